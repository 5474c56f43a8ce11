"""Reading imagery: the one place that knows nodata, masks, alpha bands, scale and offset."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ...errors import FieldwiseError
from ...methods.numerics.arrays import Array
from ...methods.tiling.windows import Window
from ...run import Job, active_job
from ..gdal_calls import PathLike, failing_as, gdal, reference_system
from ..text import decoded
from .bands import GDAL_TYPE_NAMES, Band, alpha_bands, describe_bands, gdal_type, is_lossy
from .cache import CACHE_TILE, PixelCache
from .fill import UndeclaredFill
from .grid import Extent, Grid
from .raster import Raster
from .run_length import RunLengthEncoding
from .tiles import Layout, tiling

NO_COMMON_DATA = "No pixel has data in all the bands used. Leave out bands with much nodata."
# Gives the dataset, which is opened only if a pixel is not in the cache.
_Opener = Callable[[], Any]
_WEB_DRIVERS = {"WMS", "WMTS", "WCS"}
_HALF_OPAQUE = 127


class _Handle(threading.local):
    """A dataset for each thread, since GDAL's may not be shared. It closes with its thread."""

    dataset: Any = None
    top: int | None = None


class _Handles:
    """What a scene and all its parts have open. Windows locks a file for as long as it is."""

    def __init__(self) -> None:
        self.own = _Handle()
        if job := active_job():
            job.at_end(self.close)

    def close(self) -> None:
        self.own = _Handle()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Handles, ()


@dataclass(frozen=True)
class Scene:
    """Chosen bands of a raster file, or of a part of it.

    band_count: of the file, without its `alphas`.
    false_alphas: bands that are marked as alpha but hold measurements, as NAIP's infrared does.
    lossy: its compression may have blurred any collar or alpha band.
    collars: regions of the whole file that are nodata, though it does not say so.
    fill: values that are nodata, though it does not say so.
    area: the study area, in the whole file. It limits what is mapped, and not what is read.
    """

    raster: Raster
    layout: Layout
    bands: tuple[Band, ...]
    band_count: int
    alphas: tuple[int, ...]
    false_alphas: tuple[int, ...]
    metadata: dict[str, str]
    lossy: bool
    collars: tuple[RunLengthEncoding, ...] = ()
    fill: UndeclaredFill = field(default_factory=UndeclaredFill)
    area: RunLengthEncoding | None = None
    cache: PixelCache | None = field(default=None, compare=False, repr=False)
    _handles: _Handles = field(default_factory=_Handles, compare=False, repr=False)

    @classmethod
    def open(cls, path: PathLike) -> Scene:
        raster = Raster.of(path)
        if job := active_job():
            raster = replace(raster, label=job.labels.get(os.fspath(raster), raster.label))
        dataset = raster.dataset()
        _require_imagery(dataset, raster)
        with failing_as(f"Cannot read part of '{raster.name}', which may be damaged"):
            alphas, false_alphas = alpha_bands(dataset)
            bands = tuple(b for b in describe_bands(dataset, raster) if b.number not in alphas)
            grid = _grid_of(dataset)
            lossy = is_lossy(dataset)
            block_columns, block_rows = dataset.GetRasterBand(1).GetBlockSize()
            metadata = {decoded(key): decoded(item) for key, item in dataset.GetMetadata().items()}
        if raster.crs is not None:
            grid = replace(grid, crs=raster.crs and _wkt(reference_system(raster.crs)))
        layout = Layout(grid, grid.window, (block_rows, block_columns), len(bands))
        return cls(raster, layout, bands, len(bands), alphas, false_alphas, metadata, lossy)

    @property
    def name(self) -> str:
        return self.raster.name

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
        return np.dtype(float) if scaled else self.stored_dtype

    @property
    def stored_dtype(self) -> np.dtype:
        dtype = np.result_type(*{band.dtype for band in self.bands})
        return dtype if dtype in GDAL_TYPE_NAMES else np.dtype(float)

    @property
    def bands_can_differ(self) -> bool:
        """Whether one band can be nodata where another is not."""
        return len(self.bands) > 1 and any(
            band.mask or band.value_tests(np.empty(0)) or band.number in self.fill.sentinels
            for band in self.bands
        )

    def select(self, numbers: Sequence[int] | None) -> Scene:
        """Keep only these bands, numbered from 1 as in the file. None or nothing keeps all."""
        available = {band.number: band for band in self.bands}
        bands = []
        for number in dict.fromkeys(() if numbers is None else numbers):
            if number in self.alphas:
                raise FieldwiseError(
                    f"Band {number} of '{self.name}' is transparency (alpha), not a "
                    "measurement. Choose another."
                )
            if number not in available:
                raise FieldwiseError(
                    f"'{self.name}' has no band {number}. It has {self.band_count}."
                )
            bands.append(available[number])
        if not bands:
            return self
        return replace(self, bands=tuple(bands), layout=replace(self.layout, depth=len(bands)))

    def without(self, numbers: Sequence[int]) -> Scene:
        return self.select([number for number in self.numbers if number not in numbers])

    def unscaled(self) -> Scene:
        """Return the scene with its values as they are stored, without their scale and offset."""
        return replace(self, bands=tuple(replace(b, scale=1.0, offset=0.0) for b in self.bands))

    def cached(self, cache: PixelCache) -> Scene:
        """Return the scene for use in the active job, with its pixels read through a cache."""
        layout = replace(self.layout, block=(CACHE_TILE, CACHE_TILE))
        return replace(self, layout=layout, cache=cache, _handles=_Handles())

    def crop(self, extent: Extent | None) -> Scene:
        """Return the part within an extent. Margins still reach the pixels around it."""
        return self if extent is None else self.part(self.grid.covering(extent))

    def part(self, window: Window) -> Scene:
        """Return the part within a window, which may be anywhere in the image."""
        bounds = self.layout.bounds.moved(-window.top, -window.left)
        return replace(
            self, layout=replace(self.layout, grid=self.grid.resampled(window), bounds=bounds)
        )

    @property
    def mapped_window(self) -> Window:
        """The box around the pixels that are to be mapped."""
        if self.area is None:
            return self.grid.window
        rows, first, end = self.area.near(self._in_file(self.grid.window)).T
        return Window.around(rows, np.append(first, end - 1)).clipped(self.grid.window)

    def touches_area(self, window: Window) -> bool:
        """Say whether any of a window is to be mapped."""
        return self.area is None or len(self.area.near(self._in_file(window))) > 0

    def in_area(self, window: Window) -> Array:
        """Mark the pixels of a window that are to be mapped."""
        if self.area is None:
            return np.ones(window.shape, bool)
        return self.area.covered(self._in_file(window))

    def require_data(self, job: Job) -> Scene:
        """Name any band that is all nodata."""
        empty = self.empty_bands(job)
        if len(empty) == self.band_count:
            raise FieldwiseError(
                f"'{self.name}' holds only nodata here. Check the file and its nodata value."
            )
        if empty:
            raise FieldwiseError(
                f"Band {', '.join(map(str, empty))} of '{self.name}' holds only nodata. "
                "Leave it out, or correct its nodata value."
            )
        return self

    def empty_bands(self, job: Job) -> list[int]:
        """Return the numbers of the bands that are all nodata.

        The first pixels read usually settle it.
        """
        windows = tiling(self.layout, job)
        middle = len(windows) // 2
        unseen = self.numbers
        dataset = self.raster.dataset()
        for window in [
            self.grid.window.scattered_windows()[0],
            *windows[middle:],
            *windows[:middle],
        ]:
            job.check_cancelled()
            masks = self.select(unseen)._read(lambda: dataset, window)[1]
            unseen = [n for n, mask in zip(unseen, masks) if mask is not None and not mask.any()]
            if not unseen:
                break
            dataset.FlushCache()
        return unseen

    def read(self, window: Window) -> tuple[Array, Array]:
        values, masks = self._read(partial(self._dataset_for, window), window)
        valid = np.ones(window.shape, bool)
        for mask in masks:
            if mask is not None:
                valid &= mask
        if values.dtype.kind == "f" and not valid.all():
            np.copyto(values, 0, where=~valid)
        return values, valid

    def read_bands(self, window: Window) -> tuple[Array, Array]:
        """Read as `read` does, but with each band's own validity."""
        values, masks = self._read(partial(self._dataset_for, window), window)
        valid = np.array([np.ones(window.shape, bool) if mask is None else mask for mask in masks])
        return np.where(valid, values, 0), valid

    def flush_cache(self) -> None:
        """Free what GDAL has cached of this thread's reads."""
        if self._handles.own.dataset is not None:
            self._handles.own.dataset.FlushCache()

    def _in_file(self, window: Window) -> Window:
        return window.moved(-self.layout.bounds.top, -self.layout.bounds.left)

    def _dataset_for(self, window: Window) -> Any:
        handles = self._handles.own
        top = window.top - self.layout.bounds.top
        if handles.dataset is None:
            handles.dataset = self.raster.dataset()
        elif not self.cache and top != handles.top and top % self.layout.block[0] == 0:
            # Nothing cached will be read again, and memory that is used anew is faster.
            handles.dataset.FlushCache()
        handles.top = top
        return handles.dataset

    def _read(self, dataset: _Opener, window: Window) -> tuple[Array, list[Array | None]]:
        """Read the values, and each band's valid pixels; None for a band that has no others."""
        window = self._in_file(window)
        box = (window.left, window.top, *window.shape[::-1])
        with failing_as(f"Cannot read part of '{self.name}', which may be damaged"):
            values = self._stored(dataset, window)
            zeros = self._zero_fill(dataset, values, window)
            masks = {
                number: _bytes_in(dataset().GetRasterBand(number).GetMaskBand(), box) > 0
                for number in {band.mask for band in self.bands}
                if number is not None
            }
            alphas = [_bytes_in(dataset().GetRasterBand(number), box) for number in self.alphas]
        in_all = [alpha > (_HALF_OPAQUE if self.lossy else 0) for alpha in alphas]
        in_all += [~collar.covered(window) for collar in self.collars]
        valid = []
        for band, stored in zip(self.bands, values):
            if band.dtype == np.int8:
                stored[:] = stored.astype(np.uint8).view(np.int8)
            tests = [*in_all, *band.value_tests(stored), *([masks[band.mask]] if band.mask else [])]
            known = tests[0] if len(tests) == 1 else np.all(tests, axis=0) if tests else None
            if zeros is not None:
                known = self.fill.without_zeros(zeros, known)
            valid.append(self.fill.without_sentinels(band.number, stored, known))
        return self._scaled(values), valid

    def _stored(self, dataset: _Opener, window: Window) -> Array:
        def read(part: Window) -> Array:
            return _read_values(dataset(), self.numbers, self.stored_dtype, part)

        if self.cache is None:
            return read(window)
        whole = Window(0, 0, *self.layout.bounds.shape)
        return self.cache.read(tuple(self.numbers), window, whole, read)

    def _zero_fill(self, dataset: _Opener, values: Array, window: Window) -> Array | None:
        """Mark the pixels that are 0 in all the file's bands, if that is fill and any could be."""
        if not self.fill.zero_bands or values[0].all():
            return None
        zeros = ~values.any(axis=0)
        for number in set(self.fill.zero_bands) - set(self.numbers):
            if zeros.any():
                zeros &= _read_values(dataset(), [number], np.dtype(np.float32), window)[0] == 0
        return zeros if zeros.any() else None

    def _scaled(self, values: Array) -> Array:
        scales, offsets = np.array([(band.scale, band.offset) for band in self.bands]).T[
            ..., None, None
        ]
        if (scales == 1).all() and not offsets.any():
            return values
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = values * scales
            scaled += offsets
        return scaled


def _read_values(dataset: Any, numbers: list[int], dtype: np.dtype, window: Window) -> Array:
    box = (window.left, window.top, *window.shape[::-1])
    data = dataset.ReadRaster(*box, buf_type=gdal_type(dtype), band_list=numbers)
    if data is None:  # A driver's own threads report their errors elsewhere.
        raise RuntimeError("it cannot be decoded")
    values = np.frombuffer(data, dtype).reshape(-1, *window.shape)
    return values if values.flags.writeable else values.copy()


def _bytes_in(band: Any, box: tuple[int, ...]) -> Array:
    data = band.ReadRaster(*box, buf_type=gdal.GDT_Byte)
    return np.frombuffer(data, np.uint8).reshape(box[3], -1)


def _require_imagery(dataset: Any, raster: Raster) -> None:
    if dataset.GetDriver().ShortName in _WEB_DRIVERS:
        raise FieldwiseError(
            f"'{raster.path}' is a web service. Export the area to a GeoTIFF first."
        )
    if dataset.RasterCount == 0:
        parts = ", ".join(name for name, _ in dataset.GetSubDatasets()[:3])
        advice = f" Open one of its subdatasets, such as {parts}." if parts else ""
        if dataset.GetDriver().ShortName == "SENTINEL2":
            advice = " It is a Sentinel-2 product: run importproduct on it first."
        raise FieldwiseError(f"'{raster.path}' has no bands.{advice}")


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
