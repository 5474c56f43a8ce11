"""Two images of one place, read together on the earlier one's grid."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...methods.change.registration import shift_between
from ...methods.numerics.arrays import Array
from ...methods.tiling.windows import Window
from ...run import Job
from ...storage.gdal_calls import PathLike
from ...storage.imagery.aligned import Aligned
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import Layout
from ..common.opening import open_image
from ..common.shared_bands import with_shared_bands

_CHIP_SIDE = 256
_MOST_CHIP_VALUES = 1 << 24
# In pixels. Products of one tile are commonly half a pixel apart, which averaging absorbs.
_NOTABLE_SHIFT = 0.8


@dataclass(frozen=True)
class ImagePair:
    """A source of the earlier image's bands and then the later one's. Both must have data."""

    before: Scene
    after: Aligned

    @classmethod
    def open(cls, before: PathLike, after: PathLike, job: Job) -> ImagePair:
        scenes, _ = with_shared_bands([open_image(each, job) for each in (before, after)], job)
        aligned = Aligned.of(scenes[1], scenes[0].layout)
        aligned.require_overlap()
        return cls(scenes[0], aligned)

    @property
    def layout(self) -> Layout:
        return replace(self.before.layout, depth=2 * len(self.before.bands))

    def read(self, window: Window) -> tuple[Array, Array]:
        values, valid = zip(self.before.read(window), self.after.read(window))
        for scene in (self.before, self.after.scene):
            # With their margins, a row of tiles would leave three rows of blocks in the cache.
            if scene.layout.block[1] < scene.grid.columns:
                scene.flush_cache()
        return np.concatenate(values), valid[0] & valid[1]

    def warn_of_shift(self, job: Job) -> None:
        """Warn if the images do not lie on each other, since every edge then looks like change."""
        whole = self.layout.grid.window
        shape = [min(side, _CHIP_SIDE) for side in whole.shape]
        windows = [each for each in whole.split(shape) if list(each.shape) == shape]
        most = int(np.clip(_MOST_CHIP_VALUES // (self.layout.depth * windows[0].size), 1, 12))
        # The step of the golden ratio spreads them over rows and columns alike.
        chosen = np.unique((np.arange(most, dtype=float) * 0.618 + 0.5) % 1 * len(windows) // 1)
        shift = shift_between(self.read(windows[int(index)]) for index in chosen)
        if shift is not None and np.hypot(*shift) >= _NOTABLE_SHIFT:
            job.warn(
                f"'{self.after.scene.name}' is shifted against '{self.before.name}' by about "
                f"{np.hypot(*shift):.1f} pixels ({shift[1]:+.1f} columns, {shift[0]:+.1f} rows), "
                "so edges will show as change. Align the images first, with the Georeferencer."
            )
