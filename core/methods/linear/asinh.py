"""A logarithmic scale for skewed bands, such as radar power, that is safe at zero and below."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated

import numpy as np

from ..models.estimator import Key
from ..numerics.arrays import Array, Floats, Integers, clamp, expect, int_range

# How much better, in nats per pixel, classes must fit a band after asinh for it to be applied.
_LEAST_GAIN = 0.15
# In scales from the origin. It keeps an outlier within Float32.
_LARGEST = 1e18
# Each takes up to 256 kB. With more bands, they would push each other out of the cache.
_MOST_TABLES = 64


@dataclass(frozen=True)
class AsinhTransform:
    """An inverse hyperbolic sine for each band that needs one.

    A band becomes t = (value - origin) / scale, and then asinh(t) where `curved` is 1.

    asinh is about linear from -1 to 1, and a logarithm beyond.
    """

    origins: Annotated[Floats, Key("origins")]
    scales: Annotated[Floats, Key("scales")]
    curved: Annotated[Integers, Key("curved")]

    def __post_init__(self) -> None:
        expect(self.origins.shape == self.scales.shape == self.curved.shape, "a scale per band")
        expect((self.scales > 0).all(), "positive scales")

    @classmethod
    def at_medians(cls, pixels: Array) -> AsinhTransform:
        """Fit it to (band, pixel) without classes: linear below each median, logarithmic above."""
        origins = pixels.min(axis=1).astype(float)
        above = (
            band[band > origin].astype(float) - origin for band, origin in zip(pixels, origins)
        )
        scales = np.array([np.median(each) if len(each) else 1.0 for each in above])
        return cls(origins, scales, np.ones(len(origins), np.int64))

    @classmethod
    def for_classes(cls, pixels: Array, classes: Array) -> AsinhTransform:
        """Fit it to make the classes most nearly normal, as Box and Cox (1964) fit theirs.

        No band may be flat.
        """
        found = [_best_scale(band.astype(float), classes) for band in pixels]
        origins, scales, curved = np.array(found).T
        return cls(origins, scales, curved.astype(np.int64))

    def __call__(self, values: Array) -> Array:
        """Transform (band, ...) values, to Float32."""
        result = np.empty(values.shape, np.float32)
        is_short = values.dtype.kind in "iu" and values.dtype.itemsize <= 2
        for band, stored, origin, scale, curved in zip(
            result, values, self.origins, self.scales, self.curved
        ):
            if is_short and curved and len(values) <= _MOST_TABLES:
                # A negative value wraps round to its place in the table.
                _table(values.dtype, origin, scale).take(stored, out=band, mode="wrap")
            else:
                _transform(stored, origin, scale, curved, band)
        return result

    def inverse_transform(self, values: Array) -> Array:
        """Turn (..., band) values back into the bands' own units."""
        straight = np.where(self.curved, np.sinh(np.clip(values, -80, 80)), values)
        return self.origins + self.scales * straight


def _transform(values: Array, origin: float, scale: float, curved: bool, out: Array) -> None:
    if values.dtype.itemsize <= 2:
        np.subtract(values, np.float32(origin), out=out)
        out *= np.float32(1 / scale)
    else:  # In Float64, so that a large offset costs no precision.
        out[...] = clamp(np.subtract(values, origin, dtype=float) / scale, _LARGEST)
    if curved:
        np.arcsinh(out, out=out)


@lru_cache(maxsize=_MOST_TABLES)
def _table(dtype: np.dtype, origin: float, scale: float) -> Array:
    """Transform every value of a type of one or two bytes, as looking up is far quicker."""
    table = np.empty(256**dtype.itemsize, np.float32)
    _transform(int_range(len(table)).astype(dtype), origin, scale, True, table)
    return table


def _best_scale(band: Array, classes: Array) -> tuple[float, float, bool]:
    """Choose the origin, the scale and whether to curve, by the likelihood of normal classes."""

    def fit(values: Array, log_slopes: Array | float) -> float:
        means = np.bincount(classes, values) / sizes
        variances = np.bincount(classes, (values - means[classes]) ** 2) / sizes
        spread = np.average(np.log(variances + 1e-4 * values.var()), weights=sizes)
        return float(np.mean(log_slopes) - spread / 2)

    sizes = np.bincount(classes)
    least = float(band.min())
    fits = {(least, float(np.ptp(band)), False): fit(band - least, 0.0)}
    # Radar power is skewed upward from its least value. The signed terms of polarimetry have
    # long tails on both sides of their median, which is rarer and must prove itself the more.
    for origin, quantiles, penalty in (
        (least, [0.01, 0.1, 0.5], _LEAST_GAIN),
        (float(np.median(band)), [0.25, 0.5], 2 * _LEAST_GAIN),
    ):
        shifted = band - origin
        for scale in np.quantile(np.abs(shifted[shifted != 0]), quantiles):
            slopes = -np.log(np.hypot(shifted, scale))
            fits[origin, float(scale), True] = fit(np.arcsinh(shifted / scale), slopes) - penalty
    return max(fits, key=lambda choice: fits[choice])
