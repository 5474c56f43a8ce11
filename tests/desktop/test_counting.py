"""Whole objects, from labelling by them to their count."""

from pathlib import Path

from ground import OBJECTS, ROOFS, middle_of, overlap, saved_rows, shown_layers, village
from qgis.core import QgsCoordinateReferenceSystem, QgsProject
from qgis.PyQt.QtWidgets import QApplication, QMessageBox
from support import write

from fieldwise.provider.dock.label_tool import Mode

DOWNLOAD = "fieldwise.provider.dock.objects.download"


def open_village(user):
    user.add_image(write("image.tif", village()))
    if user.dock is None or not user.dock.isVisible():
        user.press_toolbar_button()
    user.wait()
    user.add_classes("roof", "grass")


def test_roofs_are_labelled_outlined_and_counted(user, object_weights):
    def counted():
        user.wait()
        assert user.step("Objects").count.text().startswith(f"<b>{len(saved_rows(OBJECTS))} ")
        return int(user.step("Areas").list.topLevelItem(0).text(3))

    open_village(user)
    width = user.dock.width()
    user.hover((48, 46))
    user.key("2")
    user.click((48, 46), (90, 40))
    user.press(user.step("Labelling").tools[Mode.OBJECT])
    user.key("1")
    user.click(middle_of(ROOFS[0]))
    user.wait()
    user.hover(middle_of(ROOFS[3]))
    for away in (False, False, True):
        user.wait()
        user.turn_wheel(away, "ctrl")
    user.click(middle_of(ROOFS[3]))
    user.wait()
    assert overlap(saved_rows()[2], ROOFS[0]) > 0.8 and overlap(saved_rows()[3], ROOFS[3]) > 0.8
    user.press(user.step("Mapping").make_map)
    user.wait()

    user.turn_to("Deliver")
    step = user.step("Objects")
    user.choose(step.subject, "roof")
    user.press(step.square)
    step.usual_size.setValue(600)
    user.press(step.make)
    assert counted() == 4 and shown_layers() == ["image objects", "image"]
    user.press(step.edit)
    user.click(middle_of(ROOFS[1]), middle_of(ROOFS[2]))
    assert counted() == 2
    QgsProject.instance().setCrs(QgsCoordinateReferenceSystem("EPSG:3857"))
    user.wait()
    user.click(middle_of(ROOFS[1]))
    assert counted() == 3 and overlap(saved_rows(OBJECTS)[-1], ROOFS[1]) > 0.8
    user.key("ctrl+z", "ctrl+z", "Escape")
    assert counted() == 3 and not step.edit.isChecked()
    assert user.dock.width() == width and user.iface.mainWindow().height() == 700
    user.turn_to("Map")
    assert shown_layers() == ["image training", "image class map", "image"]


def test_the_download_is_asked_for_with_its_size_and_can_be_tried_again(
    user, monkeypatch, object_weights
):
    def answer(button):
        user.wait_until(QApplication.activeModalWidget)
        question = QApplication.activeModalWidget()
        assert "156 MB" in question.text()
        user.press(question.button(button))

    def download(url, receive):
        urls.append(url)
        raise OSError("The line is down")

    urls = []
    monkeypatch.setattr(DOWNLOAD, download)
    monkeypatch.setattr("fieldwise.core.storage.weights.cache_folder", Path.cwd)
    open_village(user)
    tools = user.step("Labelling").tools
    user.press(tools[Mode.OBJECT], then=lambda: answer(QMessageBox.StandardButton.No))
    user.wait()
    assert not urls and tools[Mode.FIELD].isChecked()
    user.press(tools[Mode.OBJECT], then=lambda: answer(QMessageBox.StandardButton.Yes))
    user.wait()
    assert "The line is down" in user.message and tools[Mode.FIELD].isChecked()
    urls.clear()
    user.take_focus()
    user.click(middle_of(ROOFS[0]))
    user.wait()
    assert len(saved_rows()) == 1 and not urls

    monkeypatch.setattr(DOWNLOAD, lambda _, receive: receive(object_weights.read_bytes()))
    user.press(tools[Mode.OBJECT], then=lambda: answer(QMessageBox.StandardButton.Yes))
    user.take_focus()
    user.wait_until(lambda: user.step("Labelling").status.text() == "Reading the view…")
    user.click(middle_of(ROOFS[1]))
    user.iface.newProject(False)
    user.wait()
    assert overlap(saved_rows()[1], ROOFS[1]) > 0.8
