"""The steps of the Deliver page: the map's areas, and the tools that take it further."""

from __future__ import annotations

from functools import partial

from qgis.PyQt.QtGui import QShowEvent
from qgis.PyQt.QtWidgets import QDialog

from ...core.storage.work.files import MAP
from .class_list import ClassList, hectares_column
from .widgets import Step


class Areas(Step):
    stretch = 1

    def build(self) -> None:
        self.list = ClassList()
        self.rows.addWidget(self.list)

    def refresh(self) -> None:
        hectares = self.mapper.hectares
        whole = sum(hectares.values())
        shares = {each: f"{size / whole:.1%}" for each, size in hectares.items() if whole}
        self.list.show_classes(list(hectares), hectares_column(hectares) | {"Share": shares})
        self.setVisible(bool(hectares))


class Tools(Step):
    def build(self) -> None:
        self.dialog: QDialog | None = None  # Python would otherwise destroy it.
        self.polygons = self.button(
            "Polygons…",
            "Turn the map into polygons for a client",
            partial(self._open, "mappolygons", MINIMUM_SIZE=10, SIMPLIFY=1),
        )
        self.table = self.button(
            "Table of areas…",
            "Write each class's area to a file",
            partial(self._open, "classareas"),
        )
        self.add_row(self.polygons, self.table)

    def refresh(self) -> None:
        self.setEnabled(self.mapper.has_map and not self.mapper.busy)

    def advice(self) -> str:
        if not self.mapper.has_map:
            return "Make the map first, on the Map page."
        behind = (
            "The labels or the image have changed since the map was made. " * self.mapper.is_behind
        )
        return f"{behind}The map, with its corrections, is saved as {self.work.outputs[MAP].path}"

    def showEvent(self, event: QShowEvent) -> None:
        self.mapper.update_map()

    def _open(self, algorithm: str, **parameters: object) -> None:
        """Open an algorithm's dialog with the map filled in."""
        from processing import createAlgorithmDialog  # Processing is a plugin, and loads late.

        layer = self.work.layers.of(MAP)
        parameters["INPUT"] = str(self.work.outputs[MAP].path) if layer is None else layer.id()
        self.dialog = createAlgorithmDialog(f"fieldwise:{algorithm}", parameters)
        self.dialog.show()
