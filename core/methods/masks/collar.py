"""Telling a collar of fill from dark water and saturated roofs.

Fill has one extreme value in all bands, and lies at the image's edge. Unlike a roof, it takes a
corner or a good part of a side. Unlike water that is clipped at 0, it is not ragged, and it
ends abruptly. JPEG leaves the inside of a collar nearly as it was, and blurs its edge.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter

from ..labels.run_length import encode_mask, label_runs
from ..numerics.arrays import Array, shifted

_LIMITS = [2**bits - less for bits in (8, 10, 11, 12, 14, 15, 16, 31, 32) for less in (0, 1)]
USUAL_FILLS = frozenset(
    float(sign * size)
    for sign in (1, -1)
    for size in (0, 1, 999, 9999, 10_000, 28_672, 99_999, *_LIMITS)
)
LEAST_SHARE_OF_SIDE = 1 / 6
FEWEST_PIXELS = 25
# The pixels that border on fill differ from it by at least this share of what the average does.
_LEAST_JUMP = 0.15
# JPEG moves the mean of a collar's bands by up to so much within one block of its edge, and by
# the next further in. There, unlike dark water and white sand, nearly all of it is flat.
_JPEG_BLOCK = 8
_BLUR_AT_EDGE = 24
BLUR_INSIDE = 5
_FLAT = 3
_LEAST_FLAT_SHARE = 0.9
# The ground beside a blurred collar differs from it by at least so much.
_LEAST_BLURRED_JUMP = 36
BLUR_MARGIN = 2 * _JPEG_BLOCK + 2
# Differences are averaged as this power, so that a lake's shore cannot outweigh its many specks.
_POWER = 0.25
# A region is ragged if its outline is over so many times its length along the image's edge, unless
# it is so many pixels thick on average.
_MOST_OUTLINE = 2
_LEAST_THICKNESS = 3
# A saturated roof in a corner fills at least this share of its box. A collar there is a wedge.
_BLOCK = 0.75
# With no more values than this, a band holds classes or levels, and 0 is one of them.
FEW_VALUES = 16


class FillStatistics(NamedTuple):
    """What one tile shows of a possible fill value.

    runs: (row, first column, end column) runs of that value which may reach the image's edge.
    edges: for each run, its neighbours' summed distance from the value, and their count. If it is
        blurred, then also how many of its pixels lie far inside, and how many of those are flat.
    distance: the same two numbers for all the tile's other pixels.
    values: their least, their greatest, and a few more.
    """

    runs: Array
    edges: Array
    distance: Array
    values: Array


def blurred_fill(distances: Array) -> Array:
    """Mark the fill that JPEG has blurred, given each pixel's mean distance from its value.

    It reaches from solid fill over the ringing beside that, and one pixel into the ground.
    """
    solid = minimum_filter(distances <= _FLAT, 3)
    if not solid.any():
        return solid
    ringing = maximum_filter(solid, 2 * _JPEG_BLOCK + 1) & (distances <= _BLUR_AT_EDGE)
    return maximum_filter(ringing, 3)


def fill_statistics(
    band: Array,
    valid: Array,
    filled: Array,
    *,
    fill: float,
    inner: tuple[slice, slice],
    corner: tuple[int, int],
    blur: Array | None = None,
) -> FillStatistics:
    """Look at one band of a tile. `inner` leaves out its margin, and starts at `corner`.

    `blur` is what `blurred_fill` was given, if that found the fill.
    """
    others = valid & ~filled
    distances = np.abs(np.where(others, band, fill).astype(np.float32) - np.float32(fill)) ** _POWER
    pixels = band[inner][others[inner]]
    runs = encode_mask(filled[inner])
    edges = np.empty((0, 2 if blur is None else 4))
    if len(runs):
        lengths = runs[:, 2] - runs[:, 1]
        measures = [neighbour_sum(distances), neighbour_sum(others)]
        if blur is not None:
            deep = minimum_filter(~others, 2 * _JPEG_BLOCK + 1)
            measures += [deep, deep & (blur <= _FLAT)]
        beside = [each[inner][filled[inner]] for each in measures]
        edges = np.add.reduceat(np.column_stack(beside), np.cumsum(lengths) - lengths, dtype=float)
        groups = label_runs(runs)
        kept = _contacts(runs, groups, filled[inner].shape).any(axis=0)[groups]
        runs = runs[kept] + [corner[0], corner[1], corner[1]]
        edges = edges[kept]
    distance = np.array([distances[inner].sum(dtype=float), len(pixels)])
    return FillStatistics(runs, edges, distance, _some_values(pixels))


def collar_of(by_tile: Sequence[FillStatistics], fill: float, shape: tuple[int, int]) -> Array:
    """Return the runs of fill in a whole image; none if the value is data.

    If one region is plainly a collar, the smaller ones at the edge count too.
    """
    runs, edges, distances, values = map(np.concatenate, zip(*by_tile))
    # 0 is the usual fill of signed data too, such as decibels.
    extreme = fill == 0 or (values >= fill).all() or (values <= fill).all()
    if not (len(runs) and extreme and len(np.unique(values)) > FEW_VALUES):
        return runs[:0]
    groups = label_runs(runs)
    total, count = distances.reshape(-1, 2).sum(axis=0)
    jumps, outlines, *inside = (np.bincount(groups, column) for column in edges.T)
    contacts = _contacts(runs, groups, shape)
    sizes = np.bincount(groups, runs[:, 2] - runs[:, 1])
    abrupt = jumps >= _LEAST_JUMP**_POWER * outlines * total / count
    # Finding a blurred region has smoothed it already, so only its inside counts towards thickness.
    bulk = inside[0] / _JPEG_BLOCK if inside else sizes
    smooth = (outlines <= _MOST_OUTLINE * contacts.sum(axis=0)) | (
        bulk >= _LEAST_THICKNESS * outlines
    )
    regions = contacts.any(axis=0) & abrupt
    if inside:
        deep, flat = inside
        regions &= jumps >= _LEAST_BLURRED_JUMP**_POWER * outlines
        regions &= flat >= np.maximum(_LEAST_FLAT_SHARE * deep, 1)

    in_corner = contacts[:2].any(axis=0) & contacts[2:].any(axis=0)
    if fill > 0:
        in_corner &= sizes < _BLOCK * contacts[:2].sum(axis=0) * contacts[2:].sum(axis=0)
    along_side = (LEAST_SHARE_OF_SIDE * np.repeat(shape[::-1], 2) <= contacts.T).any(axis=1)
    has_collar = (regions & smooth & (sizes >= FEWEST_PIXELS) & (in_corner | along_side)).any()
    return runs[regions[groups] & has_collar]


def _contacts(runs: Array, groups: Array, shape: tuple[int, ...]) -> Array:
    """Count each group's pixels on the top, bottom, left and right sides, as (4, group)."""
    rows, first, end = runs.T
    height, width = shape
    across = [(end - first) * (rows == side) for side in (0, height - 1)]
    down = [first == 0, end == width]
    return np.array([np.bincount(groups, pixels) for pixels in across + down])


def neighbour_sum(image: Array) -> Array:
    """Sum each pixel's four neighbours."""
    steps = (0, 1), (0, -1), (1, 0), (-1, 0)
    return np.sum([shifted(image, *step, 0) for step in steps], axis=0, dtype=np.float32)


def _some_values(pixels: Array) -> Array:
    """Return the extremes, and more than a few distinct values if there are so many."""
    distinct = np.unique(pixels[:: max(len(pixels) // 1000, 1)])
    if len(distinct) <= FEW_VALUES:
        distinct = np.unique(pixels)
    extremes = [pixels.min(), pixels.max()] if len(pixels) else []
    return np.array([*extremes, *distinct[: FEW_VALUES + 1]], float)
