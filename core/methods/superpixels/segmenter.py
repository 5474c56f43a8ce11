"""Cutting any window of an image into superpixels of a chosen size.

Every size follows the same rounds of merging and only stops at another point. That is what nests
the fields.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..linear.asinh import AsinhTransform
from ..linear.maps import Projection
from ..linear.noise import maximum_noise_fraction, noise_level
from ..numerics.arrays import Array, int_range
from .merging import MergeRound, RegionAdjacencyGraph, parents_from, relabel
from .seeds import seed_fields

_MOST_FEATURES = 6
# No direction's noise counts as less than this share of the largest, lest it be magnified.
_NOISE_FLOOR = 0.01
# This keeps costs finite beside an outlier.
_LARGEST = 1000
# On every scene tried, merging to a mean size of n pixels took a limit of about n ** 3.5.
_COST_POWER = 3.5
# The first limits rise fast, as the rounds are dear there and little is at stake.
_LIMITS = (100.0, 400.0, 1600.0, *(6400.0 * 2**doublings for doublings in range(80)))
# Fields up to this size are made within a block, whose margin is several of them wide.
_LARGEST_IN_A_BLOCK = 128


@dataclass(frozen=True)
class GuideTransform:
    """Transforms bands by asinh, which evens out speckle, and then by maximum noise fraction."""

    asinh: AsinhTransform
    projection: Projection

    @classmethod
    def fit(cls, values: Array, valid: Array) -> GuideTransform:
        """Fit it on (band, row, column) chips. Their units and offsets make no difference."""
        asinh = AsinhTransform.at_medians(values[:, valid])
        transformed = asinh(values)
        projection = maximum_noise_fraction(transformed, valid, _MOST_FEATURES, _NOISE_FLOOR)
        noise = noise_level(projection.of_image(transformed), valid)
        return cls(asinh, replace(projection, axes=projection.axes / noise))

    def __call__(self, values: Array) -> Array:
        """Transform (band, row, column) to Float32 (feature, row, column)."""
        return self.projection.of_image(self.asinh(values), _LARGEST)


def planned_rounds(smallest: int) -> tuple[list[MergeRound], list[MergeRound]]:
    """Return the rounds to run in each block, and those to run on the whole image's fields.

    Smaller fields merge when the usual field reaches `smallest` pixels. Each such round at least
    doubles the size of the smallest field that has a neighbour.
    """
    rounds = [MergeRound(limit) for limit in _LIMITS]
    small_field_rounds = [MergeRound(smallest=smallest)] * math.ceil(math.log2(smallest))
    position, in_block = (_rounds_to(size) for size in (smallest, _LARGEST_IN_A_BLOCK))
    rounds[position:position] = small_field_rounds
    if position <= in_block:
        in_block += len(small_field_rounds)
    return rounds[:in_block], rounds[in_block:]


def rounds_until(
    fields: RegionAdjacencyGraph, rounds: list[MergeRound], size: float
) -> list[MergeRound] | None:
    """Select as many of the rounds as bring the fields to a mean of `size` pixels.

    Returns:
        Those rounds, with the last one's limit lowered so that it stops at that size, or None if
        all of them together do not get there. Rounds for small fields are always included.
    """
    wanted = max(round(float(fields.sizes.sum(dtype=float)) / size), 1)
    for done, each in enumerate(rounds):
        may_stop = not any(later.smallest for later in rounds[done:])
        excess = len(fields) - wanted
        if may_stop and excess <= 0:
            return rounds[:done]
        targets, costs = fields.merge_targets(each)
        costs = costs[targets != int_range(len(fields))]
        if may_stop and excess <= len(costs):
            return [*rounds[:done], MergeRound(float(np.partition(costs, excess - 1)[excess - 1]))]
        fields = fields.merged(parents_from(targets))
    return None


def _rounds_to(size: int) -> int:
    return int(np.searchsorted(_LIMITS, size**_COST_POWER))


@dataclass(frozen=True)
class Segmenter:
    """Segments a window on its own. Away from its sides, the fields are the whole image's."""

    guide_transform: GuideTransform
    rounds: list[MergeRound]

    @classmethod
    def fit(cls, values: Array, valid: Array, size: int) -> Segmenter:
        """Find the rounds that give fields of a mean size, on chips of the image."""
        segmenter = cls.unstopped(values, valid)
        return segmenter.stopped_at(size, values, valid) or segmenter

    @classmethod
    def unstopped(cls, values: Array, valid: Array) -> Segmenter:
        """Fit the guide on chips of the image, and keep every round."""
        in_blocks, in_whole = planned_rounds(1)
        return cls(GuideTransform.fit(values, valid), [*in_blocks, *in_whole])

    def stopped_at(self, size: int, values: Array, valid: Array) -> Segmenter | None:
        """Return this one with only the rounds that bring some chips to a mean field size.

        None means that all its rounds together do not get there.
        """
        guide = self.guide_transform(values)
        seeds = RegionAdjacencyGraph.of(seed_fields(guide, valid, (0, 0)), guide)
        rounds = rounds_until(seeds, self.rounds, size)
        return None if rounds is None else replace(self, rounds=rounds)

    def fields(self, guide: Array, valid: Array, corner: tuple[int, int]) -> Array:
        """Return each pixel's field. The arguments are those of `seed_fields`."""
        seeds = seed_fields(guide, valid, corner)
        return relabel(seeds, RegionAdjacencyGraph.of(seeds, guide).after(self.rounds)[1])
