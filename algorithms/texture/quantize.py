"""The Processing algorithm of `core.quantize`."""

from __future__ import annotations

from ... import core
from ...core.choices import MAX_LEVELS
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group
from ..common.call import Call
from ..common.grey_levels import grey_levels


class Quantize(Algorithm):
    """Reduces each band to a few grey levels, numbered from 0.

    The texture and look-up algorithms quantise for themselves. Use this to see what they see.
    """

    title = "Quantise"
    section = Group.TEXTURE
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
