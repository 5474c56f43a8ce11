"""The Processing algorithm of `core.select_band_pairs`."""

from __future__ import annotations

from qgis.core import QgsProcessingOutputString

from ... import core
from ...core.choices import MAX_BAND_PAIRS, MAX_LOOKUP_LEVELS
from ..common import labelling
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group, Results
from ..common.call import Call
from ..common.grey_levels import grey_levels


class SelectBandPairs(Algorithm):
    """Chooses the pairs of bands that best tell the classes apart, for table look-up.

    Pairs are added one at a time. Each is the one that, with those before it, makes the fewest
    errors on training areas that were set aside. In a model, give its output Band pairs to Train
    look-up tables.
    """

    title = "Select band pairs"
    section = Group.SELECTION
    search_terms = "feature selection, table look-up, cross-validation"

    def declare(self) -> Declarations:
        yield p.image()
        yield from labelling.training()
        yield p.integer(
            "COUNT",
            "Number of pairs",
            "Each pair becomes one table. More pairs need more training pixels.",
            6,
            (1, MAX_BAND_PAIRS),
        )
        yield from grey_levels(32, MAX_LOOKUP_LEVELS)
        yield o.report_output("The pairs in order of choice, and ranked by themselves.")
        yield QgsProcessingOutputString("PAIRS", "Band pairs")

    def execute(self, call: Call) -> Results:
        return {"PAIRS": call.perform(core.select_band_pairs)}
