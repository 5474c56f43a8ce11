"""A logarithmic scale for skewed bands, such as radar power, that is safe at zero and below."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array, Floats, expect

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
        origins = pixels.min(axis=1).astype(float)
        knees = [
            _best_knee(band.astype(float) - low, classes) for band, low in zip(pixels, origins)
        ]
        return cls(origins, np.array(knees))

    def __call__(self, values: Array) -> Array:
        """(band, ...) values on the new scale, as Float32."""
        result = np.empty(values.shape, np.float32)
        for band, stored, origin, knee in zip(result, values, self.origins, self.knees):
            # In Float64, so that a large offset costs no precision.
            shifted = np.subtract(stored, origin, dtype=float)
            if knee > 0:
                shifted *= 1 / knee
            np.clip(shifted, -_LARGEST, _LARGEST, out=band)
            if knee > 0:
                np.arcsinh(band, out=band)
        return result

    def expanded(self, values: Array) -> Array:
        """(..., band) values back in the bands' own units."""
        return self.origins + np.where(
            self.knees > 0, self.knees * np.sinh(np.clip(values, -100, 100)), values
        )


def _best_knee(band: Array, classes: Array) -> float:
    """For values from 0 up. It is 0 if the band is best left as it is."""

    def fit(values: Array, log_slopes: Array | float) -> float:
        means = np.bincount(classes, values) / sizes
        variances = np.bincount(classes, (values - means[classes]) ** 2) / sizes
        spread = np.average(np.log(variances + 1e-4 * values.var()), weights=sizes)
        return float(np.mean(log_slopes) - spread / 2)

    sizes, above = np.bincount(classes), band[band > 0]
    if not len(above):
        return 0.0
    fits = {
        float(knee): fit(np.arcsinh(band / knee), -np.log(np.hypot(band, knee)))
        for knee in np.quantile(above, [0.01, 0.1, 0.5])
    }
    fits[0.0] = fit(band, 0.0) + _WORTH_COMPRESSING
    return max(fits, key=lambda knee: fits[knee])
