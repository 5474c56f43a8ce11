"""The ensemble's three members, which see a place at different widths."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from typing import Annotated, NamedTuple, Optional

import numpy as np

from ..models.stored import Key
from ..network.perceptron import MultilayerPerceptron
from ..network.training import TrainingSettings, fit_network
from ..numerics.arrays import Array, chunks
from ..numerics.probabilities import fast_argmax, softmax
from ..superpixels.merging import RegionAdjacencyGraph
from .context import NARROW, WIDE, MultiscaleContext
from .diffusion import Diffusion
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
    mean_logs: (class, superpixel) logarithms of the members' smoothed geometric mean.
    regional_logs: the same, smoothed much further. They equal `mean_logs` unless asked for.
    singular: which superpixels stand out, and have a spectrum that rules out the winning class.
    third_classes: (class, superpixel), where a superpixel mixes two classes and this is a third.
    """

    spectral: Array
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
    spectral: classifies the superpixel by its mean spectrum. Only a model of version 2 has it.
        Later ones take the mean of the pixel member's probabilities instead.

    The first two see their field's spectrum, and around it the texture and those spectral
    probabilities, as far out as NARROW and WIDE say. Giving one classifier's probabilities to the
    next as context is auto-context (Tu and Bai, 2009).
    """

    narrow: Annotated[MultilayerPerceptron, Key("narrow")]
    wide: Annotated[MultilayerPerceptron, Key("wide")]
    spectral: Annotated[Optional[MultilayerPerceptron], Key("spectrum")] = None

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
        return (
            (not self.spectral or self.spectral.accepts(len(transform.reduction.axes), class_count))
            and self.narrow.accepts(NARROW.feature_count(transform, class_count), class_count)
            and self.wide.accepts(WIDE.feature_count(transform, class_count), class_count)
        )

    def evaluate(
        self, context: MultiscaleContext, of_pixels: Array, regional: bool = True
    ) -> MemberOutputs:
        """Classify every superpixel of a block, given the pixel member's (class, row, column).

        `mean_logs` is the logarithm of the members' geometric mean, averaged with that of similar
        neighbours. A model of version 2 averages each member's probabilities first, which takes
        longer and maps no better.

        A superpixel that mixes two classes, along their edge, copies its most alike neighbour.
        """
        if self.spectral:
            spectral = _probabilities(self.spectral, context.spectra_by_scale[0].T)
        else:
            spectral = context.means(of_pixels)
        narrow, wide = map(_probabilities, (self.narrow, self.wide), context.views(spectral))
        floored = [
            spectral + PROBABILITY_FLOOR,
            (narrow + PROBABILITY_FLOOR).take(context.enclosing(NARROW.scale), axis=0),
            (wide + PROBABILITY_FLOOR).take(context.enclosing(WIDE.scale), axis=0),
        ]
        if not self.spectral:
            floored = [_geometric_mean(floored)]
        superpixels = context.scales[0].fields
        mean_logs = _smoothed_logarithms(superpixels, floored)
        classes = fast_argmax(mean_logs)
        copying, copied = find_mixed(superpixels, classes)
        mean_logs[:, copying] = mean_logs[:, copied]
        return MemberOutputs(
            spectral.T,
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


def _probabilities(network: MultilayerPerceptron, features: Array) -> Array:
    """Return a network's (field, class) probabilities for (feature, field)."""
    found = np.empty((features.shape[1], len(network.output_biases)), np.float32)
    for part in chunks(len(found), _CHUNK):
        found[part] = softmax(network.log_likelihoods(features[:, part])).T
    return found


def _geometric_mean(factors: list[Array]) -> Array:
    logs = np.log(reduce(np.multiply, factors))
    logs /= np.float32(len(factors))
    return np.exp(logs, out=logs)


def _among_alike(fields: RegionAdjacencyGraph) -> Diffusion:
    """Return the diffusion that spreads within regions, and little across their edges."""
    likeness = fields.borders.lengths / (1 + fields.differences)
    return Diffusion(fields.borders, _OWN_WEIGHT * np.sqrt(fields.sizes), likeness)


def _smoothed_logarithms(superpixels: RegionAdjacencyGraph, probabilities: list[Array]) -> Array:
    """Smooth each of some (superpixel, class) probabilities, and average their logarithms."""
    diffusion = _among_alike(superpixels)
    product = reduce(np.multiply, (diffusion(each, _SMOOTHING_STEPS) for each in probabilities))
    return np.log(np.ascontiguousarray(product.T)) / np.float32(len(probabilities))


def _regional_logarithms(context: MultiscaleContext, mean_logs: Array) -> Array:
    """Smooth the members' joint probabilities among the narrow fields, over about ten pixels."""
    narrow = context.scales[NARROW.scale]
    pooled = narrow.pooled(np.ascontiguousarray(softmax(mean_logs).T))
    smoothed = _among_alike(narrow.fields)(pooled + PROBABILITY_FLOOR, _REGIONAL_STEPS)
    return np.log(np.ascontiguousarray(smoothed.T)).take(narrow.parents, axis=1)
