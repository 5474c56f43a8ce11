"""The member of the ensemble that classifies single pixels, by all their bands."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ..forest.training import fit_forest
from ..forest.trees import Forest
from ..models.estimator import Key
from ..numerics.arrays import Array, as_pixels, chunks
from ..numerics.probabilities import softmax
from .perceptron import MultilayerPerceptron, TrainingSettings, fit_network

_NETWORK = TrainingSettings(hidden=15, steps=500, mixup=0.25)
_NETWORK_WEIGHT = np.float32(0.4)
# Pixels at a time, so that the hidden layer stays in the processor's cache.
_CHUNK = 1 << 15


@dataclass(frozen=True)
class PixelMember:
    """A forest and a network, whose probabilities are averaged.

    The forest keeps each class near the values that it was trained on, which keeps a river within
    its banks. The network finds boundaries that run across many bands, which a forest cuts in
    steps. No band is left out or combined beforehand, so nothing that separates classes is lost.
    """

    forest: Annotated[Forest, Key("forest")]
    network: Annotated[MultilayerPerceptron, Key("network")]

    @classmethod
    def fit(
        cls, pixels: Array, classes: Array, generator: np.random.Generator, speed: float = 1
    ) -> PixelMember:
        """Fit both to (band, sample)."""
        forest = fit_forest(pixels, classes, generator)
        return cls(forest, fit_network(pixels, classes, _NETWORK.sped_up(speed), generator))

    def accepts(self, band_count: int, class_count: int) -> bool:
        return all(each.accepts(band_count, class_count) for each in (self.forest, self.network))

    def __call__(self, bands: Array) -> Array:
        """Return the Float32 (class, ...) probabilities of (band, ...)."""
        pixels = as_pixels(bands)
        found = self.forest.probabilities(pixels)
        for part in chunks(pixels.shape[1], _CHUNK):
            change = softmax(self.network.log_likelihoods(pixels[:, part]))
            change -= found[:, part]
            change *= _NETWORK_WEIGHT
            found[:, part] += change
        return found.reshape(-1, *bands.shape[1:])
