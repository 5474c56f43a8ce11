"""Working files that keep memory flat."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...methods.numerics.arrays import DECISION_DTYPE, NODATA, Array, chunks
from ...methods.postclassification.fill_shrink import OUTSIDE
from ...methods.tiling.windows import Window
from ..imagery.grid import Grid
from ..imagery.tiles import FILE_BLOCK, Layout


class Spool:
    """Groups of arrays kept on disk, to be read back in any order. It replaces any older file."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._groups: list[tuple[int, list[tuple[np.dtype, tuple[int, ...]]]]] = []
        self._size = 0
        path.touch()

    def __len__(self) -> int:
        return len(self._groups)

    def push(self, arrays: Sequence[Array]) -> None:
        self._groups.append((self._size, [(array.dtype, array.shape) for array in arrays]))
        # Overwriting is faster than truncating, which makes the system find new pages.
        with self._path.open("r+b") as file:
            file.seek(self._size)
            for array in arrays:
                self._size += file.write(np.ascontiguousarray(array).ravel().data)

    def read(self, index: int) -> list[Array]:
        offset, forms = self._groups[index]
        arrays = [np.empty(shape, dtype) for dtype, shape in forms]
        with self._path.open("rb") as file:
            file.seek(offset)
            for array in arrays:
                file.readinto(array.ravel().data)
        return arrays


class ScratchMap:
    """A map of decisions on disk: a sink and a source of tiles, and one array for the whole.

    Without a folder, it is held in memory.
    """

    def __init__(self, folder: Path | None, grid: Grid) -> None:
        self.layout = Layout(grid, grid.window, (FILE_BLOCK, FILE_BLOCK), 1)
        self._frame = grid.window.expanded_by(1)
        self._path = folder / "map" if folder else None
        if self._path is None:
            self._held = np.full(self._frame.shape, OUTSIDE, DECISION_DTYPE)
            return
        # Written in full now, because a full disk under a memory map would end the process.
        blank = np.full(1 << 20, OUTSIDE, DECISION_DTYPE)
        with self._path.open("wb") as file:
            for part in chunks(self._frame.size, len(blank)):
                file.write(blank[: part.stop - part.start].data)

    def bordered(self) -> Array:
        """Return the map with its border.

        Only the pages that are touched are brought into memory.
        """
        if self._path is None:
            return self._held
        return np.asarray(np.memmap(self._path, DECISION_DTYPE, "r+", shape=self._frame.shape))

    def write(self, window: Window, values: Array) -> None:
        self.bordered()[window.within(self._frame)] = values

    def read(self, window: Window) -> tuple[Array, Array]:
        decisions = self.bordered()[window.within(self._frame)].copy()
        return decisions[None], decisions != NODATA
