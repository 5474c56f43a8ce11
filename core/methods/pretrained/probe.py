"""The linear probe: a logistic regression on a frozen network's features of stretched colours."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from ...run import check_cancelled
from ..cross_validation.folds import Folds
from ..models.estimator import Key
from ..numerics.arrays import Array, Floats, chunks, expect, int_range
from ..numerics.blas import matrix_product
from ..numerics.probabilities import softmax
from ..sampling.systematic import systematic_sample
from .backbones import BACKBONES, Backbone

_PERCENTILES = (1, 99)
# Those of ImageNet's red, green and blue.
_MEANS = np.array([0.485, 0.456, 0.406])[:, None, None]
_DEVIATIONS = np.array([0.229, 0.224, 0.225])[:, None, None]
# The L2 penalty on standardised features. It is strong, since the separate examples are few.
_PENALTY = 0.3
_MOST_STEPS = 40
# No feature of a flat image is blown up by more than this allows. Most deviate by about 0.5.
_LEAST_DEVIATION = 0.02
_MOST_PER_CLASS = 600
_MOST_SAMPLES = 6000
# More would only lengthen the model's file.
_DECIMALS = 6
_CHUNK = 2000


@dataclass(frozen=True)
class ColourStretch:
    """Which of a model's bands a network is shown as red, green and blue, and the range of each."""

    positions: Annotated[tuple[int, ...], Key("positions")]
    lows: Annotated[tuple[float, ...], Key("lows")]
    highs: Annotated[tuple[float, ...], Key("highs")]

    def __post_init__(self) -> None:
        expect(len(self.positions) == len(self.lows) == len(self.highs) == 3, "three colours")
        spans = np.subtract(self.highs, self.lows)
        expect(min(self.positions) >= 0 and (np.isfinite(spans) & (spans > 0)).all(), "a stretch")

    @classmethod
    def fit(cls, positions: list[int], pixels: Array) -> ColourStretch:
        """Stretch some bands of a (band, pixel) sample between their 1st and 99th percentiles."""
        lows, highs = np.percentile(pixels[positions].astype(float), _PERCENTILES, axis=1)
        highs = np.where(highs > lows, highs, lows + np.maximum(np.abs(lows), 1))
        return cls(tuple(positions), tuple(lows.tolist()), tuple(highs.tolist()))

    def widened(self, pixels: Array) -> ColourStretch:
        """Widen the ranges to hold nine tenths of another (band, pixel) sample."""
        if not pixels.size:
            return self
        lows, highs = np.percentile(pixels[list(self.positions)].astype(float), (5, 95), axis=1)
        ends = np.minimum(self.lows, lows), np.maximum(self.highs, highs)
        return ColourStretch(self.positions, *(tuple(each.tolist()) for each in ends))

    def __call__(self, colours: Array, valid: Array, backbone: Backbone) -> Array:
        """Turn (3, row, column) colours into a backbone's input, in whole patches."""
        zoom = backbone.zoom
        padding = [(0, 0), *((0, -side % (backbone.patch // zoom)) for side in valid.shape)]
        whole = np.pad(self.normalised(colours, valid), padding, "symmetric")
        return whole.repeat(zoom, axis=1).repeat(zoom, axis=2)

    def normalised(self, colours: Array, valid: Array) -> Array:
        """Give (3, row, column) colours ImageNet's range. Nodata is the mean, which says least."""
        lows, highs = np.array([self.lows, self.highs])[..., None, None]
        shown = (np.clip((colours - lows) / (highs - lows), 0, 1) - _MEANS) / _DEVIATIONS
        return (shown * valid).astype(np.float32)


class SampleFeatures(NamedTuple):
    """The (sample, feature) of the training, and the mean and deviation of the ground around it."""

    values: Array
    means: Array
    deviations: Array

    @staticmethod
    def moments_of(features: Array) -> list[Array]:
        """Return the mean and the mean square of a tile's (row, column, feature)."""
        # Neighbouring patches are so alike that every second row and column will do.
        some = features[::2, ::2].astype(np.float32).reshape(-1, features.shape[-1])
        return [some.mean(axis=0), np.square(some).mean(axis=0)]

    @classmethod
    def among(cls, values: Array, moments: list[list[Array]]) -> SampleFeatures:
        """Take the samples' features, and the `moments_of` the tiles that they lie in."""
        means, squares = np.mean(moments, axis=0)
        return cls(values, means, np.sqrt(np.maximum(squares - means**2, _LEAST_DEVIATION**2)))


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
        expect(self.coefficients.ndim == 2, "coefficients per class")
        if backbone := self.backbone:
            expect(len(self.coefficients) == backbone.width + 1, "a coefficient per feature")

    @classmethod
    def fit(
        cls, backbone: Backbone, stretch: ColourStretch, features: SampleFeatures, classes: Array
    ) -> Probe:
        coefficients = _fit_coefficients(features, classes, np.ones(len(classes), bool))
        return cls(backbone.weights.sha256, stretch, coefficients)

    @property
    def backbone(self) -> Backbone | None:
        """The network whose features it scores; None if this release does not know it."""
        return next(
            (each for each in BACKBONES if each.weights.sha256 == self.weights_sha256), None
        )

    def accepts(self, band_count: int, class_count: int) -> bool:
        has_colours = max(self.stretch.positions) < band_count
        return has_colours and self.coefficients.shape[1] == class_count

    def logits(self, features: Array) -> Array:
        """Turn (..., feature) into (..., class)."""
        return _logits(self.coefficients, features)


def _fit_coefficients(features: SampleFeatures, classes: Array, usable: Array) -> Array:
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
        coefficients = _fit_coefficients(features, classes, training)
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
