"""Differences between two images that a gain and an offset do not affect, and their threshold.

Each difference takes the bands of the earlier image and then those of the later, along the first
axis.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import cholesky, inv, svd
from scipy.ndimage import gaussian_filter
from scipy.special import chdtrc, chdtri, gammaincc, gammaincinv

from ...run import check_cancelled
from ..linear.maps import Projection
from ..numerics.arrays import Array, chunks, int_range
from ..numerics.blas import matrix_product

_ITERATIONS = 15
_VALUES_AT_ONCE = 1 << 21
# Each band is taken to have noise of 1% of its deviation. Else two copies would differ endlessly.
_LEAST_VARIANCE = 1e-4
# The deviations of the two Gaussian averages, in pixels, and how far both together reach.
_FINE = 1
_COARSE = 3
_TRUNCATE = 3
MAGNITUDE_MARGIN = _TRUNCATE * (_FINE + _COARSE)
# Otsu's threshold is taken if noise alone would give no more than this share of what lies above it.
# On the pairs of docs/accuracy.md that is under 0.4, and on their unchanged parts mostly over 0.8.
_MOST_NOISE_ABOVE_OTSU = 0.6
# Otherwise the threshold is where noise would give only this share, and so many medians or more.
_FALSE_DISCOVERIES = 0.01
_LEAST_MEDIANS = 3
_LOWER_QUANTILE = 0.16


class Difference(Protocol):
    """Gives (component, row, column) differences, which are about 0 where nothing has changed."""

    @property
    def negligible(self) -> float:
        """A length of difference that is no change, however alike the images are otherwise."""

    def __call__(self, values: Array) -> Array: ...


@dataclass(frozen=True)
class Alteration:
    """Iteratively reweighted multivariate alteration detection, or IR-MAD (Nielsen, 2007).

    The components are the differences between the two dates' canonical variates, each in units of
    its deviation on unchanged ground. A pixel's weight is the chance that ground which has not
    changed would differ as much.
    """

    projection: Projection

    @classmethod
    def fit(cls, pixels: Array) -> Alteration:
        """Fit the transform to a (2 x band, pixel) sample."""
        count = len(pixels) // 2
        centre = pixels.mean(axis=1, dtype=float)
        deviations = pixels.std(axis=1, dtype=float)
        scale = np.where(deviations > 0, deviations, 1)
        # With hundreds of bands the sample is large, so it is kept once and worked on in parts.
        scaled = pixels - centre[:, None]
        scaled /= scale[:, None]
        parts = [
            scaled[:, part] for part in chunks(pixels.shape[1], _VALUES_AT_ONCE // len(pixels))
        ]
        weights = [np.ones(part.shape[1]) for part in parts]
        for iteration in range(_ITERATIONS):
            check_cancelled()
            total = sum(each.sum() for each in weights)
            mean = np.sum([part @ each for part, each in zip(parts, weights)], axis=0) / total
            centred = (part - mean[:, None] for part in parts)
            covariance = sum(matrix_product(c * w, c.T) for c, w in zip(centred, weights)) / total
            axes = _mad_axes(covariance + _LEAST_VARIANCE * np.eye(2 * count))
            axes *= np.sqrt(_shrinkage(count)) if iteration else 1
            variates = (matrix_product(axes, part - mean[:, None]) for part in parts)
            weights = [chdtrc(count, np.square(each).sum(axis=0)) for each in variates]
        return cls(Projection(centre + mean * scale, scale, axes))

    @property
    def negligible(self) -> float:
        """One deviation more than the usual length of an unchanged pixel's difference."""
        return 1 + len(self.projection.axes) ** 0.5

    def __call__(self, values: Array) -> Array:
        return self.projection.of_image(values)


def _mad_axes(covariance: Array) -> Array:
    """Return the (band, 2 x band) axes that give the MAD variates, each with a variance of 1."""
    count = len(covariance) // 2
    before, after = (
        inv(cholesky(covariance[part, part], lower=True)) for part in (np.s_[:count], np.s_[count:])
    )
    left, correlations, right = svd(before @ covariance[:count, count:] @ after.T)
    return np.hstack([left.T @ before, -right @ after]) / np.sqrt(2 * (1 - correlations))[:, None]


def _shrinkage(count: int) -> float:
    """Return the share of normal noise's variance that the weights leave.

    Unless that is made up for, each iteration narrows the weights further, and with few bands they
    end on a handful of pixels.

    >>> round(_shrinkage(2), 2)
    0.5
    """
    weights = np.linspace(0.0005, 0.9995, 1000)
    return float(np.average(chdtri(count, weights), weights=weights) / count)


def magnitude_of(differences: Array, valid: Array) -> Array:
    """Return the length of (component, row, column) differences, averaged over their neighbours.

    The differences are averaged first, so that noise cancels. Their length is then joined with its
    own wider average by a geometric mean, which keeps edges sharp and lets specks fade.
    """
    fine = np.sqrt(np.square(_averaged(differences, valid, _FINE)).sum(axis=0))
    return np.sqrt(fine * _averaged(fine[None], valid, _COARSE)[0])


def _averaged(images: Array, valid: Array, deviation: float) -> Array:
    def blurred(image: Array) -> Array:
        return gaussian_filter(
            image, deviation, output=np.float32, mode="constant", truncate=_TRUNCATE
        )

    weights = np.maximum(blurred(valid.astype(np.float32)), np.finfo(np.float32).tiny)
    return np.array([blurred(np.where(valid, image, 0)) / weights for image in images])


def change_threshold(magnitudes: Array, negligible: float) -> float:
    """Choose the threshold for a sample of magnitudes.

    Otsu's (1979) rule always finds two classes, and without change it cuts the noise in two. So the
    noise is fitted by a gamma distribution, from the lower half of the sample. If that explains
    most of what lies above Otsu's threshold, change is rare or absent, and only what the noise
    cannot explain is taken (Benjamini and Hochberg, 1995).
    """
    falling = np.sort(magnitudes.astype(float))[::-1]
    low, median, highest = np.quantile(falling, (_LOWER_QUANTILE, 0.5, 0.999))
    otsu = otsu_threshold(np.minimum(falling, highest))
    least = max(otsu, negligible)
    if low <= 0:
        return least
    shapes = np.geomspace(0.1, 1e4, 200)
    ratios = gammaincinv(shapes, _LOWER_QUANTILE) / gammaincinv(shapes, 0.5)
    shape = np.interp(low / median, ratios, shapes)
    expected = len(falling) * gammaincc(shape, falling / median * gammaincinv(shape, 0.5))
    noise_shares = expected / int_range(1, len(falling) + 1)
    if noise_shares[np.count_nonzero(falling[1:] > otsu)] <= _MOST_NOISE_ABOVE_OTSU:
        return least
    unexplained = falling[noise_shares <= _FALSE_DISCOVERIES]
    return float(max(unexplained.min(initial=falling[0]), _LEAST_MEDIANS * median, least))


def otsu_threshold(values: Array) -> float:
    """Return the cut that makes the variance between the two classes greatest.

    >>> otsu_threshold(np.array([1, 2, 2, 8, 9]))
    5.0
    """
    ordered = np.sort(values)
    below = int_range(1, len(ordered))
    between = np.cumsum(ordered - ordered.mean())[:-1] ** 2 / (below * (len(ordered) - below))
    cut = int(between.argmax()) if len(between) else 0
    return float(ordered[cut : cut + 2].mean())
