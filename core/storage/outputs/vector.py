"""Writing vector layers."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...attributes import AttributeValue
from ...methods.labels.legend import caseless
from ...run import Job
from ..gdal_calls import configured, failing_as, ogr, reference_system
from ..imagery.grid import Grid
from ..labels.areas import Areas
from ..labels.shapes import Shape, is_placed
from .staging import VECTOR_DRIVERS
from .style_files import write_style
from .vector_styles import Style, style_document

OGR_KINDS: dict[type | str, str] = {int: "Integer64", float: "Real", str: "String"}
_OGR_TYPES = {
    "Boolean": ogr.OFTInteger,
    "Integer": ogr.OFTInteger,
    "Integer64": ogr.OFTInteger64,
    "Real": ogr.OFTReal,
    "Date": ogr.OFTDate,
    "Time": ogr.OFTTime,
    "DateTime": ogr.OFTDateTime,
    "Binary": ogr.OFTBinary,
}
_OGR_SUBTYPES = {"Boolean": ogr.OFSTBoolean, "JSON": ogr.OFSTJSON}
# The kinds that a format lacks, and that are written as text.
_AS_TEXT = {".shp": ("DateTime", "Time", "JSON", "Binary"), ".geojson": ("Binary",)}
_LONGEST_SHAPEFILE_TEXT = 254
# A shapefile stores numbers as text of a fixed width, which holds those between these well.
_SHAPEFILE_NUMBERS = (1e-9, 1e18)
# Before GDAL 3.7, a shapefile's writer tests every ring against every other to find the holes.
_MANY_HOLES = 200


@dataclass(frozen=True)
class Column:
    """An attribute, with a value or None for each feature.

    kind: int, float or str, or else one of `Attributes.kinds`.
    """

    name: str
    kind: type | str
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
    build = _point if layer.points else multipolygon
    shapes = (build(s, grid) if s and all(map(is_placed, s)) else None for s in layer.shapes)
    stored = _write_table(path, layer.name, kind, grid.crs, shapes, layer.columns, job)
    write_style(path, style_document(layer.style, stored, layer.points, len(layer.shapes)))


def write_areas(
    path: Path, name: str, areas: Areas, job: Job, added: Sequence[Column] = ()
) -> dict[str, str]:
    """Write a user's features as they came, in their order, with any further attributes.

    Returns each attribute's name in the file.
    """
    shapes = [ogr.CreateGeometryFromWkb(a.geometry) if a.geometry else None for a in areas.features]
    kind = _geometry_type(shapes)
    shapes = [each and ogr.ForceTo(each, kind) for each in shapes] if kind else shapes
    kinds = areas.attributes.kinds
    own = [Column(key, kinds.get(key, str), cells) for key, cells in areas.columns.items()]
    is_geopackage = VECTOR_DRIVERS[path.suffix.lower()] == "GPKG"
    key = next((each for each in own if is_geopackage and _is_key(each, areas)), None)
    columns = [*(each for each in own if each is not key), *added]
    wound = path.suffix.lower() == ".shp" and any(map(_has_many_holes, filter(None, shapes)))
    if wound:
        shapes = [each and each.Normalize() for each in shapes]
    return _write_table(path, name, kind, areas.crs, shapes, columns, job, key=key, wound=wound)


@contextmanager
def new_table(
    path: Path,
    name: str,
    geometry_type: int,
    crs: str,
    attributes: Mapping[str, str],
    *,
    key: str = "",
    wound: bool = False,
) -> Iterator[tuple[Any, dict[str, str]]]:
    """Create a file of one layer, with attributes of these `Attributes.kinds`, to be filled.

    Yields the OGR layer, and each attribute's name in the file, since a shapefile shortens it.

    Args:
        key: the name of a GeoPackage's column of ids.
        wound: outer rings will run clockwise and holes the other way, as a shapefile needs them.
    """
    system = reference_system(crs) if crs else None
    with failing_as(f"Cannot write '{path.name}'"), created(path) as dataset:
        driver = dataset.GetDriver().GetName()
        options = _options(driver, list(attributes), key, system)
        with configured("SHAPE_REWIND_ON_WRITE", "NO") if wound else nullcontext():
            table = dataset.CreateLayer(name, system, geometry_type, options)
        taken: list[str] = []
        for attribute, kind in attributes.items():
            taken.append(attribute if driver == "GeoJSON" else unused_name(attribute, taken))
            definition = ogr.FieldDefn(taken[-1], _OGR_TYPES.get(kind, ogr.OFTString))
            definition.SetSubType(_OGR_SUBTYPES.get(kind, ogr.OFSTNone))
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


def _options(driver: str, names: Sequence[str], key: str, system: Any) -> list[str]:
    if driver == "GPKG":
        key = unused_name(key or "fid", names)
        return [f"FID={key}", f"GEOMETRY_NAME={unused_name('geom', names)}"]
    if driver == "GeoJSON":
        # GeoJSON can name a CRS only by its code. Without one, readers take it to be in degrees.
        nameless = system is not None and not system.GetAuthorityCode(None)
        return ["RFC7946=YES", "COORDINATE_PRECISION=12"] if nameless else []
    return ["ENCODING=UTF-8"]


def _write_table(
    path: Path,
    name: str,
    geometry_type: int,
    crs: str,
    geometries: Iterable[Any],
    columns: Sequence[Column],
    job: Job,
    *,
    key: Column | None = None,
    wound: bool = False,
) -> dict[str, str]:
    """Write features, and warn of whatever the format cuts."""
    ending = path.suffix.lower()
    storable = [
        _as_text(each) if each.kind in _AS_TEXT.get(ending, ()) else each for each in columns
    ]
    kinds = {each.name: OGR_KINDS.get(each.kind, str(each.kind)) for each in storable}
    creating = new_table(
        path, name, geometry_type, crs, kinds, key=key.name if key else "", wound=wound
    )
    with creating as (table, stored):
        definition = table.GetLayerDefn()
        for index, geometry in enumerate(geometries):
            if not index % 1000:
                job.progress(index / len(columns[0].values) if columns else 0)
            feature = ogr.Feature(definition)
            feature.SetFID(key.values[index] if key else ogr.NullFID)
            feature.SetGeometry(geometry)
            for position, column in enumerate(storable):
                _set_field(feature, position, column.values[index])
            table.CreateFeature(feature)
    losses = [f"{ours} is named {theirs}" for ours, theirs in stored.items() if ours != theirs]
    for column, written in zip(columns, storable):
        if column is not written and any(isinstance(cell, bytes) for cell in column.values):
            losses.append(f"{column.name} is hexadecimal text")
        if ending == ".shp" and not all(map(_fits_shapefile, written.values)):
            losses.append(f"values of {column.name} are cut short")
    if losses:
        remedy = "" if VECTOR_DRIVERS[ending] == "GPKG" else " A GeoPackage holds more."
        job.warn(f"In the format of '{path.name}', {'; '.join(losses)}.{remedy}")
    return stored


def _set_field(feature: Any, position: int, cell: object) -> None:
    if isinstance(cell, bytes):
        feature.SetFieldBinaryFromHexString(position, cell.hex())
    elif isinstance(cell, (int, np.integer)):
        feature.SetField(position, int(cell))
    elif isinstance(cell, (float, np.floating)):
        feature.SetField(position, float(cell))
    elif cell is None:
        feature.SetFieldNull(position)
    else:
        feature.SetField(position, str(cell))


def _as_text(column: Column) -> Column:
    def text_of(cell: AttributeValue) -> AttributeValue:
        if isinstance(cell, str) and column.kind == "DateTime":
            return cell.replace("/", "-").replace(" ", "T")
        return cell.hex() if isinstance(cell, bytes) else cell

    return Column(column.name, str, list(map(text_of, column.values)))


def _fits_shapefile(cell: AttributeValue) -> bool:
    if isinstance(cell, str):
        return len(cell.encode(errors="replace")) <= _LONGEST_SHAPEFILE_TEXT
    least, greatest = _SHAPEFILE_NUMBERS
    return not (isinstance(cell, (int, float)) and (0 < abs(cell) < least or abs(cell) >= greatest))


def _is_key(column: Column, areas: Areas) -> bool:
    """Say whether an attribute is the ids of a GeoPackage, and can be so in another."""
    named = column.name == "fid" or (
        caseless(column.name) == "fid" and ".gpkg" in areas.source.lower()
    )
    ids = list(areas.ids)
    return named and list(column.values) == ids == sorted(set(ids)) and min(ids, default=1) > 0


def _geometry_type(geometries: Sequence[Any]) -> int:
    """Return the one type that holds them all, or else that of any geometry."""
    kinds = {each.GetGeometryType() for each in geometries if each is not None}
    kinds = kinds if len(kinds) == 1 else {ogr.GT_GetCollection(each) or each for each in kinds}
    return int(kinds.pop() if len(kinds) == 1 else ogr.wkbUnknown)


def _has_many_holes(geometry: Any) -> bool:
    if not hasattr(geometry, "Normalize"):  # From GDAL 3.3.
        return False
    parts = map(geometry.GetGeometryRef, range(geometry.GetGeometryCount()))
    return bool(sum(part.GetGeometryCount() or 1 for part in parts) > _MANY_HOLES)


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
