"""Print the automatic map's tables: /usr/bin/python3 tools/measure_automatic.py [table ...]

The tables are tasks, wall_to_wall, existing, shorelines and transfer, of docs/accuracy.md.
The scenes are found through FIELDWISE_SCENES, and the sets of other places and dates in `transfer`
beside it.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations, product
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from checkout import SCENES, TASKS, core, print_table, print_tables, scene_files
from osgeo import gdal
from scipy import ndimage

# A model's score has collapsed if it is this many points below what it gets on its own image.
COLLAPSE = 25
# It holds if it is within this many.
HOLD = 10
SEEDS = range(0, 50, 10)
DENSELY_LABELLED = ("dubai_a", "north_carolina", "san_francisco_sar", "slovenia_ndvi", "vaihingen")


class Shore(NamedTuple):
    """A scene's class of water, and the bands of its water index, numbered from 1."""

    water: int
    green: int
    short_wave_infrared: int


SHORES = {
    "chiapas": Shore(5, 2, 5),
    "landsat5_amazon": Shore(2, 2, 5),
    "leipzig": Shore(4, 2, 7),
    "sentinel2_amazon": Shore(3, 3, 11),
}


class Trial(NamedTuple):
    """One map's test score, its own SCORE with the interval, and two overall accuracies."""

    test_score: float
    own_score: float
    own_low: float
    own_high: float
    overall: float
    surest_half: float


class Transfer(NamedTuple):
    """How a model did on another image than its own. Errors are percentages."""

    loss: float
    warned: bool
    unfamiliar_error: float
    familiar_error: float


class Warnings(core.Feedback):
    """Notes whether a model was said not to suit an image."""

    unsuited = False

    def warn(self, message: str) -> None:
        self.unsuited |= "unlike the model's training" in message or "moved far" in message


def pixels(path: object) -> np.ndarray:
    return gdal.Open(str(path)).ReadAsArray()


def map_score(test: object) -> float:
    found = core.accuracy("map.tif", test)
    return (found.overall_accuracy + found.mean_class_accuracy) / 2


def each_seed() -> Iterator[None]:
    """Repeat with each seed. Users cannot set it, so it is patched."""
    for seed in SEEDS:
        with patch("fieldwise.core.methods.ensemble.training._SEED", seed):
            yield


def trial_of(task: str) -> Trial:
    image, training, test = scene_files(task)
    result = core.autoclassify(image, training, "map.tif", confidence="confidence.tif")
    truth, mapped, confidence = map(pixels, (test, "map.tif", "confidence.tif"))
    tested = (truth > 0) & np.isfinite(confidence)
    right = 100 * (mapped == truth)[tested][np.argsort(-confidence[tested], kind="stable")]
    surest = right[: len(right) // 2]
    own = result.score, result.score_low, result.score_high
    return Trial(map_score(test), *own, right.mean(), surest.mean())


def tasks() -> None:
    """Print each task's means over the seeds, and how much of a result is luck."""
    trials = np.empty((len(TASKS), len(SEEDS), len(Trial._fields)))
    changes = []
    for task, of_task in zip(TASKS, trials):
        maps = []
        for index, _ in enumerate(each_seed()):
            of_task[index] = trial_of(task)
            maps.append(pixels("map.tif"))
        changes.append(100 * np.mean([a != b for a, b in combinations(maps, 2)]))
    rows = zip([*TASKS, "mean"], [*trials.mean(axis=1), trials.mean(axis=(0, 1))])
    print_table(["task", *Trial._fields], [[task, *row.round(1)] for task, row in rows])
    scores, _, low, high, *_ = np.moveaxis(trials, 2, 0)
    print("Mean test score by seed:", *scores.mean(axis=0).round(2))
    print(f"Under SCORE's interval: {np.mean(scores < low):.0%}")
    print(f"Over it: {np.mean(scores > high):.0%}\n")
    luck = {
        "standard deviation of the test score": scores.std(axis=1, ddof=1),
        "pixels that differ between two seeds, %": changes,
    }
    print_table(
        ["over five seeds", "median task", "worst task"],
        [[name, f"{np.median(each):.1f}", f"{max(each):.1f}"] for name, each in luck.items()],
    )


def spoilt(labels: np.ndarray) -> np.ndarray:
    """Make labels 40 cells wide, and give a fifth of their squares of 4 x 4 cells to any class."""
    generator = np.random.default_rng(0)
    cell = -(-max(labels.shape) // 40)
    rows, columns = np.indices(labels.shape) // cell
    coarse = labels[rows * cell, columns * cell]
    wrong = generator.choice(labels[labels > 0], (10, 10)) * (generator.random((10, 10)) < 0.2)
    return np.where(wrong[rows // 4, columns // 4], wrong[rows // 4, columns // 4], coarse)


def all_labels(name: str) -> np.ndarray:
    whole = SCENES / name / "labels.tif"
    return pixels(whole) if whole.exists() else np.maximum(*map(pixels, scene_files(name)[1:]))


def existing() -> None:
    """Score maps from spoilt and from true labels, and from the first with a few clicks."""
    figures = []
    for name in DENSELY_LABELLED:
        image, clicks, test = scene_files(f"{name}, few")
        truth = all_labels(name)
        for path, labels in (
            ("true.tif", truth),
            ("old.tif", spoilt(truth)),
            ("map.tif", spoilt(truth)),
        ):
            gdal.Translate(path, str(clicks)).WriteArray(labels)
        figures.append([map_score(test)])
        for training, given in (
            ("old.tif", None),
            (clicks, None),
            (None, "old.tif"),
            (clicks, "old.tif"),
            (None, "true.tif"),
        ):
            core.autoclassify(image, training, "map.tif", existing_map=given)
            figures[-1].append(map_score(test))
    rows = zip([*DENSELY_LABELLED, "mean"], [*figures, np.mean(figures, axis=0)])
    header = [
        "the spoilt map",
        "it as training",
        "few areas",
        "it as existing map",
        "both",
        "the true labels as existing map",
    ]
    print_table(["scene", *header], [[name, *(f"{n:.1f}" for n in each)] for name, each in rows])


def wall_to_wall() -> None:
    rows = []
    for name in DENSELY_LABELLED:
        image, training, _ = scene_files(name)
        truth = all_labels(name)
        rows.append([name])
        for labels in (truth, spoilt(truth)):
            gdal.Translate("labels.tif", str(training)).WriteArray(labels)
            score = core.autoclassify(image, "labels.tif", "map.tif").score
            rows[-1] += [f"{score:.0f}", f"{map_score('labels.tif'):.0f}"]
    header = ["SCORE on true labels", "the map's agreement", "SCORE on spoilt ones", "agreement"]
    print_table(["scene", *header], rows)


def shoreline_overlap(name: str) -> float:
    """The intersection over union of mapped water and a water index, where that is clear."""
    shore = SHORES[name]
    folder = SCENES / name
    labels = folder / "labels.tif"
    if (folder / "polygons.gpkg").exists():
        labels = Path("labels.tif")
        image = gdal.Open(str(folder / "image.tif"))
        size = image.RasterXSize, image.RasterYSize
        raster = gdal.GetDriverByName("GTiff").Create(str(labels), *size)
        raster.SetGeoTransform(image.GetGeoTransform())
        raster.SetProjection(image.GetProjection())
        gdal.Rasterize(raster, str(folder / "polygons.gpkg"), attribute="class_id")
        del raster
    core.autoclassify(folder / "image.tif", labels, "map.tif")
    classes = pixels(labels)
    green, infrared = pixels(folder / "image.tif")[np.subtract(shore[1:], 1)].astype(float)
    index = (green - infrared) / np.maximum(green + infrared, 1e-9)
    is_water = classes == shore.water
    medians = np.median(index[(classes > 0) & ~is_water]), np.median(index[is_water])
    wetness = np.interp(index, medians, [0, 1])
    clear = abs(wetness - 0.5) > 0.15
    wet = (wetness > 0.5)[clear]
    mapped = (pixels("map.tif") == shore.water)[clear]
    return 100 * np.count_nonzero(wet & mapped) / np.count_nonzero(wet | mapped)


def shorelines() -> None:
    found = [shoreline_overlap(name) for name in SHORES]
    print_table([*SHORES, "mean"], [[f"{each:.1f}" for each in (*found, np.mean(found))]])


def few_squares(labels: Path) -> Path:
    """Keep the labels in eight random squares of 5 x 5 for each class."""
    generator = np.random.default_rng(0)
    raster = gdal.Translate("few.tif", str(labels))
    classes = raster.ReadAsArray()
    centres = np.zeros(classes.shape, bool)
    for code in np.unique(classes[classes > 0]):
        centres.put(generator.choice(np.flatnonzero(classes == code), 8), True)
    raster.GetRasterBand(1).WriteArray(classes * ndimage.maximum_filter(centres, 5))
    return Path("few.tif")


def transfers_in(folder: Path, few: bool) -> list[Transfer]:
    """Train on each image in turn, and map every other."""
    images = sorted(each for each in folder.iterdir() if each.is_dir())
    found = []
    for source in images:
        labels = source / "labels.tif"
        training = few_squares(labels) if few else labels
        core.autoclassify(source / "image.tif", training, "map.tif", model="model.json")
        own_score = map_score(labels)
        for target in (each for each in images if each != source):
            heard = Warnings()
            options = {"unfamiliar": "unfamiliar.tif", "run": core.Run(heard)}
            core.classify(target / "image.tif", "model.json", "map.tif", **options)
            truth = pixels(target / "labels.tif")
            wrong = 100 * (pixels("map.tif") != truth)
            errors = (wrong[(truth > 0) & (pixels("unfamiliar.tif") == n)].mean() for n in (1, 0))
            loss = own_score - map_score(target / "labels.tif")
            found.append(Transfer(loss, heard.unsuited, *errors))
    return found


def transfer() -> None:
    rows = []
    for folder, few in product(sorted(SCENES.with_name("transfer").iterdir()), (False, True)):
        losses, warned, *errors = np.transpose(transfers_in(folder, few))
        name = f"{folder.name}, few" if few else folder.name
        outcomes = losses > COLLAPSE, (losses > HOLD) & (losses <= COLLAPSE), losses <= HOLD
        counts = (f"{warned[each].sum():.0f} of {each.sum()}" for each in outcomes)
        rows.append([name, *counts, *(f"{np.nanmean(each):.0f}" for each in errors)])
    warnings = ["warned, of collapses", "of those between", "of those that hold"]
    print_table(["set", *warnings, "error on unfamiliar ground", "on familiar ground"], rows)


if __name__ == "__main__":
    print_tables(tasks, wall_to_wall, existing, shorelines, transfer)
