"""Times the live map behind the dock, in a process of its own. `tools/benchmark live` runs it.

benchmark_live.py IMAGE LABELS AREA_COUNT
"""

from __future__ import annotations

import json
import re
import sys
import warnings
from pathlib import Path

import numpy as np
from benchmark_timing import seconds
from checkout import core
from osgeo import gdal, ogr

VIEW = (1000, 700)
CLICKS = 7


def labelled_points(labels: str, window: tuple[int, ...], count: int) -> list[tuple[tuple, int]]:
    """Random labelled pixels of a window (left, top, width, height), each class in turn."""
    dataset = gdal.Open(labels)
    generator = np.random.default_rng(count)
    points: list[tuple[tuple, int]] = []
    while len(points) < count:
        column, row = (generator.random(2) * window[2:] + window[:2]).astype(int).tolist()
        code = int(dataset.ReadAsArray(column, row, 1, 1).item())
        dataset.FlushCache()
        if code == len(points) % 7 + 1:
            place = gdal.ApplyGeoTransform(dataset.GetGeoTransform(), column + 0.5, row + 0.5)
            points.append((tuple(place), code))
    return points


def measure(image: str, labels: str, area_count: int) -> dict[str, float]:
    dataset = gdal.Open(image)
    size = dataset.RasterXSize, dataset.RasterYSize
    left, top = ((whole - part) // 2 for whole, part in zip(size, VIEW))
    corners = (left, top + VIEW[1]), (left + VIEW[0], top)
    extent = tuple(
        n for at in corners for n in gdal.ApplyGeoTransform(dataset.GetGeoTransform(), *at)
    )
    run = core.Run(threads=2)
    live = core.LiveMap(image, run=run)
    live.prepare()
    areas: list[core.Area] = []

    def label(place: tuple, code: int) -> None:
        outline = ogr.CreateGeometryFromWkt(live.field_at(*place))
        areas.append(core.Area(bytes(outline.ExportToIsoWkb()), code))

    def renew() -> None:
        live.train(core.Areas(tuple(areas)))
        live.preview(extent).rgba()

    for point in labelled_points(labels, (0, 0, *size), area_count - CLICKS):
        label(*point)
    renew()
    in_view = labelled_points(labels, (left, top, *VIEW), 100)
    outlines = [seconds(lambda at=place: live.field_at(*at), 1) for place, _ in in_view[CLICKS:]]
    clicks, settling, alike = [], [], []
    live.settle()
    for point in in_view[:CLICKS]:
        clicks.append(seconds(lambda at=point: (label(*at), renew()), 1))
        quick = live.classify(extent)
        settling.append(seconds(lambda: (live.settle(), live.preview(extent)), 1))
        settled = live.classify(extent)
        alike.append(100 * (quick == settled).mean())
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024
    training = core.Areas(tuple(areas))
    whole = seconds(
        lambda: core.autoclassify(image, training, "out.tif", extent=extent, run=run), 2
    )
    final = gdal.Open("out.tif").ReadAsArray()
    return {
        "click": float(np.median(clicks)),
        "autoclassify": whole,
        "outline": float(np.percentile(outlines, 95)),
        "settling": float(np.median(settling)),
        "quick": float(np.mean(alike)),
        "worst": min(alike),
        "settled": 100 * (settled == final).mean(),
        "peak": peak,
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(measure(sys.argv[1], sys.argv[2], int(sys.argv[3]))))
