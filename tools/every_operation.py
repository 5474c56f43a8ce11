"""Run every operation with all its outputs, so that compare_runs.py can compare two systems.

every_operation.py inputs FOLDER BLOCK_SIDE      make the inputs, once for both systems
every_operation.py run FOLDER              write every result into a folder beside "inputs"
"""

from __future__ import annotations

import dataclasses
import inspect
import json
import os
import shutil
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import made_up_products
import numpy as np
from benchmark_inputs import TILED, mirrored_scene
from checkout import SAMPLE, core
from integer_widths import IntegerWidths
from osgeo import gdal

from fieldwise.core.methods.pretrained.sam2 import SAM2_TINY
from fieldwise.core.run import Job
from fieldwise.core.storage.weights import weights_file

IMAGE = "../inputs/image.tif"
LABELS = "../inputs/labels.tif"
HOLES = "../inputs/holes.tif"
PINES = "../inputs/indian_pines.tif"
# One thread, so that both systems make their calls in the same order.
RUN = core.Run(threads=1)
_ENDINGS = {
    "report": "html",
    "model": "json",
    "table": "csv",
    "areas": "csv",
    "statistics": "fstats",
}
_ENDINGS |= dict.fromkeys(("polygons", "review", "combined"), "geojson")


class Jobs:
    """Calls operations by name, and keeps what they return."""

    def __init__(self) -> None:
        self.returned: dict[str, object] = {}
        self.widths = IntegerWidths()

    def __getattr__(self, name: str) -> Callable[..., None]:
        def call(*arguments: object, also: str = "", **options: object) -> None:
            """An output given as a bare ending is named after the job, as are those in `also`."""
            job = f"{len(self.returned):02}-{name}"
            for output in also.split():
                options[output] = f"{job}-{output}.{_ENDINGS.get(output, 'tif')}"
            arguments = tuple(
                job + each if each in (".tif", ".geojson") else each for each in arguments
            )
            with self.widths.watching():
                self.returned[job] = _plain(getattr(core, name)(*arguments, run=RUN, **options))

        return call


def make_inputs(folder: Path, side: int) -> None:
    folder.mkdir(parents=True)
    image, _ = mirrored_scene(folder, side, 6, 7, TILED, side)
    # Mirrored pixels tie exactly, and the last bit of a logarithm would then decide many merges.
    noisy = gdal.Open(str(image), gdal.GA_Update)
    values = noisy.ReadAsArray()
    noisy.WriteArray(values + np.random.default_rng(0).integers(0, 20, values.shape, np.uint16))
    noisy.FlushCache()
    holes = gdal.Translate(str(folder / "holes.tif"), str(image), outputType=gdal.GDT_Float32)
    values = holes.ReadAsArray()
    values[:, side // 3 : side // 2, side // 4 : side // 2] = np.nan
    holes.WriteArray(values * 1.1)
    holes.FlushCache()
    labels = gdal.Translate(
        str(folder / "few.tif"), str(folder / "labels.tif"), srcWin=(0, 0, 60, 60)
    )
    labels.FlushCache()
    for name in ("indian_pines.tif", "training.gpkg", "test.gpkg"):
        shutil.copy(SAMPLE / name, folder)

    counts = gdal.Open(str(image)).ReadAsArray()[:, :180, :180]
    cloudy = counts[5] > np.percentile(counts[5], 80)

    def sentinel_band(name: str, size: int) -> np.ndarray:
        band = (
            np.where(cloudy, 9, 4).astype(np.uint8) if name == "SCL" else counts[ord(name[-1]) % 6]
        )
        return band[:: size // 10, :: size // 10]

    made_up_products.packed(
        made_up_products.sentinel2(folder, sentinel_band), folder / "sentinel.zip"
    )
    landsat = made_up_products.landsat(
        folder, dict(zip("234567", counts)), 8 * cloudy.astype(np.uint16)
    )
    made_up_products.packed(landsat, folder / "landsat.tar")


def prepare(do: Jobs, training: Any) -> None:
    do.import_product("../inputs/sentinel.zip", ".tif", resolution=20)
    do.import_product("../inputs/landsat.tar", ".tif")
    do.mask_image(PINES, ".tif", areas=training, grow=2)
    do.mask_image(IMAGE, ".tif", quality=LABELS, values="2-3", bits="2")
    for method in core.Compositing:
        do.composite([HOLES, IMAGE, HOLES], ".tif", method=method, also="count")
    do.stack([HOLES, LABELS], ".tif")
    do.quantize(HOLES, ".tif", levels=256)
    do.quantize(IMAGE, ".tif", quantizer="equal interval")
    do.convolve(HOLES, ".tif", width=19, height=15)
    do.split_training(training)


def texture(do: Jobs, training: Any) -> None:
    for function in core.TransformFunction:
        do.textural_transform(HOLES, ".tif", function=function, sample_percent=50, also="report")
    everything = list(core.WindowFeature)
    do.window_texture(HOLES, ".tif", features=everything)
    do.window_texture(
        PINES, ".tif", features=everything, window=61, levels=256, step=9, all_directions=True
    )
    do.third_order_texture(HOLES, ".tif", window=12, step=3)
    own_range = {"quantizer": core.Quantizing.WINDOW_RANGE, "sharpen": True}
    do.third_order_texture(PINES, ".tif", window=8, dx2=2, dy2=1, **own_range)
    do.search_spacing(
        PINES,
        training,
        features="third order",
        window=6,
        max_spacing=1,
        max_bent_spacing=1,
        also="table report",
        **own_range,
    )
    patterns = {"window": 9, "max_spacing": 2, "priors": "as in training"}
    do.train_classifier(IMAGE, LABELS, "pattern.json", also="report", **patterns)
    do.classify(HOLES, "pattern.json", ".tif")
    for method in core.PatternMethod:
        do.train_classifier(
            IMAGE, "../inputs/few.tif", "rule.json", features="band values", method=method
        )
        do.classify(IMAGE, "rule.json", ".tif")


def features_and_tables(do: Jobs, training: Any) -> None:
    do.select_bands(PINES, training, ".tif", count=5, also="report")
    do.discriminant_features(IMAGE, LABELS, ".tif", count=3, model="features.json", also="report")
    do.apply_features(HOLES, "features.json", ".tif")
    do.select_band_pairs(IMAGE, LABELS, count=2, also="report")
    for rule in core.LookupRule:
        do.train_lookup(IMAGE, LABELS, "lookup.json", pairs="1-4, 2-6", rule=rule, also="report")
        do.table_lookup(HOLES, "lookup.json", "looked-up.tif", also="reasons")
        do.fill_shrink("looked-up.tif", ".tif", protect="1:2", fill_nodata=True)


def echo(do: Jobs, training: Any) -> None:
    do.class_statistics(IMAGE, LABELS, "gaussian.json", subclasses=2, also="report")
    do.maximum_likelihood(
        IMAGE, "gaussian.json", ".tif", pools="a = 1, 2", reject=0.01, also="confidence"
    )
    do.echo_cells(IMAGE, "gaussian.json", "cells.tif", also="singular")
    do.supervised_echo(
        IMAGE,
        "gaussian.json",
        "echo.tif",
        cells="cells.tif",
        also="fields singular confidence report",
    )
    do.extract_fields(IMAGE, "fields.tif", statistics="fields.fstats", also="means report")
    do.extract_fields(PINES, ".tif", cell_width=3, also="polygons")
    do.classify_fields(IMAGE, "fields.tif", "gaussian.json", ".tif")
    do.classify_fields(IMAGE, "fields.tif", "gaussian.json", ".tif", statistics="fields.fstats")
    do.cluster_fields(IMAGE, "fields.tif", ".tif", count=4, also="model")
    do.classify(IMAGE, "gaussian.json", ".tif", minimum_size=9, also="confidence probabilities")


def assess(do: Jobs, training: Any) -> None:
    do.class_areas("echo.tif", also="table report")
    do.sample_points("echo.tif", "points.geojson", count=300)
    do.accuracy("echo.tif", core.Areas.read("points.geojson", "stratum"), also="table areas report")
    do.convolve(IMAGE, "sure.tif", bands=[1], width=1, height=1)
    earlier = core.Areas.read("points.geojson", "mapped")
    do.sample_points("echo.tif", "more.geojson", count=400, confidence="sure.tif", earlier=earlier)
    do.accuracy("echo.tif", core.Areas.read("more.geojson", "stratum"), also="areas report")
    do.accuracy("echo.tif", LABELS, shares="1 = 30", also="table areas report")


def finish(do: Jobs, training: Any) -> None:
    do.merge_classes("echo.tif", "merged.tif", groups="first = 1, 2")
    do.mosaic_maps(["merged.tif", "echo.tif"], ".tif")
    do.map_polygons("merged.tif", "patches.geojson", minimum_size=20, simplify=1)
    patches = core.Areas.read("patches.geojson", "code")
    do.correct_map("echo.tif", patches, ".tif", only="1")
    do.classify_parcels("echo.tif", patches, ".geojson")
    do.class_areas("echo.tif", zones=patches, output="zones.geojson", also="table report")
    do.accuracy("merged.tif", core.Areas.read("points.geojson", "stratum"), also="areas report")
    do.detect_change(IMAGE, HOLES, "changed.tif", minimum_size=4, also="magnitude")
    do.map_change("echo.tif", "merged.tif", ".tif", minimum_size=4, also="table report")


def automatic(do: Jobs, training: Any) -> None:
    do.nested_fields(HOLES, ".tif", size=200, minimum_size=10, also="means")
    do.nested_fields(PINES, ".tif", also="polygons")
    do.autoclassify(
        PINES, training, ".tif", model="auto.json", also="confidence probabilities review report"
    )
    do.suggest_areas(PINES, "auto.json", ".geojson", training=training, count=5, also="combined")
    do.autoclassify(IMAGE, LABELS, ".tif", model="wide.json", minimum_size=6, also="review")
    do.classify(HOLES, "wide.json", ".tif", also="confidence")
    do.autoclassify(IMAGE, LABELS, ".tif", more_images=[HOLES], model="both.json")
    do.classify(HOLES, "both.json", ".tif", detail=0.8, also="unfamiliar")
    do.autoclassify(IMAGE, None, ".tif", existing_map=LABELS, also="confidence report")
    do.outline_objects(PINES, ".geojson", size=400, square=True)


def run_all(folder: Path) -> None:
    folder.mkdir()
    os.chdir(folder)
    warnings.simplefilter("ignore", core.FieldwiseWarning)
    do = Jobs()
    training = core.Areas.read("../inputs/training.gpkg", "class")
    for part in (prepare, texture, features_and_tables, echo, assess, finish, automatic):
        part(do, training)
    operations = {name for name in core.__all__ if inspect.isfunction(getattr(core, name))}
    if missing := operations - {job.partition("-")[2] for job in do.returned}:
        sys.exit(f"Add these operations to {Path(__file__).name}: {', '.join(sorted(missing))}")
    for job, value in do.returned.items():
        Path(f"{job}-returned.json").write_text(json.dumps(value), encoding="utf-8")
    do.widths.save(Path("integers.widths"))


def _plain(value: Any) -> object:
    """What an operation returned, as JSON, without geometry or paths."""
    if isinstance(value, core.Areas):
        return len(value.features)
    if dataclasses.is_dataclass(value):
        return {each.name: _plain(getattr(value, each.name)) for each in dataclasses.fields(value)}
    if isinstance(value, (np.ndarray, np.generic)):
        return value.tolist()
    if isinstance(value, (list, tuple, dict, core.Legend)):
        return [_plain(each) for each in (value.items() if isinstance(value, dict) else value)]
    return value if isinstance(value, (int, float, str, type(None))) else str(value)


if __name__ == "__main__":
    if sys.argv[1] == "inputs":
        make_inputs(Path(sys.argv[2]), int(sys.argv[3]))
        weights_file(SAM2_TINY, None, Job(RUN))  # Wine cannot download them.
    else:
        run_all(Path(sys.argv[2]))
