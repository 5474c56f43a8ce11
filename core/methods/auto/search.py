"""Choosing a recipe by spatial cross-validation on the training areas alone.

With few areas the scores are noisy, and the best of many recipes would be the luckiest. So the
recipes are few, those that average more classifiers get the benefit of the doubt, and near ties
go to the narrower windows.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Optional

import numpy as np

from ...choices import Objective
from ...errors import FieldwiseError
from ..accuracy.measures import contingency
from ..gaussian.fitting import Moments
from ..labels.samples import Folds, Samples
from ..numerics.arrays import Array, chunks
from ..numerics.kernels import chunk_width
from .features import Features
from .network import Network
from .recipe import Recipe, Voter, tempered
from .smoothing import DETAIL_LEVELS, guide_gain, unmistakable, with_detail
from .surroundings import Surroundings, reference_differences

# Gives the (feature, position) at some (row, column) of the scene, and which are valid.
Measure = Callable[[Features, Array], tuple[Array, Array]]


class Member(NamedTuple):
    network: bool
    scales: int


# (class, sample) for each member and radius. Under None, (class, 3 x 3 neighbour, sample).
_Votes = dict[tuple[Member, Optional[int]], Array]

_G0, _G1, _G2, _G3 = (Member(False, scales) for scales in range(4))
_N0, _N1, _N3 = (Member(True, scales) for scales in (0, 1, 3))
# Both lists are in order of preference.
PANELS = {
    "The pixel alone": (_G0, _N0),
    "The pixel alone, Gaussian only": (_G0,),
    "The pixel and its 3 x 3 window": (_G1, _N1, _N0),
    "The pixel and windows up to 7 x 7": (_G2, _N1, _N0),
    "The pixel and windows up to 15 x 15": (_G3, _N3, _G1, _N0),
    "Windows up to 15 x 15, without a vote for the pixel": (_G3, _N3),
}
RADII = (2, 0, 4, 7, 11)
# A preferred recipe wins if it is within this many points of the best.
_NEAR_TIE = 0.2
# The share of its error that a recipe is forgiven for each classifier that it averages.
_CREDIT_PER_MEMBER = 0.01

_MEMBERS = sorted({member for panel in PANELS.values() for member in panel})
_SHRINKAGES = (0.0, 0.1, 0.3, 0.7, 1.0)
_TEMPERATURES = (1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0, 16.0, 32.0)
_PRIOR_POWERS = (0.0, 0.25, 0.5, 1.0, -0.25)
_OVERALL_WEIGHT = {Objective.COMPROMISE: 0.5, Objective.OVERALL: 1.0, Objective.PER_CLASS: 0.0}
_MOST_SURROUNDINGS = 100_000


@dataclass(frozen=True)
class Trial:
    """How one recipe did on the areas held out. `table` is reference by assigned class."""

    panel: str
    radius: int
    detail: int
    prior_power: float
    table: Array
    overall: float
    per_class: float
    score: float

    @property
    def merit(self) -> float:
        return self.score + _CREDIT_PER_MEMBER * len(PANELS[self.panel]) * (100 - self.score)


@dataclass(frozen=True)
class Outcome:
    """`trials` has each panel at each radius, with its best priors and detail."""

    recipe: Recipe
    chosen: Trial
    baseline: Trial
    trials: list[Trial]


def search(
    samples: Samples,
    folds: Folds,
    objective: Objective,
    measure: Measure,
    progress: Callable[[float], None],
) -> Outcome:
    splits = folds.splits()
    if not splits:
        raise FieldwiseError(
            "Each class has a single training pixel, so no recipe can be tested. Add more."
        )
    rounds = []
    for done, (training, held_out) in enumerate(splits, 1):
        rounds.append(_Round(samples.take(training), samples.take(held_out), measure))
        progress(0.65 * done / len(splits))
    truth = np.concatenate([each.truth for each in rounds])
    tunings = {member: _tune(member, rounds, truth) for member in _MEMBERS}
    gain = guide_gain(np.concatenate([reference_differences(each.differences) for each in rounds]))
    by_round = [each.votes(tunings, gain) for each in rounds]
    votes = {key: np.concatenate([each[key] for each in by_round], axis=-1) for key in by_round[0]}
    progress(0.85)

    judge = _Judge(truth, samples.counts / samples.counts.sum(), objective)
    trials = [judge.best(panel, radius, votes) for panel in PANELS for radius in RADII]
    best = max(trial.merit for trial in trials)
    chosen = next(trial for trial in trials if trial.merit >= best - _NEAR_TIE)
    baseline = judge.trial(
        "Maximum likelihood", 0, 0, 0.0, np.concatenate([each.baseline for each in rounds])
    )

    features = Features.fit(samples)
    measured = measure(features, np.array([samples.rows, samples.columns]))[0]
    voters = tuple(
        replace(
            _fit(member, features, measured, samples.classes)[tunings[member].variant],
            temperature=tunings[member].temperature,
        )
        for member in PANELS[chosen.panel]
    )
    priors = judge.shares**chosen.prior_power
    recipe = Recipe(features, voters, chosen.radius, gain, chosen.detail, priors)
    return Outcome(recipe, chosen, baseline, trials)


class _Tuning(NamedTuple):
    variant: int
    temperature: float


class _Round:
    """Every member trained without one fold, and the features around that fold's pixels."""

    def __init__(self, training: Samples, held_out: Samples, measure: Measure) -> None:
        self._around = Surroundings.of(held_out)
        while self._around.positions.shape[1] > _MOST_SURROUNDINGS and held_out.sizes.max() > 1:
            held_out = held_out.thinned(held_out.sizes.max() * 2 // 3)
            self._around = Surroundings.of(held_out)
        self.truth = held_out.classes
        self.baseline = (
            Moments.of(training.values, training.classes).gaussians().classify(held_out.values)[0]
        )

        # Fitted afresh in each round: features that had seen the held-out labels would flatter.
        self._features = Features.fit(training)
        positions = np.hstack([[training.rows, training.columns], self._around.positions])
        measured, valid = measure(self._features, positions)
        count = len(training.classes)
        self._voters = {
            member: _fit(member, self._features, measured[:, :count], training.classes)
            for member in _MEMBERS
        }
        self._measured = measured[:, count:].copy()
        self.differences = self._around.differences(
            self._measured[self._features.guides], valid[count:]
        )

    def log_likelihoods(self, member: Member) -> Array:
        """(variant, class, held-out sample)."""
        measured = self._measured[:, self._around.centres]
        return np.array(
            [voter.log_likelihoods(self._features, measured) for voter in self._voters[member]]
        )

    def votes(self, tunings: dict[Member, _Tuning], gain: float) -> _Votes:
        smoothers = {
            radius: self._around.smoother(self.differences, gain, radius) for radius in RADII
        }
        votes: _Votes = {}
        for member, (variant, temperature) in tunings.items():
            voter = self._voters[member][variant]
            parts = (
                self._measured[:, part] for part in chunks(self._measured.shape[1], chunk_width())
            )
            probabilities = np.hstack(
                [
                    tempered(voter.log_likelihoods(self._features, part), temperature)
                    for part in parts
                ]
            )
            votes |= {
                (member, radius): (smoother @ probabilities.T).T
                for radius, smoother in smoothers.items()
            }
            if not member.scales:
                votes[member, None] = self._around.nearest(probabilities, self.differences)
        return votes


def _fit(member: Member, features: Features, measured: Array, classes: Array) -> list[Voter]:
    """A member's variants: one network, or Gaussians at each shrinkage."""
    seen = measured[: features.count(member.scales)]
    if member.network:
        # Window features are the easier to learn by heart, and so get more noise.
        return [
            Voter(
                member.scales,
                1.0,
                networks=(Network.fit(seen, classes, 0.6 if member.scales else 0.3),),
            )
        ]
    moments = Moments.of(seen, classes)
    return [
        Voter(member.scales, 1.0, gaussians=(moments.gaussians(shrinkage=each),))
        for each in _SHRINKAGES
    ]


def _tune(member: Member, rounds: list[_Round], truth: Array) -> _Tuning:
    """The variant and temperature that are least surprised by the classes held out."""
    variants = np.concatenate([each.log_likelihoods(member) for each in rounds], axis=2)
    weights = 1 / np.sqrt(np.bincount(truth)[truth])

    def surprise(tuning: _Tuning) -> float:
        given = tempered(variants[tuning.variant], tuning.temperature)[truth, np.arange(len(truth))]
        # The constant keeps a few mislabelled pixels from deciding.
        return float(-(np.log(given + 0.01) * weights).sum())

    return min(
        (_Tuning(variant, each) for variant in range(len(variants)) for each in _TEMPERATURES),
        key=surprise,
    )


@dataclass(frozen=True)
class _Judge:
    """`shares` are the classes' shares of all training pixels, which sampling has evened out."""

    truth: Array
    shares: Array
    objective: Objective

    def best(self, panel: str, radius: int, votes: _Votes) -> Trial:
        """With as much detail as costs no more than a near tie."""
        smoothed = np.sum([votes[member, radius] for member in PANELS[panel]], axis=0)
        of_pixel = [votes[member, None] for member in PANELS[panel] if not member.scales]
        if not of_pixel:
            return self._with_best_priors(panel, radius, 0, smoothed)
        nearest = np.sum(of_pixel, axis=0)
        detailed = partial(with_detail, smoothed, nearest[:, 4], unmistakable(nearest).sum(axis=1))
        trials = [
            self._with_best_priors(panel, radius, level, detailed(level)) for level in DETAIL_LEVELS
        ]
        return next(trial for trial in trials if trial.score >= trials[-1].score - _NEAR_TIE)

    def _with_best_priors(self, panel: str, radius: int, detail: int, votes: Array) -> Trial:
        trials = (
            self.trial(
                panel, radius, detail, power, (votes * self.shares[:, None] ** power).argmax(axis=0)
            )
            for power in _PRIOR_POWERS
        )
        return max(trials, key=lambda trial: trial.score)

    def trial(self, panel: str, radius: int, detail: int, power: float, decisions: Array) -> Trial:
        table = contingency(self.truth, decisions, len(self.shares))[:-1, :-1]
        tested = table.any(axis=1)
        accuracies = 100 * np.diag(table)[tested] / table.sum(axis=1)[tested]
        overall, per_class = (
            float(np.average(accuracies, weights=self.shares[tested])),
            float(accuracies.mean()),
        )
        weight = _OVERALL_WEIGHT[self.objective]
        return Trial(
            panel,
            radius,
            detail,
            power,
            table,
            overall,
            per_class,
            weight * overall + (1 - weight) * per_class,
        )
