"""Learning from a map that is coarse and partly wrong, and from any training that corrects it.

The ensemble is fitted on samples of the map, and again on those that it confirms, as in Brodley
and Friedl (1999). The map's samples have negative groups.
"""

from __future__ import annotations

import numpy as np

from ..gaussian.fitting import Moments
from ..labels.legend import Legend
from ..labels.samples import GroupedSamples
from ..numerics.arrays import Array, int_range

# Training is repeated until it has this many samples for each of the map's, within a limit.
_DRAWN_SHARE = 0.5
_MOST_REPEATS = 20
# The `odds` of each round of confirming. The first fit has learnt some errors, so it must agree.
ROUNDS = (1, 4)
_SPECTRAL_ODDS = 3
# A class keeps this share of its samples, however badly they fit.
_LEAST_KEPT = 0.2
# Corrections that are a smaller share of their class's training are taken for slips of the map.
_LEAST_CORRECTED = 0.03
_CORRECTION_PRIORS = np.array([0.75, 0.25])
_REFITS = 4
_OF_EACH_SAMPLE = ("values", "images", "rows", "columns", "groups", "places")


def with_training(
    of_map: GroupedSamples, drawn: GroupedSamples, positions: tuple[Array, Array], legend: Legend
) -> GroupedSamples:
    """Join a map's samples and the training's, given where the classes of each are in a legend.

    The classes that neither has are left out. The training's samples are repeated, so that a few
    clicks count against the map's many pixels.
    """
    present = np.union1d(*positions)
    own, theirs = (np.searchsorted(present, each) for each in positions)

    def joined(name: str) -> Array:
        return np.concatenate([getattr(of_map, name), getattr(drawn, name)], axis=-1)

    def summed(name: str) -> Array:
        return np.bincount(np.append(own, theirs), joined(name)).astype(np.int64)

    samples = GroupedSamples(
        **{name: joined(name) for name in _OF_EACH_SAMPLE},
        **{name: summed(name) for name in ("counts", "area_counts", "group_counts")},
        classes=np.append(own[of_map.classes], theirs[drawn.classes]),
        legend=legend.subset(present),
        masked_parts=drawn.masked_parts,
    )
    sizes = np.bincount(theirs[drawn.classes], minlength=len(present))
    wanted = _DRAWN_SHARE * of_map.sizes.max() / np.maximum(sizes, 1)
    repeats = np.clip(wanted.round(), 1, _MOST_REPEATS).astype(np.int64)[samples.classes]
    repeats[samples.groups < 0] = 1
    order = np.lexsort(samples.positions[::-1])
    return samples.take(np.repeat(order, repeats[order]))


def unlike_corrections(samples: GroupedSamples, mapped: Array) -> Array:
    """Mark all but the map's samples that are more like some corrections than like their class.

    Training that lies on another class of the map is a correction, and stands for all such ground.
    The ensemble would only learn it by heart, so two normal distributions decide.

    Args:
        mapped: the map's class at each of the training's samples, and negative at its own.
    """
    kept = np.ones(len(mapped), bool)
    corrects = (mapped >= 0) & (mapped != samples.classes)
    for right, wrong in np.unique([samples.classes[corrects], mapped[corrects]], axis=1).T:
        drawn = samples.classes == right
        corrections = drawn & (mapped == wrong)
        suspects = np.flatnonzero((samples.classes == wrong) & (samples.groups < 0))
        if len(suspects) and corrections.sum() >= _LEAST_CORRECTED * (drawn & (mapped >= 0)).sum():
            kept[suspects] &= ~_alike(samples.values[:, suspects], samples.values[:, corrections])
    kept[np.unique(samples.classes, return_index=True)[1]] = True
    return kept


def _alike(pixels: Array, examples: Array) -> Array:
    """Mark the (band, pixel) that are more like some examples than like the rest of themselves."""
    alike = np.zeros(pixels.shape[1], bool)
    for _ in range(_REFITS):
        rest = pixels[:, ~alike]
        groups = np.repeat([0, 1], [rest.shape[1], examples.shape[1]])
        normals = Moments.of(np.hstack([rest, examples]), groups).gaussians(_CORRECTION_PRIORS)
        found = normals.classify(pixels)[0] == 1
        if found.mean() > 1 - _LEAST_KEPT:
            break
        alike = found
    return alike


def confirmed(joint: Array, spectral: Array, classes: Array, odds: float) -> Array:
    """Mark the samples for which no other class is more than `odds` times as likely as their own.

    The ensemble's wide views can learn a changed field by heart, so the `spectral` probabilities
    must not be far against it either. Each class keeps its best samples, and its first, on which
    the order of the classes rests.

    >>> joint = np.array([[0.1, 0.9, 0.3, 0.2, 0.4], [0.9, 0.1, 0.7, 0.8, 0.6]])
    >>> confirmed(joint, np.full((2, 5), 0.5), np.array([0, 0, 0, 0, 1]), odds=3).tolist()
    [True, True, True, False, True]
    """
    own, by_spectrum = (each[classes, int_range(len(classes))] for each in (joint, spectral))
    kept = (odds * own >= joint.max(axis=0)) & (
        _SPECTRAL_ODDS * by_spectrum >= spectral.max(axis=0)
    )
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
