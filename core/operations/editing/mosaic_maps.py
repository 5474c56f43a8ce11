"""Joining class maps of neighbouring ground."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...choices import MAX_LAYERS
from ...errors import require_between
from ...methods.numerics.arrays import DECISION_DTYPE, NODATA, Array
from ...methods.tiling.windows import Window
from ...run import DEFAULT_RUN, Run
from ...storage.gdal_calls import PathLike
from ...storage.imagery.mosaic import covering_grid
from ...storage.imagery.tiles import Layout
from ...storage.labels.class_map import ClassMap
from ..common.class_maps import as_they_are, legend_of_all, open_class_map, write_class_map
from ..common.starting import raster_list, started


@dataclass(frozen=True)
class _Mosaic:
    """A source of decisions from several maps, each with its window and its table of classes.

    strength: a table of how much each decision counts. The first map's strongest one is kept.
    """

    layout: Layout
    parts: list[tuple[ClassMap, Window, Array]]
    strength: Array

    def read(self, window: Window) -> tuple[Array, Array]:
        joined = np.full(window.shape, NODATA, DECISION_DTYPE)
        for mapped, place, table in self.parts:
            shared = place.clipped(window)
            if shared.size:
                new = table.take(mapped.read(shared)[0][0])
                old = joined[shared.within(window)]
                np.copyto(old, new, where=self.strength.take(new) > self.strength.take(old))
        return joined[None], joined != NODATA


def mosaic_maps(layers: Sequence[PathLike], output: PathLike, *, run: Run = DEFAULT_RUN) -> None:
    """Join class maps into one, with their classes matched by name, or else by code.

    Args:
        layers: maps from any tool, on any grids. Where they overlap, a pixel comes from the first
            that gives it a class. The result has the first one's CRS and pixels, and covers all.
        output: receives the joined map.
        run: progress, cancelling and workers.
    """
    layers = raster_list(layers, "LAYERS")
    require_between("The number of LAYERS", len(layers), 1, MAX_LAYERS)
    with started(run, *layers) as (job, outputs):
        path = outputs.raster(output)
        stages = job.stage(0, 0.3).stages(*[1] * len(layers))
        maps = [open_class_map(*each) for each in zip(layers, stages)]
        legend, tables = legend_of_all(maps, job)
        scenes = [each.scene for each in maps]
        grid, places = covering_grid(scenes)
        layout = replace(maps[0].layout, grid=grid, bounds=grid.window, depth=4)
        # An unnamed 0 is often another tool's collar, which must not hide a neighbour.
        classes = [2 if (entry.code, entry.name) == (0, "") else 3 for entry in legend]
        strength = np.array([*classes, 0, 1], np.uint8)  # Nodata and unclassified are last.
        mosaic = _Mosaic(layout, [*zip((m.on(layout) for m in maps), places, tables)], strength)
        write_class_map(path, mosaic, as_they_are, legend, job.stage(0.3, 1), *scenes)
