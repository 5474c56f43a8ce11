"""Time and memory on inputs that are extreme in one way: holes, bands or classes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from benchmark_timing import in_new_process
from checkout import print_table
from osgeo import gdal, gdal_array

_FIELD_SIDE = 50


def limits() -> None:
    rows = []
    for title, *call in _jobs():
        # The limits are those of the threads that an operation chooses for itself.
        seconds, peak = in_new_process(*call, keywords={"threads": None})
        rows.append([title, f"{seconds:.1f}", f"{peak:,.0f}"])
    print_table(["job", "seconds", "peak memory, MB"], rows)


def _jobs() -> Iterator[tuple[str, ...]]:
    random = np.random.default_rng(0)
    for side, output in ((751, "a.shp"), (1501, "b.shp"), (2001, "c.gpkg"), (1001, "d.geojson")):
        codes = np.ones((side, side), np.uint8)
        codes[1::2, 1::2] = 2
        title = f"mappolygons, one patch with {(side // 2) ** 2:,} holes, to {output[1:]}"
        yield title, "map_polygons", _written("holes.tif", codes), output
    ground = random.integers(500, 3000, (1100, 1100), np.uint16)
    dates = [
        _written(name, ground + random.integers(0, 300, (200, *ground.shape), np.uint16))
        for name in ("before.tif", "after.tif")
    ]
    yield "detectchange, 1,100 x 1,100 x 200", "detect_change", *dates, "changed.tif"
    for count in (60, 200):
        classes = np.kron(random.integers(0, count, (44, 44)), np.ones((_FIELD_SIDE,) * 2, int))
        means = random.integers(200, 4000, (6, count), np.uint16)
        image = means[:, classes] + random.integers(0, 200, (6, *classes.shape), np.uint16)
        labelled = (np.indices(classes.shape) % _FIELD_SIDE < 10).all(axis=0)
        labels = _written("labels.tif", np.uint8((classes + 1) * labelled))
        title = f"autoclassify, 2,200 x 2,200 x 6, {count} classes"
        yield title, "autoclassify", _written("image.tif", image), labels, "map.tif"


def _written(path: str, values: np.ndarray) -> str:
    source = gdal_array.OpenArray(values)
    corners = [0, 0, source.RasterXSize, -source.RasterYSize]
    gdal.Translate(path, source, creationOptions=["TILED=YES"], outputBounds=corners)
    return path
