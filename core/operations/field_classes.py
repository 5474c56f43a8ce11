"""Giving classes to the fields of a field raster."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ..choices import MAX_CLASSES
from ..errors import FieldwiseError, require_between
from ..methods.arrays import DECISION, Array, as_pixels
from ..methods.echo.field_classes import FieldTally, cluster, distinct, field_sums
from ..methods.gaussian.classes import GaussianClasses
from ..methods.gaussian.fitting import informative_bands
from ..methods.legend import Legend
from ..run import DEFAULT_RUN, Job, Run
from ..storage.aligned import Aligned
from ..storage.gdal_calls import PathLike
from ..storage.grid import Extent, Window
from ..storage.legends import class_map_format
from ..storage.models import Model, ModelBands, save_model
from ..storage.sampling import sample_scene
from ..storage.scene import Scene
from ..storage.tiles import Layers, Layout, map_tasks, tiling, write_all
from ..storage.writer import has_format, writing
from .common import load_gaussian, map_layers, open_for_model, open_image, started
from .field_passes import FIELDS_KIND, NO_FIELD

_MOST_CLUSTERED_PIXELS = 300_000


def classify_fields(
    image: PathLike,
    fields: PathLike,
    model: PathLike,
    output: PathLike,
    *,
    classes: str = "",
    extent: Extent | None = None,
    run: Run = DEFAULT_RUN,
) -> None:
    """Classify each field of any segmentation as one sample, and pixels in no field one by one."""
    with started(run, image, fields, model) as (job, outputs):
        path = outputs.raster(output)
        gaussian = load_gaussian(model, classes)
        _map_fields(
            _Segmented.open(open_for_model(image, gaussian, extent, job), fields),
            gaussian,
            path,
            job,
        )


def cluster_fields(
    image: PathLike,
    fields: PathLike,
    output: PathLike,
    *,
    count: int = 8,
    seed: int = 0,
    extent: Extent | None = None,
    model: PathLike | None = None,
    run: Run = DEFAULT_RUN,
) -> None:
    """Group fields into `count` spectral classes, numbered from dark to bright, and map them.

    `model` receives the classes as a Gaussian model.
    """
    require_between("COUNT", count, 2, MAX_CLASSES)
    require_between("SEED", seed, 0, np.inf)
    with started(run, image, fields) as (job, outputs):
        map_path, model_path = outputs.raster(output), outputs.file(model)
        segmented = _Segmented.open(open_image(image, job).crop(extent), fields)
        pixels, numbers = _pixels_to_cluster(segmented, count, job.stage(0, 0.2))
        kept = informative_bands(pixels)
        if not len(kept):
            raise FieldwiseError(
                f"'{segmented.scene.name}' has the same values everywhere, so there is nothing to "
                "cluster."
            )
        scene = segmented.scene.select([segmented.scene.numbers[band] for band in kept])
        classes = cluster(pixels[kept], numbers, count, seed)
        found = len(classes.means)
        if found < count:
            job.warn(f"The fields make only {found} distinct clusters, not {count}.")
        legend = Legend.of({code: f"Cluster {code}" for code in range(1, found + 1)})
        trained = Model(ModelBands.of(scene), legend, {"count": count, "seed": seed}, classes)
        save_model(trained, model_path)
        _map_fields(replace(segmented, scene=scene), trained, map_path, job.stage(0.5, 1))


@dataclass(frozen=True)
class _Segmented:
    """A scene with its field numbers. As a source, the numbers are its last band."""

    scene: Scene
    fields: Aligned

    @classmethod
    def open(cls, scene: Scene, path: PathLike) -> _Segmented:
        numbered = Scene.open(path)
        has_format(numbered.metadata, FIELDS_KIND, numbered.name)
        if numbered.band_count > 1:
            raise FieldwiseError(
                f"'{numbered.name}' has {numbered.band_count} bands, but a raster of field numbers "
                "has one."
            )
        fields = Aligned.of(numbered, scene.layout)
        fields.require_overlap()
        return cls(scene, fields)

    @property
    def layout(self) -> Layout:
        return replace(self.scene.layout, depth=2 * self.scene.layout.depth + 2)

    def numbers(self, window: Window) -> Array:
        """The field of each pixel, flattened."""
        values, valid = self.fields.read(window)
        if values.dtype.kind == "f" and (values % 1).any():
            raise FieldwiseError(
                f"'{self.fields.scene.name}' holds fractions, but field numbers are whole. Check "
                "the layer."
            )
        return (np.maximum(values, NO_FIELD).astype(np.int64) * valid).ravel()

    def read(self, window: Window) -> tuple[Array, Array]:
        values, valid = self.scene.read(window)
        return np.concatenate(
            [values, self.numbers(window).reshape(1, *valid.shape)], dtype=float
        ), valid


def _pixels_to_cluster(segmented: _Segmented, count: int, job: Job) -> tuple[Array, Array]:
    sample = sample_scene(segmented, job, _MOST_CLUSTERED_PIXELS)[0]
    pixels, numbers = sample[:-1], sample[-1].astype(np.int64)
    in_field = numbers != NO_FIELD
    if len(np.unique(numbers[in_field])) >= count:
        return pixels[:, in_field], numbers[in_field]
    # With so few fields, each singular pixel has to stand as a field of its own.
    return pixels, np.where(in_field, numbers, -1 - np.arange(len(numbers)))


def _map_fields(segmented: _Segmented, model: Model[GaussianClasses], path: Path, job: Job) -> None:
    windows = tiling(segmented.layout, job)
    present = [
        numbers
        for _, numbers in map_tasks(partial(_numbers_in, segmented), windows, job.stage(0, 0.15))
    ]
    tally = FieldTally(model.rule, present)
    for _, (numbers, sums) in map_tasks(
        partial(_sum_fields, segmented, model.rule), windows, job.stage(0.15, 0.7)
    ):
        tally.add(numbers, sums)
    paint = partial(_paint_fields, segmented, model, tally)
    with writing(path, segmented.scene.grid, class_map_format(model.legend)) as writer:
        write_all(map_tasks(paint, windows, job.stage(0.7, 1).locally()), [writer])


def _numbers_in(segmented: _Segmented, window: Window) -> Array:
    return distinct(segmented.numbers(window))[0]


def _sum_fields(
    segmented: _Segmented, classes: GaussianClasses, window: Window
) -> tuple[Array, Array]:
    values, valid = segmented.scene.read(window)
    numbers, fields = distinct(segmented.numbers(window))
    used = np.flatnonzero(valid.ravel() & (numbers[fields] != NO_FIELD))
    sums = field_sums(classes, as_pixels(values).take(used, axis=1), fields[used])
    return numbers, np.pad(sums, ((0, 0), (0, len(numbers) - sums.shape[1])))


def _paint_fields(
    segmented: _Segmented, model: Model[GaussianClasses], tally: FieldTally, window: Window
) -> Layers:
    values, valid = segmented.scene.read(window)
    numbers, fields = distinct(segmented.numbers(window))
    decisions = (
        tally.decisions[np.searchsorted(tally.numbers, numbers)].astype(DECISION).take(fields)
    )
    alone = np.flatnonzero(valid.ravel() & (numbers[fields] == NO_FIELD))
    decisions[alone] = model.rule.classify(as_pixels(values).take(alone, axis=1))[0]
    return map_layers(model.legend, decisions, None, valid)
