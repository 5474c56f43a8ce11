"""The Processing algorithm of `core.textural_transform`."""

from __future__ import annotations

from ... import core
from ...core.choices import MAX_LEVELS, MAX_WINDOW
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group
from ..common.call import Call
from ..common.grey_levels import grey_levels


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
