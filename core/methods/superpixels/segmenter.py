"""Cutting any window of an image into superpixels of a chosen size."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..numerics.arrays import Array
from .guide import GuideTransform
from .merging import MergeRound, RegionAdjacencyGraph, relabel
from .schedule import planned_rounds, rounds_until
from .seeds import seed_fields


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
