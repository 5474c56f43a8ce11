"""Giving a class to each field of a field raster."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np

from ...errors import FieldwiseError
from ...methods.echo.field_classes import unique_by_runs
from ...methods.gaussian.classes import GaussianClasses
from ...methods.numerics.arrays import Array, as_pixels
from ...methods.tiling.windows import Window
from ...run import DEFAULT_RUN, Job, Run
from ...storage.formats.field_statistics import SavedStatistics
from ...storage.formats.fields import UNSEGMENTED
from ...storage.formats.legends import class_map_format
from ...storage.formats.models import Model
from ...storage.gdal_calls import PathLike
from ...storage.imagery.grid import Extent
from ...storage.imagery.tiles import FILE_BLOCK, TileOutputs, map_tasks, tiling, write_all
from ...storage.outputs.writer import writing
from ..common.opening import open_for_model
from ..common.starting import started
from .gaussian_model import load_gaussian
from .segmented import Segmented, map_fields, paint_fields


def classify_fields(
    image: PathLike,
    fields: PathLike,
    model: PathLike,
    output: PathLike,
    *,
    classes: str = "",
    pools: str = "",
    statistics: PathLike | None = None,
    extent: Extent | None = None,
    run: Run = DEFAULT_RUN,
) -> None:
    """Classify each field of any segmentation as one sample, and pixels in no field one by one.

    Args:
        image: a raster, in any format that GDAL reads.
        fields: a raster of field numbers, in which 0 and nodata are in no field.
        model: a Gaussian model, from `class_statistics` or `cluster_fields`.
        output: receives the class map.
        classes: the codes or names of the classes to use, such as "1, 2, water"; by default all.
        pools: classes to merge, such as "pine = 1, 2; oak = 4".
        statistics: the file that `extract_fields` saved with these fields, which gives the map
            sooner.
        extent: (x min, y min, x max, y max) of the part to map.
        run: progress, cancelling and workers.
    """
    with started(run, image, fields, model, statistics) as (job, outputs):
        path = outputs.raster(output)
        gaussian = load_gaussian(model, classes, pools, job)
        segmented = Segmented.open(open_for_model(image, gaussian, extent, job), fields)
        if statistics is None:
            map_fields(segmented, gaussian, path, job)
        else:
            _map_saved_fields(segmented, SavedStatistics.open(statistics), gaussian, path, job)


def _map_saved_fields(
    segmented: Segmented,
    saved: SavedStatistics,
    model: Model[GaussianClasses],
    path: Path,
    job: Job,
) -> None:
    """Write the class map of some fields from their saved statistics."""
    scene = segmented.scene
    if missing := [str(number) for number in scene.numbers if number not in saved.bands]:
        raise FieldwiseError(
            f"The model needs band {', '.join(missing)}, which '{saved.path.name}' does not cover. "
            "Run extractfields with those BANDS, or leave STATISTICS empty."
        )
    bands = np.array([saved.bands.index(number) for number in scene.numbers], np.int64)
    _check_a_sample(segmented, saved, bands, job)
    decide = partial(_decide, saved, model.estimator, bands)
    decisions = np.concatenate(
        [part for _, part in map_tasks(decide, saved.parts(), job.stage(0, 0.3))]
    )
    paint = partial(_paint, segmented, saved, model, decisions)
    with writing(path, scene.grid, class_map_format(model.legend, scene)) as writer:
        windows = tiling(segmented.layout, job)
        write_all(map_tasks(paint, windows, job.stage(0.3, 1).without_executor()), [writer])


def _check_a_sample(segmented: Segmented, saved: SavedStatistics, bands: Array, job: Job) -> None:
    """Refuse statistics that do not describe these fields in this image.

    Statistics of other fields or another image would give a wrong map that looks right.

    So some fields are measured again, in the first block that holds any of them whole.
    """
    for window in segmented.scene.grid.window.split((FILE_BLOCK, FILE_BLOCK)):
        job.check_cancelled()
        numbers, fields = unique_by_runs(_numbers_in(segmented, saved, window))
        in_field = numbers != UNSEGMENTED
        sizes = np.bincount(fields)
        if not in_field.any():
            continue
        expected = saved.read_each(numbers)
        whole = in_field & (sizes == expected.sizes)
        pixels = as_pixels(segmented.scene.read(window)[0])
        means = np.column_stack([np.bincount(fields, band) / sizes for band in pixels])[whole]
        tolerance = 1e-6 * np.abs(means).max(axis=0, initial=0)
        differing = np.abs(means - expected.means[whole][:, bands]) > tolerance
        if differing.any() or (in_field & (sizes > expected.sizes)).any():
            raise _mismatch(segmented, saved)
        if whole.any():
            return


def _decide(saved: SavedStatistics, classes: GaussianClasses, bands: Array, part: slice) -> Array:
    return classes.classify_sums(saved.read(part).log_likelihoods(classes, bands))[0]


def _paint(
    segmented: Segmented,
    saved: SavedStatistics,
    model: Model[GaussianClasses],
    decisions: Array,
    window: Window,
) -> TileOutputs:
    numbers = _numbers_in(segmented, saved, window)
    return paint_fields(segmented.scene, model, window, numbers, decisions.take(numbers))


def _numbers_in(segmented: Segmented, saved: SavedStatistics, window: Window) -> Array:
    numbers = segmented.numbers(window)
    if numbers.max() > saved.field_count:
        raise _mismatch(segmented, saved)
    return numbers


def _mismatch(segmented: Segmented, saved: SavedStatistics) -> FieldwiseError:
    return FieldwiseError(
        f"'{saved.path.name}' does not describe the fields of '{segmented.fields.scene.name}' in "
        f"'{segmented.scene.name}'. Give the image, FIELDS and STATISTICS of one run of "
        "extractfields, or leave STATISTICS empty."
    )
