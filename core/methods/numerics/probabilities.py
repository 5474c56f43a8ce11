"""Turning the classes' scores into probabilities and decisions."""

from __future__ import annotations

import numpy as np

from .arrays import DECISION_DTYPE, Array, at_least
from .kernels import kernel, lanes


def softmax(scores: Array, temperature: float = 1.0) -> Array:
    """Return probabilities in proportion to exp(score / temperature), for (class, sample).

    >>> softmax(np.log(np.float32([[1], [3]]))).round(2).tolist()
    [[0.25], [0.75]]
    """
    odds = scores - scores.max(axis=0)
    if temperature != 1:
        odds /= np.float32(temperature)
    # The floor keeps out denormal numbers, on which arithmetic is very slow.
    np.exp(at_least(odds, -30), out=odds)
    # Python's sum adds row by row. NumPy's order would depend on the array's shape.
    return np.divide(odds, sum(odds), out=odds)


def fast_argmax(scores: Array) -> Array:
    """Return the class with the highest of (class, sample) scores, much faster than argmax."""
    best = scores[0].copy()
    found = np.zeros(scores.shape[1], DECISION_DTYPE)
    for index in range(1, len(scores)):
        _keep_better(scores[index], DECISION_DTYPE(index), best, found)
    return found


@kernel
def _keep_better(scores: Array, index: np.int16, best: Array, found: Array) -> None:
    for p in lanes(len(best)):
        found[p] += (scores[p] > best[p]) * (index - found[p])
        best[p] = np.maximum(best[p], scores[p])
