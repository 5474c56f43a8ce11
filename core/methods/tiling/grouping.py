"""Grouping scattered pixels, so that their neighbourhoods can be read in few small windows."""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import Array
from .blocks import BLOCK_SIDE
from .windows import Window

# What a window costs beyond its pixels, in pixels.
_OVERHEAD = 15_000


def groups_by_block(
    positions: Array, margin: int, bounds: Window, overhead: int = _OVERHEAD
) -> list[list[Array]]:
    """Group (2, pixel) rows and columns by block, and then by which of them share a window.

    Returns:
        For each block that has any of the pixels, the numbers of those in each window.
    """
    blocks = np.unique(positions // BLOCK_SIDE, axis=1, return_inverse=True)[1].ravel()
    by_block = np.split(np.argsort(blocks, kind="stable"), np.cumsum(np.bincount(blocks))[:-1])
    return [_cheapest_groups(positions, each, margin, bounds, overhead)[1] for each in by_block]


def _cheapest_groups(
    positions: Array, group: Array, margin: int, bounds: Window, overhead: int
) -> tuple[int, list[Array]]:
    """Halve a group for as long as that saves reading, and return the cost and the groups."""
    window = Window.around(*positions[:, group])
    whole = window.expanded_by(margin).clipped(bounds).size + overhead
    # No two windows could be cheaper than this one.
    if whole < max(3 * overhead, 2 * overhead + 8 * margin**2) or window.size == 1:
        return whole, [group]
    along = positions[int(np.argmax(window.shape)), group]
    first = along <= (along.min() + along.max()) // 2
    costs, groups = zip(
        *(
            _cheapest_groups(positions, group[half], margin, bounds, overhead)
            for half in (first, ~first)
        )
    )
    return (sum(costs), groups[0] + groups[1]) if sum(costs) < whole else (whole, [group])
