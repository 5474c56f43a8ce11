"""The four pages, from an empty project to what a client gets."""

import re
from pathlib import Path

import numpy as np
import pytest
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
    mapped_names,
    on_screen,
    open_image,
    saved_labels,
    share_as_truth,
    shown_layers,
)
from qgis.core import QgsApplication, QgsProject, QgsRasterLayer
from qgis.gui import QgsGui
from qgis.PyQt.QtWidgets import QApplication
from support import box, categories, places_of, read, rows_of, text, write, write_areas

pytestmark = pytest.mark.usefixtures("shared_fits")


def last_in_history():
    if hasattr(QgsGui, "historyProviderRegistry"):
        return QgsGui.historyProviderRegistry().queryEntries()[-1].entry["python_command"]
    return text(Path(QgsApplication.qgisSettingsDirPath(), "processing", "processing.log"))


def add_below(path):
    image = QgsRasterLayer(str(Path(path).resolve()), Path(path).stem)
    QgsProject.instance().addMapLayer(image, False)
    QgsProject.instance().layerTreeRoot().addLayer(image)
    return image


def test_the_whole_way(user, browser):
    label_each_class(user)
    assert user.clicks <= 6
    assert listed(user) == [(name, key, "1") for name, key in zip(NAMES, "1234")]
    assert [saved_labels()[middle] for middle in MIDDLES] == NAMES
    assert user.iface.mainWindow().height() == 700
    width = user.dock.width()

    user.work.adjust(opacity=100)
    user.hover((-3, -3))
    user.wait()
    assert share_as_truth(user) > 0.9
    preview = on_screen(user)
    user.key("h")
    assert share_as_truth(user) < 0.1
    user.key("h")

    user.press(user.step("Mapping").make_map)
    user.wait()
    assert layer_names() == ["image training", "image class map", "image"]
    assert "fieldwise:autoclassify" in last_in_history()
    QgsProject.instance().layerTreeRoot().findLayer(
        layer("image training")
    ).setItemVisibilityChecked(False)
    user.wait()
    assert (on_screen(user) == preview).mean() >= 0.995
    user.press(user.step("Mapping").score)

    hectares = user.step("Classes").list.topLevelItem(0).text(3)
    assert float(hectares) == pytest.approx((mapped_names() == "water").sum() / 100, abs=0.1)

    user.turn_to("Check")
    user.step("Sample").count.setValue(30)
    user.press(user.step("Sample").draw)
    user.wait()
    assert [each.name() for each in user.canvas.layers()] == ["image"]
    places = list(zip(*places_of("image_sample.gpkg").astype(int)))
    user.key("x", "4", "4", "ctrl+z")
    user.wait()
    assert "Point 3:" in user.message and " 28 left." in user.message
    user.key("b")
    assert "Point 2:" in user.message and "You said: town" in user.message
    user.key(*(str(TRUTH[place] + 1) for place in places[1:-1]))
    user.wait()
    assert "Point 30:" in user.message and " 1 left." in user.message
    user.key("Escape")
    assert layer("image class map") not in user.canvas.layers()
    user.canvas.zoomToFullExtent()
    view = user.canvas.extent()
    user.press(user.step("Sample").resume)
    user.key(str(TRUTH[places[-1]] + 1))
    user.wait()
    assert user.canvas.extent().center().distance(view.center()) < view.width() / 100
    assert user.dock.width() == width
    answers = [row["class"] for row in rows_of("image_sample.gpkg")]
    assert answers == ["?", *(NAMES[TRUTH[place]] for place in places[1:])]
    assert "image class map" in [each.name() for each in user.canvas.layers()]

    user.press(user.step("Sample").report)
    user.wait()
    assert [Path(each).name for each in browser.opened] == [
        "image_score.html",
        "image_accuracy.html",
    ]
    assert "29 points" in text("image_accuracy.html")
    assert "image class map" in text("image_accuracy.html")

    user.click(ELSEWHERE)
    user.turn_to("Deliver")
    assert len(rows_of(TRAINING)) == 4
    assert user.step("Areas").list.topLevelItem(0).text(1) == hectares
    user.turn_to("Image")
    assert user.step("StartFrom").layer.count() == 1
    assert user.dock.width() == width and user.iface.mainWindow().height() == 700


def test_a_click_corrects_the_finished_map_and_outlasts_a_new_training(labelled):
    user = labelled

    def mapped():
        user.wait()
        path = layer("image class map").source()
        return categories(path)[read(path)[ELSEWHERE]]

    user.press(user.step("Mapping").make_map)
    assert mapped() == "town"
    user.press(user.step("Mapping").correct)
    user.key("1")
    user.click(ELSEWHERE)
    assert mapped() == "water"
    user.key("ctrl+z")
    assert mapped() == "town"
    user.key("ctrl+y", "Escape")
    assert mapped() == "water" and len(rows_of(TRAINING)) == 4
    user.key("h", "4")
    user.drag([MIDDLES[3], np.add(MIDDLES[3], 3)])
    user.press(user.step("Mapping").make_map)
    assert mapped() == "water"
    assert layer_names() == ["image corrections", "image training", "image class map", "image"]


def test_each_image_keeps_its_own_training(labelled):
    user = labelled
    user.add_image(write("other.tif", IMAGE, transform=(6e5, 10, 0, 4e6, 0, -10)))
    user.choose(user.panel.image, "other")
    assert not listed(user)
    assert user.canvas.extent().contains(layer("other").extent().center())
    Path(write_areas("export.gpkg", [(box(0, 0, 5, 5), "any")])).replace(TRAINING)
    user.wait_until(Path("image_training_2.gpkg").exists)
    user.choose(user.panel.image, "image")
    assert len(listed(user)) == 4
    user.press(user.step("Labelling").undo)
    assert listed(user)[3] == ("town", "4", "0")


def test_the_check_of_a_lower_image_is_blind_to_the_map_above_it(labelled):
    user = labelled
    user.press(user.step("Mapping").make_map)
    user.wait()
    later = add_below(write("later.tif", IMAGE.astype(np.uint8)))
    user.choose(user.panel.image, "later")
    assert user.canvas.layers() == [later]
    user.turn_to("Image")
    user.choose(user.step("StartFrom").layer, "image training")
    user.press(user.step("StartFrom").copy)
    user.turn_to("Map")
    user.wait()
    QgsProject.instance().layerTreeRoot().findGroup("image").setItemVisibilityChecked(True)
    user.press(user.step("Mapping").make_map)
    user.wait()
    assert shown_layers() == ["later training", "later class map", "later"]
    QgsProject.instance().layerTreeRoot().findGroup("image").setItemVisibilityChecked(True)
    user.turn_to("Check")
    user.press(user.step("Sample").draw)
    user.wait()
    assert user.message.startswith("Point 1:") and user.canvas.layers() == [later]


def test_show_as_stretches_a_plain_landsat_stack(user):
    ramps = [np.indices(TRUTH.shape)[band % 2] * band + 8000 for band in range(1, 8)]
    image = user.add_image(write("landsat.tif", np.array(ramps, np.uint16)))
    user.wait()
    user.turn_to("Image")
    expected = {
        "true colour": [4, 3, 2],
        "false colour": [5, 4, 3],
        "short-wave infrared": [6, 5, 4],
    }
    for name, bands in expected.items():
        user.press(user.step("ShowAs").buttons[name])
        assert image.renderer().usesBands() == bands
    user.wait()
    colours = on_screen(user)
    assert colours[0, 0] == "#000000" and colours[95, 95] == "#ffffff"


def test_one_class_is_mapped_over_a_clear_image(user):
    open_image(user)
    plain = on_screen(user)
    user.add_classes("water")
    user.click(MIDDLES[0])
    user.key("2")
    user.click(*MIDDLES[1:])
    user.work.adjust(opacity=100)
    user.hover((-3, -3))
    assert listed(user) == [("water", "1", "1"), ("other", "2", "3")]
    preview = on_screen(user)
    user.press(user.step("Mapping").make_map)
    user.wait()
    other = (TRUTH != 0) & (saved_labels() == "")
    for shown in (preview, on_screen(user)):
        assert (shown == plain)[other].mean() > 0.8 and (shown == plain)[TRUTH == 0].mean() < 0.1


@pytest.mark.parametrize("layout", ["fr", "cz", "ru"])
def test_keys_go_by_their_place_in_other_layouts(labelled, layout):
    user = labelled
    # The X server's numbers for the keys that an American keyboard calls 2, -, H and Z.
    two, minus, h, z = "11", "20", "43", "52"
    with user.keyboard(layout):
        user.key(two, h)
        user.click(ELSEWHERE)
        user.wait()
        assert saved_labels()[ELSEWHERE] == "forest" and not user.work.settings.preview
        # A layout that has the letter has it where it is printed.
        user.key(f"ctrl+{z}" if layout == "ru" else "ctrl+z", "minus" if layout == "cz" else minus)
        user.wait()
        assert saved_labels()[ELSEWHERE] == "" and user.work.settings.field_size == 50


def test_a_new_map_takes_the_place_of_the_old(labelled):
    user = labelled
    user.press(user.step("Mapping").make_map)
    user.wait()
    first = layer("image class map")
    user.add_classes("cloud")
    user.click(ELSEWHERE)
    user.wait()
    assert first not in user.canvas.layers()
    user.press(user.step("Mapping").make_map)
    user.wait()
    assert user.canvas.layers() == [layer("image training"), first, layer("image")]
    assert Path(first.source()).name == "image_map.tif"
    assert "cloud" in [each.label for each in first.renderer().classes()]
    assert categories("image_map.tif")[read("image_map.tif")[ELSEWHERE]] == "cloud"
    images = user.panel.image
    assert [images.itemText(n) for n in range(images.count())] == ["image"]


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
    def labels_now():
        user.wait()
        return saved_labels()

    open_image(user)
    user.add_classes("road", "crop")
    user.hover((5, 5))
    user.key("p")
    user.click((19.5, 19.5), (19.5, 59.5), (80, 80))
    user.key("ctrl+z")
    user.click((39.5, 59.5), (39.5, 19.5))
    user.click((30, 30), button=3)
    block = labels_now()
    assert (block[20:40, 20:60] == "crop").all() and (block != "").sum() == 800

    user.key("p", "1")
    user.drag([(10, 40), (30, 40), (50, 40)])
    crossed = labels_now()
    assert (crossed[10:51, 40] == "road").all() and (crossed == "road").sum() < 3 * 43
    assert (crossed == "crop").sum() >= 760

    user.click((15, 40), button=3)
    assert not (labels_now() == "road").any()
    user.key("e")
    user.click((30, 30))
    assert (labels_now() == "").all()
    user.key("ctrl+z", "ctrl+z")
    assert (labels_now() == crossed).all()
    user.press(user.step("Labelling").undo)
    assert (labels_now() == block).all()
    user.key("ctrl+y")
    assert (labels_now() == crossed).all()


def test_classes_are_renamed_merged_and_deleted(labelled):
    user = labelled
    menu = user.step("Classes").menu

    def rename():
        user.wait_until(QApplication.activeModalWidget)
        user.take_focus(QApplication.activeModalWidget())
        user.type("<b>city")

    user.press(
        user.step("Classes").edit, then=lambda: user.choose_in_menu(menu, "Rename…", then=rename)
    )
    user.take_focus()
    assert listed(user)[3][0] == saved_labels()[MIDDLES[3]] == "<b>city"
    user.press(
        user.step("Classes").edit, then=lambda: user.choose_in_menu(menu, "Merge into", "crop")
    )
    assert listed(user)[2:] == [("crop", "3", "2")]
    user.press(
        user.step("Classes").edit, then=lambda: user.choose_in_menu(menu, "Delete, with its areas")
    )
    user.wait()
    assert {row["class"] for row in rows_of(TRAINING)} == {"water", "forest"}
    user.press(user.step("Labelling").undo)
    user.press(user.step("Labelling").undo)
    assert [row[0] for row in listed(user)] == [*NAMES[:3], "<b>city"]
    user.add_classes("Water")
    user.wait()
    assert user.message == "There is a class 'Water' already."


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
    user.wait()
    assert [row["class"] for row in rows_of(TRAINING)][4:] == expected
    assert user.step("Seeing").preview.isChecked() and user.step("Mapping").next.isVisible()


def test_a_wrong_area_of_the_users_is_kept_by_enter_and_corrected_in_the_copy(user):
    corners = [(row, column) for row in range(0, 96, 8) for column in range(0, 96, 8)]
    pure = [(r, c) for r, c in corners if np.ptp(TRUTH[r : r + 6, c : c + 6]) == 0]
    right = [int(TRUTH[corner]) + 1 for corner in pure]
    given = [right[0] % 4 + 1, *right[1:]]
    boxes = [box(r, c, r + 6, c + 6) for r, c in pure]
    write_areas("mine.shp", list(zip(boxes, given)), "EPSG:4326", "ESRI Shapefile")
    open_image(user)
    user.iface.addVectorLayer(str(Path("mine.shp").resolve()), "mine", "ogr")
    user.turn_to("Image")
    user.choose(user.step("StartFrom").layer, "mine")
    user.press(user.step("StartFrom").copy)
    user.wait()
    user.turn_to("Map")
    for key, expected in (("Return", given), (str(right[0]), right)):
        user.press(user.step("Mapping").review)
        user.wait()
        assert user.message.startswith("1 of ")
        user.key(key, "Escape")
        user.wait()
        assert [row["code"] for row in rows_of(TRAINING)] == expected
    user.click(np.add(pure[0], 3), button=3)
    user.wait()
    assert len(rows_of(TRAINING)) == len(given) - 1
    assert [row["class"] for row in rows_of("mine.shp")] == given


def test_the_preview_follows_the_view_and_shows_where_it_is_unsure(labelled):
    user = labelled
    user.work.adjust(opacity=100)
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
    monkeypatch.setattr("fieldwise.provider.dock.preview._MOST_PIXELS_ACROSS", 48)
    label_each_class(user)
    user.work.adjust(opacity=100)
    user.wait()
    assert 0.2 < share_as_truth(user) < 0.35
    assert "Zoom in" in user.step("Seeing").status.text()


def test_a_tick_adds_the_pretrained_network_to_the_preview_and_the_map(labelled, weights):
    user = labelled
    user.work.adjust(opacity=100)
    user.step("Seeing").more.setCollapsed(False)
    user.press(user.step("Seeing").pretrained)
    assert user.iface.mainWindow().height() == 700
    user.hover((-3, -3))
    user.wait()
    assert share_as_truth(user) > 0.9
    user.press(user.step("Mapping").make_map)
    user.wait()
    assert '"version": 5' in text("image_model.json")


def test_from_districts_to_a_table_and_a_printed_map_with_its_accuracy(labelled, browser):
    user = labelled
    write_areas("wards.gpkg", [(box(0, 0, 96, 40), "Hill"), (box(0, 40, 96, 96), "Dale")])
    user.iface.addVectorLayer(str(Path("wards.gpkg").resolve()), "wards", "ogr")
    user.press(user.step("Mapping").make_map)
    user.wait()

    def answer(start):
        user.wait()
        places = list(zip(*places_of("image_sample.gpkg").astype(int)))[start:]
        user.key(*(str(TRUTH[place] + 1) for place in places))
        user.wait()

    user.turn_to("Check")
    user.step("Sample").count.setValue(20)
    user.press(user.step("Sample").draw)
    answer(0)
    user.step("Sample").more.setValue(10)
    user.press(user.step("Sample").add)
    answer(20)
    assert all(row["class"] for row in rows_of("image_sample.gpkg"))

    user.turn_to("Deliver")
    tools = user.step("Tools")
    for button, opened in ((tools.table, "image_areas.html"), (tools.printed, "image_print.pdf")):
        user.wait()
        user.press(button)
        user.take_focus(tools.dialog)
        user.press(tools.dialog.runButton())
        user.wait_until(lambda name=opened: name in str(browser.opened))
        tools.dialog.close()
        user.take_focus()
    water = (mapped_names() == "water")[:, :40].sum() / 100
    assert [row["class"] for row in rows_of("image_areas.csv")] == ["Hill", "Dale"]
    assert float(rows_of("image_areas.csv")[0]["water_ha"]) == pytest.approx(water, rel=0.002)
    assert "image_zones" in set(layer_names()) - set(shown_layers())
    layout = QgsProject.instance().layoutManager().layoutByName("Land cover of image")
    assert "from 30 random points" in layout.itemById("Notes").currentText()
    assert len(layout.itemById("Map").layers()) == 3
    assert user.work.layers.of("map") == layer("image class map")
    assert user.iface.mainWindow().height() == 700


def test_polygons_are_a_click_away_and_are_hidden_for_the_check(labelled):
    user = labelled
    user.press(user.step("Mapping").make_map)
    user.wait()
    user.turn_to("Deliver")
    user.wait()
    user.press(user.step("Tools").polygons)
    dialog = user.step("Tools").dialog
    assert dialog.isVisible()
    dialog.runButton().click()
    user.wait_until(lambda: len(layer_names()) == 4)
    dialog.close()
    user.take_focus()
    assert set(NAMES) == {each["class"] for each in layer("image polygons").getFeatures()}

    user.turn_to("Check")
    user.press(user.step("Sample").draw)
    user.wait()
    assert user.canvas.layers() == [layer("image")]
    Path("image_map.tif").unlink()
    user.turn_to("Deliver")
    user.wait()
    assert Path(layer("image class map").source()).is_file()
    assert "image polygons" not in shown_layers()
