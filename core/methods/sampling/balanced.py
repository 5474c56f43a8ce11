"""Spatially balanced sampling: points that are spread evenly along a space-filling curve.

A map's errors come in patches, so such a sample tells more than a simple random one. The idea is
that of Stevens and Olsen (2004), and of Lister and Scott (2009).
"""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import Array, int_range
from .random import PixelSample

_GOLDEN_RATIO = (5**0.5 - 1) / 2


def balanced_sample(
    pool: PixelSample, sizes: Array, generator: np.random.Generator
) -> tuple[PixelSample, Array]:
    """Choose so many pixels of each stratum from a larger random pool, all with equal chances.

    Each stratum's pool is cut into equal stretches of the curve, and gives a pixel from each.

    Returns:
        The pixels in the order to label them, and each one's rank by stratum and along the curve.
        Those up to any point of that order are shared and spread much as the whole sample is.
    """
    pool = pool.take(np.lexsort((hilbert_index(pool.rows, pool.columns), pool.classes)))
    chosen = []
    turns = []
    for stratum in np.flatnonzero(sizes):
        first, end = np.searchsorted(pool.classes, [stratum, stratum + 1])
        chosen.append(first + _one_of_each_stretch(end - first, sizes[stratum], generator))
        turns.append(_turns(sizes[stratum], generator))
    ranks = np.argsort(np.concatenate(turns)).astype(np.int64)
    return pool.take(np.concatenate(chosen)[ranks]), ranks


def hilbert_index(rows: Array, columns: Array) -> Array:
    """Return the place of each pixel along a Hilbert curve that covers them all.

    >>> hilbert_index(np.array([0, 1, 1, 0]), np.array([0, 0, 1, 1])).tolist()
    [0, 1, 2, 3]
    """
    index = np.zeros(len(rows), np.int64)
    for bit in reversed(range(int(max(rows.max(), columns.max())).bit_length())):
        lower, right = ((each >> bit) & 1 for each in (rows, columns))
        index = 4 * index + ((3 * right) ^ lower)
        # The curve of an upper quarter is that of the whole, mirrored about one of its diagonals.
        rows, columns = np.where(lower, [rows, columns], [columns ^ -right, rows ^ -right])
    return index


def _one_of_each_stretch(total: int, count: int, generator: np.random.Generator) -> Array:
    """Choose rising numbers below a total. The stretches start anywhere, as some are longer."""
    bounds = int_range(count + 1) * total // count + generator.integers(total, dtype=np.int64)
    return np.sort(generator.integers(bounds[:-1], bounds[1:], dtype=np.int64) % total)


def _turns(count: int, generator: np.random.Generator) -> Array:
    """Say how far through the labelling each of a stratum's points comes.

    Steps of the golden ratio keep those so far evenly spread. The first two, which a variance
    needs, come before the third of any stratum.
    """
    places = np.argsort(np.argsort((generator.random() + _GOLDEN_RATIO * int_range(count)) % 1))
    jitter = generator.random(count)
    return np.where(places < 2, -jitter, (places + jitter) / count)
