"""One small job for every algorithm, for the tests that go through them all.

Each takes its image, training and other inputs from the current folder, by their usual names.
"""

import shutil
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from made_up_products import landsat, packed
from support import FEATURES, farm, folder_contents, read, text, write_areas, write_farm

from fieldwise import core

IMAGE, TRAINING = {"INPUT": "image.tif"}, {"TRAINING_RASTER": "labels.tif"}
TRAINED = IMAGE | TRAINING
RASTER, MODEL = {"OUTPUT": "out.tif"}, {"MODEL": "out.json"}
GAUSSIAN = IMAGE | {"MODEL": "gaussian.json"}

# By algorithm id: the operation, and the parameters under their Processing names.
JOBS = {
    "autoclassify": (core.autoclassify, TRAINED | RASTER),
    "classify": (core.classify, IMAGE | {"MODEL": "ensemble.json"} | RASTER),
    "outlineobjects": (core.outline_objects, IMAGE | {"SIZE": 1600, "OUTPUT": "out.geojson"}),
    "suggestareas": (
        core.suggest_areas,
        IMAGE | {"MODEL": "ensemble.json", "COUNT": 3, "OUTPUT": "out.geojson"},
    ),
    "importproduct": (core.import_product, {"PRODUCT": "product.tar"} | RASTER),
    "maskimage": (core.mask_image, IMAGE | {"GROW": 1} | RASTER),
    "composite": (core.composite, {"LAYERS": ["image.tif", "image.tif"]} | RASTER),
    "stack": (core.stack, {"LAYERS": ["image.tif"]} | RASTER),
    "quantize": (core.quantize, IMAGE | RASTER),
    "convolve": (core.convolve, IMAGE | RASTER),
    "texturaltransform": (core.textural_transform, IMAGE | RASTER),
    "windowtexture": (core.window_texture, IMAGE | RASTER),
    "thirdordertexture": (core.third_order_texture, IMAGE | {"WINDOW": 6} | RASTER),
    "selectbands": (core.select_bands, TRAINED | {"COUNT": 2} | RASTER),
    "selectbandpairs": (core.select_band_pairs, TRAINED | {"LEVELS": 6}),
    "discriminantfeatures": (core.discriminant_features, TRAINED | {"COUNT": 2} | RASTER),
    "applyfeatures": (core.apply_features, IMAGE | {"MODEL": "features.json"} | RASTER),
    "searchspacing": (
        core.search_spacing,
        TRAINED | {"WINDOW": 5, "MAX_SPACING": 1, "TABLE": "out.csv"},
    ),
    "classstatistics": (core.class_statistics, TRAINED | MODEL),
    "maximumlikelihood": (core.maximum_likelihood, GAUSSIAN | RASTER),
    "echocells": (core.echo_cells, GAUSSIAN | {"CELLS": "out.tif"}),
    "supervisedecho": (core.supervised_echo, GAUSSIAN | RASTER),
    "nestedfields": (core.nested_fields, IMAGE | {"FIELDS": "out.tif"}),
    "extractfields": (core.extract_fields, IMAGE | {"FIELDS": "out.tif"}),
    "classifyfields": (core.classify_fields, GAUSSIAN | {"FIELDS": "fields.tif"} | RASTER),
    "clusterfields": (core.cluster_fields, IMAGE | {"FIELDS": "fields.tif", "COUNT": 3} | RASTER),
    "trainlookup": (core.train_lookup, TRAINED | {"LEVELS": 6} | MODEL),
    "tablelookup": (core.table_lookup, IMAGE | {"MODEL": "lookup.json"} | RASTER),
    "trainclassifier": (core.train_classifier, TRAINED | {"WINDOW": 5, "MAX_SPACING": 1} | MODEL),
    "fillshrink": (core.fill_shrink, {"INPUT": "map.tif"} | RASTER),
    "correctmap": (core.correct_map, {"INPUT": "map.tif", "AREAS": "areas.gpkg"} | RASTER),
    "mergeclasses": (core.merge_classes, {"INPUT": "map.tif", "GROUPS": "first = 1"} | RASTER),
    "mosaicmaps": (core.mosaic_maps, {"LAYERS": ["map.tif", "map.tif"]} | RASTER),
    "mappolygons": (
        core.map_polygons,
        {"INPUT": "map.tif", "SIMPLIFY": 1, "OUTPUT": "out.geojson"},
    ),
    "classifyparcels": (
        core.classify_parcels,
        {"INPUT": "map.tif", "PARCELS": "parcels.gpkg", "OUTPUT": "out.geojson"},
    ),
    "detectchange": (core.detect_change, {"BEFORE": "image.tif", "AFTER": "image.tif"} | RASTER),
    "mapchange": (core.map_change, {"BEFORE": "map.tif", "AFTER": "map.tif"} | RASTER),
    "classareas": (
        core.class_areas,
        {"INPUT": "map.tif", "ZONES": "parcels.gpkg", "TABLE": "out.csv"},
    ),
    "samplepoints": (core.sample_points, {"INPUT": "map.tif", "OUTPUT": "out.geojson"}),
    "accuracy": (
        core.accuracy,
        {"INPUT": "map.tif", "REFERENCE_RASTER": "labels.tif", "TABLE": "out.csv"},
    ),
}
ON_IMAGES = [name for name, (_, given) in JOBS.items() if "image.tif" in str(given)]
# The jobs that read only the bands that they are given. Tests expect the others to read all.
ON_CHOSEN_BANDS = [
    "texturaltransform",
    "windowtexture",
    "thirdordertexture",
    "searchspacing",
    "trainclassifier",
]
WITH_LABELS = [name for name, (_, given) in JOBS.items() if "labels.tif" in given.values()]
WITH_MODELS = [
    name for name, (_, given) in JOBS.items() if given.get("MODEL", "out.json") != "out.json"
]
WITH_RASTER_OUTPUT = [name for name, (_, given) in JOBS.items() if "out.tif" in given.values()]
WITH_OUTPUT = [name for name, (_, given) in JOBS.items() if "'out." in str(given)]

STORED = {path.name: path for path in (Path(__file__).parent / "formats").glob("*/*")}
_KEYWORDS = {"INPUT": "image", "TRAINING_RASTER": "training", "REFERENCE_RASTER": "reference"}


def prepare(holes=False):
    """Write the farm, with the stored models, fields and map that were made from it."""
    for path in STORED.values():
        shutil.copy(path, path.name)
    for name, content in _made_once().items():
        Path(name).write_bytes(content)
    return write_farm(holes)


@cache
def _made_once():
    """The contents of the inputs that are slower to make than most jobs are to run."""
    image, truth, _ = farm()
    with TemporaryDirectory() as folder:
        bands = dict(zip("234567", [*image, *image]))
        unpacked = landsat(Path(folder), bands, 8 * (truth == 2).astype(np.uint16))
        made = [
            packed(unpacked, Path(folder, "product.tar")),
            write_areas(Path(folder, "areas.gpkg"), FEATURES),
            write_areas(Path(folder, "parcels.gpkg"), FEATURES, field="owner"),
        ]
        return {path.name: path.read_bytes() for path in map(Path, made)}


def perform(name, swaps=(), **options):
    """Run a job through `fieldwise.core`, with other files in place of the usual ones."""
    operation, given = JOBS[name]
    swaps, arguments = dict(swaps), {}
    for parameter, value in given.items():
        keyword = _KEYWORDS.get(parameter, parameter.lower())
        keyword = "class_map" if (parameter, value) == ("INPUT", "map.tif") else keyword
        value = core.Areas.read(value) if parameter in ("AREAS", "PARCELS", "ZONES") else value
        arguments[keyword] = (
            [swaps.get(each, each) for each in value]
            if parameter == "LAYERS"
            else swaps.get(value, value)
            if isinstance(value, str)
            else value
        )
    return operation(**arguments | options)


def fails_leaving_all_as_it_was(name, message, swaps=(), error=core.FieldwiseError, **options):
    before = folder_contents()
    with pytest.raises(error, match=message) as caught:
        perform(name, swaps, **options)
    assert folder_contents() == before
    return caught.value


def result_of(name):
    """The pixels or the text that a job has written."""
    return read("out.tif") if output_of(name) == "out.tif" else text(output_of(name))


def output_of(name):
    return next(value for value in JOBS[name][1].values() if str(value).startswith("out."))
