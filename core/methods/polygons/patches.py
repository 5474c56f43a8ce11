"""Following the patches of a class map from strip to strip, until each is finished."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import NODATA, Array, int_range
from ..numerics.graphs import component_labels
from ..numerics.patches import RunsOfPatches
from .corners import Vertices, pixels_around
from .rings import Corners
from .simplification import kept_vertices


class TracedStrip(NamedTuple):
    """Some rows of a map, and the last row before them. Its patches are numbered on their own.

    classes, sizes: each patch's decision, and its (patch, 2) pixels and ground in these rows.
    first_row, last_row: the patch of each pixel.
    """

    corners: Corners
    classes: Array
    sizes: Array
    first_row: Array
    last_row: Array

    @classmethod
    def of(
        cls, decisions: Array, ground: Array, top: int, height: int, tolerance: float
    ) -> TracedStrip:
        """Trace a strip.

        Args:
            decisions: the rows from `top` - 1, with a column of nodata on either side. Rows beyond
                the map are nodata too.
            ground: each pixel's area, with none in the first row.
            top, height: the strip's first row, and the rows of the map.
            tolerance: how far simplifying may move a border, in pixels.
        """
        width = decisions.shape[1]
        runs = RunsOfPatches.of(decisions)
        vertices = Vertices.of(decisions)
        rows = vertices.rows + top
        kept = np.ones(len(rows), bool)
        if tolerance:
            # The map's own corners stay, and so its edge.
            pinned = (rows % height == 0) | (vertices.columns % (width - 2) == 0)
            kept = kept_vertices(vertices, pinned, tolerance)
        at, arriving, leaving = vertices.corners()
        inside = pixels_around(vertices.rows, vertices.columns, width)[at, leaving]
        rows, columns = (each[at].astype(np.int32) for each in (rows, vertices.columns))
        corners = Corners(runs.at(inside), rows, columns, arriving, leaving, kept[at])
        classes = np.empty(runs.patches.max() + 1, decisions.dtype)
        classes[runs.patches] = decisions.ravel()[runs.starts]
        lengths = np.diff(runs.starts, append=decisions.size) * (runs.starts >= width)
        totals = lengths, np.add.reduceat(ground.ravel(), runs.starts)
        sizes = np.column_stack([np.bincount(runs.patches, each) for each in totals])
        first_row = int_range(width)
        last_row = first_row + decisions.size - width
        return cls(corners, classes, sizes, runs.at(first_row), runs.at(last_row))


class Finished(NamedTuple):
    """Whole patches, numbered from 0, with the `classes` and `sizes` of a `TracedStrip`."""

    corners: Corners
    classes: Array
    sizes: Array


class _Waiting(NamedTuple):
    """Corners from one strip, and the open patch that each of their own numbers now stands for."""

    corners: Corners
    owners: Array


class OpenPatches:
    """The patches that reach the last row so far, with their corners."""

    def __init__(self) -> None:
        self._waiting: list[_Waiting] = []
        self._sizes = np.empty((0, 2))
        self._last_row = np.empty(0, np.int64)

    def add(self, strip: TracedStrip) -> Finished:
        """Take the next strip, and return the patches that end in it, but for those of nodata."""
        own = len(strip.classes)
        above = self._last_row + own
        numbers = component_labels(strip.first_row[: len(above)], above, own + len(self._sizes))
        classes = np.empty(numbers.max() + 1, strip.classes.dtype)
        classes[numbers[:own]] = strip.classes
        sizes = np.column_stack(
            [np.bincount(numbers, each) for each in np.vstack([strip.sizes, self._sizes]).T]
        )
        is_open = np.zeros(len(classes), bool)
        is_open[numbers[strip.last_row]] = True
        ends = ~is_open & (classes != NODATA)
        among_open, among_ending = (np.cumsum(each, dtype=np.int32) - 1 for each in (is_open, ends))
        waiting = [_Waiting(each.corners, numbers[each.owners + own]) for each in self._waiting]
        ending = []
        self._waiting = []
        for corners, owners in [*waiting, _Waiting(strip.corners, numbers[:own])]:
            # Most strips of a long patch have nothing that ends, and are not gone through.
            if not is_open[owners].all():
                patches = owners[corners.patches]
                ending.append(corners._replace(patches=among_ending[patches]).take(ends[patches]))
                corners = corners.take(is_open[patches])
                used, local = np.unique(corners.patches, return_inverse=True)
                corners = corners._replace(patches=local.astype(np.int32))
                owners = owners[used]
            if len(corners.patches):
                self._waiting.append(_Waiting(corners, among_open[owners]))
        self._sizes = sizes[is_open]
        self._last_row = among_open[numbers[strip.last_row]]
        none = strip.corners.take(int_range(0))
        return Finished(Corners.joined([none, *ending]), classes[ends], sizes[ends])
