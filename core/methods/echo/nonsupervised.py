"""Nonsupervised ECHO: cells tested, and fields grown, by their means and variances."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import chdtri, stdtrit

from ...choices import CellTest
from ...run import check_cancelled
from ..numerics.arrays import Array
from ..numerics.kernels import kernel, lanes, uncompiled
from ..numerics.rows import add, add_squared_differences
from .field_classes import moment_count, scatter_pairs
from .scan import CELLS, SUMS, Absorb, MergeCost, scan_rows

# Critical values are tabulated for fields of up to this many cells. Beyond it they are linear
# in 1 / cells, to a few parts in a hundred million.
_TABULATED = 4096
_MEANS = 0
_VARIANCES = 1


def cell_moments(values: Array, width: int) -> Array:
    """Return each band's cell means, then each band's sums of squared deviations from them."""
    bands, rows, columns = values.shape
    moments = np.zeros((2, bands, rows // width, columns // width))
    for band, means, squares in zip(np.ascontiguousarray(values), *moments):
        check_cancelled()
        _cell_moments(band, width, means, squares)
    return moments.reshape(2 * bands, *moments.shape[2:])


def with_products(moments: Array, values: Array, width: int) -> Array:
    """Append to `cell_moments` the sums of products of deviations for each pair of bands."""
    bands = len(values)
    rows, columns = moments.shape[1:]
    first, second = (each[bands:] for each in scatter_pairs(bands))
    products = np.zeros((len(first), rows, columns))
    for down, right in np.ndindex(width, width):
        check_cancelled()
        deviations = values[:, down::width, right::width][:, :rows, :columns] - moments[:bands]
        for total, a, b in zip(products, first, second):
            total += deviations[a] * deviations[b]
    return np.concatenate([moments, products])


def scene_variances(moments: Array, width: int, steps: Array) -> tuple[Array, Array]:
    """Return each band's variance floor and typical cell variance, from cells' moments.

    The floor is the rounding noise of a band with steps, or else a tiny share of its variance.
    """
    means, squares = np.split(moments, 2)
    variances = squares / (width * width - 1)
    overall = means.var(axis=1) + variances.mean(axis=1)
    continuous = np.maximum(1e-9 * overall, (1e-7 * np.abs(means).max(axis=1)) ** 2)
    floors = np.where(steps > 0, steps**2 / 12, np.where(continuous > 0, continuous, 1.0))
    return floors, np.maximum([_typical(band) for band in variances], floors)


def _typical(variances: Array) -> float:
    """Return the median. Where flat cells make that 0 but many others vary, the median of those."""
    median = np.median(variances)
    varying = variances[variances > 0]
    return float(
        np.median(varying) if median == 0 and len(varying) > len(variances) / 5 else median
    )


def adaptive_limits(median_variances: Array, width: int, level: float) -> Array:
    """Return the variance that a typical homogeneous cell exceeds with probability `level`."""
    freedom = width * width - 1
    return median_variances * chdtri(freedom, level) / chdtri(freedom, 0.5)


def homogeneous_cells(moments: Array, width: int, test: CellTest, limits: Array) -> Array:
    """Mark the cells that pass the test in every band."""
    means, squares = np.split(moments, 2)
    variances = squares / (width * width - 1)
    limits = limits[:, None, None]
    if test is CellTest.SCENE_ADAPTIVE:
        return (variances <= limits).all(axis=0)
    spread = variances if test is CellTest.VARIANCE_OVER_MEAN else np.sqrt(variances)
    return (spread <= limits * np.abs(means)).all(axis=0)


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


@dataclass(frozen=True)
class MomentRule:
    """A cell joins a field if no band tells their means or variances apart (ECHO guide, 1977).

    For a field of r pixels and a cell of s, whose means differ by d and whose squared deviations
    sum to a, the means are tested by Student's t:

        t^2 = (r + s - 2) r s / (r + s) x d^2 / a

    The variances are tested by `variances_statistic`. Of two fields that pass, the cell takes the
    one whose largest t^2 is the smaller share of its critical value.

    cell_size: s.
    floors: (band,) least variances, without which flat cells would fail every test.
    mean_level, variance_level: the tests' significance levels.
    keeps_products: whether the sums are those of `with_products`, and not only of `cell_moments`.
        Products play no part in the tests.
    """

    cell_size: int
    floors: Array
    mean_level: float
    variance_level: float
    keeps_products: bool = False

    @property
    def sum_count(self) -> int:
        return moment_count(len(self.floors)) if self.keeps_products else 2 * len(self.floors)

    def scan(self, cells: Array, slots: Array, fields: Array, used: int) -> int:
        settings = float(self.cell_size), self.floors, self._critical_values
        return _scan(settings, cells, slots, fields, used)

    def for_lists(self) -> tuple[MergeCost, Absorb]:
        return self._on_lists.merge_cost, self._on_lists.absorb

    @cached_property
    def _on_lists(self) -> _OnLists:
        return _OnLists(float(self.cell_size), self.floors.tolist(), self._critical_values.tolist())

    @cached_property
    def _critical_values(self) -> Array:
        """The critical values by (test, cells in the field). Column 0 is for an endless field."""
        s = self.cell_size
        r = s * np.arange(_TABULATED + 1, dtype=float)
        r[0] = 1e15
        g = (1 / (r - 1) + 1 / (s - 1) - 1 / (r + s - 2)) / 3
        return np.array(
            [_f_critical(r + s - 2, self.mean_level), _f_critical(3 / g**2, self.variance_level)]
        )


def _f_critical(freedom: Array, level: float) -> Array:
    """Return the upper `level` point of F(1, freedom), which is a squared two-sided t."""
    if level == 0:
        return np.full(len(freedom), np.finfo(float).max)
    return np.maximum(stdtrit(freedom, level / 2) ** 2, np.finfo(float).tiny)


@kernel
def means_statistic(r: float, s: float, difference: float, squares: float) -> float:
    """Return Student's t, squared, for r and s pixels with `squares` about their means."""
    return (r + s - 2) * r * s / (r + s) * difference * difference / squares


@kernel
def variances_statistic(r: float, s: float, field_squares: float, cell_squares: float) -> float:
    """Return Box's F form of Bartlett's test, or infinity if its denominator is not positive."""
    g = (1 / (r - 1) + 1 / (s - 1) - 1 / (r + s - 2)) / 3
    pooled = (field_squares + cell_squares) / (r + s - 2)
    bartlett = (r - 1) * math.log(pooled * (r - 1) / field_squares)
    bartlett += (s - 1) * math.log(pooled * (s - 1) / cell_squares)
    scaled = (1 - g + 2 * g * g / 3) * bartlett
    denominator = 1 - scaled * g * g / 3
    return scaled / denominator if denominator > 0 else np.inf


@kernel
def _look_up(critical: Any, cells: float) -> float:
    if cells <= _TABULATED:
        return critical[int(cells)]
    return critical[0] + (critical[_TABULATED] - critical[0]) * (_TABULATED / cells)


@kernel
def _merge_cost(field: Array, cell: Array, settings: tuple[float, Array, Array]) -> float:
    """Return the largest means statistic over its critical value, or infinity if any test fails."""
    s, floors, critical = settings
    bands = len(floors)
    r = field[CELLS] * s
    limit = _look_up(critical[_MEANS], field[CELLS])
    largest = 0.0
    for band in range(bands):
        squares = max(field[SUMS + bands + band], (r - 1) * floors[band])
        squares += max(cell[bands + band], (s - 1) * floors[band])
        largest = max(largest, means_statistic(r, s, field[SUMS + band] - cell[band], squares))
        if largest > limit:
            return np.inf
    merge_cost = largest / limit

    # The variances come second because their logarithms cost most.
    limit = _look_up(critical[_VARIANCES], field[CELLS])
    for band in range(bands):
        field_squares = max(field[SUMS + bands + band], (r - 1) * floors[band])
        cell_squares = max(cell[bands + band], (s - 1) * floors[band])
        if variances_statistic(r, s, field_squares, cell_squares) > limit:
            return np.inf
    return merge_cost


@kernel
def _absorb_products(field: Any, cell: Any, bands: int, weight: float) -> None:
    """Add a cell to a field's sums of products, before the field's means are updated."""
    place = 2 * bands
    for first in range(bands):
        weighted = (cell[first] - field[SUMS + first]) * weight
        for second in range(first + 1, bands):
            field[SUMS + place] += cell[place] + weighted * (cell[second] - field[SUMS + second])
            place += 1


@kernel
def _absorb(field: Array, cell: Array, settings: tuple[float, Array, Array]) -> None:
    """Update the mean and squared deviations directly; raw sums of squares would cancel."""
    s = settings[0]
    bands = len(settings[1])
    share = 1 / (field[CELLS] + 1)
    if len(cell) > 2 * bands:
        _absorb_products(field, cell, bands, s * (1 - share))
    for band in range(bands):
        difference = cell[band] - field[SUMS + band]
        field[SUMS + band] += difference * share
        field[SUMS + bands + band] += cell[bands + band] + difference * difference * s * (1 - share)


@kernel
def _scan(
    settings: tuple[float, Array, Array], cells: Array, slots: Array, fields: Array, used: int
) -> int:
    return scan_rows(_merge_cost, _absorb, settings, cells, slots, fields, used)


class _OnLists:
    """The kernels above for plain Python, where a call or a logarithm costs as much as a band."""

    def __init__(self, s: float, floors: list[float], critical: list[list[float]]) -> None:
        self._s = s
        self._critical = critical
        # Each band's places in a field and in a cell, and its floors for them.
        count = len(floors)
        self._bands = [
            (SUMS + band, SUMS + count + band, band, count + band, floor, (s - 1) * floor)
            for band, floor in enumerate(floors)
        ]
        self._statistic = uncompiled(variances_statistic)
        self._look_up = uncompiled(_look_up)
        self._absorb_products = uncompiled(_absorb_products)
        self._safe_ratios: dict[float, tuple[float, float]] = {}

    def merge_cost(self, field: list[float], cell: list[float], _: None) -> float:
        s = self._s
        cells = field[CELLS]
        r = cells * s
        freedom = cells * s - 1
        limit = self._look_up(self._critical[_MEANS], cells)
        weight = (r + s - 2) * r * s / (r + s)
        size = cells if cells < _TABULATED else _TABULATED
        low, high = self._safe_ratios.get(size) or self._find_safe_ratios(size)
        largest = 0.0
        to_test = []
        for mean, squares, cell_mean, cell_squares, floor, cell_floor in self._bands:
            ours = field[squares]
            theirs = cell[cell_squares]
            if ours < freedom * floor:
                ours = freedom * floor
            if theirs < cell_floor:
                theirs = cell_floor
            difference = field[mean] - cell[cell_mean]
            statistic = weight * difference * difference / (ours + theirs)
            if statistic > largest:
                if statistic > limit:
                    return math.inf
                largest = statistic
            if not low < theirs * freedom / ours < high:
                to_test.append((ours, theirs))
        for ours, theirs in to_test:
            if self._statistic(r, s, ours, theirs) > self._look_up(
                self._critical[_VARIANCES], cells
            ):
                return math.inf
        return largest / limit

    def absorb(self, field: list[float], cell: list[float], _: None) -> None:
        s = self._s
        share = 1 / (field[CELLS] + 1)
        rest = 1 - share
        if len(cell) > 2 * len(self._bands):
            self._absorb_products(field, cell, len(self._bands), s * rest)
        for mean, squares, cell_mean, cell_squares, _floor, _cell_floor in self._bands:
            difference = cell[cell_mean] - field[mean]
            field[mean] += difference * share
            field[squares] += cell[cell_squares] + difference * difference * s * rest

    def _find_safe_ratios(self, cells: float) -> tuple[float, float]:
        """Find the ratios of a cell's squares to the field's variance that surely pass.

        They are found by bisection, with a margin that covers rounding and any larger field.
        """
        s = self._s
        r = cells * self._s
        limit = 0.98 * self._look_up(self._critical[_VARIANCES], cells)
        ends = []
        for step in (-8.0, 8.0):
            logarithm = 0.0
            for _ in range(10):
                if self._statistic(r, s, r - 1, (s - 1) * math.exp(logarithm + step)) < limit:
                    logarithm += step
                step /= 2
            ends.append((s - 1) * math.exp(logarithm))
        self._safe_ratios[cells] = ends[0], ends[1]
        return ends[0], ends[1]
