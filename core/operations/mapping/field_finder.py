"""Finding the nested field at one pixel, by segmenting only the ground around it."""

from __future__ import annotations

import math

from ...methods.numerics.arrays import Array
from ...methods.superpixels.borders import NO_FIELD
from ...methods.superpixels.segmenter import Segmenter
from ...methods.tiling.windows import Window
from ...run import Job
from ...storage.imagery.cache import ArrayCache
from ...storage.imagery.sampling import sample_chips
from ...storage.imagery.scene import Scene
from ...storage.labels.shapes import Shape
from ...storage.labels.tracing import outline_of

_TILE_SIDE = 96
# The margin is a multiple of this, and at least so many times the side of a typical field.
_MARGIN_STEP = 64
_FIELDS_IN_MARGIN = 3
# Over a hundred tiles, for fields of the usual size.
_CACHED_BYTES = 24 << 20


class FieldFinder:
    """Gives the fields that `nested_fields` would, unless one is too long for a tile's margin."""

    def __init__(self, scene: Scene, job: Job) -> None:
        self._chips = sample_chips(scene, job.without_progress())
        self._all_rounds = Segmenter.unstopped(*self._chips)
        self._segmenters: dict[int, Segmenter] = {}
        self._tiles = ArrayCache(_CACHED_BYTES)

    def outline(self, scene: Scene, row: int, column: int, size: int) -> Shape:
        """Return the outline of the field of about `size` pixels at a pixel; none at nodata."""
        top = row - row % _TILE_SIDE
        left = column - column % _TILE_SIDE
        margin = _MARGIN_STEP * math.ceil(_FIELDS_IN_MARGIN * math.sqrt(size) / _MARGIN_STEP)
        core = Window(top, left, top + _TILE_SIDE, left + _TILE_SIDE)
        window = core.expanded_by(margin).clipped(scene.grid.window)
        numbers = self._tiles.held(size, [window]).get(window)
        if numbers is None:
            numbers = self._segment(scene, window, size)
            self._tiles.keep(size, {window: numbers})
        number = numbers[row - window.top, column - window.left]
        return [] if number == NO_FIELD else outline_of(numbers == number, window.top, window.left)

    def _segment(self, scene: Scene, window: Window, size: int) -> Array:
        if size not in self._segmenters:
            stopped = self._all_rounds.stopped_at(size, *self._chips)
            self._segmenters[size] = stopped or self._all_rounds
        segmenter = self._segmenters[size]
        values, valid = scene.read(window)
        return segmenter.fields(segmenter.guide_transform(values), valid, (window.top, window.left))
