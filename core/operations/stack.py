"""Stacking rasters."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import PurePath

import numpy as np

from ..errors import FieldwiseError
from ..run import DEFAULT_RUN, Run
from ..storage.gdal_calls import PathLike
from ..storage.imagery.aligned import Aligned
from ..storage.imagery.grid import Window
from ..storage.imagery.scene import Scene
from ..storage.imagery.tiles import Layers, map_tasks, tiling, write_all
from ..storage.outputs.writer import RasterFormat, masked, writing
from .steps.opening import open_image
from .steps.starting import started


def stack(layers: Sequence[PathLike], output: PathLike, *, run: Run = DEFAULT_RUN) -> None:
    """Write all bands of all layers as one Float32 raster on the first layer's grid.

    Layers on other grids are resampled by nearest neighbour. Each band keeps its own nodata.
    """
    if not layers or isinstance(layers, str):
        raise FieldwiseError("LAYERS must be a list of at least one raster.")
    with started(run, *layers) as (job, outputs):
        path = outputs.raster(output)
        scenes = [open_image(layer, job) for layer in layers]
        layout = scenes[0].layout
        sources = [Aligned.of(scene, layout) for scene in scenes]
        for source in sources:
            source.require_overlap()
        names = _band_names(scenes)
        with writing(path, layout.grid, RasterFormat(names)) as writer:
            windows = tiling(layout, job, depth=2 * len(names))
            write_all(map_tasks(partial(_stack_window, sources), windows, job), [writer])


def _band_names(scenes: Sequence[Scene]) -> list[str]:
    """The bands' own names, with the layer's where they would otherwise be ambiguous."""
    uses = Counter(band.label for scene in scenes for band in scene.bands)
    return [
        band.label if uses[band.label] == 1 else f"{PurePath(scene.name).stem}: {band.label}"
        for scene in scenes
        for band in scene.bands
    ]


def _stack_window(sources: Sequence[Aligned], window: Window) -> Layers:
    parts = [source.read_bands(window) for source in sources]
    return [np.concatenate([masked(values.astype(np.float32), valid) for values, valid in parts])]
