"""How accurate the pattern classifiers are, on their training samples and on areas held out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...choices import PatternMethod
from ..accuracy.measures import defined_mean, percent
from ..cross_validation.folds import Folds, cross_val_predict
from ..numerics.arrays import Array
from .features import STEPS_BY_ANGLE
from .rules import RULES
from .training import DEFAULT_DISTANCE, DistanceSettings, Patterns, fit_rule


@dataclass(frozen=True)
class MethodComparison:
    """Accuracies in percent. The first axis of each array is: training samples, areas held out.

    by_class: (2, method, class).
    areas: how many separate areas each class has.
    by_direction: for each method that takes one spacing, its mean class accuracy as
        (2, direction, distance - 1), or NaN at a spacing that was not tried.
    """

    methods: list[PatternMethod]
    by_class: Array
    areas: Array
    by_direction: dict[PatternMethod, Array]


def compare_methods(
    patterns: Patterns, folds: Folds, methods: list[PatternMethod], distance: DistanceSettings
) -> MethodComparison:
    """Score each method on the training samples and by cross-validation."""
    joint = [method for method in methods if method not in RULES]
    tables = _by_direction(patterns, folds, joint, distance) if joint else []
    by_class = _by_class(patterns, folds, methods, distance)
    return MethodComparison(methods, by_class, folds.group_counts, dict(zip(joint, tables)))


def held_out_decisions(
    patterns: Patterns,
    folds: Folds,
    methods: Sequence[PatternMethod],
    distance: DistanceSettings = DEFAULT_DISTANCE,
) -> Array:
    """Return (method, sample) decisions by cross-validation, which includes the search."""

    def fit_predict(training: Array, held_out: Array) -> Array:
        seen = patterns.take(training)
        unseen = patterns.take(held_out)
        return np.array([fit_rule(seen, method, distance).decide(unseen) for method in methods])

    return cross_val_predict(folds, fit_predict, (len(methods),))


def _by_class(
    patterns: Patterns, folds: Folds, methods: list[PatternMethod], distance: DistanceSettings
) -> Array:
    seen = [fit_rule(patterns, method, distance).decide(patterns) for method in methods]
    unseen = held_out_decisions(patterns, folds, methods, distance)
    return np.array(
        [
            [_accuracies(each, patterns.classes, True) for each in seen],
            [_accuracies(each, patterns.classes, folds.fold_ids >= 0) for each in unseen],
        ]
    )


def _by_direction(
    patterns: Patterns, folds: Folds, methods: list[PatternMethod], distance: DistanceSettings
) -> list[Array]:
    """Make tables 10 and 11 of the ten classifiers' report; none for a single spacing."""
    places = {
        spacing: (row, length - 1)
        for spacing in patterns.spacings
        for length in [max(map(abs, spacing))]
        for row, (dx, dy) in enumerate(STEPS_BY_ANGLE.values())
        if length and spacing in ((length * dx, length * dy), (-length * dx, -length * dy))
    }
    if len(places) < 2:
        return []
    longest = max(column for _, column in places.values()) + 1
    tables = np.full((len(methods), 2, len(STEPS_BY_ANGLE), longest), np.nan)
    for spacing, (row, column) in places.items():
        by_class = _by_class(patterns.at(spacing), folds, methods, distance)
        tables[..., row, column] = np.apply_along_axis(defined_mean, 2, by_class).T
    return list(tables)


def _accuracies(decisions: Array, classes: Array, counted: Array | bool) -> Array:
    """Return the percentage right in each class, among the samples counted."""
    return percent(
        np.bincount(classes, (decisions == classes) & counted),
        np.bincount(classes, (classes >= 0) & counted),
    )
