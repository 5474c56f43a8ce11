"""The steps of the Deliver page: the map's areas, the tools that take it further, and objects."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import QgsMapLayer, QgsMapLayerProxyModel, QgsProject
from qgis.gui import QgsMapLayerComboBox
from qgis.PyQt.QtCore import QSize, QUrl
from qgis.PyQt.QtGui import QDesktopServices, QShowEvent
from qgis.PyQt.QtWidgets import QComboBox, QDockWidget, QLabel, QSpinBox

from ...algorithms.common.layers import file_of
from ...algorithms.common.project import ORIGIN_KEY, PRINT_KEY
from ...core.choices import OBJECT_SIZES
from ...core.storage.formats.sample import LABEL
from ...core.storage.work.contents import OBJECTS
from ...core.storage.work.files import MAP, unused_path
from . import commands, objects
from .class_list import ClassList, hectares_column
from .label_tool import Mode
from .session import Session
from .widgets import Step, plain_label, set_items, shrinkable

_LARGEST_OBJECT = 1_000_000


class Areas(Step):
    stretch = 1

    def build(self) -> None:
        self.list = ClassList()
        self.rows.addWidget(self.list)

    def refresh(self) -> None:
        hectares = self.mapper.hectares
        whole = sum(hectares.values())
        shares = {each: f"{size / whole:.1%}" for each, size in hectares.items() if whole}
        contents = self.work.contents
        counts = {e: f"{n:,}" for e in contents.classes if (n := contents.object_counts[e.code])}
        columns = hectares_column(hectares) | {"Share": shares, "Objects": counts}
        classes = list({**hectares, **counts})
        self.list.show_classes(classes, {name: each for name, each in columns.items() if each})
        self.setVisible(bool(classes))


class Tools(Step):
    def build(self) -> None:
        self.dialog: Any = None  # Python would otherwise destroy it.
        self.zones = shrinkable(QgsMapLayerComboBox(toolTip="Districts, parcels or reserves"))
        self.zones.setFilters(QgsMapLayerProxyModel.Filter.PolygonLayer)
        self.zones.setAllowEmptyLayer(True, "None: the whole map")
        self.zones.activated.connect(
            lambda _: self.work.adjust(zones=_id_of(self.zones.currentLayer()))
        )
        self.table = self.button(
            "Table of areas…",
            "Each class's hectares in each zone, or in the whole map",
            self._table,
        )
        self.printed = self.button(
            "Printed map…", "A page with a legend and the accuracy, as PDF", self._print
        )
        self.polygons = self.button(
            "Polygons…",
            "Turn the map into polygons for a client",
            partial(self._open, "mappolygons", MINIMUM_SIZE=10, SIMPLIFY=1),
        )
        self.change = self.button(
            "Change",
            "Map what each class has become since the earlier image",
            self.mapper.map_change,
        )
        self.add_row(QLabel("Zones"), self.zones)
        self.add_row(self.table, self.printed)
        self.add_row(self.polygons, self.change)

    def refresh(self) -> None:
        self.setEnabled(self.mapper.has_map and not self.mapper.busy)
        self.change.setVisible(self.work.has_earlier_map)
        layers = QgsProject.instance().mapLayers().values()
        own = self.work.layers.all()
        excepted = [each for each in layers if each in own or each.customProperty(PRINT_KEY)]
        if excepted != self.zones.exceptedLayerList():
            self.zones.setExceptedLayerList(excepted)
        self.zones.setLayer(self._chosen_zones())

    def advice(self) -> str:
        if _is_at_objects(self.session):
            return ""
        if not self.mapper.has_map:
            return "Make the map first, on the Map page."
        behind = (
            "The labels or the image have changed since the map was made. " * self.mapper.is_behind
        )
        return f"{behind}The map, with its corrections, is saved as {self.work.outputs[MAP].path}"

    def showEvent(self, event: QShowEvent) -> None:
        self.mapper.update_map()

    def _chosen_zones(self) -> QgsMapLayer | None:
        """Return the user's choice, or until then the top polygons on show that we did not make."""
        project = QgsProject.instance()
        if self.work.settings.zones is not None:
            return project.mapLayer(self.work.settings.zones)
        listed = [self.zones.layer(n) for n in range(self.zones.count())]
        shown = project.layerTreeRoot().checkedLayers()
        return next((e for e in shown if e in listed and not e.customProperty(ORIGIN_KEY)), None)

    def _table(self) -> None:
        zones = _id_of(self.zones.currentLayer())
        files = self._new_files("areas", TABLE=".csv", REPORT=".html")
        files |= self._new_files("zones", OUTPUT=".gpkg")
        self._open("classareas", "REPORT", ZONES=zones or None, **files)
        self.dialog.algorithmFinished.connect(_untick_zones)

    def _print(self) -> None:
        work = self.work
        table = work.sample_of(change=False)
        points = work.contents.rows(table).values()
        sample = work.layers.of(table)
        reference = work.layers.paths.get(table) if sample is None else sample.id()
        is_labelled = any(each.code is not None for each in points)
        self._open(
            "printmap",
            "OUTPUT",
            TITLE=f"Land cover of {work.image_name}",
            IMAGE=work.image.id(),
            ZONES=_id_of(self.zones.currentLayer()) or None,
            REFERENCE=str(reference) if is_labelled else None,
            FIELD=LABEL if is_labelled else None,
            **self._new_files("print", OUTPUT=".pdf"),
        )

    def _new_files(self, kind: str, **endings: str) -> dict[str, str]:
        first = unused_path(self.work.folder, self.work.image_name, kind, "")
        return {name: f"{first}{ending}" for name, ending in endings.items()}

    def _open(self, algorithm: str, to_show: str = "", **parameters: object) -> None:
        """Open an algorithm's dialog with the map filled in, and one of its outputs after a run."""
        from processing import createAlgorithmDialog  # Processing is a plugin, and loads late.

        layer = self.work.layers.of(MAP)
        parameters["INPUT"] = str(self.work.outputs[MAP].path) if layer is None else layer.id()
        self.dialog = createAlgorithmDialog(f"fieldwise:{algorithm}", parameters)
        self.dialog.algorithmFinished.connect(partial(_show_output, to_show))
        window = self.session.canvas.window()
        viewer = window.findChild(QDockWidget, "ResultsViewer")
        if viewer is not None and viewer.isHidden():
            self.dialog.algorithmFinished.connect(partial(_put_away, viewer, window.size()))
        self.dialog.show()


class Objects(Step):
    def build(self) -> None:
        work = self.work
        self.subject = shrinkable(QComboBox(toolTip="The class whose objects are made and added"))
        self.subject.activated.connect(self._choose)
        self.usual_size = QSpinBox(maximum=_LARGEST_OBJECT, singleStep=100, suffix=" pixels")
        self.usual_size.setSpecialValueText("Automatic size")
        self.usual_size.setToolTip("The area of a usual object. With 0, it is chosen for you.")
        self.usual_size.setValue(work.settings.object_size or 0)
        self.square = self.tick(
            "Square corners", "For buildings", lambda ticked: work.adjust(square=ticked)
        )
        self.make = self.button(
            "Make objects", "Outline each whole object, in place of any older ones", self._make
        )
        self.edit = self.button(
            "Add or remove", "Click to add an object, or to remove one", self._edit, checkable=True
        )
        self.undo = self.icon_button("mActionUndo.svg", "Undo (Ctrl+Z)", work.undo)
        self.redo = self.icon_button("mActionRedo.svg", "Redo (Ctrl+Y)", work.redo)
        self.count = QLabel()
        self.status = plain_label(wraps=False)
        self.rows.addWidget(self.count)
        self.add_row(QLabel("Class"), self.subject)
        self.add_row(self.usual_size, self.square)
        self.add_row(self.make, self.edit, self.undo, self.redo)
        self.rows.addWidget(self.status)

    def refresh(self) -> None:
        work = self.work
        classes = work.contents.classes
        entry = objects.chosen_class(work)
        set_items(self.subject, ["Every object", *(each.name for each in classes)])
        self.subject.setCurrentIndex(classes.index(entry) + 1 if entry in classes else 0)
        counts = work.contents.object_counts
        total = commands.counted(sum(counts.values()), "object")
        self.count.setText(f"<b>{total}</b>" + " in all" * (len(counts) > 1))
        self.square.setChecked(work.settings.square)
        self.make.setEnabled((entry is None or self.mapper.has_map) and not self.mapper.activity)
        self.edit.setChecked(self.session.is_editing_objects)
        self.undo.setEnabled(work.history.canUndo())
        self.redo.setEnabled(work.history.canRedo())
        self.status.setText(self.session.finder.status)

    def advice(self) -> str:
        if self.mapper.activity == objects.MAKING:
            return self.mapper.remark or "You can go on working meanwhile."
        if self.session.is_editing_objects:
            return "Click an object to remove it, or click where one is missing. Esc ends this."
        path = self.work.layers.paths.get(OBJECTS)
        return f"The objects, with your changes, are saved as {path}" if path else ""

    def _choose(self, position: int) -> None:
        codes = [None, *(each.code for each in self.work.contents.classes)]
        self.work.adjust(object_class=codes[position])

    def _make(self) -> None:
        size = self.usual_size.value()
        self.work.adjust(object_size=max(size, OBJECT_SIZES[0]) if size else None)
        if objects.has_weights():
            objects.make_objects(self.mapper)
        elif self.confirm_download():
            objects.make_objects(self.mapper, may_download=True)

    def _edit(self) -> None:
        if self.session.is_editing_objects:
            self.session.rest()
        else:
            self.use_object_tool(Mode.EDIT_OBJECTS)


def _is_at_objects(session: Session) -> bool:
    is_making = session.mapper.activity == objects.MAKING
    return is_making or session.is_editing_objects or session.work.layers.is_visible(OBJECTS)


def _id_of(layer: QgsMapLayer | None) -> str:
    return "" if layer is None else str(layer.id())


def _show_output(name: str, succeeded: bool, results: Mapping[str, object]) -> None:
    if succeeded and results.get(name):
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(results[name])))


def _untick_zones(succeeded: bool, results: Mapping[str, object]) -> None:
    """Hide the new layer of zones, whose fill would cover the map."""
    if succeeded and results.get("OUTPUT"):
        for node in QgsProject.instance().layerTreeRoot().findLayers():
            if node.layer() and Path(file_of(node.layer())) == Path(str(results["OUTPUT"])):
                node.setItemVisibilityChecked(False)


def _put_away(viewer: QDockWidget, size: QSize, *_: object) -> None:
    """Close Processing's list of reports, which beside the dock outgrows a laptop's screen."""
    viewer.hide()
    window = viewer.parentWidget()
    window.layout().activate()
    if window.size() != size and not window.isMaximized():
        window.resize(size)
