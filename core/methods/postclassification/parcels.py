"""Giving each of some polygons one class, from the pixels in it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..labels.run_length import expand_ranges
from ..numerics.arrays import NODATA, Array, chunks, int_range
from ..tiling.windows import Window

_PIXELS_AT_ONCE = 1 << 21
# Less of a polygon than this share, or of a pixel if that is smaller, is the rounding of an edge.
_LEAST_OVERLAP = 1e-4


class ParcelClasses(NamedTuple):
    """Each parcel's class and runner-up as positions in the legend, or -1 if it has none.

    shares: the share of its classified pixels that the map gives to its class.
    """

    classes: Array
    runners_up: Array
    shares: Array

    @classmethod
    def of(cls, counts: Array, probabilities: Array | None, leaders: Array) -> ParcelClasses:
        """Decide from (parcel, code) sums: by the probabilities if there are any, or the majority.

        ECHO would sum their logs, but a few odd pixels can then rule a class out. Codes with one
        of the `Legend.leaders` vote together, and a parcel takes the commonest of them.

        >>> found = ParcelClasses.of(np.array([[3, 1, 4], [0, 0, 0]]), None, np.array([0, 1, 1]))
        >>> [each.tolist() for each in found]
        [[2, -1], [0, -1], [0.625, 0.0]]
        """
        parts = (
            cls._of_some(
                counts[part], None if probabilities is None else probabilities[part], leaders
            )
            for part in chunks(len(counts), _PIXELS_AT_ONCE // max(len(leaders), 1))
        )
        return cls(*map(np.concatenate, zip(*parts)))

    @classmethod
    def _of_some(cls, counts: Array, probabilities: Array | None, leaders: Array) -> ParcelClasses:
        by_class = _pooled(counts, leaders)
        scores = by_class.copy() if probabilities is None else _pooled(probabilities, leaders)
        parcels = int_range(len(counts))
        ranked = []
        for _ in range(2):
            best = scores.argmax(axis=1)
            ranked.append(np.where(scores[parcels, best] > 0, best, -1))
            scores[parcels, best] = 0
        totals = counts.sum(axis=1)
        shares = by_class[parcels, ranked[0]] / np.where(totals > 0, totals, 1)
        commonest = np.where(leaders == ranked[0][:, None], counts, -1).argmax(axis=1)
        return cls(np.where(ranked[0] < 0, -1, commonest), ranked[1], shares)


def _pooled(sums: Array, leaders: Array) -> Array:
    pooled = np.zeros_like(sums)
    for code, leader in enumerate(leaders):
        pooled[:, leader] += sums[:, code]
    return pooled


def agreeing_with(decisions: Array, probabilities: Array) -> Array:
    """Make a map's class certain wherever (class, row, column) probabilities favour another.

    The map was then corrected or cleaned after they were made, and that is to hold. The others
    are scaled to add up to 1, in case they are percentages.

    >>> agreeing_with(np.array([[0, 1]]), np.array([[[75.0, 75]], [[25, 25]]])).tolist()
    [[[0.75, 0.0]], [[0.25, 1.0]]]
    """
    probabilities /= np.maximum(probabilities.sum(axis=0), np.finfo(np.float32).tiny)
    own = np.take_along_axis(probabilities, np.maximum(decisions, 0)[None], axis=0)[0]
    rows, columns = np.nonzero((decisions >= 0) & ((own <= 0) | (own < probabilities.max(axis=0))))
    probabilities[:, rows, columns] = 0
    probabilities[decisions[rows, columns], rows, columns] = 1
    return probabilities


def sums_over_runs(
    runs: Array,
    weights: Array,
    decisions: Array,
    areas: Array | None,
    probabilities: Array | None,
    shape: tuple[int, int],
) -> tuple[Array, Array | None]:
    """Count each parcel's pixels of each class, and sum their probabilities.

    The counts have two more columns, for NODATA and UNCLASSIFIED.

    Args:
        runs: (row, first, end, parcel), which may overlap.
        weights: how much a pixel of each run counts.
        areas: those of the pixels, to sum in place of their number.
        shape: the number of parcels, and of classes.
    """
    width = shape[1] + 2
    counts = np.zeros((shape[0], width))
    sums = None if probabilities is None else np.zeros(shape)
    ends = np.flatnonzero(np.diff(np.cumsum(runs[:, 2] - runs[:, 1]) // _PIXELS_AT_ONCE)) + 1
    for part, of_runs in zip(np.split(runs, ends), np.split(weights, ends)):
        lengths = part[:, 2] - part[:, 1]
        pixels = np.repeat(
            part[:, 0] * decisions.shape[1] + part[:, 2] - np.cumsum(lengths), lengths
        )
        pixels += int_range(len(pixels))
        classes = decisions.ravel().take(pixels)
        shares = np.repeat(of_runs, lengths)
        if areas is not None:
            shares *= areas.ravel().take(pixels)
        cells = np.repeat(part[:, 3] * width - NODATA, lengths)
        cells += classes
        counts += np.bincount(cells, shares, counts.size).reshape(counts.shape)
        if probabilities is not None and sums is not None:
            shares *= classes >= 0
            parcels = np.repeat(part[:, 3], lengths)
            for position, band in zip(range(shape[1]), probabilities):
                sums[:, position] += np.bincount(parcels, shares * band.take(pixels), shape[0])
    return np.roll(counts, NODATA, axis=1), sums


def polygon_area(rings: Sequence[Array]) -> float:
    """Return the area of a polygon's first (vertex, 2) ring, less that of the others."""
    outer, *holes = (abs(_signed_area(ring)) for ring in rings)
    return outer - sum(holes)


def overlaps(polygons: Sequence[Sequence[Array]], window: Window) -> tuple[Array, Array]:
    """Find how much of each pixel in a window some thin or small polygons cover.

    Only the pixels that their outlines pass through are given, as (row, first, end, polygon) runs.
    The outlines are cut at the pixels' sides. Each piece then adds the area to its right, or takes
    it away if it runs upward, as in the anti-aliasing of fonts.

    >>> wedge = np.array([[0.0, 0], [2, 0], [2, 0.5]])
    >>> [each.tolist() for each in overlaps([[wedge]], Window(0, 0, 9, 9))]
    [[[0, 0, 1, 0], [0, 1, 2, 0]], [0.125, 0.375]]
    """
    rings = [ring for polygon in polygons for ring in polygon]
    sizes = [len(ring) for ring in rings]
    owners = np.repeat(np.repeat(int_range(len(polygons)), [len(each) for each in polygons]), sizes)
    signs = [np.sign(_signed_area(r)) * (1 if n else -1) for p in polygons for n, r in enumerate(p)]
    starts = np.concatenate(rings)
    steps = np.concatenate([np.roll(ring, -1, axis=0) for ring in rings]) - starts
    edges, middles, heights = _pieces(starts, steps, window)
    heights *= np.repeat(signs, sizes)[edges]
    # What lies to the left of the window counts as if it lay on its side.
    across = np.clip(middles[:, 0], window.left, window.right)
    pixels = np.column_stack([owners[edges], np.floor(middles[:, 1]), np.floor(across)])
    cells, numbers = np.unique(pixels.astype(np.int64), axis=0, return_inverse=True)
    whole, unfilled = (np.bincount(numbers.ravel(), h) for h in (heights, heights * (across % 1)))
    # A ring is closed, so the sum is back at 0 by the end of each row.
    areas = np.cumsum(whole) - unfilled
    parts, rows, columns = cells.T
    least = _LEAST_OVERLAP * np.clip(list(map(polygon_area, polygons)), 1e-6, 1)
    kept = (rows >= window.top) & (rows < window.bottom) & (columns < window.right)
    kept &= areas > least[parts]
    return np.column_stack([rows, columns, columns + 1, parts])[kept], areas[kept]


def _pieces(starts: Array, steps: Array, window: Window) -> tuple[Array, Array, Array]:
    """Cut edges at the sides of a window's pixels. Gives each piece's edge, middle and height."""
    edges = [int_range(len(starts))] * 2
    shares = [np.zeros(len(starts)), np.ones(len(starts))]
    for axis, (first, last) in enumerate(
        [(window.left, window.right), (window.top, window.bottom)]
    ):
        low, high = np.sort([starts[:, axis], starts[:, axis] + steps[:, axis]], axis=0)
        low = np.clip(np.floor(low) + 1, first, last + 1).astype(np.int64)
        crossing, sides = expand_ranges(low, np.clip(np.ceil(high), low, last + 1).astype(np.int64))
        edges.append(crossing)
        shares.append((sides - starts[crossing, axis]) / steps[crossing, axis])
    order = np.lexsort((np.concatenate(shares), np.concatenate(edges)))
    edge, share = (np.concatenate(each)[order] for each in (edges, shares))
    begins = np.flatnonzero(edge[1:] == edge[:-1])
    edge = edge[begins]
    middles = starts[edge] + steps[edge] * (share[begins] + share[begins + 1])[:, None] / 2
    return edge, middles, steps[edge, 1] * (share[begins + 1] - share[begins])


def _signed_area(ring: Array) -> float:
    x, y = (ring - ring[:1]).T
    return float((x[:-1] * y[1:] - x[1:] * y[:-1]).sum() / 2)
