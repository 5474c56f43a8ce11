"""An image's noise, measured by the differences of nearby pixels."""

from __future__ import annotations

import numpy as np

from ..labels.samples import evenly
from ..numerics.arrays import Array, as_pixels
from .maps import Projection, axis_signs

# Neighbours share some of their noise in resampled imagery. Pixels this far apart share little.
_APART = 2
_MOST_PIXELS = 30_011


def least_noisy_axes(values: Array, valid: Array, count: int, floor: float) -> Projection:
    """The combinations of bands that vary most for their noise, each with noise of 1.

    This is the maximum noise fraction transform.

    Args:
        values: (band, row, column).
        valid: (row, column), false at nodata.
        count: the most combinations to keep.
        floor: added to the noise's variance in every direction, as a share of the largest.
    """
    pixels = as_pixels(values)[:, evenly(np.flatnonzero(valid), _MOST_PIXELS)].astype(float)
    differences = _differences(values, valid)
    centre, scale = pixels.mean(axis=1), np.abs(differences).mean(axis=1)
    scale[scale == 0] = 1
    variances, directions = np.linalg.eigh(_scatter(differences / scale[:, None]))
    whitening = directions / np.sqrt(variances + floor * (variances[-1] or 1))
    signal = whitening.T @ _scatter((pixels - centre[:, None]) / scale[:, None]) @ whitening
    axes = (whitening @ np.linalg.eigh(signal)[1]).T[::-1][:count]
    return Projection(centre, scale, axes * axis_signs(axes)[:, None])


def usual_difference(features: Array, valid: Array) -> float:
    """The median distance between nearby pixels of (feature, row, column).

    For images that are mostly flat, it is at least a tenth of the RMS distance, and never 0.
    """
    squares = np.square(_differences(features, valid)).sum(axis=0)
    return float(np.sqrt(max(np.median(squares), 0.01 * squares.mean()))) or 1.0


def _differences(values: Array, valid: Array) -> Array:
    """(band, pair), for an even sample of the pairs across and down; one pair of 0 if none."""
    pixels, width = as_pixels(values), valid.shape[1]
    across, down = np.zeros((2, *valid.shape), bool)
    across[:, :-_APART] = valid[:, :-_APART] & valid[:, _APART:]
    down[:-_APART] = valid[:-_APART] & valid[_APART:]
    parts = []
    for pairs, step in ((across, _APART), (down, _APART * width)):
        starts = evenly(np.flatnonzero(pairs), _MOST_PIXELS // 2)
        parts.append(pixels[:, starts + step].astype(float) - pixels[:, starts])
    return np.hstack(parts) if across.any() or down.any() else np.zeros((len(values), 1))


def _scatter(vectors: Array) -> Array:
    return vectors @ vectors.T / vectors.shape[1]
