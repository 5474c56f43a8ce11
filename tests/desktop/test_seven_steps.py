"""From an empty project to the accuracy report."""

import re
from pathlib import Path

import numpy as np
from ground import (
    ELSEWHERE,
    IMAGE,
    MIDDLES,
    NAMES,
    TRAINING,
    TRUTH,
    label_each_class,
    layer,
    layer_names,
    listed,
    on_screen,
    open_image,
    saved_labels,
    share_as_truth,
)
from qgis.core import QgsApplication, QgsProject
from qgis.gui import QgsGui
from qgis.PyQt.QtWidgets import QApplication
from support import box, categories, places_of, read, rows_of, text, write, write_areas

from fieldwise.core.methods.numerics import blas


def last_in_history():
    if hasattr(QgsGui, "historyProviderRegistry"):
        return QgsGui.historyProviderRegistry().queryEntries()[-1].entry["python_command"]
    return text(Path(QgsApplication.qgisSettingsDirPath(), "processing", "processing.log"))


def test_the_whole_way(user, browser):
    label_each_class(user)
    assert user.clicks <= 6
    assert listed(user) == [(name, key, "1") for name, key in zip(NAMES, "1234")]
    assert [saved_labels()[middle] for middle in MIDDLES] == NAMES
    assert user.iface.mainWindow().height() == 700
    width = user.dock.width()

    user.panel.opacity.setValue(100)
    user.hover((-3, -3))
    user.wait()
    assert share_as_truth(user) > 0.9
    preview = on_screen(user)
    user.key("h")
    assert share_as_truth(user) < 0.1
    user.key("h")

    user.press(user.panel.make_map)
    user.wait()
    assert layer_names() == ["image training", "image class map", "image"]
    assert "fieldwise:autoclassify" in last_in_history()
    QgsProject.instance().layerTreeRoot().findLayer(
        layer("image training")
    ).setItemVisibilityChecked(False)
    user.wait()
    assert (on_screen(user) == preview).mean() >= 0.995
    user.press(user.panel.map_report)

    user.panel.count.setValue(30)
    user.press(user.panel.draw)
    user.wait()
    assert [each.name() for each in user.canvas.layers()] == ["image"]
    places = list(zip(*places_of("image_sample.gpkg").astype(int)))
    user.key("x", "4", "b")
    assert "Point 2:" in user.message and "You said: town" in user.message
    user.key(*(str(TRUTH[place] + 1) for place in places[1:-1]))
    assert "Point 30:" in user.message and " 1 left." in user.message
    user.key("Escape")
    assert layer("image class map") not in user.canvas.layers()
    user.canvas.zoomToFullExtent()
    view = user.canvas.extent()
    user.press(user.panel.resume)
    user.key(str(TRUTH[places[-1]] + 1))
    assert user.canvas.extent().center().distance(view.center()) < view.width() / 100
    assert user.dock.width() == width
    answers = [row["class"] for row in rows_of("image_sample.gpkg")]
    assert answers == ["?", *(NAMES[TRUTH[place]] for place in places[1:])]
    assert "image class map" in [each.name() for each in user.canvas.layers()]

    user.press(user.panel.report)
    user.wait()
    assert [Path(each).name for each in browser.opened] == ["image_map.html", "image_sample.html"]
    assert "29 points" in text("image_sample.html")
    assert "image class map" in text("image_sample.html")
    trainings = user.panel.training
    assert [trainings.itemText(n) for n in range(1, trainings.count())] == ["image training"]

    user.dock.controller.inputs.training.rename(user.panel.classes.current, "renamed")
    assert "renamed" in [row["class"] for row in rows_of("image_sample.gpkg")]
    user.press(user.panel.report)
    user.wait()
    assert "no class of their name" not in text("image_sample.html")


def test_a_click_corrects_the_finished_map_and_outlasts_a_new_training(labelled):
    user = labelled

    def mapped():
        user.wait()
        path = layer("image class map").source()
        return categories(path)[read(path)[ELSEWHERE]]

    user.press(user.panel.make_map)
    assert mapped() == "town"
    user.press(user.panel.correct)
    user.key("1")
    user.click(ELSEWHERE)
    assert mapped() == "water"
    user.key("ctrl+z")
    assert mapped() == "town"
    user.key("ctrl+y", "Escape")
    assert mapped() == "water" and len(rows_of(TRAINING)) == 4
    user.key("h", "4")
    user.drag([MIDDLES[3], np.add(MIDDLES[3], 3)])
    user.press(user.panel.make_map)
    assert mapped() == "water" and "fieldwise:correctmap" in last_in_history()
    assert layer_names() == ["image corrections", "image training", "image class map", "image"]


def test_each_image_keeps_its_own_training(labelled):
    user = labelled
    user.add_image(write("other.tif", IMAGE, transform=(6e5, 10, 0, 4e6, 0, -10)))
    user.choose(user.panel.image, "other")
    assert not listed(user)
    user.choose(user.panel.image, "image")
    assert len(listed(user)) == 4


def test_a_new_map_takes_the_place_of_the_old(labelled):
    user = labelled
    user.press(user.panel.make_map)
    user.wait()
    first = layer("image class map")
    user.add_classes("cloud")
    user.click(ELSEWHERE)
    user.wait()
    assert first not in user.canvas.layers()
    user.press(user.panel.make_map)
    user.wait()
    assert user.canvas.layers() == [layer("image training"), first, layer("image")]
    assert Path(first.source()).name == "image_map.tif"
    assert "cloud" in [each.label for each in first.renderer().classes()]
    assert categories("image_map.tif")[read("image_map.tif")[ELSEWHERE]] == "cloud"
    images = user.panel.image
    assert [images.itemText(n) for n in range(1, images.count())] == ["image"]


def test_the_wheel_sizes_the_field_that_is_outlined_and_labelled(user):
    open_image(user)
    user.add_classes("water")
    user.hover(MIDDLES[0])
    scale = user.canvas.scale()
    sizes = []
    for away in (False, False, True, True, True):
        user.turn_wheel(away, "ctrl")
        user.wait()
        outlined = on_screen(user)
        user.click(MIDDLES[0])
        user.wait()
        sizes.append((saved_labels() == "water").sum())
        user.key("ctrl+z")
        user.wait()
    assert user.canvas.scale() == scale
    assert sizes[1] <= sizes[0] == sizes[2] <= sizes[3] <= sizes[4] and sizes[1] < sizes[4]
    user.hover((-3, -3))
    user.wait()
    assert 0.8 < (outlined != on_screen(user)).sum() / sizes[4] < 1.8
    user.turn_wheel(True)
    assert user.canvas.scale() < scale


def test_strokes_polygons_erasing_and_undoing(user):
    open_image(user)
    user.add_classes("road", "crop")
    user.hover((5, 5))
    user.key("p")
    user.click((19.5, 19.5), (19.5, 59.5), (39.5, 59.5), (39.5, 19.5))
    user.click((30, 30), button=3)
    block = saved_labels()
    assert (block[20:40, 20:60] == "crop").all() and (block != "").sum() == 800

    user.key("p", "1")
    user.drag([(10, 40), (30, 40), (50, 40)])
    crossed = saved_labels()
    assert (crossed[10:51, 40] == "road").all() and (crossed == "road").sum() < 3 * 43
    assert (crossed == "crop").sum() >= 760

    user.click((15, 40), button=3)
    assert not (saved_labels() == "road").any()
    user.key("e")
    user.click((30, 30))
    assert not rows_of(TRAINING)
    user.key("ctrl+z", "ctrl+z")
    assert (saved_labels() == crossed).all()
    user.press(user.panel.undo)
    assert (saved_labels() == block).all()
    user.key("ctrl+y")
    assert (saved_labels() == crossed).all()


def test_classes_are_renamed_merged_and_deleted(labelled):
    user = labelled
    menu = user.panel.classes.menu

    def rename():
        user.wait_until(QApplication.activeModalWidget)
        user.take_focus(QApplication.activeModalWidget())
        user.type("<b>city")

    user.press(
        user.panel.edit_class, then=lambda: user.choose_in_menu(menu, "Rename…", then=rename)
    )
    user.take_focus()
    assert saved_labels()[MIDDLES[3]] == listed(user)[3][0] == "<b>city"
    user.press(user.panel.edit_class, then=lambda: user.choose_in_menu(menu, "Merge into", "crop"))
    assert listed(user)[2:] == [("crop", "3", "2")]
    user.press(
        user.panel.edit_class, then=lambda: user.choose_in_menu(menu, "Delete, with its areas")
    )
    assert {row["class"] for row in rows_of(TRAINING)} == {"water", "forest"}
    user.press(user.panel.undo)
    user.press(user.panel.undo)
    assert [row[0] for row in listed(user)] == [*NAMES[:3], "<b>city"]
    user.add_classes("Water")
    assert user.message == "There is a class 'Water' already."
    user.panel.new_class.clear()


def test_suggestions_take_one_key_each(labelled):
    user = labelled
    user.key("n")
    expected = []
    for key in ("Return", "x", "1"):
        user.wait()
        guess = re.match(r"Is the yellow field (\w+)\?", user.message)[1]
        expected += {"Return": [guess], "x": [], "1": ["water"]}[key]
        user.key(key)
    user.key("Escape")
    assert [row["class"] for row in rows_of(TRAINING)][4:] == expected
    assert user.panel.preview.isChecked() and user.panel.next.isVisible()


def test_a_wrong_area_in_a_layer_of_the_users_is_found_and_corrected(user):
    corners = [(row, column) for row in range(0, 96, 8) for column in range(0, 96, 8)]
    pure = [(r, c) for r, c in corners if np.ptp(TRUTH[r : r + 6, c : c + 6]) == 0]
    right = [int(TRUTH[corner]) + 1 for corner in pure]
    given = [right[0] % 4 + 1, *right[1:]]
    boxes = [box(r, c, r + 6, c + 6) for r, c in pure]
    write_areas("mine.shp", list(zip(boxes, given)), "EPSG:4326", "ESRI Shapefile")
    open_image(user)
    user.iface.addVectorLayer(str(Path("mine.shp").resolve()), "mine", "ogr")
    user.choose(user.panel.training, "mine")
    user.press(user.panel.review)
    user.wait()
    assert user.message.startswith("1 of ")
    user.key("Return", "Escape")
    assert [row["class"] for row in rows_of("mine.shp")] == right
    assert list(rows_of("mine.shp")[0]) == ["class", "geometry"]


def test_a_layer_of_points_gets_a_column_only_when_asked(user):
    Path("points.geojson").write_text(
        '{"type": "FeatureCollection", "features": [{"type": "Feature", "properties": {"z": 0.5},'
        ' "geometry": {"type": "Point", "coordinates": [15, 36]}}]}'
    )
    open_image(user)
    user.iface.addVectorLayer(str(Path("points.geojson").resolve()), "points", "ogr")
    user.choose(user.panel.training, "points")
    user.click(MIDDLES[0])
    assert "Choose the field of 'points'" in user.message
    assert list(rows_of("points.geojson")[0]) == ["z", "geometry"]
    user.press(user.panel.add_attribute)
    user.add_classes("water")
    user.click(MIDDLES[0])
    assert [row["class"] for row in rows_of("points.geojson")] == [None, "water"]


def test_the_preview_follows_the_view_and_shows_where_it_is_unsure(labelled):
    user = labelled
    user.panel.opacity.setValue(100)
    user.canvas.zoomByFactor(0.2)
    user.wait()
    user.hover((48, 48))
    user.canvas.zoomToFullExtent()
    user.hover((-3, -3))
    user.wait()
    assert share_as_truth(user) > 0.9
    user.key("u")
    assert share_as_truth(user) < 0.5


def test_zoomed_far_out_only_the_middle_is_mapped(user, monkeypatch):
    monkeypatch.setattr("fieldwise.provider.dock.live._MOST_PIXELS_ACROSS", 48)
    label_each_class(user)
    user.panel.opacity.setValue(100)
    assert 0.2 < share_as_truth(user) < 0.35
    assert "Zoom in" in user.panel.state.text()


def test_a_tick_adds_the_pretrained_network_to_the_preview_and_the_map(labelled, weights):
    user = labelled
    user.panel.opacity.setValue(100)
    user.press(user.panel.pretrained)
    user.hover((-3, -3))
    user.wait()
    assert share_as_truth(user) > 0.9
    user.press(user.panel.make_map)
    user.wait()
    assert '"version": 4' in text(Path(layer("image class map").source()).with_suffix(".json"))
    user.press(user.panel.pretrained)


def test_large_products_avoid_the_slow_blas_that_qgis_loads(monkeypatch):
    calls = []
    monkeypatch.setattr(blas, "scipy_product", lambda *pair: calls.append(pair))
    blas.matrix_product(np.eye(2), np.eye(2))
    assert len(calls) == ("libgsl.so" in text("/proc/self/maps"))


def test_the_polygons_dialog_opens_ready_to_run(labelled):
    user = labelled
    user.press(user.panel.make_map)
    user.wait()
    user.press(user.panel.map_polygons)
    dialog = user.dock.controller.final_map._dialog
    assert dialog.isVisible()
    dialog.runButton().click()
    user.wait_until(lambda: len(layer_names()) == 4)
    dialog.close()
    user.take_focus()
    assert set(NAMES) == {each["class"] for each in layer("image polygons").getFeatures()}
