"""The words and figures of a printed map. QGIS lays them out."""

from __future__ import annotations

import datetime
import unicodedata
from collections.abc import Iterator

import numpy as np

from ..methods.accuracy.areas import ClassAreas
from ..methods.accuracy.measures import Accuracy
from ..methods.accuracy.stratified import Design
from .areas import digits_of
from .estimates import rounded_estimate
from .page import number, with_margin

# Past this many hectares in all, their tenths mean nothing.
_LARGE = 10_000


def legend_title(areas: ClassAreas, accuracy: Accuracy | None) -> str:
    unit = "Pixels" if areas.hectares is None else "Hectares"
    return f"{unit} as mapped" + " (and as estimated)" * _has_intervals(accuracy)


def legend_labels(areas: ClassAreas, accuracy: Accuracy | None) -> dict[int, str]:
    """Return, by its code, the name and the area of each class that the map has."""
    digits = _digits(areas)
    unit = "" if areas.hectares is None else " ha"
    estimates = {}
    if accuracy and _has_intervals(accuracy):
        estimates = dict(zip(accuracy.legend.codes, zip(*accuracy.estimated_areas)))
    labels = {}
    for entry, size in zip(areas.entries, areas.sizes):
        least = 10.0**-digits
        figures = f"{'< ' * bool(size < least / 2)}{number(max(size, least), digits)}{unit}"
        estimate = estimates.get(entry.code, (0, 0))
        bracket = f" ({_estimate(*estimate, digits)})" if any(estimate) else ""
        name = (entry.name or f"class {entry.code}") if entry in areas.legend else "unclassified"
        if size:
            labels[entry.code] = f"{_isolated(name)}: {_unbroken(figures)}{bracket}"
    return labels


def notes(
    accuracy: Accuracy | None, date: datetime.date | None, crs: str, drawn_in: str
) -> Iterator[str]:
    """Yield the paragraphs at the foot of the page. `drawn_in` is any CRS other than the map's."""
    if accuracy is None:
        yield "The areas are as mapped, and include the map's errors."
    else:
        yield _accuracy(accuracy)
    imagery = f"Imagery of {date}. " if date else ""
    system = f"CRS: {crs}{f', drawn in {drawn_in}' if drawn_in else ''}." if crs else "No CRS."
    yield f"{imagery}Printed on {datetime.date.today()}. {system}"


def _has_intervals(accuracy: Accuracy | None) -> bool:
    if accuracy is None or not (accuracy.design.is_sample and accuracy.is_representative):
        return False
    return bool(np.isfinite(accuracy.estimated_areas[1]).all())


def _accuracy(accuracy: Accuracy) -> str:
    count = f"{accuracy.table[:-1].sum():,}"
    if not (accuracy.design.is_sample and accuracy.is_representative):
        return (
            f"The map agrees with {accuracy.overall_accuracy:.1f}% of {count} reference pixels. "
            "They are not a random sample of all of it, so no interval holds. The areas are as "
            "mapped."
        )
    overall = with_margin(accuracy.weighted_accuracy, accuracy.weighted_accuracy_margin)
    points = "points, taken to be random" if accuracy.design is Design.POINTS else "random points"
    intervals = "They are too few for intervals, and the areas are as mapped."
    if _has_intervals(accuracy):
        intervals = (
            "The estimated areas, in brackets, are corrected for the errors that were found. Each "
            f"± gives a 95% interval.{_missed_classes(accuracy)}"
        )
    return f"Overall accuracy is {overall}%, from {count} {points}. {intervals}"


def _missed_classes(accuracy: Accuracy) -> str:
    areas = accuracy.mapped_areas
    listing = "; ".join(
        f"{_isolated(entry.label)} ({_estimate(value, margin, _digits(areas))} {areas.unit})"
        for entry, pixels, value, margin in zip(
            accuracy.legend, areas.pixels, *accuracy.estimated_areas
        )
        if value and not pixels
    )
    return f" The points also found what the map lacks: {listing}." if listing else ""


def _digits(areas: ClassAreas) -> int:
    return 0 if areas.sizes.sum() > _LARGE else digits_of(areas)


def _estimate(value: float, margin: float, digits: int) -> str:
    """Word an estimate that is to stand in brackets, and so can have none of its own."""
    return _unbroken(rounded_estimate(value, margin, digits).replace(" (", "; ").rstrip(")"))


def _unbroken(text: str) -> str:
    return text.replace(" ", "\N{NO-BREAK SPACE}")


def _isolated(name: str) -> str:
    """Keep a name that reads from right to left from turning the figures after it round."""
    is_reversed = any(unicodedata.bidirectional(each) in ("R", "AL") for each in name)
    mark = "\N{LEFT-TO-RIGHT MARK}" * is_reversed
    return f"{mark}{name}{mark}"
