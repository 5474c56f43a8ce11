"""Text from other programs' files, which is not always UTF-8."""

from __future__ import annotations

import codecs
import json
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from .gdal_calls import ogr

# Windows programs save in the system's own code page. Elsewhere, the Western one is likeliest.
LEGACY_ENCODING = "mbcs" if sys.platform == "win32" else "cp1252"


def decoded(text: str | bytes | None, code_page: str = "") -> str:
    """Decode text: as UTF-8 or marked UTF-16 if it is that, and else in a legacy code page.

    Where a name is not UTF-8, GDAL hands over its bytes, bare or escaped in a string.
    """
    data = text if isinstance(text, bytes) else (text or "").encode(errors="surrogateescape")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16" if wide else "utf-8-sig", code_page):
        with suppress(UnicodeError, LookupError):
            return data.decode(encoding)
    return data.decode(LEGACY_ENCODING, errors="replace")


def attribute_values(feature: Any, columns: Iterable[int], layer: Any) -> list[Any]:
    """Return some values of an OGR feature. A list comes as JSON.

    Inside QGIS, GDAL leaves a dBASE table's text undecoded.
    """
    items = ("ENCODING_FROM_CPG", "ENCODING_FROM_LDID")
    code_page = next(filter(None, (layer.GetMetadataItem(i, "SHAPEFILE") for i in items)), "")

    def value_of(column: int) -> Any:
        value = feature.GetField(column)
        if isinstance(value, list):
            return json.dumps(value, ensure_ascii=False)
        if not isinstance(value, (str, bytes)):
            return value
        if feature.GetFieldType(column) == ogr.OFTBinary:
            return bytes(feature.GetFieldAsBinary(column))
        return decoded(value, code_page)

    return list(map(value_of, columns))
