"""Running the pretrained network over tiles of an image, on the workers and through a cache."""

from __future__ import annotations

import os
from collections.abc import Generator, Hashable
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from ...methods.numerics.arrays import Array
from ...methods.pretrained.colour import ColourStretch
from ...methods.pretrained.tiles import NetworkTiles, pixels_of
from ...methods.pretrained.transformer import FEATURE_COUNT
from ...methods.tiling.windows import Window
from ...run import Job
from ...storage.imagery.cache import ArrayCache
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import map_tasks
from ...storage.weights.published import network_in

# The features of about five megapixels.
_CACHED_FEATURE_BYTES = 320 << 20


def feature_cache() -> ArrayCache:
    return ArrayCache(_CACHED_FEATURE_BYTES)


@dataclass(frozen=True)
class FeatureExtractor:
    """Gives the pretrained network's features of tiles, and keeps the last of them."""

    weights: Path
    cache: ArrayCache = field(default_factory=feature_cache)

    def features(
        self, scene: Scene, stretch: ColourStretch, tiles: list[Window], job: Job
    ) -> Generator[tuple[Window, Array], None, None]:
        """Yield some tiles of the whole image, in order, with their (row, column, feature)."""
        key = _key(scene, stretch)
        held = self.cache.held(key, tiles)
        compute = partial(_features_of, self.weights, scene, stretch)
        missing = [tile for tile in tiles if tile not in held]
        with closing(map_tasks(compute, missing, _for_network(job))) as computed:
            for tile in tiles:
                features = held.pop(tile) if tile in held else next(computed)[1]
                self.cache.keep(key, {tile: features})
                yield tile, features
        job.progress(1)


def tiles_of(scene: Scene) -> NetworkTiles:
    return NetworkTiles(scene.layout.bounds.shape)


def _for_network(job: Job) -> Job:
    """Take one tile at a time if the matrix products use every core, as two are then slower."""
    if job.run.executor or os.environ.get("OPENBLAS_NUM_THREADS") == "1":
        return job
    return replace(job, run=replace(job.run, threads=1))


def _key(scene: Scene, stretch: ColourStretch) -> Hashable:
    """Name all that the features depend on. Any of the bands can make a pixel nodata."""
    return str(scene.raster.path), tuple(scene.numbers), stretch


def _features_of(weights: Path, scene: Scene, stretch: ColourStretch, tile: Window) -> Array:
    bounds = scene.layout.bounds
    values, valid = scene.read(pixels_of(tile).moved(bounds.top, bounds.left).clipped(bounds))
    scene.flush_cache()
    if not valid.any():
        return np.zeros((*tile.shape, FEATURE_COUNT), np.float16)
    return network_in(weights)(stretch(values[list(stretch.positions)], valid)).astype(np.float16)
