"""Testing whether a class map belongs to an image at all.

Ground is alike over long distances, so even a map of another place can be learnt in part. The map
is therefore held out in a few large blocks, and compared with copies of itself that are shifted
round a torus, as in the toroidal shift test of spatial statistics.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..accuracy.stratified import or_nan
from ..forest.training import fit_forest
from ..labels.samples import Samples
from ..numerics.arrays import Array

_BLOCKS_ACROSS = 3
# In shares of the map's height and width.
_SHIFTS = ((0.15, 0.1), (-0.1, 0.15), (-0.15, -0.1), (0.1, -0.15))
# A map fits if its skill is over the gain times that of its copies plus the margin, or is good.
_GAIN = 1.6
_MARGIN = 0.04
_GOOD = 0.35


def misfit_classes(samples: Samples, classes_at: Callable[[Array], Array]) -> Array:
    """Return the classes that an image does not show, largest first; none if the map fits.

    Args:
        samples: of the map, on one image.
        classes_at: gives its classes at (2, pixel) rows and columns, negative where it has none.
    """
    pixels = samples.positions[1:]
    corner = pixels.min(axis=1, keepdims=True)
    sides = np.ptp(pixels, axis=1, keepdims=True) + 1
    rows, columns = (pixels - corner) * _BLOCKS_ACROSS // sides % 2
    weights = (samples.counts / np.maximum(samples.sizes, 1))[samples.classes]

    def skills(shift: tuple[float, float]) -> tuple[Array, Array]:
        moved = corner + (pixels - corner + (sides.T * shift).T.astype(np.int64)) % sides
        return _skills(samples, classes_at(moved), 2 * rows + columns, weights)

    by_class, shares = skills((0, 0))
    by_chance = np.mean([np.dot(*skills(each)) for each in _SHIFTS])
    needed = min(_GAIN * max(by_chance, 0) + _MARGIN, _GOOD)
    if not shares.any() or by_class @ shares >= needed:
        return np.empty(0, np.int64)
    largest_first = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]
    return largest_first[by_class[largest_first] < needed]


def _skills(samples: Samples, classes: Array, folds: Array, weights: Array) -> tuple[Array, Array]:
    """Return each class's true less its false positive rate, and its share of the ground tested."""
    count = len(samples.legend)
    table = np.zeros((count, count))
    for fold in np.unique(folds):
        training = (folds != fold) & (classes >= 0)
        known, ranks = np.unique(classes[training], return_inverse=True)
        if len(known) > 1:
            tested = (folds == fold) & np.isin(classes, known)
            forest = fit_forest(samples.values[:, training], ranks, np.random.default_rng(0))
            found = known[forest.probabilities(samples.values[:, tested]).argmax(axis=0)]
            np.add.at(table, (classes[tested], found), weights[tested])
    sizes = table.sum(axis=1)
    right = np.diag(table)
    skills = right / or_nan(sizes) - (table.sum(axis=0) - right) / or_nan(sizes.sum() - sizes)
    return np.nan_to_num(skills), sizes * np.isfinite(skills) / max(sizes.sum(), 1)
