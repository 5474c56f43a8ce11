"""Bringing a file to another pixel size, by the mean of samples of it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace
from fractions import Fraction

import numpy as np

from ...methods.numerics.arrays import Array, as_pixels, int_range
from ...methods.tiling.windows import Window
from ...run import Job, check_cancelled
from .aligned import Aligned, WindowReader, centres_on
from .grid import NUDGE, Grid, outline_window, pixel_ratios
from .scene import Scene
from .tiles import Layout

# A window takes whole blocks of the file, at least so many pixels each way.
_LEAST_SOURCE_SHAPE = (512, 2048)
_LONGEST_SIDE = 4096
# Pixels that differ in size by less than this share are not averaged.
_SAME_SIZE = 0.01
_MOST_SAMPLES_ACROSS = 4
_MOST_SAMPLE_VALUES = 1 << 22
# An averaged pixel needs data on this share of it.
_LEAST_COVER = 0.75
# Interpolation needs about ten doubles for each value. One pixel's samples must fit as well.
_MOST_INTERPOLATED = 1 << 19
_MOST_INTERPOLATED_ACROSS = 256


@dataclass(frozen=True)
class Regridded:
    """A scene on a grid. Each pixel of the grid has `factor` x `factor` samples of the scene."""

    fine: Aligned
    grid: Grid
    factor: int

    @classmethod
    def of(cls, scene: Scene, grid: Grid) -> Regridded:
        ratio = pixel_ratios(grid, scene.grid).max()
        factor = max(math.ceil(ratio - _SAME_SIZE), 1)
        # Pixels of 20 m are shared out exactly among those of 30 m by samples of 10 m.
        simple = Fraction(ratio).limit_denominator(_MOST_SAMPLES_ACROSS)
        if factor > 1 and math.isclose(simple, ratio):
            factor = simple.numerator
            # Pixels that start half of one in, as Landsat's pan band's do, take samples of half.
            corner = grid.refined(factor).to_pixels(
                scene.grid.to_map(np.zeros((1, 2))), scene.grid.crs
            )
            factor *= 2 if np.allclose(corner % 1, 0.5) else 1
        fine = grid.refined(factor)
        aligned = Aligned.of(scene, replace(scene.layout, grid=fine, bounds=fine.window))
        aligned.require_overlap()
        return cls(aligned, grid, factor)

    @property
    def layout(self) -> Layout:
        return replace(self.fine.layout, grid=self.grid, bounds=self.grid.window)

    def read(self, window: Window) -> tuple[Array, Array]:
        """Read each pixel's mean over its valid samples, as a source does."""
        means = np.zeros((self.layout.depth, *window.shape), np.float32)
        valid = np.zeros(window.shape, bool)
        side = max(math.isqrt(_MOST_SAMPLE_VALUES // self.layout.depth) // self.factor, 1)
        for local in Window(0, 0, *window.shape).split((side, side)):
            check_cancelled()
            part = local.moved(window.top, window.left)
            values, inside = self.samples(part)
            rows, columns = part.within(window)
            counts = self._sums(inside)
            valid[rows, columns] = counts >= _LEAST_COVER * self.factor**2
            for mean, band in zip(means, values):
                mean[rows, columns] = self._sums(band * inside) / np.maximum(counts, 1)
        return means, valid

    def windows(self, job: Job) -> list[Window]:
        """Return windows that cover the grid, and end where the file's blocks do."""
        if job.run.tile_size:
            return self.grid.window.split([job.run.tile_size] * 2)
        rows, columns = (self._cuts(axis) for axis in (0, 1))
        return [
            Window(top, left, bottom, right)
            for top, bottom in zip(rows, rows[1:])
            for left, right in zip(columns, columns[1:])
        ]

    def samples(self, window: Window) -> tuple[Array, Array]:
        """Read (band, row, column) values and (row, column) validity, `factor` times as fine."""
        top, left, bottom, right = (
            self.factor * side for side in (window.top, window.left, window.bottom, window.right)
        )
        samples = self.fine.read(Window(top, left, bottom, right))
        self.fine.scene.flush_cache()
        return samples

    def any(self, flagged: Array) -> Array:
        """Mark the pixels that have any flagged sample."""
        return flagged if self.factor == 1 else self._by_pixel(flagged).any(axis=1).any(axis=2)

    def mean(self, counts: Array, inside: Array) -> Array:
        """Return the rounded mean of those of each pixel's samples that lie inside the scene."""
        if self.factor == 1:
            return counts
        if inside.all():
            return np.rint(self._sums(counts) / self.factor**2).astype(counts.dtype)
        means = self._sums(counts * inside) / np.maximum(self._sums(inside), 1)
        return np.rint(means).astype(counts.dtype)

    def _sums(self, samples: Array) -> Array:
        return self._by_pixel(samples).sum(axis=1, dtype=float).sum(axis=2)

    def _by_pixel(self, samples: Array) -> Array:
        return samples.reshape(len(samples) // self.factor, self.factor, -1, self.factor)

    def _cuts(self, axis: int) -> list[int]:
        scene = self.fine.scene
        length = self.grid.shape[axis]
        block = scene.layout.block[axis]
        step = block * -(-_LEAST_SOURCE_SHAPE[axis] // block)
        sources = scene.grid.under(self.grid, int_range(length), axis)
        ends = [0, *(np.flatnonzero(np.diff(sources // step)) + 1).tolist(), length]
        longest = max(_LONGEST_SIDE // self.factor, 1)
        return [cut for a, b in zip(ends, ends[1:]) for cut in range(a, b, longest)] + [length]


@dataclass(frozen=True)
class Smoothed:
    """Bands on another grid. Each pixel is the mean of `factor` x `factor` bilinear samples.

    So a coarser source is interpolated, a finer one is averaged, and a slope stays even in both.
    A pixel has data in a band if any of its samples falls on data.

    read: gives `depth` bands on the `source` grid, each with its validity, for any window.
    """

    read: WindowReader
    depth: int
    source: Grid
    grid: Grid
    factor: int

    @classmethod
    def of(cls, read: WindowReader, depth: int, source: Grid, grid: Grid) -> Smoothed:
        factor = max(math.ceil(pixel_ratios(grid, source).max() - _SAME_SIZE), 1)
        return cls(read, depth, source, grid, min(factor, _MOST_INTERPOLATED_ACROSS))

    def read_bands(self, window: Window) -> tuple[Array, Array]:
        """Read the (band, row, column) values, and each band's validity."""
        means = np.zeros((self.depth, *window.shape), np.float32)
        valid = np.zeros(means.shape, bool)
        for part in self._parts(window):
            check_cancelled()
            sums, counts = map(self._sums, self._samples(*self._places(part)))
            rows, columns = part.within(window)
            means[:, rows, columns] = sums / np.maximum(counts, 1)
            valid[:, rows, columns] = counts > 0
        return means, valid

    def _parts(self, window: Window) -> Iterator[Window]:
        """Halve a window until its samples fit in memory, and skip what is off the source."""
        place = outline_window(self.grid.resampled(window.expanded_by(1)), self.source)
        if place is not None and not place.clipped(self.source.window).size:
            return
        if window.size == 1 or window.size * self.factor**2 * self.depth <= _MOST_INTERPOLATED:
            yield window
        else:
            for half in window.split([-(-max(window.shape) // 2)] * 2):
                yield from self._parts(half)

    def _places(self, window: Window) -> tuple[Array, Array]:
        """Return the samples' rows and columns on the source, as arrays that broadcast."""
        fine = self.grid.refined(self.factor)
        top, left, bottom, right = (self.factor * side for side in astuple(window))
        if fine.parallel_to(self.source):
            rows = centres_on(fine, Window(top, 0, bottom, 1), self.source)[1]
            return rows, centres_on(fine, Window(0, left, 1, right), self.source)[0]
        columns, rows = centres_on(fine, Window(top, left, bottom, right), self.source)
        return rows, columns

    def _samples(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        # What is off the source, or cannot be placed, goes just outside it, where there is no data.
        rows, columns = (
            np.clip(np.nan_to_num(places, nan=-1), -1, length)
            for places, length in zip((rows, columns), self.source.shape)
        )
        box = Window.around(np.floor(rows), np.floor(columns)).expanded_by(1)
        if box.size * self.depth <= _MOST_SAMPLE_VALUES:
            return _bilinear(*self.read(box), box, rows, columns)
        # The samples are far apart, as on either side of the 180th meridian.
        places = np.broadcast_arrays(rows, columns)
        axis = -1 if places[0].shape[1] > places[0].shape[0] else -2
        halves = map(self._samples, *(np.array_split(each, 2, axis) for each in places))
        values, valid = (np.concatenate(parts, axis) for parts in zip(*halves))
        return values, valid

    def _sums(self, samples: Array) -> Array:
        if self.factor == 1:
            return samples
        shape = self.depth, samples.shape[1] // self.factor, self.factor, -1, self.factor
        return samples.reshape(shape).sum(axis=2, dtype=float).sum(axis=3)


def _bilinear(
    values: Array, valid: Array, box: Window, rows: Array, columns: Array
) -> tuple[Array, Array]:
    """Interpolate each band of a box between its valid pixels. A place on nodata gets 0.

    The first pixel's centre is at 0.5, 0.5, and the box has a pixel to spare around the places.
    """

    def index(row: Array, column: Array) -> Array:
        return ((row - box.top) * box.shape[1] + (column - box.left)).astype(np.int64)

    values, valid = map(as_pixels, (values, valid))
    (top, down), (left, across) = (np.divmod(each - 0.5, 1) for each in (rows, columns))
    corner = index(top, left)
    sums, totals = np.zeros((2, len(values), *corner.shape))
    for row_step, row_weight in ((0, 1 - down), (box.shape[1], down)):
        for step, weight in ((row_step, 1 - across), (row_step + 1, across)):
            weights = row_weight * weight * valid[:, step:].take(corner, axis=1)
            sums += weights * values[:, step:].take(corner, axis=1)
            totals += weights
    inside = valid.take(index(np.floor(rows + NUDGE), np.floor(columns + NUDGE)), axis=1)
    return np.divide(sums, totals, out=np.zeros_like(sums), where=inside), inside
