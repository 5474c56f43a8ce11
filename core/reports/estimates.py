"""The area-weighted part of the report of `accuracy`, and its table of areas."""

from __future__ import annotations

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..methods.accuracy.measures import Accuracy
from ..methods.accuracy.other_strata import OtherStrata, SpatiallyBalanced
from ..methods.accuracy.stratified import Design, Estimate
from ..methods.change.transitions import gains_and_losses
from ..methods.labels.legend import Legend
from ..methods.numerics.arrays import Array
from ..storage.formats.tables import write_csv
from .areas import digits_of, plot_areas
from .page import UNDEFINED, Marked, Page, number, with_margin

_MOST_CLASSES_IN_WORDS = 20
# A variance is estimated from the errors found, so with fewer it is usually too small.
_ENOUGH_ERRORS = 5
_UNRELIABLE = "Intervals marked * rest on few points that disagree, and may be too narrow."
_BALANCED = (
    "The sample was spatially balanced, and where the map's confidence was known, the strata were "
    "divided by it. Variances were estimated from successive differences, and widened where few "
    "errors were found."
)


def write_estimates_table(path: Path, accuracy: Accuracy) -> None:
    areas = accuracy.mapped_areas
    unit = accuracy.mapped_areas.unit
    estimated, margins = accuracy.estimated_areas
    shares, users, producers = _rates(accuracy)
    columns = {
        f"mapped_{unit}": areas.sizes,
        f"estimated_{unit}": estimated,
        f"margin_{unit}": margins,
        f"low_{unit}": np.maximum(estimated - margins, 0),
        f"high_{unit}": np.minimum(estimated + margins, areas.sizes.sum()),
        "mapped_percent": areas.shares,
        **dict(zip(("estimated_percent", "margin_percent"), shares)),
        **dict(zip(("users_accuracy", "users_margin"), users)),
        **dict(zip(("producers_accuracy", "producers_margin"), producers)),
        "errors_found": accuracy.stratified.errors,
    }
    rows = (
        [
            entry.code,
            entry.label,
            *(each[n] if n < len(each) else None for each in columns.values()),
        ]
        for n, entry in enumerate(areas.entries)
    )
    write_csv(path, [["code", "class", *columns], *rows])


def show_estimates(page: Page, accuracy: Accuracy, masked: str = "") -> None:
    """Show the weighted figures. `masked` is the area of the map's nodata, if it has any."""
    _gains_and_losses(page, accuracy)
    _areas(page, accuracy)
    _accuracies(page, accuracy)
    _matrix(page, accuracy)
    if accuracy.design.is_sample and np.isfinite(accuracy.estimated_areas[1]).all():
        page.section("Method and results, to paste")
        if page.has_warnings:
            page.text("First make sure that no warning at the top of this page undermines it.")
        page.quotation(paragraph(accuracy, masked))


def defined_rows(legend: Legend, *columns: Iterable[float | str]) -> list[list[object]]:
    """Make a row for each class that has any figure. One that it lacks is shown as a dash."""
    texts = (
        [cell if isinstance(cell, str) else number(cell) for cell in row] for row in zip(*columns)
    )
    return [
        [entry, *("–" if cell == UNDEFINED else cell for cell in row)]
        for entry, row in zip(legend, texts)
        if set(row) != {UNDEFINED}
    ]


def paragraph(accuracy: Accuracy, masked: str) -> str:
    """Word the results for a methods section, claiming only what the reference shows."""
    drawn = {
        Design.STRATIFIED: "{} points, drawn at random with the map's classes as strata",
        Design.POINTS: "{} reference points, taken to be random within each of the map's classes",
        Design.OTHER_STRATA: "{} points, drawn at random with another map's classes as strata",
    }[accuracy.design].format(f"{accuracy.table[:-1].sum():,}")
    areas = accuracy.mapped_areas
    values, margins = accuracy.estimated_areas
    marks = _marks(accuracy)
    largest = np.argsort(-values, kind="stable")[:_MOST_CLASSES_IN_WORDS]
    listing = "; ".join(
        f"{accuracy.legend[n].label}, {rounded_estimate(values[n], margins[n], digits_of(areas))} "
        f"{areas.unit}{marks[n]}"
        for n in largest
        if values[n] > 0
    )
    which = "The largest estimated" if len(values) > len(largest) else "The estimated"
    overall = with_margin(accuracy.weighted_accuracy, accuracy.weighted_accuracy_margin)
    users, producers = (_range(rates) for rates, _ in _rates(accuracy)[1:])
    sentences = [f"The map was assessed with {drawn}."]
    if isinstance(accuracy.stratified, SpatiallyBalanced):
        sentences.append(_BALANCED)
    if accuracy.unlabelled:
        sentences.append(f"Of the points drawn, {accuracy.unlabelled:,} had no label.")
    sentences.append(
        "Accuracies and areas were estimated with the stratified estimators of "
        f"{_source(accuracy)}, and are given with 95% confidence "
        f"intervals. Overall accuracy was {overall}%. User's accuracies were {users}, and "
        f"producer's {producers}. {which} areas, of "
        f"{number(values.sum(), digits_of(areas))} {areas.unit} mapped in all, were: {listing}."
    )
    if any(marks[n] for n in largest if values[n] > 0):
        sentences.append(_UNRELIABLE)
    if masked:
        sentences.append(f"A further {masked} had no data, and are left out of these figures.")
    return " ".join(sentences)


def _source(accuracy: Accuracy) -> str:
    if isinstance(accuracy.stratified, OtherStrata):
        return "Stehman (2014, International Journal of Remote Sensing 35, 4923-4939)"
    return "Olofsson et al. (2014, Remote Sensing of Environment 148, 42-57)"


def _gains_and_losses(page: Page, accuracy: Accuracy) -> None:
    """Sum a map of change's transitions by class. Their margins could not simply be added."""
    by_class = gains_and_losses(accuracy.legend)
    if not by_class:
        return
    areas = accuracy.mapped_areas
    digits = digits_of(areas)
    names = sorted(by_class)
    groups = np.concatenate([by_class[name] for name in names])
    shares = accuracy.where_valid(accuracy.stratified.group_shares(groups))
    values, margins = np.multiply(shares, areas.sizes.sum() / 100)
    marks = _marks_of(accuracy, margins, groups @ accuracy.stratified.errors)
    cells = [
        [number(mapped, digits), with_margin(value, margin, digits) + mark]
        for mapped, value, margin, mark in zip(
            groups @ areas.sizes[: groups.shape[1]], values, margins, marks
        )
    ]
    page.section(
        "Gains and losses",
        f"The ground that each class has taken from all others, and lost to them, in {areas.unit}. "
        "The estimates allow for the errors that were found, and each ± is half of a 95% interval."
        + f" {_UNRELIABLE}"
        * any(marks),
    )
    page.table(
        ["Class", "Mapped gain", "Estimated gain", "Mapped loss", "Estimated loss"],
        ([name, *gain, *loss] for name, gain, loss in zip(names, cells[::2], cells[1::2])),
    )


def _areas(page: Page, accuracy: Accuracy) -> None:
    areas = accuracy.mapped_areas
    values, margins = accuracy.estimated_areas
    digits = digits_of(areas)
    intervals = not np.isnan(margins).all()
    marks = _marks(accuracy)
    method = f"The areas, corrected for the errors that were found, after {_source(accuracy)}."
    caption = "Each class's area as mapped (grey) and as estimated (coloured)"
    if intervals:
        method += (
            " Each ± is half of a 95% interval, which ends at 0 or 100% if it would pass them."
        )
        caption += ", with its 95% interval"
    page.section("Area estimates", method)
    if areas.hectares is None:
        page.text("The map has no CRS that places it on the Earth, so its areas are in pixels.")
    plot_areas(page, areas, f"{caption}.", (values, margins))
    page.table(
        ["Class", f"Mapped {areas.unit}", f"Estimated {areas.unit}", "Mapped %", "Estimated %"],
        zip(
            accuracy.legend,
            (number(size, digits) for size in areas.sizes),
            (with_margin(v, m, digits) + mark for v, m, mark in zip(values, margins, marks)),
            areas.shares,
            _texts(_rates(accuracy)[0]),
        ),
    )
    if any(marks):
        unseen = accuracy.stratified.unseen_share * areas.sizes.sum() / 100
        page.text(
            f"{_UNRELIABLE} A mistake of up to about {number(unseen, digits)} {areas.unit} can "
            "escape a sample of this size altogether."
        )


def _marks(accuracy: Accuracy) -> list[str]:
    return _marks_of(accuracy, accuracy.estimated_areas[1], accuracy.stratified.errors)


def _marks_of(accuracy: Accuracy, margins: Array, errors: Array) -> list[str]:
    if isinstance(accuracy.stratified, SpatiallyBalanced):  # Its margins allow for few errors.
        return [""] * len(margins)
    unreliable = np.isfinite(margins) & ((errors < _ENOUGH_ERRORS) | (margins == 0))
    return ["*" if each else "" for each in unreliable.tolist()]


def _accuracies(page: Page, accuracy: Accuracy) -> None:
    _, users, producers = _rates(accuracy)
    overall = with_margin(accuracy.weighted_accuracy, accuracy.weighted_accuracy_margin)
    page.section(
        "Accuracy by area",
        f"Weighted by area, the overall accuracy is {overall}%. User's "
        "accuracy is the share of a class's mapped area that is right. Producer's accuracy is the "
        "share of its true area that the map found.",
    )
    rows = defined_rows(accuracy.legend, _texts(users), _texts(producers))
    page.table(["Class", "User's %", "Producer's %"], rows)
    if (np.append(users.margin, producers.margin) == 0).any():
        page.text(
            "A margin of 0 means only that all the points agreed. With few points, intervals near "
            "0 or 100% are too narrow."
        )


def _matrix(page: Page, accuracy: Accuracy) -> None:
    page.section(
        "Error matrix, in shares of area",
        "Each cell is the estimated percentage of the whole map that is truly of the row's class, "
        "and was given the column's.",
    )
    columns = accuracy.mapped_areas.entries
    matrix = accuracy.stratified.matrix[:, : len(columns)]

    def cells(shares: Array) -> list[str]:
        return [number(share, 2) if share else "0" for share in (*shares, shares.sum())]

    rows: list[list[object]] = [
        [
            entry,
            *(Marked(cell, "good" if n == index else "") for n, cell in enumerate(cells(shares))),
        ]
        for index, (entry, shares) in enumerate(zip(accuracy.legend, matrix))
    ]
    rows.append(["Total", *cells(matrix.sum(axis=0))])
    page.table(["Reference class", *columns, "Total"], rows, axis="Assigned class")


def _rates(accuracy: Accuracy) -> list[Estimate]:
    shares = accuracy.where_valid(accuracy.stratified.class_shares)
    return [shares, accuracy.weighted_users_accuracies, accuracy.weighted_producers_accuracies]


def _texts(estimate: Estimate) -> Iterable[str]:
    return map(with_margin, *estimate)


def _range(rates: Array) -> str:
    ends = (f"{each(rates):.0f}" for each in (np.nanmin, np.nanmax))
    return " to ".join(dict.fromkeys(ends)) + "%" if np.isfinite(rates).any() else "undefined"


def rounded_estimate(value: float, margin: float, most_digits: int) -> str:
    """Round to the second figure of the margin, as in 21,200 ± 6,200.

    An interval that would reach below 0 is given by its ends.

    >>> rounded_estimate(32.9, 48.4, 1)
    '33 (0 to 81)'
    """
    place = min(1 - math.floor(math.log10(margin if margin > 0 else value / 10)), most_digits)
    if margin > value:
        shown, high = (
            number(round(each, place), max(place, 0)) for each in (value, value + margin)
        )
        return f"{shown} (0 to {high})"
    return with_margin(round(value, place), round(margin, place), max(place, 0))
