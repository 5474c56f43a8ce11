"""Class names and colours in raster files: written for any QGIS, and read from any tool."""

from __future__ import annotations

import html
import json
import re
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import FieldwiseError
from ...methods.labels.legend import (
    RESERVED_COLOUR,
    RESERVED_LABEL,
    Legend,
    MapClass,
    tidy,
    whole_number,
)
from ..gdal_calls import gdal, open_raster
from ..imagery.scene import Scene
from ..outputs.staging import STYLE_MARK
from ..outputs.writer import RasterFormat, format_tag, has_format

_KIND = "class map"
_CLASSES_KEY = "FIELDWISE_CLASSES"
_RESERVED_KEY = "FIELDWISE_RESERVED"
_STYLE = """<!DOCTYPE qgis>
{mark}
<qgis version="3.22" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="paletted" band="1" opacity="1" alphaBand="-1">
      <colorPalette>
{entries}
      </colorPalette>
    </rasterrenderer>
  </pipe>
</qgis>
"""


def class_map_format(legend: Legend) -> RasterFormat:
    classes = [[entry.code, entry.name, entry.colour] for entry in legend]
    # GDAL unescapes XML entities in metadata once too often, so no ampersand is left in it.
    listing = json.dumps(classes).replace("&", "\\u0026")
    metadata = {**format_tag(_KIND), _CLASSES_KEY: listing, _RESERVED_KEY: str(legend.reserved)}
    reserved = MapClass(0, RESERVED_LABEL, RESERVED_COLOUR)
    entries = {**{entry.code: entry for entry in legend}, legend.reserved: reserved}
    return RasterFormat(
        ["Class"], legend.dtype, legend.nodata, metadata, partial(_decorate, entries)
    )


def flag_format(name: str, entries: dict[int, tuple[str, str]]) -> RasterFormat:
    """A Byte raster of a few values, each with its label and colour. 255 is nodata."""
    classes = {code: MapClass(code, *entry) for code, entry in entries.items()}
    return RasterFormat([name], np.dtype(np.uint8), 255, decorate=partial(_decorate, classes))


def own_legend(scene: Scene) -> tuple[Legend, int] | None:
    """The legend and reserved value of a map that Fieldwise wrote."""
    if not has_format(scene.metadata, _KIND, scene.name):
        return None
    try:
        classes = json.loads(scene.metadata[_CLASSES_KEY])
        legend = Legend(
            tuple(MapClass(int(code), tidy(name), colour) for code, name, colour in classes)
        )
        return legend, int(scene.metadata[_RESERVED_KEY])
    except (KeyError, TypeError, ValueError) as error:
        raise FieldwiseError(
            f"The list of classes in the metadata of '{scene.name}' is damaged."
        ) from error


def foreign_legend(scene: Scene) -> tuple[dict[int, str], dict[int, str]]:
    """Names and colours by code, from categories, palette, attribute table and QGIS style."""
    dataset = open_raster(scene.path)
    dataset.GetMetadata()  # GDAL would otherwise not load the .aux.xml for category names.
    band = dataset.GetRasterBand(scene.numbers[0])
    names = dict(enumerate(band.GetCategoryNames() or []))
    palette = band.GetColorTable()
    count = palette.GetCount() if palette else 0
    colours = {code: _hex(palette.GetColorEntry(code)) for code in range(count)}
    for code, name, colour in _table_entries(band.GetDefaultRAT()) + _style_entries(scene.path):
        names[code] = name or names.get(code, "")
        if colour:
            colours[code] = colour
    tidied = {code: tidy(name) for code, name in names.items()}
    return {code: name for code, name in tidied.items() if name not in ("", str(code))}, colours


def _decorate(entries: dict[int, MapClass], dataset: Any, path: Path) -> None:
    band = dataset.GetRasterBand(1)
    if band.DataType != gdal.GDT_UInt32:  # GeoTIFF has no palette for these.
        palette = gdal.ColorTable()
        for code, entry in entries.items():
            palette.SetColorEntry(code, tuple(bytes.fromhex(entry.colour[1:])))
        band.SetColorTable(palette)
        band.SetCategoryNames(
            [entries[c].label if c in entries else "" for c in range(max(entries) + 1)]
        )
    # From a palette alone, QGIS would list all 256 or 65,536 values in the legend.
    lines = (
        f'        <paletteEntry value="{code}" color="{entry.colour}" alpha="255" '
        f'label="{html.escape(entry.label)}"/>'
        for code, entry in entries.items()
    )
    path.with_suffix(".qml").write_text(
        _STYLE.format(mark=STYLE_MARK, entries="\n".join(lines)), encoding="utf-8"
    )


def _hex(rgb: tuple[int, ...]) -> str:
    return "#" + bytes(min(max(part, 0), 255) for part in rgb[:3]).hex()


def _table_entries(table: Any) -> list[tuple[int, str, str]]:
    if table is None:
        return []
    value, name, *rgb = (
        table.GetColOfUsage(usage)
        for usage in (gdal.GFU_MinMax, gdal.GFU_Name, gdal.GFU_Red, gdal.GFU_Green, gdal.GFU_Blue)
    )
    return [
        (
            table.GetValueAsInt(row, value) if value >= 0 else row,
            table.GetValueAsString(row, name) if name >= 0 else "",
            _hex(tuple(table.GetValueAsInt(row, part) for part in rgb)) if min(rgb) >= 0 else "",
        )
        for row in range(table.GetRowCount())
    ]


def _style_entries(path: str) -> list[tuple[int, str, str]]:
    style = ""
    with suppress(OSError, ValueError):
        style = Path(path).with_suffix(".qml").read_text(encoding="utf-8")
    entries = []
    for tag in re.findall(r'<paletteEntry((?:\s+\w+="[^"]*")*)', style):
        found = dict(re.findall(r'(\w+)="([^"]*)"', tag))
        code = whole_number(found.get("value"))
        if code is not None and re.fullmatch("#[0-9a-fA-F]{6}", found.get("color", "")):
            entries.append((code, html.unescape(found.get("label", "")), found["color"]))
    return entries
