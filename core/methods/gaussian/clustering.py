"""Weighted k-means."""

from __future__ import annotations

import numpy as np

from ...run import check_cancelled
from ..numerics.arrays import Array, relabel_sequential
from ..numerics.blas import matrix_product

_STARTS = 4
_MOST_ROUNDS = 50


def k_means(points: Array, weights: Array, count: int, seed: int) -> Array:
    """Number each of (feature, point) by its cluster: the best of a few seeded starts.

    There are fewer than `count` clusters only where there are fewer distinct points.
    """
    generator = np.random.default_rng(seed)
    attempts = [
        _lloyd(points, weights, _initial_centres(points, weights, count, generator))
        for _ in range(_STARTS)
    ]
    return min(attempts, key=lambda attempt: attempt[0])[1]


def group_means(points: Array, groups: Array, weights: Array | None = None) -> Array:
    """Return the (feature, group) means of points whose groups are numbered without gaps."""
    weights = np.ones(len(groups)) if weights is None else weights
    sums = np.array([np.bincount(groups, weights * feature) for feature in points])
    return sums / np.bincount(groups, weights)


def _initial_centres(
    points: Array, weights: Array, count: int, generator: np.random.Generator
) -> Array:
    """Seed the centres by k-means++ (Arthur and Vassilvitskii, 2006).

    Each new centre is drawn with odds that grow with its distance from the others.
    """
    chosen: list[int] = []
    nearest = np.full(len(weights), np.inf)
    odds = weights.astype(float)
    while len(chosen) < count and odds.any():
        check_cancelled()
        chosen.append(generator.choice(len(odds), p=odds / odds.sum()))
        nearest = np.minimum(nearest, ((points - points[:, chosen[-1:]]) ** 2).sum(axis=0))
        odds = weights * nearest
    return points[:, chosen]


def nearest_centres(points: Array, centres: Array) -> Array:
    """Return the nearest of (feature, centre) to each of (feature, point)."""
    return ((centres**2).sum(axis=0) - 2 * matrix_product(points.T, centres)).argmin(axis=1)


def _lloyd(points: Array, weights: Array, centres: Array) -> tuple[float, Array]:
    clusters = np.full(len(weights), -1, np.int64)
    for _ in range(_MOST_ROUNDS):
        check_cancelled()
        nearest = relabel_sequential(nearest_centres(points, centres))
        if np.array_equal(nearest, clusters):
            break
        clusters = nearest
        centres = group_means(points, clusters, weights)
    return float(((points - centres[:, clusters]) ** 2).sum(axis=0) @ weights), clusters
