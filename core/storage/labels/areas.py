"""Labelled polygons, lines and points."""

from __future__ import annotations

import dataclasses
import html
import math
import os
import re
import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import numpy as np

from ...attributes import Attributes, AttributeValue, class_attribute
from ...errors import FieldwiseError, release_frames
from ...methods.labels.legend import UNCLASSIFIED_LABEL, caseless, tidy, whole_number
from ...methods.numerics.arrays import Array
from ...redaction import without_secrets
from ..formats.qgis_styles import Categories, class_key, saved_style, vector_categories
from ..gdal_calls import PathLike, failing_as, gdal, ogr
from ..text import attribute_values
from .coordinates import geometries_of_table

# What R, pandas, databases and spreadsheets write where there is no value.
_MISSING = {
    *("na", "n/a", "#n/a", "<na>", "nan", "null", "<null>", "nodata", "-", "?", "."),
    *("unlabelled", "unlabeled", caseless(UNCLASSIFIED_LABEL)),
}
# Among names this can be a class, as of damage or burn severity.
_MISSING_AMONG_CODES = {"none", *_MISSING}

# A polygon's (vertex, 2) rings, a `Line`, or a point as one ring of one vertex.
Part = list[Array]


class Line(list[Array]):
    """A part that is a line, as a list of its one (vertex, 2) array."""


class Area(NamedTuple):
    """One feature: its geometry as WKB, its class as an integer or text, and the class's name."""

    geometry: bytes
    value: int | float | str | None = None
    name: str | None = None


@dataclass(frozen=True)
class Areas:
    """Training or reference polygons, lines and points.

    crs: WKT or a code such as "EPSG:4326". Empty means the image's own coordinates.
    source: the file or layer that they came from, for messages and to keep it from being
        overwritten.
    joined: further files that their classes came from, which must not be overwritten either.
    attributes: their ids and other attributes, if they were read from a layer.
    colours: the "#rrggbb" of any classes, by their codes or names.
    label: what messages call them, in place of the source's name.
    """

    features: tuple[Area, ...]
    crs: str = ""
    source: str = "areas"
    joined: tuple[str, ...] = ()
    attributes: Attributes = dataclasses.field(
        default_factory=Attributes, compare=False, repr=False
    )
    colours: Mapping[int | str, str] = dataclasses.field(default_factory=dict, compare=False)
    label: str = dataclasses.field(default="", compare=False)

    @classmethod
    def read(
        cls,
        path: PathLike,
        field: str | None = None,
        *,
        name_field: str | None = None,
        layer: str | None = None,
        where: str | None = None,
        crs: str | None = None,
    ) -> Areas:
        """Read a vector file, or a table with X and Y columns or a column of WKT or GeoJSON.

        `field` is the class attribute. It can be left out if it is named `class`, if only one
        could be it, or if the areas only mask an image. `where` is an SQL filter, and `crs` takes
        the place of the file's. A style that was saved with the layer gives the classes their
        colours, and codes their names. A KML's folders are read as one layer.
        """
        try:
            areas = cls._read(os.fspath(path), (field, name_field), layer, where)
        except FieldwiseError as error:
            release_frames(error)
            raise
        return areas if crs is None else replace(areas, crs=crs)

    @classmethod
    def _read(
        cls, path: str, fields: Sequence[str | None], layer: str | None, where: str | None
    ) -> Areas:
        source = path if layer else union_of_folders(path) or path
        with failing_as(f"Cannot read the areas in '{path}'"):
            dataset = gdal.OpenEx(source, gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
            table = _choose_layer(dataset, layer, path)
            table.SetAttributeFilter(where)
            fields = [fields[0] or _class_attribute(table), fields[1]]
            columns = [_column(table, name, path) for name in fields if name]
            names = [column.GetName() for column in table.schema]
            ids = []
            rows = []
            features = []
            for feature in table:
                ids.append(feature.GetFID())
                rows.append(attribute_values(feature, range(len(names)), table))
                geometry = _wkb(feature.GetGeometryRef())
                features.append(Area(geometry, *(rows[-1][column] for column in columns)))
            system = table.GetSpatialRef()
            crs = system.ExportToWkt(["FORMAT=WKT2_2018"]) if system else ""
            is_table = table.GetGeomType() == ogr.wkbNone
            kinds = {column.GetName(): _kind_of(column) for column in table.schema}
            style = saved_style(Path(path), raster=False, layer=table.GetName())
            key = table.GetFIDColumn()
        cells: dict[str, Sequence[AttributeValue]] = dict(zip(names, zip(*rows)))
        if key and key not in names:  # QGIS shows it as the first attribute.
            cells = {key: tuple(ids), **cells}
            kinds[key] = "Integer64"
        attributes = Attributes(ids, cells, *(names[n] for n in columns))
        areas = cls(tuple(features), crs, path, attributes=replace(attributes, kinds=kinds))
        return with_categories(
            with_geometry(areas) if is_table else areas, vector_categories(style)
        )

    @property
    def name(self) -> str:
        return self.label or PurePath(without_secrets(self.source)).name

    @property
    def files(self) -> tuple[str, ...]:
        """All the files that the areas were read from."""
        return self.source, *self.joined

    @property
    def ids(self) -> Sequence[int]:
        """The features' ids in their layer, or else their numbers from 1."""
        count = len(self.features)
        return self.attributes.ids if len(self.attributes.ids) == count else range(1, count + 1)

    @property
    def columns(self) -> dict[str, Sequence[AttributeValue]]:
        """The values of their attributes, by name. None are known if `features` was replaced."""
        columns = self.attributes.columns.items()
        return {name: cells for name, cells in columns if len(cells) == len(self.features)}

    def column(self, name: str) -> Sequence[AttributeValue] | None:
        """Return the values of an attribute of this name in any case, if there is one."""
        return {caseless(each): cells for each, cells in self.columns.items()}.get(caseless(name))

    def take(self, kept: Sequence[bool]) -> Areas:
        """Keep only the features that are marked, with their ids and attributes."""
        features = tuple(compress(self.features, kept))
        return replace(self, features=features, attributes=self.attributes.take(kept))

    def classes(self) -> list[int | str | None]:
        """Return each feature's class: integers if all can be, else text; None if it has none.

        "NA" and its like mean no class.
        """
        values = [_present(feature.value) for feature in self.features]
        given = [value for value in values if value is not None]
        words = {caseless(str(value)) for value in given if whole_number(value) is None}
        if words <= _MISSING_AMONG_CODES and any(whole_number(each) is not None for each in given):
            return [whole_number(value) for value in values]
        fractions = [
            value for value in given if isinstance(value, float) and not value.is_integer()
        ]
        if fractions:
            raise FieldwiseError(
                f"The class field of '{self.name}' holds {fractions[0]}. "
                "Choose a field of whole numbers or of names."
            )
        texts = ("" if value is None else str(value) for value in values)
        return [None if means_no_class(text) else text for text in texts]


def union_of_folders(path: str) -> str:
    """Return a virtual layer of all the folders of a KML, or nothing for any other file.

    OGR makes a layer of each folder. Its name goes in `class`, or in `folder` if that is taken.
    """
    if PurePath(path).suffix.lower() not in (".kml", ".kmz"):
        return ""
    with failing_as(f"Cannot read the areas in '{path}'"):
        dataset = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
        layers = [dataset.GetLayer(index) for index in range(dataset.GetLayerCount())]
        folders = [layer.GetName() for layer in layers if layer.GetFeatureCount()]
        has_class = any(layer.GetLayerDefn().GetFieldIndex("class") >= 0 for layer in layers)
    if len(layers) < 2:
        return ""
    # OGR numbers a name that repeats. Placemarks in no folder come under the file's name.
    labels = (re.sub(r"(?i)^.*\.km[lz]$", "NA", re.sub(r" \(#[0-9]+\)$", "", n)) for n in folders)
    parts = (
        f'<OGRVRTLayer name="{html.escape(label)}"><SrcDataSource shared="1">{html.escape(path)}'
        f"</SrcDataSource><SrcLayer>{html.escape(name)}</SrcLayer></OGRVRTLayer>"
        for name, label in zip(folders, labels)
    )
    return (
        '<OGRVRTDataSource><OGRVRTUnionLayer name="folders"><SourceLayerFieldName>'
        f"{'folder' if has_class else 'class'}</SourceLayerFieldName>{''.join(parts)}"
        "</OGRVRTUnionLayer></OGRVRTDataSource>"
    )


def means_no_class(text: str) -> bool:
    """Say whether a name is empty, or is one of the ways to write that there is none."""
    return caseless(text) in {"", *_MISSING}


def with_geometry(table: Areas) -> Areas:
    """Give the rows of a table with no geometry the shapes that its columns describe."""
    if not table.features:
        return table
    shapes, crs = geometries_of_table(table.columns, table.name)
    features = tuple(area._replace(geometry=wkb) for area, wkb in zip(table.features, shapes))
    return replace(table, features=features, crs=crs)


def with_categories(areas: Areas, categories: Categories | None) -> Areas:
    """Give classes the colours of a layer's categories, and unnamed codes their labels.

    The layer may be drawn by another attribute, such as a name, if that follows the class.
    """
    cells = areas.column(categories.attribute) if categories else None
    if categories is None or cells is None:
        return areas
    keys = [None if area.value is None else class_key(area.value) for area in areas.features]
    pairs = {(key, class_key(cell)) for key, cell in zip(keys, cells) if key is not None}
    if not len(pairs) == len(dict(pairs)) == len({cell for _, cell in pairs}):
        return areas
    styles = {key: categories.styles[cell] for key, cell in pairs if cell in categories.styles}
    # A name in the class attribute is what a reference is matched by, so it stays.
    names = {key: style.name for key, style in styles.items() if isinstance(key, int)}
    features = tuple(
        area._replace(name=area.name or names.get(key) or None) if isinstance(key, int) else area
        for area, key in zip(areas.features, keys)
    )
    colours = {key: style.colour for key, style in styles.items() if style.colour}
    return replace(areas, features=features, colours=colours)


def outlines(wkb: bytes) -> Iterator[Part]:
    """Yield the parts of a geometry; none if it cannot be read."""
    with suppress(ValueError, struct.error):
        return iter(_plain_polygons(wkb))
    try:
        with failing_as("Unreadable geometry"):
            geometry = ogr.CreateGeometryFromWkb(wkb) if wkb else None
            parts = list(_parts(geometry.GetLinearGeometry())) if geometry else []
    except FieldwiseError:
        return iter(())
    return iter(parts)


def _plain_polygons(wkb: bytes) -> list[Part]:
    """Read the commonest geometries, or raise a ValueError.

    OGR hands over each vertex as a tuple, which takes 7 to 50 times as long on 5 to 400 vertices.
    """
    *kind, count = struct.unpack_from("<BII", wkb)
    offset = 9 if kind == [1, ogr.wkbMultiPolygon] else 0
    parts = []
    for _ in range(count if offset else 1):
        *kind, ring_count = struct.unpack_from("<BII", wkb, offset)
        if kind != [1, ogr.wkbPolygon]:
            raise ValueError("not a little-endian polygon in two dimensions")
        offset += 9
        rings = []
        for _ in range(ring_count):
            (size,) = struct.unpack_from("<I", wkb, offset)
            ring = np.frombuffer(wkb, "<f8", 2 * size, offset + 4).reshape(size, 2)
            offset += 4 + ring.nbytes
            rings += [ring] if size >= 3 else []
        parts += [rings] if rings else []
    return parts


def _parts(geometry: Any) -> Iterator[Part]:
    kind = ogr.GT_Flatten(geometry.GetGeometryType())
    members = [geometry.GetGeometryRef(index) for index in range(geometry.GetGeometryCount())]
    if kind == ogr.wkbPoint and not geometry.IsEmpty():
        yield [np.array(geometry.GetPoints())[:, :2]]
    elif kind == ogr.wkbLineString and geometry.GetPointCount() > 1:
        yield Line([np.array(geometry.GetPoints())[:, :2]])
    elif kind in (ogr.wkbPolygon, ogr.wkbTriangle):
        rings = [np.array(ring.GetPoints())[:, :2] for ring in members if ring.GetPointCount() >= 3]
        if rings:
            yield rings
    else:
        for member in members:
            yield from _parts(member)


def _present(value: object) -> object:
    if isinstance(value, (int, float, np.number)):
        return None if math.isnan(value) else value
    return None if value is None else tidy(str(value)) or None


def _wkb(geometry: Any) -> bytes:
    return bytes(geometry.ExportToIsoWkb()) if geometry else b""


def _choose_layer(dataset: Any, name: str | None, path: str) -> Any:
    layers = {
        layer.GetName(): layer for layer in map(dataset.GetLayer, range(dataset.GetLayerCount()))
    }
    spatial = [key for key, layer in layers.items() if layer.GetGeomType() != ogr.wkbNone]
    usable = spatial or list(layers)
    if name is None and len(usable) == 1:
        return layers[usable[0]]
    if name not in layers:
        raise FieldwiseError(
            f"Choose one layer of '{path}'. Those with geometry are: "
            f"{', '.join(spatial) or 'none'}."
        )
    return layers[name]


def _kind_of(column: Any) -> str:
    kind = str(ogr.GetFieldTypeName(column.GetType()))
    subtypes = {ogr.OFSTBoolean: "Boolean", ogr.OFSTJSON: "JSON"}
    return "JSON" if kind.endswith("List") else subtypes.get(column.GetSubType(), kind)


def _class_attribute(layer: Any) -> str:
    kinds = ogr.OFTString, ogr.OFTInteger, ogr.OFTInteger64
    return class_attribute([(each.GetName(), each.GetType() in kinds) for each in layer.schema])


def _column(layer: Any, field: str, path: str) -> int:
    names = [column.GetName() for column in layer.schema]
    index = names.index(field) if field in names else layer.GetLayerDefn().GetFieldIndex(field)
    if index < 0:
        raise FieldwiseError(
            f"'{path}' has no field '{field}'. Its fields are: {', '.join(names)}."
        )
    return index
