"""Sentinel-2 level 1C and 2A products, in the SAFE format.

reflectance = (count + ADD_OFFSET) / QUANTIFICATION_VALUE. Products have the offset from processing
baseline 04.00. Older scenes have been processed again with it, so their date says nothing.
"""

from __future__ import annotations

import re
from collections import defaultdict
from pathlib import PurePosixPath

import numpy as np

from ...errors import FieldwiseError
from ...methods.masks.flags import Flags
from ...methods.numerics.arrays import Array
from ..markup import Element, parse_xml
from .download import AGAIN, Download
from .product import CloudOutlines, Product, ProductBand, QualityMask, stated_date, stated_number

METADATA_NAMES = r"MTD_MSIL(1C|2A)\.xml"

# In the order of the metadata's band_id, with each band's own pixel size.
_BANDS = {
    "B01": (60, "coastal"),
    "B02": (10, "blue"),
    "B03": (10, "green"),
    "B04": (10, "red"),
    "B05": (20, "rededge071"),
    "B06": (20, "rededge075"),
    "B07": (20, "rededge078"),
    "B08": (10, "nir"),
    "B8A": (20, "nir08"),
    "B09": (60, "nir09"),
    "B10": (60, "cirrus"),
    "B11": (20, "swir16"),
    "B12": (20, "swir22"),
}
_DEFAULTS = tuple(name for size, name in _BANDS.values() if size <= 20)
_NO_DATA_OR_SATURATED = Flags([(0, 0), (65535, 65535)])
# Of the scene classification: defective, cloud shadow, two grades of cloud, and cirrus.
_SCL_CLOUD = Flags([(1, 1), (3, 3), (8, 10)])
_SCL_FILL = Flags([(0, 0)])
# MSK_CLASSI's first two bands. Its third is snow.
_OPAQUE_AND_CIRRUS = 2
_NO_SHADOWS = "The level 1C cloud mask has no shadows, and misses thin cloud. Level 2A's is better."

_Files = dict[int, tuple[str, ...]]


def read_sentinel2(download: Download, metadata: PurePosixPath) -> Product:
    """Describe a Sentinel-2 product from its metadata file."""
    root = parse_xml(download.text(metadata), metadata.name, AGAIN)
    files = _listed_files(root)
    if not files.keys() & _BANDS.keys():
        raise FieldwiseError(f"'{metadata.name}' lists no Sentinel-2 band files. {AGAIN}")
    bands = tuple(
        ProductBand((name, own), files[own], *_factors(root, index, metadata.name))
        for index, (own, (_, name)) in enumerate(_BANDS.items())
        if own in files
    )
    start = "PRODUCT_START_TIME"
    return Product(
        download,
        tuple(name for sizes in files.values() for names in sizes.values() for name in names),
        root.first_text("PRODUCT_URI", "PRODUCT_URI_2A").removesuffix(".SAFE"),
        f"{root.first_text('SPACECRAFT_NAME') or 'Sentinel-2'} MSI",
        "L2A" if "2A" in root.tag else "L1C",
        stated_date(root.first_text(start), start, metadata.name),
        bands,
        _DEFAULTS,
        _NO_DATA_OR_SATURATED,
        *_cloud_mask(download, files.get("SCL", {})),
    )


def _listed_files(root: Element) -> dict[str, _Files]:
    """Return the names that each band's files may have.

    The metadata lists each image without its ending. Level 2A adds the pixel size.
    """
    files: dict[str, _Files] = defaultdict(dict)
    for element in root.all("IMAGE_FILE", "IMAGE_FILE_2A"):
        stem = PurePosixPath(element.text).stem
        match = re.search(r"_(B[0-9][0-9A]|SCL)(?:_([126]0)m)?$", stem)
        if match and (match[2] or match[1] in _BANDS):
            size = int(match[2] or _BANDS[match[1]][0])
            files[match[1]][size] = f"{stem}.jp2", f"{stem}.tif"
    return files


def _factors(root: Element, band_id: int, name: str) -> tuple[float, float]:
    tags = "BOA_QUANTIFICATION_VALUE", "L2A_BOA_QUANTIFICATION_VALUE", "QUANTIFICATION_VALUE"
    divisor = stated_number(root.first_text(*tags), "QUANTIFICATION_VALUE", name)
    if divisor <= 0:
        raise FieldwiseError(f"'{name}' is damaged: its QUANTIFICATION_VALUE is 0 or less. {AGAIN}")
    offsets = {
        element.attributes.get("band_id"): element.text
        for element in root.all("BOA_ADD_OFFSET", "RADIO_ADD_OFFSET")
    }
    offset = stated_number(offsets.get(str(band_id)), "ADD_OFFSET", name) if offsets else 0
    return 1 / divisor, offset / divisor


def _cloud_mask(
    download: Download, classification: _Files
) -> tuple[QualityMask | CloudOutlines | None, str]:
    """Find the scene classification, or else level 1C's mask: a raster from baseline 04.00."""
    names = (name for size in sorted(classification) for name in classification[size])
    if member := download.find(*names):
        return QualityMask(download.raster(member), 1, _SCL_CLOUD, _SCL_FILL), ""
    if member := download.find("MSK_CLASSI_B00.jp2", "MSK_CLASSI_B00.tif"):
        flagged = Flags([(1, 255)])
        return QualityMask(download.raster(member), _OPAQUE_AND_CIRRUS, flagged), _NO_SHADOWS
    if member := download.find("MSK_CLOUDS_B00.gml"):
        root = parse_xml(download.text(member), member.name, AGAIN)
        polygons = [
            [_ring(ring, member.name) for ring in polygon.all("posList")]
            for polygon in root.all("Polygon")
        ]
        return CloudOutlines([rings for rings in polygons if rings]), _NO_SHADOWS
    return None, f"Its {'SCL' if classification else 'MSK_CLASSI or MSK_CLOUDS'} file is missing."


def _ring(positions: Element, name: str) -> Array:
    numbers = np.array([stated_number(each, "a vertex", name) for each in positions.text.split()])
    width = 3 if positions.attributes.get("srsDimension") == "3" else 2
    return numbers[: len(numbers) // width * width].reshape(-1, width)[:, :2]
