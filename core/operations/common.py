"""The steps that most operations share."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Protocol, runtime_checkable

import numpy as np

from ..errors import FieldwiseError
from ..methods.arrays import NODATA, Array
from ..methods.gaussian.classes import GaussianClasses
from ..methods.gaussian.fitting import informative_bands
from ..methods.legend import Legend
from ..methods.parsing import parse_classes
from ..methods.samples import Samples
from ..run import Job, Run
from ..storage.areas import Areas
from ..storage.gdal_calls import PathLike
from ..storage.grid import Extent
from ..storage.labels import Labelling, Labels
from ..storage.models import AnyRule, Model, load_model
from ..storage.outputs import Outputs
from ..storage.sampling import sample_training
from ..storage.scene import Scene
from ..storage.tiles import Layers
from ..storage.writer import masked


@runtime_checkable
class _KnowsRanges(Protocol):
    def usual_ranges(self) -> Array: ...


@contextmanager
def started(run: Run, *inputs: Labelling | None) -> Iterator[tuple[Job, Outputs]]:
    """Begin an operation on these inputs. Its outputs appear if the block ends well."""
    job = Job(run)
    paths = [
        each.source if isinstance(each, Areas) else each for each in inputs if each is not None
    ]
    try:
        with job.active(), Outputs(paths) as outputs:
            yield job, outputs
            job.progress(1.0)
    except MemoryError as error:
        raise FieldwiseError(
            "There is not enough memory. Use fewer bands, classes or threads."
        ) from error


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


def read_training(scene: Scene, training: Labelling, job: Job) -> Samples:
    labels = Labels.open(training, scene.layout, job.stage(0, 0.3))
    return sample_training(scene, labels, job.stage(0.3, 1))


def without_redundant_bands(scene: Scene, samples: Samples, job: Job) -> tuple[Scene, Samples]:
    """Leave out the bands that would make every covariance singular."""
    kept = informative_bands(samples.values)
    if not len(kept):
        raise FieldwiseError(
            f"Every training pixel has the same values in '{scene.name}', so no class can be told "
            "apart."
        )
    numbers = np.array(scene.numbers)
    if len(kept) < len(numbers):
        dropped = ", ".join(map(str, np.delete(numbers, kept)))
        job.warn(
            f"Band {dropped} is left out: in the training areas it is constant or repeats other "
            "bands."
        )
    return scene.select(numbers[kept].tolist()), replace(samples, values=samples.values[kept])


def map_layers(legend: Legend, decisions: Array, posteriors: Array | None, valid: Array) -> Layers:
    """Decisions and their confidence, as they are stored."""
    codes = legend.encode(masked(decisions.reshape(valid.shape), valid, NODATA))
    return codes, None if posteriors is None else masked(posteriors.reshape(valid.shape), valid)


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
