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
    """Learns from training areas which classes occur at each combination of two bands' values.

    Think of a scatter plot of two bands, ruled into cells. A table lists the classes that are
    allowed in each cell, and there is one table for each pair of bands. Table look-up then applies
    them to this image, or to another in the same units.

    A class can have any shape in the plot, but the cells need many training pixels. If the map has
    many reserved (undecided) pixels, use fewer grey levels, but check that no rare class is then
    lost.
    """

    title = "Train look-up tables"
    section = Group.RULES
    search_terms = "nonparametric, Haralick, Bayes table, supervised classification"

    def declare(self) -> Declarations:
        yield p.image()
        yield from labelling.training()
        yield p.text(
            "PAIRS",
            "Band pairs",
            "Band numbers such as 1-4, 2-6, or in a model the output of Select band pairs. Leave "
            "it empty to have them selected here.",
        )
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
            "Alpha (share of a cell to allow)",
            "How generous a cell is. At 0.8, it allows its commonest classes until they make up "
            "80% of its training pixels. Too low, and the tables often agree on no class. Too "
            "high, and they leave several. Leave it empty for the value that decides the most "
            "pixels.",
            None,
            (0.001, 1),
            advanced=True,
        )
        yield p.number(
            "BETA",
            "Beta (share of a class to keep)",
            "This keeps rare classes from being crowded out. At 0.1, a class is also allowed in "
            "its fullest cells, until they hold 10% of its training pixels. Leave it empty for "
            "0.07 times alpha.",
            None,
            (0, 1),
            advanced=True,
        )
        yield p.choice(
            "RULE",
            "Rule",
            "With intersection, a pixel gets the one class that all tables allow. With majority "
            "vote, it gets the class that most allow, so fewer pixels stay undecided. A direct "
            "table is one table of up to four bands.",
            list(core.LookupRule),
        )
        yield p.integer(
            "MINIMUM_PIXELS",
            "Pixels needed in a cell",
            "For a direct table only. A cell with fewer training pixels decides nothing.",
            2,
            (1, None),
            advanced=True,
        )
        yield o.model_output("The look-up model.")
        yield o.report_output(
            "How many pixels each alpha leaves undecided, and a picture of each table."
        )
        yield QgsProcessingOutputNumber("CHOSEN_ALPHA", "Alpha used")

    def execute(self, call: Call) -> Results:
        return {"CHOSEN_ALPHA": call.perform(core.train_lookup)}
