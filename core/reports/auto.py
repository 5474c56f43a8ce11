"""The report of `autoclassify`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..choices import Objective
from ..methods.accuracy.measures import percent
from ..methods.auto.search import PANELS, RADII, Outcome, Trial
from ..methods.labels.samples import Folds, Samples
from ..storage.imagery.scene import Scene
from .maps import show_map
from .page import Marked, Page, number

_SCORES = {
    Objective.COMPROMISE: "the mean of overall and per-class accuracy",
    Objective.OVERALL: "overall accuracy",
    Objective.PER_CLASS: "mean per-class accuracy",
}
# A class is said to be confused with another that takes this percentage of it.
_CONFUSED = 10
_FEWEST_AREAS = 3
_FEWEST_PIXELS = 50


def describe(trial: Trial) -> str:
    across = 2 * trial.radius + 1
    smoothing = (
        f"smoothed among similar pixels over {across} x {across}"
        if trial.radius
        else "not smoothed"
    )
    return f"{trial.panel}, {smoothing}."


def write_auto_report(
    path: Path,
    scene: Scene,
    samples: Samples,
    folds: Folds,
    objective: Objective,
    outcome: Outcome,
    class_map: Path,
    warnings: Sequence[str],
) -> None:
    page = Page("Automatic classification", scene.name, warnings)
    page.headline(
        {
            "score on areas held out": number(outcome.chosen.score, unit="%"),
            "for per-pixel maximum likelihood": number(outcome.baseline.score, unit="%"),
            "classes": str(len(samples.legend)),
            "training pixels": f"{samples.counts.sum():,}",
        }
    )
    page.section("Map")
    show_map(page, class_map, samples.legend)
    _choice(page, scene, outcome)
    _scores(page, objective, outcome)
    _classes(page, samples, folds, outcome.chosen)
    page.save(path)


def _choice(page: Page, scene: Scene, outcome: Outcome) -> None:
    chosen, features = outcome.chosen, outcome.recipe.features
    best = max(trial.score for trial in outcome.trials)
    reason = "No other recipe scored higher."
    if chosen.score < best:
        reason = (
            f"It is nearly level with the best score, {best:.1f}%. Among such recipes, one that "
            "averages more classifiers or keeps more detail is the safer choice."
        )
    steps = []
    skewed = [str(scene.numbers[band]) for band in np.flatnonzero(features.knees)]
    if skewed:
        listed = ", ".join(skewed if len(skewed) <= 20 else [*skewed[:20], "..."])
        steps.append(f"Skewed bands ({listed}) are put on a logarithmic scale.")
    if len(features.projection.axes) < len(scene.bands):
        steps.append(
            f"The {len(scene.bands)} bands are combined into the {len(features.projection.axes)} "
            "features that best separate the classes."
        )
    if any(voter.scales for voter in outcome.recipe.voters):
        steps.append("Each window adds its mean and its texture.")
    if len(outcome.recipe.voters) > 1:
        steps.append(
            f"The probabilities of {len(outcome.recipe.voters)} classifiers, Gaussian and neural, "
            "are averaged."
        )
    if chosen.detail:
        steps.append("Lines of unmistakable pixels, such as rivers, overrule their surroundings.")
    favoured = "common" if chosen.prior_power > 0 else "rare"
    steps.append(
        f"Close calls lean toward the classes that are {favoured} in training."
        if chosen.prior_power
        else "All classes are equally likely beforehand."
    )
    page.section("What was chosen", f"{describe(chosen)} {reason}", " ".join(steps))


def _scores(page: Page, objective: Objective, outcome: Outcome) -> None:
    page.section(
        "How each recipe did",
        f"The score is {_SCORES[objective]}, in percent, on training areas that were held out "
        "whole, a fifth at a time. It chose the recipe, so it is a little optimistic: use Accuracy "
        "assessment with separate reference data for a figure to publish.",
    )
    cells = {
        (trial.panel, trial.radius): Marked(trial.score, "good" * (trial is outcome.chosen))
        for trial in outcome.trials
    }
    radii = sorted(RADII)
    page.table(
        [
            "What the classifiers see",
            *(f"{2 * r + 1} x {2 * r + 1}" if r else "None" for r in radii),
        ],
        [
            [
                "Baseline: per-pixel maximum likelihood",
                outcome.baseline.score,
                *[""] * (len(radii) - 1),
            ],
            *([panel, *(cells[panel, radius] for radius in radii)] for panel in PANELS),
        ],
        axis="Smoothing",
    )


def _classes(page: Page, samples: Samples, folds: Folds, chosen: Trial) -> None:
    page.section(
        "Classes that need attention",
        "A class with one area is tested on strips of that same area, which flatters it. More "
        "areas, spread over the scene, help more than larger ones.",
    )
    rows = []
    for index, shares in enumerate(percent(chosen.table, chosen.table.sum(axis=1, keepdims=True))):
        rivals = [
            other
            for other in np.argsort(-shares)[:3]
            if other != index and shares[other] >= _CONFUSED
        ]
        confusions = ", ".join(
            f"{samples.legend[other].label} ({shares[other]:.0f}%)" for other in rivals
        )
        # Areas of a class so large that it was sampled run together, and are undercounted.
        counted = samples.sizes[index] == samples.counts[index]
        scarce = counted and (
            folds.areas[index] < _FEWEST_AREAS or samples.counts[index] < _FEWEST_PIXELS
        )
        advice = (
            "Add training areas"
            if scarce
            else "Check its areas, or merge it"
            if shares[index] < 50
            else ""
        )
        rows.append(
            [
                samples.legend[index],
                folds.areas[index],
                samples.counts[index],
                shares[index],
                confusions,
                Marked(advice, "bad" * bool(advice)),
            ]
        )
    page.table(
        ["Class", "Areas, at least", "Pixels", "Right %", "Taken for", "Advice"],
        rows,
        words=(0, 4, 5),
    )
