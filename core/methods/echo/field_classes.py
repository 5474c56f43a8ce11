"""Classifying and clustering the fields of a segmentation, from their pixels or their moments."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..gaussian.classes import GaussianClasses
from ..gaussian.clustering import group_means, k_means
from ..gaussian.fitting import Moments
from ..numerics.arrays import DECISION_DTYPE, Array, chunks, int_range, relabel_sequential
from ..numerics.kernels import chunk_width

# Log-likelihoods are rounded to this step and floor. Their sums are then exact in Float64, and so
# the same however the tiles cut a field.
_STEP = 2.0**-10
_FLOOR = -(2.0**20)
_REFINEMENTS = 10


def unique_by_runs(numbers: Array) -> tuple[Array, Array]:
    """Return the unique numbers and their inverse, as `np.unique` does, but quickly on runs."""
    starts = np.flatnonzero(np.diff(numbers, prepend=-1))
    found, positions = np.unique(numbers[starts], return_inverse=True)
    return found, np.repeat(positions, np.diff(starts, append=len(numbers)))


def field_sums(classes: GaussianClasses, pixels: Array, fields: Array) -> Array:
    """Sum the log-likelihoods as (spectral class, field), for fields numbered without gaps."""
    sums = np.zeros((len(classes.means), fields.max(initial=-1) + 1))
    for part in chunks(len(fields), 4 * chunk_width()):
        rounded = np.rint(np.maximum(classes.log_likelihoods(pixels[:, part]), _FLOOR) / _STEP)
        for total, row in zip(sums, rounded):
            total += np.bincount(fields[part], row, len(total))
    return sums * _STEP


class FieldAccumulator:
    """Adds up fields tile by tile, and keeps the sums only of those that later tiles still hold."""

    def __init__(self, classes: GaussianClasses, numbers_by_tile: list[Array]) -> None:
        self.numbers, self._tiles_left = np.unique(
            np.concatenate(numbers_by_tile), return_counts=True
        )
        self.decisions = np.zeros(len(self.numbers), DECISION_DTYPE)
        self._classes = classes
        self._open = np.empty(0, np.int64)
        self._sums = np.empty((len(classes.means), 0))

    def add(self, numbers: Array, sums: Array) -> None:
        arriving = np.searchsorted(self.numbers, numbers)
        self._tiles_left[arriving] -= 1
        fields = np.union1d(self._open, arriving)
        totals = np.zeros((len(sums), len(fields)))
        totals[:, np.searchsorted(fields, self._open)] = self._sums
        totals[:, np.searchsorted(fields, arriving)] += sums
        finished = self._tiles_left[fields] == 0
        self.decisions[fields[finished]] = self._classes.classify_sums(totals[:, finished])[0]
        self._open = fields[~finished]
        self._sums = totals[:, ~finished]


def cluster(pixels: Array, fields: Array, count: int, seed: int) -> GaussianClasses:
    """Cluster whole fields of (band, pixel) into up to `count` Gaussian classes, darkest first.

    k-means on the fields' means, weighted by size, gives the start. Classes are then fitted and
    fields classified in turn, so that the model reproduces the clusters that it came from.
    """
    fields = relabel_sequential(fields)
    standard = (pixels - pixels.mean(axis=1, keepdims=True)) / pixels.std(axis=1, keepdims=True)
    clusters = k_means(group_means(standard, fields), np.bincount(fields), count, seed)
    for _ in range(_REFINEMENTS):
        classes = Moments.of(pixels, clusters[fields]).gaussians()
        most_likely = classes.classify_sums(field_sums(classes, pixels, fields))[0]
        if np.array_equal(most_likely, clusters) or len(np.unique(most_likely)) <= clusters.max():
            break
        clusters = most_likely
    brightness = group_means(standard, clusters[fields]).sum(axis=0)
    return Moments.of(pixels, np.argsort(np.argsort(brightness))[clusters][fields]).gaussians()


def moment_count(band_count: int) -> int:
    """Count a field's moments: a mean and squares for each band, and products for each pair."""
    return band_count * (band_count + 3) // 2


def scatter_pairs(band_count: int) -> tuple[Array, Array]:
    """Return the two bands of each sum of products: each with itself, then (0, 1), (0, 2), ..."""
    bands = int_range(band_count)
    first, second = np.nonzero(bands[:, None] < bands)
    return np.concatenate([bands, first]), np.concatenate([bands, second])


@dataclass(frozen=True)
class FieldMoments:
    """Some fields' pixel counts, (field, band) means, and (field, pair) scatter.

    The scatter is the sums of products of deviations from the means, by `scatter_pairs`.
    """

    sizes: Array
    means: Array
    scatter: Array

    @classmethod
    def of_records(cls, records: Array, band_count: int) -> FieldMoments:
        sizes, means, scatter = np.split(records, [1, 1 + band_count], axis=1)
        return cls(sizes[:, 0], means, scatter)

    def log_likelihoods(self, classes: GaussianClasses, bands: Array) -> Array:
        """Return the (spectral class, field) sums of the log-likelihoods of the fields' pixels.

        For n pixels with mean m and scatter S, and a class with covariance K, the sum is
        n ln p(m) - trace(K^-1 S) / 2. `bands` says which of our bands the classes have.
        """
        count = self.means.shape[1]
        precisions = np.zeros((len(classes.means), count, count))
        precisions[:, bands[:, None], bands] = classes.precisions
        first, second = scatter_pairs(count)
        # A pair of different bands stands for both its places in the symmetric matrix.
        weights = precisions[:, first, second] * np.where(first == second, 1, 2)
        at_means = classes.log_likelihoods(np.ascontiguousarray(self.means.T[bands]))
        return self.sizes * at_means - np.einsum("cp,fp->cf", weights, self.scatter) / 2
