"""Bringing a file to another pixel size, by the mean of samples of it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ...methods.numerics.arrays import Array, int_range
from ...methods.tiling.windows import Window
from ...run import Job, check_cancelled
from .aligned import Aligned
from .grid import Grid, pixel_ratios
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
