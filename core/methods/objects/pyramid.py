"""The scales at which the network sees an image, so that objects of any size fit its tiles."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..pretrained.sam2 import IMAGE_SIDE, PATCH_SIDE
from ..pretrained.tiles import NetworkTiles
from ..tiling.windows import Window

# The image is enlarged until a usual object is the first of these wide, in the network's pixels. It
# is reduced only beyond the second, since that loses the thin borders between large objects.
_OBJECT_SIDES = (40, 120)
# The decoder sees so many usual objects' sides around a prompt, and tiles share so many.
_SIDES_IN_MARGIN = 3
_SIDES_IN_OVERLAP = 4
_MOST_OVERLAP = 20
_MOST_LEVELS = 4
_LEAST_STEP = 2
_SAMPLE_STEPS = (8, 16, 32, 64, 128, 256)
# A level suits the objects if they cover so much, and the next level's not so many times more.
_LEAST_COVER = 0.3
_MOST_GAIN = 1.5
# The encoder takes whole squares of so many patches.
_PATCHES_IN_SQUARE = 2
_TILE_PATCHES = IMAGE_SIDE // PATCH_SIDE


class Level(NamedTuple):
    """One scale. Its lengths are in the network's patches.

    step: the side of a patch, in the image's own pixels.
    object_side: that of the objects that it looks for.
    shortest: an object that is no longer than this is left to a finer level.
    """

    step: int
    object_side: float
    shortest: float = 0

    @classmethod
    def for_size(cls, size: float) -> Level:
        """Return the level at which objects of so many pixels are best seen.

        >>> [Level.for_size(side**2).step for side in (20, 40, 120, 210)]
        [8, 16, 16, 28]
        """
        side = math.sqrt(size)
        least, most = _OBJECT_SIDES
        step = _whole_step(round(PATCH_SIDE * side / min(max(side, least), most)))
        return cls(step, max(side / step, least / PATCH_SIDE))

    @classmethod
    def for_view(cls, window: Window) -> Level:
        """Return the finest level at which a window is one tile."""
        return cls(
            _whole_step(-(-max(window.shape) // _TILE_PATCHES)), _OBJECT_SIDES[0] / PATCH_SIDE
        )

    @classmethod
    def for_samples(cls) -> list[Level]:
        """Return the levels at which to look for objects of unknown size, the finest first."""
        return [cls(step, _OBJECT_SIDES[0] / PATCH_SIDE) for step in _SAMPLE_STEPS]

    @property
    def margin(self) -> int:
        """How far the decoder sees beyond its prompts. More is slower, and no better."""
        return math.ceil(_SIDES_IN_MARGIN * self.object_side)

    @property
    def overlap(self) -> int:
        """What a tile shares with the next. An object that is no longer lies whole in one."""
        return min(math.ceil(_SIDES_IN_OVERLAP * self.object_side), _MOST_OVERLAP)

    def tiles(self, shape: tuple[int, int]) -> NetworkTiles:
        """Return the tiles of an image, as windows of the encoder's squares."""
        lengths = (-(-each // _PATCHES_IN_SQUARE) for each in (_TILE_PATCHES, self.overlap))
        return NetworkTiles(shape, _PATCHES_IN_SQUARE * self.step, *lengths)

    def whole_squares(self, window: Window) -> Window:
        """Lengthen a window of pixels to what the encoder takes."""
        square = _PATCHES_IN_SQUARE * self.step
        rows, columns = (side + -side % square for side in window.shape)
        return Window(0, 0, rows, columns).moved(window.top, window.left)

    def pyramid(self, shape: tuple[int, int]) -> list[Level]:
        """Return this level, and coarser ones for the objects that are too long for it."""
        levels = [self]
        while len(levels) < _MOST_LEVELS:
            finer = levels[-1]
            if max(shape) <= finer.margin * finer.step:
                break
            side = max(finer.object_side / 2, _OBJECT_SIDES[0] / PATCH_SIDE)
            levels.append(Level(2 * finer.step, side, min(finer.margin, finer.overlap) / 2 - 1))
        return levels


def rough_size(samples: Iterable[tuple[Array, float]]) -> float | None:
    """Choose a size, from the objects' pixels at each level and the share of the ground in them.

    Too fine a level finds a few parts of objects, and too coarse a one finds groups of them. So it
    is the finest that covers about as much as the next. None if there are no objects.

    >>> rough_size([(np.array([9]), 0.1), (np.array([100]), 0.6), (np.array([900]), 0.7)])
    100.0
    """
    sizes = np.empty(0)
    best = 0.0
    for found, cover in samples:
        if best >= _LEAST_COVER and cover < _MOST_GAIN * best:
            break
        if cover > best:
            sizes = found
            best = cover
    # The plain median would be that of the many small parts.
    return _weighted_median(sizes, sizes) if len(sizes) else None


def usual_size(sizes: Array) -> float:
    """Return the median of objects' pixels, weighed by their sides since small ones mislead.

    >>> usual_size(np.array([4, 4, 100]))
    100.0
    """
    return _weighted_median(sizes, np.sqrt(sizes))


def _weighted_median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    ends = np.cumsum(weights[order], dtype=float)
    return float(values[order[np.searchsorted(ends, ends[-1] / 2)]])


def reduction(step: int) -> int:
    """Return the side of the squares of pixels that are averaged, before they are resampled."""
    return 1 << max((step // PATCH_SIDE).bit_length() - 1, 0)


def _whole_step(pixels: int) -> int:
    """Round a patch's side up to whole squares of its `reduction`."""
    return max(pixels + -pixels % reduction(pixels), _LEAST_STEP)
