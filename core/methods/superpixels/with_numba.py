"""The loops over borders, for the compiler. `with_numpy` gives the same results.

Indices are made unsigned, which spares the test for a negative one. The length of a tuple is a
constant to the compiler, so it unrolls a loop over one.
"""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import Array, chunks
from ..numerics.kernels import kernel
from .borders import FIELD_DTYPE, NO_BORDER, Borders

# Neighbours add to the same sums, and so wait for each other. More layers fill that time.
_LAYERS_AT_ONCE = 9


def weighted_sums(numbers: Array, weights: Array, layers: Array) -> Array:
    sums = np.zeros((len(weights), len(layers)), np.float32)
    for part in chunks(len(layers), _LAYERS_AT_ONCE):
        _weighted_sums(
            numbers,
            weights,
            tuple(layers[part]),
            np.uint32(len(layers)),
            sums.ravel()[part.start :],
        )
    return sums


def merge_costs(sizes: Array, borders: Borders, squares: Array) -> Array:
    costs = np.empty_like(squares)
    _merge_costs(sizes, *borders, squares, costs)
    return costs


def squared_differences(means: Array, borders: Borders) -> Array:
    squares = np.empty(len(borders.first), np.float32)
    features = (0,) * means.shape[1]
    _squared_differences(means.ravel(), features, borders.first, borders.second, squares)
    return squares


def outline_sums(means: Array, borders: Borders, squares: Array, chosen: Array) -> Array:
    rows = np.cumsum(chosen, dtype=FIELD_DTYPE) - FIELD_DTYPE(1)
    sums = np.zeros((np.count_nonzero(chosen), 2 + means.shape[1]))
    places = np.empty(len(squares), np.uint32)
    features = (0,) * means.shape[1]
    first, second, lengths = borders
    for own, other in ((first, second), (second, first)):
        some = places[: _find_chosen(own, chosen, places)]
        _outline_sums(means, features, own, other, lengths, squares, some, rows, sums)
    return sums


def cheapest_borders(borders: Borders, costs: Array, limit: float, count: int) -> Array:
    keys = np.full(count, NO_BORDER, np.int64)
    _cheapest_borders(*borders[:2], costs.view(np.int32), np.float32(limit).view(np.int32), keys)
    return keys


def numbered_roots(targets: Array) -> Array:
    numbers = np.empty(len(targets), FIELD_DTYPE)
    parents = np.empty(len(targets), FIELD_DTYPE)
    _numbered_roots(targets.astype(FIELD_DTYPE, copy=False).view(np.uint32), numbers, parents)
    return parents


def without_cycles(targets: Array) -> Array:
    result = np.empty(len(targets), FIELD_DTYPE)
    _without_cycles(targets.astype(FIELD_DTYPE, copy=False).view(np.uint32), result)
    return result


def grouped_sums(groups: Array, count: int, weights: Array, values: Array) -> Array:
    sums = np.zeros((count, values.shape[1]), np.float32)
    columns = (0,) * values.shape[1]
    if columns:
        _grouped_sums(groups, weights, values.ravel(), columns, sums.ravel())
    return sums


def joined(borders: Borders, parents: Array, count: int) -> Borders:
    outer = Borders(*map(np.empty_like, borders))
    kept = _between_parents(*borders, parents, *outer)
    lower, higher, unsorted = (each[:kept] for each in outer)
    first, second, lengths = map(np.empty_like, (lower, higher, unsorted))
    ends = np.zeros(count + 1, FIELD_DTYPE)
    _sort_by_first(lower, higher, unsorted, ends, first, second, lengths)
    kept = _add_up_repeats(ends[1:], np.full(count, -1, FIELD_DTYPE), first, second, lengths)
    return Borders(first[:kept], second[:kept], lengths[:kept])


@kernel
def _grouped_sums(
    groups: Array, weights: Array, values: Array, columns: tuple[int, ...], sums: Array
) -> None:
    for member in range(len(groups)):
        start = np.uint32(groups[member]) * len(columns)
        weight = weights[member]
        for column in range(len(columns)):
            sums[np.uint64(start + column)] += weight * values[member * len(columns) + column]


@kernel
def _weighted_sums(
    numbers: Array, weights: Array, layers: tuple[Array, ...], width: np.uint32, sums: Array
) -> None:
    for pixel in range(len(numbers)):
        row = np.uint32(numbers[pixel] + 1)
        weight = weights[row]
        start = np.uint64(row) * np.uint64(width)
        for layer in range(len(layers)):
            sums[start + np.uint64(layer)] += weight * layers[layer][pixel]


@kernel
def _merge_costs(
    sizes: Array, first: Array, second: Array, lengths: Array, squares: Array, costs: Array
) -> None:
    for border in range(len(first)):
        a = sizes[np.uint32(first[border])]
        b = sizes[np.uint32(second[border])]
        costs[border] = squares[border] / lengths[border] * a * b * ((a + b) * (a + b))


@kernel
def _squared_differences(
    means: Array, features: tuple[int, ...], first: Array, second: Array, squares: Array
) -> None:
    for border in range(len(first)):
        a = np.int64(np.uint32(first[border])) * len(features)
        b = np.int64(np.uint32(second[border])) * len(features)
        total = np.float32(0)
        for feature in range(len(features)):
            difference = means[a + feature] - means[b + feature]
            total += difference * difference
        squares[border] = total


@kernel
def _find_chosen(fields: Array, chosen: Array, places: Array) -> int:
    count = 0
    for border in range(len(fields)):
        places[np.uint32(count)] = border
        count += chosen[np.uint32(fields[border])]
    return count


@kernel
def _outline_sums(
    means: Array,
    features: tuple[int, ...],
    own: Array,
    other: Array,
    lengths: Array,
    squares: Array,
    places: Array,
    rows: Array,
    sums: Array,
) -> None:
    for border in places:
        a = np.uint32(own[border])
        b = np.uint32(other[border])
        length = np.float64(lengths[border])
        total = sums[np.uint32(rows[a])]
        total[0] += length
        total[1] += length * np.sqrt(squares[border])
        for feature in range(len(features)):
            total[2 + feature] += length * (means[b, feature] - means[a, feature])


@kernel
def _cheapest_borders(
    first: Array, second: Array, bits: Array, limit: np.int32, keys: Array
) -> None:
    for border in range(len(first)):
        a = np.uint32(first[border])
        b = np.uint32(second[border])
        cost = np.int64(bits[border]) << 32
        keys[a] = min(keys[a], cost + b)
        keys[b] = min(keys[b], cost + a)
    for field in range(len(keys)):
        keys[field] = NO_BORDER if keys[field] >> 32 > limit else keys[field]


@kernel
def _without_cycles(targets: Array, result: Array) -> None:
    for field in range(len(targets)):
        target = np.int64(targets[field])
        result[field] = target - (targets[target] == field) * max(target - field, 0)


@kernel
def _numbered_roots(targets: Array, numbers: Array, parents: Array) -> None:
    count = 0
    for field in range(len(targets)):
        numbers[field] = count
        count += targets[field] == field
    for field in range(len(targets)):
        # A few steps nearly always reach the root, and cost less than testing after each.
        root = targets[targets[targets[targets[field]]]]
        while targets[root] != root:
            root = targets[root]
        parents[field] = numbers[root]


@kernel
def _between_parents(
    first: Array,
    second: Array,
    lengths: Array,
    parents: Array,
    lower: Array,
    higher: Array,
    new_lengths: Array,
) -> int:
    """List the borders that do not lie within a parent, and return how many there are."""
    kept = 0
    for border in range(len(first)):
        a = parents[np.uint32(first[border])]
        b = parents[np.uint32(second[border])]
        place = np.uint32(kept)
        lower[place] = min(a, b)
        higher[place] = max(a, b)
        new_lengths[place] = lengths[border]
        kept += a != b
    return kept


@kernel
def _sort_by_first(
    first: Array,
    second: Array,
    lengths: Array,
    starts: Array,
    places: Array,
    new_second: Array,
    new_lengths: Array,
) -> None:
    """Sort borders by counting, in short loops, in which no store waits for the one before."""
    for border in range(len(first)):
        following = np.uint32(first[border] + 1)
        places[border] = starts[following]
        starts[following] += 1
    total = 0
    for field in range(len(starts)):
        total += starts[field]
        starts[field] = total
    for border in range(len(first)):
        places[border] += starts[np.uint32(first[border])]
    for border in range(len(first)):
        place = np.uint32(places[border])
        new_second[place] = second[border]
        new_lengths[place] = lengths[border]


@kernel
def _add_up_repeats(ends: Array, seen: Array, first: Array, second: Array, lengths: Array) -> int:
    """Close up the sorted borders in place, and return how many are left."""
    first[:] = 0
    for field in range(len(seen)):
        if ends[field] < len(first):
            first[np.uint32(ends[field])] += 1
    kept = 0
    field = 0
    start = 0
    for border in range(len(first)):
        steps = first[border]
        neighbour = np.uint32(second[border])
        length = lengths[border]
        field = field + steps
        start = kept if steps else start
        new = seen[neighbour] < start
        place = np.uint32(kept if new else seen[neighbour])
        lengths[border] = 0
        lengths[place] += length
        first[place] = field
        second[place] = neighbour
        seen[neighbour] = place
        kept += new
    return kept
