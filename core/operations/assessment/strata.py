"""A class map as strata: how large they are, random pixels of each, and those under some points."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, repeat

import numpy as np

from ...errors import FieldwiseError
from ...methods.accuracy.areas import ClassAreas
from ...methods.accuracy.confusion import class_totals
from ...methods.numerics.arrays import NODATA, Array, int_range, masked
from ...methods.sampling.random import PixelSample
from ...methods.sampling.substrata import NEIGHBOURHOOD_REACH, PERCENTS, uncertainty
from ...methods.sampling.weighted import KeyFilter, draw_stratified
from ...methods.tiling.windows import Tile, Window
from ...run import Job
from ...storage.formats.legends import holds_classes
from ...storage.gdal_calls import PathLike
from ...storage.imagery.aligned import Aligned
from ...storage.imagery.ground import GroundAreas
from ...storage.imagery.run_length import RunLengthEncoding
from ...storage.imagery.sampling import sample_chips
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import Layout, Source, map_tasks, map_tiles, read_tile, tiling
from ...storage.labels.areas import Areas
from ...storage.labels.class_map import ClassMap
from ...storage.labels.shapes import runs_of_shape, shapes_on

# What other tools and products store for certainty.
_FULL_CONFIDENCE = (1, 100, 255, 1000, 10_000)
_UNKNOWN_CONFIDENCE = 50


@dataclass(frozen=True)
class Strata:
    """A source of each pixel's stratum, which follows from its class and its uncertainty.

    table: the stratum of each (class, percent). The last class is that of unclassified pixels.
    confidence: None gives all pixels an uncertainty of 0.
    certain: the value of full confidence.
    """

    mapped: ClassMap
    table: Array
    confidence: Aligned | None = None
    certain: int = 1

    @classmethod
    def open(cls, mapped: ClassMap, confidence: PathLike | None, job: Job) -> Strata:
        """Open a map and its confidence, with a stratum for each class and percent."""
        table = int_range((len(mapped.legend) + 1) * PERCENTS).reshape(-1, PERCENTS)
        if confidence is None:
            return cls(mapped, table)
        scene = Scene.open(confidence)
        if scene.band_count > 1 or holds_classes(scene):
            raise FieldwiseError(
                f"CONFIDENCE must have one band, of how sure the map is, but '{scene.name}' has "
                f"{f'{scene.band_count} bands' if scene.band_count > 1 else 'classes'}. Give the "
                "raster of confidence that was made with the map."
            )
        aligned = Aligned.of(scene, mapped.layout)
        aligned.require_overlap()
        return cls(mapped, table, aligned, _full_confidence(scene.require_data(job), job))

    @property
    def layout(self) -> Layout:
        return replace(self.mapped.layout, depth=4)

    def read(self, window: Window) -> tuple[Array, Array]:
        tile = read_tile(self.mapped, window, NEIGHBOURHOOD_REACH if self.confidence else 0)
        # UNCLASSIFIED is -1, and so wraps round to the last class.
        cells = tile.values.astype(np.int32) * PERCENTS
        if self.confidence:
            values, known = self.confidence.read(tile.window)
            percents = np.rint(values[0] * np.float32(100 / self.certain)).clip(0, 100)
            percents = masked(percents.astype(np.uint8), known, _UNKNOWN_CONFIDENCE)
            cells += uncertainty(tile.values[0], percents)
        valid = tile.trim(tile.valid)
        return masked(self.table.take(tile.trim(cells), mode="wrap"), valid, NODATA), valid


def measure_classes(mapped: ClassMap, job: Job) -> ClassAreas:
    """Count each class's pixels, and its area on the ground if the grid gives one."""
    ground = GroundAreas.of(mapped.layout.grid)
    pixels, areas = measure_strata(mapped, len(mapped.legend), job)
    return ClassAreas(mapped.legend, pixels, areas * ground.unit if ground else None)


def measure_strata(source: Source, count: int, job: Job) -> Array:
    """Return the pixels and the units of ground of so many strata, and then of unclassified."""
    ground = GroundAreas.of(source.layout.grid)
    totals = np.zeros((2, count + 1), np.int64)
    for _, sums in map_tiles(partial(_sums, ground, count), source, job, depth=6):
        totals += sums
    return totals


def draw_pixels(
    strata: Strata, areas: Array, sizes: Array, generator: np.random.Generator, job: Job
) -> PixelSample:
    """Draw so many pixels of each stratum, with chances in proportion to their ground areas."""
    ground = GroundAreas.of(strata.layout.grid)
    # The first pass is nearly always the only one, so it takes the whole progress bar.
    passes = chain([job], repeat(job.without_progress()))

    def scan(key_filter: KeyFilter) -> PixelSample:
        tiles = map_tiles(partial(_filtered, ground, key_filter), strata, next(passes), depth=4)
        return PixelSample.joined(part for _, part in tiles)

    return draw_stratified(scan, areas, sizes, generator)


def first_pixels(points: Areas, layout: Layout, job: Job) -> Array:
    """Return the (2, feature) row and column of each feature's first pixel; -1 off the grid."""
    places = np.full((2, len(points.features)), -1, np.int64)
    for index, shape in enumerate(shapes_on(points, layout.grid)):
        job.check_cancelled()
        for row, column, _ in runs_of_shape(shape, layout.grid)[:1]:
            places[:, index] = row, column
    return places


def values_at(
    read: Callable[[Window], Array], layout: Layout, places: Array, outside: int, job: Job
) -> Array:
    """Read the (row, column) integers of a function at some `first_pixels`."""
    rows, columns = places
    runs = np.column_stack([rows, columns, columns + 1, int_range(len(rows))])
    encoded = RunLengthEncoding.of(runs)
    tasks = [(each, near) for each in tiling(layout, job) if len(near := encoded.near(each))]
    values = np.full(len(rows), outside, np.int64)
    for (_, near), found in map_tasks(partial(_read_at, read), tasks, job):
        values[near[:, 3]] = found
    return values


def first_band(source: Source, window: Window) -> Array:
    return source.read(window)[0][0]


def _full_confidence(scene: Scene, job: Job) -> int:
    values, valid = sample_chips(scene, job)
    least, greatest = np.percentile(values[0][valid], (1, 99)) if valid.any() else (0, 1)
    scales = [each for each in _FULL_CONFIDENCE if 1.001 * each >= greatest]
    if least < 0 or not scales:
        raise FieldwiseError(
            f"CONFIDENCE must run from 0 to 1, or to 100, but '{scene.name}' holds values from "
            f"{least:g} to {greatest:g}. Check that it is the right layer, and its nodata value."
        )
    return scales[0]


def _sums(ground: GroundAreas | None, count: int, tile: Tile) -> Array:
    pixels = class_totals(tile.values[0], None, count)
    areas = class_totals(tile.values[0], ground.read(tile.core), count) if ground else pixels
    return np.array([pixels, areas])


def _filtered(ground: GroundAreas | None, key_filter: KeyFilter, tile: Tile) -> PixelSample:
    return key_filter(tile, np.maximum(ground.read(tile.core), 1) if ground else 1)


def _read_at(read: Callable[[Window], Array], task: tuple[Window, Array]) -> Array:
    window, runs = task
    return read(window)[runs[:, 0], runs[:, 1]]
