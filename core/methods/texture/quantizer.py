"""Turning values into grey levels."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from ...choices import MAX_LEVELS
from ..models.estimator import Key
from ..numerics.arrays import Array, Floats, chunks, expect, int_range
from ..numerics.kernels import kernel, lanes


@dataclass(frozen=True)
class Quantizer:
    """Turns values into grey levels: a level is how many of its band's boundaries a value reaches.

    boundaries: (band, levels - 1), rising.

    >>> pixels = np.array([[1.0, 2, 3, 1000]])
    >>> Quantizer.equal_probability(pixels, levels=2)(pixels).tolist()
    [[0, 0, 1, 1]]
    >>> Quantizer.equal_interval(np.array([[1, 1000]]), levels=2)(pixels).tolist()
    [[0, 0, 0, 1]]
    """

    boundaries: Annotated[Floats, Key("boundaries")]

    def __post_init__(self) -> None:
        expect(self.boundaries.ndim == 2 and 2 <= self.levels <= MAX_LEVELS, "boundaries per band")
        expect((np.diff(self.boundaries) >= 0).all(), "rising boundaries")

    @classmethod
    def equal_probability(cls, pixels: Array, levels: int) -> Quantizer:
        """Fit level = floor(L x the share of (band, pixel) below the value). Only ranks matter."""
        last_below = -(-int_range(1, levels) * pixels.shape[1] // levels) - 1
        # For 16 bits or fewer, the stable sort is a radix sort, and much the faster.
        ordered = np.sort(pixels, axis=1, kind="stable" if pixels.dtype.itemsize <= 2 else None)
        return cls(np.nextafter(ordered[:, last_below].astype(float), np.inf))

    @classmethod
    def equal_interval(cls, ranges: Array, levels: int) -> Quantizer:
        """Fit level = floor(L (value - min) / (max - min)), clipped, to each band's (min, max)."""
        low, high = ranges.astype(float).T[..., None]
        boundaries = low + int_range(1, levels) * (high - low) / levels
        return cls(np.where(high > low, boundaries, np.nextafter(low, np.inf)))

    @property
    def levels(self) -> int:
        return self.boundaries.shape[1] + 1

    @property
    def band_count(self) -> int:
        return len(self.boundaries)

    def expected_ranges(self) -> Array:
        """Return each band's (least, greatest) plausible value.

        The end levels are open, so it is wide.
        """
        first = self.boundaries[:, 0]
        last = self.boundaries[:, -1]
        reach = np.maximum(last - first, np.abs(first) / 2)
        return np.column_stack([first - reach, last + reach])

    def __call__(self, values: Array) -> Array:
        """Turn (band, ...) values into UInt8 levels."""
        levels = np.zeros(values.shape, np.uint8)
        for band in range(len(values)):
            source = values[band].ravel()
            target = levels[band].ravel()
            if values.dtype in (np.uint8, np.uint16):
                for part in chunks(len(source), 1 << 16):
                    self._tables[band].take(source[part], out=target[part], mode="clip")
                continue
            if values.dtype == np.float32:
                boundaries = self._single_boundaries[band]
            else:
                source = source.astype(float, copy=False)
                boundaries = self.boundaries[band]
            for part in chunks(len(source), 1 << 15):
                _count_reached(source[part], boundaries, target[part])
        return levels

    @cached_property
    def _tables(self) -> Array:
        """The level of every 16-bit value."""
        firsts = np.clip(np.ceil(self.boundaries), 0, 1 << 16).astype(np.int64)
        widths = np.diff(firsts, prepend=0, append=1 << 16)
        return np.array(
            [np.repeat(np.arange(self.levels, dtype=np.uint8), each) for each in widths]
        )

    @cached_property
    def _single_boundaries(self) -> Array:
        """The least Float32 that reaches each boundary, which decides exactly as it does."""
        rounded = np.clip(self.boundaries, -3e38, 3e38).astype(np.float32)
        return np.where(
            rounded < self.boundaries, np.nextafter(rounded, np.float32(np.inf)), rounded
        )


def marked_levels(levels: Array, valid: Array, mark: int) -> Array:
    """Return the Int16 levels, with `mark` where a pixel is not valid."""
    marked = levels.astype(np.int16)
    if not valid.all():
        marked[~valid] = mark
    return marked


@kernel
def _count_reached(values: Array, boundaries: Array, levels: Array) -> None:
    for boundary in boundaries:
        _count_one(values, boundary, levels)


@kernel
def _count_one(values: Array, boundary: float, levels: Array) -> None:
    for p in lanes(len(values)):
        levels[p] += np.uint8(values[p] >= boundary)
