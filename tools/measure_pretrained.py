"""Print the pretrained network's tables: /usr/bin/python3 tools/measure_pretrained.py [table ...]

The tables are photographs, small_things, other_tiles and unsuited, of docs/accuracy.md. The scenes
are found as by measure_automatic.py.
"""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
from checkout import SCENES, core, print_table, print_tables, scene_files
from measure_automatic import each_seed, map_score, pixels
from osgeo import gdal
from scipy import ndimage

PHOTOGRAPHS = ["dubai_a", "dubai_a, few", "historical_map", "vaihingen", "vaihingen, few"]
UNSUITED = ["denmark", "north_carolina", "leipzig", "slovenia_ndvi", "san_francisco_sar, few"]
PAVING = 1
VEGETATION = (3, 4)
HEADER = ["without", "with the network", "its share of the weight, %"]


def share_in(result: core.AutoResult) -> float:
    found = re.search(r"has ([0-9]+)% of the weight", result.recipe)
    return float(found[1]) if found else 0.0


def compared(task: str) -> list[float]:
    image, training, test = scene_files(task)
    scores = []
    for pretrained in (False, True):
        result = core.autoclassify(image, training, "map.tif", pretrained=pretrained)
        scores.append(map_score(test))
    return [*scores, share_in(result)]


def print_with_mean(corner: str, figures: dict[str, list[float]]) -> None:
    figures = figures | {"mean": list(np.mean(list(figures.values()), axis=0))}
    rows = [[name, f"{a:.1f}", f"{b:.1f}", f"{c:.0f}"] for name, (a, b, c) in figures.items()]
    print_table([corner, *HEADER], rows)


def photographs() -> None:
    print_with_mean("task", {task: compared(task) for task in PHOTOGRAPHS})


def unsuited() -> None:
    print_with_mean("task", {task: compared(task) for task in UNSUITED})


def plant_crowns(seed: int) -> np.ndarray:
    """Copy 30 discs, 9 pixels wide, from vaihingen's vegetation to its paving, and mark them."""
    folder = SCENES / "vaihingen"
    planted = gdal.Translate("planted.tif", str(folder / "image.tif"))
    image = planted.ReadAsArray()
    truth = pixels(folder / "labels.tif")
    generator = np.random.default_rng(seed)
    disc = np.argwhere(np.hypot(*np.mgrid[-4:5, -4:5]) < 4.3) - 4
    sources = np.argwhere(ndimage.binary_erosion(np.isin(truth, VEGETATION), iterations=8))
    free = ndimage.binary_erosion(truth == PAVING, iterations=11)
    free &= ~ndimage.binary_dilation(pixels(folder / "few_train.tif"), iterations=10)
    crowns = np.zeros(truth.shape, bool)
    for source in generator.choice(sources, 30):
        near = ndimage.maximum_filter(crowns, 27)
        rows, columns = (generator.choice(np.argwhere(free & ~near)) + disc).T
        image[:, rows, columns] = image[(slice(None), *(source + disc).T)]
        crowns[rows, columns] = True
    planted.WriteArray(image)
    return crowns


def small_things() -> None:
    rows = []
    for seed in range(3):
        crowns = plant_crowns(seed)
        training = SCENES / "vaihingen" / "few_train.tif"
        rows.append([seed])
        for pretrained in (False, True):
            core.autoclassify("planted.tif", training, "map.tif", pretrained=pretrained)
            rows[-1].append(f"{100 * np.isin(pixels('map.tif')[crowns], VEGETATION).mean():.0f}")
    print_table(["seed", "% of crowns kept without", "with the network"], rows)


def side_by_side(tiles: list[Path]) -> tuple[list[str], str]:
    """Place tiles that have no coordinates in a row, and return them and all their labels."""
    left = 0
    for number, tile in enumerate(tiles):
        rows, columns = pixels(tile / "labels.tif").shape
        for name in ("image", "labels"):
            bounds = left, 0, left + columns, -rows
            gdal.Translate(f"{name}{number}.tif", str(tile / f"{name}.tif"), outputBounds=bounds)
        left += columns + 100
    gdal.BuildVRT("labels.vrt", [f"labels{number}.tif" for number in range(len(tiles))])
    return [f"image{number}.tif" for number in range(len(tiles))], "labels.vrt"


def compared_on(tile: Path, images: list[str], labels: str) -> list[float]:
    options = {"more_images": images[1:], "model": "model.json", "extent": (0, -9, 9, 0)}
    scores = []
    for pretrained in (False, True):
        result = core.autoclassify(images[0], labels, "map.tif", pretrained=pretrained, **options)
        core.classify(tile / "image.tif", "model.json", "map.tif")
        scores.append(map_score(tile / "labels.tif"))
    return [*scores, share_in(result)]


def other_tiles() -> None:
    """Map each tile of the set dubai from the other three. The figures are means over seeds."""
    tiles = sorted((SCENES.with_name("transfer") / "dubai").glob("tile*"))
    figures = {}
    for tile in tiles:
        training = side_by_side([each for each in tiles if each != tile])
        figures[tile.name] = np.mean([compared_on(tile, *training) for _ in each_seed()], axis=0)
    print_with_mean("tile left out", figures)


if __name__ == "__main__":
    print_tables(photographs, small_things, other_tiles, unsuited)
