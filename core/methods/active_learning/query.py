"""The query strategy of active learning: which candidates the user is asked to label.

Fields are drawn at random, one at a time, by their uncertainty and diversity. Taking just the most
uncertain would give twenty examples of one confusion. The constants were chosen on the four scenes
of docs/accuracy.md, where nearby values gain about as much.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...run import check_cancelled
from ..numerics.arrays import Array
from .candidates import Candidates

_UNCERTAINTY_GAIN = 12
_NOVELTY_GAIN = 2
_PURITY_POWER = 8
_VARIANCE_GAIN = 2
# 0 would leave each confusion its own weight, and 1 would make all of them equal.
_BALANCING_POWER = 0.7
# A field under this share of the typical size is taken only when no other is left.
_SMALLEST = 0.5
# So is a sliver, which is less compact than this: its pixels are mostly mixtures along an edge.
_LEAST_COMPACTNESS = 0.6
# And so is a field whose uncertainty is less than this, since the model is sure of it.
_LEAST_DOUBT = 0.1
_LAST_RESORT = 1e-30
# One suggestion in so many goes to ground that is unlike every class, if there is any.
_ONE_NOVEL_IN = 6
_NOVELTY_POWER = 4


@dataclass(frozen=True)
class QuerySettings:
    """How many fields are wanted, their typical size in pixels, and the seed of the draw."""

    count: int
    size: int
    seed: int


class Suggestion(NamedTuple):
    """A candidate's number, the two classes that are likeliest for it, and its uncertainty.

    novel: it was chosen for being unlike every class.
    """

    candidate: int
    predicted: int
    runner_up: int
    uncertainty: float
    novel: bool

    @property
    def reason(self) -> str:
        if self.novel:
            return "unlike every class"
        return "doubtful" if self.uncertainty >= _LEAST_DOUBT else "to confirm"


def select_batch(candidates: Candidates, settings: QuerySettings) -> list[Suggestion]:
    """Draw the wanted number of candidates, or all if they are fewer. Novel ones come first.

    A field's chance is in proportion to its quality, informativeness and diversity:

        quality = sqrt(min(pixels, 2 size)) compactness purity^8 exp(-2 rank of variance)
        informativeness = exp(12 uncertainty + 2 rank of novelty)
        diversity = min(d, 1)^2

    Ranks run from 0 to 1. d is the squared distance, in feature means and probabilities, from the
    nearest field already chosen, where 1 is the usual distance. The weights of all fields with the
    same two likeliest classes are divided by their sum to the power 0.7, which gives rare
    confusions their turn. In a draw for novel ground, novelty^4 replaces informativeness and
    purity. A field that the model is sure of is taken only when no doubtful one is left, and one
    that is too small or too narrow to judge comes last of all.
    """
    generator = np.random.default_rng(settings.seed)
    top_two = candidates.top_two
    uncertainty = candidates.uncertainty
    by_uncertainty, by_novelty = _weights(candidates, settings.size)
    points = _embedding(candidates, by_uncertainty / by_uncertainty.sum())
    distances = np.ones(len(points))
    left = np.ones(len(points), bool)
    novel_turns = (settings.count + 2) // _ONE_NOVEL_IN
    suggestions = []
    for turn in range(min(settings.count, len(points))):
        check_cancelled()
        novel = turn < novel_turns and bool(by_novelty[left].any())
        chances = (by_novelty if novel else by_uncertainty) * (distances**2 + 1e-9) * left
        chosen = int(generator.choice(len(chances), p=chances / chances.sum()))
        distances = np.minimum(distances, np.square(points - points[chosen]).sum(axis=1))
        left[chosen] = False
        predicted, runner_up = top_two[chosen].tolist()
        suggestions.append(
            Suggestion(chosen, predicted, runner_up, float(uncertainty[chosen]), novel)
        )
    return suggestions


def _weights(candidates: Candidates, size: int) -> tuple[Array, Array]:
    """Return each field's weight in a draw by uncertainty, and in one by novelty."""
    legible = (candidates.sizes >= _SMALLEST * size) & (
        candidates.compactness >= _LEAST_COMPACTNESS
    )
    novelty = candidates.novelty.astype(float)
    quality = np.sqrt(np.minimum(candidates.sizes, 2 * size)) * candidates.compactness
    quality *= np.exp(-_VARIANCE_GAIN * _ranks(candidates.variance))
    informativeness = np.exp(
        _UNCERTAINTY_GAIN * candidates.uncertainty + _NOVELTY_GAIN * _ranks(novelty)
    )
    by_uncertainty = quality * candidates.purity**_PURITY_POWER * informativeness
    confusions = candidates.top_two @ [candidates.probabilities.shape[1], 1]
    by_uncertainty /= np.bincount(confusions, by_uncertainty)[confusions] ** _BALANCING_POWER
    by_uncertainty[~legible] *= _LAST_RESORT**2
    by_uncertainty[candidates.uncertainty < _LEAST_DOUBT] *= _LAST_RESORT
    return by_uncertainty, quality * novelty**_NOVELTY_POWER * (legible & (novelty > 1))


def _embedding(candidates: Candidates, shares: Array) -> Array:
    """Make each field a point of its features and probabilities, about 1 from the others."""
    parts = []
    for values in (candidates.feature_means, np.sqrt(candidates.probabilities)):
        centred = values - np.average(values, axis=0, weights=shares)
        variance = np.average(np.square(centred).sum(axis=1), weights=shares)
        parts.append(centred / np.sqrt(3 * variance + 1e-12))
    return np.hstack(parts)


def _ranks(values: Array) -> Array:
    return np.searchsorted(np.sort(values), values) / len(values)
