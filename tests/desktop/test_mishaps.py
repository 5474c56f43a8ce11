"""What may happen in mid-work, and must do no harm."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from ground import (
    ELSEWHERE,
    NAMES,
    TRAINING,
    layer,
    layer_names,
    listed,
    save_project,
    saved_labels,
    share_as_truth,
)
from qgis import utils
from qgis.core import QgsCoordinateReferenceSystem, QgsFeature, QgsGeometry, QgsProject
from qgis.PyQt.QtWidgets import QDockWidget, QShortcut
from support import box, rows_of, write


def test_a_label_is_in_its_file_at_once_and_closing_the_dock_loses_none(labelled):
    user = labelled
    listing = subprocess.check_output(["ogrinfo", "-ro", "-so", "-al", TRAINING], text=True)
    assert "Feature Count: 4" in listing
    user.click(ELSEWHERE)
    user.dock.close()
    assert saved_labels()[ELSEWHERE] == "town"
    assert user.canvas.mapTool() is not user.dock.controller.labelling.tool
    user.press_toolbar_button()
    user.wait()
    assert listed(user)[3] == ("town", "4", "2")


def test_the_users_own_edits_stay_unsaved(labelled):
    user = labelled
    training = layer("image training")
    training.startEditing()
    own = QgsFeature(training.fields())
    own.setGeometry(QgsGeometry.fromWkt(box(0, 0, 2, 2)))
    own["class"] = "crop"
    training.addFeature(own)
    user.click(ELSEWHERE)
    user.wait()
    assert [row[2] for row in listed(user)] == ["1", "1", "2", "2"]
    assert training.isModified() and saved_labels()[0, 0] != "crop"
    training.rollBack()
    user.wait()
    assert [row[2] for row in listed(user)] == ["1", "1", "1", "2"]


def test_all_comes_back_with_the_project(labelled):
    user = labelled
    user.add_classes("cloud")
    user.panel.opacity.setValue(100)
    user.press(user.panel.make_map)
    user.wait()
    user.key("h")
    classes = listed(user)
    path = save_project()
    user.click(ELSEWHERE)
    user.key("ctrl+z")
    user.iface.newProject(False)
    user.wait()
    assert not listed(user) and not QgsProject.instance().isDirty()
    user.dock.close()
    user.iface.addProject(path)
    user.wait()
    assert user.dock.isVisible() and listed(user) == classes
    assert user.panel.draw.isEnabled() and share_as_truth(user) > 0.85


@pytest.mark.parametrize("name", ["image", "image training"])
def test_removing_a_layer(labelled, name):
    user = labelled
    user.click(ELSEWHERE)
    user.key("n")
    QgsProject.instance().removeMapLayer(layer(name))
    user.wait()
    assert saved_labels()[ELSEWHERE] == "town"
    assert not user.panel.make_map.isEnabled()
    user.press(user.canvas.viewport())
    assert user.message.startswith("Add an image" if name == "image" else "Type a class")


def test_removing_the_sample_or_the_map(labelled):
    user = labelled
    for button in (user.panel.make_map, user.panel.draw):
        user.press(button)
        user.wait()
    QgsProject.instance().removeMapLayer(layer("image reference points"))
    user.key("1")
    assert not user.panel.resume.isEnabled() and layer("image training") in user.canvas.layers()
    user.press(user.panel.make_map)
    QgsProject.instance().removeMapLayer(layer("image class map"))
    user.wait()
    assert layer_names() == ["image training", "image class map", "image"]


def test_a_map_that_is_cancelled_leaves_the_older_one(labelled):
    user = labelled
    user.press(user.panel.make_map)
    user.wait()
    before = Path("image_map.tif").read_bytes()
    user.click(ELSEWHERE)
    user.panel.make_map.click()
    path = save_project("project.qgs")
    user.panel.cancel.click()
    user.wait()
    assert Path("image_map.tif").read_bytes() == before
    assert Path(layer("image class map").source()).name == "image_map.tif"
    assert "<datasource>./image_map.tif<" in Path(path).read_text()


def test_changing_the_crs(labelled):
    user = labelled
    user.panel.opacity.setValue(100)
    QgsProject.instance().setCrs(QgsCoordinateReferenceSystem("EPSG:32636"))
    user.canvas.zoomToFullExtent()
    user.wait()
    assert share_as_truth(user) > 0.85
    user.click(ELSEWHERE)
    user.wait()
    assert saved_labels()[ELSEWHERE] == "town"


def test_another_project_is_opened_while_the_map_is_made(labelled):
    user = labelled
    QgsProject().write(str(Path("other.qgs").resolve()))
    user.panel.make_map.click()
    QgsProject.instance().setDirty(False)
    user.iface.addProject(str(Path("other.qgs").resolve()))
    user.wait()
    assert not layer_names() and not listed(user)


def test_keys_are_qgiss_own_with_another_tool(labelled):
    user = labelled
    fired = []
    shortcut = QShortcut("H", user.iface.mainWindow(), lambda: fired.append(True))
    user.iface.actionPan().trigger()
    user.key("1", "h", "ctrl+z")
    assert user.panel.classes.current.name == "town" and user.panel.preview.isChecked()
    assert len(rows_of(TRAINING)) == 4 and len(fired) == 1
    user.press(user.panel.fields)
    user.key("h")
    shortcut.deleteLater()
    assert not user.panel.preview.isChecked() and len(fired) == 1


def test_an_image_that_cannot_be_mapped_gets_a_message(user):
    user.add_image(write("flat.tif", np.ones((3, 96, 96), np.uint8)))
    user.wait()
    user.add_classes("one", "two")
    user.drag([(10, 10), (10, 40)])
    user.key("1")
    user.drag([(60, 10), (60, 40)])
    user.wait()
    assert "no class can be told apart" in user.message


def test_unloading_the_plugin(labelled):
    user = labelled
    window = user.iface.mainWindow()
    user.click(ELSEWHERE)
    user.panel.make_map.click()
    assert utils.unloadPlugin("fieldwise")
    user.pause()
    assert saved_labels()[ELSEWHERE] == "town" and not list(Path().glob("*map*"))
    assert window.findChild(QDockWidget, "FieldwiseDock") is None
    assert not [each for each in user.canvas.scene().items() if each.zValue() == -5]
    assert not [each for each in user.iface.rasterMenu().actions() if "Fieldwise" in each.text()]
    assert utils.loadPlugin("fieldwise") and utils.startPlugin("fieldwise")
    user.pause()
    next(each for each in user.iface.rasterMenu().actions() if "Fieldwise" in each.text()).trigger()
    user.wait()
    assert [row[0] for row in listed(user)] == NAMES
    user.press(user.panel.make_map)
    user.wait()
    assert "image class map" in layer_names(), user.message
