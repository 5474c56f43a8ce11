"""Texture in a sliding window, of second and third order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..choices import (
    DEFAULT_WINDOW_FEATURES,
    MAX_LEVELS,
    MAX_THIRD_ORDER_LEVELS,
    MAX_WINDOW,
    Quantizing,
    TripleFeature,
    WindowFeature,
)
from ..errors import FieldwiseError, require_between
from ..methods.arrays import Array
from ..methods.texture.features import SecondOrder, ThirdOrder
from ..methods.texture.measuring import measure_in_own_range, sharpened, strips_of
from ..methods.texture.quantizer import Quantizer, marked_levels
from ..methods.texture.sliding import NO_LEVEL, Offset
from ..run import DEFAULT_RUN, Run
from ..storage.gdal_calls import PathLike
from ..storage.grid import Window
from ..storage.tiles import Derived, Source, Tile, map_tiles
from ..storage.writer import RasterFormat, masked, writing
from .common import open_image, started
from .filters import fit_quantizer


def window_texture(
    image: PathLike,
    output: PathLike,
    *,
    band: int = 1,
    window: int = 7,
    step: int = 1,
    dx: int = 1,
    dy: int = 0,
    all_directions: bool = False,
    levels: int = 16,
    quantizer: Quantizing | str = Quantizing.EQUAL_PROBABILITY,
    features: Sequence[WindowFeature | str] = DEFAULT_WINDOW_FEATURES,
    run: Run = DEFAULT_RUN,
) -> None:
    """Write histogram and co-occurrence features of each pixel's window, one band a feature.

    Pairs are `dx` columns to the right and `dy` rows down. `all_directions` averages over the
    four symmetric matrices at that distance instead. A `step` above 1 writes a coarser grid.
    """
    require_between("LEVELS", levels, 2, MAX_LEVELS)
    require_offsets([(dx, dy)], window, "DX and DY")
    measure = SecondOrder([WindowFeature(each) for each in features], (dx, dy), all_directions)
    texture = _Texture(measure, window, step, levels, Quantizing(quantizer))
    _write_texture(image, band, output, texture, run)


def third_order_texture(
    image: PathLike,
    output: PathLike,
    *,
    band: int = 1,
    window: int = 32,
    step: int = 1,
    dx1: int = 1,
    dy1: int = 0,
    dx2: int = 2,
    dy2: int = 0,
    sharpen: bool = False,
    levels: int = 16,
    quantizer: Quantizing | str = Quantizing.EQUAL_PROBABILITY,
    features: Sequence[TripleFeature | str] = tuple(TripleFeature),
    run: Run = DEFAULT_RUN,
) -> None:
    """Write features of the triples of grey levels in each pixel's window, one band a feature.

    Both displacements start at the first pixel. `sharpen` applies a 3 x 3 mask before quantising.
    """
    require_between("LEVELS", levels, 2, MAX_THIRD_ORDER_LEVELS)
    offsets = (dx1, dy1), (dx2, dy2)
    require_offsets(offsets, window, "DX1, DY1, DX2 and DY2")
    measure = ThirdOrder([TripleFeature(each) for each in features], offsets)
    texture = _Texture(measure, window, step, levels, Quantizing(quantizer), sharpen)
    _write_texture(image, band, output, texture, run)


def require_offsets(offsets: Sequence[Offset], window: int, settings: str) -> None:
    require_between("WINDOW", window, 2, MAX_WINDOW)
    pixels = [(0, 0), *offsets]
    if len(set(pixels)) < len(pixels):
        raise FieldwiseError(
            f"{settings} must lead to {len(pixels)} different pixels, so no displacement can be "
            "(0, 0) or repeat."
        )
    span = max(max(axis) - min(axis) for axis in zip(*pixels)) + 1
    if span > window:
        raise FieldwiseError(
            f"With these {settings} the pixels span {span}, which a WINDOW of {window} cannot "
            "hold. Enlarge it."
        )


@dataclass(frozen=True)
class _Texture:
    measure: SecondOrder | ThirdOrder
    side: int
    step: int
    level_count: int
    quantizing: Quantizing
    sharpen: bool = False

    def of_tile(self, quantizer: Quantizer | None, tile: Tile) -> Array:
        """Features for the tile's coarse pixels, each from the window at its centre."""
        centre = (self.step - 1) // 2
        rows, columns = (np.arange(0, size, self.step) + centre for size in tile.core.shape)
        top, left = (
            tile.core.top + centre - (self.side - 1) // 2,
            tile.core.left + centre - (self.side - 1) // 2,
        )
        needed = Window(
            top, left, top + rows[-1] - centre + self.side, left + columns[-1] - centre + self.side
        )
        if quantizer is None:
            values = tile.placed(
                np.where(tile.valid, tile.values[0].astype(float), np.nan), needed, np.nan
            )
            features = measure_in_own_range(
                self.measure, values, self.level_count, self.side, self.step
            )
        else:
            levels = tile.placed(
                marked_levels(quantizer(tile.values)[0], tile.valid, NO_LEVEL), needed, NO_LEVEL
            )
            features = np.concatenate(
                [
                    self.measure(strip)
                    for strip in strips_of(levels, self.level_count, self.side, self.step)
                ],
                axis=1,
            )
        # The last coarse pixels may be centred past the image, and then follow its edge.
        return masked(
            features, tile.trim(tile.valid).take(rows, 0, mode="clip").take(columns, 1, mode="clip")
        )


def _write_texture(
    image: PathLike, band: int, output: PathLike, texture: _Texture, run: Run
) -> None:
    require_between("STEP", texture.step, 1, MAX_WINDOW)
    names = [feature.value.capitalize() for feature in texture.measure.features]
    if not names:
        raise FieldwiseError("Choose at least one of the FEATURES.")
    with started(run, image) as (job, outputs):
        path = outputs.raster(output)
        scene = open_image(image, job, [band])
        source: Source = Derived(scene, sharpened, 1, 4) if texture.sharpen else scene
        own_range = texture.quantizing is Quantizing.WINDOW_RANGE
        quantizer = None
        if not own_range:
            quantizer, _ = fit_quantizer(
                source, texture.level_count, texture.quantizing, job.stage(0, 0.1)
            )
        depth = len(names) * (texture.side if own_range else 2)
        tiles = map_tiles(
            partial(texture.of_tile, quantizer),
            source,
            job.stage(0.1, 1),
            texture.side // 2,
            depth,
            texture.step,
        )
        with writing(
            path, scene.grid.resampled(scene.grid.window, texture.step), RasterFormat(names)
        ) as writer:
            for window, features in tiles:
                writer.write(window.coarsened(texture.step), features)
