"""Connected groups of pixels that have the same value."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..superpixels.borders import FIELD_DTYPE, NO_FIELD
from .arrays import Array
from .graphs import component_labels

# The two ends of each kind of link between a row and the next.
_BELOW = np.s_[:-1, :], np.s_[1:, :]
_DIAGONALS = (np.s_[:-1, :-1], np.s_[1:, 1:]), (np.s_[:-1, 1:], np.s_[1:, :-1])


def label_patches(values: Array, diagonal: bool = False) -> Array:
    """Number the groups of equal pixels that share a side, or with `diagonal` also a corner.

    Negative values are in none.

    >>> label_patches(np.array([[5, 7, 5], [5, -1, 5]]))
    array([[ 0,  1,  2],
           [ 0, -1,  2]], dtype=int32)
    """
    present = values >= 0
    starts = present.copy()
    starts[:, 1:] &= values[:, 1:] != values[:, :-1]
    runs = np.cumsum(starts, dtype=FIELD_DTYPE).reshape(values.shape)
    links = []
    for upper, lower in (_BELOW, *_DIAGONALS) if diagonal else (_BELOW,):
        # Two runs that touch need linking once, where the later one starts.
        linked = (values[upper] == values[lower]) & (starts[upper] | starts[lower])
        links.append([runs[upper][linked] - 1, runs[lower][linked] - 1])
    first, second = np.hstack(links)
    groups = component_labels(first, second, int(runs[-1, -1]))
    return np.append(FIELD_DTYPE(NO_FIELD), groups).take(runs * present)


class RunsOfPatches(NamedTuple):
    """The groups of equal pixels that share a side, as runs. It is quicker than a whole image.

    starts: the flat index at which each run starts.
    patches: the number of each run's group.
    """

    starts: Array
    patches: Array

    @classmethod
    def of(cls, values: Array) -> RunsOfPatches:
        is_start = np.ones(values.shape, bool)
        is_start[:, 1:] = values[:, 1:] != values[:, :-1]
        starts = np.flatnonzero(is_start).astype(np.int64)
        linked = np.flatnonzero((values[:-1] == values[1:]) & (is_start[:-1] | is_start[1:]))
        upper, lower = (
            np.searchsorted(starts, linked + n, "right") - 1 for n in (0, len(values.T))
        )
        return cls(starts, component_labels(upper, lower, len(starts)))

    def at(self, pixels: Array) -> Array:
        """Return the groups of the pixels with these flat indices."""
        return self.patches[np.searchsorted(self.starts, pixels, "right") - 1]


def patches_in_strips(strips: Iterable[Array], pixels: Array) -> tuple[Array, Array]:
    """Number the patches of an image that comes in strips. Pixels that share a corner join.

    Args:
        strips: whole rows of values, from the top. Each begins with the last row of the one before.
        pixels: (2, pixel) rows and columns.

    Returns:
        The patch of each of those pixels, or NO_FIELD, and the value of every patch.

    >>> strips = np.array([[[3, -1, 3], [3, 4, 3]], [[3, 4, 3], [-1, 3, -1]]])
    >>> patches_in_strips(strips, np.array([[0, 0, 1], [0, 2, 1]]))
    (array([0, 0, 1], dtype=int32), array([3, 4]))
    """
    rows, columns = pixels
    found = np.full(len(rows), NO_FIELD, np.int64)
    values = []
    links = [np.empty((2, 0), np.int64)]
    last_row = None
    top = 0
    count = 0
    for strip in strips:
        numbers = label_patches(strip, diagonal=True)
        present = numbers != NO_FIELD
        values.append(np.empty(numbers.max() + 1, strip.dtype))
        values[-1][numbers[present]] = strip[present]
        numbers[present] += count
        if last_row is not None:
            links.append(np.unique([last_row[present[0]], numbers[0, present[0]]], axis=1))
        inside = (rows >= top) & (rows < top + len(strip))
        found[inside] = numbers[rows[inside] - top, columns[inside]]
        last_row = numbers[-1].copy()
        top += len(strip) - 1
        count += len(values[-1])
    first, second = np.hstack(links)
    patches = component_labels(first, second, count)
    of_patches = np.empty(patches.max(initial=NO_FIELD) + 1, values[0].dtype)
    of_patches[patches] = np.concatenate(values)
    return np.append(patches, FIELD_DTYPE(NO_FIELD)).take(found), of_patches
