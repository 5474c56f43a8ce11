"""The list of classes: each one's colour, name, key and number of areas."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

from qgis.PyQt.QtCore import QPoint, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QIcon, QPixmap
from qgis.PyQt.QtWidgets import (
    QColorDialog,
    QHeaderView,
    QInputDialog,
    QMenu,
    QTreeWidget,
    QTreeWidgetItem,
)

from .classes import LabelClass
from .keys import CLASS_KEYS


class ClassList(QTreeWidget):
    """Shows the classes, and reports what the user asks to have done with one."""

    picked = pyqtSignal(object)
    renamed = pyqtSignal(object, str)
    recoloured = pyqtSignal(object, str)
    merged = pyqtSignal(object, object)
    deleted = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self._classes: list[LabelClass] = []
        self.setHeaderLabels(["Class", "Key", "Areas"])
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # The keys stay with the canvas.
        self.setMinimumHeight(4 * self.fontMetrics().height())
        header = self.header()
        header.setStretchLastSection(False)
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.menu = QMenu(self)
        self.menu.aboutToShow.connect(self._fill_menu)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.customContextMenuRequested.connect(self._pop_up)
        self.itemClicked.connect(self._on_clicked)

    @property
    def current(self) -> LabelClass | None:
        row = self.indexOfTopLevelItem(self.currentItem())
        return self._classes[row] if row >= 0 else None

    def show_classes(self, classes: Sequence[LabelClass], counts: Mapping[int | str, int]) -> None:
        """List some classes. The current one stays so, or else the one in its row."""
        before = self.current
        row = self.indexOfTopLevelItem(self.currentItem())
        self._classes = list(classes)
        if self.topLevelItemCount() > len(classes):
            self.clear()
        for index, entry in enumerate(classes):
            item = self.topLevelItem(index) or QTreeWidgetItem(self)
            texts = entry.name, CLASS_KEYS[index : index + 1], f"{counts.get(entry.value, 0):,}"
            for column, text in enumerate(texts):
                item.setText(column, text)
            item.setIcon(0, _swatch(entry.colour))
        same = (n for n, entry in enumerate(classes) if before and entry.value == before.value)
        self.setCurrentItem(self.topLevelItem(next(same, min(max(row, 0), len(classes) - 1))))

    def select(self, entry: LabelClass) -> None:
        self.setCurrentItem(self.topLevelItem(self._classes.index(entry)))

    def _on_clicked(self) -> None:
        self.picked.emit(self.current)

    def _pop_up(self, place: QPoint) -> None:
        if self.itemAt(place) is not None:
            self.menu.popup(self.viewport().mapToGlobal(place))

    def _fill_menu(self) -> None:
        self.menu.clear()
        entry = self.current
        if entry is None:
            return
        self.menu.addAction("Rename…", partial(self._ask_name, entry))
        self.menu.addAction("Colour…", partial(self._ask_colour, entry))
        others = self.menu.addMenu("Merge into")
        for other in (each for each in self._classes if each != entry):
            action = others.addAction(_swatch(other.colour), other.name.replace("&", "&&"))
            action.triggered.connect(lambda _, into=other: self.merged.emit(entry, into))
        others.setEnabled(not others.isEmpty())
        self.menu.addAction("Delete, with its areas", lambda: self.deleted.emit(entry))

    def _ask_name(self, entry: LabelClass) -> None:
        name, given = QInputDialog.getText(self, "Rename the class", "Name", text=entry.name)
        if given:
            self.renamed.emit(entry, name)

    def _ask_colour(self, entry: LabelClass) -> None:
        colour = QColorDialog.getColor(QColor(entry.colour), self, "The class's colour")
        if colour.isValid():
            self.recoloured.emit(entry, colour.name())


def _swatch(colour: str) -> QIcon:
    square = QPixmap(32, 32)
    square.fill(QColor(colour))
    icon = QIcon(square)
    icon.addPixmap(square, QIcon.Mode.Selected)  # Qt would tint it with the selection's colour.
    return icon
