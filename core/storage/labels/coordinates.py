"""Points in a table that has their coordinates in two columns."""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Mapping, Sequence

import numpy as np

from ...attributes import AttributeValue
from ...errors import FieldwiseError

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


def points_of_table(
    columns: Mapping[str, Sequence[AttributeValue]], name: str
) -> tuple[list[bytes], str]:
    """Return each row's point as WKB, empty if it has none, and their likely CRS.

    That is WGS 84 if all could be degrees, and otherwise empty, for the image's own.
    """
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
    known = np.isfinite(points).all(axis=1)
    if not known.any():
        raise FieldwiseError(
            f"The columns {found[0][0]} and {found[1][0]} of '{name}' hold no coordinates that can "
            "be read. Give them as plain numbers, such as 15.25."
        )
    in_degrees = (np.abs(points[known]) <= [180, 90]).all()
    wkbs = [struct.pack("<BIdd", 1, 1, *xy) if ok else b"" for xy, ok in zip(points, known)]
    return wkbs, "EPSG:4326" if in_degrees else ""


def _number(cell: AttributeValue) -> float:
    """Read a number as spreadsheets write it, or return NaN."""
    text = re.sub(r"[\s'°]", "", str(cell)).replace("\u2212", "-")
    # Of a point and a comma, the later is the decimal sign and the other groups thousands.
    grouping = "," if text.rfind(".") > text.rfind(",") or text.count(",") > 1 else "."
    try:
        return float(text.replace(grouping, "").replace(",", "."))
    except ValueError:
        return math.nan
