"""Writing vector layers."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...attributes import AttributeValue
from ...methods.labels.legend import caseless
from ...run import Job
from ..gdal_calls import failing_as, ogr, reference_system
from ..imagery.grid import Grid
from ..labels.shapes import Shape, is_placed
from .staging import VECTOR_DRIVERS
from .style_files import write_style
from .vector_styles import Style, style_document

OGR_KINDS = {int: "Integer64", float: "Real", str: "String"}
_OGR_TYPES = {
    "Boolean": ogr.OFTInteger,
    "Integer": ogr.OFTInteger,
    "Integer64": ogr.OFTInteger64,
    "Real": ogr.OFTReal,
    "Date": ogr.OFTDate,
    "Time": ogr.OFTTime,
    "DateTime": ogr.OFTDateTime,
}


@dataclass(frozen=True)
class Column:
    """An attribute of int, float or str, with a value or None for each feature."""

    name: str
    kind: type
    values: Sequence[AttributeValue]


@dataclass(frozen=True)
class Layer:
    """Features with their outlines in columns and rows of a grid: all points, or all polygons."""

    name: str
    shapes: Sequence[Shape]
    columns: Sequence[Column]
    style: Style
    points: bool = False


def write_layer(path: Path, layer: Layer, grid: Grid, job: Job) -> None:
    """Write a vector layer, with its style in a file beside it.

    Inside a GeoPackage it would travel better, but QGIS 3.22 can crash in reading it from there
    if an older file of that name is still loaded.
    """
    kind = ogr.wkbPoint if layer.points else ogr.wkbMultiPolygon
    attributes = {column.name: OGR_KINDS[column.kind] for column in layer.columns}
    with new_table(path, layer.name, kind, grid.crs, attributes) as (table, stored):
        _write_features(table, layer, grid, job)
        write_style(path, style_document(layer.style, stored, layer.points, len(layer.shapes)))


@contextmanager
def new_table(
    path: Path, name: str, geometry_type: int, crs: str, attributes: Mapping[str, str]
) -> Iterator[tuple[Any, dict[str, str]]]:
    """Create a file of one layer, with attributes of these `Attributes.kinds`, to be filled.

    Yields the OGR layer, and each attribute's name in the file, since a shapefile shortens it.
    """
    system = reference_system(crs) if crs else None
    with failing_as(f"Cannot write '{path.name}'"), created(path) as dataset:
        options = _options(dataset.GetDriver().GetName(), list(attributes), system)
        table = dataset.CreateLayer(name, system, geometry_type, options)
        for attribute, kind in attributes.items():
            definition = ogr.FieldDefn(attribute, _OGR_TYPES.get(kind, ogr.OFTString))
            definition.SetSubType(ogr.OFSTBoolean if kind == "Boolean" else ogr.OFSTNone)
            table.CreateField(definition)
        table.StartTransaction()
        yield table, {ours: theirs.GetName() for ours, theirs in zip(attributes, table.schema)}
        table.CommitTransaction()


@contextmanager
def created(path: Path) -> Iterator[Any]:
    """Create a vector file, and close it on leaving, so that a late failure is heard."""
    dataset = ogr.GetDriverByName(VECTOR_DRIVERS[path.suffix.lower()]).CreateDataSource(str(path))
    try:
        yield dataset
    finally:
        if hasattr(dataset, "Close"):  # From GDAL 3.8.
            dataset.Close()
        else:
            dataset.Destroy()
    if not all(_is_whole(part) for part in path.parent.iterdir() if part.stem == path.stem):
        raise RuntimeError("the disk is full")


def unused_name(name: str, taken: Sequence[str]) -> str:
    """Return the name, lengthened if need be, since no format tells attributes apart by case."""
    while caseless(name) in map(caseless, taken):
        name += "_"
    return name


def _is_whole(path: Path) -> bool:
    """Say whether a vector file was written to its end.

    GDAL says nothing if the disk fills during a GeoJSON file, or at the end of a shapefile.
    """
    size = path.stat().st_size
    kind = path.suffix.lower()
    with path.open("rb") as file:
        head = file.read(28).ljust(28, b"\xff")
        file.seek(max(size - 16, 0))
        tail = file.read()
    if kind == ".dbf":
        records, start, length = struct.unpack_from("<IHH", head, 4)
        return size - start - records * length in (0, 1)  # It may end with a mark.
    if kind in (".shp", ".shx"):
        return size == 2 * int.from_bytes(head[24:], "big")
    return kind != ".geojson" or bool(re.search(rb"\][\r\n]+\}\s*\Z", tail))


def _options(driver: str, names: Sequence[str], system: Any) -> list[str]:
    if driver == "GPKG":
        return [f"FID={unused_name('fid', names)}", f"GEOMETRY_NAME={unused_name('geom', names)}"]
    if driver == "GeoJSON":
        # GeoJSON can name a CRS only by its code. Without one, readers take it to be in degrees.
        nameless = system is not None and not system.GetAuthorityCode(None)
        return ["RFC7946=YES", "COORDINATE_PRECISION=12"] if nameless else []
    return ["ENCODING=UTF-8"]


def _write_features(table: Any, layer: Layer, grid: Grid, job: Job) -> None:
    for index, shape in enumerate(layer.shapes):
        if not index % 1000:
            job.progress(index / len(layer.shapes))
        feature = ogr.Feature(table.GetLayerDefn())
        if shape and all(map(is_placed, shape)):
            feature.SetGeometryDirectly((_point if layer.points else multipolygon)(shape, grid))
        for position, column in enumerate(layer.columns):
            if column.values[index] is None:
                feature.SetFieldNull(position)
            else:
                feature.SetField(position, column.kind(column.values[index]))
        table.CreateFeature(feature)


def _point(shape: Shape, grid: Grid) -> Any:
    point = ogr.Geometry(ogr.wkbPoint)
    point.AddPoint_2D(*grid.to_map(shape[0][0])[0].tolist())
    return point


def multipolygon(shape: Shape, grid: Grid) -> Any:
    """Return polygons in columns and rows as an OGR geometry in the grid's CRS."""
    polygons = ogr.Geometry(ogr.wkbMultiPolygon)
    for part in shape:
        polygon = ogr.Geometry(ogr.wkbPolygon)
        for vertices in part:
            ring = ogr.Geometry(ogr.wkbLinearRing)
            for x, y in grid.to_map(vertices).tolist():
                ring.AddPoint_2D(x, y)
            polygon.AddGeometry(ring)
        polygon.CloseRings()
        polygons.AddGeometry(polygon)
    return polygons
