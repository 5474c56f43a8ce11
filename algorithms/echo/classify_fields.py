"""The Processing algorithm of `core.classify_fields`."""

from __future__ import annotations

from ... import core
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group
from ..common.call import Call
from .parameters import STATISTICS_FILES, field_numbers, gaussian_model


class ClassifyFields(Algorithm):
    """Gives each field one class, by maximum likelihood on all its pixels together.

    Pixels in no field are classified one by one. The fields can come from Extract fields, from any
    other segmentation, or from parcels that have been rasterised.
    """

    title = "Classify fields"
    section = Group.ECHO
    search_terms = "segmentation, object-based, OBIA, per-field, parcels, maximum likelihood"

    def declare(self) -> Declarations:
        yield p.image()
        yield field_numbers()
        yield from gaussian_model()
        yield p.optional_file(
            "STATISTICS",
            "Field statistics",
            "Saved by Extract fields with these fields. They give the same map sooner. A field "
            "that the extent cuts is judged whole.",
            STATISTICS_FILES,
        )
        yield p.extent()
        yield o.map_output()

    def execute(self, call: Call) -> None:
        call.perform(core.classify_fields)
