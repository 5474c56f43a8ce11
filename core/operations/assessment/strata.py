"""A class map as strata: how large its classes are, and random pixels of each."""

from __future__ import annotations

from functools import partial
from itertools import chain, repeat

import numpy as np

from ...methods.accuracy.areas import ClassAreas
from ...methods.accuracy.confusion import class_totals
from ...methods.numerics.arrays import Array
from ...methods.sampling.random import PixelSample
from ...methods.sampling.weighted import KeyFilter, draw_stratified
from ...methods.tiling.windows import Tile
from ...run import Job
from ...storage.imagery.ground import GroundAreas
from ...storage.imagery.tiles import map_tiles
from ...storage.labels.class_map import ClassMap


def measure_classes(mapped: ClassMap, job: Job) -> ClassAreas:
    """Count each class's pixels, and its area on the ground if the grid gives one."""
    ground = GroundAreas.of(mapped.layout.grid)
    tiles = map_tiles(partial(_sums, ground, len(mapped.legend)), mapped, job, depth=6)
    totals = np.zeros((2, len(mapped.legend) + 1), np.int64)
    for _, sums in tiles:
        totals += sums
    return ClassAreas(mapped.legend, totals[0], totals[1] * ground.unit if ground else None)


def draw_pixels(
    mapped: ClassMap, areas: ClassAreas, sizes: Array, seed: int, job: Job
) -> PixelSample:
    """Draw so many pixels of each stratum, with chances in proportion to their ground areas."""
    ground = GroundAreas.of(mapped.layout.grid)
    # The first pass is nearly always the only one, so it takes the whole progress bar.
    passes = chain([job], repeat(job.without_progress()))

    def scan(key_filter: KeyFilter) -> PixelSample:
        tiles = map_tiles(partial(_filtered, ground, key_filter), mapped, next(passes), depth=8)
        return PixelSample.joined(part for _, part in tiles)

    totals = areas.sizes / ground.unit if ground else areas.pixels
    return draw_stratified(scan, totals, sizes, seed)


def _sums(ground: GroundAreas | None, class_count: int, tile: Tile) -> Array:
    pixels = class_totals(tile.values[0], None, class_count)
    areas = class_totals(tile.values[0], ground.read(tile.core), class_count) if ground else pixels
    return np.array([pixels, areas])


def _filtered(ground: GroundAreas | None, key_filter: KeyFilter, tile: Tile) -> PixelSample:
    return key_filter(tile, np.maximum(ground.read(tile.core), 1) if ground else 1)
