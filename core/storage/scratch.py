"""Working files that keep memory flat."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ..methods.arrays import Array


class Spool:
    """Groups of arrays kept on disk, to be read back from the last to the first."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "spool"
        self._groups: list[tuple[int, list[tuple[np.dtype, tuple[int, ...]]]]] = []

    def __len__(self) -> int:
        return len(self._groups)

    def push(self, arrays: Sequence[Array]) -> None:
        with self._path.open("ab") as file:
            self._groups.append((file.tell(), [(array.dtype, array.shape) for array in arrays]))
            for array in arrays:
                file.write(np.ascontiguousarray(array).ravel().data)

    def backwards(self) -> Iterator[list[Array]]:
        for offset, forms in reversed(self._groups):
            arrays = [np.empty(shape, dtype) for dtype, shape in forms]
            with self._path.open("rb") as file:
                file.seek(offset)
                for array in arrays:
                    file.readinto(array.ravel().data)
            yield arrays
