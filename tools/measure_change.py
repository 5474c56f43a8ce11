"""Print the tables of docs/accuracy.md on detecting change, and on parcels.

/usr/bin/python3 tools/measure_change.py [change] [parcels]

The pairs of images are in the folder `change`, beside that which FIELDWISE_SCENES names.
"""

from __future__ import annotations

import numpy as np
from checkout import SCENES, core, print_table, print_tables, scene_files
from measure_labelling import polygons_of, read, score

PAIRS = SCENES.with_name("change")


def change() -> None:
    rows = []
    for folder in sorted(PAIRS.iterdir()):
        images = folder / "before.tif", folder / "after.tif"
        found = core.detect_change(*images, "changed.tif", radar=folder.name.endswith("_sar"))
        kappa = 100 * core.accuracy("changed.tif", folder / "reference.tif").kappa
        rows.append([folder.name, kappa, found.changed_percent])
    print_table(
        ["pair", "kappa, %", "found changed, %"],
        [
            *([name, f"{kappa:.1f}", f"{percent:.1f}"] for name, kappa, percent in rows),
            ["mean", f"{np.mean([row[1] for row in rows]):.1f}", ""],
        ],
    )


def parcels() -> None:
    """denmark's own parcels, on maps of its crops."""
    image, training, test = scene_files("denmark")
    outlines = polygons_of(image, read(image.with_name("parcels.tif")))
    rows = []
    for detail in (None, 1):
        core.autoclassify(image, training, "map.tif", detail=detail, probabilities="bands.tif")
        scores = [score(read("map.tif"), read(test))]
        for bands in (None, "bands.tif"):
            core.classify_parcels("map.tif", outlines, "parcels.gpkg", probabilities=bands)
            core.correct_map("map.tif", core.Areas.read("parcels.gpkg", "code"), "painted.tif")
            scores.append(score(read("painted.tif"), read(test)))
        rows.append([detail or "chosen", *(f"{each:.1f}" for each in scores)])
    print_table(["DETAIL", "the map", "parcels by majority", "by probabilities"], rows)


if __name__ == "__main__":
    print_tables(change, parcels)
