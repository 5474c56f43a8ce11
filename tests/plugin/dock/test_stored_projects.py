"""Projects that earlier releases saved open whole."""

import zipfile
from pathlib import Path

import numpy as np
import pytest
from analyst import around
from ground import ELSEWHERE, MIDDLES, layer, layer_names, mapped_names, saved_rows, shown_layers
from jobs import STORED
from support import read, rows_of

from fieldwise.provider.dock.project import Settings

pytestmark = pytest.mark.slow


def unpacked(analyst, name):
    """Open a stored project, and return the bytes of its data files."""
    with zipfile.ZipFile(STORED[name]) as archive:
        archive.extractall()
        files = {Path(each): archive.read(each) for each in archive.namelist()}
    assert not analyst.open_project("project.qgs")
    return {path: data for path, data in files.items() if path.suffix != ".xml"}


def summary(analyst):
    contents = analyst.work.contents
    return {each.name: contents.counts[each.code] for each in contents.classes}


@pytest.mark.parametrize("changed_first", [False, True])
def test_a_project_of_1_2_has_its_classes_labels_corrections_sample_and_settings(
    analyst, changed_first
):
    files = unpacked(analyst, "project-own-training.zip")
    answers = [row["class"] for row in rows_of("image_sample.gpkg")]
    old_map = mapped_names("image_map.corrected.tif")
    layers = layer_names()
    if changed_first:
        assert "The labels have been copied to" in analyst.send("save")
        assert not analyst.reopen()

    contents = analyst.work.contents
    assert summary(analyst) == {"water": 1, "forest": 1, "crop": 1, "city": 1, "cloud": 0}
    assert contents.named("crop").colour == "#ff00ff"
    assert [row.code for row in contents.rows("corrections").values()] == [analyst.code("water")]
    assert sum(row.is_answered for row in contents.rows("sample").values()) == 12
    assert analyst.work.settings == Settings(50, False, False, 80, None, False, 20)
    assert analyst.hectares["city"] == pytest.approx(
        np.isin(old_map, ["town", "city"]).sum() / 100, 0.01
    )

    analyst.answer(13, "city")
    assert analyst.answers("image_sample_2.gpkg") == [*answers[:12], "city", *answers[13:]]
    new_map = mapped_names(layer("image class map").source())
    assert (new_map == np.where(old_map == "town", "city", old_map)).all()
    analyst.erase(ELSEWHERE, "corrections")
    assert mapped_names(layer("image class map").source())[ELSEWHERE] == "city"
    analyst.make_map()
    assert sorted(layer_names()) == sorted(layers)
    assert {path: path.read_bytes() for path in files} == files


def test_a_project_of_1_2_whose_training_is_the_users_layer(analyst):
    files = unpacked(analyst, "project-users-training.zip")
    assert summary(analyst) == {"town": 6, "crop": 2, "forest": 8, "water": 9}
    assert [each.code for each in analyst.work.contents.classes] == [111, 211, 311, 511]
    assert analyst.work.settings.detail == 0.75 and analyst.mapper.has_map
    assert sorted(Path().glob("*.gpkg")) == []

    said = analyst.label("water", around(MIDDLES[0], 8))
    assert f"The labels have been copied to {Path('image_training.gpkg').resolve()}" in said
    assert len(saved_rows()) == 26 and "survey" not in shown_layers()
    assert (read(layer("image class map").source()) == read("image_map.tif")).all()
    analyst.make_map()
    assert read(layer("image class map").source())[MIDDLES[0]] == 511
    assert {path: path.read_bytes() for path in files} == files


def test_a_work_of_1_2_can_be_gone_back_to_after_a_new_start(analyst):
    unpacked(analyst, "project-own-training.zip")
    contents = analyst.work.contents
    analyst.send("start_again")
    analyst.send("resume", *analyst.work.others)
    assert analyst.work.contents.classes == contents.classes and analyst.mapper.has_map
    assert sorted(map(len, analyst.work.contents.tables.values())) == [1, 4, 20]


def test_a_project_with_version_1_of_the_docks_own_files(analyst):
    files = unpacked(analyst, "project-work.zip")
    assert summary(analyst) == {"water": 1, "forest": 2, "city": 1, "cloud": 0}
    assert analyst.work.contents.named("forest").colour == "#ff00ff"
    assert analyst.work.settings == Settings(
        50, False, False, 80, 0.75, False, 10, analyst.work.sample
    )
    assert {path: path.read_bytes() for path in files} == files

    analyst.erase(ELSEWHERE, "corrections")
    analyst.answer(4, "water")
    assert analyst.answers()[:5] == ["?", "forest", "city", "water", None]
    names = mapped_names()
    assert [names[each] for each in (*MIDDLES, ELSEWHERE)] == [
        "water",
        *["forest"] * 2,
        *["city"] * 2,
    ]
    assert not list(Path().glob("*_2*"))


def test_a_project_with_a_study_area_a_later_image_and_a_sample_of_change(analyst):
    files = unpacked(analyst, "project-later-image.zip")
    assert not analyst.open_project("project.qgs", "later")
    work = analyst.work
    assert work.checks_change and work.existing.is_intact() and not analyst.mapper.is_behind
    assert [len(work.contents.rows(each)) for each in ("training", "review", "area")] == [3, 1, 1]
    points = list(work.contents.rows(work.sample).values())
    assert list(map(work.contents.transition, points[:3])) == [
        "forest to town",
        "stable crop",
        None,
    ]
    assert {path: path.read_bytes() for path in files} == files
    analyst.edit("rename", "town", "city")
    assert saved_rows("later_sample_of_change.gpkg")[0]["transition"] == "forest to city"


def test_a_project_with_objects(analyst):
    files = unpacked(analyst, "project-objects.zip")
    settings = analyst.work.settings
    roof = analyst.code("roof")
    assert (settings.object_class, settings.object_size, settings.square) == (roof, 600, True)
    assert analyst.work.contents.object_counts == {roof: 2, None: 1}
    assert {path: path.read_bytes() for path in files} == files
    before = [(row["hectares"], row["score"]) for row in saved_rows("image_objects.gpkg")]
    analyst.edit("rename", "roof", "house")
    rows = saved_rows("image_objects.gpkg")
    assert [row["class"] for row in rows] == [None, "house", "house"]
    assert [(row["hectares"], row["score"]) for row in rows] == before
