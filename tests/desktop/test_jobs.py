"""Whole jobs that begin with what the user has, and the clicks that they take."""

from pathlib import Path

import numpy as np
from ground import BUILT, IMAGE, LATER, LATER_TRUTH, NAMES, TRUTH, layer, mapped_names, saved_rows
from qgis.core import QgsCoordinateReferenceSystem, QgsProject, QgsRasterLayer
from qgis.PyQt.QtGui import QColor, QImage
from support import TRANSFORM, box, places_of, read, tables_in, write, write_areas, write_map


def drawn(user):
    user.wait()
    return [each.name() for each in user.canvas.layers()]


def test_a_district_on_two_tiles_from_an_older_map(user):
    x, side, *rest = TRANSFORM
    user.add_image(write_map("older.tif", TRUTH + 1, dict(enumerate(NAMES, 1))))
    user.add_image(
        write("east.tif", np.uint8(IMAGE[..., 48:]), transform=(x + 48 * side, side, *rest))
    )
    user.add_image(write("west.tif", np.uint8(IMAGE[..., :48])))
    district = write_areas("district.gpkg", [(box(10, 20, 90, 80), "a")])
    user.iface.addVectorLayer(str(Path(district).resolve()), "", "ogr").setName("district")
    if user.dock is None or not user.dock.isVisible():
        user.press_toolbar_button()
    user.wait()
    user.choose(user.panel.image, "west")
    user.clicks = 0

    user.turn_to("Image")
    user.press(user.step("Ground").join)
    user.take_focus(dialog := user.step("Ground").dialog)
    user.pick(dialog.tiles, "east")
    user.press(dialog.ok)
    user.take_focus()
    user.wait()
    user.choose(user.step("Ground").area, "district")
    user.wait()
    user.choose(user.step("StartFrom").layer, "older")
    user.wait()
    assert user.iface.mainWindow().height() == 700
    user.turn_to("Map")
    user.press(user.step("Mapping").make_map)
    assert drawn(user)[1:4] == ["west_joined study area", "west_joined class map", "west_joined"]
    assert user.clicks == 10
    names = mapped_names("west_joined_map.tif")
    assert (names != "").sum() == 80 * 60
    assert (names == np.array(NAMES)[TRUTH])[10:90, 20:80].mean() > 0.97


def test_from_one_map_to_the_hectares_of_new_town(labelled, browser):
    user = labelled
    user.press(user.step("Mapping").make_map)
    user.wait()
    user.add_image(write("later.tif", np.float32(LATER)))
    user.wait()
    user.clicks = 0

    user.turn_to("Image")
    user.press(user.step("Ground").later)
    user.take_focus(dialog := user.step("Ground").dialog)
    user.press(dialog.ok)
    user.take_focus()
    user.wait()
    assert "changed under 1 label" in user.message
    user.turn_to("Deliver")
    user.wait()
    user.press(user.step("Tools").change)
    assert drawn(user)[:2] == ["later training", "later change"]
    assert user.clicks == 5 and Path(browser.opened[0]).name == "later_transitions.html"

    user.turn_to("Map")
    assert "later change" not in drawn(user)
    user.press(user.step("Mapping").review)
    user.wait()
    assert "this was forest" in user.message
    user.key("4")
    user.wait()
    assert [row["class"] for row in saved_rows("later_training.gpkg")].count("town") == 2

    user.turn_to("Check")
    user.step("Sample").count.setValue(30)
    user.press(user.step("Sample").draw)
    assert drawn(user)[0] == "image" and "EARLIER" in user.message
    user.key("space")
    assert drawn(user)[0] == "later" and "LATER" in user.message
    user.key("1", "ctrl+z")
    assert drawn(user)[0] == "image"
    places = list(zip(*places_of("later_sample_of_change.gpkg").astype(int)))
    for place in places:
        was, now = (str(each[place] + 1) for each in (TRUTH, LATER_TRUTH))
        user.key(was, "Return" if now == was else now)
    assert drawn(user)[:2] == ["later training", "later change"]
    answers = [
        (row["earlier_class"], row["class"]) for row in saved_rows("later_sample_of_change.gpkg")
    ]
    assert answers == [(NAMES[TRUTH[each]], NAMES[LATER_TRUTH[each]]) for each in places]

    user.press(user.step("Sample").report)
    user.wait()
    gains = next(each for each in tables_in(browser.opened[1]) if "Mapped gain" in each[0])
    hectares, margin = map(float, next(row[2] for row in gains if row[0] == "town").split(" ± "))
    assert abs(hectares - BUILT.sum() / 100) <= margin


def test_a_basemap_in_two_clicks(user):
    Path("0/0").mkdir(parents=True)
    tile = QImage(256, 256, QImage.Format.Format_RGB32)
    tile.fill(QColor(40, 120, 60))
    tile.save("0/0/0.png")
    if user.dock is None or not user.dock.isVisible():
        user.press_toolbar_button()
    user.wait()
    assert not user.panel.use_view.isVisible()
    QgsProject.instance().setFileName(str(Path("project.qgz").resolve()))
    QgsProject.instance().setCrs(QgsCoordinateReferenceSystem("EPSG:3857"))
    source = f"type=xyz&url={Path.cwd().as_uri()}/{{z}}/{{x}}/{{y}}.png&zmin=0&zmax=0"
    QgsProject.instance().addMapLayer(QgsRasterLayer(source, "photos", "wms"))
    assert QgsProject.instance().write()
    user.wait()
    assert "press Use this view" in user.message

    user.press(user.panel.use_view)
    user.take_focus(dialog := user.launcher.controller.basemap_dialog)
    user.press(dialog.save)
    user.take_focus()
    user.wait()
    assert user.work.image is layer("photos_view") and "Type a class" in user.message
    assert read("photos_view.tif")[:, 100, 100].tolist() == [40, 120, 60, 255]
