"""Prepare."""

from __future__ import annotations

from .. import core
from ..core.choices import MAX_LEVELS, MAX_WINDOW
from . import outputs as o
from . import parameters as p
from .base import Algorithm, Declarations, Group
from .parameters import Call


def grey_levels(default: int, most: int, by_window: bool = False) -> Declarations:
    yield p.integer(
        "LEVELS", "Grey levels", "How many levels the values are reduced to.", default, (2, most)
    )
    yield p.choice(
        "QUANTIZER",
        "Quantiser",
        "Equal probability gives each level the same share of the scene. It survives outliers, and "
        "treats linear and decibel radar alike.",
        list(core.Quantizing)[: None if by_window else 2],
        advanced=True,
    )


class Stack(Algorithm):
    """Puts all bands of several rasters into one, such as an image and its texture.

    The result is on the first layer's grid. Layers on other grids or in another CRS are
    resampled by nearest neighbour. Each band keeps its name and its own nodata.
    """

    title = "Stack rasters"
    section = Group.PREPARE
    search_terms = "merge, layer stack, combine bands"

    def declare(self) -> Declarations:
        yield p.rasters("LAYERS", "Layers", "The rasters, in order. The first sets the grid.")
        yield o.raster_output("OUTPUT", "Stack", "All the bands, as Float32.")

    def execute(self, call: Call) -> None:
        call.perform(core.stack)


class Quantize(Algorithm):
    """Reduces each band to a few grey levels, numbered from 0.

    The texture and look-up algorithms quantise for themselves. Use this to see what they see.
    """

    title = "Quantise"
    section = Group.PREPARE
    search_terms = "quantize, gray levels, histogram equalization, binning"

    def declare(self) -> Declarations:
        yield p.image()
        yield p.bands()
        yield from grey_levels(32, MAX_LEVELS)
        for name, end in (("MINIMUM", "lowest"), ("MAXIMUM", "highest")):
            explanation = (
                f"Values beyond this get the {end} level. Leave empty for each band's own."
            )
            yield p.number(name, name.capitalize(), explanation, None, advanced=True)
        yield o.raster_output("OUTPUT", "Levels", "One band of levels for each band.")

    def execute(self, call: Call) -> None:
        call.perform(core.quantize)


class Convolve(Algorithm):
    """Replaces each pixel by the mean of a rectangular window.

    At the border and beside nodata the window shrinks to its valid pixels, so no frame is lost.
    """

    title = "Rectangular convolution"
    section = Group.PREPARE
    search_terms = "smooth, mean filter, boxcar, low pass, despeckle, focal mean"

    def declare(self) -> Declarations:
        yield p.image()
        yield p.bands()
        yield p.integer("WIDTH", "Window width", "In columns.", 3, (1, MAX_WINDOW))
        yield p.integer("HEIGHT", "Window height", "In rows.", 3, (1, MAX_WINDOW))
        yield o.raster_output("OUTPUT", "Smoothed", "The means, as Float32.")

    def execute(self, call: Call) -> None:
        call.perform(core.convolve)
