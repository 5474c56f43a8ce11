"""CSV files in which users' text stays text."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

# A pixel of a drone's image is about a hundred millionth of a hectare.
_MOST_DECIMALS = 9


def write_csv(path: Path, rows: Iterable[Sequence[object]]) -> None:
    """Write rows as CSV, so that a spreadsheet takes no text for a formula. Numbers are rounded."""
    # The byte-order mark makes spreadsheets read names as UTF-8.
    with path.open("w", newline="", encoding="utf-8-sig") as file:
        csv.writer(file).writerows(
            [_rounded(cell) if isinstance(cell, float) else _inert(cell) for cell in row]
            for row in rows
        )


def _rounded(value: float) -> str | None:
    """Keep two decimals, or more where it takes more to have six figures."""
    if not math.isfinite(value):
        return None
    decimals = min(max(5 - math.floor(math.log10(abs(value) or 1)), 2), _MOST_DECIMALS)
    return np.format_float_positional(round(value, decimals) + 0, trim="0")


def _inert(cell: object) -> object:
    """Keep a spreadsheet from reading a name as a formula. A negative number is none."""
    risky = isinstance(cell, str) and re.match(r"(?!-[0-9.]+\Z)[=+\-@]", cell)
    return f"'{cell}" if risky else cell
