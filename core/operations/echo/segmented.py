"""An image together with a field raster, and the map of its fields."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ...errors import FieldwiseError
from ...methods.echo.field_classes import FieldAccumulator, field_sums, unique_by_runs
from ...methods.gaussian.classes import GaussianClasses
from ...methods.numerics.arrays import NODATA, Array, as_image, as_pixels
from ...methods.tiling.windows import Window
from ...run import Job
from ...storage.formats.fields import FIELDS_KIND, UNSEGMENTED
from ...storage.formats.legends import class_map_format
from ...storage.formats.models import Model
from ...storage.gdal_calls import PathLike
from ...storage.imagery.aligned import Aligned
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import Layout, TileOutputs, map_tasks, tiling, write_all
from ...storage.outputs.writer import has_format, writing


@dataclass(frozen=True)
class Segmented:
    """A scene with its field numbers. As a source, the numbers are its last band."""

    scene: Scene
    fields: Aligned

    @classmethod
    def open(cls, scene: Scene, path: PathLike) -> Segmented:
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
        """Return the field of each pixel, flattened."""
        values, valid = self.fields.read(window)
        if values.dtype.kind == "f" and (values % 1).any():
            raise FieldwiseError(
                f"'{self.fields.scene.name}' holds fractions, but field numbers are whole. Check "
                "the layer."
            )
        return (np.maximum(values, UNSEGMENTED).astype(np.int64) * valid).ravel()

    def read(self, window: Window) -> tuple[Array, Array]:
        values, valid = self.scene.read(window)
        return np.concatenate(
            [values, self.numbers(window).reshape(1, *valid.shape)], dtype=float
        ), valid


def map_fields(segmented: Segmented, model: Model[GaussianClasses], path: Path, job: Job) -> None:
    """Write the class map of some fields, each classified as one sample of pixels."""
    windows = tiling(segmented.layout, job)
    present = [
        numbers
        for _, numbers in map_tasks(partial(_numbers_in, segmented), windows, job.stage(0, 0.15))
    ]
    accumulator = FieldAccumulator(model.estimator, present)
    for _, (numbers, sums) in map_tasks(
        partial(_sum_fields, segmented, model.estimator), windows, job.stage(0.15, 0.7)
    ):
        accumulator.add(numbers, sums)
    paint = partial(_paint_accumulated, segmented, model, accumulator)
    with writing(
        path, segmented.scene.grid, class_map_format(model.legend, segmented.scene)
    ) as writer:
        write_all(map_tasks(paint, windows, job.stage(0.7, 1).without_executor()), [writer])


def _numbers_in(segmented: Segmented, window: Window) -> Array:
    return unique_by_runs(segmented.numbers(window))[0]


def _sum_fields(
    segmented: Segmented, classes: GaussianClasses, window: Window
) -> tuple[Array, Array]:
    values, valid = segmented.scene.read(window)
    numbers, fields = unique_by_runs(segmented.numbers(window))
    used = np.flatnonzero(valid.ravel() & (numbers[fields] != UNSEGMENTED))
    sums = field_sums(classes, as_pixels(values).take(used, axis=1), fields[used])
    return numbers, np.pad(sums, ((0, 0), (0, len(numbers) - sums.shape[1])))


def _paint_accumulated(
    segmented: Segmented,
    model: Model[GaussianClasses],
    accumulator: FieldAccumulator,
    window: Window,
) -> TileOutputs:
    numbers = segmented.numbers(window)
    present, fields = unique_by_runs(numbers)
    decisions = accumulator.decisions[np.searchsorted(accumulator.numbers, present)].take(fields)
    return paint_fields(segmented.scene, model, window, numbers, decisions)


def paint_fields(
    scene: Scene, model: Model[GaussianClasses], window: Window, numbers: Array, decisions: Array
) -> TileOutputs:
    """Map a window from each pixel's field and its decision. The rest go pixel by pixel."""
    values, valid = scene.read(window)
    alone = np.flatnonzero(valid.ravel() & (numbers == UNSEGMENTED))
    decisions[alone] = model.estimator.classify(as_pixels(values).take(alone, axis=1))[0]
    return [model.legend.encode(as_image(decisions, valid, NODATA))]
