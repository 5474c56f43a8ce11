"""Whole objects: their table, the network's outlines at a click, and its download."""

import threading
from itertools import combinations
from pathlib import Path

import pytest
from analyst import Hub, add_layer, around, shape
from ground import OBJECTS, ROOFS, layer, middle_of, overlap, saved_rows, village
from qgis.core import QgsCoordinateReferenceSystem, QgsProject
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QCoreApplication
from support import box, write, write_areas

from fieldwise import core
from fieldwise.core.storage.work.objects import object_row
from fieldwise.provider.dock import commands, objects
from fieldwise.provider.dock.object_finder import ObjectFinder
from fieldwise.provider.dock.preview import Preview
from fieldwise.provider.dock.worker import Worker

pytestmark = pytest.mark.slow


def row_of(corners, code=None):
    return object_row(bytes(shape(corners).asWkb()), code, shape(corners).area() / 1e4, 0.9)


def place_of(pixel):
    return shape(around(pixel, 0)).centroid()


def saved_objects(path=OBJECTS):
    """Each object's class and hectares, which are checked against its polygon."""
    rows = saved_rows(path)
    for first, second in combinations(rows, 2):
        assert first["geometry"].Intersection(second["geometry"]).Area() < 1e-3
    for row in rows:
        assert row["hectares"] == pytest.approx(row["geometry"].Area() / 1e4, rel=0.01)
    return [(row["class"], round(row["hectares"], 2)) for row in rows]


def process_events_until(condition):
    while not condition():
        QCoreApplication.processEvents()


def put(analyst, name, *rectangles):
    """Do what making the objects of a class ends with."""
    code = name and analyst.code(name)
    made = [row_of(each, code) for each in rectangles]
    return analyst.send("do", commands.replace_objects, made, code)


@pytest.fixture
def finder(analyst):
    """The finder of a canvas that shows all of the village."""
    analyst.choose(image := add_layer(write("image.tif", village())))
    canvas = QgsMapCanvas()
    canvas.setDestinationCrs(image.crs())
    canvas.setExtent(image.extent())
    preview = Preview(analyst.mapper, canvas)
    yield ObjectFinder(analyst.mapper, preview, canvas)
    preview.remove()


def test_an_added_object_keeps_clear_of_the_others_and_all_follow_their_classes(labelled):
    put(labelled, "town", (0, 10, 30, 20))
    crop = labelled.code("crop")
    labelled.send("do", commands.add_object, row_of((0, 0, 10, 50)), crop, place_of((5, 5)))
    assert saved_objects() == [("town", 3), ("crop", 1)]
    covered = row_of((0, 10, 10, 20)), crop, place_of((5, 25))
    assert "Other objects cover" in labelled.send("do", commands.add_object, *covered)

    labelled.edit("rename", "town", "<b>roof")
    labelled.edit("merge", "crop", labelled.code("<b>roof"))
    assert saved_objects() == [("<b>roof", 3), ("<b>roof", 1)]
    labelled.send("undo")
    QgsProject.instance().removeMapLayer(layer("image objects"))
    assert "Erased 1 object" in labelled.erase((20, 15), "objects")
    assert not labelled.reopen()
    assert saved_objects() == [("crop", 1)] and layer("image objects").featureCount() == 1
    assert labelled.work.contents.object_counts == {crop: 1}


def test_making_a_class_again_spares_the_others_and_can_be_undone(labelled):
    put(labelled, "town", (0, 0, 10, 10), (20, 0, 30, 10))
    labelled.erase((25, 5), "objects")
    put(labelled, "crop", (0, 8, 10, 28), (0, 0, 4, 11))
    edited = saved_objects()
    assert edited == [("town", 1), ("crop", 1.8)]
    assert "in place of the 1 before" in put(labelled, "town", (50, 0, 70, 20))
    assert saved_objects() == [("crop", 1.8), ("town", 4)]
    assert "No new object" in put(labelled, "town")
    put(labelled, None, (0, 0, 50, 10))
    assert saved_objects() == [(None, 5)]
    labelled.send("undo")
    labelled.send("undo")
    assert saved_objects() == edited


def test_objects_with_no_class_stay_on_their_pixels_in_another_crs(analyst):
    analyst.open_image()
    put(analyst, None, ROOFS[0])
    layer("image").setCrs(QgsCoordinateReferenceSystem("EPSG:32634"))
    assert "another file or CRS" in analyst.send("refresh")
    (row,) = saved_rows("image_objects_2.gpkg")
    assert overlap(row, ROOFS[0]) == 1 and layer("image objects").crs().authid() == "EPSG:32634"


def test_a_click_during_the_reading_labels_a_roof_and_the_wheel_gives_other_outlines(
    analyst, finder, object_weights
):
    def hover(pixel):
        async def outline():
            found.append(await finder.outline_at(place_of(pixel).asPoint()))

        found = []
        Worker().start(outline())
        analyst.wait()
        return found[0].area()

    analyst.send("add_class", "roof")
    finder.follow(wanted=True)
    assert finder.status == "Reading the view…"
    finder.label("training", place_of(middle_of(ROOFS[0])).asPoint())
    assert not analyst.wait()
    assert overlap(saved_rows()[0], ROOFS[0]) > 0.8

    skylight = middle_of(ROOFS[3])
    likeliest = hover(skylight)
    areas = []
    for steps in (-9, 1, 1, 1):
        finder.step(steps)
        areas.append(hover(skylight))
    assert areas == sorted(areas) and areas[0] < areas[1] and likeliest in areas
    finder.step(-9)
    finder.label("training", place_of((skylight[0] + 1, skylight[1])).asPoint())
    analyst.wait()
    assert saved_rows()[1]["geometry"].Area() == pytest.approx(areas[0])
    assert hover(middle_of(ROOFS[1])) > 0 and hover(skylight) == likeliest


def test_the_objects_of_a_merged_class_in_a_study_area_and_one_more_by_a_click(
    analyst, finder, object_weights
):
    for name, pixel in zip(("red", "white", "grass"), (ROOFS[0], ROOFS[3], (42, 40, 54, 52))):
        analyst.send("add_class", name)
        analyst.label(name, pixel)
    analyst.make_map()
    analyst.edit("merge", "red", analyst.code("white"))
    analyst.edit("rename", "white", "roof")
    analyst.send("set_area", add_layer(write_areas("north.gpkg", [(box(0, 0, 48, 96), "a")])))
    analyst.work.adjust(object_class=analyst.code("roof"), object_size=500, square=True)
    objects.make_objects(analyst.mapper)
    assert "Made 2 objects" in analyst.wait()
    assert all(max(overlap(row, each) for row in saved_rows(OBJECTS)) > 0.8 for each in ROOFS[:2])

    analyst.send("add_class", "pool")
    analyst.work.adjust(object_class=analyst.code("pool"))
    objects.make_objects(analyst.mapper)
    assert "The map has no pool" in analyst.wait()

    analyst.work.adjust(object_class=None)
    for roof in (ROOFS[2], ROOFS[0]):
        finder.add_or_remove(place_of(middle_of(roof)).asPoint())
    assert not analyst.wait()
    assert [name for name, _ in saved_objects()] == ["roof", "roof"]
    assert [overlap(*pair) > 0.8 for pair in zip(saved_rows(OBJECTS), ROOFS[1:])] == [True, True]


def begin_making(analyst, monkeypatch):
    """Begin a job that finds one roof. Return the event that lets it end."""

    def outline_objects(image, output, **options):
        begun.set()
        assert may_end.wait(60)
        write_areas(output, [(box(*ROOFS[0]), "")])
        return 1

    begun = threading.Event()
    may_end = threading.Event()
    monkeypatch.setattr(core, "outline_objects", outline_objects)
    objects.make_objects(analyst.mapper)
    process_events_until(begun.is_set)
    return may_end


def test_objects_that_are_ready_wait_for_the_users_unsaved_edits(labelled, monkeypatch):
    put(labelled, "town", ROOFS[1], ROOFS[2])
    may_end = begin_making(labelled, monkeypatch)
    edited = layer("image objects")
    assert edited.startEditing() and edited.deleteFeature(1)
    may_end.set()
    process_events_until(lambda: "save or discard" in labelled.work.notice)
    assert edited.commitChanges()
    assert "Made 1 object in place of the 1 before" in labelled.wait()


def test_objects_do_not_go_to_a_work_that_took_the_place_of_theirs(labelled, monkeypatch):
    may_end = begin_making(labelled, monkeypatch)
    labelled.work.start_again()
    process_events_until(lambda: not labelled.work.busy)
    may_end.set()
    labelled.wait()
    assert labelled.work.contents.is_empty and not Path(OBJECTS).exists()


@pytest.mark.parametrize(("cancels", "said"), [(False, "The line is down"), (True, "cancelled")])
def test_the_download_begins_once_and_ends_in_one_message(
    analyst, finder, monkeypatch, cancels, said
):
    hub = Hub(monkeypatch)
    objects.download_weights(analyst.mapper)
    process_events_until(hub.begun.is_set)
    assert analyst.mapper.activity == "Downloading 156 MB"
    with pytest.raises(core.FieldwiseError, match="once the download has ended"):
        finder.label("training", place_of((20, 20)).asPoint())
    if cancels:
        analyst.mapper.cancel()
    hub.may_end.set()
    assert said in analyst.wait() and "WEIGHTS" not in analyst.work.notice
    assert hub.downloads == 1 and not (analyst.mapper.activity or objects.has_weights())


def test_nothing_is_downloaded_unasked(analyst, finder, monkeypatch):
    hub = Hub(monkeypatch)
    finder.follow(wanted=True)
    assert "missing or damaged" in analyst.wait()
    objects.make_objects(analyst.mapper)
    assert "missing or damaged" in analyst.wait()
    assert hub.downloads == 0 and not Path(OBJECTS).exists()
