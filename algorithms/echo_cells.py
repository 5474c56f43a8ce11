"""The Processing algorithm of `core.echo_cells`."""

from __future__ import annotations

from qgis.core import QgsProcessingOutputNumber

from .. import core
from .parts import outputs as o
from .parts import parameters as p
from .parts.base import Algorithm, Declarations, Group, Results
from .parts.fields import cell_test, singular_output
from .parts.gaussian import gaussian_model
from .parts.parameters import Call


class EchoCells(Algorithm):
    """Saves the first half of Supervised ECHO: each cell's likelihoods, and whether it is singular.

    Give the result to Supervised ECHO to try several annexation thresholds without computing the
    likelihoods again. That pays when there are many bands.
    """

    title = "ECHO cells"
    section = Group.ECHO
    search_terms = "segmentation, homogeneity, singular cells"

    def declare(self) -> Declarations:
        yield p.image()
        yield from gaussian_model()
        yield from cell_test()
        yield p.extent()
        yield o.raster_output(
            "CELLS", "Cells", "One pixel a cell and one band a class. Singular cells are nodata."
        )
        yield singular_output()
        yield QgsProcessingOutputNumber("SINGULAR_PERCENT", "Singular cells, %")

    def execute(self, call: Call) -> Results:
        return {"SINGULAR_PERCENT": call.perform(core.echo_cells)}
