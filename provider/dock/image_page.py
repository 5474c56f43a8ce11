"""The steps of the Image page: the ground, how to show it, what to start from, and the files."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from qgis.core import QgsMapLayer, QgsMapLayerProxyModel, QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.gui import QgsMapLayerComboBox
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QLabel,
    QListWidget,
    QListWidgetItem,
    QMenu,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ...algorithms.common.features import class_field, holds_classes
from ...algorithms.common.layers import file_of, is_temporary, raster_of, show_in_colour
from ...core.storage.formats.sample import STRATUM_PIXELS
from ...core.storage.work.contents import STUDY_AREA
from ...core.storage.work.files import CHANGE, MAP
from . import commands
from .next_image import Recipe, join_layers, layers_of, map_later_image
from .sources import is_image
from .widgets import Step, plain_label, set_items, shrinkable, tool_button
from .work import Work

_COMPOSITES = {
    "true colour": "Red, green and blue, as the eye sees them",
    "false colour": "Near infrared as red, so that plants are red",
    "short-wave infrared": "Short-wave infrared as red, which sets off bare soil, burns and water",
}


class Ground(Step):
    title = "Ground"

    def build(self) -> None:
        self.dialog: LayersDialog | None = None
        self.join = self.button(
            "Tiles and layers…",
            "Join other tiles to this image, or add layers such as heights",
            partial(self._ask, later=False),
        )
        self.later = self.button(
            "Map a later image…",
            "Map another date, starting from this map and its classes",
            partial(self._ask, later=True),
        )
        self.area = _layer_box("Choose a study area", "Its selected polygons, or else all")
        self.area.setFilters(QgsMapLayerProxyModel.Filter.PolygonLayer)
        self.area.activated.connect(partial(self.session.attempt, self._set_area))
        self.whole = self.button(
            "Remove", "Map the whole image again", partial(self.work.do, commands.set_area, None)
        )
        self._area_text = plain_label(wraps=False)
        self.add_row(self.join, self.later)
        self.add_row(self.area)
        self._chosen = self.add_row(self._area_text, self.whole)

    def refresh(self) -> None:
        self.join.setEnabled(not self.mapper.activity)
        self.later.setEnabled(self.mapper.has_map and not self.mapper.activity)
        if (own := self.work.layers.all()) != self.area.exceptedLayerList():
            self.area.setExceptedLayerList(own)
        count = len(self.work.contents.rows(STUDY_AREA))
        self._area_text.setText(f"Study area: {commands.counted(count, 'polygon')}")
        self.area.setVisible(not count)
        self._chosen.setVisible(bool(count))

    def _ask(self, later: bool) -> None:
        self.dialog = LayersDialog(self.work, later, self)
        self.dialog.accepted.connect(partial(self.session.attempt, self._prepare, later))
        self.dialog.open()

    def _prepare(self, later: bool) -> None:
        if self.dialog:
            (map_later_image if later else join_layers)(self.mapper, self.dialog.chosen())

    def _set_area(self, _: int) -> None:
        if (layer := self.area.currentLayer()) is not None:
            self.work.set_area(layer)
        self.area.setCurrentIndex(0)


class LayersDialog(QDialog):
    """Asks which tiles and which further layers make an image, as the last one was made."""

    def __init__(self, work: Work, later: bool, parent: QWidget) -> None:
        super().__init__(parent, windowTitle="Map a later image" if later else "Tiles and layers")
        last = Recipe.of(work)
        images = list(filter(is_image, QgsProject.instance().layerTreeRoot().layerOrder()))
        used = [work.image, *last.tiles, *last.more_layers]
        others = [each for each in images if each not in used]
        alike = [each for each in others if each.bandCount() == last.tiles[0].bandCount()]
        if later:
            self.tiles = _layer_list(others, alike if len(alike) == len(last.tiles) else [])
        else:
            self.tiles = _layer_list([*last.tiles, *others], last.tiles)
        self.more = _layer_list([*last.more_layers, *others], last.more_layers)
        kinds = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(
            kinds.Ok | kinds.Cancel, accepted=self.accept, rejected=self.reject
        )
        self.ok = buttons.button(kinds.Ok)
        layout = QVBoxLayout(self)
        layout.addWidget(QLabel("The later image, or its tiles" if later else "The tiles to join"))
        layout.addWidget(self.tiles)
        layout.addWidget(QLabel("More layers, such as heights"))
        layout.addWidget(self.more)
        if len(last.more_layers) < len(work.settings.more_layers):
            layout.addWidget(QLabel("A layer that was added before has left the project."))
        if not others:
            layout.addWidget(QLabel("Add the other images to the project first."))
        layout.addWidget(buttons)

    def chosen(self) -> Recipe:
        tiles, more = (_picked_in(each) for each in (self.tiles, self.more))
        return Recipe(tiles, [each for each in more if each not in tiles])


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
        self.work.adjust(shown_as=name)
        for role in (MAP, CHANGE):  # Either would hide the image.
            self.work.layers.set_visible(role, False)


class StartFrom(Step):
    title = "Start from"

    def build(self) -> None:
        self.layer = _layer_box(
            "Choose areas, or an existing map", "Polygons or points with classes, or a class map"
        )
        self.layer.activated.connect(partial(self.session.attempt, self._choose))
        self.attribute = shrinkable(QComboBox(toolTip="The attribute that holds the classes"))
        self.copy = self.button(
            "Copy its areas", "Copy them into the labels. The layer is never changed.", self._copy
        )
        self.add_row(self.layer)
        self._details = self.add_row(QLabel("Attribute"), self.attribute, self.copy)
        self._existing_text = plain_label(wraps=False)
        self.drop = self.button("Remove", "Map from the labels alone", self.work.drop_existing_map)
        self._existing = self.add_row(self._existing_text, self.drop)

    def refresh(self) -> None:
        own = [self.work.image, *self.work.layers.all()]
        layers = QgsProject.instance().mapLayers().values()
        self.layer.setExceptedLayerList([e for e in layers if e in own or not _has_classes(e)])
        existing = self.work.existing
        self._existing_text.setText(f"Existing map: {existing.made_from}" if existing else "")
        self._existing.setVisible(existing is not None)
        layer = self.layer.currentLayer()
        self._details.setVisible(layer is not None)
        if isinstance(layer, QgsVectorLayer):
            fields = layer.fields()
            names = [f.name() for f in fields if holds_classes(f) or f.isNumeric()]
            if set_items(self.attribute, names):
                self.attribute.setCurrentText(class_field(fields))
            self.copy.setEnabled(bool(names))

    def advice(self) -> str:
        if self.layer.currentLayer() is not None:
            return "Choose the attribute that holds the classes, and press Copy its areas."
        if self.mapper.has_map:
            return "For another date, add its image to the project, and press Map a later image."
        return (
            "If you have areas with classes or an older map, choose it. Or label on the Map page."
        )

    def _choose(self, _: int) -> None:
        if isinstance(layer := self.layer.currentLayer(), QgsRasterLayer):
            self.layer.setCurrentIndex(0)
            self.work.start_from_map(raster_of(layer), layer.id())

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


def _layer_box(prompt: str, tip: str) -> QgsMapLayerComboBox:
    box = shrinkable(QgsMapLayerComboBox(toolTip=tip))
    box.setAllowEmptyLayer(True, prompt)
    box.setCurrentIndex(0)
    return box


def _layer_list(layers: Sequence[QgsRasterLayer], picked: Sequence[QgsRasterLayer]) -> QListWidget:
    """List layers, of which a click picks or unpicks one."""
    widget = QListWidget(selectionMode=QAbstractItemView.SelectionMode.MultiSelection)
    for layer in layers:
        item = QListWidgetItem(layer.name(), widget)
        item.setData(Qt.ItemDataRole.UserRole, layer.id())
        item.setSelected(layer in picked)
    return widget


def _picked_in(widget: QListWidget) -> list[QgsRasterLayer]:
    items = sorted(widget.selectedItems(), key=widget.row)
    return layers_of(each.data(Qt.ItemDataRole.UserRole) for each in items)


def _has_classes(layer: QgsMapLayer) -> bool:
    """Say whether a layer may be offered. A map must not learn from the points that assess it."""
    if isinstance(layer, QgsRasterLayer):
        return bool(layer.isValid() and layer.providerType() == "gdal" and layer.bandCount() == 1)
    is_spatial = isinstance(layer, QgsVectorLayer) and layer.isValid() and layer.isSpatial()
    return bool(is_spatial and STRATUM_PIXELS not in layer.fields().names())
