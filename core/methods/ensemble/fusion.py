"""Fusing the probabilities of the ensemble's members into one probability for each class."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np

from ...choices import Objective
from ..models.estimator import Key
from ..numerics.arrays import Array, Floats, expect
from ..numerics.probabilities import softmax
from .members import PROBABILITY_FLOOR, MemberOutputs

# Means of logarithms understate the odds. This suits the test pixels of the scenes tried.
_TEMPERATURE = 0.8
# Higher than the members' floor, since one pixel is weak evidence. It bounds the speckle.
_PIXEL_FLOOR = np.float32(0.02)
_PRETRAINED_FLOOR = np.float32(0.01)
# Enough over a half that rounding cannot let another class win.
_MAJORITY = np.float32(0.51)
# A spectrum rules out a class in full below the first probability, and not at all above the second.
_RULED_OUT = (np.float32(0.005), np.float32(0.1))
# The logarithm by which a class is ruled out at the edge of two others.
_THIRD_CLASS_PENALTY = np.float32(20)


class Weights(NamedTuple):
    """What the fusion gives each source besides the members' mean. `Fusion` has the formulas."""

    regional: float
    spectral: float
    pixel: float
    separable: float


# The weights at some values of the detail. They are interpolated between.
_WEIGHTS = {
    0.0: Weights(0.6, 0.0, 0.0, 0.0),
    0.25: Weights(0.4, 0.0, 0.06, 2.5),
    0.35: Weights(0.0, 0.1, 0.2, 2.5),
    0.7: Weights(0.0, 0.22, 0.32, 2.5),
    1.0: Weights(0.0, 0.5, 1.0, 2.5),
}


@dataclass(frozen=True)
class Fusion:
    """Combines the members by the product rule (Kittler and others, 1998), and adds the priors.

    A class's score starts as the `mean_logs` of `MemberOutputs`. With the `Weights` that the detail
    gives, it becomes in turn

        (1 - regional) score + regional regional_logs
        (1 - spectral) score + spectral log(the superpixel's spectral probability)
        (1 - pixel) score + pixel log(p) + log(prior)
        score + separable x the class's separability x log(p / (1 - p))
        score + pretrained x (log(q) + log(prior) + its `sharpening`)

    where p is the pixel member's probability, and q that of any pretrained network. The result is
    in proportion to exp(score / 0.8 / sqrt(1 + pretrained)).

    A singular superpixel takes only its spectral probability into the third step. That keeps a
    river, a road or a house, which the wider views would erase. The fourth step lets single pixels
    draw the outline of a class that they tell from all others, as they mostly do water.

    priors: in the legend's order.
    ranks: the members' number for each class of the legend.
    separabilities: from 0 to 1, in the legend's order. Empty until cross-validation finds them.
    pretrained: the weight of the pretrained network, where all the other members have 1.
    """

    priors: Annotated[Floats, Key("priors")]
    detail: Annotated[float, Key("detail")]
    ranks: Annotated[tuple[int, ...], Key("ranks")]
    separabilities: Annotated[tuple[float, ...], Key("separabilities")] = ()
    pretrained: Annotated[float, Key("pretrained", since=4, default=0)] = 0.0

    def __post_init__(self) -> None:
        expect(0 <= self.pretrained < math.inf, "a weight of at least 0")
        expect(self.priors.ndim == 1 and (self.priors > 0).all(), "positive priors")
        expect(0 <= self.detail <= 1, "a detail from 0 to 1")
        expect(sorted(self.ranks) == list(range(len(self.priors))), "a rank per class")
        expect(len(self.separabilities) in (0, len(self.ranks)), "a separability per class")
        expect(all(0 <= each <= 1 for each in self.separabilities), "separabilities from 0 to 1")

    @classmethod
    def for_objective(cls, objective: Objective, counts: Array, ranks: Array) -> Fusion:
        """Make the priors from `counts`, the training pixels of each of K classes.

            prior is in proportion to (share of the pixels + even / K) ^ power

        `even` keeps a rare class in the running, and a lower `power` makes the priors more alike.
        """
        even, power = {
            Objective.OVERALL: (0.1, 1.0),
            Objective.COMPROMISE: (1.0, 0.25),
            Objective.PER_CLASS: (1.0, 0.0),
        }[objective]
        priors = (counts / counts.sum() + even / len(counts)) ** power
        return cls(priors / math.fsum(priors), 0.0, tuple(ranks.tolist()))

    @cached_property
    def weights(self) -> Weights:
        columns = zip(*_WEIGHTS.values())
        return Weights(*(float(np.interp(self.detail, list(_WEIGHTS), each)) for each in columns))

    def superpixel_scores(self, outputs: MemberOutputs) -> Array:
        """Return the Float32 (class, superpixel) scores, with all but the pixels' own share."""
        weights = self.weights
        scores = outputs.mean_logs.copy()
        if weights.regional:
            scores += np.float32(weights.regional) * (outputs.regional_logs - scores)
        if weights.spectral:
            spectral_logs = np.log(outputs.spectral + PROBABILITY_FLOOR)
            scores += np.float32(weights.spectral) * (spectral_logs - scores)
        alone = np.flatnonzero(outputs.singular)
        scores[:, alone] = np.log(outputs.spectral[:, alone] + PROBABILITY_FLOOR)
        np.subtract(scores, _THIRD_CLASS_PENALTY, out=scores, where=outputs.third_classes)
        scores = scores.take(self.ranks, axis=0)
        scores *= np.float32(1 - weights.pixel)
        scores += np.log(self.priors).astype(np.float32)[:, None]
        return scores

    def pixel_scores(self, of_superpixels: Array, of_pixels: Array) -> Array:
        """Finish the (class, pixel) scores of pixels' superpixels, which are overwritten."""
        weights = self.weights
        scores = of_pixels.take(self.ranks, axis=0)
        scores += _PIXEL_FLOOR
        np.log(scores, out=scores)
        for index in np.flatnonzero(self.separabilities):
            log_odds = scores[index] - np.log(1 + _PIXEL_FLOOR - of_pixels[self.ranks[index]])
            of_superpixels[index] += weights.separable * self.separabilities[index] * log_odds
        scores *= np.float32(weights.pixel)
        scores += of_superpixels
        return scores

    def confirms(self, decisions: Array, of_pixels: Array) -> Array:
        """Mark the pixels that favour their superpixel's class, and so cannot change it."""
        confirmed = np.zeros(len(decisions), bool)
        for index, rank in enumerate(self.ranks):
            confirmed |= (decisions == index) & (of_pixels[rank] > _MAJORITY)
        return confirmed

    def pretrained_scores(self, of_network: Array) -> Array:
        """Return what the network's (class, sample) probabilities add to the scores."""
        logs = np.log(of_network.take(self.ranks, axis=0) + _PRETRAINED_FLOOR)
        logs += np.log(self.priors).astype(np.float32)[:, None]
        return np.float32(self.pretrained) * logs

    def sharpening(self, outputs: MemberOutputs) -> Array:
        """Return the (class, superpixel) scores that give the network the detail that it lacks.

        It sees a place with its surroundings, and would erase a tree in a street. So as in
        pan-sharpening, its probabilities are multiplied by a ratio of sharp to blurred:

            f(the superpixel's spectral probability) / f(that of its surroundings)

        where f(p) = (p + 0.005) / (p + 0.1) is nearly 1 unless the spectrum rules the class out.
        Within a large thing the ratio is 1, so there the network can still correct the spectrum.
        """
        low, high = _RULED_OUT
        sharp, blurred = ((p + low) / (p + high) for p in (outputs.spectral, outputs.surroundings))
        return np.float32(self.pretrained) * np.log(sharp / blurred).take(self.ranks, axis=0)

    def probabilities(self, scores: Array) -> Array:
        """Turn (class, sample) scores into probabilities."""
        return softmax(scores, _TEMPERATURE * math.sqrt(1 + self.pretrained))

    def __call__(
        self, outputs: MemberOutputs, of_pixels: Array, of_network: Array | None = None
    ) -> Array:
        """Return the (class, pixel) probabilities of pixels, given the outputs at each."""
        scores = self.pixel_scores(self.superpixel_scores(outputs), of_pixels)
        if of_network is not None:
            scores += self.pretrained_scores(of_network) + self.sharpening(outputs)
        return self.probabilities(scores)
