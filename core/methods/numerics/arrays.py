"""Array types and the small helpers that every method shares."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated

import numpy as np

from ...run import checkpoint

Array = np.ndarray
# The element type tells the model reader what a stored list of numbers becomes.
Floats = Annotated[np.ndarray, np.float64]
Integers = Annotated[np.ndarray, np.int64]

# A decision is a class's position in its legend, or one of these.
RESERVED = -1
NODATA = -2
DECISION = np.int16


def int_range(*bounds: int | np.integer) -> Array:
    """`np.arange` in 64 bits. Left to itself, NumPy 1 on Windows takes 32, and overflows unseen."""
    return np.arange(*bounds, dtype=np.int64)


def chunks(total: int, size: int) -> Iterator[slice]:
    """Consecutive slices that cover `total` items, with a chance to cancel before each."""
    size = max(size, 1)
    for start in range(0, total, size):
        checkpoint()
        yield slice(start, min(start + size, total))


def as_pixels(values: Array) -> Array:
    """(band, row, column) as (band, pixel)."""
    return values.reshape(len(values), -1)


def clamp(values: Array, largest: float) -> Array:
    """Hold values between -largest and largest, in place. Looking is faster than clipping."""
    if values.max(initial=0) > largest or values.min(initial=0) < -largest:
        np.clip(values, -largest, largest, out=values)
    return values


def shifted(array: Array, down: int, right: int, outside: float) -> Array:
    """The value found `down` rows and `right` columns from each pixel."""
    result = np.full_like(array, outside)
    rows, columns = array.shape[-2:]
    if abs(down) < rows and abs(right) < columns:
        (to_rows, from_rows), (to_columns, from_columns) = _overlap(down), _overlap(right)
        result[..., to_rows, to_columns] = array[..., from_rows, from_columns]
    return result


def _overlap(offset: int) -> tuple[slice, slice]:
    if offset >= 0:
        return slice(None, -offset or None), slice(offset, None)
    return slice(-offset, None), slice(None, offset)


def expect(condition: object, what: str) -> None:
    """Guard an invariant of stored data. Kernels check no bounds, so they rely on these."""
    if not condition:
        raise ValueError(f"expected {what}")


def expect_indices(indices: Array, count: int, what: str) -> None:
    expect(np.all((indices >= 0) & (indices < count)), f"{what} from 0 to {count - 1}")
