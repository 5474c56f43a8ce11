"""Differences between two images that a gain and an offset between them do not affect.

Each takes the bands of the earlier image and then those of the later, along the first axis.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import cholesky, inv, svd
from scipy.special import chdtrc, chdtri

from ...run import check_cancelled
from ..linear.maps import Projection
from ..numerics.arrays import Array, chunks
from ..numerics.blas import matrix_product

_ITERATIONS = 15
_VALUES_AT_ONCE = 1 << 21
# Each band is taken to have noise of 1% of its deviation. Else two copies would differ endlessly.
_LEAST_VARIANCE = 1e-4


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
