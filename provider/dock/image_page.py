"""The steps of the Image page: how to show the image, what to start from, and the files."""

from __future__ import annotations

from functools import partial

from qgis.core import QgsMapLayer, QgsProject, QgsVectorLayer
from qgis.gui import QgsMapLayerComboBox
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QComboBox, QLabel, QMenu, QToolButton

from ...algorithms.common.features import class_field, holds_classes
from ...algorithms.common.layers import file_of, is_temporary, show_in_colour
from ...core.storage.formats.sample import STRATUM_PIXELS
from ...core.storage.work.files import MAP
from .widgets import Step, plain_label, set_items, shrinkable, tool_button

_COMPOSITES = {
    "true colour": "Red, green and blue, as the eye sees them",
    "false colour": "Near infrared as red, so that plants are red",
    "short-wave infrared": "Short-wave infrared as red, which sets off bare soil, burns and water",
}


class ShowAs(Step):
    title = "Show as"

    def build(self) -> None:
        self.buttons = {
            name: self.button(name.capitalize(), tip, partial(self._show_as, name))
            for name, tip in _COMPOSITES.items()
        }
        *pair, last = self.buttons.values()
        self.add_row(*pair)
        self.add_row(last)

    def refresh(self) -> None:
        composites = self.session.preview.composites
        self.setVisible(bool(composites))
        for name, button in self.buttons.items():
            button.setVisible(name in composites)

    def advice(self) -> str:
        if is_temporary(file_of(self.work.image)):
            return (
                "This image is a temporary file, which is gone when QGIS closes. To come back to "
                "this work, first save the image as a file, and choose that."
            )
        return ""

    def _show_as(self, name: str) -> None:
        show_in_colour(self.work.image, *self.session.preview.composites[name])
        self.work.layers.set_visible(MAP, False)  # It would hide the image.


class StartFrom(Step):
    title = "Start from"

    def build(self) -> None:
        self.layer = shrinkable(QgsMapLayerComboBox(toolTip="Polygons or points with classes"))
        self.layer.setAllowEmptyLayer(True, "Choose a layer of areas")
        self.layer.setCurrentIndex(0)
        self.layer.activated.connect(lambda _: self.work.say(""))
        self.attribute = shrinkable(QComboBox(toolTip="The attribute that holds the classes"))
        self.copy = self.button(
            "Copy its areas", "Copy them into the labels. The layer is never changed.", self._copy
        )
        self.add_row(self.layer)
        self._details = self.add_row(QLabel("Attribute"), self.attribute, self.copy)

    def refresh(self) -> None:
        own = self.work.layers.all()
        layers = QgsProject.instance().mapLayers().values()
        self.layer.setExceptedLayerList([e for e in layers if e in own or not _has_areas(e)])
        layer = self.layer.currentLayer()
        self._details.setVisible(layer is not None)
        if layer is not None:
            fields = layer.fields()
            names = [f.name() for f in fields if holds_classes(f) or f.isNumeric()]
            if set_items(self.attribute, names):
                self.attribute.setCurrentText(class_field(fields))
            self.copy.setEnabled(bool(names))

    def advice(self) -> str:
        if self.layer.currentLayer() is not None:
            return "Choose the attribute that holds the classes, and press Copy its areas."
        return "If you have areas with classes, choose their layer. Or label on the Map page."

    def _copy(self) -> None:
        self.work.start_from(self.layer.currentLayer(), self.attribute.currentText())
        self.layer.setCurrentIndex(0)


class Files(Step):
    title = "Labels"

    def build(self) -> None:
        self.path = plain_label()
        self.path.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.start_again = self.button(
            "Start again", "Begin with no class, in new files. These stay.", self.work.start_again
        )
        self.others = tool_button("Other labels", "Go on with another work on this image")
        self.others.setMenu(menu := QMenu(self))
        self.others.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        menu.aboutToShow.connect(self._list_others)
        self.add_row(self.path)
        self.add_row(self.start_again, self.others)

    def refresh(self) -> None:
        work = self.work
        self.setVisible(bool(work.contents.classes or work.others))
        self.path.setVisible(bool(work.contents.classes))
        self.path.setText(
            f"They are saved at every click, in {work.training_file}"
            if work.training_file
            else "They will be copied to a file of the dock's own at the first change."
        )
        self.start_again.setVisible(bool(work.contents.classes))
        self.others.setVisible(bool(work.others))
        self.setEnabled(not self.mapper.activity)

    def _list_others(self) -> None:
        self.others.menu().clear()
        for path in self.work.others:
            self.others.menu().addAction(path.name, partial(self.work.resume, path))


def _has_areas(layer: QgsMapLayer) -> bool:
    """Say whether a layer may be offered. A map must not learn from the points that assess it."""
    is_spatial = isinstance(layer, QgsVectorLayer) and layer.isValid() and layer.isSpatial()
    return bool(is_spatial and STRATUM_PIXELS not in layer.fields().names())
