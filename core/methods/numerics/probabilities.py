"""From the classes' scores to probabilities and decisions."""

from __future__ import annotations

import numpy as np

from .arrays import DECISION, Array


def softmax(scores: Array, temperature: float = 1.0) -> Array:
    """Probabilities in proportion to exp(score / temperature), from Float32 (class, sample).

    >>> softmax(np.log(np.float32([[1], [3]]))).round(2).tolist()
    [[0.25], [0.75]]
    """
    scaled = (scores - scores.max(axis=0)) / np.float32(temperature)
    # The floor keeps out denormal numbers, on which arithmetic is very slow.
    odds = np.exp(np.maximum(scaled, np.float32(-30)))
    # Python's sum adds row by row. NumPy's order would depend on the array's shape.
    return odds / sum(odds)


def winners(scores: Array) -> Array:
    """The class with the highest of (class, sample) scores. It is much faster than argmax."""
    best, found = scores[0].copy(), np.zeros(scores.shape[1], DECISION)
    for index in range(1, len(scores)):
        found += (scores[index] > best) * (DECISION(index) - found)
        np.maximum(best, scores[index], out=best)
    return found
