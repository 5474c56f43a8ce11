"""Finding a shift between two images, by phase correlation (Kuglin and Hines, 1975)."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy.ndimage import binary_erosion, gaussian_gradient_magnitude

from ..numerics.arrays import Array

# A peak must stand so many deviations above the rest of the correlations.
_LEAST_PEAK = 8
_SMALLEST_SIDE = 16


def shift_between(chips: Iterable[tuple[Array, Array]]) -> Array | None:
    """Return the rows and columns by which the later image is shifted; None if that is unclear.

    Args:
        chips: windows of one size. Each has the bands of both dates, and its valid pixels.
    """
    usable = (chip for chip in chips if min(chip[1].shape) >= _SMALLEST_SIDE and chip[1].any())
    spectra = [_cross_power(*chip) for chip in usable]
    if not spectra:
        return None
    surface = np.fft.ifft2(sum(spectra)).real
    peak = np.array(np.unravel_index(surface.argmax(), surface.shape))
    if surface.max() <= _LEAST_PEAK * surface.std():
        return None
    around = np.maximum(np.roll(surface, 1 - peak, axis=(0, 1))[:3, :3], 0)
    within = np.array([around.sum(axis=1), around.sum(axis=0)]) @ [-1, 0, 1] / around.sum()
    sides = np.array(surface.shape, np.int64)
    return (peak + sides // 2) % sides - sides // 2 + within


def _cross_power(values: Array, valid: Array) -> Array:
    """Compare edges, which last through the seasons better than brightness does."""
    window = np.outer(*map(np.hanning, valid.shape)) * binary_erosion(valid, iterations=3)
    before, after = (np.fft.fft2(_edges(each, valid) * window) for each in np.split(values, 2))
    product = after * before.conj()
    # Not wholly whitened, since the finest detail is mostly noise.
    return product / np.maximum(np.abs(product) ** 0.75, np.finfo(float).tiny)


def _edges(bands: Array, valid: Array) -> Array:
    edges = np.zeros(valid.shape)
    for band in bands[:: -(-len(bands) // 4)].astype(float):
        strength = np.sqrt(gaussian_gradient_magnitude(band, 0.7))
        edges += (strength - strength[valid].mean()) / (strength[valid].std() or 1)
    return edges
