"""Class names and colours as other tools keep them."""

from __future__ import annotations

import json
import os
import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...methods.labels.legend import tidy, whole_number
from ...methods.numerics.arrays import Array
from ..gdal_calls import failing_as, gdal
from ..imagery.raster import Raster
from ..imagery.scene import Scene
from ..text import attribute_values, decoded

# What an attribute table's columns are called where their use is not marked, best first.
_CODE_HEADINGS = ("value", r"(pixel|raster|cell|grid|class)[ _]?(value|val)|grid[ _]?code|dn")
_NOT_CODES = (
    r".*(count|hist|area|pixels).*|r(ed)?|g(reen)?|b(lue)?|alpha|opacity|(o|f|object|row)id_?"
)
_NAME_HEADINGS = (r"class[ _]?names?", r".*(name|class|label|cover|legend|categ|type).*", ".*")
_NOT_NAMES = r".*colou?r.*|rgb|hex"
_REMARKS = r".*(source|note|remark|comment|desc|area|date|author|url).*"
# A column with fewer names than this share of another's holds groups of classes.
_LEAST_VARIETY = 0.75
# Metadata items that list the codes and their names. The first are those of the CF conventions.
_LISTING_KEYS = (("flag_values", "flag_meanings"), ("class_values", "class_names"))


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
    """Read names and colours by code, from metadata, categories, palette and attribute table."""
    dataset = scene.raster.dataset()
    dataset.GetMetadata()  # GDAL would otherwise not load the .aux.xml for category names.
    band = dataset.GetRasterBand(scene.numbers[0])
    names = dict(enumerate(map(decoded, band.GetCategoryNames() or [])))
    if not any(names.values()):
        names = _names_in_metadata(scene, band)
    palette = band.GetColorTable()
    count = palette.GetCount() if palette else 0
    colours = {code: _hex(palette.GetColorEntry(code)) for code in range(count)}
    tables = _attribute_table(band.GetDefaultRAT()), _arcgis_table(scene.raster)
    for code, name, colour in [*_entries(tables[0], scene), *_entries(tables[1], scene)]:
        names[code] = name if whole_number(name) != code and name else names.get(code, "")
        if colour:
            colours[code] = colour
    tidied = {code: tidy(name) for code, name in names.items()}
    named = {code: name for code, name in tidied.items() if name not in ("", str(code))}
    return named, colours


def _names_in_metadata(scene: Scene, band: Any) -> dict[int, str]:
    """Read a legend such as WorldCover's or ESA CCI's, if it names most of the pixels.

    A raster of measurements may list a few flags in the same way.
    """
    own = {decoded(key): decoded(item) for key, item in band.GetMetadata().items()}
    items = {key.lower(): item for key, item in (scene.metadata | own).items()}
    pairs = _listed(items.get("legend") or items.get("classes") or "")
    pairs += [(key[6:], item) for key, item in items.items() if re.fullmatch(r"class_[0-9]+", key)]
    for codes_key, names_key in _LISTING_KEYS:
        codes = re.findall(r"-?[0-9.]+", items.get(codes_key, ""))
        text = items.get(names_key, "").strip("{}[]")
        words = text.split("," if text.count(",") == len(codes) - 1 else None)
        if len(codes) == len(words):
            pairs += zip(codes, (word.strip(" \"'").replace("_", " ") for word in words))
    numbered = ((whole_number(code), name) for code, name in pairs)
    # NetCDF 3 has no unsigned bytes, so it lists 130 as -126.
    is_byte = scene.stored_dtype == np.uint8
    names = {code % 256 if is_byte else code: name for code, name in numbered if code is not None}
    return names if names and _share_among(_some_pixels(scene), list(names)) > 0.5 else {}


def _listed(text: str) -> list[tuple[str, str]]:
    """Read codes and their names from JSON, from a line for each, or from one line.

    >>> _listed("10  Tree cover 100 Moss"), _listed("1: Over 5 m, 2: Under")
    ([('10', 'Tree cover'), ('100', 'Moss')], [('1', 'Over 5 m'), ('2', 'Under')])
    """
    with suppress(ValueError, AttributeError):
        return [(code, name) for code, name in json.loads(text).items() if isinstance(name, str)]
    parted_by = r"[,;]\s*" if re.search(r"[,;]\s*[0-9]", text) else r"\s+"
    start = r"^\s*" if "\n" in text.strip() else f"(?:^|{parted_by})"
    _, *parts = re.split(start + r"([0-9]+)[ \t:=-]+(?=[^\W\d])", text, flags=re.M)
    return [(code, name.strip(" ,;\r\n")) for code, name in zip(parts[::2], parts[1::2])]


def _some_pixels(scene: Scene) -> Array:
    """Return a few of a map's values, but for 0, which is often a collar that no legend lists."""
    parts = (scene.read(window) for window in scene.grid.window.scattered_windows())
    return np.concatenate([values[0, valid & (values[0] != 0)] for values, valid in parts])


def _share_among(pixels: Array, codes: list[int]) -> float:
    return float(np.isin(pixels, codes).mean()) if len(pixels) else 1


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


def _entries(columns: list[_TableColumn], scene: Scene) -> list[_Entry]:
    """Read the code, name and colour in each row of an attribute table."""
    if not (columns and columns[0].cells):
        return []
    count = len(columns[0].cells)
    numbers = [column for column in columns if not column.is_text]
    codes = (
        _marked(columns, gdal.GFU_MinMax)
        or _headed(numbers, *_CODE_HEADINGS)
        or _marked(columns, gdal.GFU_Min)
        or _codes_that_fit(numbers, count, scene)
    )
    names = _marked(columns, gdal.GFU_Name) or _finest_names(columns)
    rgb = [
        _marked(columns, usage) or _headed(numbers, heading)
        for usage, heading in zip(
            (gdal.GFU_Red, gdal.GFU_Green, gdal.GFU_Blue), ("r(ed)?", "g(reen)?", "b(lue)?")
        )
    ]
    rows = zip(map(whole_number, codes), names or [""] * count, _colours(rgb) or [""] * count)
    return [
        _Entry(code, str(name or ""), colour) for code, name, colour in rows if code is not None
    ]


def _finest_names(columns: list[_TableColumn]) -> list[Any]:
    """Choose the column of names by its heading, unless that only groups finer classes."""

    def variety(cells: list[Any]) -> int:
        return len(set(filter(None, cells)))

    texts = [
        each
        for each in columns
        if each.is_text
        and not re.fullmatch(_NOT_NAMES, each.heading, re.I)
        and not all(str(cell).startswith("#") for cell in filter(None, each.cells))
    ]
    texts.sort(key=lambda column: -variety(column.cells))
    rivals = [each for each in texts if not re.fullmatch(_REMARKS, each.heading, re.I)]
    # Remarks serve as names only if there is nothing else, and they tell the rows apart.
    names = _headed(rivals, *_NAME_HEADINGS) or next(
        (c.cells for c in texts if variety(c.cells) > 1), []
    )
    is_coarse = rivals and variety(names) < _LEAST_VARIETY * variety(rivals[0].cells)
    return rivals[0].cells if is_coarse else names


def _codes_that_fit(numbers: list[_TableColumn], count: int, scene: Scene) -> list[int]:
    """Find the column of codes by the map's pixels, where no heading tells.

    Erdas Imagine's tables have no such column, but a row for every value from 0.
    """
    pixels = _some_pixels(scene)
    generic = [each for each in numbers if each.usage == gdal.GFU_Generic]
    generic.sort(key=lambda column: not re.search("code|value|class", column.heading, re.I))
    candidates = [
        [code for code in map(whole_number, column.cells) if code is not None]
        for column in generic
        if not re.fullmatch(_NOT_CODES, column.heading, re.I)
    ]
    candidates = [codes for codes in candidates if len(set(codes)) == count]
    # A column that counts the rows fits many a map by chance, so any other comes first.
    candidates.sort(key=lambda codes: np.ptp(codes) == count - 1)
    if (pixels < count).all():
        candidates.append(list(range(count)))
    best = max(candidates, key=lambda codes: _share_among(pixels, codes), default=[])
    return best if _share_among(pixels, best) > 0.5 else []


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
