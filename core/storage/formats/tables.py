"""CSV files in which users' text stays text."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from ...methods.numerics.arrays import Array

# A pixel of a drone's image is about a hundred millionth of a hectare.
_MOST_DECIMALS = 9


def write_csv(path: Path, rows: Iterable[Sequence[object]]) -> None:
    """Write rows as CSV, so that a spreadsheet takes no text for a formula. Numbers are rounded."""
    _write(
        path, ([_rounded(c) if isinstance(c, float) else _inert(c) for c in row] for row in rows)
    )


def write_figures(
    path: Path, header: Sequence[str], attributes: Iterable[Sequence[object]], figures: Array
) -> None:
    """Write a user's attributes as CSV, and (row, column) figures beside them. None is rounded."""
    rows = (
        [*map(_inert, own), *np.where(np.isnan(ours), np.array(None), ours).tolist()]
        for own, ours in zip(attributes, figures)
    )
    _write(path, chain([map(_inert, header)], rows))


def _write(path: Path, rows: Iterable[Iterable[object]]) -> None:
    # The byte-order mark makes spreadsheets read names as UTF-8.
    with path.open("w", newline="", encoding="utf-8-sig", errors="replace") as file:
        csv.writer(file).writerows(rows)


def _rounded(value: float) -> str | None:
    """Keep two decimals, or more where it takes more to have six figures."""
    if not math.isfinite(value):
        return None
    decimals = min(max(5 - math.floor(math.log10(abs(value) or 1)), 2), _MOST_DECIMALS)
    return np.format_float_positional(round(value, decimals) + 0, trim="0")


def _inert(cell: object) -> object:
    """Keep a spreadsheet from reading a name as a formula. A negative number is none."""
    risky = isinstance(cell, str) and re.match(r"(?!-[0-9.]+\Z)\s*[=+\-@]", cell)
    return f"'{cell}" if risky else cell.hex() if isinstance(cell, bytes) else cell
