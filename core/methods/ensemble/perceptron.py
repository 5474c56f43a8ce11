"""The members' small neural networks, and their training by Adam (Kingma and Ba, 2014)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from scipy.linalg.blas import dgemm, sgemm

from ...run import check_cancelled
from ..linear.maps import Projection
from ..models.estimator import Key
from ..numerics.arrays import Array, Floats, expect

_BATCH = 128
_WEIGHT_DECAY = 0.0015
_NOISE_ROWS = 4096
# A class is tiny if it has less than this share of the mean number of samples.
_TINY = 0.025
_MOST_UNTHREADED = 1 << 18  # Multiplications, in OpenBLAS.


@dataclass(frozen=True)
class MultilayerPerceptron:
    """A neural network with one hidden layer: output(max(0, hidden(x) + biases)) + biases.

    Its outputs are the classes' log-likelihoods. `fit_network` makes one.
    """

    hidden: Annotated[Projection, Key("hidden")]
    hidden_biases: Annotated[Floats, Key("hidden_offsets")]
    output: Annotated[Projection, Key("output")]
    output_biases: Annotated[Floats, Key("output_offsets")]

    def __post_init__(self) -> None:
        expect(
            self.hidden_biases.shape == self.output.centre.shape == self.hidden.axes.shape[:1],
            "matching layers",
        )
        expect(self.output_biases.shape == self.output.axes.shape[:1], "an offset per class")

    def accepts(self, band_count: int, class_count: int) -> bool:
        return (len(self.hidden.centre), len(self.output_biases)) == (band_count, class_count)

    def log_likelihoods(self, features: Array) -> Array:
        """Return the Float32 (class, sample) log-likelihoods, up to a constant for each sample."""
        return self.output(self.hidden(features, self.hidden_biases, least=0), self.output_biases)


class TrainingSettings(NamedTuple):
    """How a network is trained. Noise keeps it from learning its few training areas by heart.

    class_noise: the noise that is added to samples, as a share of their scatter within classes.
    isotropic_noise: further noise in every feature, as a share of its deviation.
    mixup: the share of samples that are mixtures of two, with their classes in the same shares
        (Zhang and others, 2018). A mixed pixel then goes to the class that covers most of it.
    """

    hidden: int
    steps: int
    class_noise: float = 0.0
    isotropic_noise: float = 0.0
    mixup: float = 0.0
    learning_rate: float = 0.01

    def sped_up(self, speed: float) -> TrainingSettings:
        """Return settings that take so many times fewer steps, and somewhat longer ones."""
        return self._replace(
            steps=round(self.steps / speed), learning_rate=self.learning_rate * speed**0.5
        )


def fit_network(
    features: Array, classes: Array, settings: TrainingSettings, generator: np.random.Generator
) -> MultilayerPerceptron:
    """Fit a network by the cross-entropy, so that it takes all classes to be equally common.

    Only a tiny class is taken to be rarer. Its few samples set no bounds to it, so it would
    otherwise win all the ground that no other class was trained on.

    Args:
        features: (feature, sample).
        classes: (sample,), numbered from 0 without gaps.
    """
    centre = features.mean(axis=1, dtype=float)
    scale = features.std(axis=1, dtype=float)
    scale = np.maximum(scale, 1e-3)
    inputs = np.ascontiguousarray((features.T - centre) / scale, np.float32)
    noise = _noise(inputs, classes, settings, generator)
    # Rare classes are drawn more often than they occur, and the biases then undo all priors.
    sizes = np.bincount(classes)
    shares = np.sqrt(sizes) / np.sqrt(sizes).sum()
    batches = generator.choice(len(classes), (settings.steps, _BATCH), p=(shares / sizes)[classes])
    targets = np.eye(len(sizes), dtype=np.float32)[classes]
    if settings.mixup:
        pairs = generator.choice(batches.ravel(), (2, _NOISE_ROWS))
        parts = generator.random((_NOISE_ROWS, 1), np.float32)
        mixed = batches[:, -round(settings.mixup * _BATCH) :]
        mixed[:] = len(inputs) + generator.integers(_NOISE_ROWS, size=mixed.shape)
        inputs, targets = (
            np.vstack([each, parts * each[pairs[0]] + (1 - parts) * each[pairs[1]]])
            for each in (inputs, targets)
        )

    optimiser = _Adam(_initial_weights(len(centre), settings.hidden, len(sizes), generator))
    starts = generator.integers(_NOISE_ROWS - _BATCH, size=settings.steps)
    for step, (batch, start) in enumerate(zip(batches, starts)):
        check_cancelled()
        noisy = inputs.take(batch, axis=0) + noise[start : start + _BATCH]
        batch_gradients = gradients(optimiser.weights, noisy, targets.take(batch, axis=0))
        optimiser.step(batch_gradients, settings.learning_rate * (1 - step / settings.steps))
    first, first_biases, second, second_biases = (each.astype(float) for each in optimiser.weights)
    output = Projection(np.zeros(len(second)), np.ones(len(second)), second.T)
    hidden = Projection(centre, scale, first.T)
    biases = second_biases - np.log(shares * (1 + (_TINY * sizes.mean() / sizes) ** 2))
    return MultilayerPerceptron(hidden, first_biases, output, biases)


def gradients(weights: list[Array], inputs: Array, targets: Array) -> list[Array]:
    """Back-propagate the cross-entropy of (sample, feature) inputs and (sample, class) targets."""
    first, first_biases, second, second_biases = weights
    hidden = np.maximum(_product(inputs, first) + first_biases, 0)
    scores = _product(hidden, second) + second_biases
    errors = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -30))
    errors *= targets.sum(axis=1, keepdims=True) / errors.sum(axis=1, keepdims=True)
    errors -= targets
    back = _product(errors, second.T) * (hidden > 0)
    return [
        _product(inputs.T, back),
        back.sum(axis=0),
        _product(hidden.T, errors),
        errors.sum(axis=0),
    ]


def _noise(
    inputs: Array, classes: Array, settings: TrainingSettings, generator: np.random.Generator
) -> Array:
    means = np.array([inputs[classes == each].mean(axis=0) for each in range(classes.max() + 1)])
    drawn = generator.integers(len(inputs), size=_NOISE_ROWS)
    even = generator.standard_normal((_NOISE_ROWS, inputs.shape[1]), np.float32)
    residuals = inputs[drawn] - means[classes[drawn]]
    return settings.class_noise * residuals + settings.isotropic_noise * even


def _initial_weights(
    features: int, hidden: int, classes: int, generator: np.random.Generator
) -> list[Array]:
    first = generator.normal(size=(features, hidden)) / np.sqrt(features)
    return [first, np.zeros(hidden), np.zeros((hidden, classes)), np.zeros(classes)]


def _product(left: Array, right: Array) -> Array:
    """Return left @ right, in pieces that BLAS keeps on one thread, as more stall a busy CPU.

    They go through SciPy, for the reason that `numerics.blas` gives.
    """
    multiply = sgemm if left.dtype == np.float32 else dgemm
    rows = max(_MOST_UNTHREADED // right.size // 16, 1) * 16
    pieces = [multiply(1, right.T, left[top : top + rows].T).T for top in range(0, len(left), rows)]
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


class _Adam:
    def __init__(self, weights: list[Array]) -> None:
        # The layers are views of one vector, since a step's time goes on the number of calls.
        self._all = np.concatenate(weights, axis=None).astype(np.float32)
        parts = np.split(self._all, np.cumsum([each.size for each in weights], dtype=np.int64))
        self.weights = [part.reshape(each.shape) for part, each in zip(parts, weights)]
        self._mean, self._square = np.zeros((2, len(self._all)), np.float32)
        self._done = 0

    def step(self, gradients: list[Array], rate: float) -> None:
        gradient = np.concatenate(gradients, axis=None) + _WEIGHT_DECAY * _BATCH * self._all
        self._done += 1
        self._mean += 0.1 * (gradient - self._mean)
        self._square += 0.01 * (gradient * gradient - self._square)
        usual = np.sqrt(self._square / (1 - 0.99**self._done)) + 1e-3
        self._all -= rate * self._mean / usual
