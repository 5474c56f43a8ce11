"""Giving each of some polygons one class, from the pixels in it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..labels.run_length import expand_ranges
from ..numerics.arrays import Array, int_range

_PIXELS_AT_ONCE = 1 << 21


class ParcelClasses(NamedTuple):
    """Each parcel's class and runner-up as positions in the legend, or -1 if it has none.

    shares: the share of its classified pixels that the map gives to its class.
    """

    classes: Array
    runners_up: Array
    shares: Array

    @classmethod
    def of(cls, counts: Array, probabilities: Array | None) -> ParcelClasses:
        """Decide from (parcel, class) sums: by the probabilities if there are any, or the majority.

        ECHO would sum their logs, but a few odd pixels can then rule a class out.

        >>> [each.tolist() for each in ParcelClasses.of(np.array([[1, 3], [2, 0], [0, 0]]), None)]
        [[1, 0, -1], [0, -1, -1], [0.75, 1.0, 0.0]]
        """
        scores = np.where(counts > 0, counts, -np.inf)
        if probabilities is not None:
            known = probabilities.any(axis=1)
            scores[known] = np.where(probabilities > 0, probabilities, -np.inf)[known]
        parcels = int_range(len(counts))
        ranked = []
        for _ in range(2):
            best = scores.argmax(axis=1)
            ranked.append(np.where(np.isfinite(scores[parcels, best]), best, -1))
            scores[parcels, best] = -np.inf
        shares = counts[parcels, ranked[0]] / np.maximum(counts.sum(axis=1), 1)
        return cls(ranked[0], ranked[1], shares)


def sums_over_runs(
    runs: Array, decisions: Array, probabilities: Array | None, shape: tuple[int, int]
) -> tuple[Array, Array | None]:
    """Count each parcel's pixels of each class, and sum their probabilities.

    Args:
        runs: (row, first, end, parcel), which may overlap.
        shape: the number of parcels, and of classes.
    """
    counts = np.zeros(shape, np.int64)
    sums = None if probabilities is None else np.zeros(shape)
    ends = np.cumsum(runs[:, 2] - runs[:, 1]) // _PIXELS_AT_ONCE
    for part in np.split(runs, np.flatnonzero(np.diff(ends)) + 1):
        origins = part[:, 0] * decisions.shape[1]
        members, pixels = expand_ranges(origins + part[:, 1], origins + part[:, 2])
        classes = decisions.ravel().take(pixels)
        parcels, pixels, classes = (
            each[classes >= 0] for each in (part[members, 3], pixels, classes)
        )
        counts += np.bincount(parcels * shape[1] + classes, minlength=counts.size).reshape(shape)
        if probabilities is not None and sums is not None:
            for position, band in enumerate(probabilities):
                sums[:, position] += np.bincount(parcels, band.ravel().take(pixels), shape[0])
    return counts, sums


def points_within(vertices: Array, sizes: Array) -> Array:
    """Return the points halfway from each vertex to its ring's mean, for rings of these sizes."""
    means = np.add.reduceat(vertices, np.cumsum(sizes) - sizes) / sizes[:, None]
    return (vertices + np.repeat(means, sizes, axis=0)) / 2
