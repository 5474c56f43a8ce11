"""What the texture features ask of a set of windows: sums over their tuples of grey levels.

Every sum is of integers, so it is the same however it is found: by sliding over an image
(measuring.py), or by counting windows one by one (separate.py).
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ..numerics.arrays import Array, int_range

NO_LEVEL = -1
Offset = tuple[int, int]  # (DX, DY): columns to the right and rows down.

# Real weights and n log n are summed as integers in these units, with room for the largest window.
_WEIGHT_UNIT = 2.0**40
_ENTROPY_UNIT = 2.0**36


class Windows(Protocol):
    """Some square windows of grey levels."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of an array with one value for each window."""

    @property
    def singles(self) -> Cooccurrences:
        """The windows' pixels, as tuples of one."""

    def tuples(self, offsets: Sequence[Offset], symmetric: bool = False) -> Cooccurrences:
        """Return a pixel and those at `offsets` from it, wherever all lie in the window.

        If `symmetric`, each tuple also counts in reverse.
        """


class CountSums(NamedTuple):
    """The sums over a window's counts N: of N^2, of N^3, and their entropy in bits."""

    squares: Array
    cubes: Array
    entropy: Array


class Cooccurrences(ABC):
    """The tuples in some windows. A window without nodata has `whole_count` of them.

    `members[n]` holds the nth level of each tuple. Any array computed from the members gives each
    tuple a value, and can be summed over the windows.
    """

    def __init__(self, members: list[Array], level_count: int, whole_count: int) -> None:
        self.members = members
        self.level_count = level_count
        self.whole_count = whole_count
        self._count_sums: dict[tuple[int, ...], CountSums] = {}
        self._moments: dict[tuple[int, ...], Array] = {}

    @property
    @abstractmethod
    def count(self) -> Array:
        """The tuples without nodata in each window."""

    @abstractmethod
    def total(self, values: Array) -> Array:
        """Return each window's exact Int64 sum of integers from 0, one for each tuple."""

    @abstractmethod
    def _powers_of_counts(self, codes: Array, code_count: int) -> Sequence[Array]:
        """Return each window's sums of N^2, N^3 and `n_log_n` over the counts N of the codes."""

    @cached_property
    def share(self) -> Array:
        """The inverse of the count. It is NaN for a window with no tuple, as are its features."""
        return 1 / np.where(self.count > 0, self.count, np.nan)

    def mean(self, values: Array) -> Array:
        return self.total(values) * self.share

    def mean_weight(self, weights: Array, indices: Array) -> Array:
        """Return the mean of `weights[indices]`, for weights from 0 to 1."""
        return (
            self.mean(np.rint(weights * _WEIGHT_UNIT).astype(np.int64).take(indices, mode="clip"))
            / _WEIGHT_UNIT
        )

    def power_total(self, which: tuple[int, ...], power: int) -> Array:
        """Return the sum of a power of the sum of some members."""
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
        """Return the second, third or fourth central moment of the sum of some members."""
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
        """Return the sums over the joint counts of some members."""
        if which not in self._count_sums:
            codes = self.members[which[0]]
            for index in which[1:]:
                codes = codes * self.level_count + self.members[index]
            self._count_sums[which] = self.count_sums(codes, self.level_count ** len(which))
        return self._count_sums[which]

    def count_sums(self, codes: Array, code_count: int) -> CountSums:
        """Return the sums over the counts of any codes below `code_count`, one for each tuple."""
        squares, cubes, logs = self._powers_of_counts(codes, code_count)
        entropy = (n_log_n(self.whole_count).take(self.count) - logs) * self.share / _ENTROPY_UNIT
        return CountSums(squares, cubes, entropy)


def members_at(levels: Array, offsets: Sequence[Offset]) -> list[Array]:
    """Return views of (..., row, column) levels: at a pixel, and at each offset from it."""
    shifts = np.array([(0, 0), *offsets], np.int64)[:, ::-1]
    shifts -= shifts.min(axis=0)
    rows, columns = np.array(levels.shape[-2:], np.int64) - shifts.max(axis=0)
    return [levels[..., down : down + rows, right : right + columns] for down, right in shifts]


def span_of(offsets: Sequence[Offset]) -> int:
    """Return the side of the smallest window that holds a tuple."""
    return max(max(axis) - min(axis) for axis in zip((0, 0), *offsets)) + 1


@cache
def n_log_n(largest: int) -> Array:
    """Tabulate n log2 n in whole units, for every count up to `largest`."""
    n = int_range(largest + 1)
    return np.rint(n * np.log2(np.maximum(n, 1)) * _ENTROPY_UNIT).astype(np.int64)


def _shift(sums: list[Array], origin: Array) -> list[Array]:
    """Turn the sums of x^0, x^1, ... into those of (x - origin)^0, (x - origin)^1, ..."""
    sums = list(sums)
    for lowest in range(1, len(sums)):
        for power in range(len(sums) - 1, lowest - 1, -1):
            sums[power] = sums[power] - origin * sums[power - 1]
    return sums
