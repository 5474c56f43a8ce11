"""Finding the fill that a file does not declare: zeros beyond a swath, a black or white collar."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...methods.masks.collar import (
    BLUR_INSIDE,
    BLUR_MARGIN,
    LEAST_SHARE_OF_SIDE,
    USUAL_FILLS,
    FillStatistics,
    blurred_fill,
    collar_of,
    fill_statistics,
)
from ...methods.numerics.arrays import Array
from ...methods.tiling.windows import Window
from ...run import Job
from .aligned import Aligned
from .run_length import RunLengthEncoding
from .scene import Scene
from .tiles import Layout, map_tasks, tiling

# Fieldwise marks what it writes, as it declares all its nodata. A texture of 0 is no collar.
FILL_KEY = "FIELDWISE_FILL"
FILL_DECLARED = "declared"
_BLACK_AND_WHITE = (0.0, 255.0)


def find_collars(
    scenes: Sequence[Scene], used: Sequence[int], layout: Layout, job: Job
) -> dict[float, RunLengthEncoding]:
    """Find the regions of fill on a grid, by the value that they have in all bands.

    `used` are the bands of the first scene that matter. Most images have no collar, and cost only
    a few pixels of one band. The others are read once through.
    """
    if not all(may_have_fill(scene) for scene in scenes):
        return {}
    sources = [Aligned.of(scene.unscaled(), layout) for scene in scenes]
    first, in_use = (Aligned.of(scenes[0].unscaled().select(n), layout) for n in (used[:1], used))
    lossy = any(scene.lossy for scene in scenes)
    # A photograph may have been through JPEG before it was saved in another way.
    could_blur = lossy or (scenes[0].stored_dtype == np.uint8 and len(scenes[0].bands) > 2)

    def search(fill: float, blurred: bool) -> Array:
        windows = tiling(layout, job, margin=1 + blurred * BLUR_MARGIN, depth=4)
        look = partial(_statistics_in, first, sources, fill, blurred)
        by_tile = [each for _, each in map_tasks(look, windows, job.without_progress())]
        return collar_of(by_tile, fill, layout.grid.shape)

    collars = {}
    for fill in _fills_at_edge(first, in_use, sources, BLUR_INSIDE * could_blur, job):
        can_blur = could_blur and fill in _BLACK_AND_WHITE
        runs = search(fill, blurred=lossy and can_blur)
        if can_blur and not len(runs):
            runs = search(fill, blurred=not lossy)
            # In a file that has lost nothing, shadows that were stretched to black look the same.
            if len(runs) and not lossy:
                job.warn(
                    f"The edge of '{scenes[0].name}' is nearly {fill:.0f} in every band, and is "
                    "taken as data. If it is a collar that JPEG has blurred, make nodata of it "
                    "with Mask image and an outline of the picture."
                )
                continue
        if len(runs):
            collars[fill] = RunLengthEncoding.of(runs)
    return collars


def may_have_fill(scene: Scene) -> bool:
    """Say whether a scene is to be searched for fill that it does not declare.

    Other tools copy our mark, even where they drop the nodata.
    """
    ours = scene.metadata.get(FILL_KEY) == FILL_DECLARED and scene.bands[0].declares_nodata
    return scene.raster.find_collar and not ours


def _fills_at_edge(
    first: Aligned, in_use: Aligned, sources: Sequence[Aligned], blur: int, job: Job
) -> list[float]:
    """Look at the corners, and along the sides closely enough to meet any collar."""
    last_row, last_column = (side - 1 for side in first.layout.grid.shape)
    shares = np.linspace(0, 1, round(1 / LEAST_SHARE_OF_SIDE) + 1)
    places = {(round(share * last_row), side) for share in shares for side in (0, last_column)}
    places |= {(side, round(share * last_column)) for share in shares for side in (0, last_row)}
    fills: set[float] = set()
    for row, column in sorted(places):
        job.check_cancelled()
        pixel = Window(row, column, row + 1, column + 1)
        values, valid = first.read(pixel)
        value = float(values.item())
        value = next((each for each in _BLACK_AND_WHITE if abs(each - value) <= blur), value)
        # Where one of the bands in use declares the fill, there is nothing to add.
        undeclared = valid.item() and value in USUAL_FILLS - fills and in_use.read(pixel)[1].item()
        if undeclared and _distances(sources, value, pixel).item() <= blur:
            fills.add(value)
        for source in (first, *sources):
            source.scene.flush_cache()
    return sorted(fills)


def _filled(sources: Sequence[Aligned], fill: float, window: Window) -> Array:
    """Mark where each band either has this value or has no data."""
    parts = (source.read_bands(window) for source in sources)
    return np.all([((values == fill) | ~valid).all(axis=0) for values, valid in parts], axis=0)


def _distances(sources: Sequence[Aligned], fill: float, window: Window) -> Array:
    """Return the mean of the bands' distances from a value. A band with no data has none."""
    parts = (source.read_bands(window) for source in sources)
    by_band = [np.abs(values - np.float64(fill)) * valid for values, valid in parts]
    return np.concatenate(by_band).mean(axis=0)


def _statistics_in(
    first: Aligned, sources: Sequence[Aligned], fill: float, blurred: bool, core: Window
) -> FillStatistics:
    window = core.expanded_by(1 + blurred * BLUR_MARGIN).clipped(first.layout.grid.window)
    (values,), valid = first.read(window)
    filled = valid & (
        np.abs(values - np.float32(fill)) <= BLUR_INSIDE if blurred else values == fill
    )
    blur = np.zeros(window.shape) if blurred else None
    if filled.any() and blurred:
        blur = _distances(sources, fill, window)
        filled = valid & blurred_fill(blur)
    elif filled.any():
        filled &= _filled(sources, fill, window)
    for source in (first, *sources):
        source.scene.flush_cache()
    place = core.within(window)
    return fill_statistics(
        values, valid, filled, fill=fill, inner=place, corner=(core.top, core.left), blur=blur
    )
