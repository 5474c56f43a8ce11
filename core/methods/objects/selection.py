"""Finding the objects of a tile: where to prompt, what a mask scores, and which masks to keep."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.special import expit

from ..numerics.arrays import Array
from ..pretrained.sam2 import CELLS_IN_PATCH, Sam2
from ..tiling.windows import Window
from .masks import EncodedTile, Mask
from .pyramid import Level

# A mask's score is a logistic function of these. They are rounded from a regression of whether a
# mask matched an object, on the five scenes of docs/objects.md.
_INTERCEPT = -9.6
_PER_OVERLAP = 3.5
_PER_SHARE_IN_CLASS = 3.3
_PER_COMPACTNESS = 5.0
_PER_LOG_SIZE = 0.3
_PER_SQUARED_LOG_SIZE = -0.3
# A hall is no less likely for being a hundred houses large than for being ten.
_LOG_SIZES = (-math.inf, 2.5)
_LEAST_SCORE = 0.3
_LEAST_SHARE = 0.4
# Ground within a mask of this score needs no further prompt.
_SURE = 0.75
# A mask repeats better ones if they hold this share of it.
MOST_SHARED = 0.3
_PROMPTS_IN_SIDE = 2.2
# Every second prompt each way comes first, since its masks may make the others needless.
_ROUNDS = ((0, 0), (1, 1), (0, 1), (1, 0))
_FEWEST_CELLS = 6


class ScoredMask(NamedTuple):
    """A mask, the position of its class, and about how likely it is to be one whole object."""

    mask: Mask
    position: int
    score: float


def _score(mask: Mask, size: float | None, share: float = 1) -> float:
    """Score a mask, given the cells of a usual object and the share of it that is in its class."""
    ratio = float(np.clip(np.log(mask.inside.sum() / size), *_LOG_SIZES)) if size else 0
    logit = _INTERCEPT + _PER_OVERLAP * mask.overlap + _PER_SHARE_IN_CLASS * share
    logit += _PER_COMPACTNESS * mask.compactness
    return float(expit(logit + ratio * (_PER_LOG_SIZE + _PER_SQUARED_LOG_SIZE * ratio)))


def objects_at(
    network: Sam2, tile: EncodedTile, point: Array, size: float | None
) -> list[ScoredMask]:
    """Return all the masks at a (row, column) among the cells, best first."""
    if not ((point >= 0) & (point < tile.cells.shape)).all():
        return []
    masks = tile.masks(network, point[None], tile.cells.coarsened(CELLS_IN_PATCH), least_overlap=0)
    scored = (
        ScoredMask(each, 0, _score(each, size and size / tile.cell_side**2)) for each in masks
    )
    return sorted(scored, key=lambda each: -each.score)


def objects_in(
    network: Sam2,
    tile: EncodedTile,
    level: Level,
    classes: Array,
    wanted: Array,
    size: float | None,
    progress: Callable[[float], None],
) -> list[ScoredMask]:
    """Return the objects that lie whole in a tile, best first.

    Args:
        classes: each cell's position in the legend, which is negative unless it is a chosen one.
        wanted: the cells in which to prompt.
        size: the pixels of a usual object, if that is known.
        progress: hears the share of the prompts that are done.
    """
    cells = size and size / tile.cell_side**2
    spacing = max(round(CELLS_IN_PATCH * level.object_side / _PROMPTS_IN_SIDE), 1)
    points = _prompts(classes >= 0, wanted, spacing)
    patches = tile.cells.coarsened(CELLS_IN_PATCH)
    squares, groups = np.unique(
        points // (CELLS_IN_PATCH * level.margin), return_inverse=True, axis=0
    )
    settled = np.zeros(classes.shape, bool)
    found = []
    for number, (top, left) in enumerate((squares * level.margin).tolist()):
        square = Window(top, left, top + level.margin, left + level.margin)
        seen = square.expanded_by(level.margin).clipped(patches)
        for turn in _ROUNDS:
            own = points[(groups.ravel() == number) & (points // spacing % 2 == turn).all(axis=1)]
            for mask in tile.masks(network, own[~settled[tuple(own.T)]] + 0.5, seen):
                if scored := _scored(mask, level, classes[mask.cells.within(tile.cells)], cells):
                    found.append(scored)
                    settled[mask.cells.within(tile.cells)] |= mask.inside & (scored.score > _SURE)
        progress(np.count_nonzero(groups <= number) / len(points))
    return _suppressed(found, tile.cells)


def _prompts(chosen: Array, wanted: Array, spacing: int) -> Array:
    """Return a (row, column) in each square of a grid: well within a class, and near the middle."""
    depths = ndimage.uniform_filter(chosen.astype(np.float32), 3) * (chosen & wanted)
    padded = np.pad(depths, [(0, -side % spacing) for side in depths.shape])
    down, across = (side // spacing for side in padded.shape)
    by_square = padded.reshape(down, spacing, across, spacing).swapaxes(1, 2)
    offsets = np.indices((spacing, spacing)).reshape(2, -1).T
    off_middle = np.hypot(*(offsets - (spacing - 1) / 2).T) / spacing
    by_square = by_square.reshape(down, across, -1)
    best = (by_square - off_middle / 10).argmax(axis=2)
    has_any = by_square.max(axis=2) > 0.5
    return np.argwhere(has_any) * spacing + offsets[best[has_any]]


def _scored(mask: Mask, level: Level, classes: Array, size: float | None) -> ScoredMask | None:
    """Give a mask its class and its score, unless it is no object of this level."""
    under = classes[mask.inside]
    is_short = max(mask.cells.shape) <= CELLS_IN_PATCH * level.shortest
    if mask.is_cut or is_short or len(under) < _FEWEST_CELLS:
        return None
    counts = np.bincount(under[under >= 0])
    share = counts.max() / len(under)
    score = _score(mask, size, share)
    if score < _LEAST_SCORE or share < _LEAST_SHARE:
        return None
    return ScoredMask(mask, int(counts.argmax()), score)


def _suppressed(found: list[ScoredMask], cells: Window) -> list[ScoredMask]:
    """Keep the masks that do not repeat better ones, which is non-maximum suppression."""
    taken = np.zeros(cells.shape, bool)
    kept = []
    for each in sorted(found, key=lambda each: -each.score):
        under = taken[each.mask.cells.within(cells)]
        if under[each.mask.inside].mean() < MOST_SHARED:
            under |= each.mask.inside
            kept.append(each)
    return kept
