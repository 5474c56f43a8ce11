"""The Processing algorithm of `core.echo_cells`."""

from __future__ import annotations

from qgis.core import QgsProcessingOutputNumber

from ... import core
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group, Results
from ..common.call import Call
from .parameters import cell_test, gaussian_model, singular_output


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
