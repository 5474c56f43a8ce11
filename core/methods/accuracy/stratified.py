"""Estimates from a reference sample that was drawn at random within each class of the map.

The formulas are those of Olofsson and others (2014), "Good practices for estimating area and
assessing accuracy of land change". A stratum h has the share W of the map's area and n points,
of which the share p is of some class. It adds W p to an estimate, and W^2 p (1 - p) / (n - 1) to
its variance.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ..numerics.arrays import NODATA, UNCLASSIFIED, Array, int_range

Z_95 = 1.959964
# Strata with too few points for a variance are given the largest possible, if they have no more
# than this share of the map between them. A class of one stray pixel then spoils no interval.
_NEGLIGIBLE = 0.01
_ROUND_MARGINS = (10, 5, 4, 3, 2, 1.5, 1, 0.5)


class Design(Enum):
    """How a reference was drawn, as far as can be seen from it."""

    STRATIFIED = "points whose strata are the map's classes"
    POINTS = "single pixels, which are taken to be random"
    OTHER_STRATA = "points whose strata are not the map's classes"
    POLYGONS = "polygons"
    PATCHES = "a raster whose labels lie in patches"
    UNKNOWN_STRATA = "points whose strata are not the map's classes, and have no known size"

    @property
    def is_sample(self) -> bool:
        """Whether the reference looks like a random sample that can be weighted by area."""
        return self in (Design.STRATIFIED, Design.POINTS, Design.OTHER_STRATA)

    @property
    def has_intervals(self) -> bool:
        """Whether intervals are given, which they are unless they are known not to hold.

        A raster does not show how it was drawn.
        """
        return self not in (Design.UNKNOWN_STRATA, Design.POLYGONS)


class Estimate(NamedTuple):
    """Percentages, and the half-widths of their 95% intervals. NaN is undefined."""

    value: Array
    margin: Array

    @classmethod
    def of(cls, share: Array, variance: Array) -> Estimate:
        """Make an estimate from shares between 0 and 1, and their variances."""
        return cls(100 * share, 100 * Z_95 * np.sqrt(np.maximum(variance, 0)))


@dataclass(frozen=True)
class Stratified:
    """A sample within strata, each of which the map gives to one class or leaves unclassified.

    counts: (reference class, stratum) sample sizes.
    weights: each stratum's share of the map's area.
    assigned: each stratum's class on the map, or UNCLASSIFIED. Merged classes have several strata.
        NODATA marks one that is taken to lie outside the study area.

    Strata of 80% and 20% of the map, with 9 and 8 of their 10 points right:

    >>> sample = Stratified(np.array([[9, 2], [1, 8]]), np.array([0.8, 0.2]), np.array([0, 1]))
    >>> np.round(sample.overall_accuracy, 1).tolist()
    [88.0, 16.5]
    """

    counts: Array
    weights: Array
    assigned: Array

    @property
    def unsampled(self) -> Array:
        """Which strata have ground but no point. Accuracies omit them, unless unclassified."""
        return (self._weights > 0) & (self._sizes == 0)

    @property
    def errors(self) -> Array:
        """For each class, the points that the map wrongly denies it or gives to it."""
        right = self._in_own_strata(self.counts)
        return self.counts.sum(axis=1) + self._own @ self._sizes - 2 * right

    @property
    def unseen_share(self) -> float:
        """The percentage of the map that a mistake can take and still escape one sample in 20."""
        return unseen_share(self._weights, self._sizes)

    @property
    def class_shares(self) -> Estimate:
        """Each class's true share of the map. A stratum with no point is taken as mapped."""
        as_mapped = self._own @ (self.weights * self.unsampled)
        return Estimate.of(self._cells.sum(axis=1) + as_mapped, self._variances.sum(axis=1))

    def group_shares(self, groups: Array) -> Estimate:
        """Return the true share of each group of classes, which a (group, class) mask gives."""
        rates = groups @ self.counts / np.maximum(self._sizes, 1)
        variances = _variances(self._weights, self._sizes, rates).sum(axis=1)
        return Estimate.of(groups @ self.class_shares.value / 100, variances)

    @property
    def matrix(self) -> Array:
        """The confusion matrix in percentages of the map's area, with unclassified last."""
        return 100 * self._cells @ np.vstack([self._own, self.assigned == UNCLASSIFIED]).T

    @property
    def overall_accuracy(self) -> Estimate:
        """The share of the map's area that is right. Unclassified pixels count as wrong."""
        known = self._weights[~self.unsampled | (self.assigned == UNCLASSIFIED)].sum()
        return Estimate.of(
            self._cells[self._own].sum() / known, self._variances[self._own].sum() / known**2
        )

    @property
    def users_accuracies(self) -> Estimate:
        """The share of each class's mapped area that truly is that class."""
        mapped = or_nan(self._own @ (self.weights * ~self.unsampled))
        right = self._in_own_strata(self._cells)
        variance = self._in_own_strata(self._variances)
        enough = self._own @ self._sizes > 1
        return Estimate.of(right / mapped, np.where(enough, variance / mapped**2, np.nan))

    @property
    def producers_accuracies(self) -> Estimate:
        """The share of each class's true area that the map found."""
        areas = or_nan(self._cells.sum(axis=1))
        own = self._in_own_strata(self._variances)
        found = self._in_own_strata(self._cells) / areas
        others = self._variances.sum(axis=1) - own
        return Estimate.of(found, ((1 - found) ** 2 * own + found**2 * others) / areas**2)

    @property
    def _weights(self) -> Array:
        return np.where(self.assigned == NODATA, 0, self.weights)

    @property
    def _sizes(self) -> Array:
        return self.counts.sum(axis=0)

    @property
    def _own(self) -> Array:
        return int_range(len(self.counts))[:, None] == self.assigned

    def _in_own_strata(self, values: Array) -> Array:
        return np.where(self._own, values, 0).sum(axis=1)

    @property
    def _cells(self) -> Array:
        return self.weights * self.counts / np.maximum(self._sizes, 1)

    @property
    def _variances(self) -> Array:
        return _variances(self._weights, self._sizes, self.counts / np.maximum(self._sizes, 1))


def expected_margin(weights: Array, sizes: Array, accuracy: float, odds: Array) -> float:
    """Return overall accuracy's 95% margin if the map is so many percent right.

    The strata's odds of an error are in proportion to `odds`.

    >>> round(expected_margin(np.array([1.0]), np.array([101]), 80, np.ones(1)), 2)
    7.84
    """

    def errors(shift: float) -> Array:
        return 1 - 1 / (1 + odds * np.exp(shift))

    shift = brentq(lambda each: weights @ errors(each) - (1 - accuracy / 100), -30, 30)
    return float(100 * Z_95 * np.sqrt(_variances(weights, sizes, errors(shift)).sum()))


def points_for_margins(count: int, margin: float) -> dict[float, int]:
    """Return the next round margins, each with about how many more points than `count` reach it.

    A margin falls as the root of the points, so this errs high for a spatially balanced sample.

    >>> points_for_margins(100, 7.9)
    {5: 150, 4: 290, 3: 590}
    """
    within_reach = [each for each in _ROUND_MARGINS if each < 0.9 * margin][:3]
    more = {each: count * ((margin / each) ** 2 - 1) for each in within_reach}
    return {each: max(int(round(float(f"{points:.2g}"), -1)), 10) for each, points in more.items()}


def unseen_share(weights: Array, sizes: Array) -> float:
    """Apply the rule of three: thrice the most ground that a point stands for, in percent."""
    return float(100 * (weights * np.minimum(3 / np.maximum(sizes, 1), 1)).max())


def _variances(weights: Array, sizes: Array, rates: Array) -> Array:
    return weighted_variances(weights, sizes, rates * (1 - rates))


def weighted_variances(weights: Array, sizes: Array, spreads: Array) -> Array:
    """Return what each stratum adds to a variance, given its points' mean squared deviation."""
    thin = sizes < 2
    unknown = 0.25 if weights[thin].sum() <= _NEGLIGIBLE else np.nan
    variances = np.where(thin, unknown, spreads / np.maximum(sizes - 1, 1))
    return np.where(weights > 0, weights**2 * variances, 0)


def or_nan(divisors: Array) -> Array:
    return np.where(divisors > 0, divisors, np.nan)
