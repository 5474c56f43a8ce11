"""Reading the candidate pool of active learning from an image, tile by tile."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ...methods.active_learning.candidates import (
    Candidates,
    free_fields,
    rank_tiles,
    tile_budget,
    tile_statistics,
)
from ...methods.active_learning.query import QuerySettings, Suggestion
from ...methods.models.classifier import Classifier, predict_tile
from ...methods.numerics.arrays import Array, chunks, int_range
from ...methods.superpixels.borders import NO_FIELD
from ...methods.superpixels.segmenter import Segmenter
from ...methods.tiling.windows import BLOCK_MARGIN, BLOCK_SIDE, Window
from ...run import Job
from ...storage.imagery.blocks import Blocks, within_memory
from ...storage.imagery.sampling import sample_chips
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import map_tasks, map_tiles
from ...storage.labels.footprint import Footprint
from ...storage.labels.shapes import Shape
from ...storage.labels.tracing import outline_of

_TILE_SIDE = 256
_QUICK_BUDGET = 16
# Further tiles are searched until there are this many fields for each that is wanted.
_CANDIDATES_PER_SUGGESTION = 20


class CandidateTile(NamedTuple):
    """A window, and the (row, column) candidate that each of its pixels is in, or NO_FIELD."""

    window: Window
    numbers: Array
    candidates: Candidates


def candidate_pool(
    scene: Scene,
    classifier: Classifier,
    taken: Footprint,
    settings: QuerySettings,
    job: Job,
    quickly: bool = False,
) -> list[CandidateTile]:
    """Search tiles until they hold enough fields that are not taken, or none is left.

    `quickly` searches a few random tiles of a large image, without reading it through to rank them.
    """
    windows = scene.grid.window.split((_TILE_SIDE, _TILE_SIDE))
    budget = _QUICK_BUDGET if quickly else tile_budget(classifier, len(windows))
    is_large = budget < len(windows)
    ranking, fitting, searching = job.stages(4 if is_large else 0, 1, 10)
    queue = int_range(len(windows))
    if is_large and quickly:
        queue = np.random.default_rng(settings.seed).permutation(queue)
    elif is_large:
        statistics = _tile_statistics(scene, classifier, len(windows), ranking)
        queue = rank_tiles(statistics[0], statistics[1], budget, settings.seed)
    segmenter = Segmenter.fit(*sample_chips(scene, fitting), settings.size)
    search = partial(_search_tile, Blocks(scene), segmenter, classifier, taken)
    share_of_block = ((_TILE_SIDE + 2 * BLOCK_MARGIN) / BLOCK_SIDE) ** 2
    workers = within_memory(searching, (150 + 8 * len(scene.bands)) * share_of_block)
    pool: list[CandidateTile] = []
    for part in chunks(len(queue), budget):
        tasks = [windows[index] for index in np.sort(queue[part])]
        pool += [tile for _, tile in map_tasks(search, tasks, workers) if tile]
        found = sum(len(tile.candidates.sizes) for tile in pool)
        if found >= _CANDIDATES_PER_SUGGESTION * settings.count:
            break
        workers = workers.without_progress()
    return pool


def _tile_statistics(scene: Scene, classifier: Classifier, tile_count: int, job: Job) -> Array:
    totals = np.zeros((2, tile_count), np.int64)
    measure = partial(tile_statistics, classifier, scene.grid.window, _TILE_SIDE)
    for _, sums in map_tiles(measure, scene, job):
        totals += sums
    return totals


def _search_tile(
    blocks: Blocks, segmenter: Segmenter, classifier: Classifier, taken: Footprint, core: Window
) -> CandidateTile | None:
    tile = blocks.read(core, np.asarray, max(BLOCK_MARGIN, classifier.margin))
    if not tile.trim(tile.valid).any():
        return None
    guide = segmenter.guide_transform(tile.values)
    fields = segmenter.fields(guide, tile.valid, tile.window.corner_in(blocks.bounds))
    numbers = free_fields(fields, tile.inner, taken.covered(core))
    if (numbers == NO_FIELD).all():
        return None
    probabilities = predict_tile(classifier, blocks.bounds, True, tile).probabilities
    if probabilities is None:
        raise TypeError("Active learning needs a classifier that has probabilities.")
    candidates = Candidates.of(
        numbers, tile.trim(tile.values), tile.trim(guide), probabilities, classifier
    )
    return CandidateTile(core, numbers, candidates)


def outlines_of(pool: list[CandidateTile], suggestions: list[Suggestion]) -> list[Shape]:
    """Trace the candidates that were chosen from a pool."""
    starts = np.cumsum([0, *(len(tile.candidates.sizes) for tile in pool)], dtype=np.int64)
    shapes = []
    for each in suggestions:
        index = np.searchsorted(starts, each.candidate, "right") - 1
        window, numbers, _ = pool[index]
        shapes.append(
            outline_of(numbers == each.candidate - starts[index], window.top, window.left)
        )
    return shapes
