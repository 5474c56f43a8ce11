"""The linear probe: a logistic regression on the frozen network's features."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from ...run import check_cancelled
from ..cross_validation.folds import Folds
from ..models.stored import Key
from ..numerics.arrays import Array, Floats, chunks, expect, int_range
from ..numerics.blas import matrix_product
from ..numerics.probabilities import softmax
from ..sampling.systematic import systematic_sample
from .colour import ColourStretch
from .transformer import FEATURE_COUNT

# The L2 penalty on standardised features. It is strong, since the separate examples are few.
_PENALTY = 0.3
_MOST_STEPS = 40
_MOST_PER_CLASS = 600
_MOST_SAMPLES = 6000
# More would only lengthen the model's file.
_DECIMALS = 6
_CHUNK = 2000


class SampleFeatures(NamedTuple):
    """The (sample, feature) of the training, and the mean and deviation of the ground around it."""

    values: Array
    means: Array
    deviations: Array


@dataclass(frozen=True)
class Probe:
    """Scores the classes by the network's features. Classes are numbered as by the other members.

    weights_sha256: the hash of the network's weights, which are not in the model.
    coefficients: (feature, class), with the intercepts as a last row.
    """

    weights_sha256: Annotated[str, Key("weights_sha256")]
    stretch: Annotated[ColourStretch, Key("stretch")]
    coefficients: Annotated[Floats, Key("coefficients")]

    def __post_init__(self) -> None:
        shape = self.coefficients.shape
        expect(len(shape) == 2 and shape[0] == FEATURE_COUNT + 1, "a coefficient per feature")

    def accepts(self, band_count: int, class_count: int) -> bool:
        has_colours = max(self.stretch.positions) < band_count
        return has_colours and self.coefficients.shape[1] == class_count

    def logits(self, features: Array) -> Array:
        """Turn (..., feature) into (..., class)."""
        return _logits(self.coefficients, features)


def fit_coefficients(features: SampleFeatures, classes: Array, usable: Array) -> Array:
    """Fit a probe's coefficients on some of the usable samples, weighing the classes equally."""
    class_count = classes.max() + 1
    most = min(_MOST_PER_CLASS, _MOST_SAMPLES // class_count)
    members = [np.flatnonzero(usable & (classes == each)) for each in range(class_count)]
    chosen = np.concatenate([systematic_sample(each, most) for each in members])
    standardised = features.values[chosen].astype(np.float32)
    standardised -= features.means
    standardised /= features.deviations
    fitted = logistic_regression(standardised, classes[chosen], class_count, _PENALTY)
    slopes = fitted[:-1] / features.deviations[:, None]
    slopes = slopes.round(_DECIMALS)
    return np.vstack([slopes, (fitted[-1] - features.means @ slopes).round(_DECIMALS)])


def out_of_fold(features: SampleFeatures, classes: Array, folds: Folds) -> Array:
    """Return each sample's (class, sample) probabilities by a probe that never saw its fold."""
    logits = np.zeros((len(classes), classes.max() + 1), np.float32)
    for training, held_out in folds.splits():
        coefficients = fit_coefficients(features, classes, training)
        members = np.flatnonzero(held_out)
        for part in chunks(len(members), _CHUNK):
            logits[members[part]] = _logits(coefficients, features.values[members[part]])
    return softmax(logits.T)


def logistic_regression(values: Array, classes: Array, class_count: int, penalty: float) -> Array:
    """Return the (feature + 1, class) coefficients for Float32 (sample, feature), by L-BFGS.

    They minimise the classes' mean cross-entropy, plus half the penalty times the squared slopes.
    """
    shares = (1 / (np.bincount(classes)[classes] * class_count)).astype(np.float32)
    truth = int_range(len(classes)), classes

    def loss(flat: Array) -> tuple[float, Array]:
        check_cancelled()
        coefficients = flat.reshape(-1, class_count)
        slopes = coefficients[:-1]
        logs = log_softmax(_logits(coefficients, values), axis=1)
        errors = np.exp(logs)
        errors[truth] -= 1
        errors *= shares[:, None]
        by_feature = matrix_product(errors.T, values).T + penalty * slopes
        gradient = np.vstack([by_feature, errors.sum(axis=0)])
        return penalty / 2 * np.sum(slopes**2) - float(logs[truth] @ shares), gradient.ravel()

    start = np.zeros((values.shape[1] + 1) * class_count)
    found = minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": _MOST_STEPS})
    return found.x.reshape(-1, class_count)


def _logits(coefficients: Array, features: Array) -> Array:
    single = coefficients.astype(np.float32)
    flat = features.reshape(-1, features.shape[-1]).astype(np.float32, copy=False)
    return (matrix_product(flat, single[:-1]) + single[-1]).reshape(*features.shape[:-1], -1)
