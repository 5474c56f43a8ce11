"""Reading imagery: the one place that knows nodata, masks, alpha bands, scale and offset."""

from __future__ import annotations

import os
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

import numpy as np

from ...errors import FieldwiseError
from ...methods.numerics.arrays import Array
from ...run import Job
from ..gdal_calls import PathLike, failing_as, gdal, open_raster
from .grid import Extent, Grid, Window
from .tiles import Layout, tiling

GDAL_TYPE_NAMES = {
    np.dtype(name.replace("Byte", "uint8").lower()): name
    for name in ("Byte", "UInt16", "Int16", "UInt32", "Int32", "Float32", "Float64")
}
_NUMPY_TYPES = {name: dtype for dtype, name in GDAL_TYPE_NAMES.items()} | {
    "Int8": np.dtype("int16")
}
# Float nodata is often stored rounded (-3.4e38), so that it equals no pixel. No measurement is
# this large, so all such values count as nodata, along with NaN and infinity.
_LARGEST_MEASUREMENT = 1e38
NO_COMMON_DATA = "No pixel has data in all the bands used. Leave out bands with much nodata."
_WEB_DRIVERS = {"WMS", "WMTS", "WCS"}


@dataclass(frozen=True)
class Band:
    """One band. `step` is the gap between its possible values, or 0 if they are continuous."""

    number: int
    name: str
    dtype: np.dtype
    nodata: float | None
    scale: float
    offset: float
    mask: int | None  # The band whose mask applies to this one.

    @property
    def label(self) -> str:
        return self.name or f"Band {self.number}"

    @property
    def step(self) -> float:
        return 0.0 if self.dtype.kind == "f" else abs(self.scale)


class _Handles(threading.local):
    """A dataset for each thread, since GDAL's may not be shared. It closes with its thread."""

    dataset: Any = None
    top: int | None = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Handles, ()


@dataclass(frozen=True)
class Scene:
    """Chosen bands of a raster file, or of a part of it."""

    path: str
    layout: Layout
    bands: tuple[Band, ...]
    band_count: int  # In the file, without its alpha bands.
    alphas: tuple[int, ...]
    metadata: dict[str, str]
    _handles: _Handles = field(default_factory=_Handles, compare=False, repr=False)

    @classmethod
    def open(cls, path: PathLike) -> Scene:
        path = os.fspath(path)
        dataset = open_raster(path)
        _require_imagery(dataset, path)
        with failing_as(f"Cannot read '{path}'"):
            handles = [dataset.GetRasterBand(n + 1) for n in range(dataset.RasterCount)]
            alphas = tuple(
                band.GetBand()
                for band in handles[1:]
                if band.GetColorInterpretation() == gdal.GCI_AlphaBand
            )
            bands = tuple(_describe(band, path) for band in handles if band.GetBand() not in alphas)
            grid = _grid_of(dataset)
            block_columns, block_rows = handles[0].GetBlockSize()
            metadata = dataset.GetMetadata()
        layout = Layout(grid, grid.window, (block_rows, block_columns), len(bands))
        return cls(path, layout, bands, len(bands), alphas, metadata)

    @property
    def name(self) -> str:
        return PurePath(self.path).name

    @property
    def grid(self) -> Grid:
        return self.layout.grid

    @property
    def numbers(self) -> list[int]:
        return [band.number for band in self.bands]

    @property
    def dtype(self) -> np.dtype:
        """The type of the values that `read` gives."""
        scaled = any(band.scale != 1 or band.offset for band in self.bands)
        return np.dtype(float) if scaled else self._stored_dtype

    @property
    def _stored_dtype(self) -> np.dtype:
        dtype = np.result_type(*{band.dtype for band in self.bands})
        return dtype if dtype in GDAL_TYPE_NAMES else np.dtype(float)

    def select(self, numbers: Sequence[int] | None) -> Scene:
        """Only these bands, numbered from 1 as in the file. None or nothing keeps all."""
        available = {band.number: band for band in self.bands}
        bands = []
        for number in dict.fromkeys(() if numbers is None else numbers):
            if number in self.alphas:
                raise FieldwiseError(
                    f"Band {number} of '{self.name}' is marked as transparency (alpha). If it is "
                    "a measurement, change its colour interpretation with gdal_edit."
                )
            if number not in available:
                raise FieldwiseError(
                    f"'{self.name}' has no band {number}. It has {self.band_count}."
                )
            bands.append(available[number])
        if not bands:
            return self
        return replace(self, bands=tuple(bands), layout=replace(self.layout, depth=len(bands)))

    def crop(self, extent: Extent | None) -> Scene:
        """The part within an extent. Margins still reach the pixels around it."""
        return self if extent is None else self.part(self.grid.covering(extent))

    def part(self, window: Window) -> Scene:
        """Like `crop`, for a window anywhere within the image."""
        bounds = self.layout.bounds.moved(-window.top, -window.left)
        return replace(
            self, layout=replace(self.layout, grid=self.grid.resampled(window), bounds=bounds)
        )

    def require_data(self, job: Job) -> Scene:
        """Name any band that is all nodata. The first tile read usually settles it."""
        windows = tiling(self.layout, job)
        middle = len(windows) // 2
        unseen, dataset = self, open_raster(self.path)
        for window in [self.grid.window.probes()[0], *windows[middle:], *windows[:middle]]:
            job.checkpoint()
            valid = unseen._read(dataset, window)[1]
            empty = [
                n for n, mask in zip(unseen.numbers, valid) if mask is not None and not mask.any()
            ]
            if not empty:
                return self
            unseen = self.select(empty)
        if len(unseen.bands) == self.band_count:
            raise FieldwiseError(
                f"'{self.name}' holds only nodata here. Check the file and its nodata value."
            )
        raise FieldwiseError(
            f"Band {', '.join(map(str, unseen.numbers))} of '{self.name}' holds only nodata. "
            "Leave it out, or correct its nodata value."
        )

    def read(self, window: Window) -> tuple[Array, Array]:
        values, masks = self._read(self._dataset_for(window), window)
        valid = np.ones(window.shape, bool)
        for mask in masks:
            if mask is not None:
                valid &= mask
        if values.dtype.kind == "f" and not valid.all():
            np.copyto(values, 0, where=~valid)
        return values, valid

    def read_bands(self, window: Window) -> tuple[Array, Array]:
        """Like `read`, with each band's own validity."""
        values, masks = self._read(self._dataset_for(window), window)
        valid = np.array([np.ones(window.shape, bool) if mask is None else mask for mask in masks])
        return np.where(valid, values, 0), valid

    def forget(self) -> None:
        """Free what GDAL has cached of this thread's reads."""
        if self._handles.dataset is not None:
            self._handles.dataset.FlushCache()

    def _dataset_for(self, window: Window) -> Any:
        handles, top = self._handles, window.top - self.layout.bounds.top
        if handles.dataset is None:
            handles.dataset = open_raster(self.path)
        elif top != handles.top and top % self.layout.block[0] == 0:
            # Nothing cached will be read again, and memory that is used anew is faster.
            handles.dataset.FlushCache()
        handles.top = top
        return handles.dataset

    def _read(self, dataset: Any, window: Window) -> tuple[Array, list[Array | None]]:
        """The values, and each band's valid pixels; None for a band that can have no others."""
        window = window.moved(-self.layout.bounds.top, -self.layout.bounds.left)
        box = (window.left, window.top, *window.shape[::-1])
        dtype = self._stored_dtype
        with failing_as(f"Cannot read part of '{self.name}', which may be damaged"):
            data = dataset.ReadRaster(*box, buf_type=gdal_type(dtype), band_list=self.numbers)
            values = _as_array(data, dtype, window)
            masks = {
                number: _non_zero(dataset.GetRasterBand(number).GetMaskBand(), box)
                for number in {band.mask for band in self.bands}
                if number is not None
            }
            opaque = [_non_zero(dataset.GetRasterBand(number), box) for number in self.alphas]
        valid = []
        for band, stored in zip(self.bands, values):
            if band.dtype == np.int8:
                stored[:] = stored.astype(np.uint8).view(np.int8)
            tests = [
                *opaque,
                *_value_tests(band, stored),
                *([masks[band.mask]] if band.mask else []),
            ]
            valid.append(tests[0] if len(tests) == 1 else np.all(tests, axis=0) if tests else None)
        return self._scaled(values), valid

    def _scaled(self, values: Array) -> Array:
        scales, offsets = np.array([(band.scale, band.offset) for band in self.bands]).T[
            ..., None, None
        ]
        if (scales == 1).all() and not offsets.any():
            return values
        with np.errstate(over="ignore", invalid="ignore"):
            return values * scales + offsets


def gdal_type(dtype: np.dtype) -> int:
    return gdal.GetDataTypeByName(GDAL_TYPE_NAMES[dtype])


def _as_array(data: Any, dtype: np.dtype, window: Window) -> Array:
    values = np.frombuffer(data, dtype).reshape(-1, *window.shape)
    return values if values.flags.writeable else values.copy()


def _non_zero(band: Any, box: tuple[int, ...]) -> Array:
    return (
        np.frombuffer(band.ReadRaster(*box, buf_type=gdal.GDT_Byte), np.uint8).reshape(box[3], -1)
        > 0
    )


def _value_tests(band: Band, stored: Array) -> list[Array]:
    tests = [np.abs(stored) < _LARGEST_MEASUREMENT] if band.dtype.kind == "f" else []
    if band.nodata is not None:
        tests.append(stored != band.dtype.type(band.nodata))
    return tests


def _require_imagery(dataset: Any, path: str) -> None:
    if dataset.GetDriver().ShortName in _WEB_DRIVERS:
        raise FieldwiseError(f"'{path}' is a web service. Export the area to a GeoTIFF first.")
    if dataset.RasterCount == 0:
        parts = ", ".join(name for name, _ in dataset.GetSubDatasets()[:3])
        advice = f" Open one of its subdatasets, such as {parts}." if parts else ""
        raise FieldwiseError(f"'{path}' has no bands.{advice}")


def _describe(band: Any, path: str) -> Band:
    if gdal.DataTypeIsComplex(band.DataType):
        raise FieldwiseError(
            f"Band {band.GetBand()} of '{PurePath(path).name}' holds complex numbers. "
            "Take the amplitude first, and use that."
        )
    dtype = _NUMPY_TYPES.get(gdal.GetDataTypeName(band.DataType), np.dtype(float))
    if band.GetMetadataItem("PIXELTYPE", "IMAGE_STRUCTURE") == "SIGNEDBYTE":
        dtype = np.dtype(np.int8)  # Before GDAL 3.7 these arrive as unsigned.
    flags = band.GetMaskFlags()
    mask = (
        None
        if flags & (gdal.GMF_ALL_VALID | gdal.GMF_ALPHA) or flags == gdal.GMF_NODATA
        else band.GetBand()
    )
    return Band(
        band.GetBand(),
        band.GetDescription(),
        dtype,
        _storable(band.GetNoDataValue(), dtype),
        band.GetScale() or 1.0,
        band.GetOffset() or 0.0,
        1 if mask and flags & gdal.GMF_PER_DATASET else mask,
    )


def _storable(nodata: float | None, dtype: np.dtype) -> float | None:
    """The nodata value, if a pixel can equal it and no other test catches it."""
    if nodata is None or not abs(nodata) < _LARGEST_MEASUREMENT:
        return None
    if dtype.kind == "f":
        return nodata
    limits = np.iinfo(dtype)
    return nodata if nodata == int(nodata) and limits.min <= nodata <= limits.max else None


def _grid_of(dataset: Any) -> Grid:
    shape = dataset.RasterYSize, dataset.RasterXSize
    transform = dataset.GetGeoTransform(can_return_null=True)
    if transform is not None and transform[1] * transform[5] != transform[2] * transform[4]:
        return Grid(*shape, tuple(transform), _wkt(dataset.GetSpatialRef()))
    points = tuple((p.GCPX, p.GCPY, p.GCPZ, p.GCPPixel, p.GCPLine) for p in dataset.GetGCPs())
    system = dataset.GetGCPSpatialRef() if points else dataset.GetSpatialRef()
    return Grid(*shape, None, _wkt(system), points)


def _wkt(system: Any) -> str:
    return system.ExportToWkt(["FORMAT=WKT2_2018"]) if system is not None else ""
