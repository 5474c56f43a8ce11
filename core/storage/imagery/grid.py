"""Windows of pixels, and the grids that tie pixels to the ground."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...errors import FieldwiseError
from ...methods.numerics.arrays import Array
from ...methods.tiling.windows import Window
from ..gdal_calls import failing_as, osr, reference_system

Extent = tuple[float, float, float, float]

# Where QGIS draws an image that has no georeferencing: one unit a pixel, below the x axis.
_UNREFERENCED = (0.0, 1.0, 0.0, 0.0, 0.0, -1.0)
# Pixel positions closer than this are the same; it absorbs rounding in stored coordinates.
_SAME_POSITION = 1e-3
# Keeps a centre that falls on a pixel's edge on the same side whatever the rounding.
NUDGE = 1e-6


@dataclass(frozen=True)
class Grid:
    """A raster's size, its GDAL geotransform (None if it has none) and its CRS (WKT, or empty).

    `control_points` are (x, y, z, column, row), for images that are placed by those instead.
    """

    rows: int
    columns: int
    transform: tuple[float, ...] | None = None
    crs: str = ""
    control_points: tuple[tuple[float, ...], ...] = ()

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def window(self) -> Window:
        return Window(0, 0, self.rows, self.columns)

    @property
    def placement(self) -> tuple[float, ...]:
        """The geotransform by which QGIS draws this grid."""
        return self.transform or _UNREFERENCED

    @property
    def pixel_size(self) -> tuple[float, float]:
        """A pixel's height and width, in the units of the CRS."""
        width, height = np.hypot(*self._affine[:, 1:]).tolist()
        return height, width

    def to_map(self, pixels: Array) -> Array:
        """Convert (point, 2) from column and row to x and y."""
        return self._affine[:, 0] + _times(self._affine[:, 1:], pixels)

    def to_pixels(self, points: Array, crs: str = "") -> Array:
        """Convert (point, 2) from x and y to column and row; NaN if it cannot be placed."""
        if self.control_points:
            raise FieldwiseError(
                "The image is placed by ground control points only, so other layers cannot be "
                "laid over it. Warp it first (Raster > Projections > Warp)."
            )
        if crs and self.crs and not same_crs(crs, self.crs):
            points = reproject(points, crs, self.crs)
        return _times(np.linalg.inv(self._affine[:, 1:]), points - self._affine[:, 0])

    def resampled(self, window: Window, factor: int = 1) -> Grid:
        """Return the grid of a window, with pixels `factor` times as large."""
        rows, columns = (-(-side // factor) for side in window.shape)
        if self.control_points:
            moved = tuple(
                (x, y, z, (column - window.left) / factor, (row - window.top) / factor)
                for x, y, z, column, row in self.control_points
            )
            return replace(self, rows=rows, columns=columns, control_points=moved)
        if window == self.window and factor == 1:
            return self
        origin = self.to_map(np.array([[window.left, window.top]], float))[0]
        affine = np.column_stack([origin, self._affine[:, 1:] * factor])
        return Grid(rows, columns, tuple(affine.ravel().tolist()), self.crs)

    def refined(self, factor: int) -> Grid:
        """Return the same ground, in pixels `factor` times as small."""
        affine = self._affine / [1, factor, factor]
        shape = self.rows * factor, self.columns * factor
        return Grid(*shape, tuple(affine.ravel().tolist()), self.crs)

    def with_pixel_size(self, size: float) -> Grid:
        """Return a grid of as many whole pixels of this size as fit, from the same corner."""
        ratios = size / np.array(self.pixel_size)
        rows, columns = (
            np.maximum(self.shape / ratios + _SAME_POSITION, 1).astype(np.int64).tolist()
        )
        directions = self._affine[:, 1:] / self.pixel_size[::-1]
        affine = np.column_stack([self._affine[:, 0], directions * size])
        return Grid(rows, columns, tuple(affine.ravel().tolist()), self.crs)

    def parallel_to(self, other: Grid) -> bool:
        """Say whether the rows and columns of one grid lie along those of the other."""
        upright = not any(grid.placement[n] for grid in (self, other) for n in (2, 4))
        placed = not (self.control_points or other.control_points)
        return (
            upright
            and placed
            and not (self.crs and other.crs and not same_crs(self.crs, other.crs))
        )

    def under(self, other: Grid, places: Array, axis: int) -> Array:
        """Find this grid's rows (axis 0) or columns under the centres of a parallel grid's."""
        (origin, step), (their_origin, their_step) = (
            grid._affine[1 - axis, [0, 2 - axis]] for grid in (self, other)
        )
        centres = their_origin - origin + (places + 0.5) * their_step
        return np.floor(centres / step + NUDGE).astype(np.int64)

    def covering(self, extent: Extent) -> Window:
        """Return the pixels that (x min, y min, x max, y max) touches."""
        x0, y0, x1, y1 = extent
        corners = self.to_pixels(np.array([[x0, y0], [x0, y1], [x1, y0], [x1, y1]], float))
        corners = np.clip(np.nan_to_num(corners), 0, self.shape[::-1])
        left, top = np.floor(corners.min(axis=0) + _SAME_POSITION).astype(np.int64).tolist()
        right, bottom = np.ceil(corners.max(axis=0) - _SAME_POSITION).astype(np.int64).tolist()
        window = Window(top, left, bottom, right)
        if not window.size:
            raise FieldwiseError("EXTENT does not overlap the image. Change it, or leave it empty.")
        return window

    def offset_in(self, other: Grid) -> tuple[int, int] | None:
        """Return the row and column of this grid's corner in another, if their pixels coincide."""
        if self.shape == other.shape and not (self.transform and other.transform):
            return 0, 0
        corners = np.array([[0, 0], [self.columns, 0], [0, self.rows], self.shape[::-1]], float)
        shifts = other.to_pixels(self.to_map(corners), self.crs) - corners
        if not (np.abs(shifts - shifts[0].round()) < _SAME_POSITION).all():
            return None
        return round(shifts[0, 1]), round(shifts[0, 0])

    @property
    def _affine(self) -> Array:
        return np.reshape(self.placement, (2, 3))


def mesh_on(grid: Grid, other: Grid) -> Array:
    """Return a mesh of points over one grid, out to its edges, as (column, row) of another."""
    mesh = np.indices((33, 33), float).reshape(2, -1).T / 32 * grid.shape[::-1]
    return other.to_pixels(grid.to_map(mesh), grid.crs)


def outline_window(grid: Grid, other: Grid) -> Window | None:
    """Return the window of another grid, which may reach past it, that this one lies in."""
    points = mesh_on(grid, other)
    if not np.isfinite(points).all():
        return None
    left, top = np.floor(points.min(axis=0) + _SAME_POSITION).astype(np.int64).tolist()
    right, bottom = np.ceil(points.max(axis=0) - _SAME_POSITION).astype(np.int64).tolist()
    return Window(top, left, bottom, right)


def pixel_ratios(grid: Grid, other: Grid) -> Array:
    """Return how many of another grid's pixels a pixel of this one spans, across and down."""
    if not (grid.crs and other.crs) or same_crs(grid.crs, other.crs):
        return np.divide(grid.pixel_size, other.pixel_size)[::-1]
    # It is measured in the middle of the smaller, where both projections hold.
    middle = grid.to_pixels(other.to_map(np.array([other.shape[::-1]]) / 2), other.crs)
    corner = np.clip(np.nan_to_num(middle), 0, grid.shape[::-1])
    steps = other.to_pixels(grid.to_map(corner + np.array([[0.0, 0], [1, 0], [0, 1]])), grid.crs)
    return np.nan_to_num(np.hypot(*(steps[1:] - steps[0]).T), nan=1)


def same_crs(first: str, second: str) -> bool:
    return first == second or bool(reference_system(first).IsSame(reference_system(second)))


def _times(matrix: Array, points: Array) -> Array:
    return points[:, :1] * matrix[:, 0] + points[:, 1:] * matrix[:, 1]


def reproject(points: Array, source: str, target: str) -> Array:
    """Transform (point, 2) from one CRS to another. A point that cannot be placed is NaN."""
    with failing_as("Cannot transform between the layers' coordinate systems"):
        transformation = osr.CoordinateTransformation(
            reference_system(source), reference_system(target)
        )
    moved = np.full(points.shape, np.nan)
    # So many lists, unlike tuples, would set off a full garbage collection, which stops threads.
    pairs = list(zip(*points.T.tolist()))
    try:
        with failing_as("Some points are outside the CRS"):
            moved[:] = np.reshape(transformation.TransformPoints(pairs), (-1, 3))[:, :2]
    except FieldwiseError:
        # GDAL marks the points that failed, unless the host has made it raise.
        if len(points) > 1 and np.isnan(moved).all():
            halves = np.array_split(points, 2)
            return np.concatenate([reproject(half, source, target) for half in halves])
    return np.where(np.isfinite(moved), moved, np.nan)
