"""Taking a measure of every sliding window of an image, from sums over its tuples of grey levels.

A sum that is linear in the counts is a box sum of an image. Energy and entropy need the counts
themselves, which are updated as columns enter and leave, at a cost per window that follows its
side.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..numerics.arrays import Array, chunks, int_range, shifted
from ..numerics.box_filters import reduce_boxes
from ..numerics.kernels import compiled, kernel, numbered_lanes
from .cooccurrence import NO_LEVEL, Cooccurrences, Offset, Windows, members_at, n_log_n

TextureMeasure = Callable[[Windows], Array]

_PIXELS_AT_ONCE = 1 << 19


def strips_of(levels: Array, level_count: int, side: int, step: int) -> Iterator[Windows]:
    """Yield all the windows of padded levels, in strips whose temporaries stay in cache."""
    whole = SlidingWindows(levels, level_count, side, (step, step))
    pixels = 1 << (16 if compiled() else 19)
    for rows in chunks(whole.shape[0], max(pixels // levels.shape[1], 2 * side) // step):
        yield SlidingWindows(
            levels[rows.start * step : (rows.stop - 1) * step + side],
            level_count,
            side,
            whole.steps,
        )


def measure_in_own_range(
    measure: TextureMeasure, padded: Array, level_count: int, side: int, step: int
) -> Array:
    """Measure every window, with each quantised into equal intervals of its own range.

    `padded` holds values, and NaN for nodata. Counts cannot slide past a change of range, so each
    row is cut into short runs of windows that share one, and those slide.
    """
    low, high = (
        reduce_boxes(extreme, padded, (side, side), (step, step)) for extreme in (np.fmin, np.fmax)
    )
    low = np.nan_to_num(low)
    high = np.nan_to_num(high)
    longest = max(side // (2 * step), 1)
    columns = int_range(low.shape[1])
    changed = (np.diff(low, prepend=np.nan) != 0) | (np.diff(high, prepend=np.nan) != 0)
    places = (columns - np.maximum.accumulate(columns * changed, axis=1)) % longest
    starts = np.nonzero(places == 0)

    reach = (longest - 1) * step
    runs = sliding_window_view(
        np.pad(padded, ((0, 0), (0, reach)), constant_values=np.nan), (side, side + reach)
    )
    measured = []
    for part in chunks(len(starts[0]), _PIXELS_AT_ONCE // runs[0, 0].size):
        at = starts[0][part], starts[1][part]
        levels = levels_between(runs[::step, ::step][at], low[at], high[at], level_count)
        stacked = levels.reshape(-1, levels.shape[2])
        measured.append(measure(SlidingWindows(stacked, level_count, side, (side, step))))
    owners = np.cumsum(places == 0, dtype=np.int64).reshape(places.shape) - 1
    return np.concatenate(measured, axis=1)[:, owners, places]


def levels_between(windows: Array, low: Array, high: Array, level_count: int) -> Array:
    """Cut (patch, row, column) values into equal intervals of each patch's given range."""
    floor = low[:, None, None]
    span = (high - low)[:, None, None]
    levels = level_count * (windows - floor) / np.where(span > 0, span, np.inf)
    return np.nan_to_num(np.clip(levels, 0, level_count - 1), nan=NO_LEVEL).astype(np.int16)


def sharpened(values: Array, valid: Array) -> Array:
    """Apply the mask of 5 at the centre and -1 at the sides. A missing side is the centre."""
    values = values.astype(float)
    result = values.copy()
    for step in ((-1, 0), (0, -1), (0, 1), (1, 0)):
        result += (values - shifted(values, *step, 0)) * shifted(valid, *step, False)
    return result


@dataclass(frozen=True)
class SlidingWindows:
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
    def singles(self) -> Cooccurrences:
        return self.tuples([])

    def tuples(self, offsets: Sequence[Offset], symmetric: bool = False) -> Cooccurrences:
        members = members_at(self.levels, offsets)
        rows, columns = members[0].shape
        height = self.side + rows - len(self.levels)
        width = self.side + columns - self.levels.shape[1]
        if not symmetric:
            return _SlidingCooccurrences(members, self.level_count, (height, width), self.steps)
        # Each row is followed by its tuples reversed, so a box of twice the height holds both.
        both = [np.stack(pair, axis=1).reshape(-1, columns) for pair in zip(members, members[::-1])]
        return _SlidingCooccurrences(
            both, self.level_count, (2 * height, width), (2 * self.steps[0], self.steps[1])
        )


class _SlidingCooccurrences(Cooccurrences):
    """The tuples of sliding windows. Each member is an image, and a window holds a `box` of it."""

    def __init__(
        self, members: list[Array], level_count: int, box: tuple[int, int], steps: tuple[int, int]
    ) -> None:
        super().__init__([each.astype(np.int32) for each in members], level_count, box[0] * box[1])
        self._box = box
        self._steps = steps
        self._valid = np.logical_and.reduce([member != NO_LEVEL for member in members])

    @cached_property
    def count(self) -> Array:
        return reduce_boxes(np.add, self._valid.astype(np.int32), self._box, self._steps)

    def total(self, values: Array) -> Array:
        image = values * self._valid
        fits = int(image.max(initial=0)) * self.whole_count < 2**31
        sums = reduce_boxes(
            np.add, image.astype(np.int32 if fits else np.int64, copy=False), self._box, self._steps
        )
        return sums.astype(np.int64, copy=False)

    def _powers_of_counts(self, codes: Array, code_count: int) -> Sequence[Array]:
        # Transposed, the column that enters a window is contiguous. Nodata has a spare code.
        columns = np.ascontiguousarray(np.where(self._valid, codes, code_count).T, np.uint32)
        logs = n_log_n(self.whole_count)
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
                    logs,
                    np.diff(logs),
                    counts,
                    sums,
                )
                counts[:] = 0
        return list(sums)


@kernel
def _slide(
    columns: Array,
    box: tuple[int, int],
    steps: tuple[int, int],
    first_row: int,
    start: int,
    stop: int,
    logs: Array,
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
        linear = 0 * lane
        quadratic = 0 * lane
        entropy = 0 * lane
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
            left = new_left
            right = new_left + width
            spare = np.int64(counts[lane, -1])
            sums[0, first_row + lane, position] = 2 * linear + height * width - spare**2
            sums[1, first_row + lane, position] = (
                3 * (quadratic + linear) + height * width - spare**3
            )
            sums[2, first_row + lane, position] = entropy - logs[spare]
