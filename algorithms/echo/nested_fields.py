"""The Processing algorithm of `core.nested_fields`."""

from __future__ import annotations

from qgis.core import QgsProcessingOutputNumber

from ... import core
from ...core.choices import MAX_FIELD_SIZE, MIN_FIELD_SIZE
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group, Results
from ..common.call import Call
from .parameters import means_and_polygons


class NestedFields(Algorithm):
    """Cuts an image into fields of a chosen size that follow its edges, with no training data.

    It needs no tuning for the image's units, for radar speckle or for hundreds of bands. The
    fields of a smaller size lie inside those of a larger. Follow it with Classify fields or
    Cluster fields, or fill in the class of some polygons and train on them.
    """

    title = "Nested fields (segmentation)"
    section = Group.ECHO
    search_terms = "segmentation, superpixels, object-based, OBIA, hierarchical, multiresolution"

    def declare(self) -> Declarations:
        yield p.image()
        yield p.bands()
        yield p.integer(
            "SIZE",
            "Typical field, in pixels",
            "The mean size of a field. Fields are larger where the image is even.",
            100,
            (MIN_FIELD_SIZE, MAX_FIELD_SIZE),
        )
        yield p.integer(
            "MINIMUM_SIZE",
            "Smallest field, in pixels",
            "A smaller field joins the neighbour that is most like it. 1 keeps every field.",
            1,
            (0, MAX_FIELD_SIZE),
        )
        yield p.extent()
        yield o.raster_output("FIELDS", "Field numbers", "Fields numbered from 1.")
        yield from means_and_polygons()
        yield QgsProcessingOutputNumber("FIELD_COUNT", "Number of fields")

    def execute(self, call: Call) -> Results:
        return {"FIELD_COUNT": call.perform(core.nested_fields)}
