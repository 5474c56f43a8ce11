"""The Processing algorithm of `core.window_texture`."""

from __future__ import annotations

from ... import core
from ...core.choices import DEFAULT_WINDOW_FEATURES, MAX_LEVELS
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group
from ..common.call import Call
from ..common.grey_levels import grey_levels
from .parameters import displacement, sliding_window


class WindowTexture(Algorithm):
    """Measures grey-level co-occurrence (GLCM) and histogram features in a sliding window.

    The first six features are of the window's histogram, so Entropy and Energy are not the GLCM's.
    For those, choose Pair entropy and Pair energy, which is the angular second moment (ASM).

    Contrast is called Inertia here, dissimilarity is Absolute value, and homogeneity is Inverse
    difference. A Python script can give either name.
    """

    title = "Window texture (GLCM)"
    section = Group.TEXTURE
    search_terms = (
        "GLCM, Haralick, co-occurrence, contrast, homogeneity, dissimilarity, entropy, ASM, "
        "second order"
    )

    def declare(self) -> Declarations:
        yield from sliding_window(7)
        yield from displacement("", "second", 1)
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
            "The first six are of the histogram, and the rest of the GLCM.",
            list(core.WindowFeature),
            len(DEFAULT_WINDOW_FEATURES),
        )
        yield o.raster_output("OUTPUT", "Texture", "One named band for each feature.")

    def execute(self, call: Call) -> None:
        call.perform(core.window_texture)
