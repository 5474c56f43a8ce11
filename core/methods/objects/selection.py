"""Finding the objects of a tile: where to prompt, what a mask scores, and which masks to keep."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.special import expit

from ..numerics.arrays import DECISION_DTYPE, Array
from ..numerics.blas import matrix_product
from ..pretrained.sam2 import CELLS_IN_PATCH, Sam2
from ..tiling.windows import Window
from .masks import EncodedTile, Mask
from .pyramid import Level

# The log odds that a mask is one whole object. The weights come from a logistic regression on the
# five scenes of docs/objects.md, and were then adjusted to bring their counts nearer.
_INTERCEPT = -9.8
_PER_OVERLAP = 3.0
_PER_SHARE_IN_CLASS = 4.0
_PER_COMPACTNESS = 5.0
_PER_LOG_SIZE = 0.2
_PER_SQUARED_LOG_SIZE = -0.3
_PER_RESEMBLANCE = 0.5
# A hall is no less likely for being a hundred houses large than for being twelve.
_MOST_LOG_SIZE = 2.5
_LEAST_LOG_ODDS = -0.8
_LEAST_SHARE = 0.5
_FEWEST_CELLS = 6
# The network finds shapes even in open water. This is about a fiftieth of the stretch.
_LEAST_CONTRAST = 0.1
# A mask is compared with so many of the most similar objects, if its class has enough in the tile,
# and unless it is so many times as large as they are.
_NEIGHBOURS = 5
_FEWEST_TO_COMPARE = 12
_LARGEST_TO_COMPARE = 4
_LEAST_SPREAD = 0.02
# Ground within a mask of these log odds needs no further prompt.
_SURE = 1.1
# A mask repeats better ones if they hold this share of it.
MOST_SHARED = 0.3
# A click is first decoded within so many patches, which is enough for most and far quicker.
# A mask that goes beyond is decoded again if its predicted overlap is over the second.
_FIRST_REACH = 14
_WORTH_MORE_REACH = 0.5
_PROMPTS_IN_SIDE = 2.2
# Every second prompt each way comes first, since its masks may make the others needless.
_ROUNDS = ((0, 0), (1, 1), (0, 1), (1, 0))


class ScoredMask(NamedTuple):
    """A mask, the position of its class, and the log odds that it is one whole object."""

    mask: Mask
    position: int
    log_odds: float

    @classmethod
    def of(cls, mask: Mask, position: int, share: float, size: float | None) -> ScoredMask:
        """Score a mask, given the share of it that is in its class, and a usual object's cells."""
        ratio = min(np.log(mask.inside.sum() / size), _MOST_LOG_SIZE) if size else 0
        log_odds = _INTERCEPT + _PER_OVERLAP * mask.overlap + _PER_SHARE_IN_CLASS * share
        log_odds += _PER_COMPACTNESS * mask.compactness
        log_odds += _PER_LOG_SIZE * ratio + _PER_SQUARED_LOG_SIZE * ratio**2
        return cls(mask, position, float(log_odds))

    @property
    def score(self) -> float:
        return float(expit(self.log_odds))


def objects_at(
    network: Sam2, tile: EncodedTile, point: Array, size: float | None
) -> list[ScoredMask]:
    """Return all the masks at a (row, column) among the cells, best first."""
    if not ((point >= 0) & (point < tile.cells.shape)).all():
        return []
    patches = tile.cells.coarsened(CELLS_IN_PATCH)
    clicked = Window.around(*(point // CELLS_IN_PATCH)[:, None])
    near = clicked.expanded_by(_FIRST_REACH).clipped(patches)
    masks = list(tile.masks(network, point[None], near, least_overlap=0))
    if near != patches:
        masks = [each for each in masks if each.overlap > _WORTH_MORE_REACH or not each.is_cut]
        if not masks or any(each.is_cut for each in masks):
            masks = list(tile.masks(network, point[None], patches, least_overlap=0))
    cells = size and size / tile.cell_side**2
    return _best_first([ScoredMask.of(each, 0, 1, cells) for each in masks])


def objects_in(
    network: Sam2,
    tile: EncodedTile,
    level: Level,
    classes: Array | None,
    wanted: Array,
    size: float | None,
    progress: Callable[[float], None],
) -> list[ScoredMask]:
    """Return the objects that lie whole in a tile, best first.

    Args:
        classes: each cell's position in the legend, which is negative unless it is a chosen one.
            With None, objects of every kind are wanted.
        wanted: the cells in which to prompt.
        size: the pixels of a usual object, if that is known.
        progress: hears the share of the prompts that are done.
    """
    cells = size and size / tile.cell_side**2
    chosen = np.where(tile.valid, 0 if classes is None else classes, -1).astype(DECISION_DTYPE)
    settled = np.zeros(chosen.shape, bool)
    found = []
    for points, seen in _batches(chosen >= 0, wanted, level, progress):
        for mask in tile.masks(network, points[~settled[tuple(points.T)]] + 0.5, seen):
            place = mask.cells.within(tile.cells)
            scored = _as_object(mask, level, chosen[place][mask.inside], cells)
            if scored and tile.contrast(mask) > _LEAST_CONTRAST:
                found.append(scored)
                settled[place] |= mask.inside & (scored.log_odds > _SURE)
    if classes is not None:
        by_class = ([e for e in found if e.position == n] for n in np.unique(chosen))
        found = [each for own in by_class for each in _with_resemblance(own, tile)]
    return _suppressed(found, tile.cells)


def _batches(
    chosen: Array, wanted: Array, level: Level, progress: Callable[[float], None]
) -> Iterator[tuple[Array, Window]]:
    """Yield the (row, column) cells of some prompts, and the patches that the decoder is to see."""
    spacing = round(CELLS_IN_PATCH * level.object_side / _PROMPTS_IN_SIDE)
    points = _prompts(chosen, wanted, spacing)
    patches = Window(0, 0, *chosen.shape).coarsened(CELLS_IN_PATCH)
    done = 0
    for square in patches.split((level.margin, level.margin)):
        offsets = points // CELLS_IN_PATCH - [square.top, square.left]
        own = points[((offsets >= 0) & (offsets < square.shape)).all(axis=1)]
        if len(own):
            seen = square.expanded_by(level.margin).clipped(patches)
            yield from ((own[(own // spacing % 2 == turn).all(axis=1)], seen) for turn in _ROUNDS)
            done += len(own)
            progress(done / len(points))


def _prompts(chosen: Array, wanted: Array, spacing: int) -> Array:
    """Return a (row, column) in each square of a grid: well within a class, and near the middle."""
    depths = ndimage.uniform_filter(chosen.astype(np.float32), 3) * (chosen & wanted)
    padded = np.pad(depths, [(0, -side % spacing) for side in depths.shape])
    down, across = (side // spacing for side in padded.shape)
    squares = (
        padded.reshape(down, spacing, across, spacing).swapaxes(1, 2).reshape(down, across, -1)
    )
    offsets = np.argwhere(np.ones((spacing, spacing)))
    off_middle = np.hypot(*(offsets - (spacing - 1) / 2).T) / spacing
    best = (squares - off_middle / 10).argmax(axis=2)
    has_any = squares.max(axis=2) > 0.5
    return np.argwhere(has_any) * spacing + offsets[best[has_any]]


def _as_object(mask: Mask, level: Level, classes: Array, size: float | None) -> ScoredMask | None:
    """Give a mask the commonest class of its cells and a score, unless it is no object here."""
    is_short = max(mask.cells.shape) <= CELLS_IN_PATCH * level.shortest
    if mask.is_cut or is_short or len(classes) < _FEWEST_CELLS:
        return None
    counts = np.bincount(classes[classes >= 0], minlength=1)
    # A map may have mixed up the chosen classes, as kinds of roof, within one object.
    share = (3 * counts.sum() + counts.max()) / (4 * len(classes))
    scored = ScoredMask.of(mask, int(counts.argmax()), share, size)
    return scored if share >= _LEAST_SHARE and scored.log_odds > _LEAST_LOG_ODDS else None


def _with_resemblance(found: list[ScoredMask], tile: EncodedTile) -> list[ScoredMask]:
    """Score the masks of one class by how much they look like its surer objects, too.

    This drops the cars and the yards that a map took for roofs. The likeness is the cosine between
    the means of the encoder's features, to the nearest neighbours elsewhere in the tile.
    """
    objects = _suppressed(found, tile.cells)
    if len(objects) < _FEWEST_TO_COMPARE:
        return found
    surer = objects[: len(objects) * 2 // 3]
    examples = np.array([tile.features(each.mask) for each in surer])
    owners = np.full(tile.cells.shape, -1, np.int64)
    for number, each in enumerate(surer):
        owners[each.mask.cells.within(tile.cells)][each.mask.inside] = number

    def resemblances(masks: list[ScoredMask]) -> Array:
        cosines = matrix_product(np.array([tile.features(each.mask) for each in masks]), examples.T)
        for own, each in zip(cosines, masks):
            under = owners[each.mask.cells.within(tile.cells)][each.mask.inside]
            own[under[under >= 0]] = 0
        return np.sort(cosines, axis=1)[:, -_NEIGHBOURS:].mean(axis=1)

    usual = resemblances(objects)
    # Objects that are all alike must not be told apart by differences that mean nothing.
    standard = (resemblances(found) - np.median(usual)) / max(usual.std(), _LEAST_SPREAD)
    gains = _PER_RESEMBLANCE * (np.clip(standard, -4, 1) + 0.5)
    # A hall is unlike the houses around it, and is a building all the same.
    sizes, usual_sizes = ([each.mask.inside.sum() for each in own] for own in (found, objects))
    gains[np.array(sizes, float) > _LARGEST_TO_COMPARE * np.median(usual_sizes)] = 0
    rescored = (each._replace(log_odds=each.log_odds + gain) for each, gain in zip(found, gains))
    return [each for each in rescored if each.log_odds > _LEAST_LOG_ODDS]


def _suppressed(found: list[ScoredMask], cells: Window) -> list[ScoredMask]:
    """Keep the masks that do not repeat better ones, which is non-maximum suppression."""
    taken = np.zeros(cells.shape, bool)
    kept = []
    for each in _best_first(found):
        under = taken[each.mask.cells.within(cells)]
        if under[each.mask.inside].mean() < MOST_SHARED:
            under |= each.mask.inside
            kept.append(each)
    return kept


def _best_first(found: list[ScoredMask]) -> list[ScoredMask]:
    return sorted(found, key=lambda each: -each.log_odds)
