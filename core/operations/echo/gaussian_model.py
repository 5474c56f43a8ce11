"""Loading a Gaussian model with some of its classes, or with some of them pooled."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...choices import Priors
from ...methods.gaussian.classes import GaussianClasses
from ...methods.gaussian.fitting import pooled_classes
from ...methods.labels.legend import Legend
from ...methods.numerics.arrays import Array
from ...parsing import parse_classes, parse_pools
from ...run import Job
from ...storage.formats.models import Model, load_model
from ...storage.gdal_calls import PathLike

# Classes of unknown size are taken as this large, so that n and n - 1 are as one.
_LARGE = 1e9


def load_gaussian(path: PathLike, classes: str, pools: str, job: Job) -> Model[GaussianClasses]:
    """Load a Gaussian model, merge its pools, and keep the chosen classes.

    A pool is used if `classes` lists it or any of its members, or lists nothing.
    """
    model = load_model(path, GaussianClasses)
    legend, positions = model.legend.pooled(parse_pools(pools))
    estimator = model.estimator
    if len(legend) < len(model.legend):
        equal_priors = model.settings.get("priors") != Priors.TRAINING
        estimator = pooled_classes(estimator, positions, _training_pixels(model, job), equal_priors)
    found = (_positions(text, legend, model.legend, positions) for text in parse_classes(classes))
    chosen = sorted(set().union(*found))
    if chosen:
        legend = legend.subset(chosen)
        estimator = estimator.subset(chosen)
    return replace(model, legend=legend, estimator=estimator)


def _positions(text: str, pooled: Legend, original: Legend, positions: Array) -> list[int]:
    members = original.find_all(text)
    if members and pooled.find(text) is None:
        return positions[members].tolist()
    return pooled.indices(text, "CLASSES")


def _training_pixels(model: Model[GaussianClasses], job: Job) -> Array:
    counts = model.settings.get("pixels")
    if (
        isinstance(counts, list)
        and len(counts) == len(model.legend)
        and all(isinstance(count, int) and 0 < count < 2**53 for count in counts)
    ):
        return np.array(counts, float)
    job.info("The model does not give its classes' sizes, so a pool's members weigh equally.")
    return np.full(len(model.legend), _LARGE)
