"""Random sampling by keys: every pixel gets a random key, and those with the lowest are kept.

A key's randomness comes from the pixel's position, so tiles can be sampled apart and then joined.
Training pixels, texture windows, reference points and the rows of the textural transform are all
drawn this way.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..numerics.box_filters import window_sum

# Hashes lie below this.
HASH_RANGE = 2**62
# A window with this share in its class's areas is as good as any. Whole windows alone would show
# only the cores of the large areas.
_ENOUGH_INSIDE = 0.25
# The low bits of a key that are random. The bits above count the pixels that its window lacks.
_HASH_BITS = 46


class PixelSample(NamedTuple):
    """Pixels that may enter a sample, along the first axis of every array.

    classes: each one's class or stratum, from 0.
    values: whatever is to be kept with each, such as its bands.
    """

    classes: Array
    keys: Array
    rows: Array
    columns: Array
    values: Array

    @classmethod
    def joined(cls, parts: Iterable[PixelSample]) -> PixelSample:
        return cls(*map(np.concatenate, zip(*parts)))

    def take(self, chosen: Array) -> PixelSample:
        return PixelSample(*(array[chosen] for array in self))

    def lowest(self, quotas: Array) -> PixelSample:
        """Keep the pixels with the lowest keys, up to each class's quota."""
        kept = np.ones(len(self.classes), bool)
        for index in np.flatnonzero(np.bincount(self.classes, minlength=len(quotas)) > quotas):
            members = np.flatnonzero(self.classes == index)
            kept[members] = among_lowest(self.keys[members], quotas[index])
        return self.take(kept)


def among_lowest(keys: Array, count: int) -> Array:
    """Mark the `count` lowest keys, and any that tie with the last, as a cluster's pixels do.

    >>> among_lowest(np.array([5, 1, 3, 3]), 2).tolist()
    [False, True, True, True]
    """
    if not count:
        return np.zeros(len(keys), bool)
    return keys <= np.partition(keys, count - 1)[count - 1]


def position_hash(rows: Array, columns: Array) -> Array:
    """Hash positions to numbers below HASH_RANGE, much as SplitMix does (Steele and others)."""
    mixed = (rows.astype(np.uint64) << np.uint64(32)) + columns.astype(np.uint64) + np.uint64(1)
    for factor in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        mixed *= np.uint64(factor)
        mixed ^= mixed >> np.uint64(31)
    return (mixed >> np.uint64(2)).astype(np.int64)


def window_keys(hashes: Array, inside: Array, side: int) -> Array:
    """Return random keys that are higher for windows with too few pixels `inside` their class."""
    shortfall = np.maximum(math.ceil(_ENOUGH_INSIDE * side * side) - inside, 0)
    return (shortfall << _HASH_BITS) + hashes // (HASH_RANGE >> _HASH_BITS)


def pixels_in_own_class(labels: Array, side: int, places: Array) -> Array:
    """Count the pixels of its centre's class in the window at each (row, column); 0 if none."""
    own = np.zeros(labels.shape, np.int64)
    for index in np.setdiff1d(labels[tuple(places)], [-1]):
        members = labels == index
        own += window_sum(members.astype(np.int32), side, side) * members
    return own[tuple(places)]
