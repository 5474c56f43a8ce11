"""Grouping scattered pixels into few small windows, and packing those side by side as one image."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..numerics.arrays import Array
from .windows import BLOCK_SIDE, Window

# A window, and the numbers of the pixels that it was made for.
_Group = tuple[Window, Array]


def groups_by_block(
    positions: Array, margin: int, bounds: Window, overhead: int
) -> list[list[_Group]]:
    """Group (2, pixel) rows and columns by block, and then by which of them share a window.

    Args:
        margin: how far a window reaches around its pixels, within `bounds`.
        overhead: what a window costs beyond its pixels, in pixels.
    """
    blocks = np.unique(positions // BLOCK_SIDE, axis=1, return_inverse=True)[1].ravel()
    by_block = np.split(np.argsort(blocks, kind="stable"), np.cumsum(np.bincount(blocks))[:-1])
    return [_cheapest_groups(positions, each, margin, bounds, overhead)[1] for each in by_block]


def _cheapest_groups(
    positions: Array, group: Array, margin: int, bounds: Window, overhead: int
) -> tuple[int, list[_Group]]:
    """Halve a group for as long as that saves reading, and return the cost and the groups."""
    window = Window.around(*positions[:, group])
    widened = window.expanded_by(margin).clipped(bounds)
    whole = widened.size + overhead
    # No two windows could be cheaper than this one.
    if whole < max(3 * overhead, 2 * overhead + 8 * margin**2) or window.size == 1:
        return whole, [(widened, group)]
    along = positions[int(np.argmax(window.shape)), group]
    first = along <= (along.min() + along.max()) // 2
    costs, groups = zip(
        *(
            _cheapest_groups(positions, group[half], margin, bounds, overhead)
            for half in (first, ~first)
        )
    )
    return (
        (sum(costs), groups[0] + groups[1]) if sum(costs) < whole else (whole, [(widened, group)])
    )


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


def mosaic_of(parts: Sequence[Array], places: Sequence[Window]) -> Array:
    """Put (..., row, column) arrays at their places from `shelf_packed`, with zeros between."""
    if len(parts) == 1:
        return parts[0]
    whole = Window.enclosing(places)
    mosaic = np.zeros((*parts[0].shape[:-2], *whole.shape), parts[0].dtype)
    for part, place in zip(parts, places):
        mosaic[(..., *place.within(whole))] = part
    return mosaic
