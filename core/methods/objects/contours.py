"""The outline of a mask, between its cells, and the few vertices that describe it."""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import Array, int_range
from ..numerics.graphs import chain_order

# The (row, column) steps to the north, east, south and west.
_STEPS = np.array([[-1, 0], [0, 1], [1, 0], [0, -1]], np.int64)


def contours(inside: Array, logits: Array) -> list[Array]:
    """Return the (point, 2) columns and rows at which a mask's logits cross 0, outer ring first.

    This is marching squares, with cells that only share a corner kept apart. The mask must be in
    one piece, and clear of the array's sides. Beside a logit of NaN, the ring follows the cell.

    >>> logits = np.array([[-1, -1, -1], [-3, 1, np.nan], [-1, -1, -1]])
    >>> contours(logits > 0, logits)[0].tolist()
    [[1.5, 1.0], [2.0, 1.5], [1.5, 2.0], [1.25, 1.5]]
    """
    is_side = np.stack([inside & ~np.roll(inside, -step, (0, 1)) for step in _STEPS], axis=-1)
    numbers = np.cumsum(is_side, dtype=np.int64).reshape(is_side.shape) - 1
    sides = np.argwhere(is_side)
    cells, facing = np.hsplit(sides, [2])
    outward = _STEPS[facing[:, 0]]
    ahead = cells + _STEPS[(facing[:, 0] + 1) % 4]
    # Going clockwise, an outline turns round its own cell, goes straight on, or turns outward.
    goes_on, turns_out = (inside[tuple(each.T)][:, None] for each in (ahead, ahead + outward))
    following = np.select(
        [~goes_on, ~turns_out],
        [np.hstack([cells, (facing + 1) % 4]), np.hstack([ahead, facing])],
        np.hstack([ahead + outward, (facing - 1) % 4]),
    )
    order, starts = chain_order(numbers[tuple(following.T)])
    within, beyond = (logits[tuple(each.T)] for each in (cells, cells + outward))
    shares = np.full(len(sides), 0.5)
    np.divide(within, within - beyond, out=shares, where=(within > 0) & (beyond <= 0))
    points = cells + 0.5 + shares[:, None] * outward
    return np.split(points[order, ::-1], starts[1:-1])


def corners_of(ring: Array, tolerance: float) -> Array:
    """Return the positions of the points that Douglas and Peucker's (1973) method keeps of a ring.

    The ring is of complex numbers.

    >>> corners_of(np.array([0, 2 + 0.1j, 4, 4 + 2j, 2j]), 0.5).tolist()
    [0, 2, 3, 4]
    """
    # The point that is farthest from the middle is surely a corner.
    start = int(np.abs(ring - ring.mean()).argmax())
    closed = ring[(start + int_range(len(ring) + 1)) % len(ring)]
    kept = [0]
    spans = [(0, len(ring))]
    while spans:
        first, last = spans.pop()
        gaps = distances(closed[first:last], closed[first], closed[last])
        farthest = first + int(gaps.argmax())
        if gaps.max() > tolerance:
            kept.append(farthest)
            spans += [(first, farthest), (farthest, last)]
    return np.sort((start + np.array(kept, np.int64)) % len(ring))


def distances(points: Array, starts: Array, ends: Array) -> Array:
    """Return how far points are from line segments. All are complex numbers."""
    chords = ends - starts
    along = ((points - starts) * chords.conj()).real / np.maximum(np.abs(chords) ** 2, 1e-12)
    return np.abs(points - starts - np.clip(along, 0, 1) * chords)


def smoothed(ring: Array, tolerance: float) -> Array:
    """Take the ripple of the cells out of a ring of complex numbers, and keep few of its points."""
    even = (np.roll(ring, 1) + 2 * ring + np.roll(ring, -1)) / 4
    corners = corners_of(even, tolerance)
    return even[corners] if len(corners) > 3 else ring


def area_of(ring: Array) -> float:
    """Return the area within a ring of complex numbers, by the shoelace formula."""
    centred = ring - ring[0]
    return abs(float((centred.conj() * np.roll(centred, -1)).imag.sum())) / 2
