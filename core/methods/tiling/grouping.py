"""Grouping scattered pixels, so that their neighbourhoods can be read in few small windows."""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import Array
from .windows import BLOCK_SIDE, Window

# What a window costs beyond its pixels, in pixels.
WINDOW_OVERHEAD = 15_000

# A window, and the numbers of the pixels that it was made for.
_Group = tuple[Window, Array]


def groups_by_block(positions: Array, margin: int, bounds: Window) -> list[list[_Group]]:
    """Group (2, pixel) rows and columns by block, and then by which of them share a window.

    Args:
        margin: how far a window reaches around its pixels, within `bounds`.
    """
    blocks = np.unique(positions // BLOCK_SIDE, axis=1, return_inverse=True)[1].ravel()
    by_block = np.split(np.argsort(blocks, kind="stable"), np.cumsum(np.bincount(blocks))[:-1])
    return [_cheapest_groups(positions, each, margin, bounds)[1] for each in by_block]


def _cheapest_groups(
    positions: Array, group: Array, margin: int, bounds: Window
) -> tuple[int, list[_Group]]:
    """Halve a group for as long as that saves reading, and return the cost and the groups."""
    window = Window.around(*positions[:, group])
    widened = window.expanded_by(margin).clipped(bounds)
    whole = widened.size + WINDOW_OVERHEAD
    # No two windows could be cheaper than this one.
    if whole < max(3 * WINDOW_OVERHEAD, 2 * WINDOW_OVERHEAD + 8 * margin**2) or window.size == 1:
        return whole, [(widened, group)]
    along = positions[int(np.argmax(window.shape)), group]
    first = along <= (along.min() + along.max()) // 2
    costs, groups = zip(
        *(_cheapest_groups(positions, group[half], margin, bounds) for half in (first, ~first))
    )
    return (
        (sum(costs), groups[0] + groups[1]) if sum(costs) < whole else (whole, [(widened, group)])
    )
