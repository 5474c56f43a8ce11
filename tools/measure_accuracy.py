"""Print the classic methods' tables: /usr/bin/python3 tools/measure_accuracy.py [table ...]

They are echo, lookup and radar, of docs/classic.md, and purity, of docs/accuracy.md. The scenes are
found through FIELDWISE_SCENES.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from checkout import SCENES, core, print_table, print_tables, scene_files
from osgeo import gdal
from scipy import ndimage
from scipy.sparse import coo_matrix
from skimage.segmentation import slic

RASTER_SCENES = ("indian_pines", "north_carolina", "san_francisco_sar")
ALL_SCENES = (*RASTER_SCENES, "landsat5_amazon", "sentinel2_amazon")


def score(test: Any, class_map: str = "map.tif") -> str:
    found = core.accuracy(class_map, test)
    overall = found.overall_accuracy
    per_class = found.mean_class_accuracy
    return f"{overall:.1f}/{per_class:.1f}"


def purity_of(segments: np.ndarray, labels: np.ndarray) -> float:
    """The percentage of labelled pixels that have their segment's commonest label."""
    segments = segments[labels > 0]
    labels = labels[labels > 0]
    counts = coo_matrix((np.ones(len(labels)), (segments, labels))).tocsr()
    return 100 * counts.max(axis=1).sum() / len(labels)


def beside_slic(image: Path, compactness: float, in_lab: bool) -> list[np.ndarray]:
    """SLIC's segments of about 100 pixels, and nested fields that are no more numerous."""
    pixels = gdal.Open(str(image)).ReadAsArray().transpose(1, 2, 0).astype(float)
    low, high = np.percentile(pixels, [0.1, 99.9])
    pixels = np.clip((pixels - low) / (high - low), 0, 1)
    asked = pixels[..., 0].size // 100
    scaled = compactness * (100 if in_lab else 1)
    theirs = slic(pixels, asked, scaled, convert2lab=in_lab, start_label=1)
    size = int(0.92 * theirs.size / theirs.max())
    while (count := core.nested_fields(image, "fields.tif", size=size)) > theirs.max():
        size = max(size + 1, int(size * count / theirs.max()))
    return [gdal.Open("fields.tif").ReadAsArray(), theirs]


def purity() -> None:
    """At the compactness and colour space at which SLIC is purest."""
    rows = []
    for name in ("denmark", "dubai_a", "vaihingen", "san_francisco_sar"):
        pairs = [
            beside_slic(SCENES / name / "image.tif", compactness, in_lab)
            for compactness in (0.05, 0.1, 0.2, 0.4, 0.8)
            for in_lab in (False, True)
        ]
        for truth in sorted((SCENES / name).glob("[lp]a*els.tif")):
            labels = gdal.Open(str(truth)).ReadAsArray()
            best = pairs[np.argmax([purity_of(theirs, labels) for _, theirs in pairs])]
            cells = [(f"{each.max():,}", f"{purity_of(each, labels):.2f}") for each in best]
            rows.append([f"{name}, {truth.stem}", *cells[0], *cells[1]])
    print_table(["scene", "nested fields", "their purity", "SLIC's segments", "their purity"], rows)


def echo() -> None:
    rows = []
    for name in ALL_SCENES:
        image, training, test = scene_files(name)
        core.class_statistics(image, training, "model.json")
        core.maximum_likelihood(image, "model.json", "pixels.tif")
        core.supervised_echo(image, "model.json", "echo.tif")
        core.extract_fields(image, "fields.tif")
        core.classify_fields(image, "fields.tif", "model.json", "by_field.tif")
        core.discriminant_features(image, training, "features.tif")
        core.class_statistics("features.tif", training, "model.json")
        core.supervised_echo("features.tif", "model.json", "map.tif")
        scores = [
            score(test, path) for path in ("pixels.tif", "echo.tif", "map.tif", "by_field.tif")
        ]
        rows.append([name, *scores])
    methods = "maximum likelihood", "supervised ECHO", "on discriminant features", "nonsupervised"
    print_table(["scene", *methods], rows)


def lookup() -> None:
    """The accuracy after fill and shrink, and lastly that of the pixels decided before it."""
    theirs = {"pair_count": 3, "quantizer": "equal interval"}
    rows = []
    for name in RASTER_SCENES:
        image, training, test = scene_files(name)
        core.textural_transform(image, "texture.tif")
        core.convolve(image, "smoothed.tif")
        core.textural_transform(image, "rough.tif", smooth_after=1, quantizer="equal interval")
        core.convolve("rough.tif", "even.tif")
        stacks = {
            "`haralickchain`": ([image, "rough.tif", "even.tif"], theirs),
            "bands alone": ([image], {}),
            "with texture": ([image, "texture.tif"], {}),
            "smoothed": (["smoothed.tif"], {}),
            "smoothed, with texture (`lookupchain`)": (["smoothed.tif", "texture.tif"], {}),
        }
        right = []
        for layers, settings in stacks.values():
            core.stack(layers, "stack.tif")
            core.train_lookup("stack.tif", training, "model.json", **settings)
            core.table_lookup("stack.tif", "model.json", "raw.tif")
            core.fill_shrink("raw.tif", "clean.tif")
            right.append(core.accuracy("clean.tif", test).overall_accuracy)
        right.append(100 - core.accuracy("raw.tif", test).average_error)
        rows.append([name, *(f"{each:.1f}" for each in right)])
    print_table(["scene", *stacks, "before cleaning"], rows)


def radar() -> None:
    image, training, test = scene_files("san_francisco_sar")
    labels, truth = (
        gdal.Open(str(path)).ReadAsArray()
        for path in (SCENES / "san_francisco_sar" / "labels.tif", test)
    )
    window = {"size": 32, "origin": -1, "mode": "constant"}
    pure = (
        ndimage.minimum_filter(labels, **window) == ndimage.maximum_filter(labels, **window)
    ) & (truth > 0)
    rows = []
    for features, method in [
        *(("second order", each) for each in core.PatternMethod),
        ("third order", core.PatternMethod.PSEUDOINVERSE),
    ]:
        core.train_classifier(image, training, "model.json", features=features, method=method)
        core.classify(image, "model.json", "map.tif")
        right = (gdal.Open("map.tif").ReadAsArray() == truth)[pure]
        label = method.value if features == "second order" else f"{method.value}, {features}"
        whole = core.accuracy("map.tif", test).overall_accuracy
        rows.append([label, f"{100 * right.mean():.1f}", f"{whole:.1f}"])
    print_table(["method", "pure windows", "whole map"], rows)


if __name__ == "__main__":
    print_tables(purity, echo, lookup, radar)
