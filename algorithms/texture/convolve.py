"""The Processing algorithm of `core.convolve`."""

from __future__ import annotations

from ... import core
from ...core.choices import MAX_WINDOW
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group
from ..common.call import Call


class Convolve(Algorithm):
    """Replaces each pixel by the mean of a rectangular window.

    At the border and beside nodata the window shrinks to its valid pixels, so no frame is lost.
    """

    title = "Rectangular convolution"
    section = Group.TEXTURE
    search_terms = "smooth, mean filter, boxcar, low pass, despeckle, focal mean"

    def declare(self) -> Declarations:
        yield p.image()
        yield p.bands()
        yield p.integer("WIDTH", "Window width", "In columns.", 3, (1, MAX_WINDOW))
        yield p.integer("HEIGHT", "Window height", "In rows.", 3, (1, MAX_WINDOW))
        yield o.raster_output("OUTPUT", "Smoothed", "The means, as Float32.")

    def execute(self, call: Call) -> None:
        call.perform(core.convolve)
