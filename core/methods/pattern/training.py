"""Training pattern classifiers: the J1 search for spacings, the rules, and their assessment."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from ...choices import PatternFeatures, PatternMethod
from ..accuracy.measures import percent
from ..gaussian.classes import GaussianClasses
from ..gaussian.discriminant import discriminant_axes, pairwise_j1
from ..gaussian.fitting import Moments
from ..labels.samples import Folds
from ..linear.maps import Projection
from ..numerics.arrays import RESERVED, Array
from ..texture.measuring import measure_patches
from ..texture.sliding import Offset
from .classifier import (
    BAYES_FEATURES,
    Decider,
    PairRule,
    feature_count,
    measure_of,
    offsets_of,
    terms_of,
)
from .rules import DECORRELATION, RULES


def candidate_spacings(features: PatternFeatures, largest: int, window: int) -> list[Offset]:
    """Displacements up to `largest` that fit the window, shortest first. Opposites count once."""
    half_plane = [
        (dx, dy) for dy in range(largest + 1) for dx in range(-largest, largest + 1) if dy or dx > 0
    ]
    fitting = [each for each in half_plane if np.abs(offsets_of(features, each)).max() < window]
    return sorted(fitting, key=lambda each: each[0] ** 2 + each[1] ** 2)


def measure_windows(
    features: PatternFeatures, spacings: list[Offset], level_count: int, windows: Array
) -> Array:
    """(spacing, feature, sample) of (sample, row, column) levels."""
    measures = [measure_of(features, spacing, BAYES_FEATURES) for spacing in spacings]
    # One call for all spacings, so that they share the histogram's features.
    measured = measure_patches(
        lambda stack: np.concatenate([each(stack) for each in measures]), windows, level_count
    )
    return np.nan_to_num(measured).reshape(len(spacings), -1, len(windows))


@dataclass(frozen=True)
class Patterns:
    """Training samples measured at each candidate spacing: (spacing, feature, sample)."""

    kind: PatternFeatures
    spacings: list[Offset]
    measured: Array
    classes: Array

    @property
    def class_count(self) -> int:
        return int(self.classes.max()) + 1

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return list(combinations(range(self.class_count), 2))

    @cached_property
    def j1(self) -> Array:
        """(spacing, pair)."""
        features = self.features_for(PatternMethod.FISHER)
        return np.array(
            [pairwise_j1(Moments.of(each, self.classes), self.pairs) for each in features]
        )

    def features_for(self, method: PatternMethod) -> Array:
        return self.measured[:, : feature_count(self.kind, method, self.measured.shape[1])]

    def take(self, chosen: Array) -> Patterns:
        return replace(self, measured=self.measured[..., chosen], classes=self.classes[chosen])


@dataclass(frozen=True)
class Trained:
    """A decider, and the candidate spacings that its own spacings stand for."""

    decider: Decider
    spacings: list[int]

    def spacing_of(self, pair: int) -> int:
        return self.spacings[0 if self.decider.joint else self.decider.pairs[pair].spacing]

    def decide(self, patterns: Patterns) -> Array:
        features = patterns.features_for(self.decider.method)
        return self.decider.decide(lambda spacing: features[self.spacings[spacing]])


def train(patterns: Patterns, method: PatternMethod) -> Trained:
    features = patterns.features_for(method)
    if method not in RULES:
        # One spacing must serve all pairs. Logarithms keep the easy pairs from choosing it.
        best = int(np.log(patterns.j1).mean(axis=1).argmax())
        moments = Moments.of(features[best], patterns.classes).toward_diagonal(DECORRELATION)
        joint = moments.gaussians() if method is PatternMethod.BAYES else _nearest_mean(moments)
        return Trained(Decider(method, patterns.class_count, (), (joint,)), [best])
    spacings, positions = np.unique(patterns.j1.argmax(axis=0), return_inverse=True)
    rules = tuple(
        PairRule(
            *pair,
            int(position),
            *_train_pair(features[spacings[position]], patterns.classes, pair, method),
        )
        for pair, position in zip(patterns.pairs, positions)
    )
    return Trained(Decider(method, patterns.class_count, rules, ()), spacings.tolist())


def held_out_decisions(patterns: Patterns, folds: Folds, methods: list[PatternMethod]) -> Array:
    """(method, sample): each sample as decided when its area played no part, even in the search."""
    decisions = np.full((len(methods), len(patterns.classes)), RESERVED)
    for training, held_out in folds.splits():
        seen, unseen = patterns.take(training), patterns.take(held_out)
        for row, method in zip(decisions, methods):
            row[held_out] = train(seen, method).decide(unseen)
    return decisions


def class_accuracies(decisions: Array, classes: Array, counted: Array | bool = True) -> Array:
    """The percentage right in each class, among the samples counted."""
    return percent(
        np.bincount(classes, (decisions == classes) & counted),
        np.bincount(classes, (classes >= 0) & counted),
    )


def pair_plane(features: Array, classes: Array, pair: tuple[int, int]) -> Projection:
    """A pair's two J1 features, scaled to unit variance with the classes weighed equally."""
    moments = _pair_moments(features, classes, pair)
    plane = discriminant_axes(moments, 2)[0]
    return _standardised(plane, features[:, _balanced_order(classes, pair)])


def _train_pair(
    features: Array, classes: Array, pair: tuple[int, int], method: PatternMethod
) -> tuple[Projection, Array]:
    order = _balanced_order(classes, pair)
    if method is PatternMethod.FISHER:
        moments = _pair_moments(features, classes, pair)
        projection = Projection(
            moments.means.mean(axis=0), np.sqrt(moments.spread), np.eye(len(features))
        )
    else:
        projection = pair_plane(features, classes, pair)
    terms = terms_of(method, projection(features[:, order]).astype(float))
    return projection, RULES[method](terms.T, classes[order] == pair[0])


def _pair_moments(features: Array, classes: Array, pair: tuple[int, int]) -> Moments:
    members = np.isin(classes, pair)
    return Moments.of(
        features[:, members], (classes[members] == pair[1]).astype(int)
    ).toward_diagonal(DECORRELATION)


def _balanced_order(classes: Array, pair: tuple[int, int]) -> Array:
    """The pair's samples in turn, in a seeded order. The smaller class repeats to match."""
    generator = np.random.default_rng(0)
    members = [generator.permutation(np.flatnonzero(classes == index)) for index in pair]
    return np.column_stack([np.resize(each, max(map(len, members))) for each in members]).ravel()


def _standardised(projection: Projection, features: Array) -> Projection:
    deviations = projection(features).std(axis=1, keepdims=True, dtype=float)
    return replace(projection, axes=projection.axes / np.where(deviations > 1e-6, deviations, 1))


def _nearest_mean(moments: Moments) -> GaussianClasses:
    """Classes that share a diagonal covariance: distances count in within-class deviations."""
    count = len(moments.sizes)
    covariances = np.tile(np.diag(np.diag(moments.pooled)), (count, 1, 1))
    return GaussianClasses(moments.means, covariances, np.full(count, 1 / count), np.arange(count))
