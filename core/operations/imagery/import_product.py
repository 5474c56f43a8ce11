"""Importing a satellite product, as it is downloaded, as an image that is ready to classify."""

from __future__ import annotations

import datetime
import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...choices import RESOLUTIONS
from ...errors import FieldwiseError, require_between
from ...methods.masks.flags import Flags
from ...methods.numerics.arrays import Array
from ...methods.tiling.windows import Window
from ...parsing import parse_band_names
from ...run import DEFAULT_RUN, Job, Run
from ...storage.formats import imagery
from ...storage.gdal_calls import PathLike
from ...storage.imagery.bitmap import Bitmap
from ...storage.imagery.grid import Extent, Grid
from ...storage.imagery.regridding import Regridded
from ...storage.imagery.tiles import map_tasks
from ...storage.outputs.writer import RasterFormat
from ...storage.products.finding import open_product
from ...storage.products.product import Product, ProductBand, read_masks, reading_product
from ..common.starting import started

_NODATA = 0
# Four times a whole Sentinel-2 tile at 10 m.
_MOST_PIXELS = 500_000_000
# Each holds about 100 MB, and GDAL decodes JPEG 2000 on all processors as it is.
_MOST_THREADS = 4


@dataclass(frozen=True)
class Imported:
    """What `import_product` found.

    sensor: such as "Landsat 8 OLI".
    level: such as "L2A" or "L1TP".
    date: of the acquisition, in UTC.
    clear_percent: the share of the pixels with data that the product flags as no cloud, cirrus
        or shadow, whether or not those were masked.
    """

    sensor: str
    level: str
    date: datetime.date
    clear_percent: float


def import_product(
    product: PathLike,
    output: PathLike,
    *,
    clouds: bool = True,
    band_names: str | Sequence[str] = "",
    resolution: float | None = None,
    extent: Extent | None = None,
    run: Run = DEFAULT_RUN,
) -> Imported:
    """Import a Sentinel-2 level 1C or 2A product, or a Landsat 4 to 9 Collection 2 one.

    Args:
        product: the ZIP or tar, the folder, or the metadata file in it.
        output: receives UInt16 bands under their common names. With their scale and offset they
            are reflectance, or kelvins for a thermal band. Fill is nodata.
        clouds: whether cloud, cirrus and cloud shadow become nodata too.
        band_names: such as "red, nir" or ["B04", "B08"]. By default, Sentinel-2's ten bands of
            10 and 20 m, or Landsat's six reflective bands.
        resolution: the pixel size in metres; by default that of the finest band. Coarser bands
            are repeated, and finer ones averaged.
        extent: (x min, y min, x max, y max) of the part to import, in the product's CRS.
        run: progress, cancelling and threads. The work stays in this process.

    Returns:
        The sensor, level and date, and the percentage of the pixels with data that are clear.
    """
    names = parse_band_names(band_names) if isinstance(band_names, str) else band_names
    if resolution is not None:
        require_between("RESOLUTION", resolution, *RESOLUTIONS)
    with started(run) as (job, outputs):
        job = job.without_executor().with_max_threads(_MOST_THREADS)
        found = open_product(product)
        outputs.protect(found.download.files(found.file_names))
        path = outputs.raster(output)
        bands = found.choose(names)
        scenes = [found.open_band(band, resolution) for band in bands]
        grids = [scene.grid for scene in scenes]
        if resolution and any(band.name == "pan" for band in bands):
            grids = [usual] if (usual := found.grid_for(resolution)) else grids
        grid = _grid_for(grids, resolution, extent)
        sources = [Regridded.of(scene, grid) for scene in scenes]

        masking, copying = job.stages(0.5, len(bands))
        with reading_product():
            fill, cloudy = read_masks(found, grid, masking)
        cloudy.include(fill)
        copy = _Copier(bands, sources, found.fill, cloudy if clouds else Bitmap(grid))
        gaps = _write(path, _format_of(found, bands), copy, copying)
        gaps.include(fill)
        cloudy.include(gaps)
        seen, clear = (grid.window.size - bitmap.count() for bitmap in (gaps, cloudy))
        if not seen:
            raise FieldwiseError(
                f"'{found.identifier}' holds only fill here: the satellite saw none of this "
                "ground. Choose another EXTENT or product."
            )
        imported = Imported(found.sensor, found.level, found.date, 100 * clear / seen)
        _tell_of_clouds(found, imported.clear_percent, clouds, job)
        return imported


@dataclass(frozen=True)
class _Copier:
    bands: list[ProductBand]
    sources: list[Regridded]
    fill: Flags
    hidden: Bitmap

    def __call__(self, task: tuple[int, Window]) -> tuple[Array, Array]:
        """Return one band's new counts in a window, and where it has none."""
        index, window = task
        band = self.bands[index]
        source = self.sources[index]
        with reading_product():
            (samples,), inside = source.samples(window)
        gaps = source.any(self.fill(samples) & inside) | ~source.any(inside)
        counts = source.mean(samples, inside).astype(np.uint16, copy=False)
        if band.conversion is not None:
            counts = band.conversion[counts]
        np.copyto(counts, _NODATA, where=gaps | self.hidden.read(window))
        return counts, gaps


def _grid_for(grids: list[Grid], resolution: float | None, extent: Extent | None) -> Grid:
    grid = min(grids, key=lambda each: math.prod(each.pixel_size))
    if resolution is not None:
        grid = grid.with_pixel_size(resolution)
    if extent is not None:
        grid = grid.resampled(grid.covering(extent))
    if grid.window.size > _MOST_PIXELS:
        raise FieldwiseError(
            f"The image would be {grid.columns:,} x {grid.rows:,} pixels, and the limit is "
            f"{_MOST_PIXELS:,} in all. Choose a coarser RESOLUTION, or an EXTENT."
        )
    return grid


def _format_of(product: Product, bands: list[ProductBand]) -> RasterFormat:
    metadata = {
        imagery.SENSOR_KEY: product.sensor,
        imagery.LEVEL_KEY: product.level,
        imagery.DATE_KEY: product.date.isoformat(),
        imagery.PRODUCT_KEY: product.identifier,
    }
    return RasterFormat(
        [band.name for band in bands],
        np.dtype(np.uint16),
        _NODATA,
        metadata,
        scalings=[(band.scale, band.offset) for band in bands],
        measurements=True,
    )


def _write(path: Path, form: RasterFormat, copy: _Copier, job: Job) -> Bitmap:
    """Write the image, and return where any band is fill.

    It goes band by band, as each file has its own blocks.
    """
    grid = copy.sources[0].grid
    tasks = [(n, window) for n, source in enumerate(copy.sources) for window in source.windows(job)]
    gaps = Bitmap(grid)
    with (
        imagery.writing_image(path, grid, form) as writer,
        closing(map_tasks(copy, tasks, job)) as results,
    ):
        for (index, window), (counts, missing) in results:
            writer.write(window, counts[None], index)
            gaps.mark(window, missing)
    return gaps


def _tell_of_clouds(product: Product, clear_percent: float, masked: bool, job: Job) -> None:
    subject = f"{product.sensor} {product.level} of {product.date}"
    if product.mask is None:
        job.warn(
            f"{subject} has no cloud mask, so any clouds stay in the image and count as clear. "
            f"{product.mask_limits} Draw around them, and use Mask an image."
        )
        return
    job.info(f"{subject} is {clear_percent:.1f}% clear here. {product.mask_limits}".strip())
    if masked and not clear_percent:
        job.warn(
            "Nothing here is clear: the product flags every pixel as cloud, cirrus or shadow, so "
            "the image is all nodata. Choose another date, or turn off CLOUDS to see it."
        )
