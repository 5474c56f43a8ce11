"""Linear maps of pixels, summed in a fixed order.

BLAS would be about as fast, but its last bit can depend on where a pixel falls in the matrix,
and so on the tile size, and its threads would fight the tile pool.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .arrays import Array, Floats, chunks, expect
from .kernels import block_width, chunk_width, kernel, lanes

# Terms added per pass over a block. Four keep the processor's multipliers busy.
TERMS = 4


@dataclass(frozen=True)
class Projection:
    """Features `axes @ ((pixels - centre) / scale)`, one for each row of `axes`."""

    centre: Floats
    scale: Floats
    axes: Floats

    def __post_init__(self) -> None:
        expect(self.axes.ndim == 2 and self.axes.size, "a matrix of axes")
        expect(self.centre.shape == self.scale.shape == self.axes.shape[1:], "a scale per band")
        expect((self.scale > 0).all(), "positive scales")

    def fits(self, band_count: int, class_count: int) -> bool:
        return len(self.centre) == band_count

    def __call__(self, pixels: Array) -> Array:
        """(band, pixel) to Float32 (feature, pixel)."""
        pixels = np.ascontiguousarray(pixels)
        features = np.zeros((len(self.axes), pixels.shape[1]), np.float32)
        axes, block = padded(self.axes), new_block(*pixels.shape)
        for part in chunks(pixels.shape[1], chunk_width()):
            _project(
                pixels, part.start, part.stop, self.centre, 1 / self.scale, axes, block, features
            )
        return features


def padded(weights: Array) -> Array:
    """Float32 weights whose last axis is a whole number of passes long."""
    widths = [(0, 0)] * (weights.ndim - 1) + [(0, -weights.shape[-1] % TERMS)]
    return np.ascontiguousarray(np.pad(weights, widths), np.float32)


def new_block(band_count: int, pixel_count: int) -> Array:
    """Room for standardised pixels."""
    return np.zeros(
        (band_count + -band_count % TERMS, min(block_width(), pixel_count + 1)), np.float32
    )


@kernel
def load_block(
    pixels: Array, start: int, count: int, centre: Array, gain: Array, block: Array
) -> None:
    """Standardise in Float64, so that a large offset costs no precision, and keep Float32."""
    for band in range(len(centre)):
        _standardise(pixels[band, start:], centre[band], gain[band], block[band], count)


@kernel
def _standardise(source: Array, centre: float, gain: float, target: Array, count: int) -> None:
    for p in lanes(count):
        target[p] = (np.float64(source[p]) - centre) * gain


@kernel
def add_weighted(total: Array, weights: Array, terms: int, block: Array, count: int) -> None:
    """Add the first `terms` rows of a block, each times its weight."""
    for first in range(0, terms, TERMS):
        _add_four(total, weights[first:], block[first:], count)


@kernel
def _add_four(total: Array, weights: Array, block: Array, count: int) -> None:
    a, b, c, d = block[0], block[1], block[2], block[3]
    wa, wb, wc, wd = weights[0], weights[1], weights[2], weights[3]
    for p in lanes(count):
        total[p] += (wa * a[p] + wb * b[p]) + (wc * c[p] + wd * d[p])


@kernel
def _project(
    pixels: Array,
    begin: int,
    end: int,
    centre: Array,
    gain: Array,
    axes: Array,
    block: Array,
    out: Array,
) -> None:
    for start in range(begin, end, block.shape[1]):
        count = min(block.shape[1], end - start)
        load_block(pixels, start, count, centre, gain, block)
        for axis in range(len(axes)):
            add_weighted(out[axis, start : start + count], axes[axis], len(centre), block, count)
