"""Training pattern classifiers: the J1 search for spacings, and then the rules."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from ...choices import PatternFeatures, PatternMethod
from ..gaussian.classes import GaussianClasses
from ..gaussian.discriminant import discriminant_axes, pairwise_j1
from ..gaussian.fitting import Moments
from ..linear.maps import Projection
from ..numerics.arrays import Array, int_range
from .classifier import DecisionRule, PairRule, terms_of
from .features import Spacing, usual_features
from .rules import DECORRELATION, RULES


@dataclass(frozen=True)
class Patterns:
    """Training samples measured at each candidate spacing: (spacing, feature, sample).

    `priors` are the classes' probabilities, or None if they are equal.
    """

    kind: PatternFeatures
    spacings: list[Spacing]
    measured: Array
    classes: Array
    priors: Array | None = None

    @property
    def class_count(self) -> int:
        return int(self.classes.max()) + 1

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return list(combinations(range(self.class_count), 2))

    @cached_property
    def j1(self) -> Array:
        """The (spacing, pair) J1 of the features that the reports' search takes."""
        return self.j1_of(self.usual_features(PatternMethod.FISHER))

    def j1_of(self, features: list[int]) -> Array:
        moments = (Moments.of(each[features], self.classes) for each in self.measured)
        return np.array([pairwise_j1(each, self.pairs, self.priors) for each in moments])

    def usual_features(self, method: PatternMethod) -> list[int]:
        return usual_features(self.kind, method, self.measured.shape[1])

    def take(self, chosen: Array) -> Patterns:
        return replace(self, measured=self.measured[..., chosen], classes=self.classes[chosen])

    def at(self, spacing: Spacing) -> Patterns:
        index = self.spacings.index(spacing)
        return replace(self, spacings=[spacing], measured=self.measured[index : index + 1])


@dataclass(frozen=True)
class DistanceSettings:
    """What the minimum distance rule measures.

    features: their positions; none for the usual ones.
    euclidean: whether each counts in its own units, and not in its deviation within the classes.
    """

    features: tuple[int, ...] = ()
    euclidean: bool = False


DEFAULT_DISTANCE = DistanceSettings()


@dataclass(frozen=True)
class FittedRule:
    """A decider, the candidate spacings that its own stand for, and the features that it takes."""

    decision_rule: DecisionRule
    spacings: list[int]
    features: list[int]

    def spacing_of(self, pair: int) -> int:
        return self.spacings[
            0 if self.decision_rule.joint else self.decision_rule.pairs[pair].spacing
        ]

    def decide(self, patterns: Patterns) -> Array:
        return self.decision_rule.decide(
            lambda spacing: patterns.measured[self.spacings[spacing]][self.features]
        )


def fit_rule(
    patterns: Patterns, method: PatternMethod, distance: DistanceSettings = DEFAULT_DISTANCE
) -> FittedRule:
    """Train one of the ten classifiers of the radar reports.

    Eight of them decide between two classes, and the pairs then vote. Each pair takes the spacing
    with its highest J1, reduces its features x to y = Ax by `discriminant_axes`, and learns weights
    w by its rule in rules.py, so that w'(1, y) > 0 means the first class. Bayes and minimum
    distance decide among all classes at once, at one spacing.

    >>> values, classes = np.array([[[0.0, 1, 2, 8, 9, 10]]]), np.array([0, 0, 0, 1, 1, 1])
    >>> patterns = Patterns(PatternFeatures.BAND_VALUES, [(0, 0)], values, classes)
    >>> fit_rule(patterns, PatternMethod.PSEUDOINVERSE).decide(patterns).tolist()
    [0, 0, 0, 1, 1, 1]
    """
    if method not in RULES:
        return _train_jointly(patterns, method, distance)
    features = patterns.usual_features(method)
    spacings, positions = np.unique(patterns.j1.argmax(axis=0), return_inverse=True)
    rules = []
    for pair, position in zip(patterns.pairs, positions.tolist()):
        measured = patterns.measured[spacings[position]][features]
        rules.append(PairRule(*pair, position, *_train_pair(patterns, measured, pair, method)))
    decision_rule = DecisionRule(method, patterns.class_count, tuple(rules), ())
    return FittedRule(decision_rule, spacings.tolist(), features)


def pair_plane(patterns: Patterns, features: Array, pair: tuple[int, int]) -> Projection:
    """Return a pair's two J1 features, scaled to unit variance with the classes weighed equally."""
    priors = None if patterns.priors is None else patterns.priors[list(pair)]
    plane = discriminant_axes(_pair_moments(features, patterns.classes, pair), 2, priors)[0]
    return _standardised(plane, features[:, _balanced_order(patterns.classes, pair)])


def _train_jointly(
    patterns: Patterns, method: PatternMethod, distance: DistanceSettings
) -> FittedRule:
    chosen = list(distance.features) if method is PatternMethod.MINIMUM_DISTANCE else []
    features = chosen or patterns.usual_features(method)
    # One spacing must serve all pairs. Logarithms keep the easy pairs from choosing it.
    best = int(np.log(patterns.j1_of(chosen) if chosen else patterns.j1).mean(axis=1).argmax())
    moments = Moments.of(patterns.measured[best][features], patterns.classes)
    moments = moments.toward_diagonal(DECORRELATION)
    if method is PatternMethod.BAYES:
        joint = moments.gaussians(patterns.priors)
    else:
        joint = _nearest_mean(moments, distance.euclidean)
    return FittedRule(DecisionRule(method, patterns.class_count, (), (joint,)), [best], features)


def _train_pair(
    patterns: Patterns, features: Array, pair: tuple[int, int], method: PatternMethod
) -> tuple[Projection, Array]:
    classes = patterns.classes
    order = _balanced_order(classes, pair)
    if method is PatternMethod.FISHER:
        moments = _pair_moments(features, classes, pair)
        projection = Projection(
            moments.means.mean(axis=0), np.sqrt(moments.total_variance), np.eye(len(features))
        )
    else:
        projection = pair_plane(patterns, features, pair)
    terms = terms_of(method, projection(features[:, order]).astype(float))
    return projection, RULES[method](terms.T, classes[order] == pair[0])


def _pair_moments(features: Array, classes: Array, pair: tuple[int, int]) -> Moments:
    members = np.isin(classes, pair)
    return Moments.of(
        features[:, members], (classes[members] == pair[1]).astype(np.int64)
    ).toward_diagonal(DECORRELATION)


def _balanced_order(classes: Array, pair: tuple[int, int]) -> Array:
    """Return the pair's samples in turn, in a seeded order. The smaller class repeats to match."""
    generator = np.random.default_rng(0)
    members = [generator.permutation(np.flatnonzero(classes == index)) for index in pair]
    return np.column_stack([np.resize(each, max(map(len, members))) for each in members]).ravel()


def _standardised(projection: Projection, features: Array) -> Projection:
    deviations = projection(features).std(axis=1, keepdims=True, dtype=float)
    return replace(projection, axes=projection.axes / np.where(deviations > 1e-6, deviations, 1))


def _nearest_mean(moments: Moments, euclidean: bool) -> GaussianClasses:
    """Make the minimum distance rule, as classes that share a diagonal covariance.

    One variance for all features makes the distance Euclidean.
    """
    count = len(moments.sizes)
    variances = np.diag(moments.pooled_covariance)
    if euclidean:
        variances = np.full_like(variances, variances.max())
    covariances = np.tile(np.diag(variances), (count, 1, 1))
    return GaussianClasses(moments.means, covariances, np.full(count, 1 / count), int_range(count))
