"""Spatial cross-validation: folds that keep the training areas whole.

Neighbouring pixels are too alike to test each other, so random folds would flatter a classifier
(Roberts and others, 2017). The aim is that of scikit-learn's stratified group k-fold, with areas as
groups. An area is cut only where holding it out whole would test nothing that the map must do.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..labels.samples import GroupedSamples
from ..numerics.arrays import UNCLASSIFIED, Array, int_range, relabel_sequential
from ..numerics.graphs import component_labels

# Labels are wall to wall if they fill this share of the images, or of the cells that they lie in.
# A cell is about a sixteenth of their area, and in a map many cells hold more than one class.
_LEAST_COVER = 0.5
_CELLS = 16
_LEAST_MIXED = 0.25
# A class of such labels is cut into about so many blocks, with at least this side in pixels.
_BLOCKS = 100
_LEAST_BLOCK_SIDE = 3
# Without a group that has this share of a class's samples, too few are left to learn it from.
_DOMINANT = 0.95


@dataclass(frozen=True)
class Folds:
    """A split of samples into folds, for cross-validation.

    fold_ids: each sample's fold, or -1 for the only sample of a class, which is never held out.
    groups: each sample's group of areas, numbered through all classes.
    group_counts: how many groups each class has, whether or not they were sampled.
    wall_to_wall: whether the labels cover the ground, so that blocks of large areas are the groups.
    """

    fold_ids: Array
    groups: Array
    group_counts: Array
    wall_to_wall: bool = False

    def splits(self) -> list[tuple[Array, Array]]:
        """Return masks of the samples to train on and to hold out, for each fold."""
        return [
            (self.fold_ids != n, self.fold_ids == n) for n in np.unique(self.fold_ids) if n >= 0
        ]


def spatial_folds(
    samples: GroupedSamples, count: int = 5, gap: int = 1, image_pixels: int = 0
) -> Folds:
    """Assign each class's groups of areas whole to folds of similar size.

    A class with a single group is cut into strips across its longer side instead. The folds do not
    depend on the classes' names or codes, or on the order of the areas.

    Args:
        count: how many folds to make.
        gap: groups whose samples are up to so many pixels apart are joined.
        image_pixels: the size of the images. With it, areas that are too large to hold out whole
            are cut too: into blocks if the labels are wall to wall, or else into strips if one
            has nearly all the samples that a large class is allowed.
    """
    wall_to_wall = bool(image_pixels) and _is_wall_to_wall(samples, image_pixels)
    fold_ids = np.full(len(samples.classes), -1, np.int64)
    groups = np.empty_like(fold_ids)
    group_counts = np.zeros(len(samples.legend), np.int64)
    for rank, index in enumerate(np.argsort(samples.class_ranks)):
        members = np.flatnonzero(samples.classes == index)
        places = samples.places[:, members]
        parts = _joined(samples.groups[members], _connected(places // gap))
        if wall_to_wall:
            parts = _in_blocks(parts, places, samples.counts[index])
        groups[members] = group_counts.sum() + parts
        group_counts[index] = parts.max() + 1
        if len(members) < samples.counts[index]:
            missed = samples.group_counts[index] - len(np.unique(samples.groups[members]))
            group_counts[index] += max(missed, 0)
        is_large = image_pixels and len(members) < samples.counts[index]
        if np.bincount(parts).max() >= (_DOMINANT if is_large else 1) * len(parts):
            parts = _strips(places, count)
        if parts.any():
            # Each class starts at another fold, so that the largest areas do not share the first.
            fold_of_part = (_assign_folds(np.bincount(parts), count) + rank) % count
            fold_ids[members] = fold_of_part[parts]
    return Folds(fold_ids, groups, group_counts, wall_to_wall)


def cross_val_predict(
    folds: Folds, fit_predict: Callable[[Array, Array], Array], shape: tuple[int, ...] = ()
) -> Array:
    """Return each sample's decision from a classifier that was fitted without its fold.

    Args:
        folds: the split. A sample that is never held out stays UNCLASSIFIED.
        fit_predict: takes masks of the samples to fit on and to predict, and gives the decisions.
        shape: any axes that those decisions have before the samples'.
    """
    decisions = np.full((*shape, len(folds.fold_ids)), UNCLASSIFIED, np.int64)
    for training, held_out in folds.splits():
        decisions[..., held_out] = fit_predict(training, held_out)
    return decisions


def _connected(places: Array) -> Array:
    """Number the 8-connected groups of (2, sample) rows and columns."""
    rows, columns = places - places.min(axis=1, keepdims=True)
    width = int(columns.max()) + 2
    cells, groups = np.unique(rows.astype(np.int64) * width + columns, return_inverse=True)
    neighbours = cells[:, None] + [1, width - 1, width, width + 1]
    found = np.minimum(np.searchsorted(cells, neighbours), len(cells) - 1)
    touching = cells[found] == neighbours
    return component_labels(np.nonzero(touching)[0], found[touching], len(cells))[groups]


def _joined(*groupings: Array) -> Array:
    """Number the samples so that any which share a number in some grouping share one."""
    count = len(groupings[0])
    leaders = []
    for grouping in groupings:
        _, first, inverse = np.unique(grouping, return_index=True, return_inverse=True)
        leaders.append(first[inverse])
    return component_labels(np.tile(int_range(count), len(leaders)), np.concatenate(leaders), count)


def _is_wall_to_wall(samples: GroupedSamples, image_pixels: int) -> bool:
    """Tell a map, of the images or of a part of them, from areas that were drawn as examples."""
    labelled = samples.counts.sum()
    if labelled >= _LEAST_COVER * image_pixels:
        return True
    # A few areas side by side also fill their cells.
    if samples.group_counts.mean() <= 2:
        return False
    weights = (samples.counts / samples.sizes)[samples.classes]
    in_cells = in_mixed_cells = 0.0
    for image in np.unique(samples.images):
        members = samples.images == image
        places = samples.positions[1:, members]
        extents = np.ptp(places, axis=1, keepdims=True) + 1
        sides = extents / np.ceil(extents / math.sqrt(weights[members].sum() / _CELLS))
        pairs = np.unique([_cells(places, sides), samples.classes[members]], axis=1)
        classes_in_cells = np.bincount(pairs[0])
        in_cells += sides.prod() * len(classes_in_cells)
        in_mixed_cells += sides.prod() * np.count_nonzero(classes_in_cells > 1)
    return bool(labelled >= _LEAST_COVER * in_cells and in_mixed_cells >= _LEAST_MIXED * in_cells)


def _in_blocks(parts: Array, places: Array, pixel_count: int) -> Array:
    """Renumber the parts of a class of so many pixels, with those larger than a block cut up."""
    side = max(math.sqrt(pixel_count / _BLOCKS), _LEAST_BLOCK_SIDE)
    is_large = np.bincount(parts)[parts] * (pixel_count / len(parts)) > side**2
    return relabel_sequential(np.where(is_large, len(parts) + _cells(places, side), parts))


def _cells(places: Array, sides: Array | float) -> Array:
    """Number the cells of a grid that (2, sample) rows and columns lie in."""
    cells = (places - places.min(axis=1, keepdims=True)) // sides
    return np.unique(cells, axis=1, return_inverse=True)[1].ravel()


def _strips(places: Array, count: int) -> Array:
    """Cut (2, sample) places across their longer side. Samples of one place stay together."""
    longer_first = places if np.ptp(places[0]) >= np.ptp(places[1]) else places[::-1]
    ranks = np.unique(longer_first, axis=1, return_inverse=True)[1].ravel()
    distinct = ranks.max() + 1
    return ranks * min(count, distinct) // distinct


def _assign_folds(sizes: Array, count: int) -> Array:
    """Give each group, largest first, to the fold that is smallest so far."""
    folds = np.zeros(len(sizes), np.int64)
    loads = np.zeros(count)
    for group in np.argsort(-sizes, kind="stable"):
        folds[group] = loads.argmin()
        loads[folds[group]] += sizes[group]
    return folds


def stratified_holdout(
    areas_by_class: Sequence[Sequence[int]], count: int, percent: float, seed: int
) -> Array:
    """Mark which of `count` areas go to the test set.

    Args:
        areas_by_class: the numbers of each class's areas. Any others stay for training.
        percent: the share of each class's areas. Of two or more, each set gets at least one.

    >>> stratified_holdout([[0, 1, 2, 3], [4]], count=6, percent=50, seed=0).sum().item()
    2
    """
    generator = np.random.default_rng(seed)
    in_test = np.zeros(count, bool)
    for areas in areas_by_class:
        size = min(max(int(len(areas) * percent / 100 + 0.5), 1), len(areas) - 1)
        in_test[generator.permutation(areas)[:size]] = True
    return in_test
