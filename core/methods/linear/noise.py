"""An image's noise, measured by the differences of nearby pixels."""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import Array, as_pixels
from ..numerics.blas import matrix_product
from ..sampling.systematic import systematic_sample
from .maps import Projection, axis_signs

# Neighbours share some of their noise in resampled imagery. Pixels this far apart share little.
_APART = 2
_MOST_PIXELS = 30_011


def maximum_noise_fraction(values: Array, valid: Array, count: int, floor: float) -> Projection:
    """Find the combinations of bands that vary most for their noise, each with noise of 1.

    This is the maximum noise fraction (MNF) transform of Green and others (1988).

    Args:
        values: (band, row, column).
        valid: (row, column), false at nodata.
        count: the most combinations to keep.
        floor: added to the noise's variance in every direction, as a share of the largest.
    """
    pixels = as_pixels(values)[:, systematic_sample(np.flatnonzero(valid), _MOST_PIXELS)].astype(
        float
    )
    differences = _differences(values, valid)
    centre = pixels.mean(axis=1)
    scale = np.abs(differences).mean(axis=1)
    scale[scale == 0] = 1
    variances, directions = np.linalg.eigh(_scatter(differences / scale[:, None]))
    whitening = directions / np.sqrt(variances + floor * (variances[-1] or 1))
    signal = whitening.T @ _scatter((pixels - centre[:, None]) / scale[:, None]) @ whitening
    axes = (whitening @ np.linalg.eigh(signal)[1]).T[::-1][:count]
    return Projection(centre, scale, axes * axis_signs(axes)[:, None])


def noise_level(features: Array, valid: Array) -> float:
    """Return the median distance between nearby pixels of (feature, row, column).

    For images that are mostly flat, it is at least a tenth of the RMS distance, and never 0.
    """
    squares = np.square(_differences(features, valid)).sum(axis=0)
    return float(np.sqrt(max(np.median(squares), 0.01 * squares.mean()))) or 1.0


def _differences(values: Array, valid: Array) -> Array:
    """Return (band, pair) differences of nearby pixels, or one pair of 0 if there are none."""
    pixels = as_pixels(values)
    width = valid.shape[1]
    across, down = np.zeros((2, *valid.shape), bool)
    across[:, :-_APART] = valid[:, :-_APART] & valid[:, _APART:]
    down[:-_APART] = valid[:-_APART] & valid[_APART:]
    parts = []
    for pairs, step in ((across, _APART), (down, _APART * width)):
        starts = systematic_sample(np.flatnonzero(pairs), _MOST_PIXELS // 2)
        parts.append(pixels[:, starts + step].astype(float) - pixels[:, starts])
    return np.hstack(parts) if across.any() or down.any() else np.zeros((len(values), 1))


def _scatter(vectors: Array) -> Array:
    return matrix_product(vectors, vectors.T) / vectors.shape[1]
