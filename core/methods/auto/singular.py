"""The fields that are decided alone, as ECHO's singular cells are: rivers, roads and houses."""

from __future__ import annotations

import numpy as np

from ..nested.fields import Fields
from ..numerics.arrays import Array

# How far a singular field lies from the mean of its neighbours, in units of the noise.
_STANDING_OUT = 1
# The share of its differences from them that does not cancel.
_ONE_SIDED = 0.6


def singular(fields: Fields, candidates: Array) -> Array:
    """Which of the candidates stand out from their neighbours, rather than lie between them.

    A river differs from both its banks in the same direction, so its differences add up. Those
    of the mixed pixels along a shore point both ways, and cancel.

    Args:
        candidates: (field,), true for those to test. The result has the same shape.
    """
    first, second, lengths = fields.borders
    forward, backward = (np.flatnonzero(candidates.take(each)) for each in (first, second))
    own = np.concatenate([first[forward], second[backward]])
    other = np.concatenate([second[forward], first[backward]])
    lengths = np.concatenate([lengths[forward], lengths[backward]])
    differences = (fields.means[other] - fields.means[own]).T
    tested, owners = np.unique(own, return_inverse=True)
    outline, contrast, *net = (
        np.bincount(owners, lengths * each)
        for each in (1, np.linalg.norm(differences, axis=0), *differences)
    )
    standing_out = np.linalg.norm(net, axis=0)
    found = np.zeros(len(fields), bool)
    found[tested] = standing_out > np.maximum(_STANDING_OUT * outline, _ONE_SIDED * contrast)
    return found
