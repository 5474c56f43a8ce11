"""The report and the CSV table of `accuracy`."""

from __future__ import annotations

import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..methods.accuracy.measures import Accuracy
from ..methods.accuracy.stratified import Design, points_for_margins
from ..storage.formats.tables import write_csv
from ..storage.labels.class_map import ClassMap
from .areas import digits_of
from .estimates import defined_rows, show_estimates
from .maps import show_map
from .page import UNDEFINED, Marked, Page, Report, number, with_margin

_REMEDY = "For a figure to publish, label the points of Sample reference points."
_NOTICES = {
    Design.STRATIFIED: "",
    Design.POINTS: "The intervals hold if the points were drawn at random, from the whole map or "
    "within each of its classes. They do not hold for points that were placed by hand.",
    Design.OTHER_STRATA: "The sample was drawn from another map, and is weighted by that map's "
    "classes. The intervals hold unless its answers were used to improve this map.",
    Design.UNKNOWN_STRATA: "This is a sample of another map, whose strata have no known size, so "
    "no interval holds.",
    Design.POLYGONS: "The reference is polygons, not a random sample of points, so no interval "
    "holds. Areas drawn by hand are mostly clear cases: they flatter the map and bias the area "
    f"estimates. {_REMEDY}",
    Design.PATCHES: "The reference pixels lie in patches. If those were drawn by hand, no interval "
    f"holds, and the area estimates may be biased. {_REMEDY}",
}


class AssessedMap(NamedTuple):
    """What a report says of the map itself. The masked ground is its nodata."""

    mapped: ClassMap
    date: datetime.date | None
    crs: str
    masked_pixels: int
    masked_hectares: float | None


def write_table(path: Path, accuracy: Accuracy) -> None:
    labels = [entry.label for entry in accuracy.legend]
    rows = (
        [label, *np.roll(row, 1)] for label, row in zip([*labels, "no reference"], accuracy.table)
    )
    write_csv(path, [["reference \\ assigned", "reserved", *labels], *rows])


def summary(accuracy: Accuracy) -> str:
    """Return the result in a sentence or two, for the log."""
    plain = number(accuracy.overall_accuracy, unit="%")
    if not accuracy.design.is_sample:
        return f"The map is right on {plain} of the reference pixels. {_NOTICES[accuracy.design]}"
    return (
        f"Weighted by area, the overall accuracy is {_weighted(accuracy)}. Unweighted, the map is "
        f"right on {plain} of the points. {_notice(accuracy)}"
    ).strip()


def write_accuracy_report(
    report: Report, accuracy: Accuracy, about: AssessedMap, classic: bool
) -> None:
    """Write the report of `accuracy`. It shows one set of figures, and folds away the others.

    Those of a sample are weighted by area, since its counts over-represent rare classes.
    """
    page = Page("Map accuracy", report)
    count = f"{accuracy.table[:-1].sum():,}"
    _the_map(page, accuracy, about)
    if accuracy.design.is_sample:
        figures = {
            "overall accuracy, weighted by area": _weighted(accuracy),
            "points labelled": count,
        }
        if accuracy.unlabelled:
            figures["left unlabelled"] = f"{accuracy.unlabelled:,}"
            page.text(
                "Unlabelled points do no harm if they are the last of a shuffled sample. If they "
                "were skipped for being hard to tell, these figures flatter the map."
            )
        show_estimates(page, accuracy, _masked(accuracy, about) if about.masked_pixels else "")
        _more_points(page, accuracy)
        _against_true_shares(page, accuracy)
        page.section("Further figures")
        with page.folded("Unweighted figures"):
            page.text(
                "These count each point once. If rare classes got more than their share of the "
                "points, they describe the sample and not the map."
            )
            _counts(page, accuracy)
    else:
        figures = {
            "overall accuracy": number(accuracy.overall_accuracy, unit="%"),
            "mean class accuracy": number(accuracy.mean_class_accuracy, unit="%"),
            "kappa": number(accuracy.kappa, 3),
            "reference pixels": count,
        }
        _counts(page, accuracy)
        _against_true_shares(page, accuracy)
        page.section("Further figures")
        with page.folded("Figures weighted by area"):
            show_estimates(page, accuracy)
    if classic:
        _error_rates(page, accuracy)
        _measures(page, accuracy)
    page.headline({k: v for k, v in figures.items() if v != UNDEFINED}, _notice(accuracy))
    page.save()


def _notice(accuracy: Accuracy) -> str:
    if accuracy.is_representative:
        return _NOTICES[accuracy.design]
    return "The labelled points may stand for only a part of the map, and then no interval holds."


def _the_map(page: Page, accuracy: Accuracy, about: AssessedMap) -> None:
    areas = accuracy.mapped_areas
    grid = about.mapped.layout.grid
    mapped = f"{number(areas.sizes.sum(), digits_of(areas))} {areas.unit}"
    masked = _masked(accuracy, about)
    share = about.masked_pixels / grid.window.size
    page.section("The map")
    show_map(page, about.mapped)
    facts = [
        ["Date of the imagery", str(about.date or "not recorded")],
        ["CRS", about.crs or "none"],
        ["Size", f"{grid.columns:,} x {grid.rows:,} pixels"],
        ["Area mapped", mapped],
        ["Area masked, and not assessed", f"{masked}, or {share:.1%} of the map's rectangle"],
    ]
    page.table(["Map", about.mapped.name], facts, words=(0, 1))


def _more_points(page: Page, accuracy: Accuracy) -> None:
    margin = accuracy.weighted_accuracy_margin
    more = points_for_margins(int(accuracy.table[:-1].sum()), margin)
    if more:
        page.section(
            "Narrower margins",
            f"The margin of the overall accuracy is ±{margin:.1f} percentage points. More points "
            "would narrow it, and the margins of the areas in proportion.",
        )
        rows = ([f"±{each:g}", f"about {count:,}"] for each, count in more.items())
        page.table(["For a margin of", "More points to label"], rows)


def _masked(accuracy: Accuracy, about: AssessedMap) -> str:
    areas = accuracy.mapped_areas
    size = about.masked_pixels if about.masked_hectares is None else about.masked_hectares
    return f"{number(size, digits_of(areas))} {areas.unit}"


def _weighted(accuracy: Accuracy) -> str:
    return with_margin(accuracy.weighted_accuracy, accuracy.weighted_accuracy_margin) + "%"


def _has_reserved(accuracy: Accuracy) -> bool:
    return bool(accuracy.table[:, -1].any())


def _counts(page: Page, accuracy: Accuracy) -> None:
    _confusion_matrix(page, accuracy)
    _classes(page, accuracy)


def _confusion_matrix(page: Page, accuracy: Accuracy) -> None:
    reserved = ["Reserved"] * _has_reserved(accuracy)
    page.section(
        "Confusion matrix",
        "It is in pixels. Each row is a class of the reference, and each column what the map made "
        "of it." + " Reserved pixels were seen but not decided." * len(reserved),
    )
    table = accuracy.table[:, : len(accuracy.legend) + len(reserved)]
    rows = []
    for index, (entry, counts) in enumerate(zip(accuracy.legend, table)):
        marks = np.where(counts > 0.1 * counts.sum(), "bad", "").tolist()
        marks[index] = "good"
        rows.append([entry, *map(Marked, counts, marks), counts.sum()])
    totals = table[:-1].sum(axis=0)
    unreferenced = table[-1]
    rows += [["Total", *totals, totals.sum()], ["No reference", *unreferenced, unreferenced.sum()]]
    page.table(
        ["Reference class", *accuracy.legend, *reserved, "Total"], rows, axis="Assigned class"
    )


def _classes(page: Page, accuracy: Accuracy) -> None:
    page.section(
        "Classes",
        "Producer's accuracy is the share of a class's reference pixels that the map found. User's "
        "accuracy is the share of the pixels given that class that truly are it.",
    )
    rates = accuracy.class_accuracies, 100 - accuracy.false_identification_rates[0]
    page.table(["Class", "Producer's %", "User's %"], defined_rows(accuracy.legend, *rates))


def _error_rates(page: Page, accuracy: Accuracy) -> None:
    page.section(
        "Error rates of the classic papers",
        "They are unweighted. SD is a rate's binomial standard deviation."
        + " They leave reserved pixels out." * _has_reserved(accuracy),
    )
    page.table(
        ["Class", "Misidentification %", "SD", "False identification %", "SD"],
        defined_rows(
            accuracy.legend, *accuracy.misidentification_rates, *accuracy.false_identification_rates
        ),
    )
    for classes, finding, rate in (
        (accuracy.never_assigned, "Never assigned to a reference pixel", "false identification"),
        (accuracy.wholly_reserved, "Left wholly reserved", "misidentification"),
    ):
        if classes:
            page.text(
                f"{finding}: {', '.join(entry.label for entry in classes)}. Such a class counts "
                f"as 0 in the mean {rate}, which then looks better than the map is."
            )


def _against_true_shares(page: Page, accuracy: Accuracy) -> None:
    if accuracy.true_shares is None:
        return
    page.section(
        "Class shares against those given",
        "The RMS error of the whole map's class shares is "
        f"{number(accuracy.map_proportion_rms, 2)} percentage points, over the classes below.",
    )
    shares = zip(accuracy.legend, accuracy.mapped_areas.shares, accuracy.true_shares)
    page.table(
        ["Class", "Mapped %", "Given %", "Difference"],
        ([entry, ours, true, ours - true] for entry, ours, true in shares if not np.isnan(true)),
    )


def _measures(page: Page, accuracy: Accuracy) -> None:
    def row(name: str, value: float, meaning: str, digits: int = 1) -> list[str]:
        return [name, number(value, digits), meaning]

    measures = [
        row(
            "Overall accuracy %",
            accuracy.overall_accuracy,
            "Right over all reference pixels." + " Reserved is wrong." * _has_reserved(accuracy),
        ),
        row(
            "Mean class accuracy %",
            accuracy.mean_class_accuracy,
            "The unweighted mean of the producer's accuracies.",
        ),
        row("Kappa", accuracy.kappa, "Agreement beyond chance; 1 is perfect.", 3),
        row(
            "Field-centre accuracy %",
            accuracy.field_centre_accuracy,
            "Overall accuracy without the outermost pixels of the fields.",
        ),
        row(
            "Full-field accuracy %",
            accuracy.full_field_accuracy,
            "Overall accuracy on the field centres grown by one pixel.",
        ),
        row("Average error %", accuracy.average_error, "Wrong over assigned."),
        row(
            "Misidentification %",
            accuracy.misidentification,
            "The unweighted mean of the rows' error rates.",
        ),
        row(
            "False identification %",
            accuracy.false_identification,
            "The unweighted mean of the columns' error rates.",
        ),
        row(
            "Variability %",
            accuracy.variability,
            "Side-by-side pixels whose classes differ; speckle raises it.",
        ),
        row(
            "Proportion RMS, in the reference",
            accuracy.proportion_rms,
            "Error of the class shares among the reference pixels only, in percentage points.",
        ),
    ]
    page.section("Measures of the classic papers")
    defined = (each for each in measures if each[1] != UNDEFINED)
    page.table(["Measure", "Value", "Meaning"], defined, words=(0, 2))
