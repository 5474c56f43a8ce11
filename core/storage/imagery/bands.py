"""What a raster's bands hold: their names, types, nodata and scale, and which are no data."""

from __future__ import annotations

import html
import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import FieldwiseError
from ...methods.labels.legend import tidy
from ...methods.numerics.arrays import Array
from ...methods.tiling.windows import Window
from ..gdal_calls import gdal, open_raster
from ..text import decoded
from .raster import Raster

PRIMARIES = ("red", "green", "blue")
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
# A scaled value that a user reads off the screen is rounded, by less than this share of a step.
_ROUNDING = 0.01
_OVERVIEW_SIDE = 512
# JPEG moves the values of an alpha band by up to about this much.
_RINGING = 16


@dataclass(frozen=True)
class Band:
    """One band of a file. `nodata` and `nodata_ranges` are stored values, before any scale."""

    number: int
    name: str
    dtype: np.dtype
    nodata: float | None
    nodata_ranges: tuple[tuple[float, float], ...]
    scale: float
    offset: float
    mask: int | None  # The band whose mask applies to this one.
    listed_as_bad: bool
    declares_nodata: bool
    interpretation: str  # GDAL's colour interpretation, such as "red".

    @property
    def label(self) -> str:
        return self.name or f"Band {self.number}"

    @property
    def step(self) -> float:
        """The gap between the band's possible values, or 0 if they are continuous."""
        return 0.0 if self.dtype.kind == "f" else abs(self.scale)

    def value_tests(self, stored: Array) -> list[Array]:
        """Return masks that all hold where a stored value is data."""
        tests = [np.abs(stored) < _LARGEST_MEASUREMENT] if self.dtype.kind == "f" else []
        if self.nodata is not None:
            tests.append(stored != self.dtype.type(self.nodata))
        return tests + [(stored < low) | (stored > high) for low, high in self.nodata_ranges]


def gdal_type(dtype: np.dtype) -> int:
    return gdal.GetDataTypeByName(GDAL_TYPE_NAMES[dtype])


def describe_bands(dataset: Any, raster: Raster) -> list[Band]:
    bad = _bad_band_list(dataset)
    handles = [dataset.GetRasterBand(n + 1) for n in range(dataset.RasterCount)]
    bands = [_describe(band, raster, band.GetBand() in bad) for band in handles]
    files = [_source_file(band) for band in handles]
    if len(set(files)) == len(files) > 1:
        return [replace(band, name=band.name or file) for band, file in zip(bands, files)]
    return bands


def alpha_bands(dataset: Any) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Return the bands marked as alpha: those that are so, and those that hold data."""
    marked = [
        number
        for number in range(2, dataset.RasterCount + 1)
        if dataset.GetRasterBand(number).GetColorInterpretation() == gdal.GCI_AlphaBand
    ]
    measured = tuple(n for n in marked if _has_spread(dataset.GetRasterBand(n)))
    return tuple(number for number in marked if number not in measured), measured


def is_lossy(dataset: Any) -> bool:
    """Say whether a file is of bytes that JPEG, or a method like it, may have blurred."""
    if dataset.GetDriver().ShortName == "VRT":
        files = dataset.GetFileList() or ()
        sources = [path for path in files if not re.search(r"\.vrt(\.\w+)*$", path, re.I)]
        with suppress(FieldwiseError):
            return bool(sources) and is_lossy(open_raster(sources[-1]))
    method = dataset.GetMetadataItem("COMPRESSION", "IMAGE_STRUCTURE") or ""
    named = re.search("JPEG|JP2|WEBP|JXL|ECW|MrSID", f"{method} {dataset.GetDriver().ShortName}")
    return bool(named) and dataset.GetRasterBand(1).DataType == gdal.GDT_Byte


def storable(nodata: float | None, dtype: np.dtype) -> float | None:
    """Return the nodata value, if a pixel can equal it and no other test catches it."""
    if nodata is None or not abs(nodata) < _LARGEST_MEASUREMENT:
        return None
    if dtype.kind == "f":
        return nodata
    limits = np.iinfo(dtype)
    return nodata if nodata == int(nodata) and limits.min <= nodata <= limits.max else None


def _describe(band: Any, raster: Raster, listed_as_bad: bool) -> Band:
    number = band.GetBand()
    if gdal.DataTypeIsComplex(band.DataType):
        raise FieldwiseError(
            f"Band {number} of '{raster.name}' holds complex numbers. "
            "Take the amplitude first, and use that."
        )
    dtype = _NUMPY_TYPES.get(gdal.GetDataTypeName(band.DataType), np.dtype(float))
    if band.GetMetadataItem("PIXELTYPE", "IMAGE_STRUCTURE") == "SIGNEDBYTE":
        dtype = np.dtype(np.int8)  # Before GDAL 3.7 these arrive as unsigned.
    flags = band.GetMaskFlags()
    has_mask = not (flags & (gdal.GMF_ALL_VALID | gdal.GMF_ALPHA) or flags == gdal.GMF_NODATA)
    scale = band.GetScale() or 1.0
    offset = band.GetOffset() or 0.0
    return Band(
        number,
        _name_of(band),
        dtype,
        None if number in raster.ignore_nodata else storable(band.GetNoDataValue(), dtype),
        tuple(stored_range(each, dtype, scale, offset) for each in raster.nodata.get(number, ())),
        scale,
        offset,
        (1 if flags & gdal.GMF_PER_DATASET else number) if has_mask else None,
        listed_as_bad or _is_zero(decoded(band.GetMetadataItem("bbl"))),
        band.GetNoDataValue() is not None,
        gdal.GetColorInterpretationName(band.GetColorInterpretation()).lower(),
    )


def stored_range(
    ends: tuple[float, float], dtype: np.dtype, scale: float, offset: float
) -> tuple[float, float]:
    """Return the stored values that a range of scaled values stands for."""
    low, high = sorted((end - offset) / scale for end in ends)
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return float(dtype.type(low)), float(dtype.type(high))
    slack = 0 if (scale, offset) == (1, 0) else _ROUNDING
    return low - slack, high + slack


def _name_of(band: Any) -> str:
    """Return a band's name.

    A NetCDF band has no description, but a variable, and a place on each further dimension.
    """
    items = {decoded(key): decoded(value) for key, value in band.GetMetadata().items()}
    places = [
        f"{key.removeprefix('NETCDF_DIM_')}={value}"
        for key, value in items.items()
        if key.startswith("NETCDF_DIM_")
    ]
    variable = " ".join([items.get("NETCDF_VARNAME", ""), *places])
    return tidy(decoded(band.GetDescription()) or variable)


def _source_file(band: Any) -> str:
    """Return the name of the one file behind a band of a VRT, or else nothing."""
    sources = list((band.GetMetadata("vrt_sources") or {}).values())
    names = re.findall(r"<SourceFilename[^>]*>([^<]+)<", " ".join(map(decoded, sources)))
    return tidy(Raster(html.unescape(names[0])).stem) if len(names) == 1 else ""


def _bad_band_list(dataset: Any) -> set[int]:
    """Return the numbers of the bands that the file lists as bad.

    ENVI's header has a 0 for each bad band, as in `bbl = {1, 1, 0}`.
    """
    entries = re.findall(r"[^{},\s]+", decoded(dataset.GetMetadataItem("bbl", "ENVI")))
    if len(entries) != dataset.RasterCount:
        return set()
    return {number for number, entry in enumerate(entries, 1) if _is_zero(entry)}


def _is_zero(text: str) -> bool:
    return bool(re.fullmatch(r"0+(\.0*)?([eE][+-]?0+)?", text))


def _has_spread(band: Any) -> bool:
    """Say whether a band's values vary as a measurement's do.

    Transparency is mostly one value, opaque, wherever it is not 0. A measurement is not.
    """
    whole = Window(0, 0, band.YSize, band.XSize)
    seen = np.concatenate(
        [_non_zero(band, window, window.shape) for window in whole.scattered_windows()]
    )
    if len(seen) < math.prod(whole.scattered_windows()[0].shape):
        seen = _non_zero(band, whole, tuple(min(side, _OVERVIEW_SIDE) for side in whole.shape))
    if len(seen) and seen.max() == 255 and np.mean(np.minimum(seen, 255 - seen) <= _RINGING) > 0.9:
        return False
    return len(seen) > 0 and bool(np.mean(seen == seen.max()) < 0.25) and len(np.unique(seen)) > 4


def _non_zero(band: Any, window: Window, shape: tuple[int, ...]) -> Array:
    box = window.left, window.top, *window.shape[::-1]
    values = np.frombuffer(band.ReadRaster(*box, *shape[::-1], buf_type=gdal.GDT_Float64))
    return values[values > 0]
