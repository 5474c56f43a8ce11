"""Rectangles of pixels, and the tiles of an image that are read over them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array

# The blocks that nested fields are made in. Such fields depend on where the image is cut, and a
# stored model's map depends on them, so neither number may change.
BLOCK_SIDE = 768
BLOCK_MARGIN = 32


@dataclass(frozen=True)
class Window:
    """The rows from `top` and the columns from `left`, up to but without `bottom` and `right`."""

    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def around(cls, rows: Array, columns: Array) -> Window:
        """Return the bounding box of some pixels."""
        return cls(int(rows.min()), int(columns.min()), int(rows.max()) + 1, int(columns.max()) + 1)

    @classmethod
    def enclosing(cls, windows: Sequence[Window]) -> Window:
        """Return the bounding box of some windows."""
        return cls(
            min(each.top for each in windows),
            min(each.left for each in windows),
            max(each.bottom for each in windows),
            max(each.right for each in windows),
        )

    @property
    def shape(self) -> tuple[int, int]:
        return max(self.bottom - self.top, 0), max(self.right - self.left, 0)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def expanded_by(self, margin: int) -> Window:
        return Window(
            self.top - margin, self.left - margin, self.bottom + margin, self.right + margin
        )

    def moved(self, down: int, right: int) -> Window:
        return Window(self.top + down, self.left + right, self.bottom + down, self.right + right)

    def rows(self, part: slice) -> Window:
        """Return some of this window's rows, counted from its top."""
        return Window(self.top + part.start, self.left, self.top + part.stop, self.right)

    def split(self, shape: Sequence[int], touching: Window | None = None) -> list[Window]:
        """Cut this window, from its corner, into windows of so many rows and columns.

        They come in reading order, and the last ones hold what is left. With `touching`, only those
        that overlap that window are given.

        >>> [part.shape for part in Window(0, 0, 3, 5).split((3, 2))]
        [(3, 2), (3, 2), (3, 1)]
        """
        height, width = shape
        wanted = touching or self
        first_top = wanted.top - (wanted.top - self.top) % height
        first_left = wanted.left - (wanted.left - self.left) % width
        return [
            Window(top, left, top + height, left + width).clipped(self)
            for top in range(first_top, wanted.bottom, height)
            for left in range(first_left, wanted.right, width)
        ]

    def lattice(self, step: int) -> tuple[slice, slice]:
        """Return where the image's every `step`th row and column lie in this window's array."""
        return slice(-self.top % step, None, step), slice(-self.left % step, None, step)

    def scattered_windows(self) -> list[Window]:
        """Return small windows spread over this one, the first at its centre."""
        shares = (0.5, 0.1, 0.9, 0.3, 0.7)
        rows = [self.top + int(share * self.shape[0]) for share in shares]
        columns = [self.left + int(share * self.shape[1]) for share in shares]
        return [
            Window(r, c, r + 1, c + 1).expanded_by(8).clipped(self) for r in rows for c in columns
        ]

    def clipped(self, to: Window) -> Window:
        top = max(self.top, to.top)
        left = max(self.left, to.left)
        return Window(top, left, min(self.bottom, to.bottom), min(self.right, to.right))

    def coarsened(self, factor: int) -> Window:
        """Return the squares of `factor` pixels that this window touches."""
        return Window(
            self.top // factor,
            self.left // factor,
            -(-self.bottom // factor),
            -(-self.right // factor),
        )

    def within(self, outer: Window) -> tuple[slice, slice]:
        """Return where this window lies in an array that covers `outer`."""
        inner = self.moved(-outer.top, -outer.left)
        return slice(inner.top, inner.bottom), slice(inner.left, inner.right)

    def corner_in(self, outer: Window) -> tuple[int, int]:
        """Return the row and column at which this window starts in an array that covers `outer`."""
        return self.top - outer.top, self.left - outer.left


@dataclass(frozen=True)
class Tile:
    """The (band, row, column) values over `window`, which is `core` and whatever margin exists.

    The values may be in the file's own type, so convert them before arithmetic that could wrap.
    """

    values: Array
    valid: Array
    window: Window
    core: Window

    @property
    def inner(self) -> tuple[slice, slice]:
        return self.core.within(self.window)

    def trim(self, array: Array) -> Array:
        rows, columns = self.inner
        return array[..., rows, columns]

    def placed(self, image: Array, window: Window, outside: float) -> Array:
        """Return an image of this tile, cut or padded to cover another window."""
        result = np.full(window.shape, outside, image.dtype)
        shared = window.clipped(self.window)
        if shared.size:
            result[shared.within(window)] = image[shared.within(self.window)]
        return result
