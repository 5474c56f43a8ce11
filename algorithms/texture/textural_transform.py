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
    """Makes a texture band, which tells smooth ground from rough, by Haralick's transform.

    It counts how often each two grey levels lie side by side in the whole image. A pixel scores
    high if it and its neighbours make common pairs, as in a smooth field, and low if they make rare
    ones, as in a town. Stack the result with the image, and classify the two together.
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
            "Keep probability unless you want edges, which the two gradient functions bring out. "
            "The others are variants from Haralick and Bryant's report.",
            list(core.TransformFunction),
        )
        yield p.integer(
            "DISTANCE",
            "Distance",
            "How many pixels away the neighbours are. Raise it for coarser patterns.",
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
