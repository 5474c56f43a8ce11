"""The accuracy measures that follow from a confusion matrix. Rates are percentages."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..labels.legend import Legend, MapClass
from ..numerics.arrays import UNCLASSIFIED, Array
from .areas import ClassAreas
from .other_strata import OtherStrata
from .stratified import Design, Estimate, Stratified


@dataclass(frozen=True)
class Accuracy:
    """How a map agrees with its reference. An undefined measure is NaN.

    table: the confusion matrix, in pixels, with reference classes as rows and assigned classes as
        columns, in the legend's order. The last row is for pixels with no reference, and the last
        column for unclassified (reserved) ones.
    centre_table: the same for the field centres, usually the reference inset by one pixel.
    variability: the percentage of horizontally adjacent pixels whose classes differ.
    hectares: the ground that each column of the table covers; None for a map with no CRS.
    design: how the reference was drawn. Where no interval holds, the weighted margins are NaN.
    unlabelled: how many features of the reference have no class.
    strata: the sample within its strata, if those are not the table's columns.
    full_table: the same as `table` for the field centres grown by one pixel.
    true_shares: each class's percentage of the ground by some other survey; NaN if not known.
    is_representative: False if a sample's labels are known to stand for only a part of the map.
    """

    legend: Legend
    table: Array
    centre_table: Array
    variability: float
    hectares: Array | None = None
    design: Design = Design.POINTS
    unlabelled: int = 0
    strata: Stratified | OtherStrata | None = None
    full_table: Array | None = None
    true_shares: Array | None = None
    is_representative: bool = True

    @property
    def overall_accuracy(self) -> float:
        """The share of the reference pixels that are right. Unclassified ones count as wrong."""
        return _overall(self.table)

    @property
    def field_centre_accuracy(self) -> float:
        """Overall accuracy away from the edges of the reference areas."""
        return _overall(self.centre_table)

    @property
    def full_field_accuracy(self) -> float:
        """Overall accuracy on the field centres and the ring of pixels around them."""
        return float("nan") if self.full_table is None else _overall(self.full_table)

    @property
    def class_accuracies(self) -> Array:
        """Producer's accuracy of each class. Unclassified pixels count as wrong."""
        return percent(np.diag(self._assigned), self.table[:-1].sum(axis=1))

    @property
    def mean_class_accuracy(self) -> float:
        """The unweighted mean of the class accuracies."""
        return defined_mean(self.class_accuracies)

    @property
    def kappa(self) -> float:
        """Cohen's (1960) kappa, from -1 to 1. Unclassified pixels count as wrong."""
        reference, assigned = self._shares
        chance = reference @ assigned / 100
        return float(percent(self.overall_accuracy - chance, 100 - chance) / 100)

    @property
    def average_error(self) -> float:
        """The share of the classified reference pixels that are wrong."""
        return float(100 - percent(np.trace(self._assigned), self._assigned.sum()))

    @property
    def misidentification_rates(self) -> tuple[Array, Array]:
        """Each row's omission error among its classified pixels, and its binomial deviation."""
        return self._error_rates(axis=1)

    @property
    def false_identification_rates(self) -> tuple[Array, Array]:
        """Each column's commission error, and its binomial standard deviation."""
        return self._error_rates(axis=0)

    @property
    def misidentification(self) -> float:
        """The unweighted mean of the omission errors. A wholly unclassified class counts 0."""
        return self._mean_rate(self.misidentification_rates[0])

    @property
    def false_identification(self) -> float:
        """The unweighted mean of the commission errors. A class never assigned counts 0."""
        return self._mean_rate(self.false_identification_rates[0])

    @property
    def never_assigned(self) -> list[MapClass]:
        """The classes of the reference that the map gave to no reference pixel."""
        return self._without_rate(self.false_identification_rates[0])

    @property
    def wholly_reserved(self) -> list[MapClass]:
        """The classes of the reference whose pixels the map left all unclassified."""
        return self._without_rate(self.misidentification_rates[0])

    @property
    def proportion_rms(self) -> float:
        """The RMS difference between the classes' assigned and true shares of the reference.

        It sees only the reference pixels. The ECHO guide's measure is `map_proportion_rms`.
        """
        reference, assigned = self._shares
        present = (reference > 0) | (assigned > 0)
        return float(np.sqrt(defined_mean((reference - assigned)[present] ** 2)))

    @property
    def map_proportion_rms(self) -> float:
        """The RMS difference between the classes' shares of the whole map and `true_shares`."""
        if self.true_shares is None:
            return float("nan")
        return float(np.sqrt(defined_mean((self.mapped_areas.shares[:-1] - self.true_shares) ** 2)))

    @property
    def area_estimates(self) -> tuple[Array, Array]:
        """Each class's estimated share of the map, and the half-width of its 95% interval.

        The stratified estimator of Olofsson and others (2014), with the map's classes and its
        unclassified pixels as strata, or Stehman's (2014) for a sample of another map. A stratum
        with no reference pixels is taken as mapped. If those with fewer than two take over 1% of
        the map, the intervals are undefined.
        """
        return self.stratified.class_shares

    @property
    def weighted_accuracy(self) -> float:
        """The estimated share of the map's area that is right."""
        return float(self.stratified.overall_accuracy.value)

    @property
    def weighted_accuracy_margin(self) -> float:
        """The half-width of its 95% interval, in points."""
        return float(self.where_valid(self.stratified.overall_accuracy).margin)

    @property
    def weighted_users_accuracies(self) -> Estimate:
        """The share of each class's mapped area that is right, and its 95% margin."""
        return self.where_valid(self.stratified.users_accuracies)

    @property
    def weighted_producers_accuracies(self) -> Estimate:
        """The share of each class's true area that the map found, and its 95% margin."""
        return self.where_valid(self.stratified.producers_accuracies)

    @property
    def mapped_areas(self) -> ClassAreas:
        """The pixels and hectares that the map gives to each class."""
        return ClassAreas(self.legend, self.table.sum(axis=0), self.hectares)

    @property
    def estimated_areas(self) -> tuple[Array, Array]:
        """Each class's true area and its 95% margin: in hectares, or with no CRS in pixels."""
        shares, margins = self.where_valid(self.stratified.class_shares)
        one_percent = self.mapped_areas.sizes.sum() / 100
        return shares * one_percent, margins * one_percent

    @property
    def stratified(self) -> Stratified | OtherStrata:
        """The reference as a sample within its strata, which are by default the map's classes."""
        assigned = np.array([*range(len(self.legend)), UNCLASSIFIED], np.int64)
        return self.strata or Stratified(self.table[:-1], self.mapped_areas.shares / 100, assigned)

    def where_valid(self, estimate: Estimate) -> Estimate:
        """Return the estimate, without its margins if the design rules them out."""
        return (
            estimate if self.design.has_intervals else Estimate(estimate[0], estimate[1] * np.nan)
        )

    @property
    def _assigned(self) -> Array:
        return self.table[:-1, :-1]

    @property
    def _shares(self) -> tuple[Array, Array]:
        total = self.table[:-1].sum()
        return percent(self.table[:-1].sum(axis=1), total), percent(
            self._assigned.sum(axis=0), total
        )

    @property
    def _in_reference(self) -> Array:
        return self.table[:-1].any(axis=1)

    def _without_rate(self, rates: Array) -> list[MapClass]:
        return list(self.legend.subset(np.flatnonzero(self._in_reference & np.isnan(rates))))

    def _mean_rate(self, rates: Array) -> float:
        """Average a rate over every class of the reference.

        Haralick and Bryant take 0 / 0 as 0, and so do we.
        """
        if not self._assigned.any():
            return float("nan")
        return defined_mean(np.where(self._in_reference, np.nan_to_num(rates), rates))

    def _error_rates(self, axis: int) -> tuple[Array, Array]:
        totals = self._assigned.sum(axis=axis)
        rates = percent(totals - np.diag(self._assigned), totals)
        return rates, np.sqrt(rates * (100 - rates) / np.maximum(totals, 1))


def percent(part: Array | float, whole: Array | float) -> Array:
    """Return 100 part / whole, and NaN where there is no whole."""
    return 100 * np.asarray(part) / np.where(np.asarray(whole) > 0, whole, np.nan)


def _overall(table: Array) -> float:
    return float(percent(np.trace(table[:-1, :-1]), table[:-1].sum()))


def defined_mean(rates: Array) -> float:
    """Return the mean of the rates that are not NaN, or NaN if none is."""
    defined = rates[~np.isnan(rates)]
    return float(defined.mean()) if len(defined) else float("nan")
