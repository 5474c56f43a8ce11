"""Class names and colours as other tools keep them."""

from __future__ import annotations

import os
import re
from typing import Any, NamedTuple

from ...methods.labels.legend import tidy, whole_number
from ..gdal_calls import failing_as, gdal
from ..imagery.raster import Raster
from ..imagery.scene import Scene
from ..text import attribute_values, decoded

# What an attribute table's columns are called where their use is not marked, best first.
_CODE_HEADINGS = ("value", r"(pixel|class|grid)?_?(value|code|id)|class|dn")
_NAME_HEADINGS = (r"class_?names?", r".*(name|class|label|cover|legend|categ|desc|type).*", ".*")
_NOT_NAMES = r".*colou?r.*|rgb|hex"


class _Entry(NamedTuple):
    code: int
    name: str
    colour: str


class _TableColumn(NamedTuple):
    heading: str
    usage: int
    cells: list[Any]

    @property
    def is_text(self) -> bool:
        return any(isinstance(cell, str) and re.search(r"[^\W\d_]", cell) for cell in self.cells)


def foreign_legend(scene: Scene) -> tuple[dict[int, str], dict[int, str]]:
    """Read names and colours by code, from categories, palette and attribute table."""
    dataset = scene.raster.dataset()
    dataset.GetMetadata()  # GDAL would otherwise not load the .aux.xml for category names.
    band = dataset.GetRasterBand(scene.numbers[0])
    names = dict(enumerate(map(decoded, band.GetCategoryNames() or [])))
    palette = band.GetColorTable()
    count = palette.GetCount() if palette else 0
    colours = {code: _hex(palette.GetColorEntry(code)) for code in range(count)}
    tables = _attribute_table(band.GetDefaultRAT()), _arcgis_table(scene.raster)
    for code, name, colour in [*_entries(tables[0]), *_entries(tables[1])]:
        names[code] = name if whole_number(name) != code and name else names.get(code, "")
        if colour:
            colours[code] = colour
    tidied = {code: tidy(name) for code, name in names.items()}
    named = {code: name for code, name in tidied.items() if name not in ("", str(code))}
    return named, colours


def _attribute_table(table: Any) -> list[_TableColumn]:
    columns = []
    for index in range(table.GetColumnCount() if table else 0):
        is_text = table.GetTypeOfCol(index) == gdal.GFT_String
        cells = [
            decoded(table.GetValueAsString(row, index))
            if is_text
            else table.GetValueAsDouble(row, index)
            for row in range(table.GetRowCount())
        ]
        columns.append(
            _TableColumn(decoded(table.GetNameOfCol(index)), table.GetUsageOfCol(index), cells)
        )
    return columns


def _arcgis_table(raster: Raster) -> list[_TableColumn]:
    path = f"{os.fspath(raster)}.vat.dbf"
    # An address with a query would lead to the raster again.
    if "?" in path or gdal.VSIStatL(path) is None:
        return []
    with failing_as(f"Cannot read the class names in '{raster.name}.vat.dbf'"):
        dataset = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
        layer = dataset.GetLayer(0)
        headings = [decoded(field.GetName()) for field in layer.schema]
        rows = [attribute_values(row, range(len(headings)), layer) for row in layer]
    return [
        _TableColumn(heading, gdal.GFU_Generic, list(cells))
        for heading, cells in zip(headings, zip(*rows))
    ]


def _entries(columns: list[_TableColumn]) -> list[_Entry]:
    """Read the code, name and colour in each row of an attribute table.

    Without a column of codes, a row's number is its code.
    """
    count = len(columns[0].cells) if columns else 0
    texts = [c for c in columns if c.is_text and not re.fullmatch(_NOT_NAMES, c.heading, re.I)]
    numbers = [column for column in columns if not column.is_text]
    codes = _marked(columns, gdal.GFU_MinMax) or _headed(numbers, *_CODE_HEADINGS)
    names = _marked(columns, gdal.GFU_Name) or _headed(texts, *_NAME_HEADINGS)
    rgb = [
        _marked(columns, usage) or _headed(numbers, heading)
        for usage, heading in zip(
            (gdal.GFU_Red, gdal.GFU_Green, gdal.GFU_Blue), ("r(ed)?", "g(reen)?", "b(lue)?")
        )
    ]
    rows = zip(
        map(whole_number, codes or _marked(columns, gdal.GFU_Min) or range(count)),
        names or [""] * count,
        _colours(rgb) or [""] * count,
    )
    return [
        _Entry(code, str(name or ""), colour) for code, name, colour in rows if code is not None
    ]


def _marked(columns: list[_TableColumn], usage: int) -> list[Any]:
    return next((column.cells for column in columns if column.usage == usage), [])


def _headed(columns: list[_TableColumn], *patterns: str) -> list[Any]:
    fitting = (c for each in patterns for c in columns if re.fullmatch(each, c.heading, re.I))
    return next((column.cells for column in fitting), [])


def _colours(rgb: list[list[Any]]) -> list[str]:
    """Read colours from columns of red, green and blue, which run to 255 or to 1."""
    parts = [part for column in rgb for part in column]
    if not (all(rgb) and all(isinstance(part, (int, float)) and 0 <= part < 256 for part in parts)):
        return []
    gain = 255 if max(parts) <= 1 else 1
    return [_hex(tuple(round(gain * part) for part in colour)) for colour in zip(*rgb)]


def _hex(rgb: tuple[int, ...]) -> str:
    return "#" + bytes(min(max(part, 0), 255) for part in rgb[:3]).hex()
