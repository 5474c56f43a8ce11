"""The confusion (or error) matrix and its totals, and the labels that enter it by field centres."""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import NODATA, Array, shifted


def confusion_matrix(
    reference: Array, decisions: Array, class_count: int, assigned_count: int | None = None
) -> Array:
    """Count pixels by their reference class (rows) and their assigned class (columns).

    This is the error matrix of Congalton (1991), transposed. A last row holds the pixels with no
    reference, and a last column the unclassified ones. Nodata is left out.

    Args:
        reference: each pixel's position in the legend, or -1 for none.
        decisions: the same from the map, with UNCLASSIFIED and NODATA.
        class_count: the classes of the reference.
        assigned_count: those of the map, if it has another legend.

    One pixel of class 0 is right, one is taken for class 1, and class 1's is unclassified:

    >>> confusion_matrix(np.array([0, 0, 1]), np.array([0, 1, -1]), 2).tolist()
    [[1, 1, 0], [0, 0, 1], [0, 0, 0]]
    """
    # Counted from NODATA and from "no reference", the lowest of each, all values are indices.
    side = (class_count if assigned_count is None else assigned_count) - NODATA
    cells = (reference.astype(np.int32) + 1) * side + (decisions - NODATA)
    counts = np.bincount(cells.ravel(), minlength=(class_count + 1) * side).reshape(-1, side)
    # Drop nodata's column. No reference and unclassified then come first, and go to the end.
    return np.roll(counts[:, 1:], (-1, -1), axis=(0, 1))


def class_totals(decisions: Array, weights: Array | None, class_count: int) -> Array:
    """Count the pixels in each column of the confusion matrix, or sum their integer weights."""
    flat = None if weights is None else weights.ravel()
    sums = np.bincount((decisions - NODATA).ravel(), flat, class_count - NODATA)
    return np.roll(sums[1:], -1).astype(np.int64)


def neighbour_changes(decisions: Array, neighbours: Array) -> Array:
    """Count the pixels that differ from their neighbour, and those that have one."""
    paired = (decisions != NODATA) & (neighbours != NODATA)
    return np.array(
        [np.count_nonzero(paired & (decisions != neighbours)), np.count_nonzero(paired)], np.int64
    )


def erode_labels(reference: Array) -> Array:
    """Unlabel the pixels that touch another label or none, which leaves the field centres."""
    for step in ((0, 1), (1, 0)):
        before = shifted(reference, -step[0], -step[1], -1)
        after = shifted(reference, *step, -1)
        reference = np.where((before == reference) & (after == reference), reference, -1)
    return reference


def dilate_labels(centres: Array) -> Array:
    """Grow each class of (row, column) labels by one pixel into the unlabelled ones, the -1s.

    A pixel that two classes reach stays unlabelled.

    >>> dilate_labels(np.array([[-1, 0, -1, 1, -1, -1]])).tolist()
    [[0, 0, -1, 1, 1, -1]]
    """
    beyond = np.iinfo(centres.dtype).max
    highest = centres
    lowest = np.where(centres < 0, beyond, centres)
    for step in ((0, 1), (1, 0), (0, -1), (-1, 0)):
        highest = np.maximum(highest, shifted(highest, *step, -1))
        lowest = np.minimum(lowest, shifted(lowest, *step, beyond))
    return np.where((centres < 0) & (highest == lowest), highest, centres)
