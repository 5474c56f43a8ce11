"""The layer of `sample_points`. `accuracy` knows such a sample by its attributes."""

from __future__ import annotations

from ...methods.labels.legend import UNCLASSIFIED_LABEL
from ...methods.numerics.arrays import Array
from ..labels.class_map import ClassMap
from ..outputs.vector import Column, Layer
from ..outputs.vector_styles import DropDown, Style

POINT = "point"
LABEL = "class"
STRATUM = "stratum"
MAPPED = "mapped"
STRATUM_PIXELS = "stratum_px"


def sample_layer(mapped: ClassMap, pixels: Array, strata: Array, places: Array) -> Layer:
    """Make a layer of points at the centres of (point, 2) columns and rows.

    `pixels` is the size of each stratum. The last is that of the unclassified pixels.
    """
    codes = [*mapped.legend.codes, mapped.unclassified]
    labels = [*(entry.label for entry in mapped.legend), UNCLASSIFIED_LABEL]
    columns = [
        Column(POINT, int, range(1, len(strata) + 1)),
        Column(LABEL, str, [None] * len(strata)),
        Column(STRATUM, int, [codes[stratum] for stratum in strata]),
        Column(MAPPED, str, [labels[stratum] for stratum in strata]),
        Column(STRATUM_PIXELS, int, pixels[strata].tolist()),
    ]
    drop_down = DropDown(LABEL, mapped.legend.as_text())
    style = Style(POINT, drop_down, [POINT], (STRATUM, MAPPED, STRATUM_PIXELS))
    return Layer("sample", [[[place[None] + 0.5]] for place in places], columns, style, points=True)
