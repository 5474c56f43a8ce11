"""Turning a class map into polygons."""

from __future__ import annotations

from collections.abc import Generator
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np

from ...choices import MAX_FIELD_SIZE, MAX_SIMPLIFY
from ...errors import require_between
from ...methods.numerics.arrays import DECISION_DTYPE, NODATA, Array
from ...methods.polygons.patches import OpenPatches, TracedStrip
from ...methods.polygons.rings import Polygons
from ...methods.tiling.windows import Window
from ...run import DEFAULT_RUN, Job, Run
from ...storage.formats.class_polygons import ClassPolygons, write_class_polygons
from ...storage.gdal_calls import PathLike
from ...storage.imagery.ground import GroundAreas
from ...storage.imagery.tiles import Layout, Source, map_tasks, power_of_two
from ...storage.labels.class_map import ClassMap
from ..common.class_maps import open_class_map, why_no_hectares
from ..common.sieving import sieved_map
from ..common.starting import started

# The strips depend on the map alone, since a simplified border keeps a vertex in each.
_PIXELS_IN_STRIP = 1 << 20
_FEWEST_ROWS = 64
_MOST_THREADS = 2


class _Sieved(NamedTuple):
    """A map that was sieved by its classes, with their own codes for the pixels that stayed."""

    mapped: ClassMap
    sieved: Source

    @property
    def layout(self) -> Layout:
        return self.sieved.layout

    def read(self, window: Window) -> tuple[Array, Array]:
        (decisions,), valid = self.sieved.read(window)
        return self.mapped.keeping_codes(decisions, window)[None], valid


def map_polygons(
    class_map: PathLike,
    output: PathLike,
    *,
    minimum_size: int = 1,
    simplify: float = 0,
    run: Run = DEFAULT_RUN,
) -> int:
    """Make a valid polygon of each patch of a map. Neighbours share their borders exactly.

    Args:
        class_map: a map from any tool. A patch is pixels of one class that share sides.
        output: receives the polygons, with `code`, `class` and the `hectares` of their ground.
        minimum_size: a patch of fewer pixels first joins the neighbour that surrounds most of it.
        simplify: a tolerance in pixels. 1 removes the stair-steps, and 0 keeps them. A border moves
            by at most 0.42 of a pixel more than this.
        run: progress, cancelling and workers.

    Returns:
        The number of polygons.
    """
    require_between("MINIMUM_SIZE", minimum_size, 0, MAX_FIELD_SIZE)
    require_between("SIMPLIFY", simplify, 0, MAX_SIMPLIFY)
    with started(run, class_map) as (job, outputs):
        path = outputs.layer(output)
        opening, sieving, tracing = job.stages(1, 4 if minimum_size > 1 else 0, 12)
        mapped = open_class_map(class_map, opening)
        grid = mapped.layout.grid
        ground = GroundAreas.of(grid)
        if ground is None:
            job.warn(why_no_hectares(mapped, "the hectares are left empty"))
        source: Source = mapped
        if minimum_size > 1:
            by_class = mapped.relabelled(mapped.legend, mapped.leaders)
            source = _Sieved(
                mapped, sieved_map(by_class, int(minimum_size), outputs.scratch(), sieving)
            )
            tracing = tracing.without_executor()
        classes = [*mapped.legend, mapped.legend.reserved_class]
        with closing(_polygons(source, ground, simplify, tracing)) as batches:
            return write_class_polygons(path, batches, classes, grid, job)


def _polygons(
    source: Source, ground: GroundAreas | None, tolerance: float, job: Job
) -> Generator[ClassPolygons, None, None]:
    rows, columns = source.layout.grid.shape
    height = max(power_of_two(_PIXELS_IN_STRIP // columns), _FEWEST_ROWS)
    # One row beyond the map ends every patch.
    windows = Window(0, 0, rows + 1, columns).split((height, columns))
    trace = partial(_traced, source, ground, tolerance)
    patches = OpenPatches()
    with closing(map_tasks(trace, windows, job.with_max_threads(_MOST_THREADS))) as strips:
        for _, strip in strips:
            corners, classes, sizes = patches.add(strip)
            if len(classes):
                polygons = Polygons.of(corners)
                pixels, units = sizes.T
                hectares = units * ground.unit * polygons.areas / pixels if ground else None
                yield ClassPolygons(polygons, classes, hectares)


def _traced(
    source: Source, ground: GroundAreas | None, tolerance: float, window: Window
) -> TracedStrip:
    whole = source.layout.grid.window
    frame = Window(window.top - 1, -1, window.bottom, window.right + 1)
    decisions = np.full(frame.shape, NODATA, DECISION_DTYPE)
    decisions[frame.clipped(whole).within(frame)] = source.read(frame.clipped(whole))[0][0]
    areas = np.zeros(frame.shape)
    if ground:
        areas[window.within(frame)] = ground.read(window)
    return TracedStrip.of(decisions, areas, window.top, whole.bottom, tolerance)
