"""Writing rasters window by window."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, overload

import numpy as np

from ...errors import FieldwiseError
from ...methods.numerics.arrays import Array, chunks, values_among
from ...methods.tiling.windows import Window
from ..gdal_calls import failing_as, gdal
from ..imagery.bands import PRIMARIES, gdal_type
from ..imagery.collar import FILL_DECLARED, FILL_KEY
from ..imagery.grid import Grid
from ..imagery.tiles import FILE_BLOCK
from .staging import RASTER_DRIVERS

FORMAT_KEY = "FIELDWISE_FORMAT"
FORMAT_VERSION = 1
_MOST_PAINTED = 1 << 23
_MOST_CACHED_BYTES = 48 << 20
# Before GDAL 3.3, pixels had to be copied into bytes.
_TAKES_VIEWS = int(gdal.VersionInfo()) >= 3030000


@dataclass(frozen=True)
class RasterFormat:
    """What a new raster holds. The defaults are those of a feature raster.

    scalings: each band's scale and offset, if they have any.
    measurements: whole numbers that are measurements, and so compress no better than floats.
    colours: each band's colour interpretation. It is kept if red, green and blue come once each.
    listed: the values that a legend may list. `write_legend` gets those that were written.
    alpha: the last band is transparency, in place of `nodata`, so that any colour can be data.
    """

    band_names: Sequence[str]
    dtype: np.dtype = field(default=np.dtype(np.float32))
    nodata: float = np.nan
    metadata: Mapping[str, str] = field(default_factory=dict)
    decorate: Callable[[Any, Path], None] | None = None
    scalings: Sequence[tuple[float, float]] = ()
    measurements: bool = False
    colours: Sequence[str] = ()
    block_rows: int = FILE_BLOCK
    listed: Collection[int] = ()
    write_legend: Callable[[Path, set[int]], None] | None = None
    alpha: bool = False

    @property
    def compressed(self) -> bool:
        """Measurements barely compress, and compressing them would take longer than making them."""
        return self.dtype.kind != "f" and not self.measurements

    def scaling_of(self, band: int) -> tuple[float, float]:
        return self.scalings[band] if self.scalings else (1.0, 0.0)


class RasterWriter:
    """A raster that is being written, one window at a time."""

    def __init__(self, path: Path, grid: Grid, form: RasterFormat) -> None:
        self._problem = f"Cannot write '{path.name}'"
        self._path = path
        self._grid = grid
        self._form = form
        self._dtype = form.dtype
        self._nodata = form.nodata
        self._cached_bytes = 0
        self.unwritten = set(form.listed)
        with failing_as(self._problem):
            self._dataset = _create(path, grid, form)

    def write(self, window: Window, values: Array, first_band: int = 0) -> None:
        """Write one image, or (band, row, column), to the bands from `first_band` on."""
        if not window.size:
            return
        self.unwritten -= values_among(values, self.unwritten)
        data = np.ascontiguousarray(values, self._dtype).data.cast("B")
        numbers = [first_band + n + 1 for n in range(values.size // window.size)]
        with failing_as(self._problem):
            box = window.left, window.top, *window.shape[::-1]
            self._dataset.WriteRaster(
                *box, data if _TAKES_VIEWS else bytes(data), band_list=numbers
            )
            self._cached_bytes += len(data)
            if self._should_flush(window):
                self._dataset.FlushCache()
                self._cached_bytes = 0

    def _should_flush(self, window: Window) -> bool:
        """Say whether to flush now, which overlaps compression with the workers' next tiles."""
        rows = self._form.block_rows
        ends_blocks = window.right == self._grid.columns and not window.bottom % rows
        if self._form.compressed:  # An unfinished block would be stored twice.
            return ends_blocks and not window.top % rows
        return ends_blocks or (window.shape[0] >= rows and self._cached_bytes > _MOST_CACHED_BYTES)

    def paint(self, window: Window, indices: Array, table: Array) -> None:
        """Write each pixel's column of a (band, place) table, and nodata where its place is -1."""
        nodata = np.full((len(table), 1), self._nodata, self._dtype)
        table = np.concatenate([table.astype(self._dtype), nodata], axis=1)
        for rows in chunks(window.shape[0], _MOST_PAINTED // (len(table) * window.shape[1])):
            self.write(window.rows(rows), table.take(indices[rows], axis=1))

    def close(self) -> None:
        dataset = self._dataset
        self._dataset = None
        with failing_as(self._problem):
            dataset.FlushCache()
            del dataset

    def verify(self) -> None:
        """Check that the file holds all its blocks.

        GDAL 3.10 says nothing if the disk fills during the last bytes of a GeoTIFF.
        """
        with failing_as(self._problem):
            if _end_of_blocks(gdal.Open(str(self._path))) > self._path.stat().st_size:
                raise RuntimeError("the disk is full")


@overload
def writing(path: Path, grid: Grid, form: RasterFormat) -> AbstractContextManager[RasterWriter]: ...
@overload
def writing(
    path: Path | None, grid: Grid, form: RasterFormat
) -> AbstractContextManager[RasterWriter | None]: ...
def writing(
    path: Path | None, grid: Grid, form: RasterFormat
) -> AbstractContextManager[RasterWriter | None]:
    """Open a writer that is closed on leaving; None for an output that was not asked for."""
    return nullcontext() if path is None else _writing(path, grid, form)


@contextmanager
def _writing(path: Path, grid: Grid, form: RasterFormat) -> Iterator[RasterWriter]:
    writer = RasterWriter(path, grid, form)
    try:
        yield writer
    except BaseException:
        with suppress(FieldwiseError):
            writer.close()
        raise
    writer.close()
    writer.verify()
    if form.write_legend:
        form.write_legend(path, set(form.listed) - writer.unwritten)


def format_tag(kind: str) -> dict[str, str]:
    """Return the metadata by which our own rasters are known again."""
    return {FORMAT_KEY: f"{kind} {FORMAT_VERSION}"}


def has_format(metadata: Mapping[str, str], kind: str, name: str) -> bool:
    """Say whether a raster is ours and of this kind. One from a later release is an error."""
    found, _, version = metadata.get(FORMAT_KEY, "").rpartition(" ")
    if found == kind and version != str(FORMAT_VERSION):
        raise FieldwiseError(
            f"'{name}' was written by a newer Fieldwise. Upgrade the plugin to read it."
        )
    return found == kind


def _create(path: Path, grid: Grid, form: RasterFormat) -> Any:
    driver = RASTER_DRIVERS[path.suffix.lower()]
    compress = form.compressed
    if driver == "GTiff":
        rows, columns = (
            min(n + -n % 16, most) for n, most in zip(grid.shape, (form.block_rows, FILE_BLOCK))
        )
        options = [
            "TILED=YES",
            f"BLOCKXSIZE={columns}",
            f"BLOCKYSIZE={rows}",
            "INTERLEAVE=BAND",
            "BIGTIFF=IF_SAFER",
        ]
        # A cancelled file need not be filled before it closes, but a finished one has every block.
        options += ["SPARSE_OK=TRUE", "@WRITE_EMPTY_TILES_SYNCHRONOUSLY=YES"]
        options += ["COMPRESS=DEFLATE", "ZLEVEL=1"] if compress else []
        # GDAL would take three or four Byte bands for colour and transparency.
        options += ["PHOTOMETRIC=MINISBLACK"] if len(form.band_names) > 1 else []
    else:
        options = ["COMPRESSED=YES"] if compress else []
    size = grid.columns, grid.rows, len(form.band_names)
    dataset = gdal.GetDriverByName(driver).Create(str(path), *size, gdal_type(form.dtype), options)
    if grid.control_points:
        dataset.SetGCPs([gdal.GCP(*point) for point in grid.control_points], grid.crs)
    elif grid.crs:
        dataset.SetProjection(grid.crs)
    if grid.transform:
        dataset.SetGeoTransform(grid.transform)
    dataset.SetMetadata({**form.metadata, FILL_KEY: FILL_DECLARED})
    for number, name in enumerate(form.band_names, 1):
        band = dataset.GetRasterBand(number)
        band.SetDescription(name)
        if not form.alpha:
            band.SetNoDataValue(form.nodata)
        scale, offset = form.scaling_of(number - 1)
        if (scale, offset) != (1, 0):
            band.SetScale(scale)
            band.SetOffset(offset)
    if all(form.colours.count(colour) == 1 for colour in PRIMARIES):
        for colour, mark in zip(
            PRIMARIES, (gdal.GCI_RedBand, gdal.GCI_GreenBand, gdal.GCI_BlueBand)
        ):
            dataset.GetRasterBand(form.colours.index(colour) + 1).SetColorInterpretation(mark)
    if form.alpha:
        dataset.GetRasterBand(dataset.RasterCount).SetColorInterpretation(gdal.GCI_AlphaBand)
    if form.decorate:
        form.decorate(dataset, path)
    return dataset


def _end_of_blocks(dataset: Any) -> int:
    """Return how long a GeoTIFF must be to hold its pixels; 0 for another format."""
    end = 0
    for band in map(dataset.GetRasterBand, range(1, dataset.RasterCount + 1)):
        width, height = band.GetBlockSize()
        for x, y in np.ndindex(-(-band.XSize // width), -(-band.YSize // height)):
            items = (f"BLOCK_OFFSET_{x}_{y}", f"BLOCK_SIZE_{x}_{y}")
            end = max(end, sum(int(band.GetMetadataItem(item, "TIFF") or 0) for item in items))
    return end
