"""Summing a map's classes within each of the user's polygons, for parcels and for zones."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...errors import FieldwiseError
from ...methods.labels.clipping import clip_ring
from ...methods.labels.run_length import disjoint_runs, runs_of_polygons
from ...methods.numerics.arrays import NODATA, Array, int_range
from ...methods.postclassification.parcels import (
    agreeing_with,
    overlaps,
    polygon_area,
    sums_over_runs,
)
from ...methods.tiling.windows import Window
from ...run import Job
from ...storage.imagery.aligned import Aligned
from ...storage.imagery.grid import Grid
from ...storage.imagery.ground import GroundAreas
from ...storage.imagery.tiles import map_tasks, tiling
from ...storage.labels.areas import Areas, Line, Part
from ...storage.labels.class_map import ClassMap
from ...storage.labels.shapes import is_point, runs_of_shape, shapes_on

# Gives the (row, first, end, part) runs of some parts' pixels in a window, and the weight of each.
_Rasterizer = Callable[[Sequence[Part], Window], tuple[Array, Array]]


class ZonalSums(NamedTuple):
    """What each polygon holds.

    classes: the (polygon, class) pixels, or units of ground if that was given.
    mapped_shares: the share of each that is classified, of all that is on the map and off it.
    probabilities: their (polygon, class) sums, if they were given.
    """

    classes: Array
    mapped_shares: Array
    probabilities: Array | None


class ProbabilityBands(NamedTuple):
    """Bands on a map's grid, and the band of each of its classes and then of any that it lacks.

    A class with no band has -1.
    """

    bands: Aligned
    order: list[int]

    def read(self, window: Window, decisions: Array) -> Array:
        values, valid = self.bands.read(window)
        ordered = values[self.order].astype(np.float32, copy=False)
        ordered *= valid
        ordered[np.less(self.order, 0)] = 0
        return agreeing_with(decisions, ordered)


class _Parts(NamedTuple):
    """Parts of features, the feature of each, and their (part, 4) left, top, right and bottom."""

    parts: Sequence[Part]
    owners: Array
    boxes: Array

    def take(self, chosen: Array) -> _Parts:
        parts = [self.parts[index] for index in np.flatnonzero(chosen).tolist()]
        return _Parts(parts, self.owners[chosen], self.boxes[chosen])

    def near(self, window: Window) -> _Parts:
        starts_before = (self.boxes[:, :2] < (window.right, window.bottom)).all(axis=1)
        return self.take(
            starts_before & (self.boxes[:, 2:] >= (window.left, window.top)).all(axis=1)
        )


class _Layers(NamedTuple):
    """What is summed."""

    mapped: ClassMap
    ground: GroundAreas | None
    probabilities: ProbabilityBands | None


def sum_within(
    polygons: Areas,
    mapped: ClassMap,
    job: Job,
    *,
    ground: GroundAreas | None = None,
    probabilities: ProbabilityBands | None = None,
) -> ZonalSums:
    """Sum the pixels whose centres each polygon covers. Polygons may overlap.

    One that covers none has the pixels that it lies on, by how much of them it covers.
    """
    grid = mapped.layout.grid
    parts = _parts_of(polygons, grid)
    job.progress(0.2)
    layers = _Layers(mapped, ground, probabilities)
    counts = np.zeros((len(polygons.features), len(mapped.legend) + 2))
    sums = np.zeros((len(counts), len(mapped.legend))) if probabilities else None
    is_polygon = np.array([_is_polygon(part) for part in parts.parts], bool)
    _add_sums((counts, sums), parts.take(is_polygon), _by_centres, layers, job.stage(0.2, 1))
    waiting = ~counts.any(axis=1)[parts.owners]
    for chosen, rasterize in (
        (waiting & is_polygon, overlaps),
        (waiting & ~is_polygon, partial(_under_lines_and_points, grid)),
    ):
        _add_sums((counts, sums), parts.take(chosen), rasterize, layers, job.without_progress())
    sizes = counts.sum(axis=1)
    sizes += _off_the_map(polygons, parts.take((sizes > 0)[parts.owners]), grid, ground)
    classes = counts[:, :NODATA]
    return ZonalSums(classes, classes.sum(axis=1) / np.where(sizes > 0, sizes, 1), sums)


def _is_polygon(part: Part) -> bool:
    return not (is_point(part) or isinstance(part, Line))


def _parts_of(polygons: Areas, grid: Grid) -> _Parts:
    shapes = shapes_on(polygons, grid)
    parts = [part for shape in shapes for part in shape]
    if not parts:
        raise FieldwiseError(f"'{polygons.name}' has no polygon. Check any filter or selection.")
    vertices = np.concatenate([ring for part in parts for ring in part])
    starts = np.cumsum([0, *(sum(map(len, part)) for part in parts[:-1])], dtype=np.int64)
    boxes = np.hstack([each.reduceat(vertices, starts) for each in (np.minimum, np.maximum)])
    boxes[~np.isfinite(boxes).all(axis=1)] = np.nan  # Such a part is near no window.
    return _Parts(parts, np.repeat(int_range(len(shapes)), [len(each) for each in shapes]), boxes)


def _add_sums(
    totals: tuple[Array, Array | None],
    parts: _Parts,
    rasterize: _Rasterizer,
    layers: _Layers,
    job: Job,
) -> None:
    bands = len(layers.probabilities.order) if layers.probabilities else 0
    windows = tiling(layers.mapped.layout, job, depth=8 + 2 * bands)
    tasks = [(window, near) for window in windows if (near := parts.near(window)).parts]
    for _, (owners, *sums) in map_tasks(partial(_sums, rasterize, layers), tasks, job):
        for total, each in zip(totals, sums):
            if total is not None:
                total[owners] += each


def _sums(
    rasterize: _Rasterizer, layers: _Layers, task: tuple[Window, _Parts]
) -> tuple[Array, Array, Array | None]:
    window, near = task
    owners, numbers = np.unique(near.owners, return_inverse=True)
    runs, weights = rasterize(near.parts, window)
    runs -= [window.top, window.left, window.left, 0]
    runs[:, 3] = numbers[runs[:, 3]]
    if rasterize is _by_centres and len(owners) < len(near.parts):  # Invalid parts may overlap.
        runs = disjoint_runs(runs)
    decisions = layers.mapped.read(window)[0][0]
    areas = layers.ground.read(window) if layers.ground else None
    probabilities = layers.probabilities.read(window, decisions) if layers.probabilities else None
    shape = len(owners), len(layers.mapped.legend)
    return owners, *sums_over_runs(runs, weights, decisions, areas, probabilities, shape)


def _by_centres(parts: Sequence[Part], window: Window) -> tuple[Array, Array]:
    runs = runs_of_polygons(parts, window)
    return runs, np.ones(len(runs))


def _under_lines_and_points(
    grid: Grid, parts: Sequence[Part], window: Window
) -> tuple[Array, Array]:
    by_part = (runs_of_shape([part], grid) for part in parts)
    runs = np.concatenate([np.insert(each, 3, n, axis=1) for n, each in enumerate(by_part)])
    runs = runs[(runs[:, 0] >= window.top) & (runs[:, 0] < window.bottom)]
    runs[:, 1:3] = runs[:, 1:3].clip(window.left, window.right)
    return runs, np.ones(len(runs))


def _off_the_map(polygons: Areas, parts: _Parts, grid: Grid, ground: GroundAreas | None) -> Array:
    """Return how much of each feature that has one of these parts lies beyond the grid."""
    low, high = np.array([(0, 0), grid.shape[::-1]], float)
    inside = ((parts.boxes[:, :2] >= low) & (parts.boxes[:, 2:] <= high)).all(axis=1)
    crosses = np.isin(int_range(len(polygons.features)), parts.owners[~inside])
    sizes = np.zeros(len(crosses))
    # A part that reaches far has been cut, so it is measured again whole.
    wholes = shapes_on(polygons.take(crosses.tolist()), grid, whole=True)
    sizes[crosses] = [sum(map(polygon_area, filter(_is_polygon, shape))) for shape in wholes]
    crossing = parts.take(crosses[parts.owners] & np.isfinite(parts.boxes[:, 0]))
    cut, on_map = np.zeros((2, len(sizes)))
    for part, owner in zip(crossing.parts, crossing.owners):
        if _is_polygon(part):
            cut[owner] += polygon_area(part)
            on_map[owner] += polygon_area([clip_ring(ring, low, high) for ring in part])
    # A whole that is less than its part has been torn by the projection, and is vast.
    sizes = np.where(sizes < cut / 2, np.inf, sizes - on_map)
    if ground:
        middles = np.zeros((len(sizes), 2))
        middles[crossing.owners] = (crossing.boxes[:, :2] + crossing.boxes[:, 2:]) / 2
        sizes[crosses] *= ground.at(middles[crosses, 1], middles[crosses, 0])
    return np.nan_to_num(np.abs(sizes), nan=np.inf)  # A ring may cross itself, or have no place.
