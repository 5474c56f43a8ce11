"""Discriminant features by the J1 criterion (Hevenor 1983)."""

from __future__ import annotations

import numpy as np

from ..linear.maps import Projection, axis_signs
from ..numerics.arrays import Array
from .fitting import Moments, shortfall

# Added to standardised variances, so that collinear features leave Sw invertible.
_RIDGE = 1e-8


def discriminant_axes(moments: Moments, count: int) -> tuple[Projection, Array]:
    """The `count` leading unit eigenvectors of Sw^-1 Sb and their eigenvalues, which sum to J1.

    Classes weigh equally. For two, Sb = C1 + C2 + (M1 - M2)(M1 - M2)'; for more, it is the
    scatter of the class means. The means decide at most one axis fewer than there are
    classes. The further axes are those along which the classes' variances differ most.
    """
    scale, centre = np.sqrt(moments.spread), moments.means.mean(axis=0)
    means = (moments.means - centre) / scale
    covariances = moments.covariances / np.outer(scale, scale)
    whitening = _whitening(covariances.mean(axis=0), _freedom(moments.sizes))

    _, singular_values, directions = np.linalg.svd(means @ whitening)
    decided = min(len(means) - 1, len(scale))
    leading, rest = np.split(whitening @ directions.T, [decided], axis=1)
    eigenvalues = np.zeros(len(scale))
    eigenvalues[:decided] = singular_values[:decided] ** 2 / len(means)
    if len(means) == 2:
        eigenvalues = 2 + 4 * eigenvalues

    if count > decided:
        leading = np.hstack(
            [leading, rest @ _by_variance_contrast(rest.T @ covariances @ rest, moments)]
        )
    axes = leading.T[:count]
    axes = axes * (axis_signs(axes) / np.linalg.norm(axes, axis=1))[:, None]
    return Projection(centre, scale, axes), eigenvalues[:count]


def pairwise_j1(moments: Moments, pairs: list[tuple[int, int]]) -> Array:
    """The J1 of each pair of classes' two leading features: 4 plus their squared distance."""
    scale = np.sqrt(moments.spread)
    means, covariances = moments.means / scale, moments.covariances / np.outer(scale, scale)
    squared = []
    for first, second in pairs:
        within = _invertible(
            (covariances[first] + covariances[second]) / 2, _freedom(moments.sizes[[first, second]])
        )
        gap = means[first] - means[second]
        squared.append(gap @ np.linalg.solve(within, gap))
    return 4 + np.maximum(squared, 0)


def _freedom(sizes: Array) -> int:
    """The degrees of freedom of an equally weighted mean of covariances (Satterthwaite)."""
    freedom = sizes[sizes > 1] - 1
    return int(len(freedom) ** 2 / (1 / freedom).sum()) if len(freedom) else 0


def _invertible(within: Array, freedom: int) -> Array:
    """Sw, drawn toward its diagonal as far as the sample is too small for it."""
    weight = shortfall(freedom, len(within)) ** 2
    return (1 - weight) * within + np.diag(weight * np.diag(within) + _RIDGE)


def _whitening(within: Array, freedom: int) -> Array:
    variances, directions = np.linalg.eigh(_invertible(within, freedom))
    return directions / np.sqrt(np.maximum(variances, _RIDGE))


def _by_variance_contrast(covariances: Array, moments: Moments) -> Array:
    """Directions, as columns, in falling order of how much the whitened covariances differ."""
    # Weighing by size keeps the sampling noise of small classes from posing as contrast.
    weights = moments.sizes / moments.sizes.sum()
    deviations = covariances - np.tensordot(weights, covariances, 1)
    return np.linalg.eigh(np.tensordot(weights, deviations @ deviations, 1))[1][:, ::-1]
