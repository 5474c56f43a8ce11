"""Estimates from a stratified sample whose strata are not the classes of the map.

The formulas are those of Stehman (2014), "Estimating area and map accuracy for stratified random
sampling when the strata are different from the map classes". Each figure is a ratio R = Y / X of
two stratified means of indicators. Its variance is that of the mean of y - R x, over X^2.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ..numerics.arrays import NODATA, Array, int_range
from .stratified import Z_95, Estimate, or_nan, unseen_share, weighted_variances


@dataclass(frozen=True)
class OtherStrata:
    """The labelled points of a sample of one map, on another. It answers as `Stratified` does.

    strata, reference: each point's stratum and true class.
    mapped: its class on this map, or UNCLASSIFIED, or NODATA if the map leaves it out.
    weights: each stratum's share of the ground that was sampled.
    pixels: how many each stratum has, of which its points are a share.
    """

    strata: Array
    reference: Array
    mapped: Array
    weights: Array
    pixels: Array
    class_count: int

    @property
    def sizes(self) -> Array:
        """The number of labelled points in each stratum."""
        return np.bincount(self.strata, minlength=len(self.weights))

    @property
    def errors(self) -> Array:
        """For each class, the points that the map wrongly denies it or gives to it."""
        return (self._is_truly != self._is_mapped).sum(axis=1, dtype=np.int64)

    @property
    def unseen_share(self) -> float:
        return unseen_share(self.weights, self.sizes)

    @property
    def class_shares(self) -> Estimate:
        return self._ratios(self._is_truly, self._on_map)

    def group_shares(self, groups: Array) -> Estimate:
        return self._ratios(groups @ self._is_truly, self._on_map)

    @property
    def matrix(self) -> Array:
        """The confusion matrix in percentages of the map's area, with unclassified last."""
        cells = np.zeros((self.class_count, self.class_count + 1))
        of_points = (self.weights / np.maximum(self.sizes, 1))[self.strata]
        np.add.at(cells, (self.reference, self.mapped), of_points * self._on_map)
        return 100 * cells / cells.sum()

    @property
    def overall_accuracy(self) -> Estimate:
        value, margin = self._ratios((self.reference == self.mapped)[None], self._on_map)
        return Estimate(value[0], margin[0])

    @property
    def users_accuracies(self) -> Estimate:
        value, margin = self._ratios(self._is_truly & self._is_mapped, self._is_mapped)
        return Estimate(value, np.where(self._is_mapped.sum(axis=1) > 1, margin, np.nan))

    @property
    def producers_accuracies(self) -> Estimate:
        return self._ratios(self._is_truly & self._is_mapped, self._is_truly)

    @property
    def _on_map(self) -> Array:
        return self.mapped != NODATA

    @property
    def _is_truly(self) -> Array:
        return (int_range(self.class_count)[:, None] == self.reference) & self._on_map

    @property
    def _is_mapped(self) -> Array:
        return int_range(self.class_count)[:, None] == self.mapped

    def _ratios(self, parts: Array, wholes: Array) -> Estimate:
        """Estimate ratios of (figure, point) indicators, where a part implies its whole."""
        y, x = (self._means(each) for each in np.broadcast_arrays(parts, wholes))
        total = or_nan(x @ self.weights)
        ratios = y @ self.weights / total
        residuals = parts - np.nan_to_num(ratios)[:, None] * wholes
        return Estimate.of(ratios, self._variances(residuals, x) / total**2)

    def _variances(self, residuals: Array, wholes: Array) -> Array:
        """Return the variance of each figure's mean residual. `wholes` are by (figure, stratum)."""
        return self._summed(self._means((residuals - self._means(residuals)[:, self.strata]) ** 2))

    def _summed(self, spreads: Array) -> Array:
        return weighted_variances(self.weights, self.sizes, spreads * self._unsampled).sum(axis=1)

    @property
    def _unsampled(self) -> Array:
        return np.maximum(1 - self.sizes / self.pixels, 0)

    def _means(self, values: Array) -> Array:
        """Return the (figure, stratum) means of (figure, point) values."""
        sums = [np.bincount(self.strata, each, len(self.weights)) for each in values]
        return np.array(sums) / np.maximum(self.sizes, 1)


@dataclass(frozen=True)
class SpatiallyBalanced(OtherStrata):
    """A sample that was spread along a curve in each stratum, and whose points come in that order.

    Its variance is estimated from successive differences (SD1 of Ash, 2014), which leaves
    out what the spreading has gained, and Student's t makes a margin m of it. Where few errors are
    found, that is often far too small. So it becomes (m^4 + (3 w)^4)^(1/4), where a point stands
    for the share w of the ground. With no error found, that is the rule of three.

    Thirty points of a large map, all of them right:

    >>> zeros = np.zeros(30, np.int64)
    >>> sample = SpatiallyBalanced(zeros, zeros, zeros, np.ones(1), np.array([1e9]), 1)
    >>> np.round(sample.overall_accuracy, 1).tolist()
    [100.0, 10.0]
    """

    def _variances(self, residuals: Array, wholes: Array) -> Array:
        follows = np.diff(self.strata, prepend=-1) == 0
        steps = np.diff(residuals, prepend=0) * follows
        # The mean of w^2 over the ground that each figure is about.
        squares = (self.weights / np.maximum(self.sizes, 1)) ** 2 * self._unsampled
        unseen = wholes @ (self.weights * squares) / or_nan(wholes @ self.weights)
        # Successive differences overlap, so three of them have about two degrees of freedom.
        student = stdtrit(max(2 / 3 * np.count_nonzero(follows), 1), 0.975)
        found = student**2 * self._summed(self._means(steps**2) / 2)
        return np.hypot(found, 3**2 * unseen) / Z_95**2
