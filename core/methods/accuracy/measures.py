"""The contingency table and the measures derived from it. Rates are percentages."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..labels.legend import Legend, MapClass, fold
from ..numerics.arrays import NODATA, RESERVED, Array, shifted
from .areas import ClassAreas
from .stratified import Design, Estimate, Stratified


@dataclass(frozen=True)
class Accuracy:
    """How a map agrees with its reference. An undefined measure is NaN.

    table: pixel counts with reference classes as rows and assigned classes as columns, in the
        legend's order. The last row is for pixels with no reference, the last column for
        reserved decisions.
    centre_table: the same for the field centres, usually the reference inset by one pixel.
    variability: the percentage of horizontally adjacent pixels whose classes differ.
    hectares: the ground that each column of the table covers; None for a map with no CRS.
    design: how the reference was drawn. Where no interval holds, the weighted margins are NaN.
    unlabelled: how many features of the reference have no class.
    strata: the sample within the map's own classes, if those are not the table's columns.
    full_table: the same as `table` for the field centres grown by one pixel.
    true_shares: each class's percentage of the ground by some other survey; NaN if not known.
    """

    legend: Legend
    table: Array
    centre_table: Array
    variability: float
    hectares: Array | None = None
    design: Design = Design.POINTS
    unlabelled: int = 0
    strata: Stratified | None = None
    full_table: Array | None = None
    true_shares: Array | None = None

    @property
    def overall_accuracy(self) -> float:
        """Right over all reference pixels. Reserved pixels count as wrong."""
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
        """Producer's accuracy of each class. Reserved pixels count as wrong."""
        return percent(np.diag(self._assigned), self.table[:-1].sum(axis=1))

    @property
    def mean_class_accuracy(self) -> float:
        """The unweighted mean of the class accuracies."""
        return defined_mean(self.class_accuracies)

    @property
    def kappa(self) -> float:
        """Cohen's kappa, from -1 to 1. Reserved pixels count as wrong."""
        reference, assigned = self._shares
        chance = reference @ assigned / 100
        return float(percent(self.overall_accuracy - chance, 100 - chance) / 100)

    @property
    def average_error(self) -> float:
        """Wrong over assigned."""
        return float(100 - percent(np.trace(self._assigned), self._assigned.sum()))

    @property
    def misidentification_rates(self) -> tuple[Array, Array]:
        """Each row's error rate without reserved pixels, and its binomial standard deviation."""
        return self._error_rates(axis=1)

    @property
    def false_identification_rates(self) -> tuple[Array, Array]:
        """Each column's error rate, and its binomial standard deviation."""
        return self._error_rates(axis=0)

    @property
    def misidentification(self) -> float:
        """The unweighted mean of the rows' error rates. A class that is all reserved counts 0."""
        return self._mean_rate(self.misidentification_rates[0])

    @property
    def false_identification(self) -> float:
        """The unweighted mean of the columns' error rates. A class never assigned counts 0."""
        return self._mean_rate(self.false_identification_rates[0])

    @property
    def never_assigned(self) -> list[MapClass]:
        """The classes of the reference that the map gave to no reference pixel."""
        return self._without_rate(self.false_identification_rates[0])

    @property
    def wholly_reserved(self) -> list[MapClass]:
        """The classes of the reference whose pixels the map left all undecided."""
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
        reserved pixels as strata, whatever the `design`. A stratum with no reference pixels is
        taken as mapped. If those with fewer than two take over 1% of the map, the intervals are
        undefined.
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
    def stratified(self) -> Stratified:
        """The reference as a sample within the map's classes, weighted by their ground areas."""
        assigned = np.array([*range(len(self.legend)), RESERVED], np.int64)
        return self.strata or Stratified(self.table[:-1], self.mapped_areas.shares / 100, assigned)

    def where_valid(self, estimate: Estimate) -> Estimate:
        """The estimate, without its margins if the design rules them out."""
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
        """Haralick and Bryant average over every class of the reference, and take 0 / 0 as 0."""
        if not self._assigned.any():
            return float("nan")
        return defined_mean(np.where(self._in_reference, np.nan_to_num(rates), rates))

    def _error_rates(self, axis: int) -> tuple[Array, Array]:
        totals = self._assigned.sum(axis=axis)
        rates = percent(totals - np.diag(self._assigned), totals)
        return rates, np.sqrt(rates * (100 - rates) / np.maximum(totals, 1))


def percent(part: Array | float, whole: Array | float) -> Array:
    """100 part / whole, and NaN where there is no whole."""
    return 100 * np.asarray(part) / np.where(np.asarray(whole) > 0, whole, np.nan)


def contingency(
    reference: Array, decisions: Array, class_count: int, assigned_count: int | None = None
) -> Array:
    """The table of `Accuracy`, from references (-1 for none) and decisions.

    `assigned_count` is for decisions that go by another legend than the references.
    """
    side = (class_count if assigned_count is None else assigned_count) + 2
    cells = (reference.astype(np.int32) + 1) * side + (decisions + 2)
    counts = np.bincount(cells.ravel(), minlength=(class_count + 1) * side).reshape(-1, side)
    return np.roll(counts[:, 1:], (-1, -1), axis=(0, 1))


def column_sums(decisions: Array, weights: Array | None, class_count: int) -> Array:
    """The whole-number weights of the pixels, or 1 each, summed for each column of that table."""
    flat = None if weights is None else weights.ravel()
    sums = np.bincount((decisions + 2).ravel(), flat, class_count + 2)
    return np.roll(sums[1:], -1).astype(np.int64)


def inset(reference: Array) -> Array:
    """The reference without the pixels that touch another label, or none."""
    for step in ((0, 1), (1, 0)):
        before, after = shifted(reference, -step[0], -step[1], -1), shifted(reference, *step, -1)
        reference = np.where((before == reference) & (after == reference), reference, -1)
    return reference


def grown(centres: Array) -> Array:
    """Grow each class of (row, column) labels by one pixel into the unlabelled ones, the -1s.

    A pixel that two classes reach stays unlabelled.

    >>> grown(np.array([[-1, 0, -1, 1, -1, -1]])).tolist()
    [[0, 0, -1, 1, 1, -1]]
    """
    beyond = np.iinfo(centres.dtype).max
    highest, lowest = centres, np.where(centres < 0, beyond, centres)
    for step in ((0, 1), (1, 0), (0, -1), (-1, 0)):
        highest = np.maximum(highest, shifted(highest, *step, -1))
        lowest = np.minimum(lowest, shifted(lowest, *step, beyond))
    return np.where((centres < 0) & (highest == lowest), highest, centres)


def changes(decisions: Array, neighbours: Array) -> Array:
    """How many pixels differ from their neighbour, and how many have one."""
    paired = (decisions != NODATA) & (neighbours != NODATA)
    return np.array(
        [np.count_nonzero(paired & (decisions != neighbours)), np.count_nonzero(paired)], np.int64
    )


def match_classes(
    mapped: Legend, reference: Legend, by_name: bool, numbered: bool = False
) -> tuple[Legend, Array, Array]:
    """One legend for both, and the positions in it of the map's and the reference's classes.

    `numbered` says that the reference's classes are text, so that its codes mean nothing.
    """
    names = {entry.code: entry.name for entry in mapped}
    # In a reference's text, a class that the map has no name for goes by its code.
    exact = {entry.label: entry.code for entry in sorted(mapped, key=lambda e: bool(e.name))}
    loose = {fold(name): code for name, code in exact.items()}
    codes = []
    for entry in reference:
        code = entry.code
        if by_name and entry.name:
            # A class that the map lacks keeps its code, unless that names another class there.
            clash = names.get(code) or (numbered and code in names)
            free = max(*names, *reference.codes) + 1 if clash else code
            code = exact.get(entry.name, loose.get(fold(entry.name), free))
        names[code] = names.get(code) or entry.name
        codes.append(code)
    # Two codes of the map that share a name are one class to a reference that goes by names.
    own = [exact[entry.name] if by_name and entry.name else entry.code for entry in mapped]
    legend = Legend.of(
        {code: names[code] for code in own + codes}, {e.code: e.colour for e in mapped}
    )
    return legend, np.searchsorted(legend.codes, own), np.searchsorted(legend.codes, codes)


def _overall(table: Array) -> float:
    return float(percent(np.trace(table[:-1, :-1]), table[:-1].sum()))


def defined_mean(rates: Array) -> float:
    defined = rates[~np.isnan(rates)]
    return float(defined.mean()) if len(defined) else float("nan")
