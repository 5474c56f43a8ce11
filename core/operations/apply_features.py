"""Applying saved discriminant features to another image."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from ..methods.linear.maps import Projection
from ..methods.numerics.arrays import as_pixels
from ..run import DEFAULT_RUN, Job, Run
from ..storage.formats.models import load_model
from ..storage.gdal_calls import PathLike
from ..storage.imagery.scene import Scene
from ..storage.imagery.tiles import Layers, Tile, write_tiles
from ..storage.outputs.writer import RasterFormat, masked, writing
from .steps.opening import open_for_model
from .steps.starting import started


def apply_features(
    image: PathLike, model: PathLike, output: PathLike, *, run: Run = DEFAULT_RUN
) -> None:
    """Apply a saved discriminant transform to another image.

    Args:
        image: a raster with the bands that the transform was fitted on, in the same units.
        model: a file from `discriminant_features`.
        output: receives the features as Float32, best first.
        run: progress, cancelling and workers.
    """
    with started(run, image, model) as (job, outputs):
        path = outputs.raster(output)
        loaded = load_model(model, Projection)
        write_features(open_for_model(image, loaded, None, job), loaded.rule, path, job)


def write_features(scene: Scene, projection: Projection, path: Path, job: Job) -> None:
    names = [f"Discriminant {number + 1}" for number in range(len(projection.axes))]
    with writing(path, scene.grid, RasterFormat(names)) as writer:
        write_tiles(partial(_project_tile, projection), scene, [writer], job, depth=len(names))


def _project_tile(projection: Projection, tile: Tile) -> Layers:
    return [masked(projection(as_pixels(tile.values)).reshape(-1, *tile.valid.shape), tile.valid)]
