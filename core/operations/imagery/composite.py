"""Joining dates, and neighbouring tiles."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...choices import MAX_LAYERS, Compositing
from ...errors import require_between
from ...methods.bands.names import made_unique
from ...methods.compositing.temporal import fill_gaps, median_of_clear
from ...methods.tiling.windows import Window
from ...run import DEFAULT_RUN, Job, Run
from ...storage.formats.imagery import shared_acquisition, writing_image
from ...storage.formats.zero import zero_tag
from ...storage.gdal_calls import PathLike
from ...storage.imagery.mosaic import cheapest_shape
from ...storage.imagery.tiles import FILE_BLOCK, TileOutputs, map_tasks, write_all
from ...storage.outputs.writer import RasterFormat, writing
from ..common.starting import raster_list, started
from .dates import Dates, open_dates

# A window holds about this many values of all dates and bands, and no more pixels than this.
_MOST_VALUES = 1 << 24
_MOST_PIXELS = 1 << 20
_MOST_THREADS = 3


def composite(
    layers: Sequence[PathLike],
    output: PathLike,
    *,
    method: Compositing | str = Compositing.MEDIAN,
    count: PathLike | None = None,
    run: Run = DEFAULT_RUN,
) -> None:
    """Join images of several dates, so that a cloud on one leaves no hole.

    A pixel is clear on a date if it has data in all bands. Neighbouring tiles of one day are one
    date. A layer's date is in its metadata, as `import_product` writes it, or in its file's name.

    Args:
        layers: rasters in the same units. Their bands are matched by name, and those that all
            have are used. One-band files are sorted into dates and bands by their paths. The
            result has the first one's CRS and pixels, and covers them all.
        output: receives Float32 bands.
        method: the median of each pixel's clear dates; or a series of every date's bands, named
            by it, with each gap filled linearly in time from the clear dates either side.
        count: receives the number of dates on which each pixel is clear.
        run: progress, cancelling and workers.
    """
    method = Compositing(method)
    layers = raster_list(layers, "LAYERS")
    require_between("The number of LAYERS", len(layers), 1, MAX_LAYERS)
    with started(run, *layers) as (job, outputs):
        path = outputs.raster(output)
        count_path = outputs.raster(count)
        dates = open_dates(layers, job.stage(0, 0.05))
        names = dates.band_names if method is Compositing.MEDIAN else _series_names(dates, job)
        pixels = min(_MOST_VALUES // (len(dates.labels) * len(dates.band_names)), _MOST_PIXELS)
        shape = cheapest_shape(dates.scenes, dates.grid, pixels)
        windows = dates.grid.window.split((job.run.tile_size,) * 2 if job.run.tile_size else shape)
        rows = min(shape[0], FILE_BLOCK)
        metadata = shared_acquisition(dates.scenes) | zero_tag(dates.scenes, job)
        marks = [band.interpretation for band in dates.scenes[0].bands]
        colours = marks if len(marks) == len(names) else []
        form = RasterFormat(names, metadata=metadata, colours=colours, block_rows=rows)
        count_form = RasterFormat(["Clear dates"], np.dtype(np.uint8), 255, block_rows=rows)
        joining = job.stage(0.05, 1).with_max_threads(_MOST_THREADS)
        with (
            writing_image(path, dates.grid, form) as image,
            writing(count_path, dates.grid, count_form) as counts,
        ):
            write_all(map_tasks(partial(_join, dates, method), windows, joining), [image, counts])


def _series_names(dates: Dates, job: Job) -> list[str]:
    if dates.undated:
        job.warn(
            f"'{dates.undated}' has no date in its metadata or its name, so the layers are taken "
            "in the order given, evenly spaced in time. Put a date such as 2023-06-01 in its name."
        )
    return made_unique([f"{label} {name}" for label in dates.labels for name in dates.band_names])


def _join(dates: Dates, method: Compositing, window: Window) -> TileOutputs:
    values, clear = dates.read(window)
    if method is Compositing.MEDIAN:
        joined = median_of_clear(values, clear)
    else:
        joined = fill_gaps(values, clear, dates.days)
    counts = clear.sum(axis=0, dtype=np.uint8).reshape(window.shape)
    return joined.reshape(-1, *window.shape), counts
