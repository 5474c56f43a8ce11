"""A picture of a finished class map, for the reports that show one."""

from __future__ import annotations

import os

import numpy as np

from ..methods.labels.legend import Legend
from ..storage.gdal_calls import PathLike, failing_as, gdal, open_raster
from .page import Page, rgb_of

_LONGEST_SIDE = 1100


def show_map(page: Page, path: PathLike, legend: Legend, caption: str = "") -> None:
    dataset = open_raster(os.fspath(path))
    step = -(-max(dataset.RasterXSize, dataset.RasterYSize) // _LONGEST_SIDE)
    columns = -(-dataset.RasterXSize // step)
    rows = -(-dataset.RasterYSize // step)
    with failing_as("Cannot read the map back"):
        data = dataset.GetRasterBand(1).ReadRaster(
            buf_xsize=columns, buf_ysize=rows, buf_type=gdal.GDT_Float64
        )
    codes, positions = np.unique(np.frombuffer(data).astype(np.int64), return_inverse=True)
    entries = {entry.code: entry for entry in (*legend, legend.reserved_class)}
    colours = rgb_of(entries[code].colour if code in entries else "#ffffff" for code in codes)
    page.picture(colours[positions].reshape(rows, columns, 3), caption, 680)
    page.key([*legend, legend.reserved_class] if legend.reserved in codes else legend)
