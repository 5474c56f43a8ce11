"""A trained forest, which is applied without walking its trees.

A tree has at most 64 leaves, so a set of its leaves is one 64-bit word. For each feature, a table
gives the leaves that each value allows. Exactly one leaf is allowed by all the features. Such bit
vectors are the idea of QuickScorer (Lucchese and others, 2015). They need no branches, so NumPy is
quick at them too, and the sums are of integers, so the result is the same with and without numba.
"""

from __future__ import annotations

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
# Votes are added four classes at a time, as one 64-bit word.
_PACKED = 4
_CHUNK = 1 << 15
# The compiled loop takes the trees in two halves of this many.
_WIDTH = 8
_ALL_LEAVES = (np.uint64(2**LEAVES - 1),) * _WIDTH

_LeafSets = tuple[np.uint64, ...]


class _Tables(NamedTuple):
    """A forest, arranged for look-up.

    rows: the (feature, level) row of `allowed`. Levels between the same thresholds share one.
    allowed: (row, tree) sets of leaves.
    votes: (tree x leaf, word) packed votes, with each tree's leaves in their de Bruijn order.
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
        class_count = self.votes.shape[2]
        sums_of = _sums_with_numba if compiled() else _sums_with_numpy
        found = np.empty((class_count, features.shape[1]), np.float32)
        for part in chunks(features.shape[1], _CHUNK):
            sums = sums_of(quantised(features[:, part], self.origins, self.gains), self._tables)
            found[:, part] = sums.view(np.uint16).T[:class_count]
            found[:, part] *= np.float32(1 / (TREES * VOTES))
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
        votes = self.votes[:, np.argsort(bits * _DE_BRUIJN >> _SHIFT)].reshape(TREES * LEAVES, -1)
        padded = np.pad(votes, ((0, 0), (0, -votes.shape[1] % _PACKED)))
        packed = np.ascontiguousarray(padded, np.uint16).view(np.uint64)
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


def _sums_with_numba(levels: Array, tables: _Tables) -> Array:
    """Return the (sample, word) sums of the trees' packed votes."""
    places = np.empty((levels.shape[1], TREES), np.uint16)
    _find_leaves(levels, tables.rows, tables.allowed, places)
    sums = np.empty((len(places), tables.votes.shape[1]), np.uint64)
    _add_votes(places, tables.votes, sums)
    return sums


@kernel
def _find_leaves(levels: Array, rows: Array, allowed: Array, places: Array) -> None:
    for sample in range(len(places)):
        early = late = _ALL_LEAVES
        for feature in range(len(rows)):
            row = allowed[rows[feature, levels[feature, sample]]]
            early = _narrowed(early, row)
            late = _narrowed(late, row[_WIDTH:])
        for tree in range(_WIDTH):
            places[sample, tree] = early[tree] * _DE_BRUIJN >> _SHIFT
            places[sample, _WIDTH + tree] = late[tree] * _DE_BRUIJN >> _SHIFT


@kernel
def _add_votes(places: Array, votes: Array, sums: Array) -> None:
    for sample in range(len(sums)):
        for word in range(votes.shape[1]):
            total = np.uint64(0)
            for tree in range(TREES):
                total += votes[np.uint32(tree * LEAVES + places[sample, tree]), word]
            sums[sample, word] = total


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


def _sums_with_numpy(levels: Array, tables: _Tables) -> Array:
    rows, allowed, votes = tables
    leaves = allowed.take(rows[0].take(levels[0]), axis=0)
    for row, level in zip(rows[1:], levels[1:]):
        leaves &= allowed.take(row.take(level), axis=0)
    leaves *= _DE_BRUIJN
    leaves >>= _SHIFT
    places = np.add(leaves.view(np.int64).T, LEAVES * int_range(TREES)[:, None], order="C")
    return votes.take(places, axis=0).sum(axis=0, dtype=np.uint64)
