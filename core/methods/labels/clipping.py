"""Cutting rings and lines to a rectangle, before they are taken to another CRS."""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import Array
from .run_length import expand_ranges


def clip_ring(ring: Array, low: Array, high: Array) -> Array:
    """Cut a (vertex, 2) ring to the box between two corners (Sutherland and Hodgman, 1974).

    It may run to and fro along the box's sides, which the even-odd rule does not mind.

    >>> triangle = np.array([[0.0, 0], [4, 0], [0, 4]])
    >>> clip_ring(triangle, np.array([1, 1]), np.array([9, 9])).tolist()
    [[3.0, 1.0], [1.0, 3.0], [1.0, 1.0]]
    """
    for axis in (0, 1):
        for limit, sign in ((low[axis], 1), (high[axis], -1)):
            depths = sign * (ring[:, axis] - limit)
            following = np.roll(depths, -1)
            crosses = (depths >= 0) != (following >= 0)
            shares = depths / np.where(crosses, depths - following, 1)
            crossings = ring + shares[:, None] * (np.roll(ring, -1, axis=0) - ring)
            ring = np.stack([ring, crossings], axis=1)[np.column_stack([depths >= 0, crosses])]
    return ring


def clip_line(line: Array, low: Array, high: Array) -> list[Array]:
    """Return the (2, 2) part of each segment that lies in the box (Liang and Barsky, 1984)."""
    starts = line[:-1]
    steps = np.diff(line, axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        limits = np.array([(low - starts) / steps, (high - starts) / steps])
    enters = np.maximum(limits.min(axis=0).max(axis=1), 0)
    leaves = np.minimum(limits.max(axis=0).min(axis=1), 1)
    return [
        starts[index] + np.outer([enters[index], leaves[index]], steps[index])
        for index in np.flatnonzero(enters <= leaves)
    ]


def densified(line: Array, longest: float) -> Array:
    """Add vertices to a line, so that no segment is longer than this."""
    steps = np.diff(line, axis=0)
    counts = np.maximum(np.ceil(np.hypot(*steps.T) / longest), 1).astype(np.int64)
    segments, places = expand_ranges(np.zeros_like(counts), counts)
    shares = (places / counts[segments])[:, None]
    return np.concatenate([line[segments] + shares * steps[segments], line[-1:]])
