"""The ensemble's three members, which see a place at different widths."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from typing import Annotated, NamedTuple

import numpy as np

from ..models.estimator import Key
from ..numerics.arrays import Array, chunks
from ..numerics.probabilities import fast_argmax, softmax
from ..superpixels.merging import RegionAdjacencyGraph
from .context import NARROW, WIDE, MultiscaleContext
from .diffusion import Diffusion
from .perceptron import MultilayerPerceptron, TrainingSettings, fit_network
from .singular_and_mixed import find_mixed, find_singular, find_third_classes
from .spectral_transform import SpectralTransform

# The wider the view, the fewer separate examples the training holds, and the more noise it needs.
_NARROW = TrainingSettings(hidden=32, steps=500, class_noise=0.3, isotropic_noise=0.3)
_WIDE = TrainingSettings(hidden=48, steps=600, class_noise=0.4, isotropic_noise=0.45)

_SMOOTHING_STEPS = 3
_REGIONAL_STEPS = 8
_OWN_WEIGHT = np.float32(0.3)
# Added to probabilities before their logarithm, so that no one member can forbid a class.
PROBABILITY_FLOOR = np.float32(0.002)
# Fields at a time, so that a hidden layer stays in the processor's cache.
_CHUNK = 8000


class MemberOutputs(NamedTuple):
    """What the members make of some superpixels, which lie along the last axis.

    spectral: (class, superpixel) probabilities by the spectrum alone.
    surroundings: the same, averaged over about twenty pixels across, if that is asked for.
    mean_logs: (class, superpixel) logarithms of the members' smoothed geometric mean.
    regional_logs: the same, smoothed much further. They equal `mean_logs` unless asked for.
    singular: which superpixels stand out, and have a spectrum that rules out the winning class.
    third_classes: (class, superpixel), where a superpixel mixes two classes and this is a third.
    """

    spectral: Array
    surroundings: Array
    mean_logs: Array
    regional_logs: Array
    singular: Array
    third_classes: Array

    def at(self, superpixels: Array) -> MemberOutputs:
        """Keep only the outputs for these superpixels, in this order."""
        return MemberOutputs(*(each[..., superpixels] for each in self))


@dataclass(frozen=True)
class Members:
    """The networks that classify every superpixel, which is a field of about five pixels.

    narrow: classifies the field of about 15 pixels that holds it.
    wide: classifies the field of about 80 pixels that holds it.
    retired: always None. Release 1.2 reads today's models too, and expects the key.

    They see their field's spectrum, and around it the texture and the pixel member's probabilities,
    as far out as NARROW and WIDE say. Giving one classifier's probabilities to the next as context
    is auto-context (Tu and Bai, 2009).
    """

    narrow: Annotated[MultilayerPerceptron, Key("narrow")]
    wide: Annotated[MultilayerPerceptron, Key("wide")]
    retired: Annotated[None, Key("spectrum")] = None

    @classmethod
    def fit(
        cls,
        narrow: Array,
        wide: Array,
        classes: Array,
        generator: np.random.Generator,
        speed: float = 1,
    ) -> Members:
        """Train the two networks, on the (feature, sample) views from `views_of`."""
        return cls(
            fit_network(narrow, classes, _NARROW.sped_up(speed), generator),
            fit_network(wide, classes, _WIDE.sped_up(speed), generator),
        )

    def accepts(self, transform: SpectralTransform, class_count: int) -> bool:
        networks = zip((NARROW, WIDE), (self.narrow, self.wide))
        return all(view.suits(network, transform, class_count) for view, network in networks)

    def evaluate(
        self,
        context: MultiscaleContext,
        of_pixels: Array,
        regional: bool = True,
        surroundings: bool = True,
    ) -> MemberOutputs:
        """Classify every superpixel of a block, given the pixel member's (class, row, column).

        `mean_logs` is the logarithm of the members' geometric mean, averaged with that of similar
        neighbours. A superpixel that mixes two classes, along their edge, copies its most alike
        neighbour.
        """
        spectral = context.means(of_pixels)
        mean = _geometric_mean(of_members(context, spectral, self.narrow, self.wide))
        superpixels = context.scales[0].fields
        smoothed = among_alike(superpixels)(mean, _SMOOTHING_STEPS)
        mean_logs = np.log(np.ascontiguousarray(smoothed.T))
        classes = fast_argmax(mean_logs)
        copying, copied = find_mixed(superpixels, classes)
        mean_logs[:, copying] = mean_logs[:, copied]
        by_class = np.ascontiguousarray(spectral.T)
        return MemberOutputs(
            by_class,
            _around(context, spectral).T if surroundings else by_class,
            mean_logs,
            _regional_logarithms(context, mean_logs) if regional else mean_logs,
            find_singular(superpixels, spectral, classes),
            find_third_classes(superpixels, copying, classes, len(mean_logs)),
        )


def views_of(context: MultiscaleContext, superpixels: Array, of_pixels: Array) -> list[Array]:
    """Return the narrow and the wide member's (feature, superpixel) for some superpixels."""
    views = context.views(context.means(of_pixels))
    return [
        features[:, context.enclosing(view.scale)[superpixels]]
        for view, features in zip((NARROW, WIDE), views)
    ]


def of_members(
    context: MultiscaleContext,
    spectral: Array,
    narrow: MultilayerPerceptron,
    wide: MultilayerPerceptron,
) -> list[Array]:
    """Return the three members' (superpixel, class) probabilities, each with the floor added."""
    found = [spectral + PROBABILITY_FLOOR]
    for network, view, features in zip((narrow, wide), (NARROW, WIDE), context.views(spectral)):
        floored = field_probabilities(network, features) + PROBABILITY_FLOOR
        found.append(floored.take(context.enclosing(view.scale), axis=0))
    return found


def field_probabilities(network: MultilayerPerceptron, features: Array) -> Array:
    """Return a network's (field, class) probabilities for (feature, field)."""
    found = np.empty((features.shape[1], len(network.output_biases)), np.float32)
    for part in chunks(len(found), _CHUNK):
        found[part] = softmax(network.log_likelihoods(features[:, part])).T
    return found


def _geometric_mean(factors: list[Array]) -> Array:
    logs = np.log(reduce(np.multiply, factors))
    logs /= np.float32(len(factors))
    return np.exp(logs, out=logs)


def among_alike(fields: RegionAdjacencyGraph) -> Diffusion:
    """Return the diffusion that spreads within regions, and little across their edges."""
    likeness = fields.borders.lengths / (1 + fields.differences)
    return Diffusion(fields.borders, _OWN_WEIGHT * np.sqrt(fields.sizes), likeness)


def _around(context: MultiscaleContext, values: Array) -> Array:
    """Average (superpixel, value) among the narrow fields, across edges too."""
    narrow = context.scales[NARROW.scale]
    return narrow.diffused(narrow.pooled(values), _REGIONAL_STEPS).take(narrow.parents, axis=0)


def _regional_logarithms(context: MultiscaleContext, mean_logs: Array) -> Array:
    """Smooth the members' joint probabilities among the narrow fields, over about ten pixels."""
    narrow = context.scales[NARROW.scale]
    pooled = narrow.pooled(np.ascontiguousarray(softmax(mean_logs).T))
    smoothed = among_alike(narrow.fields)(pooled + PROBABILITY_FLOOR, _REGIONAL_STEPS)
    return np.log(np.ascontiguousarray(smoothed.T)).take(narrow.parents, axis=1)
