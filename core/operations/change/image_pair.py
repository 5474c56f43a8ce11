"""Two images of one place, read together on one grid."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...methods.change.registration import shift_between
from ...methods.numerics.arrays import Array
from ...methods.tiling.windows import Window
from ...run import Job
from ...storage.gdal_calls import PathLike
from ...storage.imagery.aligned import Aligned
from ...storage.imagery.grid import outline_window, pixel_ratios
from ...storage.imagery.regridding import Regridded
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import Layout, Source
from ..common.opening import open_image
from ..common.shared_bands import with_shared_bands

_CHIP_SIDE = 256
_MOST_CHIP_VALUES = 1 << 23
_MANY_BANDS = 50
# The values in a block of both files, summed over the threads.
_MOST_VALUES_READ = 1 << 24
# In pixels. Products of one tile are commonly half a pixel apart, which averaging absorbs.
_NOTABLE_SHIFT = 0.8
# Pixels that differ in size by less than this, as those of two CRSs do, are not averaged.
_NOTABLY_FINER = 1.2


@dataclass(frozen=True)
class ImagePair:
    """A source of the earlier image's bands and then the later one's. Both must have data.

    It has the earlier one's pixels, unless the later one's are larger. The finer is averaged, since
    detail that only one of them shows would look like change.
    """

    before: Scene
    after: Scene
    sources: tuple[Source, Source]

    @classmethod
    def open(cls, before: PathLike, after: PathLike, job: Job) -> ImagePair:
        (first, second), _ = with_shared_bands([open_image(p, job) for p in (before, after)], job)
        aligned = Aligned.of(second, first.layout)
        aligned.require_overlap()
        placed = first.grid.transform and second.grid.transform
        ratio = np.sqrt(pixel_ratios(first.grid, second.grid).prod()) if placed else 1
        if ratio > _NOTABLY_FINER:
            job.info(f"'{second.name}' is averaged to the larger pixels of '{first.name}'.")
            return cls(first, second, (first, Regridded.of(second, first.grid)))
        if ratio < 1 / _NOTABLY_FINER:
            job.info(f"'{first.name}' is averaged to the larger pixels of '{second.name}'.")
            whole = second.grid.window
            part = second.part((outline_window(first.grid, second.grid) or whole).clipped(whole))
            return cls(first, second, (Regridded.of(first, part.grid), part))
        return cls(first, second, (first, aligned))

    @property
    def layout(self) -> Layout:
        grid = self.sources[0].layout.grid
        return replace(self.sources[0].layout, bounds=grid.window, depth=2 * len(self.before.bands))

    def read(self, window: Window) -> tuple[Array, Array]:
        values, valid = zip(*map(partial(_read, window), self.sources, (self.before, self.after)))
        return np.concatenate(values), valid[0] & valid[1]

    def limited(self, job: Job) -> Job:
        """Return a job with no more threads than keep it under 1 GB."""
        block = max(math.prod(each.layout.block) for each in (self.before, self.after))
        return job.with_max_threads(_MOST_VALUES_READ // (self.layout.depth * max(block, 1 << 14)))

    def chips(self) -> Iterator[tuple[Array, Array]]:
        """Read a few squares from all over the images."""
        whole = self.layout.grid.window
        side = min(_CHIP_SIDE, math.isqrt(_MOST_CHIP_VALUES // self.layout.depth))
        shape = [min(each, side) for each in whole.shape]
        windows = [each for each in whole.split(shape) if list(each.shape) == shape]
        most = int(np.clip(_MOST_CHIP_VALUES // (self.layout.depth * windows[0].size), 1, 12))
        # The step of the golden ratio spreads them over rows and columns alike.
        chosen = np.unique((np.arange(most, dtype=float) * 0.618 + 0.5) % 1 * len(windows) // 1)
        return (self.read(windows[int(index)]) for index in chosen)

    def warn_of_shift(self, job: Job) -> None:
        """Warn if the images do not lie on each other, since every edge then looks like change."""
        shift = shift_between(self.chips())
        if shift is not None and np.hypot(*shift) >= _NOTABLE_SHIFT:
            job.warn(
                f"'{self.after.name}' is shifted against '{self.before.name}' by about "
                f"{np.hypot(*shift):.1f} pixels ({shift[1]:+.1f} columns, {shift[0]:+.1f} rows), "
                "so edges will show as change. Align the images first, with the Georeferencer."
            )


def _read(window: Window, source: Source, scene: Scene) -> tuple[Array, Array]:
    found = source.read(window)
    # With their margins, a row of tiles would leave three rows of blocks in the cache.
    if scene.layout.block[1] < scene.grid.columns or len(scene.bands) > _MANY_BANDS:
        scene.flush_cache()
    return found
