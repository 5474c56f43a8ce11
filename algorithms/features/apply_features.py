"""The Processing algorithm of `core.apply_features`."""

from __future__ import annotations

from ... import core
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group
from ..common.call import Call


class ApplyFeatures(Algorithm):
    """Applies a saved discriminant transform to another image with the same bands."""

    title = "Apply discriminant features"
    section = Group.SELECTION
    search_terms = "hyperspectral, LDA, transform, dimensionality reduction"

    def declare(self) -> Declarations:
        yield p.image()
        yield p.model("A model from Discriminant features.")
        yield o.raster_output("OUTPUT", "Features", "The features, best first.")

    def execute(self, call: Call) -> None:
        call.perform(core.apply_features)
