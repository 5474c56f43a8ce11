"""Texture from measures that can be averaged, so that any field's follows from those within it."""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import Array

# How many of the leading discriminants have their texture measured.
_TEXTURED = 3
# These keep the logarithms of a flat area in bounds. They count in deviations within classes.
_VARIANCE_FLOOR = np.float32(0.01)
_GRADIENT_FLOOR = np.float32(0.05)


def texture_count(discriminants: int) -> int:
    """How many features `described` gives."""
    return discriminants + 2 * min(discriminants, _TEXTURED) + 2


def pixel_measures(discriminants: Array, valid: Array) -> Array:
    """(measure, row, column) from the Float32 (discriminant, row, column).

    With z a leading discriminant, and h and v its differences across and down, they are each z^2,
    each |h| + |v|, and then the structure tensor of all together, divided by the root of its
    trace: sum(h^2 - v^2), sum(2 h v) and sum(h^2 + v^2).
    """
    leading = discriminants[:_TEXTURED]
    measures = np.zeros((2 * len(leading) + 3, *valid.shape), np.float32)
    squares, roughness, tensor = np.split(measures, [len(leading), 2 * len(leading)])
    np.square(leading, out=squares)
    for feature, rough in zip(leading, roughness):
        across, down = _differences(feature, valid), _differences(feature.T, valid.T).T
        rough[:] = np.abs(across) + np.abs(down)
        tensor[0] += across * across - down * down
        tensor[1] += 2 * across * down
        tensor[2] += across * across + down * down
    tensor /= np.sqrt(tensor[2] + np.float32(1e-6))
    return measures


def described(means: Array, discriminants: int) -> Array:
    """(feature, field), from the (field, value) means of the discriminants and then the measures.

    The features are the discriminants' means, the logarithms of the leading ones' deviations and
    roughness, the logarithm of the gradient, and the share of it that has one direction.
    """
    count = min(discriminants, _TEXTURED)
    own, squares, roughness, (stretch, shear, gradient) = np.split(
        np.ascontiguousarray(means.T), discriminants + count * np.arange(3)
    )
    variances = np.maximum(squares - np.square(own[:count]), 0)
    gradient = gradient + _GRADIENT_FLOOR
    return np.vstack(
        [
            own,
            np.log(variances + _VARIANCE_FLOOR) / 2,
            np.log(roughness + _GRADIENT_FLOOR),
            np.log(gradient),
            np.sqrt(stretch * stretch + shear * shear) / gradient,
        ]
    )


def _differences(feature: Array, valid: Array) -> Array:
    """From each pixel to the next in its row, or 0 if either has no data."""
    differences = np.zeros_like(feature)
    np.subtract(feature[:, 1:], feature[:, :-1], out=differences[:, :-1])
    differences[:, :-1] *= valid[:, 1:]
    return differences
