"""The training and reference data that users bring, against every algorithm that takes them."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from jobs import WITH_LABELS, perform, prepare, result_of
from osgeo import gdal, ogr
from support import (
    BOXES,
    FEATURES,
    Listener,
    areas,
    box,
    categories,
    farm,
    read,
    text,
    write,
    write_areas,
)

from fieldwise import core

NO_EPSG = "+proj=laea +lat_0=36 +lon_0=15 +datum=WGS84"


def outcome(name, labels, **options):
    returned = perform(name, {"labels.tif": labels}, **options)
    if name == "selectbandpairs":
        return returned
    return result_of(name)


def awkward_geometries():
    """The three boxes as a multipart with Z, a curve polygon, and points."""
    halves = [
        ogr.CreateGeometryFromWkt(box(*corners)) for corners in ((2, 1, 12, 14), (9, 1, 22, 14))
    ]
    multipart = ogr.ForceToMultiPolygon(halves[0])
    multipart.AddGeometry(halves[1])
    multipart.Set3D(True)
    multipart.SetMeasured(True)
    rows, columns = np.nonzero(farm()[2] == 3)
    points = ",".join(f"({500002 + 10 * c} {3999997 - 10 * r})" for r, c in zip(rows, columns))
    return [
        (multipart.ExportToIsoWkt(), 1.0),
        ("CURVE" + FEATURES[1][0], " 2"),
        (f"MULTIPOINT({points})", "3.0"),
    ]


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_LABELS)
def test_every_form_of_the_same_labels(name):
    prepare()
    gdal.Warp("finer.tif", "labels.tif", dstSRS="EPSG:4326", width=500, height=500)
    useless = [
        (box(5, 20, 9, 25), None),
        (box(90, 90, 95, 95), 1),
        (box(0.1, 0.1, 0.3, 0.3), 2),
        (None, 3),
        ("POLYGON EMPTY", 1),
        ("LINESTRING(0 0,1 1)", 1),
    ]
    overlapping = [(box(35, 2, 39, 6), 1), (box(35, 2, 39, 6), 2)]
    expected, listener = outcome(name, "labels.tif"), Listener()
    np.testing.assert_equal(
        outcome(name, areas(*awkward_geometries(), *useless, *overlapping), run=listener.run),
        expected,
    )
    (skipped,) = listener.heard("Skipped 6 of the 11 features")
    assert all(
        why in skipped
        for why in ("1 with no class", "2 outside", "1 covering no", "2 with no polygon")
    )
    assert listener.heard("Those 16 pixels are left out")
    if name == "autoclassify":
        return
    files = [
        write_areas("degrees.geojson", FEATURES, "EPSG:4326", "GeoJSON"),
        write_areas("custom.shp", FEATURES, NO_EPSG, "ESRI Shapefile"),
    ]
    floats = write("floats.tif", np.where(farm()[2], farm()[2].astype(np.float32), -1), nodata=-1)
    for labels in [*(core.Areas.read(path, "class") for path in files), "finer.tif", floats]:
        np.testing.assert_equal(outcome(name, labels), expected)


@pytest.mark.parametrize(
    ("transform", "crs", "drawn_on"),
    [
        ((15.0, 1e-4, 0, 36.0, 0, -1e-4), "EPSG:4326", None),
        ((500000, 8, 6, 4000000, 6, -8), "EPSG:32633", None),
        ((500000, 10, 0, 4000000, 0, 10), NO_EPSG, None),
        (None, "", (0, 1, 0, 0, 0, -1)),
        (None, "", (0, 1, 0, 0, 0, 1)),
    ],
    ids=["degrees", "rotated", "south-up", "unreferenced in QGIS", "unreferenced in GDAL"],
)
def test_any_placement_of_the_image(transform, crs, drawn_on):
    image, _ = prepare()
    core.class_statistics("image.tif", "labels.tif", "clean.json")
    labels = areas(
        *((box(*corners, drawn_on or transform), code) for code, corners in enumerate(BOXES, 1)),
        crs=crs,
    )
    core.class_statistics(
        write("placed.tif", image, transform=transform, crs=crs), labels, "placed.json"
    )
    assert text("placed.json") == text("clean.json")
    core.supervised_echo("placed.tif", "placed.json", "out.tif")
    assert gdal.Open("out.tif").GetGeoTransform(can_return_null=True) == transform
    assert core.accuracy("out.tif", labels).overall_accuracy > 95


def test_a_self_crossing_polygon_is_used():
    prepare()
    bowtie = "POLYGON((500000 4000000,500100 3999800,500100 4000000,500000 3999800,500000 4000000))"
    assert core.accuracy("map.tif", areas((bowtie, 1))).table[0].sum() == 100


@pytest.mark.slow
@pytest.mark.parametrize(
    ("codes", "dtype", "reserved"),
    [
        ((0, 1, 9), np.uint8, 254),
        ((1, 254, 7), np.uint8, 0),
        ((255, 311, 2), np.uint16, 0),
        ((0, 254, 3), np.uint16, 65534),
        ((70000, 5, 0), np.uint32, 2**32 - 2),
        ((-5, 1, 2), np.int16, 0),
        ((-1, -2, -32768), np.int16, 0),
        ((-40000, 0, 2), np.int32, 2**31 - 2),
    ],
)
@pytest.mark.parametrize("trainer", ["classstatistics", "trainlookup", "trainclassifier"])
def test_codes_and_names_are_kept(trainer, codes, dtype, reserved):
    prepare()
    labels = areas(
        *(
            (wkt, code, name)
            for (wkt, _), code, name in zip(FEATURES, codes, ["Forêt", " 水田 ", "a  b"])
        )
    )
    perform(trainer, {"labels.tif": labels})
    core.classify("image.tif", "out.json", "raw.tif")
    core.fill_shrink("raw.tif", "clean.tif", sequence="shrink4:3")
    found = read("clean.tif")
    assert found.dtype == dtype
    assert set(np.unique(found)) - {reserved} == set(codes)
    assert gdal.Open("clean.tif").GetMetadataItem("FIELDWISE_RESERVED") == str(reserved)
    result = core.accuracy("clean.tif", labels)
    assert {entry.code: entry.name for entry in result.legend} == dict(
        zip(codes, ["Forêt", "水田", "a b"])
    )
    assert result.overall_accuracy > 50


def test_text_classes_are_numbered_in_order_and_case_draws_a_warning():
    prepare()
    listener = Listener()
    perform(
        "classstatistics",
        {"labels.tif": areas(*zip(dict(FEATURES), ["water", "Water ", "e\u0301tang"]))},
        run=listener.run,
    )
    core.classify("image.tif", "out.json", "out.tif")
    assert categories("out.tif")[1:] == ["Water", "water", "étang"]
    assert listener.heard("Water and water differ only in case")


@pytest.mark.slow
@pytest.mark.parametrize("name", [*WITH_LABELS])
def test_unusable_labels_are_named(name):
    prepare()
    problems = [
        (areas((box(90, 90, 95, 95), 1)), "1 outside the image"),
        (areas(), "it has none"),
        (areas((FEATURES[0][0], 1.5)), "holds 1.5"),
        (areas((FEATURES[0][0], 2**32)), "class code 4294967296"),
        (areas((FEATURES[0][0], -2), (FEATURES[1][0], 2**31)), "cannot be stored in one map"),
        (areas(*((FEATURES[0][0], code) for code in range(1000, 2001))), "the limit is 1000"),
        (write("blank.tif", 0 * farm()[2]), "holds no labels"),
        (write("far.tif", farm()[2], crs="EPSG:32634"), "No label of 'far.tif' falls"),
        (write("fractions.tif", farm()[2] / 2), "holds the value 0.5"),
        ("image.tif", "has 3 bands"),
    ]
    if name != "accuracy":
        problems.append((areas(FEATURES[0]), r"only one class on the image \(1\)"))
    for labels, message in problems:
        with pytest.raises(core.FieldwiseError, match=message):
            perform(name, {"labels.tif": labels})


def test_a_missing_field_or_file_is_named():
    prepare()
    with pytest.raises(core.FieldwiseError, match=r"has no field 'kind'\. Its fields are: class"):
        core.Areas.read("areas.gpkg", "kind")
    with pytest.raises(core.FieldwiseError, match=r"Cannot read the areas in 'none\.gpkg'"):
        core.Areas.read("none.gpkg", "class")


@pytest.mark.slow
@pytest.mark.parametrize("name", [*WITH_LABELS])
def test_names_stay_text_and_a_tiny_class_works(name):
    prepare()
    names = ["<b>x</b>", "=1+1", '$a_{"&lt;']
    labels = areas(*zip([FEATURES[0][0], FEATURES[1][0], box(20, 40, 21, 42)], names))
    perform(name, {"labels.tif": labels}, report="out.html")
    assert "<b>x" not in text("out.html")
    assert "&lt;b&gt;x&lt;/b&gt;" in text("out.html") or name in ("selectbands", "selectbandpairs")
    if Path("out.csv").exists():
        with Path("out.csv").open(encoding="utf-8-sig") as file:
            cells = {cell for row in csv.reader(file) for cell in row}
        assert "'=1+1" in cells
        assert "=1+1" not in cells
    if name == "autoclassify":
        assert "<b>" not in text("out.qml")
        assert {entry.name for entry in core.accuracy("out.tif", "labels.tif").legend} == set(names)


def test_a_hundred_classes():
    rows, columns = np.indices((60, 60)) // 6
    labels = (10 * rows + columns + 1).astype(np.uint8)
    write(
        "image.tif",
        np.array([rows, columns]) + np.random.default_rng(0).normal(0, 0.1, (2, 60, 60)),
    )
    core.class_statistics("image.tif", write("labels.tif", labels), "model.json")
    core.supervised_echo("image.tif", "model.json", "map.tif")
    assert core.accuracy("map.tif", "labels.tif").overall_accuracy == 100
    assert len({entry["colour"] for entry in json.loads(text("model.json"))["classes"]}) == 100
