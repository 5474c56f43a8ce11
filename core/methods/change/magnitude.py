"""How much each pixel has changed, and the threshold above which that counts as change."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.special import gammaincc, gammaincinv

from ..numerics.arrays import Array, int_range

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
