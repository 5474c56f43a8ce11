"""The first round of merging, which works on the grid of pixels and needs no list of borders."""

from __future__ import annotations

from functools import cache

import numpy as np

from ..labels.samples import scrambled
from ..numerics.arrays import Array, chunks
from ..numerics.rows import add_squared_differences
from .borders import FIELD, NO_FIELD
from .fields import parents_from, without_cycles

# A pixel stays alone if its squared difference from every neighbour is more than this.
_MOST_DIFFERENT = np.float32(4)
# The dither's range, in units of the noise, and the side at which its pattern repeats.
_DITHER = 0.1
_PERIOD = 251


def seed_fields(guide: Array, valid: Array, corner: tuple[int, int]) -> Array:
    """Join each pixel to the most alike of its four neighbours, which gives fields of about 3.

    Args:
        guide: Float32 (feature, row, column), in units of the noise.
        valid: (row, column), false at nodata.
        corner: the row and column, in the whole image, of the first pixel.

    Returns:
        The (row, column) field of each pixel, or NO_FIELD.
    """
    width, size = valid.shape[1], valid.size
    features = [(guide[0] + _dither(valid.shape, corner)).ravel(), *map(np.ravel, guide[1:])]
    across, down = (_differences(features, valid.ravel(), step) for step in (1, width))
    across[::width] = np.inf
    least, steps = np.full(size, _MOST_DIFFERENT), np.zeros(size, FIELD)
    # In rising order of the neighbour's number, so that ties cannot make a cycle of three.
    sides = (-width, down[:size]), (-1, across[:size]), (1, across[1:]), (width, down[width:])
    for step, differences in sides:
        steps += (differences < least) * (FIELD(step) - steps)
        np.minimum(least, differences, out=least)
    targets = without_cycles(np.arange(size, dtype=FIELD) + steps)
    if valid.all():
        return parents_from(targets).reshape(valid.shape)
    ranks = np.cumsum(valid, dtype=FIELD) - FIELD(1)
    numbers = np.full(valid.shape, NO_FIELD, FIELD)
    numbers[valid] = parents_from(ranks.take(targets[valid.ravel()]))
    return numbers


def _differences(features: list[Array], valid: Array, step: int) -> Array:
    """Entry n is the squared distance of pixels n - step and n; infinite unless both are valid."""
    padded = np.full(len(valid) + step, np.inf, np.float32)
    totals = padded[step : len(valid)]
    totals[:] = 0
    for part in chunks(len(totals), 1 << 16):
        for feature in features:
            add_squared_differences(
                totals[part], feature[part], feature[part.start + step :], part.stop - part.start
            )
    np.copyto(totals, np.inf, where=~(valid[:-step] & valid[step:]))
    return padded


def _dither(shape: tuple[int, ...], corner: tuple[int, int]) -> Array:
    """Faint noise that is fixed to the image. Ties would otherwise give streaks along the rows."""
    rows, columns = (start + np.arange(length) for start, length in zip(corner, shape))
    return _dither_pattern().take(columns % _PERIOD, axis=1).take(rows % _PERIOD, axis=0)


@cache
def _dither_pattern() -> Array:
    return (scrambled(*np.indices((_PERIOD, _PERIOD))) * (_DITHER / 2**62)).astype(np.float32)
