"""Stratified random sampling: the points of each stratum, and chances that follow ground area.

A pixel's key is a random number divided by its weight, and each stratum keeps its lowest keys. That
is priority sampling (Duffield, Lund and Thorup, 2005).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array, int_range
from ..tiling.windows import Tile
from .random import HASH_RANGE, PixelSample, position_hash

# A pass keeps about twice the pixels that it needs, and this many more, so that one is enough.
_SPARE = 50
# Olofsson and others (2014) give a rare class 50 to 100 points. Two are needed for a variance.
_USUAL_MINIMUM = 50
LEAST_POINTS = 2


@dataclass(frozen=True)
class KeyFilter:
    """Lets through the pixels whose keys are low enough to have a chance of being drawn.

    limits: for each stratum.
    shift: the rows and columns that the seed adds to every position before it is hashed.
    """

    limits: Array
    shift: Array

    def __call__(self, tile: Tile, weights: Array | int) -> PixelSample:
        """Return those pixels of a tile of strata, which have (row, column) weights."""
        core = tile.core
        down = int_range(core.top, core.bottom)[:, None] + self.shift[0]
        across = int_range(core.left, core.right) + self.shift[1]
        keys = position_hash(down, across) / weights
        limits = self.limits.take(tile.values[0], mode="clip")
        rows, columns = np.nonzero(tile.valid & (keys < limits))
        strata = tile.values[0][rows, columns].astype(np.int64)
        no_values = np.empty((len(rows), 0))
        return PixelSample(
            strata, keys[rows, columns], rows + core.top, columns + core.left, no_values
        )


def draw_stratified(
    scan: Callable[[KeyFilter], PixelSample],
    totals: Array,
    sizes: Array,
    generator: np.random.Generator,
) -> PixelSample:
    """Draw so many pixels of each stratum, and return them in random order.

    Args:
        scan: runs a filter over the whole map. It is called again if too few pixels pass.
        totals: the summed weights of each stratum's pixels.
        sizes: how many to draw from each, which is no more than it has.
    """
    limits = (2 * sizes + _SPARE) / np.maximum(totals, 1) * HASH_RANGE
    shift = generator.integers(1 << 30, size=2, dtype=np.int64)
    while True:
        sample = scan(KeyFilter(limits, shift))
        too_few = np.bincount(sample.classes, minlength=len(sizes)) < sizes
        if not too_few.any():
            break
        limits = np.where(too_few, 8 * limits, limits)
    sample = sample.lowest(sizes)
    order = np.lexsort((sample.columns, sample.rows, sample.keys, sample.classes))
    return sample.take(generator.permutation(order))


def default_minimum(count: int, strata: int) -> int:
    """Return the points that a rare class gets by default, leaving half to go by area."""
    return max(min(_USUAL_MINIMUM, count // (2 * strata)), LEAST_POINTS)


def allocate(count: int, weights: Array, minimum: Array | int, pixels: Array) -> Array:
    """Share points among strata by weight, each getting from `minimum` up to its pixels.

    They add up to `count`, unless the limits forbid that.

    >>> allocate(100, np.array([0.6, 0.3, 0.09, 0.01]), 10, np.array([600, 300, 90, 4])).tolist()
    [57, 29, 10, 4]
    """
    least = np.minimum(minimum, pixels)
    most = np.where(weights > 0, pixels, least)
    count = int(np.clip(count, least.sum(), most.sum()))
    # The total is piecewise linear in the points per weight, with a bend at each limit.
    bends = np.sort(([least, most] / np.where(weights > 0, weights, np.inf)).ravel())
    totals = np.clip(np.outer(bends, weights), least, most).sum(axis=1)
    exact = np.clip(np.interp(count, totals, bends) * weights, least, most)
    sizes = np.floor(exact).astype(np.int64)
    sizes[np.argsort(sizes - exact, kind="stable")[: count - sizes.sum()]] += 1
    return sizes
