"""The report of classifier training."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..choices import PatternMethod
from ..methods.accuracy.measures import defined_mean
from ..methods.labels.legend import Legend
from ..methods.numerics.arrays import Array
from ..methods.patterns.classifier import PairRule
from ..methods.patterns.comparison import MethodComparison
from ..methods.patterns.features import STEPS_BY_ANGLE
from ..methods.patterns.plane import PairView, view_pair, weight_vector
from ..methods.patterns.training import FittedRule, Patterns
from .page import Marked, Page, Report, number
from .spacing import MOST_PAIRS_SHOWN, hardest_pairs, show_search

_MOST_PAIRS_PRINTED = 300
_HERMITE_TERMS = "1", "√2 u1", "√2 u2", "(2 u1² \u2212 1) / √2", "2 u1 u2", "(2 u2² \u2212 1) / √2"


@dataclass(frozen=True)
class TrainingResult:
    """What `train_classifier` found. `names` has each feature's number, and then its names."""

    legend: Legend
    names: list[list[str]]
    patterns: Patterns
    trained: FittedRule
    comparison: MethodComparison

    @property
    def method(self) -> PatternMethod:
        return self.trained.decision_rule.method

    @property
    def feature_labels(self) -> list[str]:
        """The labels of the features that the rule takes, such as "x7 inertia (contrast)"."""
        taken = (self.names[position] for position in self.trained.features)
        return [f"x{n} {ours}" + "".join(f" ({each})" for each in more) for n, ours, *more in taken]

    def caption(self, pair: int) -> str:
        names = " and ".join(self.legend[each].label for each in self.patterns.pairs[pair])
        spacing = self.patterns.spacings[self.trained.spacing_of(pair)]
        return f"{names}, at spacing {', '.join(map(str, spacing))}" if any(spacing) else names


def write_training_report(report: Report, result: TrainingResult) -> None:
    patterns = result.patterns
    comparison = result.comparison
    training, held_out = comparison.by_class[:, comparison.methods.index(result.method)]
    page = Page(f"Classifier: {result.method.value}, {patterns.kind.value}", report)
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
        zip(result.legend, np.bincount(patterns.classes), comparison.areas, training, held_out),
    )
    if len(comparison.methods) > 1:
        _comparison(page, result)
    for method, table in comparison.by_direction.items():
        _by_direction(page, method, table)
    printed = hardest_pairs(patterns, _MOST_PAIRS_PRINTED)
    views = {pair: view_pair(patterns, result.trained, pair) for pair in printed}
    _boundaries(page, result, {pair: views[pair] for pair in hardest_pairs(patterns)})
    _coefficients(page, result, views)
    show_search(page, result.legend, patterns)
    page.save()


def _comparison(page: Page, result: TrainingResult) -> None:
    page.section(
        "The ten methods",
        "Mean class accuracy in percent, and then each class's on areas held out.",
    )
    page.table(
        ["Method", "Training", "Held out", *result.legend],
        (
            [
                Marked(method.value, "good" if method is result.method else ""),
                defined_mean(training),
                defined_mean(held_out),
                *held_out,
            ]
            for method, training, held_out in zip(
                result.comparison.methods, *result.comparison.by_class
            )
        ),
    )


def _by_direction(page: Page, method: PatternMethod, table: Array) -> None:
    page.section(
        f"By direction and spacing: {method.value}",
        "Mean class accuracy in percent on the training samples, and in brackets on areas held "
        "out. Angles run anticlockwise from the east.",
    )
    page.table(
        ["Direction", *(f"Spacing {length + 1}" for length in range(table.shape[2]))],
        (
            [f"{angle}°", *("" if np.isnan(a) else f"{a:.1f} ({number(b)})" for a, b in zip(*rows))]
            for angle, *rows in zip(STEPS_BY_ANGLE, *table)
        ),
    )


def _boundaries(page: Page, result: TrainingResult, views: dict[int, PairView]) -> None:
    page.section(
        "Decision boundaries",
        "Each pair's samples in the plane of its two J1 features, y = Ax, with the line between "
        "the classes.",
    )
    if result.trained.decision_rule.joint or result.method is PatternMethod.FISHER:
        page.text(
            "This method takes the features x themselves, so the line is only a slice through its "
            "boundary."
        )
    if len(result.patterns.pairs) > MOST_PAIRS_SHOWN:
        page.text(f"The {MOST_PAIRS_SHOWN} hardest pairs are shown.")
    for pair, view in views.items():
        colours = (result.legend[each].colour for each in result.patterns.pairs[pair])
        page.plot(partial(_draw_pair, view, *colours), result.caption(pair), (3.4, 2.9))
    page.key(result.legend)


def _draw_pair(view: PairView, first: str, second: str, axes: Any) -> None:
    axes.scatter(*view.points, c=np.where(view.first, first, second), s=6, lw=0, alpha=0.7)
    if view.scores.min() < 0 < view.scores.max():
        axes.contour(*view.mesh, view.scores, levels=[0], colors="#1d2733", linewidths=1.2)
    axes.set(xlabel="y1", ylabel="y2")
    axes.locator_params(nbins=4)


def _coefficients(page: Page, result: TrainingResult, views: dict[int, PairView]) -> None:
    rules = result.trained.decision_rule.pairs
    labels = result.feature_labels
    heading = "Each pair's matrix A"
    text = "A is printed on its side: a column for each y, of unit length."
    if rules:
        heading += " and weights"
        text += " A weighted sum above 0 is a vote for the pair's first class."
    page.section(heading, text)
    if len(views) < len(result.patterns.pairs):
        page.text(f"These are the {len(views)} hardest pairs. The model file holds all.")
    for pair, view in views.items():
        with page.folded(result.caption(pair)):
            outputs = [f"y{row + 1}" for row in range(len(view.matrix))]
            page.matrix("Feature", labels, outputs, view.matrix.T)
            if result.method is PatternMethod.POTENTIAL_FUNCTIONS:
                _hermite_weights(page, rules[pair])
            elif rules:
                terms = labels if result.method is PatternMethod.FISHER else outputs
                weights = weight_vector(rules[pair])[:, None]
                page.matrix("Term", ["1", *terms], ["Weight"], weights)


def _hermite_weights(page: Page, rule: PairRule) -> None:
    _, gains, origins = rule.projection.as_matrix()
    scalings = (
        f"u{n} = {gain:.6g} (y{n} {-origin:+.6g})"
        for n, (gain, origin) in enumerate(zip(gains[[0, -1]], origins[[0, -1]]), 1)
    )
    page.text(f"The terms are Hermite polynomials in {' and '.join(scalings)}.")
    page.matrix("Term", _HERMITE_TERMS, ["Weight"], rule.weights[:, None])
