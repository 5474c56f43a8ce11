"""Writing vector layers: our own, from shapes on a grid, and a user's as they came."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...methods.labels.legend import caseless
from ...run import Job
from ..gdal_calls import ogr
from ..imagery.grid import Grid
from ..labels.areas import Areas
from ..labels.shapes import Shape, is_placed
from .staging import VECTOR_DRIVERS
from .style_files import write_style
from .vector_files import Column, write_table
from .vector_styles import Style, style_document

# Before GDAL 3.7, a shapefile's writer tests every ring against every other to find the holes.
_MANY_HOLES = 200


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
    stored = write_table(path, layer.name, kind, grid.crs, shapes, layer.columns, job)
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
    return write_table(path, name, kind, areas.crs, shapes, columns, job, key=key, wound=wound)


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
