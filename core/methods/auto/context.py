"""What the voters see of a block: its smallest fields, the units, and what lies around each."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..nested.fields import pixel_means
from ..numerics.arrays import Array
from .levels import nested_levels
from .spectra import Spectra
from .texture import described, pixel_measures, texture_count

# With more classes than this, several share a feature.
_MOST_CLASS_FEATURES = 16
# The share of a singular unit's differences from its neighbours that does not cancel.
_ONE_SIDED = np.float32(0.6)


class View(NamedTuple):
    """What one voter sees. It votes on the fields of `level`.

    reaches: (level, steps), each for the mean in the enclosing field of that level, after that
        many steps of averaging with its neighbours. They are in rising order.
    """

    level: int
    reaches: tuple[tuple[int, int], ...]

    def feature_count(self, spectra: Spectra, class_count: int) -> int:
        each = texture_count(len(spectra.discrimination.axes))
        each += min(class_count, _MOST_CLASS_FEATURES)
        return len(spectra.reduction.axes) + each * len(self.reaches)


NARROW = View(0, ((0, 2), (2, 0)))
WIDE = View(1, ((1, 0), (1, 1), (1, 4), (3, 5)))


class Context:
    """A block cut into nested fields.

    units: the (row, column) unit of each pixel, or NO_FIELD.
    spectra: the (unit, feature) mean spectrum.
    """

    def __init__(
        self, spectra: Spectra, spectrum: Array, valid: Array, corner: tuple[int, int]
    ) -> None:
        discriminants, noise = spectra.discriminants(spectrum), np.float32(spectra.noise)
        self.units, self.levels = nested_levels(discriminants / noise, valid, corner)
        fields = self.levels[0].fields
        self.spectra = pixel_means(self.units, len(fields), spectrum)[1]
        measures = pixel_means(self.units, len(fields), pixel_measures(discriminants, valid))[1]
        self._measures = np.hstack([fields.means * noise, measures])
        self._discriminants = len(discriminants)

    def features(self, view: View, votes: Array) -> Array:
        """(feature, field) for a view, given the (unit, class) probabilities of the spectra.

        They are the field's spectrum, and at each reach the texture and the mixture of classes.
        """
        mixtures = self._reached(view, _folded(votes))
        parts = [self._imagery[view], *(np.sqrt(each).T for each in mixtures)]
        return np.concatenate(parts)

    @cached_property
    def singular(self) -> Array:
        """Which units stand out from their neighbours, rather than lie between them.

        A river differs from both its banks in the same direction, so its differences add up.
        Those of the mixed pixels along a shore point both ways, and cancel.
        """
        level = self.levels[0]
        fields, lengths = level.fields, level.fields.borders.lengths
        neighbours = level.averaging(np.full(len(fields), 1e-6, np.float32), lengths)
        standing_out = np.sqrt(np.square(neighbours @ fields.means - fields.means).sum(axis=1))
        contrast = level.border_means(np.sqrt(fields.differences))
        return (standing_out > 1) & (standing_out > _ONE_SIDED * contrast)

    def pooled(self, values: Array, top: int) -> list[Array]:
        """(unit, value) at each level up to `top`."""
        pooled = [values]
        for level in self.levels[1 : top + 1]:
            pooled.append(level.pooled(pooled[-1]))
        return pooled

    def handed_down(self, values: Array, level: int, to: int) -> Array:
        """The values of a level's fields, for each field of a lower level that lies in them."""
        for each in reversed(self.levels[to + 1 : level + 1]):
            values = values.take(each.parents, axis=0)
        return values

    @cached_property
    def _imagery(self) -> dict[View, Array]:
        """The features that do not depend on the votes."""
        return {
            view: np.concatenate(
                [
                    self.pooled(self.spectra, view.level)[-1].T,
                    *(
                        described(each, self._discriminants)
                        for each in self._reached(view, self._measures)
                    ),
                ]
            )
            for view in (NARROW, WIDE)
        }

    def _reached(self, view: View, values: Array) -> list[Array]:
        pooled, reached = self.pooled(values, view.reaches[-1][0]), []
        done = [0] * len(pooled)
        for level, steps in view.reaches:
            pooled[level] = self.levels[level].diffused(pooled[level], steps - done[level])
            done[level] = steps
            reached.append(self.handed_down(pooled[level], level, view.level))
        return reached


def _folded(votes: Array) -> Array:
    if votes.shape[1] <= _MOST_CLASS_FEATURES:
        return votes
    padded = np.pad(votes, ((0, 0), (0, -votes.shape[1] % _MOST_CLASS_FEATURES)))
    return padded.reshape(len(votes), -1, _MOST_CLASS_FEATURES).sum(axis=1)
