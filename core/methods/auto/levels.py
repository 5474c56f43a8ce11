"""Nested fields at four sizes, and averages within them and among neighbours."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_matrix, csc_matrix, csr_matrix

from ..nested.borders import FIELD
from ..nested.fields import Fields, Round, grouping, renumbered
from ..nested.seeds import seed_fields
from ..numerics.arrays import Array

# The limits of the rounds that lead to each level, whose fields have about 8, 30, 60 and 200
# pixels. Stored models depend on them.
_LIMITS = ((100,), (400, 1600, 6400, 25600), (1e5, 4e5), (1.6e6, 6.5e6, 2.6e7))


@dataclass(frozen=True)
class Level:
    """`parents` says which of these fields holds each field of the level below."""

    fields: Fields
    parents: Array
    sizes_below: Array

    def pooled(self, below: Array) -> Array:
        """The (field, value) means of values at the level below."""
        return self._pooling @ below

    def diffused(self, values: Array, steps: int) -> Array:
        """(field, value) after some steps of averaging with neighbours, by length of border."""
        for _ in range(steps):
            values = self._diffusion @ values
        return values

    def averaging(self, own: Array, across: Array) -> csr_matrix:
        """The matrix of weighted means, given each field's own weight and each border's."""
        pattern = self._pattern
        weights = np.concatenate([across, own]).take(pattern.data)
        weights /= np.add.reduceat(weights, pattern.indptr[:-1]).repeat(np.diff(pattern.indptr))
        return csr_matrix((weights, pattern.indices, pattern.indptr), pattern.shape)

    def border_means(self, values: Array) -> Array:
        """Each field's mean of (border,) values, by length of border; 0 if it has none."""
        lengths, nothing = self.fields.borders.lengths, np.zeros(len(self.fields), np.float32)
        totals, outlines = (
            np.add.reduceat(
                np.append(each, nothing).take(self._pattern.data), self._pattern.indptr[:-1]
            )
            for each in (values * lengths, lengths)
        )
        return totals / np.maximum(outlines, 1)

    @cached_property
    def _pooling(self) -> csc_matrix:
        shares = self.sizes_below / self.fields.sizes.take(self.parents)
        return grouping(self.parents, len(self.fields), shares)

    @cached_property
    def _diffusion(self) -> csr_matrix:
        return self.averaging(2 * np.sqrt(self.fields.sizes), self.fields.borders.lengths)

    @cached_property
    def _pattern(self) -> csr_matrix:
        """Each entry is the position of its weight: a border's, or after those a field's own."""
        first, second, _ = self.fields.borders
        own, borders = np.arange(len(self.fields), dtype=FIELD), np.arange(len(first), dtype=FIELD)
        positions = np.concatenate([borders, own + FIELD(len(first)), borders])
        places = np.concatenate([second, own, first]), np.concatenate([first, own, second])
        # The conversion sorts each row, so sums do not depend on the order of the borders.
        return coo_matrix((positions, places), (len(own), len(own))).tocsr()


def nested_levels(guide: Array, valid: Array, corner: tuple[int, int]) -> tuple[Array, list[Level]]:
    """Each pixel's field at the first level, and the levels.

    The arguments are those of `seed_fields`.
    """
    seeds = seed_fields(guide, valid, corner)
    fields, levels = Fields.of(seeds, guide), []
    for limits in _LIMITS:
        sizes = fields.sizes
        fields, parents = fields.after([Round(limit, chains=True) for limit in limits])
        levels.append(Level(fields, parents, sizes))
    return renumbered(seeds, levels[0].parents), levels
