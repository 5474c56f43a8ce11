"""Array types and the small helpers that every method shares."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated

import numpy as np

from ...run import check_cancelled

Array = np.ndarray
# The element type tells the model reader what a stored list of numbers becomes.
Floats = Annotated[np.ndarray, np.float64]
Integers = Annotated[np.ndarray, np.int64]

# A decision is a class's position in its legend, or one of these. The papers, and so the
# dialogs and reports, call an unclassified pixel reserved.
UNCLASSIFIED = -1
NODATA = -2
DECISION_DTYPE = np.int16


def int_range(*bounds: int | np.integer) -> Array:
    """Return `np.arange` in 64 bits. NumPy 1 on Windows would take 32, and overflow unseen."""
    return np.arange(*bounds, dtype=np.int64)


def chunks(total: int, size: int) -> Iterator[slice]:
    """Yield consecutive slices that cover `total` items, with a chance to cancel before each."""
    size = max(size, 1)
    for start in range(0, total, size):
        check_cancelled()
        yield slice(start, min(start + size, total))


def as_pixels(values: Array) -> Array:
    """Reshape (band, row, column) to (band, pixel)."""
    return values.reshape(len(values), -1)


def as_image(pixels: Array, valid: Array, nodata: float = np.nan) -> Array:
    """Reshape (..., pixel) to the rows and columns of `valid`, and put in nodata, in place."""
    return masked(pixels.reshape(*pixels.shape[:-1], *valid.shape), valid, nodata)


def clamp(values: Array, largest: float) -> Array:
    """Hold values between -largest and largest, in place. Looking is faster than clipping."""
    if values.max(initial=0) > largest:
        at_most(values, largest)
    if values.min(initial=0) < -largest:
        at_least(values, -largest)
    return values


def at_least(values: Array, least: float) -> Array:
    """Raise values to `least`, in place. NumPy compares with a row faster than a scalar."""
    return np.maximum(values, np.full(values.shape[-1], least, values.dtype), out=values)


def at_most(values: Array, most: float) -> Array:
    """Lower values to `most`, in place."""
    return np.minimum(values, np.full(values.shape[-1], most, values.dtype), out=values)


def shifted(array: Array, down: int, right: int, outside: float) -> Array:
    """Return the value found `down` rows and `right` columns from each pixel."""
    result = np.full_like(array, outside)
    rows, columns = array.shape[-2:]
    if abs(down) < rows and abs(right) < columns:
        to_rows, from_rows = _overlap(down)
        to_columns, from_columns = _overlap(right)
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


def masked(values: Array, valid: Array, nodata: float = np.nan) -> Array:
    """Put nodata into the pixels that are not valid, in place."""
    if not valid.all():
        np.copyto(values, values.dtype.type(nodata), where=~valid)
    return values


def relabel_sequential(groups: Array) -> Array:
    """Renumber groups 0, 1, 2, ... in their order."""
    return np.unique(groups, return_inverse=True)[1]


def values_among(values: Array, wanted: set[int]) -> set[int]:
    """Return those of some whole numbers that a class map's array holds.

    >>> values_among(np.array([[3, 3, 5]]), {1, 5})
    {5}
    """
    # A comparison takes a fiftieth of the time of sorting.
    if len(wanted) <= 20:
        return {each for each in wanted if (values == each).any()}
    flat = values.ravel()
    return wanted & {*flat[:1].tolist(), *np.unique(flat[1:][flat[1:] != flat[:-1]]).tolist()}


def decision_table(positions: Array) -> Array:
    """Return a table whose `take` moves decisions to these positions, and keeps the negative ones.

    >>> decision_table(np.array([1, 0])).take([0, UNCLASSIFIED, NODATA]).tolist()
    [1, -1, -2]
    """
    return np.array([*positions, NODATA, UNCLASSIFIED], DECISION_DTYPE)
