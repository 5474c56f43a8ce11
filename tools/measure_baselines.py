"""Print other tools' test scores on the tasks of docs/accuracy.md.

tools/install-packages benchmark && /usr/bin/python3 tools/measure_baselines.py [table ...]

The tables are baselines and other_tiles.
"""

from __future__ import annotations

from functools import partial

import numpy as np
import peers
from checkout import SCENES, TASKS, print_table, print_tables, scene_files
from measure_automatic import map_score, pixels
from osgeo import gdal

METHODS = {
    "GRASS i.smap": peers.smap,
    "forest": peers.forest,
    "Orfeo, depth 5": partial(peers.orfeo_forest, deep=False),
    "Orfeo, depth 25": partial(peers.orfeo_forest, deep=True),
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


def other_tiles() -> None:
    """Map each tile of the set dubai with a forest that knows a sample of the others' pixels."""
    tiles = sorted((SCENES.with_name("transfer") / "dubai").glob("tile*"))
    scores = []
    for tile in tiles:
        others = [each for each in tiles if each != tile]
        values, codes = (
            np.hstack([pixels(each / name)[..., ::8, ::8].reshape(bands, -1) for each in others])
            for name, bands in (("image.tif", 3), ("labels.tif", 1))
        )
        fitted = peers.fit_forest(values, codes[0])
        peers.apply_forest(fitted, str(tile / "image.tif"), "map.tif")
        scores.append(map_score(tile / "labels.tif"))
    cells = [f"{each:.1f}" for each in (*scores, np.mean(scores))]
    print_table(["", *(tile.name for tile in tiles), "mean"], [["forest and majority", *cells]])


if __name__ == "__main__":
    print_tables(baselines, other_tiles)
