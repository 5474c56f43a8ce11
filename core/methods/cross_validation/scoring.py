"""The cross-validation score, with a 95% interval that counts areas and not pixels.

The pixels of one area are mostly right or wrong together, so an area is one observation.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from ...choices import Objective
from ..accuracy.confusion import confusion_matrix
from ..accuracy.measures import percent
from ..numerics.arrays import Array

_OVERALL_WEIGHT = {Objective.COMPROMISE: 0.5, Objective.OVERALL: 1.0, Objective.PER_CLASS: 0.0}
_ENOUGH_AREAS = 5
# With fewer areas than this, a class's accuracy tells nothing.
_LEAST_AREAS = 3
# In percent. A class that is mapped this well is not short of areas, if it can be tested at all.
_GOOD_ACCURACY = 90
# A class below this gains from twice the areas, unless it has many and so is just hard to tell.
_POOR_ACCURACY = 70
_MANY_AREAS = 15


@dataclass(frozen=True)
class Score:
    """A score and its 95% interval, in percent. `table` is reference by assigned class."""

    value: float
    low: float
    high: float
    table: Array


@dataclass(frozen=True)
class CrossValidationResult:
    """The outcome of cross-validating the ensemble.

    baseline: the score of per-pixel maximum likelihood on the same folds.
    area_counts, pixel_counts: how much training each class has.
    group_counts: how many separate areas it has. Those that touch count as one.
    wall_to_wall: whether the labels cover the ground, so that large areas were held out in blocks.
    """

    objective: Objective
    score: Score
    baseline: Score
    area_counts: Array
    group_counts: Array
    pixel_counts: Array
    wall_to_wall: bool = False

    @property
    def accuracies(self) -> Array:
        """Each class's percentage of right samples; NaN if none of them was held out."""
        return percent(np.diag(self.score.table), self.score.table.sum(axis=1))

    def scarce_classes(self) -> Array:
        """Return the classes that have too few separate areas to be learnt and tested."""
        counts = self.group_counts
        good = self.accuracies >= _GOOD_ACCURACY
        return np.flatnonzero(np.where(good, counts < _LEAST_AREAS, counts < _ENOUGH_AREAS))

    def areas_to_add(self) -> Array:
        """Return about how many more areas each class would gain from, which is 0 for most."""
        counts = self.group_counts
        poor = (self.accuracies < _POOR_ACCURACY) & (counts < _MANY_AREAS)
        more = np.where(poor, counts, 0)
        scarce = self.scarce_classes()
        more[scarce] = np.maximum(more, _ENOUGH_AREAS - counts)[scarce]
        return more


class _AreaMoments(NamedTuple):
    """Each class's mean of some figure of its areas, and the mean of its square.

    counts: the effective number of areas, which is less than the true one if their sizes differ.
    """

    means: Array
    squares: Array
    counts: Array

    def with_pseudocount(self, figure: float) -> _AreaMoments:
        """Add to each class half an imagined area that has this figure."""
        share = 0.5 / (self.counts + 0.5)
        means = self.means + share * (figure - self.means)
        return _AreaMoments(
            means, self.squares + share * (figure**2 - self.squares), self.counts + 0.5
        )

    def total(self, weights: Array) -> tuple[float, float]:
        """Return the weighted sum of the class means, and its variance over other areas."""
        variances = np.maximum(self.squares - self.means**2, 0) / (self.counts + 1)
        return float(weights @ self.means), float(weights**2 @ variances)


@dataclass(frozen=True)
class CrossValidationScorer:
    """Scores decisions on the samples that were held out.

    truth, groups: each sample's class, and a number that only the samples of its area have.
    counts: each class's training pixels, of which the samples may be a part.
    """

    truth: Array
    groups: Array
    counts: Array
    objective: Objective

    def score(self, decisions: Array) -> Score:
        """Weigh the classes' accuracies as the objective says, and give the 95% interval.

        Its ends are those of a Bayesian bootstrap over areas, approximated by a beta
        distribution. For the lower end each class gets half an area more that is all wrong, and
        for the upper end one that is all right. So a few areas that agree prove little.
        """
        right = self._by_class(decisions == self.truth)
        value = np.average(right.means, weights=self._weights * (right.counts > 0))
        ends = []
        for pseudo_accuracy, quantile in ((0.0, 0.025), (1.0, 0.975)):
            mean, variance = right.with_pseudocount(pseudo_accuracy).total(self._weights)
            size = mean * (1 - mean) / variance - 1 if variance > 1e-12 else 0
            ends.append(betaincinv(mean * size, (1 - mean) * size, quantile) if size > 0 else mean)
        value = min(value, 1)  # Rounding can pass it.
        table = confusion_matrix(self.truth, decisions, len(self.counts))[:-1, :-1]
        low = min(ends[0], value)
        high = max(ends[1], value)
        return Score(100 * float(value), 100 * float(low), 100 * float(high), table)

    @cached_property
    def _weights(self) -> Array:
        overall = _OVERALL_WEIGHT[self.objective]
        return overall * self.counts / self.counts.sum() + (1 - overall) / len(self.counts)

    def _by_class(self, values: Array) -> _AreaMoments:
        """Average the values by area, and then by class. Unequal areas count as fewer (Kish)."""
        _, first, areas = np.unique(self.groups, return_index=True, return_inverse=True)
        sizes = np.bincount(areas)
        classes = self.truth[first]
        means = np.bincount(areas, values) / sizes
        shares = sizes / np.bincount(self.truth)[classes]
        mean, square, squared_shares = (
            np.bincount(classes, shares * each, len(self.counts))
            for each in (means, means**2, shares)
        )
        return _AreaMoments(mean, square, 1 / np.where(squared_shares > 0, squared_shares, np.inf))
