"""Blocks that are fixed by the image, for the methods whose result depends on where it is cut.

Unlike tiles, they are the same whatever the threads, the tile size, the extent or the file's own
layout.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...methods.numerics.arrays import Array, chunks
from ...methods.tiling.windows import BLOCK_MARGIN, BLOCK_SIDE, Tile, Window
from ...run import Job
from .scene import Scene

_MOST_VALUES_READ = 1 << 20
_MOST_BYTES_AT_WORK = 450 << 20
_MOST_BYTES_SHARED = 240 << 20
_SHARED_ROWS = 32


class Blocks:
    """Reads a scene block by block, from any thread, and a few rows at a time.

    With `alone`, a part of an image counts as a whole one.
    """

    def __init__(self, scene: Scene, alone: bool = False) -> None:
        self.scene = scene
        self._alone = alone
        self.bounds = scene.grid.window if alone else scene.layout.bounds
        striped = scene.layout.block[1] >= self.bounds.shape[1] > 2 * BLOCK_SIDE
        self._shared = _SharedRows(scene, self.bounds) if striped else None

    def __reduce__(self) -> tuple[type, tuple[Scene, bool]]:
        return Blocks, (self.scene, self._alone)

    @property
    def cores(self) -> list[Window]:
        """The blocks that touch the scene's grid, in reading order. They may reach past it."""
        return self.touching(self.scene.grid.window)

    def touching(self, window: Window) -> list[Window]:
        """Return the blocks that overlap a window, in reading order."""
        return self.bounds.split((BLOCK_SIDE, BLOCK_SIDE), touching=window.clipped(self.bounds))

    def read(
        self,
        core: Window,
        reduce: Callable[[Array], Array],
        margin: int = BLOCK_MARGIN,
        more_nearby: bool = False,
    ) -> Tile:
        """Read the features that `reduce` makes of the bands, which are never all in memory."""
        window = core.expanded_by(margin).clipped(self.bounds)
        features = np.empty(0)
        valid = np.empty(window.shape, bool)
        for rows, values, present in self.strips(window, more_nearby):
            reduced = reduce(values)
            valid[rows] = present
            if not features.size:
                features = np.empty((len(reduced), *window.shape), reduced.dtype)
            features[:, rows] = reduced
        return Tile(features, valid, window, core)

    def strips(
        self, window: Window, more_nearby: bool = False
    ) -> Iterator[tuple[slice, Array, Array]]:
        """Yield a window's rows a few at a time, with their values and validity.

        GDAL's cache is then freed, unless `more_nearby` says that it will be of use.
        """
        if self._shared and self._shared.can_hold(window):
            yield from self._shared.strips(window)
            return
        height = _MOST_VALUES_READ // (window.shape[1] * self.scene.layout.depth)
        for rows in chunks(window.shape[0], height):
            yield (rows, *self.scene.read(window.rows(rows)))
        if not more_nearby:
            self.scene.flush_cache()


def within_memory(job: Job, bytes_per_pixel: float) -> Job:
    """Limit a job to the threads that there is memory for, if each works on one block."""
    return job.with_max_threads(
        int(_MOST_BYTES_AT_WORK / (bytes_per_pixel * (BLOCK_SIDE + 2 * BLOCK_MARGIN) ** 2))
    )


class _SharedRows:
    """The rows read last from a file of whole rows, which every block would else decode anew.

    If a row of blocks is too large to hold, it is taken in several spans.
    """

    def __init__(self, scene: Scene, bounds: Window) -> None:
        self._scene = scene
        self._bounds = bounds
        self._lock = threading.Lock()
        self._held: list[Window | None] = [None] * (
            (BLOCK_SIDE + 2 * BLOCK_MARGIN) // _SHARED_ROWS + 1
        )
        column = (len(scene.bands) * scene.dtype.itemsize + 1) * _SHARED_ROWS * len(self._held)
        self._span = _MOST_BYTES_SHARED // column // BLOCK_SIDE * BLOCK_SIDE

    def can_hold(self, window: Window) -> bool:
        return self._span > BLOCK_SIDE and window.clipped(self._span_of(window)) == window

    def strips(self, window: Window) -> Iterator[tuple[slice, Array, Array]]:
        span = self._span_of(window)
        first = window.top - (window.top - span.top) % _SHARED_ROWS
        for top in range(first, window.bottom, _SHARED_ROWS):
            strip = replace(span, top=top, bottom=top + _SHARED_ROWS).clipped(span)
            part = window.clipped(strip)
            yield (part.within(window)[0], *self._read(strip, part))

    def _span_of(self, window: Window) -> Window:
        middle = (window.left + window.right) // 2
        left = middle - (middle - self._bounds.left) % self._span
        span = replace(self._bounds, left=left, right=left + self._span)
        return span.expanded_by(BLOCK_MARGIN).clipped(self._bounds)

    def _read(self, strip: Window, part: Window) -> tuple[Array, Array]:
        slot = strip.top // _SHARED_ROWS % len(self._held)
        with self._lock:
            values, valid = (
                each[slot, ..., : strip.shape[0], : strip.shape[1]] for each in self._store
            )
            if self._held[slot] != strip:
                values[...], valid[...] = self._scene.read(strip)
                self._held[slot] = strip
                self._scene.flush_cache()
            rows, columns = part.within(strip)
            return values[:, rows, columns].copy(), valid[rows, columns].copy()

    @cached_property
    def _store(self) -> tuple[Array, Array]:
        """The values and validity of the rows held.

        They are allocated once, since each thread would keep the memory that its own strips had.
        """
        shape = _SHARED_ROWS, min(self._span + 2 * BLOCK_MARGIN, self._bounds.shape[1])
        slots = len(self._held)
        bands = len(self._scene.bands)
        return np.empty((slots, bands, *shape), self._scene.dtype), np.empty((slots, *shape), bool)
