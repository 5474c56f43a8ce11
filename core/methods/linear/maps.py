"""Projections of pixels, and their distances after whitening."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from ..models.estimator import Estimator, Key
from ..numerics.arrays import Array, Floats, as_pixels, clamp, expect, int_range
from ..numerics.kernels import compiled
from . import with_numba, with_numpy

# How far from a mean a band's value still counts as usual.
USUAL_DEVIATIONS = 4


@dataclass(frozen=True)
class Projection(Estimator):
    """Features `axes @ ((pixels - centre) / scale)`, one for each row of `axes`."""

    centre: Annotated[Floats, Key("centre")]
    scale: Annotated[Floats, Key("scale")]
    axes: Annotated[Floats, Key("axes")]

    def __post_init__(self) -> None:
        expect(self.axes.ndim == 2 and self.axes.size, "a matrix of axes")
        expect(self.centre.shape == self.scale.shape == self.axes.shape[1:], "a scale per band")
        expect((self.scale > 0).all(), "positive scales")

    def accepts(self, band_count: int, class_count: int) -> bool:
        return len(self.centre) == band_count

    def expected_ranges(self) -> Array:
        """Return each band's (least, greatest) value within a few deviations of the centre."""
        return self.centre[:, None] + USUAL_DEVIATIONS * np.outer(self.scale, [-1, 1])

    def as_matrix(self) -> tuple[Array, Array, Array]:
        """Return a matrix A with rows of unit length, and each feature's gain and origin.

        The features are gain x (A @ pixels - origin).
        """
        rows = self.axes / self.scale
        gains = np.linalg.norm(rows, axis=1)
        matrix = rows / gains[:, None]
        return matrix, gains, matrix @ self.centre

    def __call__(self, pixels: Array, biases: Array | None = None, least: float = -np.inf) -> Array:
        """Project (band, pixel) to Float32 (feature, pixel), add any biases and clip at `least`."""
        features = np.empty((len(self.axes), pixels.shape[1]), np.float32)
        biases = (
            np.zeros(len(features), np.float32) if biases is None else biases.astype(np.float32)
        )
        project = with_numba.project if compiled() else with_numpy.project
        project(pixels, self.centre, 1 / self.scale, self._weights, biases, least, features)
        return features

    def of_image(self, values: Array, largest: float = np.inf) -> Array:
        """Project (band, row, column) to Float32 features, held within `largest` of 0."""
        return clamp(self(as_pixels(values)), largest).reshape(-1, *values.shape[1:])

    @cached_property
    def _weights(self) -> Array:
        return with_numba.padded(self.axes, 2)


def axis_signs(axes: Array) -> Array:
    """Return the sign of each row's largest entry.

    An eigenvector's sign is arbitrary. Fixing it makes results repeatable between libraries.
    """
    return np.sign(axes[int_range(len(axes)), np.abs(axes).argmax(axis=1)])


class MahalanobisDistances:
    """The squared lengths of `triangle @ ((pixels - centre) * gain) + shift`, for each class."""

    def __init__(self, centre: Array, gain: Array, triangles: Array, shifts: Array) -> None:
        self._centre = centre
        self._gain = gain
        self._triangles = with_numba.padded(triangles, 2)
        self._shifts = with_numba.padded(shifts, 1)

    def __call__(self, pixels: Array) -> Array:
        """Return the Float32 (class, pixel) squared distances of (band, pixel)."""
        totals = np.empty((len(self._shifts), pixels.shape[1]), np.float32)
        measure = with_numba.distances if compiled() else with_numpy.distances
        measure(pixels, self._centre, self._gain, self._triangles, self._shifts, totals)
        return totals
