"""Nonsupervised ECHO: cells and fields compared by their means and variances, band by band."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri, stdtrit

from ...choices import CellTest
from ...run import checkpoint
from ..numerics.arrays import Array
from ..numerics.kernels import kernel, lanes
from ..numerics.rows import add, add_squared_differences
from .field_moments import moment_count, scatter_pairs
from .scan import CELLS, SUMS, scan_rows

# Critical values are tabulated for fields of up to this many cells. Beyond it they are linear
# in 1 / cells, to a few parts in a hundred million.
_TABULATED = 4096
_MEANS, _VARIANCES = 0, 1


def cell_moments(values: Array, width: int) -> Array:
    """Each band's cell means, then each band's sums of squared deviations from them."""
    bands, rows, columns = values.shape
    moments = np.zeros((2, bands, rows // width, columns // width))
    for band, means, squares in zip(np.ascontiguousarray(values), *moments):
        checkpoint()
        _cell_moments(band, width, means, squares)
    return moments.reshape(2 * bands, *moments.shape[2:])


def with_products(moments: Array, values: Array, width: int) -> Array:
    """`cell_moments`, and then the sums of products of deviations for each pair of bands."""
    bands, (rows, columns) = len(values), moments.shape[1:]
    first, second = (each[bands:] for each in scatter_pairs(bands))
    products = np.zeros((len(first), rows, columns))
    for down, right in np.ndindex(width, width):
        checkpoint()
        deviations = values[:, down::width, right::width][:, :rows, :columns] - moments[:bands]
        for total, a, b in zip(products, first, second):
            total += deviations[a] * deviations[b]
    return np.concatenate([moments, products])


def scene_variances(moments: Array, width: int, steps: Array) -> tuple[Array, Array]:
    """Each band's variance floor and typical cell variance, from (statistic, cell) moments.

    The floor is the rounding noise of a band with steps, or else a tiny share of its variance.
    """
    means, squares = np.split(moments, 2)
    variances = squares / (width * width - 1)
    overall = means.var(axis=1) + variances.mean(axis=1)
    continuous = np.maximum(1e-9 * overall, (1e-7 * np.abs(means).max(axis=1)) ** 2)
    floors = np.where(steps > 0, steps**2 / 12, np.where(continuous > 0, continuous, 1.0))
    return floors, np.maximum([_typical(band) for band in variances], floors)


def _typical(variances: Array) -> float:
    """The median. Where flat cells make that 0 but many others vary, the median of those."""
    median, varying = np.median(variances), variances[variances > 0]
    return float(
        np.median(varying) if median == 0 and len(varying) > len(variances) / 5 else median
    )


def adaptive_limits(median_variances: Array, width: int, level: float) -> Array:
    """The variance that a typical homogeneous cell exceeds with probability `level`."""
    freedom = width * width - 1
    return median_variances * chdtri(freedom, level) / chdtri(freedom, 0.5)


def homogeneous_cells(moments: Array, width: int, test: CellTest, limits: Array) -> Array:
    """Which cells pass the test in every band."""
    means, squares = np.split(moments, 2)
    variances, limits = squares / (width * width - 1), limits[:, None, None]
    if test is CellTest.SCENE_ADAPTIVE:
        return (variances <= limits).all(axis=0)
    spread = variances if test is CellTest.VARIANCE_OVER_MEAN else np.sqrt(variances)
    return (spread <= limits * np.abs(means)).all(axis=0)


@dataclass(frozen=True)
class MomentRule:
    """A cell joins a field if no band tells their means or their variances apart.

    A field's sums are laid out as a cell's are in `cell_moments`, or in `with_products` if it
    `keeps_products`. Those play no part in the tests.
    """

    cell_size: int
    floors: Array
    mean_level: float
    variance_level: float
    keeps_products: bool = False

    @property
    def sum_count(self) -> int:
        return moment_count(len(self.floors)) if self.keeps_products else 2 * len(self.floors)

    def scan(self, cells: Array, slots: Array, rows: slice, fields: Array, used: int) -> int:
        settings = float(self.cell_size), self.floors, self._critical_values
        return _scan(settings, cells, slots, rows.start, rows.stop, fields, used)

    @cached_property
    def _critical_values(self) -> Array:
        """(test, cells in the field). Column 0 holds the limit for an endless field."""
        s = self.cell_size
        r = s * np.arange(_TABULATED + 1, dtype=float)
        r[0] = 1e15
        g = (1 / (r - 1) + 1 / (s - 1) - 1 / (r + s - 2)) / 3
        return np.array(
            [_f_critical(r + s - 2, self.mean_level), _f_critical(3 / g**2, self.variance_level)]
        )


def _f_critical(freedom: Array, level: float) -> Array:
    """The upper `level` point of F(1, freedom), which is a squared two-sided t."""
    if level == 0:
        return np.full(len(freedom), np.finfo(float).max)
    return np.maximum(stdtrit(freedom, level / 2) ** 2, np.finfo(float).tiny)


@kernel
def _cell_moments(band: Array, width: int, means: Array, squares: Array) -> None:
    count = means.shape[1]
    for row in range(len(means)):
        mean = means[row]
        for member in range(width * width):
            add(mean, band[row * width + member // width, member % width :: width], count)
        for p in lanes(count):
            mean[p] /= width * width
        for member in range(width * width):
            pixels = band[row * width + member // width, member % width :: width]
            add_squared_differences(squares[row], pixels, mean, count)


@kernel
def means_statistic(r: float, s: float, difference: float, squares: float) -> float:
    """Student's t, squared, for samples of r and s pixels with `squares` about their means."""
    return (r + s - 2) * r * s / (r + s) * difference * difference / squares


@kernel
def variances_statistic(r: float, s: float, field_squares: float, cell_squares: float) -> float:
    """Box's F form of Bartlett's test; infinite where its denominator is not positive."""
    g = (1 / (r - 1) + 1 / (s - 1) - 1 / (r + s - 2)) / 3
    pooled = (field_squares + cell_squares) / (r + s - 2)
    bartlett = (r - 1) * math.log(pooled * (r - 1) / field_squares)
    bartlett += (s - 1) * math.log(pooled * (s - 1) / cell_squares)
    scaled = (1 - g + 2 * g * g / 3) * bartlett
    denominator = 1 - scaled * g * g / 3
    return scaled / denominator if denominator > 0 else np.inf


@kernel
def _look_up(critical: Array, cells: float) -> float:
    if cells <= _TABULATED:
        return critical[int(cells)]
    return critical[0] + (critical[_TABULATED] - critical[0]) * (_TABULATED / cells)


@kernel
def _misfit(field: Array, cell: Array, settings: tuple[float, Array, Array]) -> float:
    """The largest means statistic over its critical value, or infinity if any test fails."""
    s, floors, critical = settings
    bands, r = len(floors), field[CELLS] * s
    limit, largest = _look_up(critical[_MEANS], field[CELLS]), 0.0
    for band in range(bands):
        squares = max(field[SUMS + bands + band], (r - 1) * floors[band])
        squares += max(cell[bands + band], (s - 1) * floors[band])
        largest = max(largest, means_statistic(r, s, field[SUMS + band] - cell[band], squares))
        if largest > limit:
            return np.inf
    misfit = largest / limit

    # The variances come second because their logarithms cost most.
    limit = _look_up(critical[_VARIANCES], field[CELLS])
    for band in range(bands):
        field_squares = max(field[SUMS + bands + band], (r - 1) * floors[band])
        cell_squares = max(cell[bands + band], (s - 1) * floors[band])
        if variances_statistic(r, s, field_squares, cell_squares) > limit:
            return np.inf
    return misfit


@kernel
def _absorb_products(field: Array, cell: Array, bands: int, weight: float) -> None:
    """Needs the field's means as they were before the cell."""
    place = 2 * bands
    for first in range(bands):
        weighted = (cell[first] - field[SUMS + first]) * weight
        for second in range(first + 1, bands):
            field[SUMS + place] += cell[place] + weighted * (cell[second] - field[SUMS + second])
            place += 1


@kernel
def _absorb(field: Array, cell: Array, settings: tuple[float, Array, Array]) -> None:
    """Update the mean and squared deviations directly; raw sums of squares would cancel."""
    s, bands = settings[0], len(settings[1])
    share = 1 / (field[CELLS] + 1)
    if len(cell) > 2 * bands:
        _absorb_products(field, cell, bands, s * (1 - share))
    for band in range(bands):
        difference = cell[band] - field[SUMS + band]
        field[SUMS + band] += difference * share
        field[SUMS + bands + band] += cell[bands + band] + difference * difference * s * (1 - share)


@kernel
def _scan(
    settings: tuple[float, Array, Array],
    cells: Array,
    slots: Array,
    start: int,
    stop: int,
    fields: Array,
    used: int,
) -> int:
    return scan_rows(_misfit, _absorb, settings, cells, slots, start, stop, fields, used)
