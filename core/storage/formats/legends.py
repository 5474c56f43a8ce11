"""Class names and colours in raster files: written for any QGIS, and read from any tool."""

from __future__ import annotations

import html
import json
import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import FieldwiseError
from ...methods.labels.legend import UNCLASSIFIED_LABEL, Legend, MapClass, caseless, tidy
from ..gdal_calls import gdal
from ..imagery.bands import stored_range
from ..imagery.scene import Scene
from ..outputs.style_files import write_style
from ..outputs.writer import FORMAT_KEY, RasterFormat, format_tag, has_format
from .foreign_legends import foreign_legend
from .imagery import shared_date
from .qgis_styles import raster_classes, saved_style

_KIND = "class map"
_CLASSES_KEY = "FIELDWISE_CLASSES"
_RESERVED_KEY = "FIELDWISE_RESERVED"
_STYLE = """<qgis version="3.22" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="paletted" band="1" opacity="1" alphaBand="-1">
      <colorPalette>
{entries}
      </colorPalette>
    </rasterrenderer>
  </pipe>
</qgis>"""

# What legends call a code that is no class, in plain letters and without spaces.
_NODATA_NAMES = re.compile(
    "no(input|valid)?data(available|value)?|missingdata|fillvalue|outside(the)?(study)?area"
    "|(non?|not|un|nao)o[bs]serv(ed|ations?|ado|ato|e)|s(em|in)(dados?|datos?|informac(ao|ion))"
    "|(keine|fehlende)daten|keinwert|nichtbeobachtet|(pasde|sans|aucune)donnees?|donneesmanquantes"
    "|nessundato|senzadati|datimancanti"
)
_UNCLASSIFIED_NAMES = re.compile(
    "(un|not)(classified|classifiable|labell?ed|assigned|defined|known)|no(class|label)|ignored?"
    "|(nao|non?|sin)class?(ifica[dt]o|ificar|ifie|e)|(un|nicht)klassifiziert"
    "|descon(ocido|hecido)|inconnu|unbekannt|sconosciuto"
)

CONFIDENCE_FORMAT = RasterFormat(["Confidence"])


class StoredLegend(NamedTuple):
    """What a raster and its style say of its classes, by code.

    reserved: the value of undecided pixels, in a map of ours; None in another tool's.
    renamed: the new name of each class that has another in its style than in its file.
    """

    names: dict[int, str]
    colours: dict[int, str]
    reserved: int | None
    renamed: dict[str, str]

    @property
    def nodata(self) -> set[int]:
        """The codes of ground that was not seen. What a map of ours lists is always a class."""
        if self.reserved is not None:
            return set()
        return {code for code, name in self.names.items() if _means_nodata(name)}

    @property
    def unclassified(self) -> set[int]:
        """The codes of pixels that were seen, but given no class."""
        if self.reserved is not None:
            return {self.reserved}
        return {code for code, name in self.names.items() if means_unclassified(name)}

    @property
    def explains_zero(self) -> bool:
        """Whether it says what 0 is. A background may be a class, or lie outside the map."""
        name = self.names.get(0, "")
        return self.reserved is not None or (bool(name) and _letters(name) != "background")


def class_map_format(legend: Legend, *sources: Scene) -> RasterFormat:
    """Return the format of a class map, with the legend and any date that its sources share."""
    classes = [[entry.code, entry.name, entry.colour] for entry in legend]
    # GDAL unescapes XML entities in metadata once too often, so no ampersand is left in it.
    listing = json.dumps(classes).replace("&", "\\u0026")
    metadata = {**format_tag(_KIND), _CLASSES_KEY: listing, _RESERVED_KEY: str(legend.reserved)}
    metadata |= shared_date(sources)
    return foreign_map_format(legend, metadata)


def flag_format(name: str, entries: dict[int, tuple[str, str]]) -> RasterFormat:
    """Return the format of a Byte raster of a few labelled values. 255 is nodata."""
    classes = {code: MapClass(code, *entry) for code, entry in entries.items()}
    return _paletted(name, np.dtype(np.uint8), 255, classes, {})


def foreign_map_format(legend: Legend, metadata: Mapping[str, str]) -> RasterFormat:
    """Return the format of a map that says no more of its 0 than another tool's did."""
    entries = {entry.code: entry for entry in (*legend, legend.reserved_class)}
    return _paletted("Class", legend.dtype, legend.nodata, entries, metadata)


def read_legend(scene: Scene) -> StoredLegend:
    """Read a raster's class names and colours. Those that the user set in QGIS come first."""
    names, colours, reserved = _own_legend(scene) or (*foreign_legend(scene), None)
    in_file = dict(names)
    saved = raster_classes(saved_style(Path(scene.raster), raster=True))
    for code, (name, colour) in [*saved.items(), *scene.raster.classes.items()]:
        if reserved is None or code in in_file:
            names |= {code: tidy(name)} if name else {}
            colours |= {code: colour} if colour else {}
    former = {old: names[code] for code, old in in_file.items() if old not in ("", names[code])}
    return StoredLegend(names, colours, reserved, former)


def without_codes(scene: Scene, codes: Collection[int]) -> Scene:
    """Make nodata of some codes of a class map."""
    (band,) = scene.bands
    more = (stored_range((c, c), band.dtype, band.scale, band.offset) for c in codes)
    return replace(scene, bands=(replace(band, nodata_ranges=(*band.nodata_ranges, *more)),))


def holds_classes(scene: Scene) -> bool:
    """Say whether a raster declares that it holds codes: by our tag, a palette or names."""
    if scene.band_count > 1:
        return False
    whole_numbers = scene.dtype.kind != "f"
    if FORMAT_KEY in scene.metadata:
        return whole_numbers
    legend = read_legend(scene)
    # Panchromatic images often come with a palette of greys.
    coloured = any(colour[1:] != 3 * colour[1:3] for colour in legend.colours.values())
    return bool(legend.names) or (coloured and whole_numbers)


def means_unclassified(name: str) -> bool:
    """Say whether a name is one such as Unclassified or "Unknown (cloud)", or is ours for that."""
    ours = caseless(name) == caseless(UNCLASSIFIED_LABEL)
    return ours or bool(_UNCLASSIFIED_NAMES.fullmatch(_letters(name.split("(")[0])))


def _means_nodata(name: str) -> bool:
    """Say whether a name is one such as NODATA, "0 - Non Observed" or "Clouds/No Data"."""
    parts = map(_letters, re.split("[/(]", name))
    return caseless(name) in ("n/a", "missing") or any(map(_NODATA_NAMES.fullmatch, parts))


def _letters(name: str) -> str:
    """Return the letters of a name, without its numbering, spaces or accents."""
    return "".join(filter(str.isalpha, unicodedata.normalize("NFKD", name.casefold())))


def _own_legend(scene: Scene) -> tuple[dict[int, str], dict[int, str], int] | None:
    """Return the names, colours and unclassified value of a map that Fieldwise wrote."""
    if not has_format(scene.metadata, _KIND, scene.name):
        return None
    try:
        classes = json.loads(scene.metadata[_CLASSES_KEY])
        legend = Legend(
            tuple(MapClass(int(code), tidy(name), colour) for code, name, colour in classes)
        )
        reserved = int(scene.metadata[_RESERVED_KEY])
    except (KeyError, TypeError, ValueError) as error:
        raise FieldwiseError(
            f"The list of classes in the metadata of '{scene.name}' is damaged."
        ) from error
    return {c.code: c.name for c in legend}, {c.code: c.colour for c in legend}, reserved


def _paletted(
    name: str,
    dtype: np.dtype,
    nodata: int,
    entries: dict[int, MapClass],
    metadata: Mapping[str, str],
) -> RasterFormat:
    return RasterFormat(
        [name],
        dtype,
        nodata,
        metadata,
        partial(_decorate, entries),
        listed=entries,
        write_legend=partial(_write_legend, entries),
    )


def _decorate(entries: dict[int, MapClass], dataset: Any, path: Path) -> None:
    band = dataset.GetRasterBand(1)
    if band.DataType in (gdal.GDT_Byte, gdal.GDT_UInt16):  # GeoTIFF has no palette for others.
        palette = gdal.ColorTable()
        for code, entry in entries.items():
            palette.SetColorEntry(code, tuple(bytes.fromhex(entry.colour[1:])))
        band.SetColorTable(palette)
        band.SetCategoryNames(
            [entries[c].label if c in entries else "" for c in range(max(entries) + 1)]
        )


def _write_legend(entries: dict[int, MapClass], path: Path, present: set[int]) -> None:
    """Write a style of the classes that a map has. From a palette, QGIS would list all 256."""
    lines = (
        f'        <paletteEntry value="{code}" color="{entry.colour}" alpha="255" '
        f'label="{html.escape(entry.label)}"/>'
        for code, entry in entries.items()
        if code in present or not present
    )
    write_style(path, _STYLE.format(entries="\n".join(lines)))
