"""Reducing many bands to a few: by choosing some, or by combining them."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np

from ..choices import Separability
from ..errors import require_between
from ..methods.arrays import as_pixels
from ..methods.gaussian import separability
from ..methods.gaussian.discriminant import discriminant_axes
from ..methods.gaussian.fitting import Moments
from ..methods.linear.maps import Projection
from ..run import DEFAULT_RUN, Job, Run
from ..storage.gdal_calls import PathLike
from ..storage.labels import Labelling
from ..storage.models import Model, ModelBands, load_model, save_model
from ..storage.reports.selection import write_bands_report, write_discriminant_report
from ..storage.scene import Scene
from ..storage.tiles import Layers, Tile, write_tiles
from ..storage.writer import RasterFormat, masked, writing
from .common import open_for_model, open_image, read_training, started, without_redundant_bands


def select_bands(
    image: PathLike,
    training: Labelling,
    output: PathLike | None = None,
    *,
    count: int = 12,
    measure: Separability | str = Separability.JEFFRIES_MATUSITA,
    report: PathLike | None = None,
    run: Run = DEFAULT_RUN,
) -> list[int]:
    """Choose up to `count` bands by forward search on the classes' mean separability.

    Returns their numbers in rising order. `output` receives those bands.
    """
    measure = Separability(measure)
    require_between("COUNT", count, 1, np.inf)
    with started(run, image, training) as (job, outputs):
        path, report_path = outputs.raster(output), outputs.file(report)
        scene = open_image(image, job)
        scene, samples = without_redundant_bands(
            scene, read_training(scene, training, job.stage(0, 0.3)), job
        )
        moments = Moments.of(samples.values, samples.classes)
        order, scores = separability.select_bands(moments, _at_most_all(count, scene, job), measure)
        chosen = scene.select(sorted(scene.numbers[band] for band in order))
        if path:
            with writing(
                path, scene.grid, RasterFormat([band.label for band in chosen.bands])
            ) as writer:
                write_tiles(_copy_tile, chosen, [writer], job.stage(0.7, 1))
        if report_path:
            write_bands_report(report_path, scene, measure, order, scores, job.warnings)
        return chosen.numbers


def discriminant_features(
    image: PathLike,
    training: Labelling,
    output: PathLike,
    *,
    count: int = 15,
    model: PathLike | None = None,
    report: PathLike | None = None,
    run: Run = DEFAULT_RUN,
) -> float:
    """Write the `count` combinations of the bands that best separate the classes. Returns J1.

    `model` receives the transform, for `apply_features`.
    """
    require_between("COUNT", count, 1, np.inf)
    with started(run, image, training) as (job, outputs):
        path, model_path, report_path = (
            outputs.raster(output),
            outputs.file(model),
            outputs.file(report),
        )
        scene = open_image(image, job)
        scene, samples = without_redundant_bands(
            scene, read_training(scene, training, job.stage(0, 0.3)), job
        )
        moments = Moments.of(samples.values, samples.classes)
        projection, eigenvalues = discriminant_axes(moments, _at_most_all(count, scene, job))
        j1 = float(eigenvalues.sum())
        save_model(
            Model(ModelBands.of(scene), samples.legend, {"count": count, "J1": j1}, projection),
            model_path,
        )
        _write_features(scene, projection, path, job.stage(0.4, 0.9))
        if report_path:
            write_discriminant_report(
                report_path, scene, samples, moments, projection, eigenvalues, job.warnings
            )
        return j1


def apply_features(
    image: PathLike, model: PathLike, output: PathLike, *, run: Run = DEFAULT_RUN
) -> None:
    """Apply the transform that `discriminant_features` saved to an image with the same bands."""
    with started(run, image, model) as (job, outputs):
        path = outputs.raster(output)
        loaded = load_model(model, Projection)
        _write_features(open_for_model(image, loaded, None, job), loaded.rule, path, job)


def _at_most_all(count: int, scene: Scene, job: Job) -> int:
    if count > len(scene.bands):
        job.info(f"COUNT is {count}, but '{scene.name}' has only {len(scene.bands)} usable bands.")
    return min(count, len(scene.bands))


def _write_features(scene: Scene, projection: Projection, path: Path, job: Job) -> None:
    names = [f"Discriminant {number + 1}" for number in range(len(projection.axes))]
    with writing(path, scene.grid, RasterFormat(names)) as writer:
        write_tiles(partial(_project_tile, projection), scene, [writer], job, depth=len(names))


def _copy_tile(tile: Tile) -> Layers:
    return [masked(tile.values.astype(np.float32), tile.valid)]


def _project_tile(projection: Projection, tile: Tile) -> Layers:
    return [masked(projection(as_pixels(tile.values)).reshape(-1, *tile.valid.shape), tile.valid)]
