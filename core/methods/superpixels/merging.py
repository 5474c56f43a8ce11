"""Region merging: superpixels as a region adjacency graph, and one round of merging them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import NamedTuple

import numpy as np

from ...run import check_cancelled
from ..numerics.arrays import Array
from ..numerics.kernels import compiled
from . import with_numba, with_numpy
from .borders import FIELD_DTYPE, NO_BORDER, NO_FIELD, Borders

# Added to squared differences, which count in units of the noise. It bounds a flat area's fields.
_FLAT = np.float32(0.003)
_ANY_COST = float(np.finfo(np.float32).max)


class MergeRound(NamedTuple):
    """What may merge in one round.

    limit: the most that a merge may cost.
    smallest: if given, the fields of fewer pixels merge instead, at any cost.
    chains: whether a field may join one that is itself joining a third. Fields then grow in
        fewer rounds, but leak a little more across weak edges.
    """

    limit: float = _ANY_COST
    smallest: int = 0
    chains: bool = False


@dataclass(frozen=True)
class RegionAdjacencyGraph:
    """A segmentation as a graph, which grows coarser by rounds in which neighbours merge.

    sizes: (field,) pixels.
    means: (field, feature), in units of the image's noise.
    borders: which fields touch, and along how many pixel sides.

    Of four pixels in a row, the first two are alike, and so are the last two:

    >>> values = np.array([[[0, 1, 8, 9]]], np.float32)
    >>> pixels = RegionAdjacencyGraph.of(np.array([[0, 1, 2, 3]], FIELD_DTYPE), values)
    >>> merged, owners = pixels.after([MergeRound(limit=10)])
    >>> owners.tolist(), merged.means.ravel().tolist()
    ([0, 0, 1, 1], [0.5, 8.5])
    """

    sizes: Array
    means: Array
    borders: Borders

    @classmethod
    def of(cls, numbers: Array, features: Array) -> RegionAdjacencyGraph:
        """Build it from each pixel's (row, column) field and (feature, row, column) values."""
        sizes = np.bincount(numbers.ravel() + np.int64(1))[1:].astype(np.float32)
        same = np.arange(len(sizes), dtype=FIELD_DTYPE)
        borders = _loops().joined(Borders.within(numbers), same, len(sizes))
        return cls(sizes, field_means(numbers, sizes, features), borders)

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def differences(self) -> Array:
        """The squared distance between the means on either side of each border."""
        return _loops().squared_differences(self.means, self.borders)

    def contrasts(self, chosen: Array) -> tuple[Array, Array, Array]:
        """Measure how the fields of a mask differ from their neighbours, by length of border.

        Returns:
            Their numbers, their distance from the neighbours' mean, and their mean distance from
            the neighbours. The first distance is far the smaller where the differences cancel.
        """
        sums = _loops().outline_sums(self.means, self.borders, self.differences, chosen)
        outline = np.maximum(sums[:, 0], 1)
        net = np.sqrt(np.einsum("tf,tf->t", sums[:, 2:], sums[:, 2:]))
        return np.flatnonzero(chosen), net / outline, sums[:, 1] / outline

    def merge_targets(self, round_: MergeRound) -> tuple[Array, Array]:
        """Return the field that each would join in a round, which is itself if none, and the cost.

        cost = n1 n2 (n1 + n2)^2 (d^2 + 0.003) / b

        for fields of n1 and n2 pixels, whose means are d apart, along a border of length b. The
        steep rise with size keeps fields about equally large, and b keeps them compact.

        Each field chooses its cheapest neighbour within the round's limit. With `chains`, every
        choice holds. Without, it holds only if that neighbour is one of two that chose each other.
        """
        check_cancelled()
        if round_.smallest:
            return self._targets_of_small_fields(round_.smallest)
        costs = _loops().merge_costs(self.sizes, self.borders, self.differences + _FLAT)
        targets, least_costs = self.cheapest(costs, round_.limit)
        if not round_.chains:
            own = np.arange(len(self), dtype=FIELD_DTYPE)
            mutual = targets.take(targets) == own
            targets = np.where(mutual.take(targets), targets, own)
        return without_cycles(targets), least_costs

    def merged(self, parents: Array) -> RegionAdjacencyGraph:
        """Return the fields that these form, given the number of each one's parent."""
        count = int(parents.max(initial=NO_FIELD)) + 1
        sizes = _loops().grouped_sums(
            parents, count, self.sizes, np.ones((len(self), 1), np.float32)
        )[:, 0]
        means = pooled(self.means, self.sizes, parents, sizes)
        return RegionAdjacencyGraph(sizes, means, _loops().joined(self.borders, parents, count))

    def after(self, rounds: list[MergeRound]) -> tuple[RegionAdjacencyGraph, Array]:
        """Return the fields after some rounds, and which of them holds each of these."""
        fields = self
        steps = []
        for each in rounds:
            steps.append(parents_from(fields.merge_targets(each)[0]))
            fields = fields.merged(steps[-1])
        owners = np.arange(len(fields), dtype=FIELD_DTYPE)
        for parents in reversed(steps):
            owners = owners.take(parents)
        return fields, owners

    def _targets_of_small_fields(self, smallest: int) -> tuple[Array, Array]:
        """Send each field under `smallest` pixels to its most alike neighbour, however large."""
        targets, least_costs = self.cheapest(self.differences / self.borders.lengths)
        own = np.arange(len(self), dtype=FIELD_DTYPE)
        return without_cycles(np.where(self.sizes < smallest, targets, own)), least_costs

    def cheapest(self, costs: Array, limit: float = _ANY_COST) -> tuple[Array, Array]:
        """Return each field's cheapest neighbour and the cost, or itself if all cost too much."""
        keys = _loops().cheapest_borders(self.borders, costs, limit, len(self))
        own = np.arange(len(self), dtype=FIELD_DTYPE)
        least_costs = (keys >> 32).astype(np.int32).view(np.float32)
        return np.where(keys == NO_BORDER, own, keys.astype(FIELD_DTYPE)), least_costs


def without_cycles(targets: Array) -> Array:
    """Make the first of two fields that chose each other choose itself, so that chains end."""
    return _loops().without_cycles(targets)


def parents_from(targets: Array) -> Array:
    """Number the groups that form when each field joins its target.

    >>> parents_from(np.array([0, 0, 1, 3]))
    array([0, 0, 0, 1], dtype=int32)
    """
    return _loops().numbered_roots(targets)


def pooled(values: Array, sizes: Array, parents: Array, parent_sizes: Array) -> Array:
    """Return the parents' means of Float32 (field, value), given the sizes of both."""
    shares = sizes / parent_sizes.take(parents)
    return _loops().grouped_sums(parents, len(parent_sizes), shares, values)


def field_means(numbers: Array, sizes: Array, layers: Array) -> Array:
    """Return the (field, layer) means of Float32 (layer, row, column), given the fields' sizes."""
    # The pixels in no field go to a first row, which is dropped.
    shares = np.append(np.float32(0), 1 / sizes)
    flat = layers.reshape(len(layers), numbers.size)
    return _loops().weighted_sums(numbers.ravel(), shares, flat)[1:]


def relabel(numbers: Array, parents: Array) -> Array:
    """Replace each pixel's field by that field's parent. NO_FIELD stays as it is."""
    return np.append(parents, FIELD_DTYPE(NO_FIELD)).take(numbers)


def _loops() -> ModuleType:
    return with_numba if compiled() else with_numpy
