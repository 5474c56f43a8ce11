"""Giving each of the user's polygons one class."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...errors import FieldwiseError
from ...methods.labels.clipping import clip_ring
from ...methods.labels.legend import caseless
from ...methods.labels.run_length import runs_of_polygons
from ...methods.numerics.arrays import NODATA, Array, int_range
from ...methods.postclassification.parcels import (
    ParcelClasses,
    agreeing_with,
    overlaps,
    polygon_area,
    sums_over_runs,
)
from ...methods.tiling.windows import Window
from ...run import DEFAULT_RUN, Job, Run
from ...storage.formats.parcels import write_parcels
from ...storage.gdal_calls import PathLike
from ...storage.imagery.aligned import Aligned
from ...storage.imagery.grid import Grid
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import map_tasks, tiling
from ...storage.labels.areas import Areas, Line, Part
from ...storage.labels.class_map import ClassMap
from ...storage.labels.shapes import is_point, runs_of_shape, shapes_on
from ..common.class_maps import open_class_map
from ..common.starting import started

# Gives the (row, first, end, part) runs of some parts' pixels in a window, and the weight of each.
_Rasterizer = Callable[[Sequence[Part], Window], tuple[Array, Array]]
_LEAST_MAPPED = 0.5


class _Probabilities(NamedTuple):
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
    """Parts of parcels, the parcel of each, and their (part, 4) left, top, right and bottom."""

    parts: Sequence[Part]
    parcels: Array
    boxes: Array

    def take(self, chosen: Array) -> _Parts:
        parts = [self.parts[index] for index in np.flatnonzero(chosen).tolist()]
        return _Parts(parts, self.parcels[chosen], self.boxes[chosen])

    def near(self, window: Window) -> _Parts:
        starts_before = (self.boxes[:, :2] < (window.right, window.bottom)).all(axis=1)
        return self.take(
            starts_before & (self.boxes[:, 2:] >= (window.left, window.top)).all(axis=1)
        )


def classify_parcels(
    class_map: PathLike,
    parcels: Areas,
    output: PathLike,
    *,
    probabilities: PathLike | None = None,
    run: Run = DEFAULT_RUN,
) -> int:
    """Give each polygon one class, as ECHO does with the fields that it finds.

    A parcel has the pixels whose centres it covers. If there are none, it has those that it lies
    on, by how much of them it covers. Parcels may overlap. One with no classified pixel gets no
    class.

    Args:
        class_map: a map from any tool. A parcel takes the class of most of its pixels.
        parcels: polygons in any CRS.
        output: receives the parcels in their order, with their own attributes and with `code`,
            `class`, the `share` of their classified pixels that the map gives to that class,
            `runner_up`, and the percentage of their ground that is classified, as `mapped_pct`.
        probabilities: the map's, with a band for each class. A parcel then takes the class with
            the greatest mean probability. Where the map has been corrected since, that holds.
        run: progress, cancelling and workers.

    Returns:
        The number of parcels that have a class.
    """
    with started(run, class_map, parcels, probabilities) as (job, outputs):
        path = outputs.layer(output)
        opening, placing, summing, writing = job.stages(1, 1, 4, 4)
        mapped = open_class_map(class_map, opening)
        bands = None if probabilities is None else _open_probabilities(probabilities, mapped)
        parts = _parts_of(parcels, mapped, placing)
        counts = np.zeros((len(parcels.features), len(mapped.legend) + 2))
        sums = None if bands is None else np.zeros((len(counts), len(mapped.legend)))
        is_polygon = np.array([not (is_point(p) or isinstance(p, Line)) for p in parts.parts], bool)
        polygons = parts.take(is_polygon)
        _add_sums((counts, sums), polygons, _by_centres, mapped, bands, summing)
        waiting = ~counts.any(axis=1)[parts.parcels]
        for chosen, rasterize in (
            (waiting & is_polygon, overlaps),
            (waiting & ~is_polygon, partial(_under_lines_and_points, mapped.layout.grid)),
        ):
            rest = parts.take(chosen)
            _add_sums((counts, sums), rest, rasterize, mapped, bands, job.without_progress())
        found = ParcelClasses.of(counts[:, :NODATA], sums, mapped.leaders)
        shares = _mapped_shares(counts, polygons, mapped.layout.grid)
        count = _counted(found, shares, parcels, mapped, job)
        placed = replace(parcels, crs=parcels.crs or mapped.layout.grid.crs)
        write_parcels(path, placed, found, shares, mapped.legend, writing)
        return count


def _open_probabilities(path: PathLike, mapped: ClassMap) -> _Probabilities:
    """Find the band of each class of the map: by their names, or else in their order."""
    scene = Scene.open(path)
    names = [caseless(band.name) for band in scene.bands]
    order: list[int] = []
    for entry in mapped.legend:
        free = (
            n for n, name in enumerate(names) if name == caseless(entry.label) and n not in order
        )
        order.append(next(free, -1))
    if max(order) < 0:
        if len(names) != len(order):
            raise FieldwiseError(
                f"PROBABILITIES must have one band for each class of '{mapped.name}', which are "
                f"{mapped.legend.listing(range(len(order)))}. The bands of '{scene.name}' are "
                f"{', '.join(band.label for band in scene.bands)}. If its classes were merged, "
                "leave PROBABILITIES empty."
            )
        order = list(range(len(names)))
    aligned = Aligned.of(scene, mapped.layout)
    aligned.require_overlap()
    return _Probabilities(aligned, order + sorted({*range(len(names))} - {*order}))


def _parts_of(parcels: Areas, mapped: ClassMap, job: Job) -> _Parts:
    shapes = shapes_on(parcels, mapped.layout.grid)
    job.progress(1)
    parts = [part for shape in shapes for part in shape]
    if not parts:
        raise FieldwiseError(f"'{parcels.name}' has no polygon. Check any filter or selection.")
    vertices = np.concatenate([ring for part in parts for ring in part])
    starts = np.cumsum([0, *(sum(map(len, part)) for part in parts[:-1])], dtype=np.int64)
    boxes = np.hstack([each.reduceat(vertices, starts) for each in (np.minimum, np.maximum)])
    owners = np.repeat(int_range(len(shapes)), [len(shape) for shape in shapes])
    return _Parts(parts, owners, boxes).take(np.isfinite(boxes).all(axis=1))


def _add_sums(
    totals: tuple[Array, Array | None],
    parts: _Parts,
    rasterize: _Rasterizer,
    mapped: ClassMap,
    bands: _Probabilities | None,
    job: Job,
) -> None:
    windows = tiling(mapped.layout, job, depth=8 + (2 * len(bands.order) if bands else 0))
    tasks = [(window, near) for window in windows if (near := parts.near(window)).parts]
    for _, (parcels, *sums) in map_tasks(partial(_sums, rasterize, mapped, bands), tasks, job):
        for total, each in zip(totals, sums):
            if total is not None:
                total[parcels] += each


def _sums(
    rasterize: _Rasterizer,
    mapped: ClassMap,
    bands: _Probabilities | None,
    task: tuple[Window, _Parts],
) -> tuple[Array, Array, Array | None]:
    window, near = task
    parcels, numbers = np.unique(near.parcels, return_inverse=True)
    runs, weights = rasterize(near.parts, window)
    runs -= [window.top, window.left, window.left, 0]
    runs[:, 3] = numbers[runs[:, 3]]
    decisions = mapped.read(window)[0][0]
    probabilities = bands.read(window, decisions) if bands else None
    shape = len(parcels), len(mapped.legend)
    return parcels, *sums_over_runs(runs, weights, decisions, probabilities, shape)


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


def _mapped_shares(counts: Array, polygons: _Parts, grid: Grid) -> Array:
    """Return the share of each parcel that is classified, of all that is on the map and off it."""
    sizes = counts.sum(axis=1)
    corners = np.zeros(2), np.array(grid.shape[::-1], float)
    sticks_out = ((polygons.boxes[:, :2] < corners[0]) | (polygons.boxes[:, 2:] > corners[1])).any(
        1
    )
    crossing = polygons.take(sticks_out & (sizes > 0)[polygons.parcels])
    for part, parcel in zip(crossing.parts, crossing.parcels):
        on_map = polygon_area([clip_ring(ring, *corners) for ring in part])
        sizes[parcel] += abs(polygon_area(part) - on_map)  # A ring may cross itself.
    return counts[:, :NODATA].sum(axis=1) / np.where(sizes > 0, sizes, 1)


def _counted(
    found: ParcelClasses, shares: Array, parcels: Areas, mapped: ClassMap, job: Job
) -> int:
    count = int(np.count_nonzero(found.classes >= 0))
    if not count:
        raise FieldwiseError(
            f"No parcel of '{parcels.name}' lies on a classified pixel of '{mapped.name}'. Check "
            "the CRS of both."
        )
    if count < len(found.classes):
        job.warn(
            f"{len(found.classes) - count:,} of the {len(found.classes):,} parcels lie off the map "
            "or on its nodata or reserved pixels, and get no class."
        )
    if doubtful := np.count_nonzero((found.classes >= 0) & (shares < _LEAST_MAPPED)):
        job.warn(
            f"{doubtful:,} of the {len(found.classes):,} parcels are less than half mapped, and "
            "take their class from that part. Sort by mapped_pct to find them."
        )
    return count
