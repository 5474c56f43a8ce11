"""Print other tools' test scores on the tasks of docs/accuracy.md.

tools/install-packages benchmark && /usr/bin/python3 tools/measure_baselines.py
"""

from __future__ import annotations

from functools import partial

import numpy as np
import peers
from checkout import TASKS, print_table, print_tables, scene_files
from measure_automatic import map_score
from osgeo import gdal

METHODS = {
    "GRASS i.smap": peers.smap,
    "forest": peers.forest,
    "forest and majority": partial(peers.forest, majority=True),
    "Orfeo's forest and majority": peers.orfeo_forest,
}


def place(task: str) -> None:
    """Copy a task's rasters onto one plain grid, since GRASS and Orfeo need a CRS."""
    for name, path in zip(("image", "train", "test"), scene_files(task)):
        source = gdal.Open(str(path))
        bounds = 500_000, 4_000_000 + source.RasterYSize, 500_000 + source.RasterXSize, 4_000_000
        colours = ["-colorinterp", ",".join(["undefined"] * source.RasterCount)]
        options = [*colours, "-a_srs", "EPSG:32616", "-a_ullr", *map(str, bounds)]
        gdal.Translate(f"{name}.tif", source, options=options)


def baselines() -> None:
    scores = {}
    for task in TASKS:
        place(task)
        scores[task] = []
        for method in METHODS.values():
            method("image.tif", "train.tif", "map.tif")
            scores[task].append(map_score("test.tif"))
    scores["mean"] = np.mean(list(scores.values()), axis=0)
    rows = [[task, *(f"{each:.1f}" for each in row)] for task, row in scores.items()]
    print_table(["task", *METHODS], rows)


if __name__ == "__main__":
    print_tables(baselines)
