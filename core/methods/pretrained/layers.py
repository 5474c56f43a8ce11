"""The layers that transformers are made of (Vaswani and others, 2017), on NumPy alone."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, at_least, chunks, int_range
from ..numerics.blas import matrix_product, matrix_products

# A network's weights, under the names that they are published with.
Tensors = Mapping[str, Array]

# So many tokens' attention fits the processor's cache, as do so many values in `gelu`.
_TOKENS_AT_ONCE = 256
_VALUES_AT_ONCE = 32 * 1536


class Dense(NamedTuple):
    """A linear layer of (input, output) weights."""

    weights: Array
    biases: Array

    @classmethod
    def of(cls, tensors: Tensors, *names: str) -> Dense:
        """Take some stored layers side by side."""
        weights = np.concatenate([tensors[f"{name}.weight"] for name in names])
        biases = np.concatenate([tensors[f"{name}.bias"] for name in names])
        return cls(weights.reshape(len(biases), -1).T, biases)

    def after(self, tensors: Tensors, norm: str) -> Dense:
        """Take in the gains and biases of the normalisation before this layer."""
        gains = tensors[f"{norm}.weight"]
        return Dense(
            gains[:, None] * self.weights, tensors[f"{norm}.bias"] @ self.weights + self.biases
        )

    def scaled(self, gains: Array | float) -> Dense:
        return Dense(self.weights * gains, self.biases * gains)

    def then(self, following: Dense) -> Dense:
        """Return the one layer that does the work of this and the next."""
        return Dense(matrix_product(self.weights, following.weights), following(self.biases))

    def __call__(self, values: Array) -> Array:
        """Apply the layer to (..., input)."""
        result = matrix_product(values.reshape(-1, len(self.weights)), self.weights)
        result += self.biases
        return result.reshape(*values.shape[:-1], -1)


def layer_norm(tokens: Array, epsilon: float) -> Array:
    """Give each of (token, feature) a mean of 0 and a variance of 1. `Dense.after` has the rest."""
    centred = tokens - tokens.mean(axis=1, keepdims=True)
    variances = np.einsum("tf,tf->t", centred, centred) / np.float32(tokens.shape[1])
    centred *= 1 / np.sqrt(variances + np.float32(epsilon))[:, None]
    return centred


def attention(queries: Array, keys: Array, values: Array, head_count: int) -> Array:
    """Return softmax(Q K') V of each head, side by side. All are (token, feature).

    The queries must already be divided by the root of a head's width.
    """
    queries, keys, values = (
        each.reshape(len(each), head_count, -1) for each in (queries, keys, values)
    )
    gathered = np.empty((len(queries), *values.shape[1:]), np.float32)
    # With a column of ones, the product gives the softmax's sums too.
    extended = np.ones((len(values), values.shape[2] + 1), np.float32)
    for head in range(head_count):
        extended[:, :-1] = values[:, head]
        across = np.ascontiguousarray(keys[:, head].T)
        for part in chunks(len(queries), _TOKENS_AT_ONCE):
            scores = matrix_product(queries[part, head], across)
            sums = matrix_product(_exponentials(scores, axis=1), extended)
            np.divide(sums[:, :-1], sums[:, -1:], out=gathered[part, head])
    return gathered.reshape(len(queries), -1)


def window_attention(queries: Array, keys: Array, values: Array, head_count: int) -> Array:
    """Return the `attention` within each of many short sequences, of (window, token, feature)."""
    windows, length, _ = queries.shape
    queries, keys, values = (
        each.reshape(*each.shape[:2], head_count, -1)
        .swapaxes(1, 2)
        .reshape(windows * head_count, each.shape[1], -1)
        for each in (queries, keys, values)
    )
    shares = softmax(matrix_products(queries, keys.swapaxes(1, 2)), axis=2)
    gathered = matrix_products(shares, values).reshape(windows, head_count, length, -1)
    return gathered.swapaxes(1, 2).reshape(windows, length, -1)


def softmax(scores: Array, axis: int) -> Array:
    """Turn Float32 scores, in place, into shares that add up to 1 along an axis."""
    shares = _exponentials(scores, axis)
    shares *= 1 / shares.sum(axis=axis, keepdims=True)
    return shares


def _exponentials(scores: Array, axis: int) -> Array:
    scores -= scores.max(axis=axis, keepdims=True)
    # The floor keeps out denormal numbers, on which arithmetic is very slow.
    return np.exp(at_least(scores, -30), out=scores)


def gelu(tokens: Array) -> Array:
    """Multiply each of (token, feature), in place, by the normal distribution function at it.

    That is taken from a logistic function of a polynomial, which is several times as quick as the
    error function.

    >>> found = gelu(np.float32([[-40, -1, 0.5, 2]]))
    >>> bool(np.abs(found - [0, -0.158655, 0.345731, 1.9545]).max() < 3e-5)
    True
    """
    for part in chunks(len(tokens), _VALUES_AT_ONCE // tokens.shape[1]):
        held = np.clip(tokens[part], -7, 7)
        squares = held * held
        odds = squares * np.float32(0.000703034)
        odds -= np.float32(0.0740113)
        odds *= squares
        odds -= np.float32(1.5950158)
        odds *= held
        np.exp(odds, out=odds)
        odds += 1
        tokens[part] /= odds
    return tokens


def resized(grid: Array, rows: int, columns: int) -> Array:
    """Resample (row, column, feature) by cubic convolution with a = -0.75, as PyTorch does."""
    for wanted in (rows, columns):
        along = matrix_product(_bicubic(len(grid), wanted), grid.reshape(len(grid), -1))
        grid = along.reshape(wanted, *grid.shape[1:]).swapaxes(0, 1)
    return grid


def _bicubic(known: int, wanted: int) -> Array:
    """Return the (wanted, known) weights along one axis."""
    places = (int_range(wanted) + 0.5) * known / wanted - 0.5
    nearby = np.floor(places).astype(np.int64)[:, None] + int_range(-1, 3)
    gaps = np.abs(places[:, None] - nearby)
    inner = (1.25 * gaps - 2.25) * gaps**2 + 1
    outer = -0.75 * (((gaps - 5) * gaps + 8) * gaps - 4)
    weights = np.zeros((wanted, known), np.float32)
    cells = int_range(wanted)[:, None], nearby.clip(0, known - 1)
    np.add.at(weights, cells, np.where(gaps <= 1, inner, outer))
    return weights
