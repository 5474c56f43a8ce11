"""Looking for objects all over an image: in which tiles, of what size, and how far that is."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...methods.numerics.arrays import NODATA, Array, int_range
from ...methods.objects.pyramid import Level, rough_size, usual_size
from ...methods.objects.selection import objects_in
from ...methods.tiling.windows import Window
from ...run import Job
from ...storage.formats.objects import Outline, without_overlaps
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import map_tasks
from ...storage.labels.class_map import ClassMap
from .network import TimeLeft, for_network
from .object_network import ObjectNetwork, at_cells, block_sums, blocks_of

# The chosen ground is counted in squares of this side.
_SQUARE = 128
# The size is measured around so many places.
_SAMPLES = 5
_SIZE_IF_NONE_IS_FOUND = 1600
# A tile takes up to 250 MB.
_MOST_THREADS = 4
# The encoder's share of a tile's time, where all its ground is chosen.
_ENCODING = 0.25
# Even the crowns of a sparse forest cover more than this of their class.
_LEAST_COVER = 0.2
_LEAST_MAPPED = 0.95


@dataclass(frozen=True)
class ChosenGround:
    """The pixels in which objects are looked for: of the chosen classes, the area and the extent.

    bounds: the box around the part of the area that is within the extent.
    counts: how many lie in each square, from the corner of the bounds.
    """

    scene: Scene
    mapped: ClassMap | None
    bounds: Window
    counts: Array = field(default_factory=partial(np.zeros, (0, 0)))

    def counted(self, job: Job) -> ChosenGround:
        """Count the pixels, and warn if the map lacks much of the ground."""
        counts = np.zeros((3, *self._squares(self.bounds).shape), np.int32)
        blocks = list(filter(self.scene.touches_area, blocks_of(self.bounds, self.bounds)))
        for block, own in map_tasks(self._count, blocks, job):
            counts[(..., *self._squares(block).within(self._squares(self.bounds)))] = own
        _, mapped, imaged = counts.sum(axis=(1, 2), dtype=np.int64)
        if self.mapped and mapped < _LEAST_MAPPED * imaged:
            job.warn(
                f"'{self.mapped.name}' covers only {mapped / imaged:.0%} of the ground, and no "
                "objects are looked for in the rest."
            )
        return replace(self, counts=counts[0].copy())

    def classes(self, window: Window) -> Array:
        """Return the decisions in a window, within the area or not. With no map, all are 0."""
        if self.mapped is None:
            return np.zeros(window.shape, np.int16)
        decisions = self.mapped.read(window)[0][0]
        self.mapped.scene.flush_cache()
        return decisions

    def classes_nearby(self, window: Window) -> Array:
        """Return the decisions in the squares that hold chosen ground, and beside the outer ones.

        An object whose centre is only just within the area is then prompted as fully as any.
        """
        pixels = window.moved(-self.bounds.top, -self.bounds.left)
        ends = (pixels.top, pixels.bottom), (pixels.left, pixels.right)
        squares = (
            (int_range(*each) // _SQUARE).clip(0, count - 1)
            for each, count in zip(ends, self.counts.shape)
        )
        return np.where(self.counts[np.ix_(*squares)] > 0, self.classes(window), NODATA)

    def share_of(self, window: Window) -> float:
        """Return about how much of a window is chosen, which is 0 only if none is."""
        if not window.clipped(self.bounds).size:
            return 0
        squares = self._squares(window.clipped(self.bounds))
        count = self.counts[squares.within(self._squares(self.bounds))].sum(dtype=np.int64)
        return min(int(count) / window.size, 1)

    def holds(self, outline: Outline) -> bool:
        """Say whether an object's centre is within the area and the extent."""
        column, row = map(math.floor, outline.centre)
        pixel = Window(row, column, row + 1, column + 1).clipped(self.bounds)
        return pixel.size > 0 and self.scene.touches_area(pixel)

    def places(self, count: int) -> list[Window]:
        """Return some chosen pixels, which are a systematic sample of them all."""
        ends = np.cumsum(self.counts, dtype=np.int64)
        found = []
        for rank in (2 * int_range(count) + 1) * ends[-1] // (2 * count):
            number = int(np.searchsorted(ends, rank, "right"))
            top, left = (_SQUARE * each for each in divmod(number, self.counts.shape[1]))
            square = Window(top, left, top + _SQUARE, left + _SQUARE)
            square = square.moved(self.bounds.top, self.bounds.left).clipped(self.bounds)
            row, column = np.argwhere(self._marked(square)[0])[rank - ends[number]].tolist()
            found.append(Window(row, column, row + 1, column + 1).moved(square.top, square.left))
        return found

    def _marked(self, window: Window) -> Array:
        """Mark the pixels that are chosen, that are mapped, and that have data in the area."""
        imaged = self.scene.read(window)[1] & self.scene.in_area(window)
        self.scene.flush_cache()
        classes = self.classes(window)
        return np.array([imaged & (classes >= 0), imaged & (classes != NODATA), imaged])

    def _count(self, block: Window) -> Array:
        return block_sums(self._marked(block).astype(np.float32), _SQUARE)

    def _squares(self, window: Window) -> Window:
        return window.moved(-self.bounds.top, -self.bounds.left).coarsened(_SQUARE)


class _Task(NamedTuple):
    """A tile of a level, and the part of it in which to prompt."""

    level: Level
    window: Window
    core: Window

    @property
    def patches(self) -> int:
        return self.window.size // self.level.step**2


class _Found(NamedTuple):
    """A tile's objects, and how many of the pixels of its core are chosen."""

    outlines: list[Outline]
    pixels: float


def _cost(share: float) -> float:
    """Return the time for a patch where this share of the ground is chosen. The most is 1."""
    return _ENCODING + (1 - _ENCODING) * share


class _Progress:
    """Adds up how far the workers are with their tiles, for the thread that may report it."""

    def __init__(self, tasks: list[_Task], ground: ChosenGround, job: Job, timed: bool) -> None:
        self._job = job
        self._clock = TimeLeft(len(tasks), job) if timed else None
        self._costs = {each: each.patches * _cost(ground.share_of(each.core)) for each in tasks}
        self._total = sum(self._costs.values())
        self._shares: dict[_Task, float] = {}
        self._done = 0
        self._cost_done = 0.0

    def hear(self, task: _Task, start: float, stop: float, fraction: float) -> None:
        self._shares[task] = start + fraction * (stop - start)

    def finish(self, task: _Task) -> None:
        self._shares.pop(task, None)
        self._done += 1
        self._cost_done += self._costs[task]
        self.report()

    def report(self) -> None:
        begun = sum(share * self._costs[task] for task, share in self._shares.copy().items())
        share = min((self._cost_done + begun) / self._total, 1)
        self._job.progress(share)
        if self._clock:
            self._clock.tell(self._done, share)


@dataclass(frozen=True)
class ObjectSearch:
    """What a worker needs to outline the objects of any tile."""

    network: ObjectNetwork
    ground: ChosenGround
    size: float | None = None
    square: bool = False

    def measured_size(self, job: Job) -> float:
        """Find a usual object's pixels in a few small tiles: roughly, and then at that scale."""
        places = self.ground.places(_SAMPLES)
        levels = Level.for_samples()
        # Few runs get as far as the coarser levels.
        *trying, refining = job.stages(*(0.6**n for n in range(len(levels))), 1)
        samples = (self._sample(level, places, stage) for level, stage in zip(levels, trying))
        size = rough_size(samples) or _SIZE_IF_NONE_IS_FOUND
        found, _ = replace(self, size=size)._sample(Level.for_size(size), places, refining)
        size = usual_size(found) if len(found) else size
        job.info(
            f"A usual object has about {float(f'{size:.2g}'):,.0f} pixels. If you wanted larger or "
            "smaller things, give their SIZE."
        )
        return size

    def objects(self, job: Job) -> Generator[Outline, None, None]:
        """Yield the objects of all the ground, and warn at the end if there are too few."""
        tasks = sorted(self._tiles(), key=lambda task: task.window.top)
        rows = [*(task.window.top for task in tasks[1:]), math.inf]
        covered = 0.0
        with closing(self._run(tasks, job)) as found:
            batches = ((each.outlines, row) for each, row in zip(found, rows))
            for outline in filter(self.ground.holds, without_overlaps(batches)):
                covered += outline.pixels
                yield outline
        cover = covered / self.ground.counts.sum(dtype=np.int64)
        if not covered:
            job.warn(
                "No object was found. Check SIZE, and that single objects can be seen in the image."
            )
        elif self.ground.mapped and cover < _LEAST_COVER:
            job.warn(
                f"The objects cover only {cover:.0%} of their classes, so the count is probably "
                "too low. Check the map and SIZE, and that single objects can be seen in the image."
            )

    def _tiles(self) -> Iterator[_Task]:
        whole = self.network.scene.grid.window
        for level in Level.for_size(self.size or _SIZE_IF_NONE_IS_FOUND).pyramid(whole.shape):
            seen = self.ground.bounds.expanded_by(level.margin * level.step).clipped(whole)
            tiles = level.tiles(seen.shape)
            for tile in tiles.touching(tiles.patches):
                window, core = (
                    each.moved(seen.top, seen.left)
                    for each in (tiles.pixels_of(tile), tiles.core_of(tile))
                )
                if self.ground.share_of(core):
                    yield _Task(level, window, core)

    def _sample(self, level: Level, places: list[Window], job: Job) -> tuple[Array, float]:
        """Return the pixels of the objects around some places, and how much they cover."""
        whole = self.network.scene.grid.window
        reach = level.overlap * level.step
        windows = dict.fromkeys(each.expanded_by(reach).clipped(whole) for each in places)
        tasks = [_Task(level, level.whole_squares(each), each) for each in windows]
        found = list(self._run(tasks, job, timed=False))
        sizes = np.array([outline.pixels for each in found for outline in each.outlines])
        return sizes, min(sizes.sum() / max(sum(each.pixels for each in found), 1), 1)

    def _run(
        self, tasks: list[_Task], job: Job, timed: bool = True
    ) -> Generator[_Found, None, None]:
        progress = _Progress(tasks, self.ground, job, timed)
        quiet = for_network(job.with_max_threads(_MOST_THREADS)).without_progress()
        # Another process cannot tell how far it is.
        work = partial(self._in_tile, None if job.run.executor else progress)
        with closing(map_tasks(work, tasks, quiet, progress.report)) as results:
            for task, found in results:
                progress.finish(task)
                yield found

    def _in_tile(self, progress: _Progress | None, task: _Task) -> _Found:
        level, window, core = task
        ground = self.ground
        hear: Callable[..., None] = partial(progress.hear, task) if progress else lambda *_: None
        near = ground.bounds.expanded_by(math.ceil(level.object_side * level.step))
        within = core.clipped(near).clipped(ground.scene.grid.window)
        wanted = at_cells(ground.classes_nearby, window, level.step, within) >= 0
        encoded = _ENCODING / _cost(wanted.mean())
        tile = wanted.any() and self.network.encode(window, level.step, partial(hear, 0, encoded))
        if not tile:
            return _Found([], 0)
        classes = None
        if ground.mapped:
            classes = at_cells(ground.classes, window, level.step, tile.image)
        prompted = partial(hear, encoded, 1)
        masks = objects_in(self.network.sam, tile, level, classes, wanted, self.size, prompted)
        pixels = np.count_nonzero(wanted & tile.valid) * tile.cell_side**2
        return _Found(self.network.outlines(tile, masks, self.square), pixels)
