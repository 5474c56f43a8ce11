"""The training areas that `autoclassify` finds contradicted."""

import numpy as np
import pytest
from osgeo import ogr
from support import Listener, areas, box, farm, pixels_in, read, rows_of, text, write, write_areas

from fieldwise import core
from fieldwise.core.operations.mapping import training_set

pytestmark = pytest.mark.slow

NAMES = "crop", "<b>wood", "water"
# Six squares in each of the farm's strips, and one that is a third in the next.
SQUARES = [
    (box(top, 16 * strip + left, top + 5, 16 * strip + left + 4), NAMES[strip])
    for strip in range(3)
    for top in (1, 11, 21)
    for left in (2, 9)
]
MIXED, WRONG = (box(33, 5, 38, 22), "crop"), 7


@pytest.fixture(autouse=True)
def image():
    write("image.tif", farm(noise=6)[0])


def test_a_wrong_label_comes_first_and_a_mixed_area_next_under_the_users_ids():
    features = [*SQUARES, MIXED]
    features[WRONG] = features[WRONG][0], "water"
    write_areas("areas.gpkg", [("POLYGON EMPTY", "crop")] * 100 + features)
    training, listener = core.Areas.read("areas.gpkg", "class", where="fid > 100"), Listener()
    core.autoclassify(
        "image.tif", training, "map.tif", review="map.shp", report="out.html", run=listener.run
    )
    wrong, mixed = rows_of("map.shp")
    assert [wrong[n] for n in ("rank", "feature_id", "class", "likelier", "share", "finding")] == [
        1, 108, "water", "<b>wood", 1, "may be mislabelled"
    ]  # fmt: skip
    assert (mixed["feature_id"], mixed["finding"]) == (119, "may be mixed")
    assert mixed["share"] == pytest.approx(6 / 17, abs=0.07)
    assert np.argwhere(pixels_in(wrong["geometry"], (41, 47)))[[0, -1]].tolist() == [
        [1, 25],
        [5, 28],
    ]
    assert '<td class="text">108</td>' in text("out.html")
    assert "<b>wood" not in text("out.html")
    assert "feature 108, 119." in listener.remarks[-1]
    assert "rasterrenderer" in text("map.qml")

    core.autoclassify("image.tif", training, "unreviewed.tif")
    np.testing.assert_array_equal(read("unreviewed.tif"), read("map.tif"))


def test_sound_areas_leave_the_layer_empty():
    core.autoclassify("image.tif", areas(*SQUARES), "map.tif", review="out.gpkg", report="out.html")
    assert rows_of("out.gpkg") == []
    assert "None of the 18 training areas" in text("out.html")


def test_one_area_of_each_class_is_not_said_to_be_checked():
    core.autoclassify("image.tif", areas(*SQUARES[::6]), "map.tif", report="out.html")
    assert "too few training areas for any to be checked" in text("out.html")


def test_the_patches_of_a_raster_are_reviewed():
    labels = sum(
        pixels_in(ogr.CreateGeometryFromWkt(wkt), (41, 47)) * (NAMES.index(name) + 1)
        for wkt, name in SQUARES
    )
    labels[1:6, 2:6] = 3
    core.autoclassify(
        "image.tif", write("labels.tif", labels.astype(np.uint8)), "map.tif", review="out.gpkg"
    )
    (found,) = rows_of("out.gpkg")
    assert (found["feature_id"], found["class"], found["likelier"]) == (None, "3", "1")
    assert pixels_in(found["geometry"], (41, 47))[1:6, 2:6].all()


def test_an_area_that_the_sample_missed_is_still_reviewed(monkeypatch):
    monkeypatch.setattr(training_set, "_MOST_PER_CLASS", 30)
    training = areas(*SQUARES, *((f"POINT(5000{x}5 3999645)", "water") for x in (2, 6, 9)))
    core.autoclassify("image.tif", training, "map.tif", report="out.html")
    assert "areas were not checked" in text("out.html")
    core.autoclassify("image.tif", training, "map.tif", review="out.gpkg", report="out.html")
    assert "areas were not checked" not in text("out.html")
    found = {row["feature_id"]: row["likelier"] for row in rows_of("out.gpkg")}
    assert found.items() >= dict.fromkeys((19, 20, 21), "crop").items()
