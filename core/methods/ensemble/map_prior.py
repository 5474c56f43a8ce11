"""The priors that an existing map gives, which vary over the ground.

With s(k) the share of the map's class k nearby,

    prior(c) is in proportion to floor + plausibility(c) x sum over k of L(c, k) s(k)

L is the identity unless training shows otherwise. The plausibility is 1 unless the spectrum is far
against the class. That and the floor let a clear image overrule the map, so that real change shows.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import reduce

import numpy as np
from scipy import ndimage

from ...choices import Objective
from ..numerics.arrays import Array, at_most, int_range
from ..tiling.windows import Window

# A class that the map has nowhere near is so much less likely. Higher floors gain on maps with
# large errors, and lose on good ones.
_FLOOR = 0.06
# The map's word fades where the spectrum, within this margin, has such odds against it.
SPECTRUM_MARGIN = 2
_RULING_ODDS = 5
# Rare classes are favoured by their share, plus the first number, to the power of the second.
_LEAST_SHARE = 0.01
_POWERS = {Objective.OVERALL: 0.0, Objective.COMPROMISE: -0.2, Objective.PER_CLASS: -0.5}
# Training counts in squares of this side, and so many of them weigh as much as the map's word.
_SQUARE = 10
_SQUARES_FOR_HALF = 10
# The likelihood of any class of the map, given one that it lacks.
_OF_NEW_CLASS = 0.5
# The map is blurred by this share of its pixel, on a lattice with so many points to a pixel.
_BLUR = 0.3
_POINTS_IN_PIXEL = 4
_REACH = 3
# The percentile of the runs of one class that is taken for the map's pixel.
_SHORT_RUNS = 10
_AGAINST_TRAINING = 0.001


def map_likelihoods(classes: Array, mapped: Array, places: Array, lacking: Array) -> Array:
    """Estimate how likely each class of the map (columns) is on ground of each class (rows).

    A class's own is 1. Training that lies on another shows that the map confuses the two.

    Args:
        classes, mapped: the training's class at some pixels, and the map's.
        places: their (2, pixel) rows and columns.
        lacking: marks each class that the map does not have.
    """
    squares = np.unique(np.vstack([classes, mapped, places // _SQUARE])[:, mapped >= 0], axis=1)
    counts = np.zeros((len(lacking),) * 2)
    np.add.at(counts, (squares[0], squares[1]), 1)
    seen = counts / (counts.sum(axis=1, keepdims=True) + _SQUARES_FOR_HALF)
    return np.maximum(seen, np.where(lacking[:, None], _OF_NEW_CLASS, np.eye(len(lacking))))


def class_weights(counts: Array, own_priors: Array, objective: Objective) -> Array:
    """Return what takes an ensemble's own priors out, and favours rare classes by the objective."""
    return (counts / counts.sum() + _LEAST_SHARE) ** _POWERS[objective] / own_priors


def priors(
    shares: Array, of_pixels: Array, likelihoods: Array, weights: Array, training: Array | None
) -> Array:
    """Return the (class, row, column) priors. Where the map has no class, they are equal.

    Args:
        shares: from `nearby_shares`.
        of_pixels: the pixel member's probabilities, of the same shape.
        likelihoods, weights: from `map_likelihoods` and `class_weights`.
        training: (row, column) classes that hold whatever the map says, or negative numbers.
    """
    covered = reduce(np.add, shares)
    side = 2 * SPECTRUM_MARGIN + 1
    found = ndimage.uniform_filter(of_pixels, (0, side, side))
    found *= np.float32(_RULING_ODDS) / np.maximum(found.max(axis=0), np.float32(1e-6))
    for index, plausibility in enumerate(at_most(found, 1)):
        row = likelihoods[index].astype(np.float32)
        support = sum(row[mapped] * shares[mapped] for mapped in np.flatnonzero(row))
        found[index] = support * plausibility**3 + np.float32(_FLOOR) * covered
    found *= (weights / weights.min()).astype(np.float32)[:, None, None]
    found += np.float32(_FLOOR) * np.maximum(1 - covered, 0)
    if training is not None:
        rows, columns = np.nonzero(training >= 0)
        found[:, rows, columns] = _AGAINST_TRAINING
        found[training[rows, columns], rows, columns] = 1
    return found


def shortest_runs(chips: Iterable[Array]) -> float:
    """Return the length of a map's short runs of one class, which is its true pixel's side.

    A map that was resampled to finer pixels is no finer for that.

    >>> shortest_runs([np.kron(np.eye(4, dtype=np.int64), np.ones((3, 3), np.int64))])
    3.0
    """
    lengths = [np.empty(0, np.int64)]
    for lines in (each for chip in chips for each in (chip, chip.T)):
        rows, ends = np.nonzero(lines[:, 1:] != lines[:, :-1])
        lengths.append(np.diff(ends)[np.diff(rows) == 0])
    found = np.concatenate(lengths)
    return float(np.percentile(found, _SHORT_RUNS)) if len(found) else 1.0


def lattice_step(side: float) -> int:
    """Return the spacing at which to read a map whose pixels have this side, in the image's."""
    return max(round(side / _POINTS_IN_PIXEL), 1)


def lattice_around(window: Window, side: float) -> Window:
    """Return the part of the lattice that the shares in a window of the image depend on."""
    step = lattice_step(side)
    return window.coarsened(step).expanded_by(math.ceil(_REACH * _BLUR * side / step) + 2)


def nearby_shares(
    decisions: Array, lattice: Window, window: Window, side: float, class_count: int
) -> Array:
    """Return each class's Float32 (class, row, column) share of the map around a window's pixels.

    `decisions` are the map's on a part of the lattice. Where it has none, the shares sum to less.
    """
    step = lattice_step(side)
    shares = np.zeros((class_count, *window.shape), np.float32)
    rows = (int_range(window.top, window.bottom) + 0.5) / step - 0.5 - lattice.top
    columns = (int_range(window.left, window.right) + 0.5) / step - 0.5 - lattice.left
    for index in np.flatnonzero(np.bincount(decisions[decisions >= 0])):
        own = (decisions == index).astype(np.float32)
        blurred = ndimage.gaussian_filter(own, _BLUR * side / step, mode="nearest", truncate=_REACH)
        shares[index] = _interpolated(_interpolated(blurred.T, columns).T, rows)
    return shares


def _interpolated(values: Array, places: Array) -> Array:
    """Interpolate rows linearly, at places that are clipped to them."""
    places = places.clip(0, len(values) - 1)
    before = places.astype(np.int64)
    past = (places - before).astype(np.float32)[:, None]
    if not past.any():
        return values[before]
    return values[before] * (1 - past) + values[np.minimum(before + 1, len(values) - 1)] * past
