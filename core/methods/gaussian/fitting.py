"""Estimating Gaussian classes from samples that may be small, flat or collinear."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...run import check_cancelled
from ..numerics.arrays import Array, int_range
from ..numerics.blas import matrix_product
from ..sampling.systematic import systematic_sample
from .classes import GaussianClasses
from .clustering import k_means, nearest_centres
from .whitening import whitening_matrices

# A sample covariance is trusted from this many pixels per band.
PIXELS_PER_BAND = 3
# Shares of a band's variance: what counts as none, and what is added to keep a matrix invertible.
_NEGLIGIBLE = 1e-9
_FLOOR = 1e-6
_SINGULAR_SHRINKAGE = 0.01
_MOST_CLUSTERED = 20_000


@dataclass(frozen=True)
class Moments:
    """The size, mean and sample covariance of each group of pixels."""

    sizes: Array
    means: Array
    covariances: Array

    @classmethod
    def of(cls, pixels: Array, groups: Array) -> Moments:
        """Measure (band, pixel), whose groups are numbered from 0 without gaps."""
        sizes = np.bincount(groups)
        means = np.empty((len(sizes), len(pixels)))
        covariances = np.empty((len(sizes), len(pixels), len(pixels)))
        for group, size in enumerate(sizes):
            check_cancelled()
            members = pixels[:, groups == group].astype(float)
            means[group] = members.mean(axis=1)
            members -= means[group][:, None]
            covariances[group] = matrix_product(members, members.T) / max(size - 1, 1)
        return cls(sizes, means, covariances)

    def toward_diagonal(self, weight: float) -> Moments:
        """Reduce every correlation by this share."""
        kept = 1 - weight * (1 - np.eye(self.means.shape[1]))
        return Moments(self.sizes, self.means, self.covariances * kept)

    @cached_property
    def deviations(self) -> Array:
        """The (group, band) standard deviations."""
        return np.sqrt(np.einsum("cii->ci", self.covariances))

    @cached_property
    def correlations(self) -> Array:
        """The (group, band, band) correlations, with NaN for a band that does not vary."""
        deviations = np.where(self.deviations > 0, self.deviations, np.nan)
        return self.covariances / deviations[:, :, None] / deviations[:, None, :]

    @cached_property
    def total_variance(self) -> Array:
        """Each band's variance within and between the groups, or 1 if it has none."""
        variances = np.einsum("cii->ci", self.covariances).mean(axis=0) + self.means.var(axis=0)
        rounding = (1e-12 * np.abs(self.means).max(axis=0)) ** 2
        return np.where(variances > rounding, variances, 1.0)

    @cached_property
    def pooled_covariance(self) -> Array:
        """The pooled covariance, made invertible where the sample leaves it singular."""
        freedom = self.sizes - 1
        pooled = np.tensordot(freedom, self.covariances, 1) / max(freedom.sum(), 1)
        weight = shrinkage_weight(freedom.sum(), len(pooled))
        pooled = (1 - weight) * pooled + weight * np.diag(np.diag(pooled))
        return pooled + _FLOOR * np.diag(self.total_variance)

    @cached_property
    def shrinkage(self) -> Array:
        """The weight of the pooled covariance that each group needs; 0 if it is well sampled."""
        singular = _near_singular(self.covariances, self.total_variance)
        small = shrinkage_weight(self.sizes - 1, self.means.shape[1])
        return np.maximum(small, _SINGULAR_SHRINKAGE * singular)

    def gaussians(
        self, priors: Array | None = None, class_indices: Array | None = None
    ) -> GaussianClasses:
        """Make the groups Gaussian classes, with their covariances shrunk as they need.

        Shrinking toward the pooled covariance is regularised discriminant analysis (Friedman,
        1989).
        """
        weights = self.shrinkage[:, None, None]
        covariances = (1 - weights) * self.covariances + weights * self.pooled_covariance
        priors = np.ones(len(self.sizes)) if priors is None else priors
        class_indices = int_range(len(self.sizes)) if class_indices is None else class_indices
        return GaussianClasses(self.means, covariances, priors / priors.sum(), class_indices)


def shrinkage_weight(freedom: Array | int, band_count: int) -> Array:
    """Return how far a sample falls short for a covariance: 0 not at all, and 1 entirely."""
    return np.clip(1 - np.asarray(freedom) / (PIXELS_PER_BAND * band_count), 0, 1)


def informative_bands(pixels: Array) -> Array:
    """Find the bands that are neither constant nor a combination of earlier ones."""
    varying = np.flatnonzero(pixels.max(axis=1) > pixels.min(axis=1))
    # So few pixels make bands look dependent that are not.
    if len(varying) < 2 or pixels.shape[1] < PIXELS_PER_BAND * len(varying):
        return varying
    (residual,) = Moments.of(pixels[varying], np.zeros(pixels.shape[1], np.int64)).covariances
    residual /= np.sqrt(np.outer(residual.diagonal(), residual.diagonal()))
    kept = []
    for position, band in enumerate(varying):
        column = residual[:, position]
        if column[position] > _NEGLIGIBLE:
            kept.append(band)
            residual = residual - np.outer(column, column) / column[position]
    return np.array(kept, np.int64)


def split_classes(pixels: Array, classes: Array, most: int) -> tuple[Array, Array]:
    """Split each class into up to `most` spectral classes that are all well sampled.

    Returns each pixel's spectral class, and each spectral class's owner.
    """
    groups = np.empty(len(classes), np.int64)
    class_indices: list[int] = []
    for index in range(classes.max() + 1):
        members = classes == index
        clusters = _clusters(pixels[:, members].astype(float), most)
        groups[members] = clusters + len(class_indices)
        class_indices += [index] * (clusters.max() + 1)
    return groups, np.array(class_indices, np.int64)


def _clusters(pixels: Array, most: int) -> Array:
    fewest = PIXELS_PER_BAND * len(pixels) + 1
    deviations = pixels.std(axis=1, keepdims=True)
    points = (pixels - pixels.mean(axis=1, keepdims=True)) / np.where(deviations > 0, deviations, 1)
    sample = points[:, systematic_sample(int_range(points.shape[1]), _MOST_CLUSTERED)]
    for count in range(min(most, points.shape[1] // fewest), 1, -1):
        centres = Moments.of(sample, k_means(sample, np.ones(sample.shape[1]), count, 0)).means
        clusters = nearest_centres(points, centres.T)
        if np.bincount(clusters).min() >= fewest:
            return clusters
    return np.zeros(points.shape[1], np.int64)


def _near_singular(covariances: Array, total_variance: Array) -> Array:
    """Mark the covariances with a flat band, or with correlations that are nearly singular."""
    flat = (np.einsum("cii->ci", covariances) <= _NEGLIGIBLE * total_variance).any(axis=1)
    lowered = covariances * (1 - _FLOOR * np.eye(len(total_variance)))
    return flat | np.isnan(whitening_matrices(lowered)[:, -1, -1])


def pooled_classes(
    classes: GaussianClasses, pools: Array, pixels: Array, equal_priors: bool
) -> GaussianClasses:
    """Make the classes of each pool one normal distribution: that of all their pixels together.

    Args:
        classes: the trained classes. One that is alone in its pool keeps its spectral classes.
        pools: each class's pool, numbered from 0.
        pixels: how many pixels each class was trained on.
        equal_priors: whether all pools are equally likely, and not as likely as their members.
    """
    class_priors = np.bincount(classes.class_indices, classes.priors)
    sizes = pixels[classes.class_indices] * classes.priors / class_priors[classes.class_indices]
    parts = []
    for pool, member_count in enumerate(np.bincount(pools)):
        own = pools[classes.class_indices] == pool
        means = classes.means[own]
        covariances = classes.covariances[own]
        priors = classes.priors[own]
        if member_count > 1:
            means, covariances = _together(sizes[own], means, covariances)
            priors = priors.sum(keepdims=True)
        if equal_priors:
            priors = priors / priors.sum()
        parts.append((means, covariances, priors, np.full(len(means), pool, np.int64)))
    means, covariances, priors, class_indices = map(np.concatenate, zip(*parts))
    return GaussianClasses(means, covariances, priors / priors.sum(), class_indices)


def _together(sizes: Array, means: Array, covariances: Array) -> tuple[Array, Array]:
    """Return the mean and covariance of several samples as one, each in a stack of one."""
    mean = sizes @ means / sizes.sum()
    # A class of one pixel has a borrowed covariance, which must count for the pool to have any.
    within = np.einsum("c,cij->ij", np.maximum(sizes - 1, 1), covariances)
    between = np.einsum("c,ci,cj->ij", sizes, means - mean, means - mean)
    return mean[None], (within + between)[None] / (sizes.sum() - 1)
