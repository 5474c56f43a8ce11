"""Opening an image, on its own or to suit a model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol, runtime_checkable

import numpy as np

from ...methods.gaussian.classes import GaussianClasses
from ...methods.numerics.arrays import Array
from ...parsing import parse_classes
from ...run import Job
from ...storage.formats.models import AnyRule, Model, load_model
from ...storage.gdal_calls import PathLike
from ...storage.imagery.grid import Extent
from ...storage.imagery.scene import Scene


@runtime_checkable
class _KnowsRanges(Protocol):
    def usual_ranges(self) -> Array: ...


def open_image(image: PathLike, job: Job, bands: Sequence[int] | None = None) -> Scene:
    scene = Scene.open(image)
    if scene.alphas:
        job.info(
            f"Band {scene.alphas[0]} of '{scene.name}' is transparency (alpha), and is used as a "
            "mask only."
        )
    return scene.select(bands).require_data(job)


def open_for_model(
    image: PathLike, model: Model[AnyRule], extent: Extent | None, job: Job
) -> Scene:
    scene = model.bands.select(Scene.open(image), job).crop(extent).require_data(job)
    if isinstance(model.rule, _KnowsRanges):
        _warn_of_other_units(scene, model.rule.usual_ranges(), job)
    return scene


def load_gaussian(path: PathLike, classes: str) -> Model[GaussianClasses]:
    """A Gaussian model with only the classes listed, or all of them."""
    model = load_model(path, GaussianClasses)
    chosen = sorted({model.legend.index(text, "CLASSES") for text in parse_classes(classes)})
    if not chosen:
        return model
    return replace(model, legend=model.legend.subset(chosen), rule=model.rule.subset(chosen))


def _warn_of_other_units(scene: Scene, ranges: Array, job: Job) -> None:
    """Look in a few places for one usual value in each band. The first nearly always has them."""
    unusual, strange = np.ones(len(ranges), bool), None
    for window in scene.grid.window.probes():
        job.checkpoint()
        values, valid = scene.read(window)
        pixels = values[:, valid]
        unusual &= ~((pixels >= ranges[:, :1]) & (pixels <= ranges[:, 1:])).any(axis=1)
        if not unusual.any():
            return
        strange = pixels[:, 0] if valid.any() else strange
    if strange is not None:
        band = int(unusual.argmax())
        job.warn(
            f"Band {scene.numbers[band]} of '{scene.name}' has values such as {strange[band]:.4g}, "
            f"but the model expects {ranges[band, 0]:.4g} to {ranges[band, 1]:.4g}. Check that the "
            "image is in the same units as the one it was trained on."
        )
