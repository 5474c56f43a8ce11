"""Large scenes for the benchmarks, made by mirroring the sample out to size."""

from __future__ import annotations

import json
from pathlib import Path

import made_up_products
import numpy as np
from checkout import SAMPLE, SCENES
from osgeo import gdal, osr

STRIPED: list[str] = []
COMPRESSED = ["COMPRESS=DEFLATE", "ZLEVEL=1", "NUM_THREADS=2"]
TILED = ["TILED=YES", "BLOCKXSIZE=512", "BLOCKYSIZE=512"]


def mirrored_scene(
    folder: Path, side: int, bands: int, classes: int, options: list[str], labelled: int = 600
) -> tuple[Path, Path]:
    """An image, and labels of its commonest classes within a square of side `labelled`."""
    sample = gdal.Open(str(SAMPLE / "indian_pines.tif"))
    values = sample.ReadAsArray()[np.linspace(0, sample.RasterCount - 1, bands).astype(int)]
    truth = gdal.Rasterize(
        "",
        str(SAMPLE / "training.gpkg"),
        format="MEM",
        attribute="class_id",
        outputType=gdal.GDT_Byte,
        outputBounds=(0, 0, 2900, 2900),
        xRes=20,
        yRes=20,
    ).ReadAsArray()
    codes = np.zeros(truth.max() + 1, np.uint8)
    codes[1 + np.argsort(-np.bincount(truth.ravel())[1:])[:classes]] = np.arange(1, classes + 1)
    image = folder / "image.tif"
    labels = folder / "labels.tif"
    _write_mirrored(image, values, side, side, options)
    _write_mirrored(labels, codes[truth][None], side, labelled, COMPRESSED)
    return image, labels


def add_collar_and_overviews(image: Path) -> None:
    """Cut a corner off with zeros that are not declared nodata, as the edge of a swath does."""
    dataset = gdal.Open(str(image), gdal.GA_Update)
    side = dataset.RasterXSize
    for top in range(0, side, 512):
        rows = np.arange(top, min(top + 512, side))
        values = dataset.ReadAsArray(0, top, side // 3, len(rows))
        values *= np.arange(side // 3) > (side - rows[:, None]) / 3
        dataset.WriteRaster(0, top, side // 3, len(rows), values.tobytes())
        dataset.FlushCache()
    dataset.BuildOverviews("NEAREST", [8, 32])


def mirrored_map(path: Path, source: str, side: int) -> Path:
    """A class map of the sample, mirrored out to size."""
    _write_mirrored(path, gdal.Open(source).ReadAsArray()[None], side, side, TILED + COMPRESSED)
    return path


def write_parcels(path: Path, count: int, side: int) -> Path:
    """Slanting parcels that tile the ground of a mirrored scene."""
    across = round(count**0.5)
    size = 20 * side / across
    corners = np.array([[0, 0], [1, 0.2], [1, 1.2], [0, 1], [0, 0]]) * [size, -size]
    features = [
        {
            "type": "Feature",
            "properties": {"owner": f"farm {row}"},
            "geometry": {
                "type": "Polygon",
                "coordinates": [np.add(corners, (5e5 + size * column, 45e5 - size * row)).tolist()],
            },
        }
        for row, column in np.ndindex(across, across)
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features})
    gdal.VectorTranslate(str(path), text, dstSRS="EPSG:32616", reproject=False)
    return path


def mirrored_landsat(folder: Path, side: int) -> tuple[Path, Path]:
    """The part of north_carolina that has no nodata, whose fields are small, and its training."""
    image = folder / "image.tif"
    labels = folder / "labels.tif"
    for name, path, filled in (("image", image, side), ("train", labels, 340)):
        part = gdal.Open(str(SCENES / "north_carolina" / f"{name}.tif")).ReadAsArray(
            60, 50, 340, 340
        )
        _write_mirrored(path, part.reshape(-1, 340, 340), side, filled, STRIPED)
    return image, labels


def mirrored_sentinel2(folder: Path) -> tuple[Path, list[str]]:
    """A whole level 2A tile in its ZIP, and GDAL's names for its ten usual bands."""
    sizes = made_up_products.SENTINEL_SIZES

    def counts(name: str, size: int) -> np.ndarray:
        if name == "SCL":
            return np.where(_clouds(109_800 // size), 9, 4).astype(np.uint8)
        return _mirrored_band(list(sizes).index(name), 109_800 // size)

    safe = made_up_products.sentinel2(folder, counts, offsets=[-1000] * len(sizes))
    archive = made_up_products.packed(safe, folder / "product.zip")
    files = [next(safe.rglob(f"*{name}_{size}m.jp2")) for name, size in sizes.items() if size < 60]
    return archive, [f"/vsizip/{archive}/{file.relative_to(folder)}" for file in files]


def mirrored_landsat_8(folder: Path) -> tuple[Path, list[str]]:
    """A whole level 2 scene in its tar, and GDAL's names for its six reflective bands."""
    bands = {str(number): _mirrored_band(number, 7700) for number in range(2, 8)}
    unpacked = made_up_products.landsat(folder, bands, 8 * _clouds(7700).astype(np.uint16))
    archive = made_up_products.packed(unpacked, folder / "product.tar")
    return archive, [f"/vsitar/{archive}/{file.name}" for file in sorted(unpacked.glob("*_B?.TIF"))]


def _mirrored_band(index: int, side: int) -> np.ndarray:
    band = gdal.Open(str(SAMPLE / "indian_pines.tif")).ReadAsArray()[index]
    return np.pad(band, (0, side - len(band)), "symmetric").astype(np.uint16)


def _clouds(side: int) -> np.ndarray:
    """A fifth of the pixels, in patches."""
    band = _mirrored_band(5, side)
    return band > np.percentile(band[:145, :145], 80)


def _write_mirrored(
    path: Path, values: np.ndarray, side: int, filled: int, options: list[str]
) -> None:
    kind = gdal.GDT_Byte if values.dtype == np.uint8 else gdal.GDT_UInt16
    dataset = gdal.GetDriverByName("GTiff").Create(
        str(path), side, side, len(values), kind, options
    )
    system = osr.SpatialReference()
    system.ImportFromEPSG(32616)
    dataset.SetSpatialRef(system)
    dataset.SetGeoTransform((500000, 20, 0, 4500000, 0, -20))
    places = np.pad(np.arange(values.shape[1]), (0, side), "symmetric")[: min(side, filled)]
    wide = values[:, :, places]
    for top in range(0, len(places), 512):
        rows = wide[:, places[top : top + 512]]
        dataset.WriteRaster(0, top, rows.shape[2], rows.shape[1], rows.tobytes())
        dataset.FlushCache()
