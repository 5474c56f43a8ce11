"""Giving each of the user's polygons one class."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...errors import FieldwiseError
from ...methods.labels.legend import caseless
from ...methods.labels.run_length import runs_of_polygons
from ...methods.numerics.arrays import Array, int_range
from ...methods.postclassification.parcels import ParcelClasses, points_within, sums_over_runs
from ...methods.tiling.windows import Window
from ...run import DEFAULT_RUN, Job, Run
from ...storage.formats.parcels import write_parcels
from ...storage.gdal_calls import PathLike
from ...storage.imagery.aligned import Aligned
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import map_tasks, tiling
from ...storage.labels.areas import Areas, Line, Part
from ...storage.labels.class_map import ClassMap
from ...storage.labels.shapes import shapes_on
from ..common.class_maps import open_class_map
from ..common.starting import started

# Gives the (row, first, end, part) runs of the pixels in a window that stand for some parts.
_Rasterizer = Callable[[Sequence[Part], Window], Array]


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

    A parcel has the pixels whose centres it covers, or if there are none, those that it lies on.
    Parcels may overlap. One with no classified pixel gets no class.

    Args:
        class_map: a map from any tool. A parcel takes the class of most of its pixels.
        parcels: polygons in any CRS.
        output: receives the parcels in their order, with their own attributes and with `code`,
            `class`, the `share` of their pixels that the map gives to that class, and `runner_up`.
        probabilities: the map's, with a band for each class. A parcel then takes the class with
            the greatest mean probability.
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
        shape = len(parcels.features), len(mapped.legend)
        totals = np.zeros(shape, np.int64), None if bands is None else np.zeros(shape)
        is_polygon = np.array(
            [len(p[0]) > 1 and not isinstance(p, Line) for p in parts.parts], bool
        )
        _add_sums(totals, parts.take(is_polygon), runs_of_polygons, mapped, bands, summing)
        too_small = parts.take(~totals[0].any(axis=1)[parts.parcels])
        _add_sums(totals, too_small, _runs_under, mapped, bands, job.without_progress())
        found = ParcelClasses.of(*totals)
        count = _counted(found, parcels, mapped, job)
        write_parcels(path, parcels, found, mapped.legend, mapped.layout.grid.crs, writing)
        return count


def _open_probabilities(path: PathLike, mapped: ClassMap) -> Aligned:
    """Open a band for each class of the map: by their names, or else in their order."""
    scene = Scene.open(path)
    by_name = {caseless(band.name): band.number for band in scene.bands}
    numbers = [by_name.get(caseless(entry.label), 0) for entry in mapped.legend]
    if len(scene.bands) != len(numbers) or (any(numbers) and not all(numbers)):
        raise FieldwiseError(
            f"PROBABILITIES must have one band for each class of '{mapped.name}', which are "
            f"{mapped.legend.listing(range(len(numbers)))}. The bands of '{scene.name}' are "
            f"{', '.join(band.label for band in scene.bands)}."
        )
    aligned = Aligned.of(scene.select(numbers if all(numbers) else None), mapped.layout)
    aligned.require_overlap()
    return aligned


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
    bands: Aligned | None,
    job: Job,
) -> None:
    windows = tiling(mapped.layout, job, depth=8 + (2 * len(mapped.legend) if bands else 0))
    tasks = [(window, near) for window in windows if (near := parts.near(window)).parts]
    for _, (parcels, *sums) in map_tasks(partial(_sums, rasterize, mapped, bands), tasks, job):
        for total, each in zip(totals, sums):
            if total is not None:
                total[parcels] += each


def _sums(
    rasterize: _Rasterizer, mapped: ClassMap, bands: Aligned | None, task: tuple[Window, _Parts]
) -> tuple[Array, Array, Array | None]:
    window, near = task
    parcels, numbers = np.unique(near.parcels, return_inverse=True)
    runs = rasterize(near.parts, window) - [window.top, window.left, window.left, 0]
    runs[:, 3] = numbers[runs[:, 3]]
    probabilities = np.multiply(*bands.read(window)) if bands else None
    shape = len(parcels), len(mapped.legend)
    return parcels, *sums_over_runs(runs, mapped.read(window)[0][0], probabilities, shape)


def _runs_under(parts: Sequence[Part], window: Window) -> Array:
    """Return the pixels under a few points of each part, for parts that cover no pixel's centre."""
    sizes = np.array([len(part[0]) for part in parts], np.int64)
    points = np.floor(points_within(np.concatenate([part[0] for part in parts]), sizes))
    inside = ((points >= (window.left, window.top)) & (points < (window.right, window.bottom))).all(
        1
    )
    columns, rows = points[inside].astype(np.int64).T
    return np.column_stack(
        [rows, columns, columns + 1, np.repeat(int_range(len(parts)), sizes)[inside]]
    )


def _counted(found: ParcelClasses, parcels: Areas, mapped: ClassMap, job: Job) -> int:
    count = int(np.count_nonzero(found.classes >= 0))
    if not count:
        raise FieldwiseError(
            f"No parcel of '{parcels.name}' lies on a classified pixel of '{mapped.name}'. Check "
            "the CRS of both."
        )
    if count < len(found.classes):
        job.warn(
            f"{len(found.classes) - count:,} of the {len(found.classes):,} parcels lie off the map "
            "or on its nodata, and get no class."
        )
    return count
