"""Keeping the pixels that were read last, for work that comes back to the same ground."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable

import numpy as np

from ...methods.numerics.arrays import Array
from ...methods.tiling.windows import Window

CACHE_TILE = 64


class ArrayCache:
    """A least-recently-used cache of the arrays of windows, for any thread."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._bytes = 0
        self._tiles: OrderedDict[tuple[Hashable, Window], Array] = OrderedDict()
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return type(self), (0,)  # Another process starts empty, and keeps nothing.

    def held(self, key: Hashable, windows: list[Window]) -> dict[Window, Array]:
        with self._lock:
            held = [each for each in windows if (key, each) in self._tiles]
            for each in held:
                self._tiles.move_to_end((key, each))
            return {each: self._tiles[key, each] for each in held}

    def keep(self, key: Hashable, tiles: dict[Window, Array]) -> None:
        with self._lock:
            for window, tile in tiles.items():
                if (key, window) not in self._tiles:
                    self._tiles[key, window] = tile
                    self._bytes += tile.nbytes
            while self._bytes > self._most_bytes:
                self._bytes -= self._tiles.popitem(last=False)[1].nbytes


class PixelCache(ArrayCache):
    """A cache of an image's small square tiles.

    GDAL's own cache does not serve: it belongs to one thread's dataset, which is closed between
    calls so that Windows does not lock the file.
    """

    def read(
        self, key: Hashable, window: Window, bounds: Window, read: Callable[[Window], Array]
    ) -> Array:
        """Return a new (band, row, column) array of a window. `key` stands for the bands."""
        windows = bounds.split((CACHE_TILE, CACHE_TILE), touching=window)
        tiles = self.held(key, windows)
        if missing := [each for each in windows if each not in tiles]:
            around = Window.enclosing(missing)
            values = read(around)
            fresh = {each: values[(..., *each.within(around))].copy() for each in missing}
            self.keep(key, fresh)
            tiles |= fresh
        first = tiles[windows[0]]
        result = np.empty((len(first), *window.shape), first.dtype)
        for place, tile in tiles.items():
            shared = place.clipped(window)
            result[(..., *shared.within(window))] = tile[(..., *shared.within(place))]
        return result
