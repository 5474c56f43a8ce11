"""Sums over the tuples of grey levels in sliding windows.

Every sum is of integers, so none drifts or depends on where a tile starts. A sum that is linear
in the counts is a box sum of an image. Energy and entropy need the counts themselves, which are
updated as columns enter and leave, at a cost per window that follows its side.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, chunks
from ..numerics.kernels import compiled, kernel, numbered_lanes
from ..numerics.windows import reduce_boxes

NO_LEVEL = -1
Offset = tuple[int, int]  # (DX, DY): columns to the right and rows down.

# Real weights and n log n are summed as integers in these units, with room for the largest window.
_WEIGHT_UNIT = 2.0**40
_ENTROPY_UNIT = 2.0**36


@dataclass(frozen=True)
class Windows:
    """The square windows that start at every `steps` rows and columns of an image of levels."""

    levels: Array
    level_count: int
    side: int
    steps: tuple[int, int]

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = (
            (size - self.side) // step + 1 for size, step in zip(self.levels.shape, self.steps)
        )
        return rows, columns

    @cached_property
    def singles(self) -> Tuples:
        return self.tuples([])

    def tuples(self, offsets: Sequence[Offset], symmetric: bool = False) -> Tuples:
        """A pixel and those at `offsets` from it, wherever all lie in the window."""
        shifts = np.array([(0, 0), *offsets])[:, ::-1]
        shifts -= shifts.min(axis=0)
        rows, columns = self.levels.shape - shifts.max(axis=0)
        members = [
            self.levels[down : down + rows, right : right + columns] for down, right in shifts
        ]
        height, width = (self.side - shifts.max(axis=0)).tolist()
        if not symmetric:
            return Tuples(members, self.level_count, (height, width), self.steps)
        # Each row is followed by its tuples reversed, so a box of twice the height holds both.
        both = [np.stack(pair, axis=1).reshape(-1, columns) for pair in zip(members, members[::-1])]
        return Tuples(
            both, self.level_count, (2 * height, width), (2 * self.steps[0], self.steps[1])
        )


class CountSums(NamedTuple):
    """Of a window's counts N: sum N^2, sum N^3, and the entropy of their shares in bits."""

    squares: Array
    cubes: Array
    entropy: Array


class Tuples:
    """`members[n]` is the image of each tuple's nth level. A window holds a `box` of tuples."""

    def __init__(
        self, members: list[Array], level_count: int, box: tuple[int, int], steps: tuple[int, int]
    ) -> None:
        self.members = [member.astype(np.int32) for member in members]
        self.level_count, self.whole_count = level_count, box[0] * box[1]
        self._box, self._steps = box, steps
        self._valid = np.logical_and.reduce([member != NO_LEVEL for member in members])
        self._count_sums: dict[tuple[int, ...], CountSums] = {}
        self._moments: dict[tuple[int, ...], Array] = {}

    @cached_property
    def count(self) -> Array:
        """The tuples without nodata in each window."""
        return reduce_boxes(np.add, self._valid.astype(np.int32), self._box, self._steps)

    @cached_property
    def share(self) -> Array:
        """1 / count, and NaN for a window with no tuple, which makes all its features NaN."""
        return 1 / np.where(self.count > 0, self.count, np.nan)

    def total(self, image: Array) -> Array:
        """Each window's exact sum of an image of integers from 0, one for each tuple."""
        image = image * self._valid
        fits = int(image.max(initial=0)) * self.whole_count < 2**31
        sums = reduce_boxes(
            np.add, image.astype(np.int32 if fits else np.int64, copy=False), self._box, self._steps
        )
        return sums.astype(np.int64, copy=False)

    def mean(self, image: Array) -> Array:
        return self.total(image) * self.share

    def mean_weight(self, weights: Array, indices: Array) -> Array:
        """The mean of `weights[indices]`, for weights from 0 to 1."""
        return (
            self.mean(np.rint(weights * _WEIGHT_UNIT).astype(np.int64).take(indices, mode="clip"))
            / _WEIGHT_UNIT
        )

    def power_total(self, which: tuple[int, ...], power: int) -> Array:
        """The sum of a power of the sum of some members."""
        key = (power, *which)
        if key not in self._moments:
            base: Array = np.asarray(sum(self.members[index] for index in which))
            fits = (len(which) * self.level_count) ** power < 2**31
            product: Array = base if fits else base.astype(np.int64)
            for _ in range(power - 1):
                product = product * base
            self._moments[key] = self.total(product)
        return self._moments[key]

    def central_moment(self, which: tuple[int, ...], power: int) -> Array:
        """The second, third or fourth central moment of the sum of some members."""
        totals = [
            self.count.astype(np.int64),
            *(self.power_total(which, n + 1) for n in range(power)),
        ]
        if power == 2:
            return (totals[0] * totals[2] - totals[1] * totals[1]) * (self.share * self.share)
        # Shifting exactly to the nearest whole number first leaves Float64 nothing to cancel.
        origin = (totals[1] / np.maximum(self.count, 1) + 0.5).astype(np.int64)
        moments = [total * self.share for total in _shift(totals, origin)]
        return _shift(moments, moments[1])[power]

    def joint_sums(self, *which: int) -> CountSums:
        """The sums over the joint counts of some members."""
        if which not in self._count_sums:
            codes = self.members[which[0]]
            for index in which[1:]:
                codes = codes * self.level_count + self.members[index]
            self._count_sums[which] = self.count_sums(codes, self.level_count ** len(which))
        return self._count_sums[which]

    def count_sums(self, codes: Array, code_count: int) -> CountSums:
        """The sums over the counts of any image of codes below `code_count`."""
        # Transposed, the column that enters a window is contiguous. Nodata has a spare code.
        columns = np.ascontiguousarray(np.where(self._valid, codes, code_count).T, np.uint32)
        n_log_n = _n_log_n(self.whole_count)
        sums = np.empty((3, *self.count.shape), np.int64)
        lanes_at_once = min(64 if compiled() else 1024, (1 << 22) // code_count)
        for rows in chunks(len(self.count), lanes_at_once):
            counts = np.zeros((rows.stop - rows.start, code_count + 1), np.uint32)
            # Uncompiled, a wide tile takes seconds, so it too goes in parts.
            for part in chunks(
                self.count.shape[1], 1 << 20 if compiled() else 4096 // self._box[0]
            ):
                _slide(
                    columns,
                    self._box,
                    self._steps,
                    rows.start,
                    part.start,
                    part.stop,
                    n_log_n,
                    np.diff(n_log_n),
                    counts,
                    sums,
                )
                counts[:] = 0
        entropy = (n_log_n.take(self.count) - sums[2]) * self.share / _ENTROPY_UNIT
        return CountSums(sums[0], sums[1], entropy)


def _shift(sums: list[Array], origin: Array) -> list[Array]:
    """From the sums of x^0, x^1, ... to those of (x - origin)^0, (x - origin)^1, ..."""
    sums = list(sums)
    for lowest in range(1, len(sums)):
        for power in range(len(sums) - 1, lowest - 1, -1):
            sums[power] = sums[power] - origin * sums[power - 1]
    return sums


@cache
def _n_log_n(largest: int) -> Array:
    n = np.arange(largest + 1)
    return np.rint(n * np.log2(np.maximum(n, 1)) * _ENTROPY_UNIT).astype(np.int64)


@kernel
def _slide(
    columns: Array,
    box: tuple[int, int],
    steps: tuple[int, int],
    first_row: int,
    start: int,
    stop: int,
    n_log_n: Array,
    gains: Array,
    counts: Array,
    sums: Array,
) -> None:
    """Slide a box along some rows, each with its own counts.

    A count that goes from n to n + 1 adds 2n + 1 to the squares and 3n^2 + 3n + 1 to the cubes,
    so it is enough to keep the sums of n and of n^2 over all such steps.
    """
    height, width = box
    for lane in numbered_lanes(len(counts)):
        top = (first_row + lane) * steps[0]
        linear, quadratic, entropy = 0 * lane, 0 * lane, 0 * lane
        left = right = start * steps[1]
        for position in range(start, stop):
            new_left = position * steps[1]
            for column in range(left, min(right, new_left)):
                for row in range(height):
                    code = columns[column, np.uint64(top + row)]
                    n = np.int64(counts[lane, code]) - 1
                    counts[lane, code] = n
                    linear -= n
                    quadratic -= n * n
                    entropy -= gains[np.uint64(n)]
            for column in range(max(right, new_left), new_left + width):
                for row in range(height):
                    code = columns[column, np.uint64(top + row)]
                    n = np.int64(counts[lane, code])
                    counts[lane, code] = n + 1
                    linear += n
                    quadratic += n * n
                    entropy += gains[np.uint64(n)]
            left, right = new_left, new_left + width
            spare = np.int64(counts[lane, -1])
            sums[0, first_row + lane, position] = 2 * linear + height * width - spare**2
            sums[1, first_row + lane, position] = (
                3 * (quadratic + linear) + height * width - spare**3
            )
            sums[2, first_row + lane, position] = entropy - n_log_n[spare]
