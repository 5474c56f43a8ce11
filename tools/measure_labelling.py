"""Print the tables of docs/accuracy.md on suggestions, review and intervals.

/usr/bin/python3 tools/measure_labelling.py [suggestions] [forgotten] [review] [intervals]

The scenes' public labels stand in for a user. They are found through FIELDWISE_SCENES.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from checkout import SCENES, TASKS, core, print_table, print_tables, scene_files
from osgeo import gdal, ogr
from skimage.measure import label

DENSE_SCENES = ("dubai_a", "north_carolina", "san_francisco_sar", "vaihingen")
# The first two have too few areas for a tenth to be wrong, and indian_pines is there twice already.
UNREVIEWED = ("historical_map", "rachel_carson", "indian_pines, disjoint")
REVIEWED_TASKS = [task for task in TASKS if task not in UNREVIEWED]
ROUNDS = 3
COUNT = 20
SEEDS = range(5)
SAMPLED_TASKS = [f"{name}, few" for name in DENSE_SCENES] + ["san_francisco_sar", "vaihingen"]
DRAWS = 500
ONE_THREAD = core.Run(threads=1)
# Given the image, the pixels taken so far and a seed: a mask for each field to label.
Proposer = Callable[[Path, np.ndarray, int], Iterator[np.ndarray]]


def read(path: Path | str) -> np.ndarray:
    return gdal.Open(str(path)).ReadAsArray()


def write_like(image: Path, path: str, labels: np.ndarray) -> str:
    like = gdal.Open(str(image))
    dataset = gdal.GetDriverByName("GTiff").Create(path, *labels.shape[::-1], 1, gdal.GDT_UInt16)
    if like.GetSpatialRef():
        dataset.SetSpatialRef(like.GetSpatialRef())
        dataset.SetGeoTransform(like.GetGeoTransform())
    dataset.GetRasterBand(1).WriteArray(labels)
    return path


def placement(image: Path) -> tuple[float, ...]:
    return gdal.Open(str(image)).GetGeoTransform(can_return_null=True) or (0, 1, 0, 0, 0, -1)


def truth_of(name: str) -> np.ndarray:
    files = (SCENES / name).glob("*.tif")
    return np.max([read(path) for path in files if path.stem not in ("image", "parcels")], axis=0)


def score(mapped: np.ndarray, test: np.ndarray) -> float:
    """The mean of overall and per-class accuracy."""
    truth = test[test > 0]
    right = (mapped == test)[test > 0]
    by_class = [right[truth == code].mean() for code in np.unique(truth)]
    return 50 * (right.mean() + np.mean(by_class))


def suggested(image: Path, taken: np.ndarray, seed: int) -> Iterator[np.ndarray]:
    training = write_like(image, "taken.tif", taken)
    core.suggest_areas(image, "model.json", "new.gpkg", training=training, count=COUNT, seed=seed)
    ranks = gdal.GetDriverByName("MEM").Create("", *taken.shape[::-1])
    ranks.SetGeoTransform(placement(image))
    ranks.SetSpatialRef(gdal.Open(str(image)).GetSpatialRef())
    layers = ogr.Open("new.gpkg")
    gdal.RasterizeLayer(ranks, [1], layers.GetLayer(0), options=["ATTRIBUTE=rank"])
    return (ranks.ReadAsArray() == rank for rank in range(1, COUNT + 1))


def at_random(image: Path, taken: np.ndarray, seed: int) -> Iterator[np.ndarray]:
    count = core.nested_fields(image, "fields.tif")
    fields = read("fields.tif")
    free = np.setdiff1d(np.arange(1, count + 1), fields[taken])
    return (fields == n for n in np.random.default_rng(seed).choice(free, COUNT, replace=False))


def maps_by_round(name: str, propose: Proposer, seed: int) -> tuple[list[np.ndarray], np.ndarray]:
    """The first map and that after each round, and the pixels that were ever taken."""
    image, training, _ = scene_files(f"{name}, few")
    truth = truth_of(name)
    labels = read(training)
    maps = []
    taken = labels > 0
    for done in range(ROUNDS + 1):
        core.autoclassify(
            image, write_like(image, "labels.tif", labels), "map.tif", model="model.json"
        )
        maps.append(read("map.tif"))
        for field in propose(image, taken, ROUNDS * seed + done) if done < ROUNDS else ():
            taken |= field
            if truth[field].any():
                labels[field] = np.bincount(truth[field])[1:].argmax() + 1
    return maps, taken


def suggestions() -> None:
    """Both ways are tested on the same pixels: those that neither ever took."""
    rows = []
    for name in DENSE_SCENES:
        figures = []
        for seed in SEEDS:
            (ours, first), (theirs, second) = (
                maps_by_round(name, each, seed) for each in (suggested, at_random)
            )
            test = read(scene_files(f"{name}, few")[2]) * ~(first | second)
            start = score(ours[0], test)
            gains = (score(maps[n], test) - start for n in (1, ROUNDS) for maps in (ours, theirs))
            figures.append([start, *gains])
        rows.append(np.mean(figures, axis=0))
    labelled = zip([*DENSE_SCENES, "mean"], [*rows, np.mean(rows, axis=0)])
    print_table(
        ["scene", "first map", "gain from 20 suggested", "20 random", "60 suggested", "60 random"],
        [[name, *(f"{each:.1f}" for each in row)] for name, row in labelled],
    )


def forgotten() -> None:
    """Leave each class out of the training in turn, and see whether one round finds it."""
    trials: dict[str, list[list[bool]]] = {"under 5% of the scene": [], "larger": []}
    for name in DENSE_SCENES:
        image, training, _ = scene_files(f"{name}, few")
        truth = truth_of(name)
        for code in np.unique(truth[truth > 0]):
            labels = read(training) * (read(training) != code)
            missing = truth == code
            write_like(image, "labels.tif", labels)
            core.autoclassify(image, "labels.tif", "map.tif", model="model.json")
            for seed in SEEDS:
                rounds = (way(image, labels > 0, seed) for way in (suggested, at_random))
                found = [any(missing[field].mean() > 0.5 for field in each) for each in rounds]
                trials["larger" if missing.mean() >= 0.05 else "under 5% of the scene"].append(
                    found
                )
    print_table(
        ["class left out", "trials", "found by 20 suggestions, %", "by 20 random fields, %"],
        [
            [kind, len(f), *np.rint(100 * np.mean(f, axis=0)).astype(int)]
            for kind, f in trials.items()
        ],
    )


def polygons_of(image: Path, labels: np.ndarray) -> core.Areas:
    """One for each patch of a class, in pixels that touch by side or corner."""
    raster = gdal.Translate("", write_like(image, "patches.tif", label(labels)), format="MEM")
    raster.SetGeoTransform(placement(image))
    dataset = ogr.GetDriverByName("Memory").CreateDataSource("")
    band = raster.GetRasterBand(1)
    layer = dataset.CreateLayer("patches")
    layer.CreateField(ogr.FieldDefn("patch", ogr.OFTInteger))
    gdal.Polygonize(band, band, layer, 0, ["8CONNECTED=8"])
    codes = dict(zip(raster.ReadAsArray().ravel().tolist(), labels.ravel().tolist()))
    return core.Areas(
        tuple(core.Area(bytes(f.geometry().ExportToIsoWkb()), codes[f["patch"]]) for f in layer)
    )


def caught(image: Path, areas: core.Areas, seed: int) -> float:
    """Give a tenth of the areas a wrong class: the share of those in the worst fifth."""
    generator = np.random.default_rng(seed)
    features = list(areas.features)
    codes = np.unique([each.value for each in features])
    wrong = generator.choice(len(features), round(len(features) / 10), replace=False)
    for index in wrong:
        other = generator.choice(codes[codes != features[index].value])
        features[index] = features[index]._replace(value=int(other))
    spoilt = replace(areas, features=tuple(features))
    core.autoclassify(image, spoilt, "map.tif", review="review.gpkg")
    listed = core.Areas.read("review.gpkg").column("feature_id") or ()
    return np.isin(np.take(spoilt.ids, wrong), listed[: round(len(features) / 5)]).mean()


def review() -> None:
    rows = []
    for task in REVIEWED_TASKS:
        image, training, _ = scene_files(task)
        areas = polygons_of(image, read(training))
        rows.append(
            [task, len(areas.features), 100 * np.mean([caught(image, areas, s) for s in SEEDS])]
        )
    rows.append(["mean", "", np.mean([row[2] for row in rows])])
    print_table(
        ["task", "areas", "wrong ones in the worst fifth, %"],
        [[task, count, f"{share:.0f}"] for task, count, share in rows],
    )


def labelled_sample(truth: np.ndarray, **settings: Any) -> core.Areas:
    Path("sample.csv").unlink(missing_ok=True)
    core.sample_points("map.tif", "sample.csv", **settings, run=ONE_THREAD)
    points = core.Areas.read("sample.csv", "class", crs="")
    columns, rows = np.abs(np.array([points.column(each) for each in "XY"], float)).astype(int)
    classes = truth[rows, columns].tolist()
    return replace(
        points, features=tuple(a._replace(value=c) for a, c in zip(points.features, classes))
    )


def draws_of(truth: np.ndarray, seed: int) -> np.ndarray:
    """The estimates and margins of each design: of overall accuracy, and then of each area."""
    samples = []
    for options in ({}, {"confidence": "confidence.tif"}):
        few = labelled_sample(truth, count=100, seed=seed, **options)
        samples += [few, labelled_sample(truth, count=500, seed=seed, **options)]
        samples.append(labelled_sample(truth, count=500, seed=seed, earlier=few, **options))
    results = (core.accuracy("map.tif", each, run=ONE_THREAD) for each in samples)
    return np.array(
        [
            np.column_stack([[e.weighted_accuracy, e.weighted_accuracy_margin], e.area_estimates])
            for e in results
        ]
    )


def simulated(task: str) -> np.ndarray:
    """Each design's (mean squared margin of accuracy, and of areas; least coverage) on one map."""
    image, training, _ = scene_files(task)
    core.autoclassify(image, training, "whole.tif", confidence="sure.tif")
    # Every other pixel of a large scene is quicker, and a little harder on the new design.
    step = 2 if read("whole.tif").size > 500_000 else 1
    truth, mapped, confidence = (
        each[::step, ::step]
        for each in (truth_of(task.partition(",")[0]), read("whole.tif"), read("sure.tif"))
    )
    known = (truth > 0) & (mapped != 255)
    for path, values, kind in (
        ("map.tif", np.where(known, mapped, 0), gdal.GDT_Byte),
        ("confidence.tif", confidence, gdal.GDT_Float32),
    ):
        dataset = gdal.GetDriverByName("GTiff").Create(path, *values.shape[::-1], 1, kind)
        dataset.GetRasterBand(1).WriteArray(values)
        dataset.GetRasterBand(1).SetNoDataValue(0)
        del dataset
    shares = [(truth[known] == code).mean() for code in np.unique(mapped[known])]
    true = 100 * np.array([(mapped == truth)[known].mean(), *shares])
    draws = np.array([draws_of(truth, seed) for seed in range(DRAWS)])[..., true > 5]
    estimates, margins = draws[:, :, 0], draws[:, :, 1]
    covered = 100 * (abs(estimates - true[true > 5]) <= margins).mean(axis=0)
    squares = margins.mean(axis=0) ** 2
    print(f"{task}: {true[0]:.1f}% right", covered.min(axis=1), file=sys.stderr)
    return np.column_stack([squares[:, 0], squares[:, 1:].sum(axis=1), covered.min(axis=1)])


def intervals() -> None:
    """Sample maps of densely labelled scenes again and again, in each design."""
    results = np.array([simulated(task) for task in SAMPLED_TASKS])
    needed = results[:, 4, :2] / results[:, 1, :2]
    rows = [
        [task, *(f"{each:.2f}" for each in ratios), *(f"{each:.1f}" for each in coverage)]
        for task, ratios, coverage in zip(
            [*SAMPLED_TASKS, "mean"],
            [*needed, needed.mean(axis=0)],
            [*results[:, :, 2], results[:, :, 2].mean(axis=0)],
        )
    ]
    designs = [f"{kind} {n}" for kind in ("plain", "confidence") for n in (100, 500, "100 + 400")]
    print_table(["map", "points for accuracy", "points for areas", *designs], rows)


if __name__ == "__main__":
    print_tables(suggestions, forgotten, review, intervals)
