"""A trained multilayer perceptron."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ..linear.maps import Projection
from ..models.estimator import Key
from ..numerics.arrays import Array, Floats, at_least, expect


@dataclass(frozen=True)
class MultilayerPerceptron:
    """A neural network with one hidden layer: output(max(0, hidden(x) + biases)) + biases.

    Its outputs are the classes' log-likelihoods. `fit_network` makes one.
    """

    hidden: Annotated[Projection, Key("hidden")]
    hidden_biases: Annotated[Floats, Key("hidden_offsets")]
    output: Annotated[Projection, Key("output")]
    output_biases: Annotated[Floats, Key("output_offsets")]

    def __post_init__(self) -> None:
        expect(
            self.hidden_biases.shape == self.output.centre.shape == self.hidden.axes.shape[:1],
            "matching layers",
        )
        expect(self.output_biases.shape == self.output.axes.shape[:1], "an offset per class")

    def accepts(self, band_count: int, class_count: int) -> bool:
        return (len(self.hidden.centre), len(self.output_biases)) == (band_count, class_count)

    def log_likelihoods(self, features: Array) -> Array:
        """Return the Float32 (class, sample) log-likelihoods, up to a constant for each sample."""
        hidden = self.hidden(features)
        hidden += self.hidden_biases.astype(np.float32)[:, None]
        scores = self.output(at_least(hidden, 0))
        scores += self.output_biases.astype(np.float32)[:, None]
        return scores
