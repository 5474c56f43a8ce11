"""Learning from a map that is coarse and partly wrong, and using it as a prior.

The ensemble is fitted on samples of the map, and again on those that it confirms, as in Brodley
and Friedl (1999). Its probabilities are then multiplied by priors that vary over the ground
(Strahler, 1980; McIver and Friedl, 2002). With s(k) the share of the map's class k nearby,

    the prior of class c is in proportion to floor + sum over k of likelihood(c, k) s(k)

The floor lets a clear image overrule the map, so that real change shows.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np
from scipy import ndimage

from ...choices import Objective
from ..labels.legend import Legend
from ..labels.samples import GroupedSamples
from ..numerics.arrays import Array, int_range
from ..tiling.windows import Window

# Training is repeated until it has this many samples for each of the map's, within a limit.
_DRAWN_SHARE = 0.5
_MOST_REPEATS = 20
# The `odds` of each round of confirming. The first fit has learnt some errors, so it must agree.
ROUNDS = (1, 4)
# A class keeps this share of its samples, however badly they fit.
_LEAST_KEPT = 0.2
# A class that the map has nowhere near is so much less likely. Higher floors gain on maps with
# large errors, and lose on good ones.
_FLOOR = 0.08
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
_SHORT_RUNS = 10
_AGAINST_TRAINING = 0.001


def with_training(
    of_map: GroupedSamples, drawn: GroupedSamples, positions: Sequence[Array], legend: Legend
) -> GroupedSamples:
    """Join a map's samples and the training's, given where the classes of each are in a legend.

    The training's are repeated, so that a few clicks count against the map's many pixels.
    """
    parts = list(zip((of_map, drawn), positions))

    def total(name: str, of: slice = slice(None)) -> Array:
        sums = [np.bincount(own, getattr(each, name), len(legend)) for each, own in parts[of]]
        return np.sum(sums, axis=0).astype(np.int64)

    def both(name: str) -> Array:
        return np.concatenate([getattr(each, name) for each, _ in parts], axis=-1)

    joined = GroupedSamples(
        **{
            name: both(name) for name in ("values", "images", "rows", "columns", "groups", "places")
        },
        **{name: total(name) for name in ("counts", "area_counts", "group_counts")},
        classes=np.concatenate([own[each.classes] for each, own in parts]),
        legend=legend,
        masked_parts=drawn.masked_parts,
    )
    wanted = _DRAWN_SHARE * of_map.sizes.max() / np.maximum(total("sizes", slice(1, 2)), 1)
    repeats = np.clip(wanted.round(), 1, _MOST_REPEATS).astype(np.int64)[joined.classes]
    repeats[: len(of_map.classes)] = 1
    order = np.lexsort(joined.positions[::-1])
    return joined.take(np.repeat(order, repeats[order]))


def confirmed(probabilities: Array, classes: Array, odds: float = 1) -> Array:
    """Mark the samples for which no other class is more than `odds` times as likely as their own.

    Each class keeps its best samples, and its first, on which the order of the classes rests.

    >>> probabilities = np.array([[0.1, 0.9, 0.3, 0.2, 0.4], [0.9, 0.1, 0.7, 0.8, 0.6]])
    >>> confirmed(probabilities, np.array([0, 0, 0, 0, 1]), odds=3).tolist()
    [True, True, True, False, True]
    """
    own = probabilities[classes, int_range(len(classes))]
    kept = odds * own >= probabilities.max(axis=0)
    for index in np.unique(classes):
        members = np.flatnonzero(classes == index)
        kept[members] |= own[members] >= np.quantile(own[members], 1 - _LEAST_KEPT)
        kept[members[0]] = True
    return kept


def not_among(samples: GroupedSamples, dropped: Array) -> Array:
    """Mark all but the map's samples at some (3, pixel) positions. Each class keeps its first."""
    numbers = np.unique(np.hstack([samples.positions, dropped]), axis=1, return_inverse=True)[1]
    own, others = np.split(numbers.ravel(), [len(samples.classes)])
    kept = (samples.groups >= 0) | ~np.isin(own, others)
    kept[np.unique(samples.classes, return_index=True)[1]] = True
    return kept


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


def priors(shares: Array, likelihoods: Array, weights: Array, training: Array | None) -> Array:
    """Return (class, row, column) priors, from `nearby_shares` and any training's labels.

    Where the map has no class they are equal, and so leave the ensemble's own.
    """
    covered = reduce(np.add, shares)
    found = np.repeat(np.float32(_FLOOR) * covered[None], len(shares), axis=0)
    for index, mapped in np.argwhere(likelihoods):
        found[index] += np.float32(likelihoods[index, mapped]) * shares[mapped]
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
