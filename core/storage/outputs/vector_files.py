"""Vector files of one layer, and what each format can hold."""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ...attributes import AttributeValue
from ...methods.labels.legend import caseless
from ...methods.numerics.arrays import Array, chunks
from ...run import Job
from ..gdal_calls import configured, failing_as, ogr, reference_system
from .staging import VECTOR_DRIVERS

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
_FIGURES_AT_ONCE = 1 << 18
# A shapefile stores numbers as text of a fixed width, which holds those between these well.
_SHAPEFILE_NUMBERS = (1e-9, 1e18)


@dataclass(frozen=True)
class Column:
    """An attribute, with a value or None for each feature.

    kind: int, float or str, or else one of `Attributes.kinds`.
    values: an array is of floats, with NaN for None.
    """

    name: str
    kind: type | str
    values: Sequence[AttributeValue] | Array


def write_table(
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
        cells = [(n, c.values) for n, c in enumerate(storable) if not _is_array(c)]
        features = _with_figures(table.GetLayerDefn(), storable)
        for index, (geometry, feature) in enumerate(zip(geometries, features)):
            if not index % 1000:
                job.progress(index / len(columns[0].values) if columns else 0)
            feature.SetFID(key.values[index] if key else ogr.NullFID)
            feature.SetGeometry(geometry)
            for position, values in cells:
                _set_field(feature, position, values[index])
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


def _is_array(column: Column) -> bool:
    return isinstance(column.values, np.ndarray)


def _with_figures(definition: Any, columns: Sequence[Column]) -> Iterator[Any]:
    """Yield new features with the values of any arrays. A zone's are mostly 0, and take no call."""
    positions = np.flatnonzero(list(map(_is_array, columns)))
    blank = ogr.Feature(definition)
    for position in positions.tolist():
        blank.SetField(position, 0.0)
    figures = np.array([columns[n].values for n in positions], float).T
    for part in chunks(len(figures), _FIGURES_AT_ONCE // max(len(positions), 1)):
        given = figures[part] != 0
        cells = zip(positions[given.nonzero()[1]].tolist(), figures[part][given].tolist())
        for count in given.sum(axis=1).tolist():
            feature = blank.Clone()
            for position, value in islice(cells, count):
                feature.SetField(position, None if math.isnan(value) else value)
            yield feature
    while True:
        yield blank.Clone()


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
