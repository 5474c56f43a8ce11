"""The annexation scan that both kinds of ECHO share, a strip of cell rows at a time.

A field is open while it has a cell in the last row scanned; only open fields are carried to the
next strip. A field's final sums are known only once it closes, so maps are made in a second
pass, from the last strip to the first, by `FieldLedger`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..numerics.arrays import Array, chunks, int_range
from ..numerics.kernels import compiled, inline_kernel

SINGULAR = -1
# Columns of a field's record. The annexation rule owns the rest.
NUMBER, CELLS, SUMS = 0, 1, 2


class AnnexationRule(Protocol):
    """Decides which field a cell may join."""

    @property
    def sum_count(self) -> int:
        """How many numbers the rule keeps for a field."""

    def scan(self, cells: Array, slots: Array, rows: slice, fields: Array, used: int) -> int:
        """Run `scan_rows` with the rule's own kernels."""


class Strip(NamedTuple):
    """The fields that one strip touches.

    slots: for each cell, its field's row in `fields`, or SINGULAR.
    fields: one record a field, as it stands at the end of the strip.
    carried: the rows of `fields` that are still open, and that lead the next strip's table.
    """

    slots: Array
    fields: Array
    carried: Array


class FieldScan:
    """Grows fields through successive strips, and numbers them from 1 as they start."""

    def __init__(self, rule: AnnexationRule, columns: int) -> None:
        self.field_count = 0
        self._rule = rule
        self._open = np.empty((0, SUMS + rule.sum_count))
        self._last_row = np.full(columns, SINGULAR, np.int32)

    def annex(self, cells: Array, homogeneous: Array) -> Strip:
        """Scan (statistic, row, column) cells."""
        slots = np.empty((len(homogeneous) + 1, len(self._last_row)), np.int32)
        slots[0], slots[1:] = self._last_row, homogeneous
        slots[1:] -= 1  # SINGULAR, or 0 for a cell that awaits its field.
        inherited = used = len(self._open)
        fields = np.empty((used + np.count_nonzero(homogeneous), self._open.shape[1]))
        fields[:used] = self._open
        cells = np.ascontiguousarray(cells)
        between_cancel_checks = 1 << (17 if compiled() else 14)
        for rows in chunks(len(homogeneous), between_cancel_checks // (cells[:, :1].size + 1)):
            used = self._rule.scan(cells, slots, rows, fields, used)
        fields[inherited:used, NUMBER] = self.field_count + 1 + int_range(used - inherited)
        self.field_count += used - inherited

        last = slots[-1]
        carried = np.unique(last[last != SINGULAR])
        self._open = fields[carried]
        self._last_row = np.where(last == SINGULAR, SINGULAR, np.searchsorted(carried, last))
        return Strip(slots[1:], fields[:used], carried)


class FieldLedger:
    """Completes the strips' tables, which it must be given from the last strip to the first."""

    def __init__(self) -> None:
        self._later: Array | None = None

    def settle(self, table: Array, carried: Array) -> Array:
        """Replace the rows of fields that went on by their final rows.

        Returns the rows of the fields that closed in this strip, to count each field once.
        """
        closed = np.ones(len(table), bool)
        if self._later is not None:
            table[carried] = self._later[: len(carried)]
            closed[carried] = False
        self._later = table
        return table[closed]


@inline_kernel
def scan_rows(
    misfit: Callable[..., float],
    absorb: Callable[..., None],
    settings: Any,
    cells: Array,
    slots: Array,
    start: int,
    stop: int,
    fields: Array,
    used: int,
) -> int:
    """Join each cell to the field north or west of it that fits better, or start a field.

    `misfit` is infinite for a field that the cell may not join. Row r of the cells is row
    r + 1 of `slots`. Returns how many rows of `fields` are now in use.
    """
    for row in range(start, stop):
        for column in range(slots.shape[1]):
            if slots[row + 1, column] == SINGULAR:
                continue
            cell = cells[:, row, column]
            north = slots[row, column]
            west = slots[row + 1, column - 1] if column > 0 else SINGULAR
            chosen, least = used, np.inf
            if north != SINGULAR:
                least = misfit(fields[north], cell, settings)
                if least < np.inf:
                    chosen = north
            rivals = west != SINGULAR and west != north and least > 0
            if rivals and misfit(fields[west], cell, settings) < least:
                chosen = west
            if chosen == used:
                fields[used, :] = 0.0
                used += 1
            absorb(fields[chosen], cell, settings)
            fields[chosen, CELLS] += 1
            slots[row + 1, column] = chosen
    return used
