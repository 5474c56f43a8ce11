"""The same sums as `with_numba`, in NumPy calls long enough to outweigh handing over the GIL."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np

from ...run import check_cancelled
from ..numerics.arrays import Array, at_least, chunks

# The numbers in a block and its sums, which should stay near the processor.
_BLOCK_VALUES = 1 << 19


def project(
    pixels: Array, centre: Array, gain: Array, axes: Array, biases: Array, least: float, out: Array
) -> None:
    """Fill `out` with the standardised pixels' coordinates along each axis, plus the biases."""
    weights = axes[: len(out), : len(centre)]
    for part, block in _blocks(pixels, centre, gain, len(out)):
        np.add(_product(weights, block[1:])[:, :-1], biases[:, None], out=out[:, part])
        if least > -np.inf:
            at_least(out[:, part], least)


def distances(
    pixels: Array, centre: Array, gain: Array, triangles: Array, shifts: Array, out: Array
) -> None:
    """Fill `out` with each pixel's squared Mahalanobis distance from each Gaussian."""
    weights = np.concatenate([shifts[:, :, None], triangles], axis=2)
    for part, block in _blocks(pixels, centre, gain, 2 * len(out)):
        totals = np.zeros((len(out), block.shape[1]), np.float32)
        for band in range(len(centre)):
            check_cancelled()
            sums = _product(weights[:, band, : band + 2], block[: band + 2])
            totals += np.square(sums, out=sums)
        out[:, part] = totals[:, :-1]


def _blocks(
    pixels: Array, centre: Array, gain: Array, sum_count: int
) -> Iterator[tuple[slice, Array]]:
    """Return standardised pixels, under a row of ones that takes the shifts.

    There is a spare last column, since NumPy would add a lone column's terms in another order.
    """
    is_standard = not centre.any() and (gain == 1).all()
    for part in chunks(pixels.shape[1], _BLOCK_VALUES // (len(centre) + sum_count)):
        block = np.empty((len(centre) + 1, part.stop - part.start + 1), np.float32)
        block[0] = 1
        block[:, -1] = 0
        if is_standard:
            block[1:, :-1] = pixels[:, part]
        else:
            centred = pixels[:, part].astype(float)
            centred -= centre[:, None]
            centred *= gain[:, None]
            block[1:, :-1] = centred
        yield part, block


def _product(weights: Array, block: Array) -> Array:
    return (_einsum if _einsum_rounds_each_product() else _row_by_row)(weights, block)


def _einsum(weights: Array, block: Array) -> Array:
    return np.einsum("sb,bp->sp", weights, block)


def _row_by_row(weights: Array, block: Array) -> Array:
    return np.array([np.add.reduce(row[:, None] * block, axis=0) for row in weights])


@cache
def _einsum_rounds_each_product() -> bool:
    """Say whether einsum gives the same bits as separate products.

    It is twice as fast, but where NumPy fuses multiply and add, as on ARM, its bits differ.
    """
    weights, block = np.random.default_rng(0).random((2, 37, 37), np.float32)
    return np.array_equal(_einsum(weights, block), _row_by_row(weights, block))
