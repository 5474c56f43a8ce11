"""Putting the corners of finished patches in order around their rings."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, int_range
from ..numerics.graphs import chain_order


class Corners(NamedTuple):
    """The corners of outlines, in reading order.

    patches: the number of the patch that each belongs to.
    arriving, leaving: the directions of its outline.
    kept: whether it is left after simplifying.
    """

    patches: Array
    rows: Array
    columns: Array
    arriving: Array
    leaving: Array
    kept: Array

    @classmethod
    def joined(cls, parts: list[Corners]) -> Corners:
        return cls(*map(np.concatenate, zip(*parts)))

    def take(self, chosen: Array) -> Corners:
        return Corners(*(each[chosen] for each in self))


class Polygons(NamedTuple):
    """Polygons, each with its outer ring first. A ring does not repeat its first point.

    points: (point, 2) columns and rows.
    ring_starts: where each ring starts among the points, and last their count.
    starts: where each polygon starts among the rings, and last their count.
    """

    points: Array
    ring_starts: Array
    starts: Array

    @classmethod
    def of(cls, corners: Corners) -> Polygons:
        """Make the polygon of each patch, from all its corners. Patches are numbered from 0."""
        corners = corners.take(np.argsort(corners.patches, kind="stable"))
        _join_diagonals(corners)
        order, starts = chain_order(_successors(corners))
        kept = corners.kept[order]
        points = np.column_stack([corners.columns, corners.rows])[order[kept]]
        ring_sizes = np.add.reduceat(kept, starts[:-1], dtype=np.int64)
        ring_counts = np.bincount(corners.patches[order[starts[:-1]]])
        return cls(
            points, *(np.append(0, np.cumsum(n, dtype=np.int64)) for n in (ring_sizes, ring_counts))
        )

    @property
    def areas(self) -> Array:
        """Each polygon's area in pixels, by the shoelace formula."""
        following = int_range(1, len(self.points) + 1)
        following[self.ring_starts[1:] - 1] = self.ring_starts[:-1]
        columns, rows = self.points.T
        doubled = (columns.astype(np.int64) + columns[following]) * (rows[following] - rows)
        return np.add.reduceat(doubled, self.ring_starts[self.starts[:-1]]) / 2


def _join_diagonals(corners: Corners) -> None:
    """Where a patch meets itself at a corner, go round the other two pixels and not its own.

    A ring that passed through such a point twice would not be valid.
    """
    same = [np.diff(each) == 0 for each in (corners.patches, corners.rows, corners.columns)]
    first = np.flatnonzero(np.all(same, axis=0))
    pairs = np.array([first, first + 1])
    corners.leaving[pairs] = corners.leaving[pairs[::-1]]


def _successors(corners: Corners) -> Array:
    """Return the corner that follows each.

    The sides that run one way along one line of the grid do not overlap, so their starts and their
    ends come in the same order.
    """
    side = int(max(corners.rows.max(), corners.columns.max())) + 1

    def along_lines(directions: Array) -> Array:
        lines = np.where(directions % 2, corners.rows, corners.columns)
        return np.argsort(
            (corners.patches.astype(np.int64) * 4 + directions) * side + lines, kind="stable"
        )

    successors = np.empty(len(corners.rows), np.int32)
    successors[along_lines(corners.leaving)] = along_lines(corners.arriving)
    return successors
