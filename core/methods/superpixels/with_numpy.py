"""The loops over borders as NumPy and SciPy calls, with the same results as `with_numba`."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_matrix, csc_matrix

from ..numerics.arrays import Array, chunks
from .borders import FIELD_DTYPE, NO_BORDER, Borders

# Borders at a time: their fields' means then stay in the processor's cache.
_CHUNK = 1 << 15


def weighted_sums(numbers: Array, weights: Array, layers: Array) -> Array:
    """Return each layer's weighted sum in each field, with the pixels in no field as row 0."""
    rows = numbers + FIELD_DTYPE(1)
    summing = _membership_matrix(rows, len(weights), weights.take(rows))
    sums = np.empty((len(layers), len(weights)), np.float32)
    for total, layer in zip(sums, layers):
        total[:] = summing @ layer
    return np.ascontiguousarray(sums.T)


def grouped_sums(groups: Array, count: int, weights: Array, values: Array) -> Array:
    """Return each group's weighted sum of its members' Float32 (member, value), in their order."""
    return _membership_matrix(groups, count, weights) @ values


def merge_costs(sizes: Array, borders: Borders, squares: Array) -> Array:
    """Return the cost of merging across each border, which rises with the fields' sizes."""
    first = sizes.take(borders.first)
    second = sizes.take(borders.second)
    return squares / borders.lengths * first * second * np.square(first + second)


def squared_differences(means: Array, borders: Borders) -> Array:
    """Return the squared distance between the means on either side of each border."""
    squares = np.zeros(len(borders.first), np.float32)
    for part in chunks(len(squares), _CHUNK):
        differences = means.take(borders.first[part], axis=0)
        differences -= means.take(borders.second[part], axis=0)
        for column in np.square(differences, out=differences).T:
            squares[part] += column
    return squares


def outline_sums(means: Array, borders: Borders, squares: Array, chosen: Array) -> Array:
    """Sum 1, the distance and each feature's difference along the outline of each chosen field."""
    own, other, places = borders.sides_of(chosen)
    rows = np.cumsum(chosen, dtype=FIELD_DTYPE) - FIELD_DTYPE(1)
    lengths = borders.lengths.take(places).astype(float)
    summing = _membership_matrix(rows.take(own), np.count_nonzero(chosen), lengths)
    differences = means.take(other, axis=0)
    differences -= means.take(own, axis=0)
    terms = np.ones(len(own)), np.sqrt(squares.take(places)), differences
    return np.column_stack([summing @ each for each in terms])


def cheapest_borders(borders: Borders, costs: Array, limit: float, count: int) -> Array:
    """Return each field's cheapest border as a key: 32 bits of cost, then 32 of neighbour."""
    cheap = np.flatnonzero(costs <= np.float32(limit))
    first, second = (each.take(cheap).astype(np.int64) for each in borders[:2])
    bits = costs.take(cheap).view(np.int32).astype(np.int64) << 32
    fields = np.concatenate([first, second])
    new_keys = np.concatenate([bits + second, bits + first])
    keys = np.full(count, NO_BORDER, np.int64)
    # Some bid of each field lands, and the better ones try again. np.minimum.at is far slower.
    while len(fields):
        keys[fields] = new_keys
        better = np.flatnonzero(new_keys < keys.take(fields))
        fields = fields.take(better)
        new_keys = new_keys.take(better)
    return keys


def numbered_roots(targets: Array) -> Array:
    """Follow each chain of targets to its root, and number the roots from 0."""
    roots = targets.take(targets)
    while not np.array_equal(roots, targets):
        targets = roots
        roots = roots.take(roots)
    is_root = roots == np.arange(len(roots), dtype=FIELD_DTYPE)
    return (np.cumsum(is_root, dtype=FIELD_DTYPE) - FIELD_DTYPE(1)).take(roots)


def without_cycles(targets: Array) -> Array:
    """Make the first of two fields that target each other target itself."""
    own = np.arange(len(targets), dtype=FIELD_DTYPE)
    return targets - ((targets.take(targets) == own) & (targets > own)) * (targets - own)


def joined(borders: Borders, parents: Array, count: int) -> Borders:
    """Return the borders between the parents, with the lengths of repeated ones summed."""
    first = parents.take(borders.first)
    second = parents.take(borders.second)
    outer = np.flatnonzero(first != second)
    pairs = np.minimum(first, second).take(outer), np.maximum(first, second).take(outer)
    entries = coo_matrix((borders.lengths.take(outer), pairs), (count, count))
    # Two counting sorts are quicker than SciPy's sort of each row, which this puts off.
    entries.has_canonical_format = True
    by_row = entries.tocsc().tocsr()
    by_row.has_canonical_format = False
    by_row.sum_duplicates()
    summed = by_row.tocoo(False)
    return Borders(
        summed.row.astype(FIELD_DTYPE, copy=False),
        summed.col.astype(FIELD_DTYPE, copy=False),
        summed.data,
    )


def _membership_matrix(groups: Array, count: int, weights: Array) -> csc_matrix:
    starts = np.arange(len(groups) + 1, dtype=FIELD_DTYPE)
    return csc_matrix((weights, groups, starts), (count, len(groups)))
