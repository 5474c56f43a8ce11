"""The Processing algorithm of `core.stack`."""

from __future__ import annotations

from ... import core
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group
from ..common.call import Call


class Stack(Algorithm):
    """Puts all bands of several rasters into one, such as an image and its texture.

    The result is on the first layer's grid. Layers on other grids or in another CRS are
    resampled. Each band keeps its name and its own nodata.
    """

    title = "Stack rasters"
    section = Group.IMPORT
    search_terms = "merge, layer stack, combine bands, band set"

    def declare(self) -> Declarations:
        yield p.imagery(
            p.rasters("LAYERS", "Layers", "The rasters, in order. The first sets the grid.")
        )
        yield p.choice(
            "RESAMPLING",
            "Resampling",
            "Nearest keeps the values of layers on other grids. Smooth, for heights and other "
            "measurements, interpolates a coarser layer and averages a finer one. A class map "
            "with names or colours is never smoothed.",
            list(core.Resampling),
            optional=True,
        )
        yield o.raster_output("OUTPUT", "Stack", "All the bands, as Float32.")

    def execute(self, call: Call) -> None:
        call.perform(core.stack)
