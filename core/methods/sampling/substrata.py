"""Cutting a map's classes into substrata by uncertainty, so that points go where errors gather.

Neyman's (1934) allocation gives a stratum points in proportion to its area times the standard
deviation within it. That is taken as the square root of the uncertainty, and the cuts give each
substratum an equal sum of it. Poor confidence then costs points, but biases no estimate.
"""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import NODATA, Array, int_range
from .weighted import LEAST_POINTS, allocate

# Uncertainty is in whole percent, so that sums of it do not depend on the tiling.
PERCENTS = 101
QUARTERS = 4
NEIGHBOURHOOD_REACH = 4
# The surest ground is taken to be 2% wrong, so that it gets at least a seventh of the density.
_DEVIATIONS = np.sqrt(int_range(PERCENTS) / 100 + 0.02)
_POINTS_IN_SUBSTRATUM = 5


def uncertainty(decisions: Array, confidence: Array) -> Array:
    """Return each pixel's uncertainty, from (row, column) decisions and percentages of confidence.

    It is 100 less the mean of the pixel's own confidence and of that which its neighbours have in
    its class. Those are every other pixel of 9 x 9, and one of another class has none.

    >>> uncertainty(np.array([[0, 0, 0, 0, 1]]), np.full((1, 5), 90, np.uint8)).tolist()
    [[25, 10, 25, 10, 40]]
    """
    rows, columns = decisions.shape
    classes = np.pad(decisions, NEIGHBOURHOOD_REACH, constant_values=NODATA)
    confidences = np.pad(confidence, NEIGHBOURHOOD_REACH)
    valid = (classes != NODATA).view(np.uint8)
    support = np.zeros(decisions.shape, np.uint16)
    neighbours = np.zeros(decisions.shape, np.uint8)
    offsets = range(0, 2 * NEIGHBOURHOOD_REACH + 1, 2)
    for window in (np.s_[r : r + rows, c : c + columns] for r in offsets for c in offsets):
        support += confidences[window] * (classes[window] == decisions)
        neighbours += valid[window]
    return 100 - np.minimum((confidence + support // np.maximum(neighbours, 1)) // 2, 100)


def neyman_weights(areas: Array) -> Array:
    """Return the claims on points of the (class, percent) areas of each uncertainty."""
    return areas * _DEVIATIONS


def quarters(weights: Array) -> Array:
    """Cut (class, percent) weights into quarters of each class's sum, from the surest up.

    >>> quarters(np.array([[4.0, 1, 1, 2]])).tolist()
    [[1, 2, 2, 3]]
    """
    ends = np.cumsum(weights, axis=1)
    middles = (ends - weights / 2) / np.where(ends[:, -1:] > 0, ends[:, -1:], 1)
    return np.minimum(QUARTERS * middles, QUARTERS - 1).astype(np.int64)


def first_quarters(widths: Array) -> Array:
    """Number each quarter's substratum by its first quarter, if each class's have so many.

    >>> first_quarters(np.array([2, 4, 1])).tolist()
    [0, 0, 2, 2, 4, 4, 4, 4, 8, 9, 10, 11]
    """
    numbers = int_range(QUARTERS * len(widths))
    return numbers - numbers % np.repeat(widths, QUARTERS)


def substratum_sums(values: Array, firsts: Array) -> Array:
    """Sum (class, quarter) whole numbers at their `first_quarters`."""
    return np.bincount(firsts, values.ravel(), len(firsts)).astype(np.int64)


def share_out(
    count: int, weights: Array, pixels: Array, taken: Array, widest: int
) -> tuple[int, Array]:
    """Share a class's points among as many substrata as they suffice for.

    Args:
        count: the class's points, with those that are taken.
        weights, pixels, taken: each quarter's claim, its size, and the points that it has.
        widest: how many quarters a substratum had when those were drawn. It can only be split.

    Returns:
        The quarters in a substratum, and each substratum's points at the first of its quarters.

    >>> width, sizes = share_out(12, np.array([1.0, 1, 1, 3]), np.full(4, 99), np.zeros(4, int), 4)
    >>> width, sizes.tolist()
    (2, [4, 0, 8, 0])
    """
    for width in (each for each in (1, 2, QUARTERS) if each <= widest):
        claims, room, held = (each.reshape(-1, width).sum(1) for each in (weights, pixels, taken))
        least = np.maximum(held, np.minimum(room, LEAST_POINTS))
        if count >= max(least.sum(), _POINTS_IN_SUBSTRATUM * len(room)):
            break
    sizes = np.zeros(QUARTERS, np.int64)
    sizes[::width] = allocate(count, claims, least if count >= least.sum() else held, room)
    return width, sizes
