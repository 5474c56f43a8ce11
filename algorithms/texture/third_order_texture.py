"""The Processing algorithm of `core.third_order_texture`."""

from __future__ import annotations

from ... import core
from ...core.choices import HEVENOR_NAMES, MAX_THIRD_ORDER_LEVELS
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group
from ..common.call import Call
from ..common.grey_levels import grey_levels, sharpen
from .parameters import displacement, sliding_window


class ThirdOrderTexture(Algorithm):
    """Measures the co-occurrence of three pixels at a time in a sliding window.

    Triples can tell apart textures whose pairs are alike. They need large windows, since there
    are many more kinds of triple to count. The default is three pixels in a row.
    """

    title = "Third-order texture"
    section = Group.TEXTURE
    search_terms = "GLCM, co-occurrence, triples, radar, SAR, Hevenor"

    def declare(self) -> Declarations:
        yield from sliding_window(32)
        yield from displacement("1", "second", 1)
        yield from displacement("2", "third", 2)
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
