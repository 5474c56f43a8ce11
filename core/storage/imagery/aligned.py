"""Reading a raster on another raster's grid, by nearest neighbour."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...errors import FieldwiseError
from ...methods.numerics.arrays import Array, int_range
from ...methods.tiling.windows import Window
from .grid import NUDGE, Grid, mesh_on, outline_window
from .scene import Scene
from .tiles import Layout

WindowReader = Callable[[Window], tuple[Array, Array]]

# Positions are exact on a lattice of this spacing and interpolated between, as gdalwarp does.
# The lattice belongs to the grid, not to the tile, so tiling cannot change a result.
_LATTICE = 8
_MOST_SOURCE_VALUES = 1 << 24


@dataclass(frozen=True)
class Aligned:
    """A scene as seen from `layout`'s grid. Pixels that it does not cover are not valid."""

    scene: Scene
    layout: Layout
    offset: tuple[int, int] | None

    @classmethod
    def of(cls, scene: Scene, target: Layout) -> Aligned:
        if not _can_overlay(scene.grid, target.grid):
            raise FieldwiseError(
                f"'{scene.name}' cannot be laid over the image: their sizes differ and only one "
                "of them is georeferenced. Georeference the other, or give them the same size."
            )
        return cls(
            scene, replace(target, depth=len(scene.bands)), target.grid.offset_in(scene.grid)
        )

    def require_overlap(self) -> None:
        if self.offset is not None:
            overlaps = (
                self.layout.grid.window.moved(*self.offset).clipped(self.scene.grid.window).size > 0
            )
        else:
            overlaps = _reaches(self.layout.grid, self.scene.grid) or _reaches(
                self.scene.grid, self.layout.grid
            )
        if not overlaps:
            raise FieldwiseError(
                f"'{self.scene.name}' does not overlap the image. Check the CRS of both."
            )

    def covers_all(self) -> bool:
        """Say whether the scene reaches over the whole grid, to within one of its own pixels."""
        if self.offset is None:
            place = outline_window(self.layout.grid, self.scene.grid)
        else:
            place = self.layout.grid.window.moved(*self.offset)
        return place is not None and place.clipped(self.scene.grid.window.expanded_by(1)) == place

    def read(self, window: Window) -> tuple[Array, Array]:
        return self._through(self.scene.read, window)

    def read_bands(self, window: Window) -> tuple[Array, Array]:
        """Read as `read` does, but with each band's own validity."""
        return self._through(self.scene.read_bands, window)

    def _through(self, read: WindowReader, window: Window) -> tuple[Array, Array]:
        if self.offset is None and self._parallel:
            return self._repeated(read, window)
        if self.offset is None:
            return self._resample(read, *self._source_pixels(window))
        return _padded(read, window.moved(*self.offset), self.scene.layout.bounds)

    @cached_property
    def _parallel(self) -> bool:
        """Whether the scene's rows and columns lie along the grid's, and are no finer.

        A window of the scene then takes no more memory than the result.
        """
        ours = self.layout.grid
        theirs = self.scene.grid
        coarser = np.divide(theirs.pixel_size, ours.pixel_size).prod() > 0.9
        return bool(coarser) and ours.parallel_to(theirs)

    def _repeated(self, read: WindowReader, window: Window) -> tuple[Array, Array]:
        """Resample a parallel grid by whole rows and columns, which is many times as fast."""
        grid = self.scene.grid
        places = int_range(window.top, window.bottom), int_range(window.left, window.right)
        rows, columns = (grid.under(self.layout.grid, places[n], n) for n in (0, 1))
        box = Window.around(rows, columns)
        values, valid = (
            each.take(columns - box.left, axis=-1).take(rows - box.top, axis=-2)
            for each in _padded(read, box, grid.window)
        )
        return values, valid

    def _source_pixels(self, window: Window) -> tuple[Array, Array]:
        """Return the source row and column under each pixel's centre; -1 where there is none."""
        column, row = np.floor(centres_on(self.layout.grid, window, self.scene.grid) + NUDGE)
        inside = (
            (row >= 0)
            & (row < self.scene.grid.rows)
            & (column >= 0)
            & (column < self.scene.grid.columns)
        )
        return np.where(inside, row, -1).astype(np.int64), np.where(inside, column, -1).astype(
            np.int64
        )

    def _resample(self, read: WindowReader, rows: Array, columns: Array) -> tuple[Array, Array]:
        inside = rows >= 0
        if not inside.any():
            return _nothing(read, rows.shape)
        top = int(rows[inside].min())
        left = int(columns[inside].min())
        box = Window(top, left, int(rows.max()) + 1, int(columns.max()) + 1)
        if box.size * len(self.scene.bands) > _MOST_SOURCE_VALUES:
            # The source is much finer than the grid, so take it a half at a time.
            axis = -1 if rows.shape[1] > rows.shape[0] else -2
            halves = map(
                partial(self._resample, read),
                np.array_split(rows, 2, axis),
                np.array_split(columns, 2, axis),
            )
            values, valid = (np.concatenate(parts, axis) for parts in zip(*halves))
            return values, valid
        values, valid = read(box)
        rows = np.maximum(rows - top, 0)
        columns = np.maximum(columns - left, 0)
        return values[:, rows, columns], valid[..., rows, columns] & inside


def centres_on(grid: Grid, window: Window, other: Grid) -> Array:
    """Return the centres of a window's pixels, as an image each of another's column and row."""
    knots = window.coarsened(_LATTICE)
    rows, columns = np.meshgrid(
        int_range(knots.top, knots.bottom + 1),
        int_range(knots.left, knots.right + 1),
        indexing="ij",
    )
    centres = np.column_stack([columns.ravel(), rows.ravel()]) * _LATTICE + 0.5
    exact = other.to_pixels(grid.to_map(centres), grid.crs).T.reshape(2, *rows.shape)
    down = _interpolate(exact.swapaxes(1, 2), window.top, window.shape[0]).swapaxes(1, 2)
    return _interpolate(down, window.left, window.shape[1])


def _padded(read: WindowReader, wanted: Window, bounds: Window) -> tuple[Array, Array]:
    """Read a window that may reach past the bounds, where it is not valid."""
    present = wanted.clipped(bounds)
    if present == wanted:
        return read(wanted)
    values, valid = _nothing(read, wanted.shape)
    if present.size:
        rows, columns = present.within(wanted)
        values[:, rows, columns], valid[..., rows, columns] = read(present)
    return values, valid


def _nothing(read: WindowReader, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Return invalid pixels, of the types and depths that `read` gives."""
    values, valid = (
        np.zeros((*each.shape[:-2], *shape), each.dtype) for each in read(Window(0, 0, 1, 1))
    )
    return values, valid


def _reaches(grid: Grid, other: Grid) -> bool:
    """Say whether any of a mesh of points over one grid falls on the other."""
    pixels = mesh_on(grid, other)
    return bool(((pixels > 0) & (pixels < other.shape[::-1])).all(axis=1).any())


def _can_overlay(first: Grid, second: Grid) -> bool:
    placed = [grid for grid in (first, second) if grid.transform]
    return first.shape == second.shape or len(placed) != 1 or not placed[0].crs


def _interpolate(knots: Array, start: int, count: int) -> Array:
    before, past = np.divmod(start % _LATTICE + int_range(count), _LATTICE)
    return knots[..., before] + (knots[..., before + 1] - knots[..., before]) * (past / _LATTICE)
