"""Gaussian classes and the maximum-likelihood rule."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
from scipy.special import chdtri

from ..linear.maps import USUAL_DEVIATIONS, MahalanobisDistances
from ..models.classifier import Classifier
from ..models.estimator import Key
from ..models.novelty import novelty_of
from ..models.prediction import Prediction
from ..numerics.arrays import (
    DECISION_DTYPE,
    UNCLASSIFIED,
    Array,
    Floats,
    Integers,
    as_pixels,
    chunks,
    expect,
)
from ..numerics.kernels import chunk_width, kernel, lanes, select
from ..numerics.probabilities import softmax
from .whitening import log_normalisers, whitening_matrices


@dataclass(frozen=True)
class GaussianClasses(Classifier):
    """Classes as normal distributions, and the maximum-likelihood rule.

    A pixel x goes to the spectral class, with mean m and covariance K, that has the greatest

        ln prior - ln|K| / 2 - (x - m)' K^-1 (x - m) / 2

    means: (spectral class, band).
    covariances: (spectral class, band, band).
    priors: (spectral class,).
    class_indices: (spectral class,) positions in the legend. Several may report as one class.

    Equal variances and priors put the boundary midway between means of 0 and 10:

    >>> means, variances = np.array([[0.0], [10.0]]), np.ones((2, 1, 1))
    >>> classes = GaussianClasses(means, variances, np.array([0.5, 0.5]), np.array([0, 1]))
    >>> classes.classify(np.array([[4.0, 6.0]]))[0].tolist()
    [0, 1]
    """

    means: Annotated[Floats, Key("means")]
    covariances: Annotated[Floats, Key("covariances")]
    priors: Annotated[Floats, Key("priors")]
    class_indices: Annotated[Integers, Key("owners")]

    has_probabilities = True

    def __post_init__(self) -> None:
        count, bands = self.means.shape
        expect(count and bands, "at least one class and band")
        expect(self.covariances.shape == (count, bands, bands), "a covariance matrix per class")
        expect(
            self.priors.shape == self.class_indices.shape == (count,), "a prior and owner per class"
        )
        expect((self.priors > 0).all(), "positive priors")
        expect((np.einsum("cii->ci", self.covariances) > 0).all(), "positive variances")
        expect(np.isfinite(self._whitening).all(), "positive definite covariances")

    def accepts(self, band_count: int, class_count: int) -> bool:
        return self.band_count == band_count and set(self.class_indices) == set(range(class_count))

    @property
    def band_count(self) -> int:
        return self.means.shape[1]

    @cached_property
    def log_normalisers(self) -> Array:
        """Each class's log-density at its mean, up to a constant that all share."""
        return log_normalisers(self._whitening)

    @cached_property
    def precisions(self) -> Array:
        """The inverses of the covariances."""
        whitening = self._whitening * self._standardiser[1]
        return np.einsum("cki,ckj->cij", whitening, whitening)

    def expected_ranges(self) -> Array:
        """Return each band's (least, greatest) value that any class makes plausible."""
        reach = USUAL_DEVIATIONS * np.sqrt(np.einsum("cii->ci", self.covariances))
        return np.column_stack([(self.means - reach).min(axis=0), (self.means + reach).max(axis=0)])

    def predict(
        self, features: Array, valid: Array, corner: tuple[int, int], with_probabilities: bool
    ) -> Prediction:
        pixels = as_pixels(features)
        posteriors = self.posteriors(pixels) if with_probabilities else None
        return Prediction.by_pixel(self.classify(pixels)[0], valid, posteriors)

    def workspace(self, with_probabilities: bool) -> int:
        return 2 * len(self.priors) if with_probabilities else 0

    def novelty(self, pixels: Array) -> Array:
        return novelty_of(self.distances(np.ascontiguousarray(pixels)), self.band_count)

    def subset(self, classes: Sequence[int]) -> GaussianClasses:
        """Keep only these classes, given in rising order, and renumber them from 0."""
        kept = np.isin(self.class_indices, classes)
        priors = self.priors[kept]
        class_indices = np.searchsorted(classes, self.class_indices[kept])
        return GaussianClasses(
            self.means[kept], self.covariances[kept], priors / priors.sum(), class_indices
        )

    def distances(self, pixels: Array) -> Array:
        """Return the Float32 (spectral class, pixel) squared Mahalanobis distances."""
        return self._distances(pixels)

    def log_likelihoods(self, pixels: Array) -> Array:
        """Return Float32 (spectral class, pixel) log-likelihoods, up to a shared constant."""
        return self.log_normalisers.astype(np.float32)[:, None] - np.float32(0.5) * self.distances(
            pixels
        )

    def classify(
        self, pixels: Array, reject: float = 0.0, confidence: bool = False
    ) -> tuple[Array, Array | None]:
        """Classify each of (band, pixel), and give its posterior probability if asked for.

        A pixel is unclassified if its chi-square tail probability is below `reject`.
        """
        decisions = np.empty(pixels.shape[1], DECISION_DTYPE)
        posteriors = np.empty(pixels.shape[1], np.float32) if confidence else None
        offsets = self.log_normalisers + np.log(self.priors)
        for part in chunks(pixels.shape[1], chunk_width()):
            distances = self.distances(pixels[:, part])
            winners, nearest = most_likely(distances, offsets)
            decisions[part] = self._decisions.take(winners)
            if posteriors is not None:
                posteriors[part] = self._posterior(
                    offsets[:, None] - distances / 2, decisions[part]
                )
            if reject > 0:
                decisions[part][nearest > chdtri(self.band_count, reject)] = UNCLASSIFIED
        return decisions, posteriors

    def posteriors(self, pixels: Array) -> Array:
        """Return the Float32 (class, pixel) probabilities, with spectral classes summed."""
        spectral = softmax(
            self.log_likelihoods(pixels) + np.log(self.priors, dtype=np.float32)[:, None]
        )
        return np.array(
            [sum(spectral[self.class_indices == each]) for each in np.unique(self.class_indices)]
        )

    def classify_sums(self, sums: Array, confidence: bool = False) -> tuple[Array, Array | None]:
        """Classify whole fields, given as (spectral class, field) sums of log-likelihoods.

            score = the sum of the field's pixels' log-likelihoods + ln prior

        The prior counts once, however large the field, since the field is one object.
        """
        scores = sums + np.log(self.priors)[:, None]
        decisions = self._decisions[scores.argmax(axis=0)]
        return decisions, self._posterior(scores, decisions) if confidence else None

    def _posterior(self, scores: Array, decisions: Array) -> Array:
        odds = np.exp(scores - scores.max(axis=0))
        # Python's sum adds row by row. NumPy's order would depend on the array's shape.
        return np.asarray(
            sum(odds * (self.class_indices[:, None] == decisions)) / sum(odds), np.float32
        )

    @cached_property
    def _decisions(self) -> Array:
        return self.class_indices.astype(DECISION_DTYPE)

    @cached_property
    def _standardiser(self) -> tuple[Array, Array]:
        """A centre and gain for each band, which make Float32 enough whatever the units."""
        variances = np.einsum("cii->ci", self.covariances).mean(axis=0)
        return np.median(self.means, axis=0), 1 / np.sqrt(variances)

    @cached_property
    def _whitening(self) -> Array:
        """For each class, the triangular matrix that turns standardised bands into unit noise."""
        gain = self._standardiser[1]
        return whitening_matrices(self.covariances * np.outer(gain, gain))

    @cached_property
    def _distances(self) -> MahalanobisDistances:
        centre, gain = self._standardiser
        shifts = np.einsum("cij,cj->ci", self._whitening, (centre - self.means) * gain)
        return MahalanobisDistances(centre, gain, self._whitening, shifts)


def most_likely(distances: Array, offsets: Array) -> tuple[Array, Array]:
    """Find each column's row with the greatest `offset - distance / 2`, and that distance."""
    winners = np.zeros(distances.shape[1], np.int32)
    costs = np.full(distances.shape[1], np.inf, np.float32)
    nearest = costs.copy()
    _most_likely(distances, (-2 * offsets).astype(np.float32), winners, costs, nearest)
    return winners, nearest


@kernel
def _most_likely(
    distances: Array, penalties: Array, winners: Array, costs: Array, nearest: Array
) -> None:
    for index in range(len(distances)):
        _keep_better(distances[index], penalties[index], np.int32(index), winners, costs, nearest)


@kernel
def _keep_better(
    row: Array, penalty: float, index: np.int32, winners: Array, costs: Array, nearest: Array
) -> None:
    for p in lanes(len(row)):
        cost = row[p] + penalty
        better = cost < costs[p]
        winners[p] = select(better, index, winners[p])
        nearest[p] = select(better, row[p], nearest[p])
        costs[p] = select(better, cost, costs[p])
