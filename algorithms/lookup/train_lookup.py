"""The Processing algorithm of `core.train_lookup`."""

from __future__ import annotations

from qgis.core import QgsProcessingOutputNumber

from ... import core
from ...core.choices import MAX_BAND_PAIRS, MAX_LOOKUP_LEVELS
from ..common import labelling
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group, Results
from ..common.call import Call
from ..common.grey_levels import grey_levels


class TrainLookup(Algorithm):
    """Builds look-up tables that say which classes each combination of two bands' levels allows.

    No distribution is assumed, so classes can have any shape, but the tables need many training
    pixels. With few, use fewer levels. The model holds its quantiser, so it can be applied to
    another scene in the same units.
    """

    title = "Train look-up tables"
    section = Group.RULES
    search_terms = "nonparametric, Haralick, Bayes table, supervised classification"

    def declare(self) -> Declarations:
        yield p.image()
        yield from labelling.training()
        yield p.text("PAIRS", "Band pairs", "Such as 1-4, 2-6. Leave empty to have them selected.")
        yield p.integer(
            "PAIR_COUNT",
            "Number of pairs",
            "How many pairs to select if none are given.",
            6,
            (1, MAX_BAND_PAIRS),
        )
        yield from grey_levels(32, MAX_LOOKUP_LEVELS)
        yield p.number(
            "ALPHA",
            "Alpha",
            "A cell allows its likeliest classes until they hold this share of its pixels. Leave "
            "empty for the alpha that reserves the fewest pixels.",
            None,
            (0.001, 1),
            advanced=True,
        )
        yield p.number(
            "BETA",
            "Beta",
            "A class is also allowed in its likeliest cells, until they hold this share of it. "
            "Leave empty for 0.07 alpha.",
            None,
            (0, 1),
            advanced=True,
        )
        yield p.choice(
            "RULE",
            "Rule",
            "Intersection needs all pairs to allow the class, and majority vote the most. A direct "
            "table joins up to four of the pairs' bands.",
            list(core.LookupRule),
        )
        yield p.integer(
            "MINIMUM_PIXELS",
            "Pixels needed in a cell",
            "A cell of a direct table with fewer training pixels is reserved.",
            2,
            (1, None),
            advanced=True,
        )
        yield o.model_output("The look-up model.")
        yield o.report_output("Reserved decisions against alpha, and each pair's decision table.")
        yield QgsProcessingOutputNumber("CHOSEN_ALPHA", "Alpha used")

    def execute(self, call: Call) -> Results:
        return {"CHOSEN_ALPHA": call.perform(core.train_lookup)}
