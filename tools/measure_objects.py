"""Print the tables of docs/objects.md: /usr/bin/python3 tools/measure_objects.py [table ...]

The tables are outlines, clicks and scale. The scenes are in the folder `objects` beside those of
measure_automatic.py. Each has image.tif, train.tif with the objects as class 1, and objects.gpkg.
"""

from __future__ import annotations

import time
from pathlib import Path

import numpy as np
from benchmark_timing import in_new_process
from checkout import SCENES, core, print_table, print_tables
from osgeo import gdal, ogr

FOLDER = SCENES.with_name("objects")
WITH_POLYGONS = ["kampala_buildings", "michigan_fields", "danish_crowns"]
WITH_BOXES = ["depot_vehicles", "yellowstone_trees"]


def features_of(path: Path | str) -> list[ogr.Feature]:
    dataset = ogr.Open(str(path))
    return list(dataset.GetLayer())


def truth_of(scene: str) -> tuple[list[ogr.Geometry], str, int]:
    """The true objects, the shape in which they were drawn, and the median of their pixels."""
    features = features_of(FOLDER / scene / "objects.gpkg")
    objects = [each.geometry().MakeValid() for each in features]
    transform = gdal.Open(str(FOLDER / scene / "image.tif")).GetGeoTransform()
    size = np.median([each.Area() for each in objects]) / abs(transform[1] * transform[5])
    return objects, features[0]["shape"], int(size)


def drawn_as(shape: str, polygon: ogr.Geometry) -> ogr.Geometry:
    if shape == "box":
        west, east, south, north = polygon.GetEnvelope()
        corners = ",".join(f"{x} {y}" for x in (west, east) for y in (south, north))
        polygon = ogr.CreateGeometryFromWkt(f"MULTIPOINT({corners})")
    return polygon.ConvexHull() if "box" in shape else polygon.Clone()


def iou(first: ogr.Geometry, second: ogr.Geometry) -> float:
    return (
        first.Intersection(second).Area() / first.Union(second).Area()
        if first.Intersects(second)
        else 0
    )


def f1_and_count(scene: str, class_map: str, **options: object) -> list[float]:
    """Also the seconds. An outline is right if its IoU with a true object is over a half."""
    truth, shape, _ = truth_of(scene)
    start = time.perf_counter()
    core.outline_objects(
        FOLDER / scene / "image.tif", "out.gpkg", class_map=class_map, classes=[1], **options
    )
    seconds = time.perf_counter() - start
    found = [drawn_as(shape, each.geometry()) for each in features_of("out.gpkg")]
    right = sum(any(iou(true, each) > 0.5 for each in found) for true in truth)
    return [2 * right / (len(truth) + len(found)), 100 * (len(found) / len(truth) - 1), seconds]


def mapped(scene: str) -> str:
    core.autoclassify(
        FOLDER / scene / "image.tif", FOLDER / scene / "train.tif", "map.tif", pretrained=True
    )
    return "map.tif"


def outlines() -> None:
    figures = {}
    for scene in WITH_POLYGONS + WITH_BOXES:
        class_map = mapped(scene)
        size = truth_of(scene)[2]
        figures[scene] = f1_and_count(scene, class_map, size=size) + f1_and_count(scene, class_map)
        if "buildings" in scene:
            print(f"With SQUARE: {f1_and_count(scene, class_map, size=size, square=True)[0]:.3f}")
    figures["mean"] = np.abs(list(figures.values())).mean(axis=0).tolist()
    formats = [".3f", "+.0f", ".0f"] * 2
    header = ["scene", "F1", "count, %", "seconds", "F1 with no SIZE", "count, %", "seconds"]
    print_table(header, [[name, *map(format, each, formats)] for name, each in figures.items()])


def clicks() -> None:
    rows = []
    for scene in WITH_POLYGONS:
        live = core.LiveMap(FOLDER / scene / "image.tif")
        found = []
        for true in truth_of(scene)[0]:
            middle = true.Centroid() if true.Contains(true.Centroid()) else true.PointOnSurface()
            start = time.perf_counter()
            outline = live.object_at(*middle.GetPoint_2D())
            found.append(
                [time.perf_counter() - start, iou(true, ogr.CreateGeometryFromWkt(outline))]
            )
        seconds, overlaps = np.transpose(found)
        rows.append(
            [
                scene,
                f"{overlaps.mean():.2f}",
                *(f"{each:.2f}" for each in np.percentile(seconds, (50, 90))),
            ]
        )
    print_table(["scene", "mean IoU", "median seconds", "90th percentile"], rows)


def scale() -> None:
    """The buildings, mirrored to ever larger images."""
    scene = WITH_POLYGONS[0]
    originals = [gdal.Open(str(each)) for each in (FOLDER / scene / "image.tif", mapped(scene))]
    rows = []
    for copies in (1, 2):
        for name, original in zip(("large.tif", "large_map.tif"), originals):
            values = original.ReadAsArray().reshape(-1, original.RasterYSize, original.RasterXSize)
            more = [(0, 0), *((0, (copies - 1) * side) for side in values.shape[1:])]
            large = np.pad(values, more, "symmetric")
            written = gdal.GetDriverByName("GTiff").Create(name, *large.shape[:0:-1], len(large))
            written.SetGeoTransform(original.GetGeoTransform())
            written.SetProjection(original.GetProjection())
            written.WriteRaster(0, 0, *large.shape[:0:-1], large.tobytes())
            del written
        keywords = {"class_map": "large_map.tif", "classes": "1", "size": truth_of(scene)[2]}
        seconds, peak = in_new_process(
            "outline_objects", "large.tif", "out.gpkg", keywords=keywords
        )
        rows.append(
            [
                f"{large[0].size / 1e6:.1f}",
                len(features_of("out.gpkg")),
                round(seconds),
                round(peak),
            ]
        )
    print_table(["megapixels", "objects", "seconds", "MB"], rows)


if __name__ == "__main__":
    print_tables(outlines, clicks, scale)
