"""Finding the product in what a user gives, or saying what it is instead."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path, PurePosixPath

from ...errors import FieldwiseError
from ..gdal_calls import PathLike
from . import landsat, sentinel2
from .download import ARCHIVE_ENDINGS, Download
from .product import Product

_Reader = Callable[[Download, PurePosixPath], Product]
_READERS: dict[str, _Reader] = {
    sentinel2.METADATA_NAMES: sentinel2.read_sentinel2,
    landsat.METADATA_NAMES: landsat.read_landsat,
}
_SAFE_PARTS = ("GRANULE", "DATASTRIP", "AUX_DATA", "HTML", "rep_info", "INSPIRE.xml")
_SUPPORTED = "Only Sentinel-2 level 1C and 2A, and Landsat 4 to 9 Collection 2, are imported."
# What a download with no known metadata is, by the names in it. The first that fits counts.
_DIAGNOSES = {
    r"L[COTEM]0[1-9]_\w+_01_(T1|T2|RT)|L[COTEM][1-8][0-9]{13}[A-Z]{3}": landsat.COLLECTION_1,
    r"S2._OPER_MTD_SAF": (
        "is in Sentinel-2's format of before December 2016. Download the scene again: it has "
        "been processed anew."
    ),
    r"(?i)\b(S[135][A-DP])_": (
        f"is from another Sentinel satellite. {_SUPPORTED} Prepare it with ESA's SNAP, and use "
        "the GeoTIFF as the image."
    ),
    r"(?i)_B[0-9][0-9A]?(_[126]0m)?\.(jp2|tif)$": (
        "has band files, but not the product's metadata (MTD_MSIL1C.xml, MTD_MSIL2A.xml or "
        "..._MTL.txt), which has their factors. Download the whole product again."
    ),
    r"(?i)/.*\.(zip|tar|tar\.gz)$": "holds an archive but no product. Choose the archive itself.",
}


def open_product(given: PathLike) -> Product:
    """Return the product in a ZIP, tar or folder, or the one that a file or folder is part of."""
    path = _whole(Path(given).absolute())
    download = Download.open(path)
    found = [member for member in download.members if _reader_of(member)]
    if download.path != path:
        found = _meant_by(path.name, found)
    if not found:
        raise FieldwiseError(f"'{path.name}' {_diagnosis(path, download)}")
    products = sorted({str(member.with_suffix("")) for member in found})
    if len(products) > 1:
        raise FieldwiseError(
            f"'{path.name}' holds {len(products)} products, such as {' and '.join(products[:2])}. "
            "Choose the folder or the metadata file of one."
        )
    # Landsat's text file is the one that every source has.
    metadata = min(found, key=lambda member: member.suffix.lower() != ".txt")
    (read,) = _reader_of(metadata)
    return read(download.under(metadata.parent), metadata)


def _whole(path: Path) -> Path:
    """Return the archive or the SAFE folder that a path leads into, or else the path itself."""
    with suppress(OSError):
        for parent in path.parents:
            if parent.is_file() and parent.suffix.lower() in ARCHIVE_ENDINGS:
                return parent
            # A product that was unpacked loose may have other things beside it.
            part = parent.suffix.upper() == ".SAFE" or path.parts[len(parent.parts)] in _SAFE_PARTS
            if part and path.exists() and any(parent.glob("MTD_MSIL[12][AC].xml")):
                return parent
    return path


def _reader_of(member: PurePosixPath) -> list[_Reader]:
    return [read for names, read in _READERS.items() if re.fullmatch(names, member.name, re.I)]


def _meant_by(name: str, found: list[PurePosixPath]) -> list[PurePosixPath]:
    """Return the metadata that a file is, or that belongs with it as the manifest or a band."""
    beside = [member for member in found if len(member.parts) == 1]
    return [member for member in beside if member.name == name] or [
        member
        for member in beside
        if name.lower() == "manifest.safe" or name.startswith(member.stem.removesuffix("MTL"))
    ]


def _diagnosis(path: Path, download: Download) -> str:
    inside = download.members if download.path == path else ()
    names = [path.name, *(f"/{member.name}" for member in inside)]
    for pattern, diagnosis in _DIAGNOSES.items():
        if any(re.search(pattern, name) for name in names):
            return diagnosis
    return (
        f"is no product that can be imported. {_SUPPORTED} Choose the download's ZIP, tar, folder "
        "or main metadata file. Other imagery can be classified as it is, or after Stack rasters."
    )
