"""The table and report of the spacing search."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..choices import PatternFeatures
from ..methods.labels.legend import Legend
from ..methods.patterns.features import Spacing, uniform
from ..methods.patterns.training import Patterns
from ..storage.formats.tables import write_csv
from .page import Marked, Page, Report
from .priors import show_priors

MOST_PAIRS_SHOWN = 15


def write_spacing_table(path: Path, legend: Legend, patterns: Patterns) -> None:
    spacings = uniform(patterns.kind, patterns.spacings)
    rows = (
        [legend[a].label, legend[b].label, *spacing, f"{j1:.6g}"]
        for (a, b), column in zip(patterns.pairs, patterns.j1.T)
        for spacing, j1 in zip(spacings, column)
    )
    axes = ["dx", "dy", "dx2", "dy2"][: len(spacings[0])]
    write_csv(path, [["first class", "second class", *axes, "j1"], *rows])


def write_spacing_report(report: Report, legend: Legend, patterns: Patterns) -> None:
    page = Page(f"Spacing search: {patterns.kind.value}", report)
    show_search(page, legend, patterns)
    page.save()


def show_search(page: Page, legend: Legend, patterns: Patterns) -> None:
    spacings = uniform(patterns.kind, patterns.spacings)
    if patterns.kind is PatternFeatures.BAND_VALUES:
        spacings = [()]
    axes = (
        ["DX1", "DY1", "DX2", "DY2"] if len(spacings[0]) > 2 else ["DX", "DY"][: len(spacings[0])]
    )
    page.section(
        "Separability of each pair",
        "With equal priors, J1 is 4 plus the squared Mahalanobis distance between the two classes. "
        "At 4 their means are the same, and above about 20 they seldom overlap.",
    )
    show_priors(page, legend, patterns.priors)
    if axes:
        page.text("DX counts columns to the right of the first pixel, and DY rows down.")
    page.table(
        ["Pair", "", "J1", *(f"Best {axis}" for axis in axes)],
        (
            [legend[a], legend[b], column.max(), *spacings[column.argmax()]]
            for (a, b), column in zip(patterns.pairs, patterns.j1.T)
        ),
        words=(0, 1),
    )
    if len(spacings) > 1:
        with page.folded(f"J1 at each of the {len(spacings)} spacings"):
            _every_spacing(page, legend, patterns, ", ".join(axes), spacings)


def hardest_pairs(patterns: Patterns, most: int = MOST_PAIRS_SHOWN) -> list[int]:
    return sorted(np.argsort(patterns.j1.max(axis=0), kind="stable")[:most].tolist())


def _every_spacing(
    page: Page, legend: Legend, patterns: Patterns, corner: str, spacings: list[Spacing]
) -> None:
    shown = hardest_pairs(patterns)
    best = patterns.j1.argmax(axis=0)
    names = (" / ".join(legend[each].label for each in patterns.pairs[pair]) for pair in shown)
    page.table(
        [corner, *names],
        (
            [
                ", ".join(map(str, spacing)),
                *(
                    Marked(patterns.j1[row, pair], "good" if best[pair] == row else "")
                    for pair in shown
                ),
            ]
            for row, spacing in enumerate(spacings)
        ),
    )
