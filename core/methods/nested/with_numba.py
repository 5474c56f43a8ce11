"""The loops over borders, for the compiler. `with_numpy` gives the same results."""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import Array
from ..numerics.kernels import kernel
from .borders import FIELD, NO_OFFER, Borders


def pixel_sums(numbers: Array, count: int, layers: Array) -> Array:
    sums = np.zeros((count + 1, 1 + len(layers)), np.float32)
    _pixel_sums(numbers, np.ascontiguousarray(layers), sums)
    return sums[1:]


def squared_differences(means: Array, borders: Borders) -> Array:
    squares = np.empty(len(borders.first), np.float32)
    _squared_differences(means, borders.first, borders.second, squares)
    return squares


def best_offers(borders: Borders, costs: Array, limit: float, count: int) -> Array:
    offers = np.full(count, NO_OFFER)
    _best_offers(borders.first, borders.second, costs.view(np.int32), offers)
    offers[offers >> 32 > np.float32(limit).view(np.int32)] = NO_OFFER
    return offers


def joined(borders: Borders, parents: Array, count: int) -> Borders:
    ends, seen = np.zeros(count + 1, FIELD), np.full(count, -1, FIELD)
    first, second, lengths = (np.empty_like(each) for each in borders)
    _sort_by_first(*borders, parents, ends, second, lengths)
    kept = _add_up_repeats(ends, seen, first, second, lengths)
    return Borders(first[:kept], second[:kept], lengths[:kept])


@kernel
def _pixel_sums(numbers: Array, layers: Array, sums: Array) -> None:
    """The first row takes the pixels in no field, and the first column counts."""
    for pixel in range(len(numbers)):
        field = np.uint32(numbers[pixel] + 1)
        sums[field, 0] += np.float32(1)
        for layer in range(len(layers)):
            sums[field, layer + 1] += layers[layer, pixel]


@kernel
def _squared_differences(means: Array, first: Array, second: Array, squares: Array) -> None:
    for border in range(len(first)):
        a, b, total = np.uint32(first[border]), np.uint32(second[border]), np.float32(0)
        for feature in range(means.shape[1]):
            difference = means[a, feature] - means[b, feature]
            total += difference * difference
        squares[border] = total


@kernel
def _best_offers(first: Array, second: Array, bits: Array, offers: Array) -> None:
    for border in range(len(first)):
        a, b = np.uint32(first[border]), np.uint32(second[border])
        cost = np.int64(bits[border]) << 32
        offers[a] = min(offers[a], cost + b)
        offers[b] = min(offers[b], cost + a)


@kernel
def _sort_by_first(
    first: Array,
    second: Array,
    lengths: Array,
    parents: Array,
    ends: Array,
    new_second: Array,
    new_lengths: Array,
) -> None:
    """A counting sort of the parents' borders. Afterwards, field n's end at `ends[n]`."""
    for border in range(len(first)):
        a, b = parents[np.uint32(first[border])], parents[np.uint32(second[border])]
        ends[np.uint32(min(a, b) + 1)] += a != b
    for field in range(1, len(ends)):
        ends[field] += ends[field - 1]
    for border in range(len(first)):
        a, b = parents[np.uint32(first[border])], parents[np.uint32(second[border])]
        lower = np.uint32(min(a, b))
        # A border within a field goes to the last place, which is then spare. That saves a branch.
        place = np.uint32(ends[lower] if a != b else len(first) - 1)
        new_second[place], new_lengths[place] = max(a, b), lengths[border]
        ends[lower] += a != b


@kernel
def _add_up_repeats(ends: Array, seen: Array, first: Array, second: Array, lengths: Array) -> int:
    """Close up the sorted borders in place, and return how many are left."""
    first[:] = 0
    for field in range(len(seen)):
        if ends[field] < len(first):
            first[np.uint32(ends[field])] += 1
    kept, field, start = 0, 0, 0
    for border in range(ends[-1]):
        steps, neighbour, length = first[border], np.uint32(second[border]), lengths[border]
        field, start = field + steps, kept if steps else start
        new = seen[neighbour] < start
        place = np.uint32(kept if new else seen[neighbour])
        lengths[border] = 0
        lengths[place] += length
        first[place], second[place], seen[neighbour] = field, neighbour, place
        kept += new
    return kept
