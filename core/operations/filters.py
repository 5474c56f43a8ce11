"""Quantising and rectangular convolution."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..choices import MAX_LEVELS, MAX_WINDOW, Quantizing
from ..errors import FieldwiseError, require_between
from ..methods.arrays import Array
from ..methods.texture.quantizer import Quantizer
from ..methods.windows import window_mean
from ..run import DEFAULT_RUN, Job, Run
from ..storage.gdal_calls import PathLike
from ..storage.sampling import sample_scene
from ..storage.tiles import Derived, Layers, Source, Tile, write_tiles
from ..storage.writer import RasterFormat, masked, writing
from .common import open_image, started


def quantize(
    image: PathLike,
    output: PathLike,
    *,
    bands: Sequence[int] | None = None,
    levels: int = 32,
    quantizer: Quantizing | str = Quantizing.EQUAL_PROBABILITY,
    minimum: float | None = None,
    maximum: float | None = None,
    run: Run = DEFAULT_RUN,
) -> None:
    """Reduce each band to grey levels numbered from 0.

    `minimum` and `maximum` replace the band's own range. Values beyond them get the end levels.
    """
    require_between("LEVELS", levels, 2, MAX_LEVELS)
    limits = -math.inf if minimum is None else minimum, math.inf if maximum is None else maximum
    if not limits[0] < limits[1]:
        raise FieldwiseError(f"MINIMUM ({minimum}) must be less than MAXIMUM ({maximum}).")
    with started(run, image) as (job, outputs):
        path = outputs.raster(output)
        scene = open_image(image, job, bands)
        fitted = fit_quantizer(scene, levels, Quantizing(quantizer), job.stage(0, 0.4), limits)[0]
        dtype = np.min_scalar_type(levels)
        form = RasterFormat([band.label for band in scene.bands], dtype, np.iinfo(dtype).max)
        with writing(path, scene.grid, form) as writer:
            write_tiles(partial(_quantize_tile, fitted, form), scene, [writer], job.stage(0.4, 1))


def convolve(
    image: PathLike,
    output: PathLike,
    *,
    bands: Sequence[int] | None = None,
    width: int = 3,
    height: int = 3,
    run: Run = DEFAULT_RUN,
) -> None:
    """Replace each pixel by the mean of the valid pixels in its window."""
    require_between("WIDTH", width, 1, MAX_WINDOW)
    require_between("HEIGHT", height, 1, MAX_WINDOW)
    with started(run, image) as (job, outputs):
        path = outputs.raster(output)
        scene = open_image(image, job, bands)
        with writing(
            path, scene.grid, RasterFormat([band.label for band in scene.bands])
        ) as writer:
            smooth = partial(_convolve_tile, height, width)
            write_tiles(smooth, scene, [writer], job, max(width, height) // 2, 2 * len(scene.bands))


def fit_quantizer(
    source: Source,
    levels: int,
    method: Quantizing,
    job: Job,
    limits: tuple[float, float] = (-math.inf, math.inf),
) -> tuple[Quantizer, Array]:
    """A quantiser for the whole scene, and the (band, pixel) sample that it was fitted on."""
    if method is Quantizing.WINDOW_RANGE:
        raise FieldwiseError(
            f"QUANTIZER cannot be '{method.value}' here, since there is no window."
        )
    pixels, ranges = sample_scene(source, job)
    if method is Quantizing.EQUAL_INTERVAL:
        return Quantizer.equal_interval(
            np.where(np.isfinite(limits), limits, ranges), levels
        ), pixels
    if not np.isfinite(limits).any():
        return Quantizer.equal_probability(pixels, levels), pixels
    inside = [band[(band >= limits[0]) & (band <= limits[1])] for band in pixels]
    if not all(map(len, inside)):
        raise FieldwiseError("A band has no value between MINIMUM and MAXIMUM. Widen the range.")
    boundaries = [Quantizer.equal_probability(band[None], levels).boundaries for band in inside]
    return Quantizer(np.concatenate(boundaries)), pixels


def smoothed(source: Source, side: int) -> Source:
    return (
        source
        if side == 1
        else Derived(source, partial(window_mean, height=side, width=side), side // 2, 2)
    )


def _quantize_tile(quantizer: Quantizer, form: RasterFormat, tile: Tile) -> Layers:
    return [masked(quantizer(tile.values).astype(form.dtype, copy=False), tile.valid, form.nodata)]


def _convolve_tile(height: int, width: int, tile: Tile) -> Layers:
    return [masked(window_mean(tile.values, tile.valid, height, width), tile.valid)]
