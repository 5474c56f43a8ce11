"""Packing small windows side by side, so that they can be worked on as one image."""

from __future__ import annotations

import math
from collections.abc import Sequence

from .windows import Window


def shelf_packed(shapes: Sequence[tuple[int, int]], gap: int = 1) -> list[Window]:
    """Place rectangles of these rows and columns on shelves, tallest first, a gap apart.

    >>> [(each.top, each.left) for each in shelf_packed([(2, 2), (4, 3), (2, 1)])]
    [(5, 0), (0, 0), (5, 3)]
    """
    area = sum((rows + gap) * (columns + gap) for rows, columns in shapes)
    width = max(math.isqrt(area), *(columns for _, columns in shapes))
    places = {}
    top = left = bottom = 0
    for index in sorted(range(len(shapes)), key=lambda each: -shapes[each][0]):
        rows, columns = shapes[index]
        if left + columns > width:
            top = bottom + gap
            left = 0
        places[index] = Window(top, left, top + rows, left + columns)
        left += columns + gap
        bottom = max(bottom, top + rows)
    return [places[index] for index in range(len(shapes))]
