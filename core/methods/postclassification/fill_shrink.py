"""Fill and shrink (Haralick and Bryant, 1976, section V), on maps of decisions.

Maps carry a border of OUTSIDE one pixel wide, so that each neighbour is a fixed offset in the
flattened array and no step needs a test for the edge.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import NODATA, UNCLASSIFIED, Array, chunks

OUTSIDE = -3
# Subtracted from a pixel that waits on the frontier, so that it is queued once.
_QUEUED = 3
_CHUNK = 1 << 17
# While the frontier holds more than this share of a map, finding it anew beats following it.
_CROWDED = 0.05


class Step(NamedTuple):
    """One pass over the map. A fill with 0 neighbours is the complete fill."""

    operation: str
    neighbours: int
    k: int = 0


@dataclass(frozen=True)
class FillAndShrink:
    """Takes steps of fill and shrink on a (row, column) map from `with_border`.

    A fill gives a reserved pixel the commonest class among its 4 or 8 neighbours. A shrink reserves
    a pixel if more than k of them differ from it. A shrink and then a fill thus remove specks.

    protected: (class, the classes that it does not count as different). With none listed, it is
        never shrunk.
    fill_nodata: whether fills also give a class to nodata.

    >>> speck = with_border(np.array([[0, 0, 0], [0, 1, 0], [0, 0, 0]]))
    >>> shrunk = FillAndShrink().step(speck, Step("shrink", 4, k=3))
    >>> shrunk[2, 1:-1].tolist(), FillAndShrink().step(shrunk, Step("fill", 4))[2, 1:-1].tolist()
    ([0, -1, 0], [0, 0, 0])
    """

    protected: Sequence[tuple[int, Sequence[int]]] = ()
    fill_nodata: bool = False

    def step(self, bordered: Array, step: Step) -> Array:
        """Take one step, which reads the previous map only."""
        flat = bordered.ravel()
        offsets = _offsets(bordered)[: step.neighbours]
        result = flat.copy()
        reach = bordered.shape[1] + 1
        for part in chunks(len(flat) - 2 * reach, _CHUNK):
            centre = result[reach:][part]
            neighbours = [flat[reach + offset :][part] for offset in offsets]
            if step.operation == "shrink":
                _assign(centre, UNCLASSIFIED, self._differing(centre, neighbours) > step.k)
            elif (unfilled := self._unfilled(centre)).any():
                winners = _commonest(neighbours)
                _assign(centre, winners, unfilled & (winners >= 0))
        return result.reshape(bordered.shape)

    def frontier(self, bordered: Array) -> Array:
        """Mark the pixels that await a class and touch one."""
        decided = bordered >= 0
        decided[1:-1] |= decided[:-2] | decided[2:]
        decided[:, 1:-1] |= decided[:, :-2] | decided[:, 2:]
        return decided & self._unfilled(bordered)

    def begin_fill(self, bordered: Array, steps: int) -> None:
        """Take an even number of the complete fill's steps, in place."""
        frontier = np.flatnonzero(self.frontier(bordered))
        while steps and len(frontier) > _CROWDED * bordered.size:
            for count in (4, 8):
                _fill_at(bordered, frontier, count)
                frontier = np.flatnonzero(self.frontier(bordered))
            steps -= 2
        self.fill_from(bordered, frontier, steps)

    def fill_from(self, bordered: Array, frontier: Array, most_steps: int | None = None) -> None:
        """Alternate fill4 and fill8 in place, until nothing is left within reach.

        `frontier` holds flat positions. Only it is ever visited, so the time taken follows the
        area that is filled, and a hole that nodata walls off is never entered.
        """
        flat = bordered.reshape(-1)
        offsets = _offsets(bordered)
        flat[frontier] -= _QUEUED
        for count in islice(cycle((4, 8)), most_steps):
            if not len(frontier):
                return
            decided = _fill_at(bordered, frontier, count)
            filled = frontier.compress(decided)
            queue = [frontier.compress(~decided)]
            for offset in offsets:
                beside = filled + offset
                queue.append(beside.compress(self._unfilled(flat.take(beside))))
                flat[queue[-1]] -= _QUEUED
            frontier = np.concatenate(queue)
        flat[frontier] += _QUEUED

    def _unfilled(self, pixels: Array) -> Array:
        return (
            (pixels == UNCLASSIFIED) | (pixels == NODATA)
            if self.fill_nodata
            else pixels == UNCLASSIFIED
        )

    def _differing(self, centre: Array, neighbours: list[Array]) -> Array:
        """Count the neighbours that differ from each pixel that has a class."""
        counts = np.zeros(len(centre), np.uint8)
        for neighbour in neighbours:
            differs = (neighbour != centre) & (neighbour >= UNCLASSIFIED)
            for own, exempt in self.protected:
                for other in exempt:
                    differs &= (centre != own) | (neighbour != other)
            counts += differs.view(np.uint8)
        for own, exempt in self.protected:
            if not exempt:
                counts[centre == own] = 0
        return counts * (centre >= 0)


def with_border(decisions: Array) -> Array:
    """Pad a map with OUTSIDE, in bytes if the classes allow, which halves each step's time."""
    narrow = decisions.astype(np.int8) if decisions.max() <= np.iinfo(np.int8).max else decisions
    return np.pad(narrow, 1, constant_values=OUTSIDE)


def classes_in(decisions: Array) -> set[int]:
    """Return the classes that a map holds.

    Only the first pixel of each run along a row is counted.
    """
    starts = decisions[:, 1:][decisions[:, 1:] != decisions[:, :-1]]
    firsts = np.concatenate([decisions[:, 0], starts])
    return set(np.flatnonzero(np.bincount(firsts[firsts >= 0])).tolist())


def _offsets(bordered: Array) -> list[int]:
    """Return the offsets N, W, E, S, NW, NE, SW, SE, the order in which ties are settled."""
    row = bordered.shape[1]
    return [-row, -1, 1, row, -row - 1, -row + 1, row - 1, row + 1]


def _fill_at(bordered: Array, positions: Array, neighbours: int) -> Array:
    """Take one fill step at these flat positions, in place, and mark those that got a class."""
    flat = bordered.reshape(-1)
    reach = bordered.shape[1] + 1
    shifted = [flat[reach + offset :] for offset in _offsets(bordered)[:neighbours]]
    pixels = flat.take(positions)
    for part in chunks(len(positions), _CHUNK):
        corners = positions[part] - reach
        winners = _commonest([each.take(corners) for each in shifted])
        _assign(pixels[part], winners, winners >= 0)
    flat[positions] = pixels
    return pixels >= 0


def _commonest(neighbours: list[Array]) -> Array:
    """Return the neighbours' commonest class, the first on a tie, or a negative if none."""
    winners = np.full_like(neighbours[0], UNCLASSIFIED)
    most = np.zeros(len(neighbours[0]), np.uint8)
    for first, candidate in enumerate(neighbours):
        # A class's first appearance counts all its votes, so later ones cannot beat it.
        votes = np.ones(len(candidate), np.uint8)
        for other in neighbours[first + 1 :]:
            votes += (other == candidate).view(np.uint8)
        votes *= (candidate >= 0).view(np.uint8)
        _assign(winners, candidate, votes > most)
        np.maximum(most, votes, out=most)
    return winners


def _assign(target: Array, values: Array | int, where: Array) -> None:
    """Copy values where a mask holds.

    It uses arithmetic, because a masked copy branches on every pixel and is several times slower.
    """
    target += (values - target) * where
