"""What may happen in mid-work, and must do no harm."""

import subprocess
import threading
from pathlib import Path

import numpy as np
from ground import (
    ELSEWHERE,
    IMAGE,
    NAMES,
    TRAINING,
    TRUTH,
    layer,
    layer_names,
    listed,
    on_screen,
    save_project,
    saved_labels,
    share_as_truth,
)
from qgis import utils
from qgis.core import QgsCoordinateReferenceSystem, QgsFeature, QgsGeometry, QgsProject
from qgis.PyQt.QtWidgets import QDockWidget, QShortcut
from support import box, rows_of, write

from fieldwise import core


def map_and_begin_the_check(user):
    user.press(user.step("Mapping").make_map)
    user.wait()
    user.turn_to("Check")
    user.press(user.step("Sample").draw)
    user.wait()


def test_a_label_is_in_its_file_at_once_and_closing_the_dock_loses_none(labelled):
    user = labelled
    listing = subprocess.check_output(["ogrinfo", "-ro", "-so", "-al", TRAINING], text=True)
    assert "Feature Count: 4" in listing
    user.click(ELSEWHERE)
    user.dock.close()
    user.wait()
    assert saved_labels()[ELSEWHERE] == "town"
    assert "LabelTool" not in type(user.canvas.mapTool()).__name__
    user.press_toolbar_button()
    user.wait()
    assert listed(user)[3] == ("town", "4", "2")


def test_floating_or_closing_the_dock_keeps_the_history(labelled):
    user = labelled
    for floating in (True, False):
        user.dock.setFloating(floating)
        user.wait()
    user.dock.close()
    user.wait()
    user.take_focus()
    user.press_toolbar_button()
    user.wait()  # Until the dock has been laid out, its buttons move.
    user.press(user.step("Labelling").undo)
    assert listed(user)[3] == ("town", "4", "0")


def test_the_users_own_edits_count_once_they_are_saved(labelled):
    user = labelled
    training = layer("image training")
    training.startEditing()
    own = QgsFeature(training.fields())
    own.setGeometry(QgsGeometry.fromWkt(box(0, 0, 2, 2)))
    own["class"] = "crop"
    training.addFeature(own)
    user.click(ELSEWHERE)
    assert [row[2] for row in listed(user)] == ["1", "1", "1", "2"]
    user.press(user.step("Mapping").make_map)
    assert "has edits that are not saved" in user.message and training.isModified()
    assert training.commitChanges()
    user.wait_until(lambda: [row[2] for row in listed(user)] == ["1", "1", "2", "2"])


def test_the_preview_follows_an_image_that_is_overwritten(labelled):
    user = labelled
    user.work.adjust(opacity=100)
    user.hover((-3, -3))
    user.wait()
    assert share_as_truth(user) > 0.9
    # All the ground that is not labelled now looks like the water.
    changed = IMAGE.copy()
    unlabelled = saved_labels() == ""
    changed[:, unlabelled] = IMAGE[:, TRUTH == 0][
        :, np.arange(unlabelled.sum()) % (TRUTH == 0).sum()
    ]
    Path(write("new.tif", changed.astype(np.uint8))).replace("image.tif")
    layer("image").reload()
    user.wait()
    water = on_screen(user) == user.work.contents.named("water").colour
    assert water[unlabelled].mean() > 0.7


def test_the_dock_answers_while_an_image_is_slow_to_open(user, monkeypatch):
    opening = core.LiveMap.__init__
    may_open = threading.Event()

    def slowly(*arguments, **options):
        assert may_open.wait(60)
        opening(*arguments, **options)

    monkeypatch.setattr(core.LiveMap, "__init__", slowly)
    user.add_image(write("image.tif", IMAGE.astype(np.uint8)))
    user.add_classes("water")
    user.click(ELSEWHERE)
    user.dock.close()
    user.pause()
    user.press_toolbar_button()
    assert not rows_of(TRAINING)
    may_open.set()
    assert listed(user)[0] == ("water", "1", "1")


def test_a_training_that_runs_out_of_memory_says_so_and_ends(labelled, monkeypatch):
    user = labelled

    def fail(*arguments, **options):
        raise MemoryError

    monkeypatch.setattr(core.LiveMap, "train", fail)
    user.click(ELSEWHERE)
    user.wait()
    assert "not enough memory" in user.message and not user.step("Seeing").status.text()


def test_all_comes_back_with_the_project(labelled):
    user = labelled
    user.add_classes("cloud")
    user.work.adjust(opacity=100)
    user.press(user.step("Mapping").make_map)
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
    assert user.step("Mapping").correct.isEnabled() and share_as_truth(user) > 0.85


def test_removing_the_image(labelled):
    user = labelled
    user.click(ELSEWHERE)
    user.key("n")
    QgsProject.instance().removeMapLayer(layer("image"))
    user.wait()
    assert saved_labels()[ELSEWHERE] == "town"
    user.press(user.canvas.viewport())
    assert user.message.startswith("Add an image")
    user.add_image("image.tif")
    user.wait()
    user.press(user.step("Classes").resume)
    assert listed(user)[3] == ("town", "4", "2")


def test_removing_the_docks_layers_in_mid_work(labelled):
    user = labelled
    map_and_begin_the_check(user)
    QgsProject.instance().removeMapLayers([each.id() for each in user.work.layers.all()])
    user.key("1")
    user.turn_to("Map")
    user.canvas.zoomToFullExtent()
    user.press(user.step("Mapping").make_map)
    user.click(ELSEWHERE)
    user.wait()
    assert rows_of("image_sample.gpkg")[0]["class"] == saved_labels()[ELSEWHERE] == "water"
    assert sorted(layer_names())[:2] == ["image", "image class map"]


def test_the_check_stays_at_a_refused_answer_and_passes_a_deleted_point(labelled):
    user = labelled
    map_and_begin_the_check(user)
    points = layer("image reference points")
    points.startEditing()
    points.deleteFeature(1)
    user.key("1", "2")
    user.wait()
    assert "has edits that are not saved" in user.message and "Point 1:" in user.message
    assert points.commitChanges()
    user.wait_until(lambda: "Point 2:" in user.message)
    user.key("3")
    user.wait()
    assert [row["class"] for row in rows_of("image_sample.gpkg")][:2] == ["crop", None]


def test_a_map_that_is_cancelled_leaves_the_older_one(labelled):
    user = labelled
    user.press(user.step("Mapping").make_map)
    user.wait()
    before = Path("image_map.tif").read_bytes()
    user.click(ELSEWHERE)
    user.step("Mapping").make_map.click()
    path = save_project("project.qgs")
    user.panel.cancel.click()
    user.wait()
    assert Path("image_map.tif").read_bytes() == before
    assert Path(layer("image class map").source()).name == "image_map.tif"
    assert "<datasource>./image_map.tif<" in Path(path).read_text()


def test_changing_the_crs(labelled):
    user = labelled
    user.work.adjust(opacity=100)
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
    user.step("Mapping").make_map.click()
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
    assert user.work.current.name == "town" and user.step("Seeing").preview.isChecked()
    assert len(rows_of(TRAINING)) == 4 and len(fired) == 1
    user.press(next(iter(user.step("Labelling").tools.values())))
    user.key("h")
    shortcut.deleteLater()
    assert not user.step("Seeing").preview.isChecked() and len(fired) == 1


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
    user.step("Mapping").make_map.click()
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
    user.press(user.step("Mapping").make_map)
    user.wait()
    assert "image class map" in layer_names(), user.message
