"""The forward pass of DINOv2 (Oquab and others, 2023), a vision transformer, on NumPy alone.

An image is cut into patches, and each becomes a token. Every block then adds to the tokens what
attention gathers from the others, and what a small perceptron makes of each (Dosovitskiy and
others, 2021). The sizes come from the weights, and the rest from the published configuration.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...run import check_cancelled
from ..numerics.arrays import Array
from .layers import Dense, Tensors, attention, gelu, layer_norm, resized

_HEAD_WIDTH = 64
_EPSILON = 1e-6
# The features are the outputs of these blocks, counted from 1. Early ones know edges and texture.
_TAPPED = (3, 6, 12)


class _Block(NamedTuple):
    """One block, with its normalisations' gains and its layer scales taken into its layers."""

    queries_keys_values: Dense
    gathered: Dense
    hidden: Dense
    output: Dense

    @classmethod
    def of(cls, tensors: Tensors, name: str) -> _Block:
        parts = (f"{name}.attention.attention.{each}" for each in ("query", "key", "value"))
        joined = Dense.of(tensors, *parts).after(tensors, f"{name}.norm1")
        gains = np.repeat(np.array([_HEAD_WIDTH**-0.5, 1, 1], np.float32), len(joined.weights))
        scales = [tensors[f"{name}.layer_scale{n}.lambda1"] for n in (1, 2)]
        return cls(
            joined.scaled(gains),
            Dense.of(tensors, f"{name}.attention.output.dense").scaled(scales[0]),
            Dense.of(tensors, f"{name}.mlp.fc1").after(tensors, f"{name}.norm2"),
            Dense.of(tensors, f"{name}.mlp.fc2").scaled(scales[1]),
        )

    def add_to(self, tokens: Array) -> None:
        queries, keys, values = np.hsplit(self.queries_keys_values(layer_norm(tokens, _EPSILON)), 3)
        tokens += self.gathered(attention(queries, keys, values, tokens.shape[1] // _HEAD_WIDTH))
        tokens += self.output(gelu(self.hidden(layer_norm(tokens, _EPSILON))))


class Dinov2:
    """The network, made from its tensors under the names that they are published with."""

    def __init__(self, tensors: Tensors) -> None:
        self._embedding = Dense.of(tensors, "embeddings.patch_embeddings.projection")
        self._patch = tensors["embeddings.patch_embeddings.projection.weight"].shape[-1]
        positions = tensors["embeddings.position_embeddings"][0]
        side = math.isqrt(len(positions) - 1)
        self._class_token = tensors["embeddings.cls_token"][0] + positions[0]
        self._positions = positions[1:].reshape(side, side, -1).copy()
        self._blocks = [_Block.of(tensors, f"encoder.layer.{n}") for n in range(_TAPPED[-1])]

    def __call__(self, image: Array) -> Array:
        """Return the (row, column, feature) of the patches of a normalised (3, row, column) image.

        They are each tapped block's tokens, with a mean of 0 and a variance of 1.
        """
        patch = self._patch
        rows, columns = (side // patch for side in image.shape[1:])
        patches = image.reshape(3, rows, patch, columns, patch).transpose(1, 3, 0, 2, 4)
        tokens = self._embedding(patches.reshape(rows * columns, -1))
        tokens += resized(self._positions, rows, columns).reshape(tokens.shape)
        tokens = np.concatenate([self._class_token, tokens])
        tapped = []
        for number, block in enumerate(self._blocks, 1):
            check_cancelled()
            block.add_to(tokens)
            if number in _TAPPED:
                tapped.append(layer_norm(tokens[1:], _EPSILON))
        return np.hstack(tapped).reshape(rows, columns, -1)
