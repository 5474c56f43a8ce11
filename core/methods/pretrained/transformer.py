"""The forward pass of DINOv2 (Oquab and others, 2023), a vision transformer, on NumPy alone.

An image is cut into patches, and each becomes a token. Every block then adds to the tokens what
attention gathers from the others, and what a small perceptron makes of each (Dosovitskiy and
others, 2021). The sizes come from the weights, and the rest from the published configuration.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...run import check_cancelled
from ..numerics.arrays import Array, at_least, chunks, int_range
from ..numerics.blas import matrix_product

PATCH = 14
FEATURE_COUNT = 1152
_HEAD_WIDTH = 64
_EPSILON = np.float32(1e-6)
# The features are the outputs of these blocks, counted from 1. Early ones know edges and texture.
_TAPPED = (3, 6, 12)
# So many tokens' attention and hidden values fit the processor's cache.
_TOKENS_AT_ONCE = 256


class _Dense(NamedTuple):
    """A linear layer of (input, output) weights."""

    weights: Array
    biases: Array

    @classmethod
    def of(cls, tensors: Mapping[str, Array], *names: str) -> _Dense:
        """Take some stored layers side by side."""
        weights = np.concatenate([tensors[f"{name}.weight"] for name in names])
        biases = np.concatenate([tensors[f"{name}.bias"] for name in names])
        return cls(weights.reshape(len(biases), -1).T, biases)

    def after(self, tensors: Mapping[str, Array], norm: str) -> _Dense:
        """Take in the gains and biases of the normalisation before this layer."""
        gains = tensors[f"{norm}.weight"]
        return _Dense(
            gains[:, None] * self.weights, tensors[f"{norm}.bias"] @ self.weights + self.biases
        )

    def scaled(self, gains: Array) -> _Dense:
        return _Dense(self.weights * gains, self.biases * gains)

    def __call__(self, values: Array) -> Array:
        result = matrix_product(values, self.weights)
        result += self.biases
        return result


class _Block(NamedTuple):
    """One block, with its normalisations' gains and its layer scales taken into its layers."""

    queries_keys_values: _Dense
    gathered: _Dense
    hidden: _Dense
    output: _Dense

    @classmethod
    def of(cls, tensors: Mapping[str, Array], name: str) -> _Block:
        parts = (f"{name}.attention.attention.{each}" for each in ("query", "key", "value"))
        joined = _Dense.of(tensors, *parts).after(tensors, f"{name}.norm1")
        gains = np.repeat(np.array([_HEAD_WIDTH**-0.5, 1, 1], np.float32), len(joined.weights))
        scales = [tensors[f"{name}.layer_scale{n}.lambda1"] for n in (1, 2)]
        return cls(
            joined.scaled(gains),
            _Dense.of(tensors, f"{name}.attention.output.dense").scaled(scales[0]),
            _Dense.of(tensors, f"{name}.mlp.fc1").after(tensors, f"{name}.norm2"),
            _Dense.of(tensors, f"{name}.mlp.fc2").scaled(scales[1]),
        )

    def add_to(self, tokens: Array) -> None:
        tokens += self.gathered(_attention(self.queries_keys_values(_normalised(tokens))))
        hidden = self.hidden(_normalised(tokens))
        for part in chunks(len(hidden), _TOKENS_AT_ONCE // 8):
            _gelu(hidden[part])
        tokens += self.output(hidden)


class VisionTransformer:
    """The network, made from its tensors under the names that they are published with."""

    def __init__(self, tensors: Mapping[str, Array]) -> None:
        self._embedding = _Dense.of(tensors, "embeddings.patch_embeddings.projection")
        positions = tensors["embeddings.position_embeddings"][0]
        side = math.isqrt(len(positions) - 1)
        self._class_token = tensors["embeddings.cls_token"][0] + positions[0]
        self._positions = positions[1:].reshape(side, side, -1).copy()
        self._blocks = [_Block.of(tensors, f"encoder.layer.{n}") for n in range(_TAPPED[-1])]

    def __call__(self, image: Array) -> Array:
        """Return the (row, column, feature) of the patches of a normalised (3, row, column) image.

        They are each tapped block's tokens, with a mean of 0 and a variance of 1.
        """
        rows, columns = (side // PATCH for side in image.shape[1:])
        patches = image.reshape(3, rows, PATCH, columns, PATCH).transpose(1, 3, 0, 2, 4)
        tokens = self._embedding(patches.reshape(rows * columns, -1))
        tokens += self._positions_for(rows, columns)
        tokens = np.concatenate([self._class_token, tokens])
        tapped = []
        for number, block in enumerate(self._blocks, 1):
            check_cancelled()
            block.add_to(tokens)
            if number in _TAPPED:
                tapped.append(_normalised(tokens[1:]))
        return np.hstack(tapped).reshape(rows, columns, -1)

    def _positions_for(self, rows: int, columns: int) -> Array:
        side = len(self._positions)
        down = _bicubic(side, rows) @ self._positions.reshape(side, -1)
        return (_bicubic(side, columns) @ down.reshape(rows, side, -1)).reshape(rows * columns, -1)


def _normalised(tokens: Array) -> Array:
    centred = tokens - tokens.mean(axis=1, keepdims=True)
    variances = np.einsum("tf,tf->t", centred, centred) / np.float32(tokens.shape[1])
    centred *= 1 / np.sqrt(variances + _EPSILON)[:, None]
    return centred


def _attention(joined: Array) -> Array:
    """Return softmax(Q K') V for each head, given the (token, 3 x feature) Q, K and V."""
    count = len(joined)
    queries, keys, values = joined.reshape(count, 3, -1, _HEAD_WIDTH).transpose(1, 2, 0, 3)
    gathered = np.empty((count, len(queries), _HEAD_WIDTH), np.float32)
    # With a column of ones, the product gives the softmax's sums too.
    extended = np.ones((count, _HEAD_WIDTH + 1), np.float32)
    for head in range(len(queries)):
        extended[:, :-1] = values[head]
        across = np.ascontiguousarray(keys[head].T)
        for part in chunks(count, _TOKENS_AT_ONCE):
            scores = matrix_product(queries[head, part], across)
            scores -= scores.max(axis=1, keepdims=True)
            # The floor keeps out denormal numbers, on which arithmetic is very slow.
            sums = matrix_product(np.exp(at_least(scores, -30), out=scores), extended)
            np.divide(sums[:, :-1], sums[:, -1:], out=gathered[part, head])
    return gathered.reshape(count, -1)


def _gelu(values: Array) -> None:
    """Multiply each value, in place, by the normal distribution function at it.

    That is taken from a logistic function of a polynomial, which is several times as quick as the
    error function.

    >>> values = np.float32([-40, -1, 0.5, 2])
    >>> _gelu(values)
    >>> bool(np.abs(values - [0, -0.158655, 0.345731, 1.9545]).max() < 3e-5)
    True
    """
    held = np.clip(values, -7, 7)
    squares = held * held
    odds = squares * np.float32(0.000703034)
    odds -= np.float32(0.0740113)
    odds *= squares
    odds -= np.float32(1.5950158)
    odds *= held
    np.exp(odds, out=odds)
    odds += 1
    values /= odds


def _bicubic(known: int, wanted: int) -> Array:
    """Return the (wanted, known) weights of cubic convolution with a = -0.75, as in training."""
    places = (int_range(wanted) + 0.5) * known / wanted - 0.5
    nearby = np.floor(places).astype(np.int64)[:, None] + int_range(-1, 3)
    gaps = np.abs(places[:, None] - nearby)
    inner = (1.25 * gaps - 2.25) * gaps**2 + 1
    outer = -0.75 * (((gaps - 5) * gaps + 8) * gaps - 4)
    weights = np.zeros((wanted, known), np.float32)
    cells = int_range(wanted)[:, None], nearby.clip(0, known - 1)
    np.add.at(weights, cells, np.where(gaps <= 1, inner, outer))
    return weights
