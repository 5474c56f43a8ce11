"""The class names and colours in QGIS's styles, whether saved or of a layer that is open."""

from __future__ import annotations

import html
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ...choices import MAX_CLASSES
from ...errors import FieldwiseError
from ...methods.labels.legend import tidy, whole_number
from ..gdal_calls import failing_as, gdal
from ..markup import Element, parse_xml
from ..outputs.style_files import style_of
from ..text import decoded

# A rule of the kind that QGIS makes of a category, such as "class" = 'water'.
_EQUALITY = re.compile(r"""\s*"?([^"=]+?)"?\s*=\s*(?:'((?:[^']|'')*)'|(-?[0-9.]+))\s*""")


class ClassStyle(NamedTuple):
    """A class's label and its #rrggbb colour. Either is empty if the style gives none."""

    name: str
    colour: str


class Categories(NamedTuple):
    """How a vector layer is drawn by the values of one attribute, which go by `class_key`."""

    attribute: str
    styles: dict[int | str, ClassStyle]


def class_key(value: object) -> int | str:
    """Return the form in which 3, 3.0 and " 3" are one class."""
    number = whole_number(value)
    return tidy(str(value)) if number is None else number


def saved_style(path: Path, raster: bool, layer: str = "") -> str:
    """Return the QML that QGIS opens a file with, or empty if it has none.

    `layer` is needed only for a GeoPackage that has several.
    """
    if not raster and path.suffix.lower() == ".gpkg" and (stored := _stored_style(path, layer)):
        return stored
    style = style_of(path, raster)
    with suppress(OSError):
        return decoded(style.read_bytes()) if style else ""
    return ""


def raster_classes(style: str) -> dict[int, ClassStyle]:
    """Read the classes of a paletted style, or of a colour ramp with a stop for each code."""
    entries = _entries("paletteEntry", style)
    if not entries and 'type="singlebandpseudocolor"' in style:
        entries = _entries("item", style)
        codes = [whole_number(entry.get("value")) for entry in entries]
        first = codes[0] if codes else None
        consecutive = first is not None and codes == [*range(first, first + len(codes))]
        if not (consecutive or 'colorRampType="EXACT"' in style):
            return {}
    classes = {}
    for entry in entries:
        code = whole_number(entry.get("value"))
        if code is not None and re.fullmatch("#[0-9a-fA-F]{6}", entry.get("color", "")):
            classes[code] = ClassStyle(_name(entry.get("label", ""), code), entry["color"])
    # QGIS lists every entry of a file's palette, of which there may be 65,536.
    return {code: each for code, each in classes.items() if each.name or code <= MAX_CLASSES}


def vector_categories(style: str) -> Categories | None:
    """Read a categorized style, or one whose rules each pick a value of the same attribute."""
    found = re.search(r"<renderer-v2\b.*</renderer-v2>", style, re.S)
    try:
        renderer = parse_xml(found[0].encode(errors="replace"), "style") if found else None
    except FieldwiseError:
        renderer = None
    if renderer is None:
        return None
    symbols = (part.children for part in renderer.children if part.tag == "symbols")
    colours = {each.attributes.get("name"): _colour(each) for each in next(symbols, [])}
    attributes = set()
    styles = {}
    for item in renderer.all("category", "rule"):
        for attribute, value in _values_picked(item, renderer):
            attributes.add(attribute)
            key = class_key(value)
            name = _name(item.attributes.get("label", ""), key)
            styles[key] = ClassStyle(name, colours.get(item.attributes.get("symbol"), ""))
    return Categories(attributes.pop(), styles) if len(attributes) == 1 else None


def _stored_style(geopackage: Path, layer: str) -> str:
    with suppress(FieldwiseError), failing_as("Not a dataset"):
        dataset = gdal.OpenEx(str(geopackage), gdal.OF_VECTOR)
        for row in (dataset and dataset.GetLayerByName("layer_styles")) or ():
            items = row.items()
            if layer in ("", items.get("f_table_name")) and items.get("useAsDefault"):
                return decoded(items.get("styleQML"))
    return ""


def _entries(tag: str, style: str) -> list[dict[str, str]]:
    tags = re.findall(f'<{tag}((?:\\s+\\w+="[^"]*")*)', style)
    return [
        {key: html.unescape(value) for key, value in re.findall(r'(\w+)="([^"]*)"', each)}
        for each in tags
    ]


def _name(label: str, value: int | str) -> str:
    """Return a label, unless it only repeats the value, as QGIS's own labels do."""
    repeats = class_key(label) == value or not re.search(r"[^\W\d_]", label)
    return "" if repeats else tidy(label)


def _values_picked(item: Element, renderer: Element) -> list[tuple[str, str]]:
    """Return the attribute and each value that a category or a rule stands for."""
    if item.tag == "rule":
        match = _EQUALITY.fullmatch(item.attributes.get("filter", ""))
        return [(match[1], match[3] or match[2].replace("''", "'"))] if match else []
    attribute = renderer.attributes.get("attr", "").strip('"')
    # A merged category lists its values.
    values = [each.attributes.get("value", "") for each in [item, *item.all("val")]]
    return [(attribute, value) for value in values if value]


def _colour(symbol: Element) -> str:
    """Return a symbol's fill colour, or that of its topmost line if it is not filled."""
    fills = []
    lines = []
    for layer in symbol.all("layer"):
        # Before QGIS 3.18 the settings were `prop` elements.
        settings = {
            each.attributes.get("name") or each.attributes.get("k"): (
                each.attributes.get("value") or each.attributes.get("v", "")
            )
            for each in layer.all("Option", "prop")
        }
        if settings.get("style") != "no":
            fills.append(settings.get("color", ""))
        lines.append(settings.get("line_color") or settings.get("outline_color", ""))
    for colour in [*fills, *reversed(lines)]:
        parts = [whole_number(part) for part in colour.split(",")[:4]]
        channels = [part for part in parts if part is not None and 0 <= part < 256]
        if len(channels) == 4 and channels[3]:
            return "#" + bytes(channels[:3]).hex()
    return ""
