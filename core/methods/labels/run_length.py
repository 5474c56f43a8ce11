"""Run-length encoding of polygons, lines and points, so that any window decodes quickly."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..numerics.arrays import DECISION_DTYPE, Array, int_range
from ..numerics.graphs import component_labels
from ..tiling.windows import Window

UNLABELLED = -1
CONTESTED = -2
# A line that enters a pixel by less than this share of it only touches it, up to rounding.
_TOUCH = 1e-6


def polygon_runs(rings: Sequence[Array], shape: tuple[int, int]) -> Array:
    """Encode the pixels whose centres a polygon covers as (row, first, end column) runs.

    Rings are (vertex, 2) in pixel coordinates, column first. The even-odd rule deals with
    holes and with rings that cross themselves.
    """
    return runs_of_polygons([rings], Window(0, 0, *shape))[:, :3]


def runs_of_polygons(polygons: Sequence[Sequence[Array]], window: Window) -> Array:
    """Encode many polygons within a window as `polygon_runs` does, with each run's polygon last."""
    rings = [ring for polygon in polygons for ring in polygon]
    sizes = np.array([len(ring) for ring in rings], np.int64)
    owners = np.repeat(np.repeat(int_range(len(polygons)), [len(each) for each in polygons]), sizes)
    starts = np.concatenate(rings)
    following = int_range(1, len(starts) + 1)
    following[np.cumsum(sizes)[sizes > 0] - 1] -= sizes[sizes > 0]
    ends = starts[following]
    # Taking every edge downward gives two polygons the same crossings on an edge they share.
    upward = (starts[:, 1] > ends[:, 1])[:, None]
    tops = np.where(upward, ends, starts)
    bottoms = np.where(upward, starts, ends)
    spans = (_next_centre(each[:, 1], window.top, window.bottom) for each in (tops, bottoms))
    edges, rows = expand_ranges(*spans)
    x0, y0 = tops[edges].T
    x1, y1 = bottoms[edges].T
    crossings = x0 + (rows + 0.5 - y0) * (x1 - x0) / (y1 - y0)
    columns = _next_centre(crossings, window.left, window.right)
    order = np.lexsort((columns, rows, owners[edges]))
    entering = order[::2]
    runs = np.column_stack([rows[entering], columns[order].reshape(-1, 2), owners[edges[entering]]])
    return runs[runs[:, 2] > runs[:, 1]]


def disjoint_runs(runs: Array) -> Array:
    """Trim (row, first, end, owner) runs, so that no owner has a pixel twice.

    >>> disjoint_runs(np.array([[0, 2, 6, 0], [0, 0, 4, 0], [0, 1, 3, 1]])).tolist()
    [[0, 0, 4, 0], [0, 4, 6, 0], [0, 1, 3, 1]]
    """
    rows, first, end, owners = runs[np.lexsort((runs[:, 1], runs[:, 0], runs[:, 3]))].T
    origins = (owners * (rows.max(initial=0) + 1) + rows) * end.max(initial=0)
    reached = np.maximum.accumulate(origins + end)
    first[1:] = np.maximum(first[1:], reached[:-1] - origins[1:])
    return np.column_stack([rows, first, reached - origins, owners])


def line_runs(vertices: Array, shape: tuple[int, int]) -> Array:
    """Encode the pixels that a line passes through as runs, which may overlap.

    Vertices are (vertex, 2), column first. A pixel that is only touched at a corner is left out.

    >>> line_runs(np.array([[0.5, 0.5], [3.5, 1.5]]), (2, 4)).tolist()
    [[0, 0, 2], [1, 2, 4]]
    """
    upward = (vertices[:-1, 1] > vertices[1:, 1])[:, None]
    tops = np.where(upward, vertices[1:], vertices[:-1])
    bottoms = np.where(upward, vertices[:-1], vertices[1:])
    segments, rows = expand_ranges(*_pixels_between(tops[:, 1], bottoms[:, 1], shape[0]))
    x0, y0 = tops[segments].T
    x1, y1 = bottoms[segments].T
    slopes = (x1 - x0) / np.where(y1 > y0, y1 - y0, 1)
    entries = np.where(rows > y0, x0 + (rows - y0) * slopes, x0)
    exits = np.where(rows + 1 < y1, x0 + (rows + 1 - y0) * slopes, x1)
    columns = _pixels_between(np.minimum(entries, exits), np.maximum(entries, exits), shape[1])
    runs = np.column_stack([rows, *columns])
    return runs[runs[:, 2] > runs[:, 1]]


def point_runs(points: Array, shape: tuple[int, int]) -> Array:
    """Encode those of (point, 2) that fall on the image as runs of one pixel."""
    inside = ((points >= 0) & (points < shape[::-1])).all(axis=1)
    columns, rows = points[inside].astype(np.int64).T
    return np.column_stack([rows, columns, columns + 1])


def decode_labels(runs: Array, shape: tuple[int, int]) -> Array:
    """Decode (row, first, end, class) runs into labels, with CONTESTED where classes overlap."""
    origins = runs[:, 0] * shape[1]
    first, end = np.clip(runs[:, 1:3].T, 0, shape[1])
    owners, pixels = expand_ranges(origins + first, origins + end)
    classes = runs[owners, 3]
    labels = np.full(shape[0] * shape[1], UNLABELLED, DECISION_DTYPE)
    labels[pixels] = classes
    labels[pixels[labels[pixels] != classes]] = CONTESTED
    return labels.reshape(shape)


def decode_mask(runs: Array, shape: tuple[int, int]) -> Array:
    """Decode (row, first, end) runs, which may overlap, into a mask."""
    if not len(runs):
        return np.zeros(shape, bool)
    first, end = runs[:, 0] * shape[1] + np.clip(runs[:, 1:3].T, 0, shape[1])
    order = np.argsort(first)
    first = first[order]
    end = np.maximum.accumulate(end[order])
    first[1:] = np.maximum(first[1:], end[:-1])
    bounds = np.concatenate([[0], np.column_stack([first, end]).ravel(), [shape[0] * shape[1]]])
    return np.repeat(int_range(len(bounds) - 1) % 2 == 1, np.diff(bounds)).reshape(shape)


def encode_mask(mask: Array) -> Array:
    """Encode a mask as (row, first, end) runs, in reading order."""
    padded = np.pad(mask, ((0, 0), (1, 1)))
    changes = np.flatnonzero(padded[:, 1:] != padded[:, :-1]).astype(np.int64)
    rows, columns = np.divmod(changes, mask.shape[1] + 1)
    return np.column_stack([rows[::2], columns[::2], columns[1::2]])


def label_runs(runs: Array, diagonal: bool = False) -> Array:
    """Number the regions that runs make by sharing pixels' sides, or with `diagonal` also corners.

    The runs may overlap.
    """
    width = runs[:, 2].max() + 2
    order = np.lexsort((runs[:, 1], runs[:, 0]))
    first, end = runs[order, 0] * width + runs[order, 1:3].T
    # A run inside another then ends where that one does, which keeps the ends in order.
    end = np.maximum.accumulate(end)
    upper, lower = expand_ranges(
        np.searchsorted(end, first + width - diagonal, "right"),
        np.searchsorted(first, end + width + diagonal),
    )
    abutting = np.flatnonzero(end[:-1] >= first[1:])
    links = np.concatenate([upper, abutting]), np.concatenate([lower, abutting + 1])
    return component_labels(order[links[0]], order[links[1]], len(runs))


def _pixels_between(low: Array, high: Array, size: int) -> tuple[Array, Array]:
    """Return the first and the end pixel of each span. One of no length still takes a pixel."""
    first = np.floor(low + _TOUCH)
    end = np.maximum(np.ceil(high - _TOUCH), first + 1)
    return np.clip(first, 0, size).astype(np.int64), np.clip(end, 0, size).astype(np.int64)


def _next_centre(coordinates: Array, low: int, high: int) -> Array:
    """Return the first pixel whose centre is past each coordinate."""
    return np.clip(np.floor(coordinates + 0.5), low, high).astype(np.int64)


def expand_ranges(starts: Array, stops: Array) -> tuple[Array, Array]:
    """Return every integer of some ranges, with the number of the range that it came from."""
    lengths = stops - starts
    owners = np.repeat(int_range(len(starts)), lengths)
    return owners, int_range(len(owners)) + (stops - np.cumsum(lengths))[owners]
