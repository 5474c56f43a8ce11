"""The parameters of grey levels, texture windows and the search for spacings."""

from __future__ import annotations

from ... import core
from ...core.choices import MAX_BENT_SPACING, MAX_PATTERN_WINDOW, MAX_SPACING, MAX_WINDOW
from . import parameters as p
from .base import Declarations
from .parameters import Parameter


def training_window() -> Parameter:
    return p.integer(
        "WINDOW",
        "Window",
        "The side of the texture window. Training areas should be well over this wide. Larger "
        "windows decide better but blur boundaries.",
        32,
        (3, MAX_PATTERN_WINDOW),
    )


def texture_search(reach_is_advanced: bool) -> Declarations:
    yield p.text(
        "SPACING",
        "Spacing",
        "DX and DY, such as 3, 0, or a triple's two displacements from its first pixel, such as "
        "2, 0, 2, 1. Of several, parted by semicolons, each pair of classes takes its best. Leave "
        "empty to search.",
        advanced=True,
    )
    yield p.integer(
        "MAX_SPACING",
        "Largest spacing",
        "The search tries every DX and DY up to this.",
        5,
        (1, MAX_SPACING),
        advanced=reach_is_advanced,
    )
    yield p.integer(
        "MAX_BENT_SPACING",
        "Largest spacing of triples not in a line",
        "Third order also tries triples of every shape within this many pixels of the first. To "
        "the usual 60 spacings, 2 adds about as many again. 0 is off.",
        0,
        (0, MAX_BENT_SPACING),
        advanced=True,
    )
    yield p.choice(
        "QUANTIZER",
        "Quantiser",
        "How values become 16 grey levels. Levels for the whole scene show brightness as well as "
        "texture. Each window's own range, as in Hevenor's reports, shows texture alone, and is "
        "several times slower to map.",
        list(core.Quantizing),
        advanced=True,
    )
    yield sharpen()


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


def sliding_window(default: int) -> Declarations:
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


def displacement(suffix: str, pixel: str, default: int) -> Declarations:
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
