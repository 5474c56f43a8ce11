"""Landsat 4 to 9 products of Collection 2.

Level 2: reflectance = REFLECTANCE_MULT count + REFLECTANCE_ADD. Level 1 has factors of the same
names, whose result is then divided by the sine of the sun's elevation. A level 2 file repeats
those of the level 1 product that it came from, so each item is taken from its own group.
"""

from __future__ import annotations

import json
import math
from dataclasses import dataclass
from pathlib import PurePosixPath

import numpy as np

from ...errors import FieldwiseError
from ...methods.bands.sensors import BAND_COLOURS, OLI, TM
from ...methods.masks.flags import Flags
from ...methods.numerics.arrays import Array, int_range
from ..markup import parse_xml
from ..text import decoded
from .download import AGAIN, Download
from .product import Product, ProductBand, QualityMask, stated_date, stated_number

METADATA_NAMES = r".*MTL\.(txt|xml|json)"
COLLECTION_1 = (
    "is from Landsat Collection 1 or earlier, which has other factors and cloud flags, and which "
    "the USGS has withdrawn. Download the same scene from Collection 2."
)

# By the ending of their FILE_NAME_BAND_ items. Level 2's thermal band is ST_B6 or ST_B10.
_TM = BAND_COLOURS[TM] | {"ST_B6": "lwir", "6_VCID_1": "lwir", "6_VCID_2": "lwir_high"}
_OLI = BAND_COLOURS[OLI] | {"ST_B10": "lwir11"}
_SENSORS = {"TM": _TM, "ETM": _TM, "OLI": _OLI, "OLI_TIRS": _OLI, "TIRS": _OLI}
_DEFAULTS = ("blue", "green", "red", "nir", "swir16", "swir22")
# QA_PIXEL's bits: fill; then dilated cloud, cirrus, cloud and cloud shadow.
_QA_FILL = Flags(bits=[0])
_QA_CLOUD = Flags(bits=[1, 2, 3, 4])
_KELVINS_PER_COUNT = 0.01
_ROOT = "LANDSAT_METADATA_FILE"


@dataclass(frozen=True)
class _Metadata:
    """An MTL file's items, by group."""

    name: str
    groups: dict[str, dict[str, str]]

    def text(self, group: str, item: str) -> str:
        return self.groups.get(group, {}).get(item, "")

    def number(self, group: str, item: str) -> float:
        return stated_number(self.text(group, item), item, self.name)

    def factors(self, group: str, quantity: str, band: str) -> tuple[float, float]:
        gain, bias = (self.number(group, f"{quantity}_{it}_BAND_{band}") for it in ("MULT", "ADD"))
        return gain, bias


def read_landsat(download: Download, member: PurePosixPath) -> Product:
    """Describe a Landsat Collection 2 product from its metadata file."""
    metadata = _Metadata(member.name, _groups(download.text(member), member.name))
    if metadata.number("PRODUCT_CONTENTS", "COLLECTION_NUMBER") < 2:
        raise FieldwiseError(f"'{member.name}' {COLLECTION_1}")
    craft, sensor = (
        metadata.text("IMAGE_ATTRIBUTES", f"{it}_ID") for it in ("SPACECRAFT", "SENSOR")
    )
    craft = craft.replace("_", " ").title()
    if sensor not in _SENSORS:
        raise FieldwiseError(
            f"'{member.name}' is from the sensor {sensor or '(not named)'} of {craft}. Only TM, "
            "ETM+ and OLI are imported. For others, unpack the band files and use Stack rasters."
        )
    level = metadata.text("PRODUCT_CONTENTS", "PROCESSING_LEVEL")
    if not level.startswith(("L1", "L2")):
        raise FieldwiseError(f"'{member.name}' is of level '{level}'. Download level 1 or 2.")
    listed = {
        key: name
        for key, name in _SENSORS[sensor].items()
        if metadata.text("PRODUCT_CONTENTS", f"FILE_NAME_BAND_{key}")
    }
    thermal = {key: name for key, name in listed.items() if _is_thermal(name)}
    darkness = _darkness(metadata) if level.startswith("L1") and thermal != listed else ""
    if darkness and not thermal:
        raise FieldwiseError(f"{darkness} Download a scene that was taken by day.")
    bands = tuple(
        _band(metadata, key, name, level.startswith("L2"))
        for key, name in (thermal if darkness else listed).items()
    )
    quality = download.find(metadata.text("PRODUCT_CONTENTS", "FILE_NAME_QUALITY_L1_PIXEL"))
    acquired = "DATE_ACQUIRED"
    return Product(
        download,
        tuple(metadata.groups["PRODUCT_CONTENTS"].values()),
        metadata.text("PRODUCT_CONTENTS", "LANDSAT_PRODUCT_ID"),
        f"{craft} {sensor.replace('_TIRS', '').replace('ETM', 'ETM+')}",
        level,
        stated_date(metadata.text("IMAGE_ATTRIBUTES", acquired), acquired, member.name),
        bands,
        tuple(thermal.values()) if thermal == listed and thermal else _DEFAULTS,
        Flags([(0, 0)]),
        QualityMask(download.raster(quality), 1, _QA_CLOUD, _QA_FILL) if quality else None,
        "" if quality else "Its QA_PIXEL file is missing.",
        darkness,
    )


def _is_thermal(name: str) -> bool:
    return name.startswith("lwir")


def _darkness(metadata: _Metadata) -> str:
    """Say why a scene has no reflectance; empty if it was taken by day."""
    elevation = metadata.number("IMAGE_ATTRIBUTES", "SUN_ELEVATION")
    if elevation > 0:
        return ""
    return (
        f"'{metadata.name}' is of a night scene, with the sun at {elevation:.0f} degrees, so it "
        "has no reflectance."
    )


def _band(metadata: _Metadata, key: str, name: str, level_2: bool) -> ProductBand:
    names = name, key if key.startswith("ST_") else f"B{key}"
    files = {
        15 if name == "pan" else 30: (metadata.text("PRODUCT_CONTENTS", f"FILE_NAME_BAND_{key}"),)
    }
    thermal = _is_thermal(name)
    if level_2:
        quantity = "TEMPERATURE" if thermal else "REFLECTANCE"
        group = f"LEVEL2_SURFACE_{quantity}_PARAMETERS"
        return ProductBand(names, files, *metadata.factors(group, quantity, key))
    if thermal:
        return ProductBand(names, files, _KELVINS_PER_COUNT, 0, _temperatures(metadata, key))
    gain, bias = metadata.factors("LEVEL1_RADIOMETRIC_RESCALING", "REFLECTANCE", key)
    sine = math.sin(math.radians(metadata.number("IMAGE_ATTRIBUTES", "SUN_ELEVATION")))
    return ProductBand(names, files, gain / sine, bias / sine)


def _temperatures(metadata: _Metadata, key: str) -> Array:
    """Tabulate brightness temperature, K2 / ln(K1 / radiance + 1), for every 16-bit count."""
    gain, bias = metadata.factors("LEVEL1_RADIOMETRIC_RESCALING", "RADIANCE", key)
    k1, k2 = (
        metadata.number("LEVEL1_THERMAL_CONSTANTS", f"K{n}_CONSTANT_BAND_{key}") for n in "12"
    )
    radiances = np.maximum(gain * int_range(1 << 16) + bias, 1e-6)
    kelvins = k2 / np.log(k1 / radiances + 1)
    return np.rint(kelvins / _KELVINS_PER_COUNT).clip(1, 65535).astype(np.uint16)


def _groups(data: bytes, name: str) -> dict[str, dict[str, str]]:
    """Parse an MTL file's groups, which come as text, XML or JSON."""
    text = decoded(data)
    if "L1_METADATA_FILE" in text[:200]:
        raise FieldwiseError(f"'{name}' {COLLECTION_1}")
    if name.lower().endswith(".xml"):
        groups = parse_xml(data, name, AGAIN).children
        return {group.tag: {item.tag: item.text for item in group.children} for group in groups}
    try:
        nested = json.loads(text)[_ROOT] if name.lower().endswith(".json") else _text_groups(text)
        return {key: {k: str(v) for k, v in group.items()} for key, group in nested.items()}
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise FieldwiseError(f"'{name}' is truncated or damaged. {AGAIN}") from error


def _text_groups(text: str) -> dict[str, dict[str, str]]:
    groups: dict[str, dict[str, str]] = {}
    items: dict[str, str] = {}
    for line in text.splitlines():
        key, _, value = (part.strip().strip('"') for part in line.partition("="))
        if (key, value) == ("END_GROUP", _ROOT):
            return groups
        if key == "GROUP":
            items = groups.setdefault(value, {})
        else:
            items[key] = value
    raise ValueError("the last group is not closed")
