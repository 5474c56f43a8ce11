"""Douglas and Peucker's (1973) simplification of borders, with their topology kept.

Each border is simplified once, between the points where three classes meet, so both its sides
agree. After Saalfeld (1999), a shortcut is cut in two for as long as it passes over or touches a
vertex that is kept. No two borders can then cross.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..labels.run_length import expand_ranges
from ..numerics.arrays import Array, chunks, int_range
from ..numerics.graphs import chain_order
from .corners import EAST, NORTH, SOUTH, WEST, Vertices

# The corners along a straight edge lie up to the root of 2 from a line through two of them. With
# this much added, a tolerance of one pixel makes every such edge straight.
_STAIR_ALLOWANCE = 2**0.5 - 1
_ROUNDING = 1e-6
_SHORTCUTS_AT_ONCE = 20_000


class _Shortcuts(NamedTuple):
    """Straight lines between two places along the borders, each with a vertex between them.

    farthest, deviation: the place between that is farthest from it, and how far.
    """

    first: Array
    last: Array
    farthest: Array
    deviation: Array

    @classmethod
    def of(cls, first: Array, last: Array, points: Array) -> _Shortcuts:
        first, last = (each[last > first + 1] for each in (first, last))
        owners, between = expand_ranges(first + 1, last)
        offsets = points[between] - points[first][owners]
        chords = (points[last] - points[first])[owners]
        along = (offsets * chords.conj()).real / np.maximum(np.abs(chords) ** 2, 1)
        distances = np.abs(offsets - np.clip(along, 0, 1) * chords)
        deviation = _by_owner(np.maximum, distances, owners)
        at_most = np.where(distances >= deviation[owners] - _ROUNDING, between, 0)
        return cls(first, last, _by_owner(np.maximum, at_most, owners), deviation)

    def take(self, chosen: Array | slice) -> _Shortcuts:
        return _Shortcuts(*(each[chosen] for each in self))

    def halves(self, points: Array) -> _Shortcuts:
        first = np.concatenate([self.first, self.farthest])
        return _Shortcuts.of(first, np.concatenate([self.farthest, self.last]), points)


def kept_vertices(vertices: Vertices, pinned: Array, tolerance: float) -> Array:
    """Mark the vertices to keep, so that no border moves much more than `tolerance` pixels.

    Those that are `pinned` are kept, as are those whose border leaves the strip.
    """
    path, starts = _borders(vertices, pinned)
    points = (vertices.columns + 1j * vertices.rows)[path]
    is_kept = np.zeros(len(path), bool)
    is_kept[starts[:-1]] = is_kept[starts[1:] - 1] = True
    kept = np.ones(len(pinned), bool)
    kept[path] = False
    new = _Shortcuts.of(starts[:-1], starts[1:] - 1, points)
    # Pairs of a shortcut, known by its ends, and a vertex that it would pass over.
    threats = np.empty((3, 0), np.int64)
    lookup = _VertexLookup(vertices)
    while True:
        while len(new.first):
            too_far = (new.deviation > tolerance + _STAIR_ALLOWANCE) | (
                path[new.first] == path[new.last]
            )
            threats = np.hstack([threats, *_threats(new.take(~too_far), points, path, lookup)])
            is_kept[new.farthest[too_far]] = True
            new = new.take(too_far).halves(points)
        kept[path[is_kept]] = True
        first, last = _faulty(threats[:2, kept[threats[2]]], np.flatnonzero(is_kept), starts, path)
        if not len(first):
            return kept
        threats = threats[:, ~np.isin(threats[0], first)]
        faulty = _Shortcuts.of(first, last, points)
        is_kept[faulty.farthest] = True
        new = faulty.halves(points)


def _borders(vertices: Vertices, pinned: Array) -> tuple[Array, Array]:
    """Return the vertices along each border with both its ends, and where each border starts."""
    # A border runs in the direction that has the higher decision on its right.
    sources, directions = np.nonzero(vertices.pixels > vertices.on_the_left)
    targets = _neighbours(vertices)[sources, directions]
    sources, targets = (each[targets >= 0] for each in (sources, targets))
    leaving = np.full(len(pinned), -1, np.int64)
    leaving[sources] = int_range(len(sources))
    leaving[pinned | (vertices.borders.sum(axis=1) > 2)] = -1
    order, starts = chain_order(leaving[targets])
    path = np.insert(targets[order], starts[:-1], sources[order[starts[:-1]]])
    return path, starts + int_range(len(starts))


def _neighbours(vertices: Vertices) -> Array:
    """Return the (vertex, 4) next vertex in each direction, or -1 if that is in another strip."""
    numbers = int_range(len(vertices.rows))
    neighbours = np.full((len(numbers), 4), -1, np.int64)
    neighbours[:, EAST] = numbers + 1
    neighbours[:, WEST] = numbers - 1
    by_column = np.argsort(vertices.columns, kind="stable")
    same = np.diff(vertices.columns[by_column]) == 0
    neighbours[by_column[:-1][same], SOUTH] = by_column[1:][same]
    neighbours[by_column[1:][same], NORTH] = by_column[:-1][same]
    return neighbours


class _VertexLookup:
    """The number of the vertex at each point of the grid, or -1."""

    def __init__(self, vertices: Vertices) -> None:
        shape = vertices.rows.max(initial=0) + 2, vertices.columns.max(initial=0) + 2
        self._numbers = np.full(shape, -1, np.int32)
        self._numbers[vertices.rows, vertices.columns] = int_range(len(vertices.rows))

    def at(self, rows: Array, columns: Array) -> Array:
        height, width = self._numbers.shape
        return self._numbers[np.clip(rows, -1, height - 1), np.clip(columns, -1, width - 1)]


def _threats(
    shortcuts: _Shortcuts, points: Array, path: Array, lookup: _VertexLookup
) -> list[Array]:
    """Return the (3, pair) first place, last place and vertex of all that shortcuts sweep over."""
    places = np.full(path.max(initial=0) + 1, -1, np.int64)
    places[path] = int_range(len(path))
    found = []
    for part in chunks(len(shortcuts.first), _SHORTCUTS_AT_ONCE):
        first, last, _, _ = shortcuts.take(part)
        owners, rows, columns = _points_in_bands(first, last, points)
        numbers = lookup.at(rows, columns).astype(np.int64)
        first, last, numbers = (
            each[numbers >= 0] for each in (first[owners], last[owners], numbers)
        )
        own = places.take(numbers, mode="clip")
        is_own = (first < own) & (own < last) & (path[own] == numbers)
        is_own |= (numbers == path[first]) | (numbers == path[last])
        found.append(np.array([first, last, numbers])[:, ~is_own])
    return found


def _points_in_bands(first: Array, last: Array, points: Array) -> tuple[Array, Array, Array]:
    """List the grid's points in the parallelogram along each shortcut that holds its border.

    Returns each one's shortcut, row and column.
    """
    owners, places = expand_ranges(first, last + 1)
    chords = points[last] - points[first]
    steep = np.abs(chords.imag) > np.abs(chords.real)
    # Steep ones are mirrored, so that each has one short span of points in every column.
    chords = _mirrored(chords, steep)
    offsets = _mirrored(points[places] - points[first][owners], steep[owners])
    slopes = chords.imag / chords.real
    above = offsets.imag - slopes[owners] * offsets.real
    left, low = (_by_owner(np.minimum, each, owners) for each in (offsets.real, above))
    right, high = (_by_owner(np.maximum, each, owners) for each in (offsets.real, above))
    owners, across = expand_ranges(left.astype(np.int64), right.astype(np.int64) + 1)
    line = slopes[owners] * across
    lowest = np.ceil(line + low[owners] - _ROUNDING).astype(np.int64)
    spans, down = expand_ranges(
        lowest, np.floor(line + high[owners] + _ROUNDING).astype(np.int64) + 1
    )
    owners = owners[spans]
    found = points[first][owners] + _mirrored(across[spans] + 1j * down, steep[owners])
    return owners, found.imag.astype(np.int64), found.real.astype(np.int64)


def _faulty(threatened: Array, kept: Array, starts: Array, path: Array) -> Array:
    """Return the (2, shortcut) ends of those that are threatened, or that coincide with another."""
    lines = np.array([kept[:-1], kept[1:]], np.int64)[:, ~np.isin(kept[1:], starts)]
    ends = np.sort(path[lines], axis=0)
    _, twins, counts = np.unique(
        ends[0] * (path.max(initial=0) + 1) + ends[1], return_inverse=True, return_counts=True
    )
    doubled = (counts[twins] > 1) & (lines[1] > lines[0] + 1)
    return lines[:, doubled | np.isin(lines[0], threatened[0])]


def _mirrored(points: Array, where: Array) -> Array:
    return np.where(where, points.imag + 1j * points.real, points)


def _by_owner(operation: Any, values: Array, owners: Array) -> Array:
    """Reduce the values of each owner. The owners are in order, and none is missing."""
    return operation.reduceat(values, np.flatnonzero(np.diff(owners, prepend=-1)))
