"""Linear maps for the compiler: three bands into three sums at a time, on blocks of pixels.

The nine weights stay in registers, so each value loaded serves three products. A block's rows lie
end to end at a constant distance, since LLVM vectorises only if it sees that they cannot overlap.
"""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import Array, chunks
from ..numerics.kernels import CACHED_PIXELS, kernel
from ..numerics.rows import fill

_GROUP = 3
_SECOND = CACHED_PIXELS
_THIRD = 2 * CACHED_PIXELS
_PRODUCTS_BETWEEN_CANCEL_CHECKS = 1 << 28

_Three = tuple[float, float, float]


def padded(weights: Array, axes: int) -> Array:
    """Pad the last few axes of some weights with zeros to whole groups, as Float32."""
    widths = [(0, -length % _GROUP) for length in weights.shape[-axes:]]
    whole = np.pad(weights, [(0, 0)] * (weights.ndim - axes) + widths)
    return np.ascontiguousarray(whole, np.float32)


def project(
    pixels: Array, centre: Array, gain: Array, axes: Array, biases: Array, least: float, out: Array
) -> None:
    pixels = np.ascontiguousarray(pixels)
    block = _rows(axes.shape[1])
    sums = _rows(_GROUP)
    for part in chunks(pixels.shape[1], _PRODUCTS_BETWEEN_CANCEL_CHECKS // axes.size):
        _project(
            pixels,
            part.start,
            part.stop,
            centre,
            gain,
            axes,
            biases,
            np.float32(least),
            block,
            sums,
            out,
        )


def distances(
    pixels: Array, centre: Array, gain: Array, triangles: Array, shifts: Array, out: Array
) -> None:
    pixels = np.ascontiguousarray(pixels)
    block = _rows(shifts.shape[1])
    sums = _rows(_GROUP)
    width = max(_PRODUCTS_BETWEEN_CANCEL_CHECKS // triangles.size, CACHED_PIXELS)
    for part in chunks(pixels.shape[1], width):
        _distances(pixels, part.start, part.stop, centre, gain, triangles, shifts, block, sums, out)


def _rows(count: int) -> Array:
    """Return zeros that start on a cache line, so that no vector straddles two."""
    spare = np.zeros(count * CACHED_PIXELS + 16, np.float32)
    return spare[-spare.ctypes.data % 64 // 4 :]


@kernel
def _project(
    pixels: Array,
    begin: int,
    end: int,
    centre: Array,
    gain: Array,
    axes: Array,
    biases: Array,
    least: np.float32,
    block: Array,
    sums: Array,
    out: Array,
) -> None:
    for start in range(begin, end, CACHED_PIXELS):
        count = min(CACHED_PIXELS, end - start)
        _load(pixels, start, count, centre, gain, block)
        for top in range(0, len(out), _GROUP):
            fill(sums, np.float32(0), len(sums))
            for left in range(0, len(centre), _GROUP):
                _add_group(sums, axes[top:, left:], block[left * CACHED_PIXELS :], count)
            for row in range(min(_GROUP, len(out) - top)):
                target = out[top + row, start:]
                _store(sums[row * CACHED_PIXELS :], biases[top + row], least, target, count)


@kernel
def _distances(
    pixels: Array,
    begin: int,
    end: int,
    centre: Array,
    gain: Array,
    triangles: Array,
    shifts: Array,
    block: Array,
    sums: Array,
    out: Array,
) -> None:
    for start in range(begin, end, CACHED_PIXELS):
        count = min(CACHED_PIXELS, end - start)
        _load(pixels, start, count, centre, gain, block)
        for index in range(len(out)):
            total = out[index, start:]
            triangle = triangles[index]
            fill(total, np.float32(0), count)
            for top in range(0, len(centre), _GROUP):
                for row in range(_GROUP):
                    fill(sums[row * CACHED_PIXELS :], shifts[index, top + row], count)
                for left in range(0, top, _GROUP):
                    _add_group(sums, triangle[top:, left:], block[left * CACHED_PIXELS :], count)
                _add_squares(total, sums, triangle[top:, top:], block[top * CACHED_PIXELS :], count)


@kernel
def _load(pixels: Array, start: int, count: int, centre: Array, gain: Array, block: Array) -> None:
    for band in range(len(centre)):
        row = block[band * CACHED_PIXELS :]
        _standardise(pixels[band, start:], centre[band], gain[band], row, count)


@kernel
def _standardise(source: Array, centre: float, gain: float, target: Array, count: int) -> None:
    """Standardise a row in Float64, so that a large offset costs no precision."""
    for p in range(count):
        target[p] = (np.float64(source[p]) - centre) * gain


@kernel
def _store(sums: Array, bias: np.float32, least: np.float32, target: Array, count: int) -> None:
    for p in range(count):
        value = sums[p] + bias
        target[p] = least if value < least else value


@kernel
def _three(row: Array) -> _Three:
    return row[0], row[1], row[2]


@kernel
def _add_group(sums: Array, weights: Array, bands: Array, count: int) -> None:
    u = _three(weights[0])
    v = _three(weights[1])
    w = _three(weights[2])
    for p in range(count):
        a = bands[p]
        b = bands[p + _SECOND]
        c = bands[p + _THIRD]
        sums[p] = sums[p] + u[0] * a + u[1] * b + u[2] * c
        sums[p + _SECOND] = sums[p + _SECOND] + v[0] * a + v[1] * b + v[2] * c
        sums[p + _THIRD] = sums[p + _THIRD] + w[0] * a + w[1] * b + w[2] * c


@kernel
def _add_squares(total: Array, sums: Array, weights: Array, bands: Array, count: int) -> None:
    """Finish three sums with the group on a triangle's diagonal, and add their squares."""
    u = _three(weights[0])
    v = _three(weights[1])
    w = _three(weights[2])
    for p in range(count):
        a = bands[p]
        b = bands[p + _SECOND]
        c = bands[p + _THIRD]
        first = sums[p] + u[0] * a
        second = sums[p + _SECOND] + v[0] * a + v[1] * b
        third = sums[p + _THIRD] + w[0] * a + w[1] * b + w[2] * c
        total[p] = total[p] + first * first + second * second + third * third
