"""Texture."""

from __future__ import annotations

from .. import core
from ..core.choices import (
    DEFAULT_WINDOW_FEATURES,
    HEVENOR_NAMES,
    MAX_LEVELS,
    MAX_THIRD_ORDER_LEVELS,
    MAX_WINDOW,
)
from . import outputs as o
from . import parameters as p
from .base import Algorithm, Declarations, Group
from .parameters import Call, Parameter
from .prepare import grey_levels


def _window(default: int) -> Declarations:
    yield p.image()
    yield p.band()
    yield p.integer(
        "WINDOW",
        "Window",
        "The side of the window. It shrinks at the border and beside nodata.",
        default,
        (2, MAX_WINDOW),
    )
    yield p.integer(
        "STEP",
        "Step",
        "Above 1, writes a coarser grid with one value for this many pixels each way.",
        1,
        (1, MAX_WINDOW),
        advanced=True,
    )


def _displacement(suffix: str, pixel: str, default: int) -> Declarations:
    limits = (1 - MAX_WINDOW, MAX_WINDOW - 1)
    yield p.integer(
        f"DX{suffix}",
        f"DX{suffix}",
        f"Columns to the right, from the first pixel to the {pixel}.",
        default,
        limits,
    )
    yield p.integer(
        f"DY{suffix}", f"DY{suffix}", f"Rows down, from the first pixel to the {pixel}.", 0, limits
    )


def sharpen() -> Parameter:
    return p.switch(
        "SHARPEN",
        "Sharpen first",
        "Applies a 3 x 3 edge-enhancing mask before quantising.",
        advanced=True,
    )


class TexturalTransform(Algorithm):
    """Makes a texture band at full resolution, by Haralick's textural transform.

    It counts how often each pair of grey levels is adjacent in the whole scene. Each pixel then
    gets a function of those counts, averaged over its eight neighbours. Stack the result with
    the image, and classify the two together.
    """

    title = "Textural transform"
    section = Group.TEXTURE
    search_terms = "GLCM, Haralick, co-occurrence, texture"

    def declare(self) -> Declarations:
        yield p.image()
        yield p.band()
        yield p.choice(
            "FUNCTION",
            "Function",
            "Probability is high where a neighbourhood is usual for the scene. The gradient "
            "functions respond to edges.",
            list(core.TransformFunction),
        )
        yield p.integer(
            "DISTANCE",
            "Distance",
            "How many pixels away the neighbours are.",
            1,
            (1, MAX_WINDOW // 2),
        )
        yield from grey_levels(32, MAX_LEVELS)
        for name, when in (("SMOOTH_BEFORE", "before"), ("SMOOTH_AFTER", "after")):
            explanation = f"The side of the window that is averaged {when} the transform. 1 is off."
            yield p.integer(name, f"Smoothing {when}", explanation, 3, (1, MAX_WINDOW))
        yield p.number(
            "SAMPLE_PERCENT",
            "Rows counted, %",
            "The share of the rows on which the pairs are counted.",
            100,
            (0.01, 100),
            advanced=True,
        )
        yield o.raster_output("OUTPUT", "Texture", "One Float32 band.")
        yield o.report_output("The four co-occurrence matrices, as pictures and numbers.")

    def execute(self, call: Call) -> None:
        call.perform(core.textural_transform)


class WindowTexture(Algorithm):
    """Measures grey-level co-occurrence (GLCM) and histogram features in a sliding window.

    The first six features are of the window's histogram, and the rest of its pairs of pixels.
    Inertia is also known as contrast, absolute value as dissimilarity, inverse difference as
    homogeneity, and pair energy as the angular second moment.
    """

    title = "Window texture (GLCM)"
    section = Group.TEXTURE
    search_terms = "GLCM, Haralick, co-occurrence, contrast, homogeneity, entropy, second order"

    def declare(self) -> Declarations:
        yield from _window(7)
        yield from _displacement("", "second", 1)
        yield p.switch(
            "ALL_DIRECTIONS",
            "Average all directions",
            "Averages each feature over four directions at the same distance, so that rotation "
            "matters less.",
        )
        yield from grey_levels(16, MAX_LEVELS, by_window=True)
        yield p.choices(
            "FEATURES",
            "Features",
            "Only those chosen are computed.",
            list(core.WindowFeature),
            len(DEFAULT_WINDOW_FEATURES),
        )
        yield o.raster_output("OUTPUT", "Texture", "One named band for each feature.")

    def execute(self, call: Call) -> None:
        call.perform(core.window_texture)


class ThirdOrderTexture(Algorithm):
    """Measures the co-occurrence of three pixels at a time in a sliding window.

    Triples can tell apart textures whose pairs are alike. They need large windows, since there
    are many more kinds of triple to count. The default is three pixels in a row.
    """

    title = "Third-order texture"
    section = Group.TEXTURE
    search_terms = "GLCM, co-occurrence, triples, radar, SAR, Hevenor"

    def declare(self) -> Declarations:
        yield from _window(32)
        yield from _displacement("1", "second", 1)
        yield from _displacement("2", "third", 2)
        yield sharpen()
        yield from grey_levels(16, MAX_THIRD_ORDER_LEVELS, by_window=True)
        yield p.choices(
            "FEATURES",
            "Features",
            "Only those chosen are computed. In this order, Hevenor calls them "
            f"{', '.join(HEVENOR_NAMES.values())}.",
            list(core.TripleFeature),
            len(core.TripleFeature),
        )
        yield o.raster_output("OUTPUT", "Texture", "One named band for each feature.")

    def execute(self, call: Call) -> None:
        call.perform(core.third_order_texture)
