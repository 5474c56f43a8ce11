"""Reading training pixels, and settling which bands they can support."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...methods.gaussian.fitting import informative_bands
from ...methods.labels.samples import Samples
from ...run import Job
from ...storage.gdal_calls import PathLike
from ...storage.imagery.scene import Scene
from ...storage.labels.labelling import LabelSource
from ...storage.labels.sampling import sample_training
from .opening import open_labelled


def read_training(image: PathLike, training: LabelSource, job: Job) -> tuple[Scene, Samples]:
    """Open all the bands that the training can support, and sample its pixels in them."""
    scene, labels = open_labelled(image, training, job.stage(0, 0.3))
    return without_redundant_bands(scene, sample_training(scene, labels, job.stage(0.3, 1)), job)


def without_redundant_bands(scene: Scene, samples: Samples, job: Job) -> tuple[Scene, Samples]:
    """Leave out the bands that would make every covariance singular."""
    kept = informative_bands(samples.values)
    numbers = np.array(scene.numbers, np.int64)
    if len(kept) < len(numbers):
        dropped = ", ".join(map(str, np.delete(numbers, kept)))
        job.warn(
            f"Band {dropped} is left out: in the training areas it is constant or repeats other "
            "bands."
        )
    return scene.select(numbers[kept].tolist()), replace(samples, values=samples.values[kept])


def at_most_all_bands(count: int, scene: Scene, job: Job) -> int:
    if count > len(scene.bands):
        job.info(f"COUNT is {count}, but '{scene.name}' has only {len(scene.bands)} usable bands.")
    return min(count, len(scene.bands))
