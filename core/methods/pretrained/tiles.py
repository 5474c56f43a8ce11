"""The overlapping tiles in which a network sees an image, and the way from patches to pixels.

They are fixed by the image's size alone, since a patch's features depend on its whole tile.
"""

from __future__ import annotations

from dataclasses import astuple, dataclass
from functools import cached_property

import numpy as np

from ..numerics.arrays import Array, int_range
from ..tiling.windows import Window


@dataclass(frozen=True)
class NetworkTiles:
    """The tiles of an image of so many rows and columns. They are windows of patches.

    step: the side of a patch, in the image's own pixels.
    side, overlap: the most patches along a tile's side, and how many it shares with the next.
    """

    shape: tuple[int, int]
    step: int
    side: int
    overlap: int

    @cached_property
    def patches(self) -> Window:
        """All the image's patches. The last may reach past it."""
        return Window(0, 0, *self.shape).coarsened(self.step)

    def needed_for(self, pixels: Window) -> Window:
        """Return the patches between whose centres some pixels lie."""
        return pixels.expanded_by(self.step // 2 + 1).coarsened(self.step).clipped(self.patches)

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
            np.searchsorted((spans[1:, 0] + spans[:-1, 1]) * self.step / 2, places, "right")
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

    def core_of(self, tile: Window) -> Window:
        """Return the pixels that lie deeper in a tile than in any other."""
        half = self.step * self.overlap // 2
        whole = self.pixels_of(self.patches)
        outer = self.pixels_of(tile)
        inner = outer.expanded_by(-half)
        sides = zip(*map(astuple, (inner, outer, whole)))
        return Window(*(own if own == last else drawn_in for drawn_in, own, last in sides))

    def pixels_of(self, patches: Window) -> Window:
        return Window(*(self.step * each for each in astuple(patches)))

    def blended(self, parts: list[tuple[Window, Array]], patches: Window) -> Array:
        """Join the (row, column, value) of tiles over some patches. One fades into the next."""
        total = np.zeros((*patches.shape, parts[0][1].shape[-1]), np.float32)
        weights = np.zeros((*patches.shape, 1), np.float32)
        for tile, values in parts:
            shared = tile.clipped(patches)
            depths = (np.minimum(int_range(n), int_range(n)[::-1]) + 0.5 for n in tile.shape)
            fade = np.outer(*(np.minimum(each, self.overlap) for each in depths))[
                shared.within(tile)
            ]
            total[shared.within(patches)] += fade[..., None] * values[shared.within(tile)]
            weights[shared.within(patches)] += fade[..., None]
        return total / weights

    def at_pixels(self, values: Array, patches: Window, rows: Array, columns: Array) -> Array:
        """Interpolate the (row, column, value) of some patches at scattered pixels."""
        above, below, down = self._between_patches(rows, patches.top, patches.shape[0])
        left, right, across = self._between_patches(columns, patches.left, patches.shape[1])
        upper, lower = (
            _mixed(values[each, left], values[each, right], across[:, None])
            for each in (above, below)
        )
        return _mixed(upper, lower, down[:, None])

    def over_window(self, values: Array, patches: Window, pixels: Window) -> Array:
        """Interpolate the (row, column, value) of some patches to (value, row, column) pixels."""
        rows = int_range(pixels.top, pixels.bottom)
        columns = int_range(pixels.left, pixels.right)
        above, below, down = self._between_patches(rows, patches.top, patches.shape[0])
        left, right, across = self._between_patches(columns, patches.left, patches.shape[1])
        layers = np.moveaxis(values, -1, 0)
        wide = _mixed(layers[:, :, left], layers[:, :, right], across)
        return _mixed(wide[:, above], wide[:, below], down[:, None])

    def _between_patches(self, pixels: Array, first: int, count: int) -> tuple[Array, Array, Array]:
        """Place pixels along one axis among `count` patches from `first`, for linear interpolation.

        Returns the patch before each and that after it, and the share of the latter.
        """
        places = np.clip((pixels + 0.5) / self.step - 0.5 - first, 0, count - 1)
        before = places.astype(np.int64)
        return before, np.minimum(before + 1, count - 1), (places - before).astype(np.float32)

    @cached_property
    def _spans(self) -> list[Array]:
        """The (tile, 2) first and end patch along each axis. The tiles are as equal as can be."""
        spans = []
        for length in self.patches.shape:
            count = max(-(-(length - self.overlap) // (self.side - self.overlap)), 1)
            starts = int_range(count + 1) * (length - self.overlap) // count
            spans.append(np.column_stack([starts[:-1], starts[1:] + self.overlap]))
        return spans


def _mixed(first: Array, second: Array, share: Array) -> Array:
    return first + share * (second - first.astype(np.float32))
