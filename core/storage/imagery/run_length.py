"""Regions of an image, held in run-length encoding."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...methods.labels.run_length import decode_mask, expand_ranges
from ...methods.numerics.arrays import Array
from ...methods.tiling.windows import Window


@dataclass(frozen=True, eq=False)
class RunLengthEncoding:
    """A region as (row, first column, end column) runs, in order of row.

    The runs may have further columns, such as a class.
    """

    table: Array

    @classmethod
    def of(cls, table: Array) -> RunLengthEncoding:
        """Make it from runs in any order."""
        return cls(np.asfortranarray(table[np.argsort(table[:, 0], kind="stable")]))

    @property
    def pixel_count(self) -> int:
        return int((self.table[:, 2] - self.table[:, 1]).sum())

    def near(self, window: Window) -> Array:
        """Return the runs that touch a window, with rows and columns counted from its corner."""
        start, stop = np.searchsorted(self.table[:, 0], [window.top, window.bottom])
        runs = self.table[start:stop]
        runs = runs[(runs[:, 1] < window.right) & (runs[:, 2] > window.left)]
        runs[:, :3] -= [window.top, window.left, window.left]
        return runs

    def tiles_touched(self, bounds: Window, shape: tuple[int, int]) -> list[Window]:
        """Return those tiles of `bounds.split(shape)` that hold any run, in reading order."""
        height, width = shape
        rows, first, end = self.table[:, :3].T
        runs, columns = expand_ranges(first // width, (end - 1) // width + 1)
        across = bounds.right // width + 1
        tops, lefts = np.divmod(np.unique(rows[runs] // height * across + columns), across)
        corners = zip((tops * height).tolist(), (lefts * width).tolist())
        return [
            Window(top, left, top + height, left + width).clipped(bounds) for top, left in corners
        ]

    def covered(self, window: Window) -> Array:
        return decode_mask(self.near(window), window.shape)
