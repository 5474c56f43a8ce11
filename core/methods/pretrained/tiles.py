"""The overlapping tiles in which the network sees an image, and the way from patches to pixels.

They are fixed by the image's size alone, since a patch's features depend on its whole tile. A
stored model's map depends on these numbers, so none may change.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..numerics.arrays import Array, int_range
from ..tiling.windows import Window
from .transformer import PATCH

# The network sees the image enlarged. That takes four times as long, and doubles its gain.
ZOOM = 2
# The side of a patch in the image's own pixels.
STEP = PATCH // ZOOM
_LONGEST_SIDE = 32
_OVERLAP = 4


@dataclass(frozen=True)
class NetworkTiles:
    """The tiles of an image of so many rows and columns. They are windows of patches."""

    shape: tuple[int, int]

    @cached_property
    def patches(self) -> Window:
        """All the image's patches. The last may reach past it."""
        return Window(0, 0, *self.shape).coarsened(STEP)

    def needed_for(self, pixels: Window) -> Window:
        """Return the patches between whose centres some pixels lie."""
        return pixels.expanded_by(STEP // 2 + 1).coarsened(STEP).clipped(self.patches)

    def touching(self, patches: Window) -> list[Window]:
        """Return the tiles that hold any of some patches, in reading order."""
        ends = (patches.top, patches.bottom), (patches.left, patches.right)
        down, across = (
            spans[(spans[:, 1] > first) & (spans[:, 0] < end)].tolist()
            for spans, (first, end) in zip(self._spans, ends)
        )
        return [Window(top, left, bottom, right) for top, bottom in down for left, right in across]

    def holding(self, rows: Array, columns: Array) -> dict[Window, Array]:
        """Group some pixels by the tile that each lies deepest in."""
        nearest = [
            np.searchsorted((spans[1:, 0] + spans[:-1, 1]) * STEP / 2, places, "right")
            for spans, places in zip(self._spans, (rows, columns))
        ]
        numbers = nearest[0] * len(self._spans[1]) + nearest[1]
        order = np.argsort(numbers, kind="stable")
        groups = {}
        for members in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
            (top, bottom), (left, right) = (
                s[n[members[0]]].tolist() for s, n in zip(self._spans, nearest)
            )
            groups[Window(top, left, bottom, right)] = members
        return groups

    @cached_property
    def _spans(self) -> list[Array]:
        """The (tile, 2) first and end patch along each axis. The tiles are as equal as can be."""
        spans = []
        for length in self.patches.shape:
            count = max(-(-(length - _OVERLAP) // (_LONGEST_SIDE - _OVERLAP)), 1)
            starts = int_range(count + 1) * (length - _OVERLAP) // count
            spans.append(np.column_stack([starts[:-1], starts[1:] + _OVERLAP]))
        return spans


def pixels_of(tile: Window) -> Window:
    return Window(*(STEP * each for each in (tile.top, tile.left, tile.bottom, tile.right)))


def blended(parts: list[tuple[Window, Array]], patches: Window) -> Array:
    """Join the (row, column, value) of tiles over some patches. One fades into the next."""
    total = np.zeros((*patches.shape, parts[0][1].shape[-1]), np.float32)
    weights = np.zeros((*patches.shape, 1), np.float32)
    for tile, values in parts:
        shared = tile.clipped(patches)
        depths = (np.minimum(int_range(n), int_range(n)[::-1]) + 0.5 for n in tile.shape)
        fade = np.outer(*(np.minimum(each, _OVERLAP) for each in depths))[shared.within(tile)]
        total[shared.within(patches)] += fade[..., None] * values[shared.within(tile)]
        weights[shared.within(patches)] += fade[..., None]
    return total / weights


def _between_patches(pixels: Array, first: int, count: int) -> tuple[Array, Array, Array]:
    """Place pixels along one axis among `count` patches from `first`, for linear interpolation.

    Returns the patch before each and that after it, and the share of the latter.
    """
    places = np.clip((pixels + 0.5) / STEP - 0.5 - first, 0, count - 1)
    before = places.astype(np.int64)
    return before, np.minimum(before + 1, count - 1), (places - before).astype(np.float32)


def at_pixels(values: Array, patches: Window, rows: Array, columns: Array) -> Array:
    """Interpolate the (row, column, value) of some patches at scattered pixels."""
    above, below, down = _between_patches(rows, patches.top, patches.shape[0])
    left, right, across = _between_patches(columns, patches.left, patches.shape[1])
    upper, lower = (
        _mixed(values[each, left], values[each, right], across[:, None]) for each in (above, below)
    )
    return _mixed(upper, lower, down[:, None])


def over_window(values: Array, patches: Window, pixels: Window) -> Array:
    """Interpolate the (row, column, value) of some patches to (value, row, column) pixels."""
    rows = int_range(pixels.top, pixels.bottom)
    columns = int_range(pixels.left, pixels.right)
    above, below, down = _between_patches(rows, patches.top, patches.shape[0])
    left, right, across = _between_patches(columns, patches.left, patches.shape[1])
    layers = np.moveaxis(values, -1, 0)
    wide = _mixed(layers[:, :, left], layers[:, :, right], across)
    return _mixed(wide[:, above], wide[:, below], down[:, None])


def _mixed(first: Array, second: Array, share: Array) -> Array:
    return first + share * (second - first.astype(np.float32))
