"""Starting from tiles, a study area and an existing map, and going on to a later image."""

from pathlib import Path

import numpy as np
import pytest
from analyst import add_layer, around
from ground import (
    BUILT,
    IMAGE,
    LATER,
    LATER_TRUTH,
    MIDDLES,
    NAMES,
    TRUTH,
    layer,
    mapped_names,
    save_project,
    saved_rows,
)
from osgeo import gdal
from support import box, places_of, read, tables_in, write, write_areas, write_map

from fieldwise import core
from fieldwise.algorithms.common.layers import raster_of
from fieldwise.provider.dock import commands
from fieldwise.provider.dock.mapper import Mapper
from fieldwise.provider.dock.next_image import Recipe, join_layers, map_later_image
from fieldwise.provider.dock.work import Work

pytestmark = pytest.mark.slow

TRUE_NAMES = np.array(NAMES)[TRUTH]
OLD_NAMES = dict(zip((1, 2, 3, 4), NAMES))


def start_from_old_map(analyst):
    old = add_layer(write_map("old.tif", TRUTH + 1, OLD_NAMES))
    return analyst.send("start_from_map", raster_of(old), old.id())


def go_on(analyst, job, tiles, more=()):
    """Do a job that leads to another image, and turn to that as the controller would."""

    def turn(image, then, _):
        analyst.mapper = Mapper(Work(image))
        then(analyst.mapper)

    earlier = analyst.mapper
    earlier.handed_over.connect(turn)
    job(earlier, Recipe(list(tiles), list(more)))
    said = analyst.wait()
    if analyst.mapper is not earlier:
        earlier.work.close()
    return said


def tiles_of(name, values):
    write("whole.tif", np.float32(values))
    for side, window in (("west", [0, 0, 50, 96]), ("east", [46, 0, 50, 96])):
        gdal.Translate(f"{name}_{side}.tif", "whole.tif", srcWin=window)
    return [add_layer(f"{name}_{side}.tif") for side in ("west", "east")]


@pytest.fixture
def later(mapped):
    go_on(mapped, map_later_image, [add_layer(write("later.tif", np.float32(LATER)))])
    return mapped


def test_an_existing_map_keeps_to_the_classes_as_they_are_edited(analyst):
    analyst.open_image()
    analyst.send("add_class", "Town")
    assert "starts from 'old'" in start_from_old_map(analyst)
    assert analyst.names == ["Town", "water", "forest", "crop"]
    original = Path("old.tif").read_bytes()
    analyst.make_map()
    assert (np.char.lower(mapped_names().astype(str)) == TRUE_NAMES).mean() > 0.98

    analyst.edit("rename", "water", "lake")
    analyst.edit("merge", "forest", analyst.code("crop"))
    analyst.edit("delete", "Town")
    analyst.label("crop", around(MIDDLES[1]))
    analyst.reopen()
    analyst.make_map()
    names = mapped_names()
    assert set(names.ravel()) == {"lake", "crop"}
    assert [names[each] for each in MIDDLES[:3]] == ["lake", "crop", "crop"]
    assert Path("old.tif").read_bytes() == original

    analyst.send("drop_existing_map")
    assert analyst.mapper.is_behind and not analyst.work.can_train


def test_a_merge_that_is_undone_leaves_the_ground_with_the_class_that_took_it(analyst):
    analyst.open_image()
    analyst.send("start_from_map", core.Raster(write("codes.tif", TRUTH + 11)), "")
    start_from_old_map(analyst)
    assert analyst.names == NAMES
    analyst.edit("merge", "forest", analyst.code("crop"))
    analyst.make_map()
    analyst.send("undo")
    assert [mapped_names()[each] for each in MIDDLES] == ["water", "crop", "crop", "town"]
    assert analyst.mapper.is_behind


def test_a_map_that_cannot_be_used_changes_nothing(analyst):
    analyst.open_image()
    far = write("far.tif", TRUTH + 1, transform=(0, 10, 0, 0, 0, -10))
    assert "does not overlap" in analyst.send("start_from_map", core.Raster(far), "")
    assert not analyst.names and not list(Path().glob("image_*"))


def test_the_selected_polygons_are_the_study_area_until_that_is_undone(mapped):
    districts = [(box(0, 0, 40, 96), "north"), (box(40, 0, 96, 96), "south")]
    chosen = add_layer(write_areas("districts.gpkg", districts, crs="EPSG:4326"))
    chosen.selectByIds([2])
    whole = read("image_map.tif")
    assert "1 polygon of 'districts'" in mapped.send("set_area", chosen)
    assert mapped.mapper.is_behind
    mapped.make_map()
    assert (read("image_map.tif")[:40] == 255).all()
    assert (read("image_map.tif")[40:] == whole[40:]).all()
    assert sum(mapped.hectares.values()) == pytest.approx(56 * 96 / 100, 0.01)
    mapped.send("undo")
    mapped.make_map()
    assert (read("image_map.tif") == whole).all()


def test_tiles_and_heights_are_joined_again_for_the_later_image(analyst):
    tiles = tiles_of("first", IMAGE)
    gdal.Translate(
        "heights.tif",
        write("fine.tif", np.float32(np.indices(TRUTH.shape)[0])),
        width=24,
        height=24,
        resampleAlg="average",
    )
    heights = add_layer("heights.tif")
    analyst.choose(tiles[0])
    start_from_old_map(analyst)
    analyst.send("set_area", add_layer(write_areas("area.gpkg", [(box(0, 20, 96, 90), "a")])))
    go_on(analyst, join_layers, tiles, [heights])
    joined = read("first_west_joined.tif")
    np.testing.assert_array_equal(joined[:3], np.float32(IMAGE))
    np.testing.assert_allclose(joined[3, 2:-2, 5], np.arange(2, 94), atol=1e-3)
    analyst.make_map()
    names = mapped_names("first_west_joined_map.tif")
    assert (names == TRUE_NAMES)[:, 20:90].mean() > 0.97 and set(names[:, :20].ravel()) == {""}

    later_tiles = tiles_of("second", LATER)
    recipe = Recipe.of(analyst.work)
    assert recipe == (tiles, [heights])
    go_on(analyst, map_later_image, later_tiles, recipe.more_layers)
    assert read("second_west_joined.tif").shape == joined.shape
    names = mapped_names("second_west_joined_map.tif")
    assert (names == np.array(NAMES)[LATER_TRUTH])[:, 20:90].mean() > 0.97
    assert set(names[:, :20].ravel()) == {""}
    assert not list(Path().glob(".*"))


def test_a_label_on_changed_ground_waits_for_review(later):
    assert later.names == NAMES
    assert (mapped_names("later_map.tif")[BUILT] == "town").mean() > 0.9
    assert {row["class"] for row in saved_rows("later_training.gpkg")} == {"water", "crop", "town"}
    assert [row["class"] for row in saved_rows("later_review.gpkg")] == ["forest"]
    assert len(saved_rows()) == 4
    later.send("do", commands.review, 1, later.code("town"))
    assert later.work.contents.counts[later.code("town")] == 2
    assert not saved_rows("later_review.gpkg")
    later.send("undo")
    assert len(saved_rows("later_review.gpkg")) == 1 and len(saved_rows("later_training.gpkg")) == 3


def test_an_image_that_is_the_same_shows_no_change(mapped, monkeypatch):
    monkeypatch.setattr(Mapper, "open_report", lambda *_: None)
    go_on(mapped, map_later_image, [add_layer(write("same.tif", read("image.tif")))])
    mapped.label("water", around(MIDDLES[2]), "corrections")
    mapped.mapper.map_change()
    mapped.wait()
    assert set(mapped_names("same_map.tif")[MIDDLES[2]].split()) == {"water"}
    assert np.unique(read("same_change.tif")).tolist() == [101, 202, 303, 404]


def test_doing_it_again_knows_a_renamed_class_and_asks_about_no_label_twice(later):
    later.send("do", commands.review, 1, None)
    later.choose(layer("image"))
    later.edit("rename", "town", "urban")
    go_on(later, map_later_image, [layer("later")])
    assert later.names == NAMES and not saved_rows("later_review.gpkg")
    assert later.mapper.has_map and not later.mapper.is_behind


def test_with_no_bands_in_common_no_label_is_trusted(mapped):
    other = write("radar.tif", np.float32(LATER[:2]), names=["VV", "VH"])
    go_on(mapped, map_later_image, [add_layer(other)])
    assert len(saved_rows("radar_review.gpkg")) == 4 and mapped.mapper.has_map


def test_a_later_image_of_other_ground_is_refused(mapped):
    far = add_layer(write("far.tif", np.float32(LATER), transform=(0, 10, 0, 0, 0, -10)))
    assert "does not overlap" in go_on(mapped, map_later_image, [far])
    assert not list(Path().glob("far_*")) and not list(Path().glob(".*"))


def test_the_sample_of_change_gives_the_new_town_and_follows_the_classes(later, monkeypatch):
    monkeypatch.setattr(Mapper, "open_report", lambda *_: None)
    later.mapper.map_change()
    later.wait()
    assert "forest to town" in [each.label for each in layer("later change").renderer().classes()]
    later.draw_sample(120)
    table = later.work.sample
    for point, place in enumerate(places_of("later_sample_of_change.gpkg").astype(int).T, 1):
        now, then = (later.code(NAMES[each[tuple(place)]]) for each in (LATER_TRUTH, TRUTH))
        later.work.do(commands.answer, table, point, now, then)
    later.edit("rename", "town", "road to nowhere")
    contents = later.work.contents
    later.edit("delete", "forest")
    assert not any(row.earlier == 2 for row in later.work.contents.rows(table).values())
    later.send("undo")
    later.open_project(save_project(), "later")
    assert later.work.contents.rows(table) == contents.rows(table)
    assert "forest to road to nowhere" in {
        r["transition"] for r in saved_rows("later_sample_of_change.gpkg")
    }

    later.mapper.assess()
    later.wait()
    gains = next(
        each for each in tables_in("later_change_accuracy.html") if "Mapped gain" in each[0]
    )
    row = next(each for each in gains if each[0] == "road to nowhere")
    hectares, margin = map(float, row[2].split(" ± "))
    assert abs(hectares - BUILT.sum() / 100) <= margin
    assert not later.work.sample_of(change=False)
