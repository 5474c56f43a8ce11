"""Texture from measures that can be averaged, so that any field's follows from those within it."""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import Array, as_pixels, chunks, shifted
from ..numerics.kernels import kernel, lanes

# How many of the leading discriminants have their texture measured.
_TEXTURED = 3
_CHUNK = 1 << 15
# These keep the logarithms of a flat area in bounds. They count in deviations within classes.
_VARIANCE_FLOOR = np.float32(0.01)
_GRADIENT_FLOOR = np.float32(0.05)


def texture_count(discriminants: int) -> int:
    """How many features `described` gives."""
    return discriminants + 2 * min(discriminants, _TEXTURED) + 2


def pixel_measures(guide: Array, valid: Array, scale: np.float32) -> Array:
    """(measure, row, column) from the Float32 guide, which times `scale` is the discriminants.

    With z a leading discriminant, and h and v its differences across and down, they are each z^2,
    each |h| + |v|, and then the structure tensor of all together, divided by the root of its
    trace: sum(h^2 - v^2), sum(2 h v) and sum(h^2 + v^2). A difference from nodata counts as 0.
    """
    leading, width = as_pixels(guide[:_TEXTURED]), valid.shape[1]
    measures = np.zeros((2 * len(leading) + 3, valid.size), np.float32)
    squares, roughness, tensor = np.split(measures, [len(leading), 2 * len(leading)])
    across, down = (shifted(valid, *step, False).ravel() * scale for step in ((0, 1), (1, 0)))
    for part in chunks(valid.size, _CHUNK):
        for index, feature in enumerate(leading):
            _measure(
                feature[part],
                _ahead(feature, part, 1),
                _ahead(feature, part, width),
                across[part],
                down[part],
                roughness[index, part],
                *tensor[:, part],
            )
            np.square(feature[part] * scale, out=squares[index, part])
        tensor[:, part] /= np.sqrt(tensor[2, part] + np.float32(1e-6))
    return measures.reshape(-1, *valid.shape)


def described(discriminants: int, means: Array) -> Array:
    """(feature, field), from the (value, field) means of the discriminants and then the measures.

    The features are the discriminants' means, the logarithms of the leading ones' deviations and
    roughness, the logarithm of the gradient, and the share of it that has one direction.
    """
    count = min(discriminants, _TEXTURED)
    own, squares, roughness, (stretch, shear, gradient) = np.split(
        means, discriminants + count * np.arange(3)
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


def _ahead(values: Array, part: slice, step: int) -> Array:
    """The values `step` further on than a part, and zeros past the end."""
    found = values[part.start + step : part.stop + step]
    missing = part.stop - part.start - len(found)
    return np.pad(found, (0, missing)) if missing else found


@kernel
def _measure(
    own: Array,
    right: Array,
    below: Array,
    across_gain: Array,
    down_gain: Array,
    roughness: Array,
    stretch: Array,
    shear: Array,
    trace: Array,
) -> None:
    for p in lanes(len(own)):
        across, down = (right[p] - own[p]) * across_gain[p], (below[p] - own[p]) * down_gain[p]
        roughness[p] = np.abs(across) + np.abs(down)
        shear[p] += (across + across) * down
        across, down = across * across, down * down
        stretch[p] += across - down
        trace[p] += across + down
