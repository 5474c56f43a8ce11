"""How much ground each pixel covers, on the ellipsoid. Most CRSs distort that."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.ndimage import map_coordinates

from ...methods.numerics.arrays import Array, int_range
from ...methods.tiling.windows import Window
from ..gdal_calls import reference_system
from .grid import Grid, reproject

# Areas are exact at this many rows and columns, and interpolated between.
_MOST_KNOTS = 129
# Areas are whole numbers of units, so that their sums do not depend on the tiling.
_UNITS_IN_LARGEST = 1 << 26
_SQUARE_METRES_IN_HECTARE = 1e4


@dataclass(frozen=True)
class GroundAreas:
    """The areas of a grid's pixels, in whole `unit`s of so many hectares."""

    unit: float
    _rows: Array
    _columns: Array
    _knots: Array

    @property
    def largest_square_metres(self) -> float:
        return self.unit * _UNITS_IN_LARGEST * _SQUARE_METRES_IN_HECTARE

    @classmethod
    @lru_cache(maxsize=8)  # It takes a tenth of a second, and each step of a job asks again.
    def of(cls, grid: Grid) -> GroundAreas | None:
        """Measure a grid, or return None if it is not placed on the Earth."""
        system = reference_system(grid.crs) if grid.crs and grid.transform else None
        if system is None or not (system.IsProjected() or system.IsGeographic()):
            return None
        rows, columns = (np.linspace(0, n - 1, min(n, _MOST_KNOTS)) for n in grid.shape)
        centres = np.stack(np.meshgrid(columns, rows), axis=-1).reshape(-1, 2) + 0.5
        # A small cross at each centre, whose arms stay clear of a pole at the pixel's edge.
        arm = 0.05
        east, west, south, north = (
            _in_space(grid, centres + step) for step in ((arm, 0), (-arm, 0), (0, arm), (0, -arm))
        )
        areas = np.linalg.norm(np.cross(east - west, south - north), axis=1) / (2 * arm) ** 2
        if not (areas > 0).any():
            return None
        # The corners of a world map can lie outside its projection.
        areas[np.isnan(areas)] = np.nanmedian(areas)
        unit = areas.max() / _UNITS_IN_LARGEST
        knots = (areas / unit).reshape(len(rows), len(columns))
        return cls(unit / _SQUARE_METRES_IN_HECTARE, rows, columns, knots)

    @property
    def total(self) -> float:
        """The hectares of the whole grid."""
        rows, columns = (int_range(round(each[-1]) + 1) for each in (self._rows, self._columns))
        by_knot = _interpolated(self._knots.T, self._rows, rows).sum(axis=1)
        return float(_interpolated(by_knot[None], self._columns, columns).sum() * self.unit)

    def read(self, window: Window) -> Array:
        """Return each pixel's area, in units."""
        down = _interpolated(self._knots.T, self._rows, int_range(window.top, window.bottom)).T
        areas = _interpolated(down, self._columns, int_range(window.left, window.right))
        return np.rint(areas, out=areas)

    def at(self, rows: Array, columns: Array) -> Array:
        """Return the areas of some pixels, in units."""
        axes = (rows, self._rows), (columns, self._columns)
        places = [np.interp(pixels, knots, int_range(len(knots))) for pixels, knots in axes]
        return map_coordinates(self._knots, places, order=1, mode="nearest")


def ground_axes(grid: Grid) -> Array:
    """Return the steps of a column and a row at a grid's middle, as complex numbers.

    Angles between them are those on the ground, as in degrees they are not. A pixel has area 1.
    """
    steps = np.reshape(grid.placement, (2, 3))[:, 1:].astype(float)
    if grid.crs and grid.transform and (system := reference_system(grid.crs)).IsGeographic():
        latitude = grid.to_map(np.array([grid.shape[::-1]], float) / 2)[0, 1]
        steps[0] *= np.cos(latitude * system.GetAngularUnits())
    return (steps[0] + 1j * steps[1]) / np.sqrt(abs(np.linalg.det(steps)))


def _in_space(grid: Grid, pixels: Array) -> Array:
    """Return the (point, 3) metres from the Earth's centre of (column, row) places."""
    system = reference_system(grid.crs).CloneGeogCS()
    angles = reproject(grid.to_map(pixels), grid.crs, system.ExportToWkt(["FORMAT=WKT2_2018"]))
    longitude, latitude = angles.T * system.GetAngularUnits()
    major = system.GetSemiMajor()
    minor = system.GetSemiMinor()
    outward = major**2 * np.cos(latitude)
    upward = minor**2 * np.sin(latitude)
    position = [outward * np.cos(longitude), outward * np.sin(longitude), upward]
    return (position / np.hypot(major * np.cos(latitude), minor * np.sin(latitude))).T


def _interpolated(values: Array, knots: Array, places: Array) -> Array:
    """Interpolate linearly along the last axis."""
    position = np.interp(places, knots, int_range(len(knots)))
    before = position.astype(np.intp)
    result = np.diff(values, append=values[:, -1:]).take(before, axis=1)
    result *= position - before
    result += values.take(before, axis=1)
    return result
