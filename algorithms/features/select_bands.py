"""The Processing algorithm of `core.select_bands`."""

from __future__ import annotations

from qgis.core import QgsProcessingOutputString

from ... import core
from ..common import labelling
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group, Results
from ..common.call import Call


class SelectBands(Algorithm):
    """Picks the few bands that best separate the classes.

    Bands are added one at a time, each the one that most raises the mean separability of all
    pairs of Gaussian classes. The list can be given to any algorithm's Bands.
    """

    title = "Select bands"
    section = Group.SELECTION
    search_terms = "hyperspectral, feature selection, Jeffries-Matusita, divergence, separability"

    def declare(self) -> Declarations:
        yield p.image()
        yield from labelling.training()
        yield p.integer(
            "COUNT", "Number of bands", "The report shows where more stop helping.", 12, (1, None)
        )
        yield p.choice(
            "MEASURE",
            "Separability measure",
            "Both run from 0 to 2. Divergence saturates sooner.",
            list(core.Separability),
        )
        yield o.raster_output("OUTPUT", "Selected bands", "The chosen bands, in the image's order.")
        yield o.report_output("Separability against the number of bands.")
        yield QgsProcessingOutputString("SELECTED", "Band numbers")

    def execute(self, call: Call) -> Results:
        return {"SELECTED": ",".join(map(str, call.perform(core.select_bands)))}
