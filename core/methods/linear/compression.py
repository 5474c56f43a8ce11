"""A logarithmic scale for skewed bands, such as radar power, that is safe at zero and below."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array, Floats, clamp, expect

# How much better, in nats per pixel, classes must fit a compressed band for it to be compressed.
_WORTH_COMPRESSING = 0.15
_LARGEST = 1e30


@dataclass(frozen=True)
class Compression:
    """A band with a positive knee becomes asinh((value - origin) / knee). The others only shift."""

    origins: Floats
    knees: Floats

    def __post_init__(self) -> None:
        expect(self.origins.ndim == 1 and self.origins.shape == self.knees.shape, "a knee per band")

    @classmethod
    def at_medians(cls, pixels: Array) -> Compression:
        """For (band, pixel) with no classes: linear below each median, and logarithmic above."""
        origins = pixels.min(axis=1).astype(float)
        above = (band[band > origin] - origin for band, origin in zip(pixels, origins))
        return cls(origins, np.array([np.median(each) if len(each) else 1.0 for each in above]))

    @classmethod
    def for_classes(cls, pixels: Array, classes: Array) -> Compression:
        """The knees at which the classes are most nearly normal, as in a Box-Cox fit."""
        origins, knees = np.array([_best_scale(band.astype(float), classes) for band in pixels]).T
        return cls(origins, knees)

    def __call__(self, values: Array) -> Array:
        """(band, ...) values on the new scale, as Float32."""
        result = np.empty(values.shape, np.float32)
        for band, stored, origin, knee in zip(result, values, self.origins, self.knees):
            if values.dtype.itemsize <= 2:
                np.subtract(stored, np.float32(origin), out=band)
                band *= np.float32(1 / knee if knee > 0 else 1)
            else:  # In Float64, so that a large offset costs no precision.
                shifted = np.subtract(stored, origin, dtype=float)
                band[...] = clamp(shifted / knee if knee > 0 else shifted, _LARGEST)
            if knee > 0:
                np.arcsinh(band, out=band)
        return result

    def expanded(self, values: Array) -> Array:
        """(..., band) values back in the bands' own units."""
        return self.origins + np.where(
            self.knees > 0, self.knees * np.sinh(np.clip(values, -80, 80)), values
        )


def _best_scale(band: Array, classes: Array) -> tuple[float, float]:
    """An origin and knee. Radar power is skewed from its least value, and the signed terms of
    polarimetry have long tails on both sides of their median.
    """

    def fit(values: Array, log_slopes: Array | float) -> float:
        means = np.bincount(classes, values) / sizes
        variances = np.bincount(classes, (values - means[classes]) ** 2) / sizes
        spread = np.average(np.log(variances + 1e-4 * values.var()), weights=sizes)
        return float(np.mean(log_slopes) - spread / 2)

    sizes, least = np.bincount(classes), float(band.min())
    fits = {(least, 0.0): fit(band - least, 0.0) + _WORTH_COMPRESSING}
    for origin, shares, doubt in (
        (least, [0.01, 0.1, 0.5], 0),
        (float(np.median(band)), [0.25, 0.5], _WORTH_COMPRESSING),
    ):
        shifted = band - origin
        for knee in np.quantile(np.abs(shifted[shifted != 0]), shares):
            slopes = -np.log(np.hypot(shifted, knee))
            fits[origin, float(knee)] = fit(np.arcsinh(shifted / knee), slopes) - doubt
    return max(fits, key=lambda scale: fits[scale])
