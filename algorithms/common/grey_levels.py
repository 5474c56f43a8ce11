"""The parameters that say how values become grey levels."""

from __future__ import annotations

from ... import core
from . import parameters as p
from .base import Declarations
from .parameters import Parameter


def grey_levels(default: int, most: int, by_window: bool = False) -> Declarations:
    yield p.integer(
        "LEVELS",
        "Grey levels",
        "Each band's values are sorted into this many steps. Fewer need fewer pixels to count "
        "on, and more tell finer differences apart.",
        default,
        (2, most),
    )
    yield p.choice(
        "QUANTIZER",
        "Quantiser",
        "How the steps are set. Equal probability puts as many pixels in each, so outliers do "
        "no harm, and linear and decibel radar give the same levels. Equal interval makes the "
        "steps equally wide.",
        list(core.Quantizing)[: None if by_window else 2],
        advanced=True,
    )


def sharpen() -> Parameter:
    return p.switch(
        "SHARPEN",
        "Sharpen first",
        "Applies a 3 x 3 edge-enhancing mask before quantising.",
        advanced=True,
    )
