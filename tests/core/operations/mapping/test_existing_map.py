"""Mapping from an existing map, which is coarse and partly wrong."""

import numpy as np
import pytest
from osgeo import gdal
from support import (
    TRANSFORM,
    Listener,
    areas,
    box,
    categories,
    colours_in,
    extent_of,
    folder_contents,
    names_in,
    patchwork,
    read,
    tables_in,
    text,
    write,
    write_map,
)

from fieldwise import core
from fieldwise.core.operations.mapping import existing_map

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_fits")]
NAMES = {10: "water", 20: "forest", 30: "crop", 40: "town"}
IMAGE, _CLASSES = patchwork((160, 160), 60, noise=12)
TRUTH = 10 * (_CLASSES + 1)
COARSE = (TRANSFORM[0], 8 * TRANSFORM[1], 0, TRANSFORM[3], 0, 8 * TRANSFORM[5])


def older(codes=TRUTH, names=NAMES):
    return write_map("old.tif", codes[4::8, 4::8], names, transform=COARSE)


def squares(code, side=6):
    """The corners of squares that are wholly of a class."""
    corners = [(r, c) for r in range(0, 154, 11) for c in range(0, 154, 11)]
    pure = [(r, c) for r, c in corners if (TRUTH[r : r + side, c : c + side] == code).all()]
    return [(r, c, r + side, c + side) for r, c in pure]


@pytest.fixture(autouse=True)
def image():
    write("image.tif", IMAGE.astype(np.uint8))


def test_the_new_map_has_the_old_classes_finer_outlines_and_the_real_change():
    old = TRUTH.copy()
    old[40:80, 40:80] = np.roll([10, 20, 30, 40], 1)[_CLASSES[40:80, 40:80]]
    gdal.Warp("degrees.tif", older(old), dstSRS="EPSG:4326", width=60, height=60)
    colours = {code: (name, f"#0000{code}") for code, name in NAMES.items()}
    given = core.Raster("degrees.tif", classes=colours)
    core.autoclassify("image.tif", None, "map.tif", existing_map=given, report="report.html")
    right = read("map.tif") == TRUTH
    assert right.mean() > 0.97 > 0.88 > (read("old.tif").repeat(8, 0).repeat(8, 1) == TRUTH).mean()
    assert right[40:80, 40:80].mean() > 0.93
    assert colours_in("map.tif").items() >= set(colours.values())
    assert "Where it differs from degrees.tif" in text("report.html")
    kept = next(each for each in tables_in("report.html") if "Kept %" in each[0])
    for code, row in zip(NAMES, kept[1:]):
        was = read("old.tif").repeat(8, 0).repeat(8, 1) == code
        assert float(row[1]) == pytest.approx(100 * (read("map.tif")[was] == code).mean(), abs=4)


def test_classes_that_look_alike_follow_the_old_map():
    halves = np.where((TRUTH == 20) & (np.indices(TRUTH.shape)[0] // 40 % 2 == 1), 21, TRUTH)
    old = older(halves, NAMES | {21: "reserve"})
    core.autoclassify("image.tif", None, "map.tif", existing_map=old, model="model.json")
    core.classify("image.tif", "model.json", "alone.tif")
    with_map, alone = (
        (read(each) == halves)[TRUTH == 20].mean() for each in ("map.tif", "alone.tif")
    )
    assert 1 - with_map < (1 - alone) / 1.5 < 0.1


@pytest.mark.parametrize("lacks_it", [True, False])
def test_a_few_clicks_correct_what_the_map_always_gets_wrong(lacks_it):
    old = np.where(TRUTH == 40, 30, TRUTH)
    if not lacks_it:
        top, left, *_ = squares(40, 10)[-1]
        old[top : top + 9, left : left + 9] = 40
    clicks = areas(*((box(*each), "Town") for each in squares(40)[::6][:4]))
    core.autoclassify("image.tif", clicks, "map.tif", existing_map=older(old), review="check.gpkg")
    names = np.char.lower(names_in("map.tif"))
    assert (names[TRUTH == 40] == "town").mean() > 0.9
    assert (read("map.tif") == TRUTH)[TRUTH != 40].mean() > 0.97


def test_training_holds_where_it_lies_and_a_new_class_gets_a_free_code():
    lake, wood = squares(10)[0], squares(20)[0]
    clicks = areas((box(*lake), 20, "pond"), (box(*wood), 7, "forest"))
    core.autoclassify("image.tif", clicks, "map.tif", existing_map=older())
    assert {name for name in categories("map.tif")[1:] if name} == {*NAMES.values(), "pond"}
    top, left, bottom, right = lake
    assert set(np.ravel(np.array(names_in("map.tif"))[top:bottom, left:right])) == {"pond"}
    assert read("map.tif")[wood[:2]] == 20


def test_a_map_of_a_part_and_one_of_far_more_ground():
    part = write_map("part.tif", TRUTH[:100], NAMES)
    core.autoclassify("image.tif", None, "map.tif", existing_map=part)
    assert (read("map.tif") == TRUTH)[100:].mean() > 0.95
    wide = np.pad(TRUTH, ((0, 0), (0, 300)), constant_values=50)
    wide[:, 160:170] = 10
    wide = write_map("wide.tif", wide, NAMES | {50: "ice"})
    core.autoclassify("image.tif", None, "map.tif", existing_map=wide)
    assert "ice" not in categories("map.tif")


def test_a_map_of_other_ground_gets_a_warning_that_names_its_classes():
    with pytest.warns(core.FieldwiseWarning, match="'old.tif' hardly fits.*forest"):
        core.autoclassify("image.tif", None, "map.tif", existing_map=older(np.rot90(TRUTH)))


@pytest.mark.parametrize(
    ("make", "name", "message"),
    [
        (lambda: write("old.tif", _CLASSES), "town", "does not name its value 0"),
        (lambda: write_map("old.tif", TRUTH[:12], NAMES), "town", "covers only 8% of the ground"),
        (older, "forrest", "lacks these classes of 'areas', so they are added: forrest"),
    ],
)
def test_what_may_be_a_slip_gets_a_warning(make, name, message):
    listener = Listener()
    clicks = areas((box(*squares(20)[0]), name))
    core.LiveMap("image.tif").train(clicks, existing_map=make(), run=listener.run)
    assert any(message in each for each in listener.warnings)


def test_a_large_image_is_sampled_in_squares_that_find_a_rare_class(monkeypatch):
    monkeypatch.setattr(existing_map, "_MOST_PIXELS_WHOLE", 1000)
    monkeypatch.setattr(existing_map, "_SQUARES", 12)
    image, truth = IMAGE.copy(), TRUTH.copy()
    image[:, 130:138, 20:28] += 70
    truth[130:138, 20:28] = 50
    write("image.tif", image.astype(np.uint8))
    core.autoclassify("image.tif", None, "map.tif", existing_map=write("old.tif", truth))
    right = read("map.tif") == truth
    assert right.mean() > 0.98 and right[truth == 50].mean() > 0.9


def test_the_live_map_settles_to_the_same_and_so_does_a_part():
    options = {"existing_map": older(), "area": areas((box(10, 20, 150, 110),)), "minimum_size": 5}
    clicks = areas((box(*squares(10)[0]), "water"))
    core.autoclassify("image.tif", clicks, "map.tif", confidence="sure.tif", **options)
    live = core.LiveMap("image.tif")
    live.train(clicks, **options)
    assert (live.classify() == read("map.tif")).mean() > 0.97
    live.settle()
    part = live.preview(extent_of(33, 11, 101, 155))
    np.testing.assert_array_equal(part.codes, read("map.tif")[33:101, 11:155])
    np.testing.assert_array_equal(part.confidence, read("sure.tif")[33:101, 11:155])
    live.train(clicks, **options)
    assert (live.classify() == read("map.tif")).mean() > 0.99


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (lambda: None, {}, "Give training, or an EXISTING_MAP"),
        (older, {"review": "check.gpkg"}, "REVIEW checks training areas"),
        (lambda: "image.tif", {}, "has 3 bands"),
        (lambda: older(0 * TRUTH + 10), {}, "only one class"),
        (lambda: write("far.tif", TRUTH, transform=(0, 10, 0, 0, 0, -10)), {}, "does not overlap"),
    ],
)
def test_what_is_refused(make, options, message):
    given = make()
    before = folder_contents()
    with pytest.raises(core.FieldwiseError, match=message):
        core.autoclassify("image.tif", None, "map.tif", existing_map=given, **options)
    assert folder_contents() == before
