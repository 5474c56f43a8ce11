"""The reports of the spacing search and of classifier training."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..choices import PatternFeatures, PatternMethod
from ..methods.accuracy.measures import defined_mean
from ..methods.labels.legend import Legend
from ..methods.numerics.arrays import Array
from ..methods.pattern.plane import PairView, view_pair
from ..methods.pattern.training import Patterns, Trained
from ..storage.formats.tables import write_csv
from .page import Marked, Page, number

_MOST_PAIRS_SHOWN = 15


@dataclass(frozen=True)
class MethodScores:
    """(method, class) accuracies on the training samples and on areas held out."""

    methods: list[PatternMethod]
    training: Array
    held_out: Array
    areas: Array


def write_spacing_table(path: Path, legend: Legend, patterns: Patterns) -> None:
    rows = (
        [legend[a].label, legend[b].label, *spacing, f"{j1:.6g}"]
        for (a, b), column in zip(patterns.pairs, patterns.j1.T)
        for spacing, j1 in zip(patterns.spacings, column)
    )
    write_csv(path, [["first class", "second class", "dx", "dy", "j1"], *rows])


def write_spacing_report(
    path: Path, subject: str, legend: Legend, patterns: Patterns, warnings: Sequence[str]
) -> None:
    page = Page(f"Spacing search: {patterns.kind.value}", subject, warnings)
    _best_spacings(page, legend, patterns)
    _all_spacings(page, legend, patterns)
    page.save(path)


def write_training_report(
    path: Path,
    subject: str,
    legend: Legend,
    patterns: Patterns,
    trained: Trained,
    scores: MethodScores,
    warnings: Sequence[str],
) -> None:
    method = trained.decider.method
    training, held_out = (
        table[scores.methods.index(method)] for table in (scores.training, scores.held_out)
    )
    page = Page(f"Classifier: {method.value}, {patterns.kind.value}", subject, warnings)
    page.headline(
        {
            "mean class accuracy on areas held out": number(defined_mean(held_out), unit="%"),
            "on the training samples": number(defined_mean(training), unit="%"),
        }
    )
    page.section(
        "Accuracy",
        "Samples that lie close together are nearly the same, so accuracy on the training samples "
        "flatters. The held-out figure comes from training again without each fifth of the areas. "
        "A class with one area has to be cut into strips, and its figure still flatters.",
    )
    page.table(
        ["Class", "Samples", "Separate areas", "Training %", "Held out %"],
        zip(legend, np.bincount(patterns.classes), scores.areas, training, held_out),
    )
    if len(scores.methods) > 1:
        _comparison(page, legend, scores, method)
    _boundaries(page, legend, patterns, trained)
    _best_spacings(page, legend, patterns)
    if len(patterns.spacings) > 1:
        _all_spacings(page, legend, patterns)
    page.save(path)


def _hardest_pairs(patterns: Patterns) -> list[int]:
    return sorted(np.argsort(patterns.j1.max(axis=0), kind="stable")[:_MOST_PAIRS_SHOWN].tolist())


def _comparison(page: Page, legend: Legend, scores: MethodScores, chosen: PatternMethod) -> None:
    page.section(
        "The ten methods",
        "Mean class accuracy in percent, and then each class's on areas held out.",
    )
    page.table(
        ["Method", "Training", "Held out", *legend],
        (
            [
                Marked(method.value, "good" * (method is chosen)),
                defined_mean(training),
                defined_mean(held_out),
                *held_out,
            ]
            for method, training, held_out in zip(scores.methods, scores.training, scores.held_out)
        ),
    )


def _boundaries(page: Page, legend: Legend, patterns: Patterns, trained: Trained) -> None:
    page.section(
        "Decision boundaries",
        "Each pair's samples in the plane of its two J1 features, with the line between the "
        "classes.",
    )
    if trained.decider.joint:
        page.text(
            "This method uses all the features, so the line is only a slice through its boundary."
        )
    if len(patterns.pairs) > _MOST_PAIRS_SHOWN:
        page.text(f"The {_MOST_PAIRS_SHOWN} hardest pairs are shown.")
    for index in _hardest_pairs(patterns):
        first, second = (legend[each] for each in patterns.pairs[index])
        draw = partial(_draw_pair, view_pair(patterns, trained, index), first.colour, second.colour)
        dx, dy = patterns.spacings[trained.spacing_of(index)]
        spacing = f", at spacing {dx}, {dy}" if dx or dy else ""
        page.plot(draw, f"{first.label} and {second.label}{spacing}", (3.4, 2.9))
    page.key(legend)


def _draw_pair(view: PairView, first: str, second: str, axes: Any) -> None:
    axes.scatter(*view.points, c=np.where(view.first, first, second), s=6, lw=0, alpha=0.7)
    if view.scores.min() < 0 < view.scores.max():
        axes.contour(*view.mesh, view.scores, levels=[0], colors="#1d2733", linewidths=1.2)
    axes.set(xlabel="y1", ylabel="y2")


def _best_spacings(page: Page, legend: Legend, patterns: Patterns) -> None:
    page.section(
        "Separability of each pair",
        "J1 is 4 plus the squared Mahalanobis distance between the two classes. At 4 their means "
        "are the same, and above about 20 they seldom overlap.",
    )
    textured = patterns.kind is not PatternFeatures.BAND_VALUES
    page.table(
        ["Pair", "", "J1", *["Best DX", "Best DY"] * textured],
        (
            [legend[a], legend[b], column.max(), *patterns.spacings[column.argmax()] * textured]
            for (a, b), column in zip(patterns.pairs, patterns.j1.T)
        ),
        words=(0, 1),
    )


def _all_spacings(page: Page, legend: Legend, patterns: Patterns) -> None:
    shown = _hardest_pairs(patterns)
    best = patterns.j1.argmax(axis=0)
    page.section("J1 at each spacing", "DX counts columns to the right, and DY rows down.")
    page.table(
        [
            "DX, DY",
            *(" / ".join(legend[each].label for each in patterns.pairs[pair]) for pair in shown),
        ],
        (
            [
                f"{dx},\u00a0{dy}",
                *(
                    Marked(patterns.j1[row, pair], "good" * int(best[pair] == row))
                    for pair in shown
                ),
            ]
            for row, (dx, dy) in enumerate(patterns.spacings)
        ),
    )
