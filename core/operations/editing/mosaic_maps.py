"""Joining class maps of neighbouring ground."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...choices import MAX_LAYERS
from ...errors import require_between
from ...methods.numerics.arrays import DECISION_DTYPE, NODATA, UNCLASSIFIED, Array
from ...methods.tiling.windows import Window
from ...run import DEFAULT_RUN, Job, Run
from ...storage.formats.legends import class_map_format
from ...storage.formats.zero import zero_is_data
from ...storage.gdal_calls import PathLike
from ...storage.imagery.mosaic import covering_grid
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import FILE_BLOCK, TileOutputs, map_tasks, tiling, write_all
from ...storage.labels.class_map import ClassMap
from ...storage.outputs.writer import writing
from ..common.class_maps import open_class_map, with_one_legend
from ..common.starting import raster_list, started

# In a larger mosaic the gaps are not written. GDAL reads a block that is absent as nodata.
_MOST_WRITTEN_WHOLE = 1 << 28


class _MosaicPart(NamedTuple):
    """A map on the mosaic's grid, its window, and a table of how much each decision counts."""

    mapped: ClassMap
    place: Window
    strength: Array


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
        scenes = [Scene.open(each) for each in layers]
        grid, places = covering_grid(scenes, sparse=True)
        stages = job.stage(0, 0.3).stages(*[1] * len(layers))
        maps = [open_class_map(*each, may_be_empty=True) for each in zip(layers, stages)]
        if not any(each.present for each in maps):
            maps[0].scene.require_data(job)
        maps = with_one_legend(maps, job)
        layout = replace(scenes[0].layout, grid=grid, bounds=grid.window, block=(FILE_BLOCK,) * 2)
        parts = [
            _MosaicPart(each.on(layout), place, _strength(each, job))
            for each, place in zip(maps, places)
        ]
        windows = tiling(layout, job, depth=4)
        if grid.window.size > _MOST_WRITTEN_WHOLE:
            windows = [each for each in windows if any(p.clipped(each).size for p in places)]
        with writing(path, grid, class_map_format(maps[0].legend, *scenes)) as writer:
            write_all(map_tasks(partial(_joined, parts), windows, job.stage(0.3, 1)), [writer])


def _strength(mapped: ClassMap, job: Job) -> Array:
    strength = np.full(len(mapped.legend) + 2, 3, np.uint8)
    strength[[NODATA, UNCLASSIFIED]] = 0, 1
    # Where a map has no other nodata, an unnamed 0 is often its collar, and must hide no neighbour.
    if mapped.unnamed_zero and not zero_is_data(mapped.scene, job):
        strength[mapped.decisions[0]] = 2
    return strength


def _joined(parts: list[_MosaicPart], window: Window) -> TileOutputs:
    """Give each pixel the strongest decision, from the first map that has it."""
    joined = np.full(window.shape, NODATA, DECISION_DTYPE)
    strongest = np.zeros(window.shape, np.uint8)
    for mapped, place, strength in parts:
        shared = place.clipped(window)
        if shared.size:
            within = shared.within(window)
            new = mapped.read(shared)[0][0]
            offered = strength.take(new)
            np.copyto(joined[within], new, where=offered > strongest[within])
            np.maximum(strongest[within], offered, out=strongest[within])
    return [parts[0].mapped.legend.encode(joined)]
