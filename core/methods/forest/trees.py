"""A trained forest, which is applied without walking its trees.

A tree has at most 64 leaves, so a set of its leaves is one 64-bit word. For each feature, a table
gives the leaves that each value allows. Exactly one leaf is allowed by all the features. Such bit
vectors are the idea of QuickScorer (Lucchese and others, 2015). They need no branches, so NumPy is
quick at them too, and the sums are of integers, so the result is the same with and without numba.
"""

from __future__ import annotations

from collections.abc import Sized
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np

from ..models.estimator import Key
from ..numerics.arrays import (
    Array,
    Floats,
    Integers,
    at_least,
    at_most,
    chunks,
    expect,
    expect_indices,
    int_range,
)
from ..numerics.kernels import compiled, kernel

TREES = 16
LEAVES = 64
BINS = 4096
# What a leaf's votes add up to, but for rounding. All the trees' votes then fit in 16 bits.
VOTES = 255

# A single bit times this de Bruijn sequence has six leading bits that tell which bit it was.
_DE_BRUIJN = np.uint64(0x03F79D71B4CB0A89)
_SHIFT = np.uint64(58)
# Votes are added for a group of classes at a time, as two 64-bit words.
_GROUP = 8
# They are looked up for a tree of each half at a time, by the pair of leaves.
_PAIRS = TREES // 2
_LEAF_PAIRS = LEAVES**2
_CHUNK = 1 << 15
# Without numba, the sets of leaves of so many samples stay near the processor.
_SAMPLES_AT_ONCE = 9000
# The compiled loop is unrolled for up to so many features.
_MOST_UNROLLED = 16
_ALL_LEAVES = (np.uint64(2**LEAVES - 1),) * _PAIRS

_LeafSets = tuple[np.uint64, ...]


class _Tables(NamedTuple):
    """A forest, arranged for look-up.

    rows: the (feature, level) row of `allowed`. Levels between the same thresholds share one.
    allowed: (row, tree) sets of leaves.
    votes: (group, pair of trees, pair of leaves, 2) packed votes. Leaves are in de Bruijn order.
    """

    rows: Array
    allowed: Array
    votes: Array


@dataclass(frozen=True)
class Forest:
    """Decision trees on features that are quantised into BINS levels. `fit_forest` makes one.

    A tree starts as leaf 0. Its split n takes from the leaf `parents[tree, n]` the samples whose
    feature is above the threshold, and makes them leaf n + 1.

    origins, gains: a value's level is the whole part of (value - origin) x gain.
    parents, features, thresholds: (tree, split).
    votes: (tree, leaf, class).
    """

    origins: Annotated[Floats, Key("origins")]
    gains: Annotated[Floats, Key("gains")]
    parents: Annotated[Integers, Key("parents")]
    features: Annotated[Integers, Key("features")]
    thresholds: Annotated[Integers, Key("thresholds")]
    votes: Annotated[Integers, Key("votes")]

    def __post_init__(self) -> None:
        splits = TREES, LEAVES - 1
        expect(self.origins.shape == self.gains.shape == (len(self.gains),), "a gain per feature")
        expect(
            self.parents.shape == self.features.shape == self.thresholds.shape == splits, "trees"
        )
        expect(self.votes.ndim == 3 and self.votes.shape[:2] == (TREES, LEAVES), "votes per leaf")
        expect(((self.parents >= 0) & (self.parents <= int_range(LEAVES - 1))).all(), "parents")
        expect_indices(self.features, len(self.gains), "features")
        expect_indices(self.thresholds, BINS, "thresholds")
        expect_indices(self.votes, VOTES + 1, "votes")

    def accepts(self, feature_count: int, class_count: int) -> bool:
        return (len(self.gains), self.votes.shape[2]) == (feature_count, class_count)

    def probabilities(self, features: Array) -> Array:
        """Return the Float32 (class, sample) mean votes of the trees, for (feature, sample)."""
        found = np.empty((self.votes.shape[2], features.shape[1]), np.float32)
        pairs_of = _pairs_with_numba if compiled() else _pairs_with_numpy
        for part in chunks(features.shape[1], _CHUNK):
            pairs = pairs_of(quantised(features[:, part], self.origins, self.gains), self._tables)
            for classes, votes in zip(chunks(len(found), _GROUP), self._tables.votes):
                target = found[classes, part]
                target[:] = _sums(pairs, votes).view(np.uint16).T[: len(target)]
                target *= np.float32(1 / (TREES * VOTES))
        return found

    @cached_property
    def _tables(self) -> _Tables:
        starting = np.zeros((len(self.gains), BINS + 1), bool)
        starting[:, 0] = starting[self.features, self.thresholds + 1] = True
        features, levels = np.nonzero(starting[:, :BINS])
        rows = np.cumsum(starting[:, :BINS], dtype=np.uint32).reshape(-1, BINS) - np.uint32(1)
        lowest, highest = (each[features] for each in self._leaf_bounds())
        levels = levels.astype(np.int16)[:, None, None]
        inside = (lowest <= levels) & (levels <= highest)
        allowed = np.packbits(inside, axis=2, bitorder="little").view("<u8")[..., 0]
        bits = np.uint64(1) << np.arange(LEAVES, dtype=np.uint64)
        votes = self.votes[:, np.argsort(bits * _DE_BRUIJN >> _SHIFT)].astype(np.uint16)
        votes = np.pad(votes, ((0, 0), (0, 0), (0, -votes.shape[2] % _GROUP)))
        paired = (votes[:_PAIRS, :, None] + votes[_PAIRS:, None]).reshape(
            _PAIRS, _LEAF_PAIRS, -1, _GROUP
        )
        packed = np.ascontiguousarray(np.moveaxis(paired, 2, 0)).view(np.uint64)
        return _Tables(rows, allowed.astype(np.uint64), packed)

    def _leaf_bounds(self) -> tuple[Array, Array]:
        """Return the lowest and the highest level of each (feature, tree, leaf)."""
        lowest = np.zeros((len(self.gains), TREES, LEAVES), np.int16)
        highest = np.full_like(lowest, BINS - 1)
        trees = int_range(TREES)
        for leaf, (parents, features, thresholds) in enumerate(
            zip(self.parents.T, self.features.T, self.thresholds.T), 1
        ):
            lowest[:, :, leaf] = lowest[:, trees, parents]
            highest[:, :, leaf] = highest[:, trees, parents]
            above = features, trees, leaf
            below = features, trees, parents
            lowest[above] = np.maximum(lowest[above], thresholds + 1)
            highest[below] = np.minimum(highest[below], thresholds)
        return lowest, highest


def quantised(features: Array, origins: Array, gains: Array) -> Array:
    """Return the levels of (feature, sample)."""
    levels = np.subtract(features, origins[:, None].astype(np.float32), dtype=np.float32)
    levels *= gains[:, None].astype(np.float32)
    return at_most(at_least(levels, 0), BINS - 1).astype(np.uint16, order="C")


def _pairs_with_numba(levels: Array, tables: _Tables) -> Array:
    """Return the (sample, pair of trees) numbers of the pairs of leaves that are reached."""
    pairs = np.empty((levels.shape[1], _PAIRS), np.uint16)
    # The length of a tuple is a constant to the compiler.
    features = (0,) * len(levels) if len(levels) <= _MOST_UNROLLED else levels
    _find_leaves(levels, features, tables.rows, tables.allowed, pairs.ravel())
    return pairs


def _pairs_with_numpy(levels: Array, tables: _Tables) -> Array:
    rows, allowed, _ = tables
    found = np.empty((levels.shape[1], TREES), np.uint16)
    for part in chunks(len(found), _SAMPLES_AT_ONCE):
        leaves = allowed.take(rows[0].take(levels[0, part]), axis=0)
        for row, level in zip(rows[1:], levels[1:, part]):
            leaves &= allowed.take(row.take(level), axis=0)
        leaves *= _DE_BRUIJN
        np.right_shift(leaves, _SHIFT, out=found[part], casting="unsafe")
    # All of each row is paired, as NumPy is far slower on half of one.
    flat = found.ravel()
    flat[:-_PAIRS] = flat[:-_PAIRS] * np.uint16(LEAVES) + flat[_PAIRS:]
    return found[:, :_PAIRS]


def _sums(pairs: Array, votes: Array) -> Array:
    """Return the (sample, 2) sums of all the trees' packed votes for one group of classes."""
    sums = np.zeros((len(pairs), 2), np.uint64)
    if compiled():
        _add_votes(pairs.ravel(), votes.ravel(), sums.ravel())
        return sums
    for table, places in zip(votes, pairs.T):
        sums += table.take(places, axis=0)
    return sums


@kernel
def _find_leaves(levels: Array, features: Sized, rows: Array, allowed: Array, pairs: Array) -> None:
    for sample in range(levels.shape[1]):
        early = late = _ALL_LEAVES
        for feature in range(len(features)):
            row = allowed[rows[feature, levels[feature, sample]]]
            early = _narrowed(early, row)
            late = _narrowed(late, row[_PAIRS:])
        for tree in range(_PAIRS):
            first = early[tree] * _DE_BRUIJN >> _SHIFT
            second = late[tree] * _DE_BRUIJN >> _SHIFT
            pairs[sample * _PAIRS + tree] = first * np.uint64(LEAVES) + second


@kernel
def _add_votes(pairs: Array, votes: Array, sums: Array) -> None:
    for sample in range(len(sums) // 2):
        low = high = np.uint64(0)
        for pair in range(_PAIRS):
            place = pair * _LEAF_PAIRS + pairs[np.uint64(sample * _PAIRS + pair)]
            low += votes[np.uint64(2 * place)]
            high += votes[np.uint64(2 * place + 1)]
        sums[2 * sample] = low
        sums[2 * sample + 1] = high


@kernel
def _narrowed(leaves: _LeafSets, allowed: Array) -> _LeafSets:
    """Keep the leaves that are allowed. Written out, the sets stay in one vector register."""
    return (
        leaves[0] & allowed[0],
        leaves[1] & allowed[1],
        leaves[2] & allowed[2],
        leaves[3] & allowed[3],
        leaves[4] & allowed[4],
        leaves[5] & allowed[5],
        leaves[6] & allowed[6],
        leaves[7] & allowed[7],
    )
