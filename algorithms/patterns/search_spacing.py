"""The Processing algorithm of `core.search_spacing`."""

from __future__ import annotations

from ... import core
from ..common import labelling
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group
from ..common.call import Call
from ..common.priors import priors
from .parameters import texture_search, training_window


class SearchSpacing(Algorithm):
    """Finds the co-occurrence displacement that best separates each pair of classes.

    It tabulates the J1 criterion for every DX and DY. Use it to choose the displacement of the
    window textures. Train a pattern classifier runs the same search itself.
    """

    title = "Search for the best spacing"
    section = Group.SELECTION
    search_terms = "GLCM, offset, displacement, J1, texture, radar"

    def declare(self) -> Declarations:
        yield p.image()
        yield p.band()
        yield from labelling.training()
        yield p.choice(
            "FEATURES",
            "Features",
            "Third order takes three pixels in a row, one spacing apart, unless told otherwise.",
            list(core.PatternFeatures)[:2],
        )
        yield training_window()
        yield from texture_search(reach_is_advanced=False)
        yield from priors("the within-class scatter")
        yield o.table_output("J1 for each pair of classes and spacing.")
        yield o.report_output("Each pair's best spacing, and the whole table.")

    def execute(self, call: Call) -> None:
        call.perform(core.search_spacing)
