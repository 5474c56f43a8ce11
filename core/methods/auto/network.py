"""A small neural network, for classes that are far from normal, such as mixed ones."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dgemm, sgemm

from ...run import checkpoint
from ..gaussian.fitting import Moments
from ..linear.maps import Projection
from ..numerics.arrays import Array, Floats, expect

_HIDDEN = 64
_STEPS = 1200
_BATCH = 128
_RATE = 0.01
_DECAY = 0.01
_NOISE_ROWS = 8192
_MOST_UNTHREADED = 1 << 18  # Multiplications, in OpenBLAS.


@dataclass(frozen=True)
class Network:
    """One hidden layer of rectified units."""

    hidden: Projection
    hidden_offsets: Floats
    output: Projection
    output_offsets: Floats

    def __post_init__(self) -> None:
        expect(
            self.hidden_offsets.shape == self.output.centre.shape == self.hidden.axes.shape[:1],
            "matching layers",
        )
        expect(self.output_offsets.shape == self.output.axes.shape[:1], "an offset per class")

    @classmethod
    def fit(cls, features: Array, classes: Array, noise: float) -> Network:
        """Train by Adam, from a fixed seed, on (feature, sample).

        Samples are jittered by `noise` times the scatter within classes. Like shrinking a
        covariance, that keeps the network from learning its few training areas by heart.
        """
        generator = np.random.default_rng(0)
        centre, scale = features.mean(axis=1, dtype=float), features.std(axis=1, dtype=float) + 1e-6
        inputs = ((features.T - centre) / scale).astype(np.float32)
        scatter = np.linalg.cholesky(Moments.of(inputs.T, classes).pooled)
        jitter = (noise * generator.normal(size=(_NOISE_ROWS, len(centre))) @ scatter.T).astype(
            np.float32
        )
        # Rare classes are drawn more often than they occur, and the offsets then undo all priors.
        sizes = np.bincount(classes)
        shares = np.sqrt(sizes) / np.sqrt(sizes).sum()
        batches = generator.choice(len(classes), (_STEPS, _BATCH), p=(shares / sizes)[classes])

        first = generator.normal(size=(len(centre), _HIDDEN)) / np.sqrt(len(centre))
        learner = _Adam(
            [first, np.zeros(_HIDDEN), np.zeros((_HIDDEN, len(sizes))), np.zeros(len(sizes))]
        )
        for batch, start in zip(batches, generator.integers(_NOISE_ROWS - _BATCH, size=_STEPS)):
            checkpoint()
            learner.step(
                gradients(
                    learner.weights, inputs[batch] + jitter[start : start + _BATCH], classes[batch]
                )
            )
        first, first_offsets, second, second_offsets = (
            each.astype(float) for each in learner.weights
        )
        output = Projection(np.zeros(_HIDDEN), np.ones(_HIDDEN), second.T)
        return cls(
            Projection(centre, scale, first.T),
            first_offsets,
            output,
            second_offsets - np.log(shares),
        )

    def fits(self, band_count: int, class_count: int) -> bool:
        return (len(self.hidden.centre), len(self.output_offsets)) == (band_count, class_count)

    def log_likelihoods(self, features: Array) -> Array:
        """Float32 (class, pixel), up to a constant for each pixel."""
        hidden = self.hidden(features)
        hidden += self.hidden_offsets.astype(np.float32)[:, None]
        return (
            self.output(np.maximum(hidden, 0, out=hidden))
            + self.output_offsets.astype(np.float32)[:, None]
        )


def gradients(weights: list[Array], inputs: Array, classes: Array) -> list[Array]:
    """Of the summed cross-entropy of (sample, feature), for each array of weights."""
    first, first_offsets, second, second_offsets = weights
    hidden = np.maximum(_product(inputs, first) + first_offsets, 0)
    scores = _product(hidden, second) + second_offsets
    errors = np.exp(scores - scores.max(axis=1, keepdims=True))
    errors /= errors.sum(axis=1, keepdims=True)
    errors[np.arange(len(classes)), classes] -= 1
    back = _product(errors, second.T) * (hidden > 0)
    return [
        _product(inputs.T, back),
        back.sum(axis=0),
        _product(hidden.T, errors),
        errors.sum(axis=0),
    ]


def _product(left: Array, right: Array) -> Array:
    """left @ right, in pieces that BLAS keeps on one thread, since more stall on a busy CPU.

    NumPy calls BLAS by its C names, which inside QGIS on Linux lead to GSL's slow versions.
    """
    multiply = sgemm if left.dtype == np.float32 else dgemm
    rows = max(_MOST_UNTHREADED // right.size // 16, 1) * 16
    pieces = [multiply(1, right.T, left[top : top + rows].T).T for top in range(0, len(left), rows)]
    return np.concatenate(pieces)


class _Adam:
    """Adam with weight decay, and a rate that falls to zero over the training."""

    def __init__(self, weights: list[Array]) -> None:
        # The layers are views of one vector, since a step's time goes on the number of calls.
        self._all = np.concatenate(weights, axis=None).astype(np.float32)
        parts = np.split(self._all, np.cumsum([each.size for each in weights]))
        self.weights = [part.reshape(each.shape) for part, each in zip(parts, weights)]
        self._mean, self._square = np.zeros((2, len(self._all)), np.float32)
        self._done = 0

    def step(self, gradients: list[Array]) -> None:
        gradient = np.concatenate(gradients, axis=None)
        rate = _RATE * (1 - self._done / _STEPS)
        self._done += 1
        self._mean += 0.1 * (gradient - self._mean)
        self._square += 0.01 * (gradient * gradient - self._square)
        usual = np.sqrt(self._square / (1 - 0.99**self._done)) + 1e-6
        self._all -= rate * (self._mean / usual + _DECAY * self._all)
