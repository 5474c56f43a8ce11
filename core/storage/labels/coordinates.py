"""The shapes in a table that has their coordinates in two columns, or as text in one."""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ...attributes import AttributeValue
from ...errors import FieldwiseError
from ...methods.numerics.arrays import Array
from ..gdal_calls import failing_as, ogr

# Pairs of headings, in the order in which they are tried. A unit may follow, as in "X (m)".
_HEADINGS = (
    ("x", "y"),
    (
        "(decimal_?)?(lon|lng|long|longitude)(_?(dd|deg|wgs84))?",
        "(decimal_?)?(lat|latitude)(_?(dd|deg|wgs84))?",
    ),
    ("(utm_?)?(e|east|easting)", "(utm_?)?(n|north|northing)"),
    (
        "(point|coord|utm|pos)_?x|x_?(coord|coordinate|utm)",
        "(point|coord|utm|pos)_?y|y_?(coord|coordinate|utm)",
    ),
)
_NO_COORDINATE = (-9999, -999, 9999)
# Earth Engine's `.geo`, and what GeoPandas, R and PostGIS call a column of shapes.
_SHAPE_HEADINGS = r"\.?geo(m|metry|json)?|(the|wkt|wkb)_geom(etry)?|wkt|shape"


def geometries_of_table(
    columns: Mapping[str, Sequence[AttributeValue]], name: str
) -> tuple[list[bytes], str]:
    """Return each row's shape as WKB, empty if it has none, and their likely CRS.

    That is the one that they name, or WGS 84 if all could be degrees, or else empty, for the
    image's own.
    """
    for heading, cells in columns.items():
        shapes = list(map(_shape, cells)) if re.fullmatch(_SHAPE_HEADINGS, heading, re.I) else []
        if boxes := [each.GetEnvelope() for each in shapes if each]:
            named = re.search(r"(?:EPSG:+|SRID=)([0-9]+)", str(next(filter(None, cells))))
            crs = f"EPSG:{named[1]}" if named else _likely_crs(np.array(boxes)[:, [0, 2, 1, 3]])
            return [bytes(each.ExportToIsoWkb()) if each else b"" for each in shapes], crs
    return _points(columns, name)


def _shape(cell: AttributeValue) -> Any:
    """Read GeoJSON or WKT, and return None for anything else or an empty shape."""
    text = re.sub(r"^SRID=[0-9]+;", "", str(cell).strip())
    read = ogr.CreateGeometryFromJson if text.startswith("{") else ogr.CreateGeometryFromWkt
    shape = None
    with suppress(FieldwiseError), failing_as("Not a shape"):
        shape = read(text)
    return None if shape is None or shape.IsEmpty() else shape


def _likely_crs(coordinates: Array) -> str:
    return "EPSG:4326" if (np.abs(coordinates.reshape(-1, 2)) <= [180, 90]).all() else ""


def _points(columns: Mapping[str, Sequence[AttributeValue]], name: str) -> tuple[list[bytes], str]:
    plain = {re.sub(r"\s*[(\[].*", "", key).strip().replace(" ", "_"): key for key in columns}
    for pair in _HEADINGS:
        found = [[plain[key] for key in plain if re.fullmatch(each, key, re.I)] for each in pair]
        if all(found):
            break
    else:
        raise FieldwiseError(
            f"'{name}' has no geometry, and no coordinates in columns named X and Y, or longitude "
            f"and latitude. Its columns are: {', '.join(columns) or 'none'}."
        )
    points = np.array([list(map(_number, columns[keys[0]])) for keys in found], float).T
    known = np.isfinite(points).all(axis=1) & ~np.isin(points, _NO_COORDINATE).all(axis=1)
    if not known.any():
        raise FieldwiseError(
            f"The columns {found[0][0]} and {found[1][0]} of '{name}' hold no coordinates that can "
            "be read. Give them as plain numbers, such as 15.25."
        )
    wkbs = [struct.pack("<BIdd", 1, 1, *xy) if ok else b"" for xy, ok in zip(points, known)]
    return wkbs, _likely_crs(points[known])


def _number(cell: AttributeValue) -> float:
    """Read a number as spreadsheets write it, or return NaN."""
    text = re.sub(r"[\s'°]", "", str(cell)).replace("\u2212", "-")
    # Of a point and a comma, the later is the decimal sign and the other groups thousands.
    grouping = "," if text.rfind(".") > text.rfind(",") or text.count(",") > 1 else "."
    try:
        return float(text.replace(grouping, "").replace(",", "."))
    except ValueError:
        return math.nan
