"""One class for each of the user's polygons."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from osgeo import ogr
from support import (
    RUNS,
    Listener,
    areas,
    box,
    patchwork,
    pixels_in,
    rows_of,
    write,
    write_areas,
    write_map,
)

from fieldwise import core
from fieldwise.core.methods.postclassification.parcels import overlaps
from fieldwise.core.methods.tiling.windows import Window


def results(path="out.gpkg"):
    return [(row["class"], row["share"], row["runner_up"]) for row in rows_of(path)]


@pytest.fixture
def class_map():
    return write_map("map.tif", [[1, 1, 1, 2, 2, 255]], {1: "crop", 2: "grass", 3: "wood"})


def test_overlapping_tiny_and_outlying_parcels(class_map):
    columns = [(0, 4), (2, 5), (3.1, 3.3), (-5, 1), (4, 6), (5, 6), (20, 30)]
    parcels = areas(*((box(0, left, 1, right), None) for left, right in columns))
    listener = Listener()
    assert core.classify_parcels(class_map, parcels, "out.gpkg", run=listener.run) == 5
    assert results() == [
        ("crop", 0.75, "grass"),
        ("grass", 0.667, "crop"),
        ("grass", 1, None),
        ("crop", 1, None),
        ("grass", 1, None),
        *[(None, None, None)] * 2,
    ]
    assert [row["mapped_pct"] for row in rows_of("out.gpkg")] == [100, 100, 100, 16.7, 50, 0, 0]
    assert listener.heard("2 of the 7 parcels lie off") and listener.heard("1 of the 7 parcels are")


def shape(wkt):
    return ogr.CreateGeometryFromWkt(wkt)


def test_a_parcel_has_no_class_from_ground_that_it_does_not_touch():
    codes = np.full((30, 30), 2)
    codes[6:24, 6:24] = 1
    codes[:, 15:][codes[:, 15:] == 2] = 255
    write_map("map.tif", codes, {1: "crop", 2: "hedge"})
    hedge = shape(box(5.6, 5.6, 24.4, 24.4)).Difference(shape(box(6, 6, 24, 24)))
    bend = shape(box(0, 15, 30, 30)).Difference(shape(box(6, 0, 24, 24)))
    left = hedge.Intersection(shape(box(0, 0, 30, 15)))
    parcels = areas(*((each.ExportToWkt(), None) for each in (hedge, bend, left)))
    for run in RUNS:
        core.classify_parcels("map.tif", parcels, "out.gpkg", run=replace(run, feedback=Listener()))
        assert results() == [("hedge", 1, None), (None, None, None), ("hedge", 1, None)]
        assert [row["mapped_pct"] for row in rows_of("out.gpkg")] == [50, 0, 100]


@pytest.mark.parametrize("seed", range(5))
def test_the_overlaps_of_slivers_are_those_of_geos(seed):
    random = np.random.default_rng(seed)
    path = ",".join(f"{x} {y}" for x, y in random.uniform(-2, 10, (4, 2)))
    sliver = shape(f"LINESTRING({path})").Buffer(0.1, 2)
    rings = [np.array(ring.GetPoints())[:: random.choice([1, -1])] for ring in sliver]
    found = np.zeros((8, 8))
    for window in Window(0, 0, 8, 8).split((3, 5)):
        runs, shares = overlaps([rings], window)
        found[runs[:, 0], runs[:, 1]] += shares
    pixels = (shape(box(r, c, r + 1, c + 1, (0, 1, 0, 0, 0, 1))) for r, c in np.ndindex(8, 8))
    expected = [sliver.Intersection(each).GetArea() for each in pixels]
    np.testing.assert_allclose(found.ravel(), expected, atol=2e-4)


@pytest.mark.parametrize(("name", "scale"), [("wood", 1), ("bog", 100)])
def test_corrections_hold_against_the_first_maps_probabilities(class_map, name, scale):
    crop = np.float32([[0.9, 0.9, 0.9, 0.4, 0.4, 0]])
    write("p.tif", scale * np.array([crop, 1 - crop, 0 * crop]), names=["crop", "grass", "wood"])
    core.correct_map(class_map, areas((box(0, 0, 1, 2), name)), "new.tif", run=Listener().run)
    parcels = areas((box(0, 0, 1, 3), None), (box(0, 2, 1, 5), None))
    core.classify_parcels("new.tif", parcels, "out.gpkg", probabilities="p.tif")
    assert results() == [(name, 0.667, "crop"), ("crop", 0.333, "grass")]


def test_probabilities_are_matched_by_name_and_can_overrule_the_majority(class_map):
    crop = np.float32([[0.5, 0.5, 0.5, 0, 0, 0]])
    write("p.tif", [0.9 - crop, crop, 0 * crop + 0.1], names=["Grass", "crop", "wood"])
    parcel = areas((box(0, 0, 1, 5), None))
    core.classify_parcels(class_map, parcel, "out.gpkg", probabilities="p.tif")
    assert results() == [("grass", 0.4, "crop")]
    with pytest.raises(core.FieldwiseError, match="one band for each class"):
        core.classify_parcels(class_map, parcel, "out.gpkg", probabilities=write("one.tif", crop))


def test_it_equals_a_literal_majority_for_any_tiling():
    codes = patchwork((50, 60), 8)[1] + 1
    write("map.tif", codes)
    centres = np.random.default_rng(0).uniform(0, 50, (30, 2))
    circles = [
        ogr.CreateGeometryFromWkt(box(r, c, r + 3, c + 1)).Buffer(r + 12, 2) for r, c in centres
    ]
    rings = [each.Difference(each.Centroid().Buffer(9)) for each in circles]
    expected = [np.bincount(codes[pixels_in(each, codes.shape)]).argmax() for each in rings]
    for run in RUNS:
        parcels = areas(*((each.ExportToWkt(), None) for each in rings))
        core.classify_parcels("map.tif", parcels, "out.gpkg", run=run)
        assert [row["code"] for row in rows_of("out.gpkg")] == expected


def test_parcels_keep_their_crs_shapes_and_attributes(class_map):
    write_areas("in.geojson", [(box(0, 0, 1, 2), "mine")], "EPSG:4326", "GeoJSON")
    layer = json.loads(Path("in.geojson").read_text())
    layer["features"][0]["properties"] |= {"sown": "2023-04-05", "organic": True, "yield": 1.5}
    Path("in.geojson").write_text(json.dumps(layer))
    listener = Listener()
    core.classify_parcels(class_map, core.Areas.read("in.geojson"), "out.gpkg", run=listener.run)
    (before,), (after,) = rows_of("in.geojson"), rows_of("out.gpkg")
    assert after.pop("geometry").Equals(before.pop("geometry"))
    assert after == before | {
        "code": 1,
        "class_": "crop",
        "share": 1,
        "runner_up": None,
        "mapped_pct": 100,
    }
    written = ogr.Open("out.gpkg")
    assert [each.GetTypeName() for each in written.GetLayer(0).schema][1] == "Date"
    assert listener.heard("The results are in class_.")
