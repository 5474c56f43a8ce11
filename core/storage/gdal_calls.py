"""Calling GDAL as a guest: errors are caught per thread, and no process-wide setting changes."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, Union

from ..errors import FieldwiseError

try:
    from osgeo import gdal, ogr, osr
except ImportError as error:
    raise ImportError(
        "Fieldwise needs GDAL's Python bindings. Use QGIS's Python, or install them with the "
        "system's packages (python3-gdal) or conda (gdal)."
    ) from error

__all__ = [
    "PathLike",
    "configured",
    "crs_name",
    "failing_as",
    "gdal",
    "ogr",
    "open_raster",
    "osr",
    "reference_system",
]

PathLike = Union[str, "os.PathLike[str]"]
# Unless this is off, reading a gzipped file leaves a .properties file beside it.
_LITTER_OPTION = "CPL_VSIL_GZIP_WRITE_PROPERTIES"


@contextmanager
def configured(option: str, value: str) -> Iterator[None]:
    """Set one of GDAL's options for this thread, which Python can do from GDAL 3.4."""
    if not hasattr(gdal, "SetThreadLocalConfigOption"):
        yield
        return
    before = gdal.GetThreadLocalConfigOption(option)
    gdal.SetThreadLocalConfigOption(option, value)
    try:
        yield
    finally:
        gdal.SetThreadLocalConfigOption(option, before)


@contextmanager
def failing_as(problem: str, remedy: str = "") -> Iterator[None]:
    """Turn any GDAL failure into one FieldwiseError, whether or not the host uses exceptions."""
    failures: list[str] = []

    def collect(severity: int, number: int, message: str) -> None:
        if severity >= gdal.CE_Failure:
            failures.append(message)

    with ExitStack() as stack:
        for module in (gdal, ogr, osr):
            if hasattr(module, "ExceptionMgr"):  # From GDAL 3.7, which warns unless told.
                stack.enter_context(module.ExceptionMgr(useExceptions=False))
        gdal.PushErrorHandler(collect)
        stack.callback(gdal.PopErrorHandler)
        stack.enter_context(configured(_LITTER_OPTION, "NO"))
        try:
            yield
        except RuntimeError as error:
            failures.append(str(error))
        except (AttributeError, TypeError):  # The None that a failed call returned was used.
            if not failures:
                raise
    if failures:
        cause = failures[0].strip()
        raise FieldwiseError(f"{problem}: {cause.rstrip('.')}. {remedy}".strip())


def open_raster(path: str, options: Sequence[str] = ()) -> Any:
    with failing_as(f"Cannot open the raster '{path}'"):
        dataset = gdal.OpenEx(
            path, gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR, open_options=list(options)
        )
    if dataset is None:
        raise FieldwiseError(f"Cannot open the raster '{path}'. Check the path and the format.")
    return dataset


def reference_system(definition: str) -> Any:
    """Make a CRS from WKT or a code such as EPSG:4326, with easting or longitude first."""
    with failing_as(f"Cannot understand the CRS '{definition[:60]}'"):
        system = osr.SpatialReference()
        if system.SetFromUserInput(definition) != 0:
            raise RuntimeError("it is neither WKT nor a known code")
        system.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return system


def crs_code(definition: str) -> str:
    """Return a CRS's code, such as "EPSG:4326"; empty if it has none."""
    system = reference_system(definition)
    code = system.GetAuthorityCode(None)
    return f"{system.GetAuthorityName(None)}:{code}" if code else ""


def crs_name(definition: str) -> str:
    """Return a CRS's name with any code, such as "WGS 84 (EPSG:4326)"; empty for no CRS."""
    if not definition:
        return ""
    name = str(reference_system(definition).GetName() or "unnamed")
    return f"{name} ({code})" if (code := crs_code(definition)) else name
