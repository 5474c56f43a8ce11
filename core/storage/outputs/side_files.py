"""The files that GDAL, QGIS, ArcGIS and Erdas keep beside a dataset to describe it."""

from __future__ import annotations

import re
from pathlib import Path

# These follow the whole name, as in map.tif.ovr, so they can belong to nothing else.
_AFTER_NAME = (
    r"(\.ovr|\.msk)*(\.aux\.xml|\.aux|\.xml)?|\.vat\.(dbf|cpg)(\.xml)?|\.enp|-wal|-shm|-journal"
)
# These replace the ending, but only a shapefile has them.
_SHAPEFILE_INDEXES = r"\.(qix|sbn|sbx|fbn|fbx|ain|aih|ixs|mxs|idm|ind|cpg|(\w+\.)?atx)"
# These replace the ending too, as in map.tfw, so they may be those of map.jpg.
_AFTER_STEM = {
    ".shp": r"\.(prj|qpj)",
    ".csv": r"\.csvt",
    **dict.fromkeys(
        (".tif", ".tiff", ".img", ""), r"\.(aux|rrd|rde|ige|tfw|tifw|tiffw|igw|wld|stx|clr)"
    ),
}
# QGIS keeps this for a layer of any kind.
_LAYER_METADATA = r"\.qmd"
_RASTERS = r"\.(tiff?|img|jp2|jpe?g|png|vrt|dat|bil|bsq|bip|asc|nc|hdf|h5|ecw|sid|sdat)"
_VECTORS = r"\.(shp|gpkg|geojson|json|csv|kml|gml|fgb|sqlite|tab|dxf|gpx)"


def side_files(target: Path) -> list[Path]:
    """List the files that would describe a new file of this name wrongly, if left beside it."""
    suffix = target.suffix.lower()
    files = _with_endings(target, f"{re.escape(suffix)}(?=.)({_AFTER_NAME})")
    if suffix == ".shp":
        files += _with_endings(target, _SHAPEFILE_INDEXES)
    others = namesakes(target)
    if suffix in _AFTER_STEM and target.exists() and not any(map(is_raster, others)):
        files += _with_endings(target, _AFTER_STEM[suffix])
    if suffix in _AFTER_STEM and target.exists() and not others:
        files += _with_endings(target, _LAYER_METADATA)
    return files


def namesakes(target: Path) -> list[Path]:
    """List the other datasets whose names differ from this one's only by their endings."""
    return _with_endings(target, f"{_RASTERS}|{_VECTORS}")


def is_raster(path: Path) -> bool:
    return bool(re.fullmatch(_RASTERS, path.suffix, re.I))


def _with_endings(target: Path, endings: str) -> list[Path]:
    pattern = re.compile(f"{re.escape(target.stem)}(?i:{endings})")
    beside = target.parent.iterdir() if target.parent.is_dir() else ()
    return [file for file in beside if file != target and pattern.fullmatch(file.name)]
