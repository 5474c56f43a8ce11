"""The list of classes: each one's colour, name and key, and some figures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QIcon, QMouseEvent, QPainter, QPixmap
from qgis.PyQt.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from ...core.storage.work.contents import LabelClass
from .keys import CLASS_KEYS

Column = Mapping[LabelClass, str]


class ClassList(QTreeWidget):
    """Reports the position of a class that is clicked. Only the work says which is selected."""

    picked = pyqtSignal(int)

    def __init__(self) -> None:
        super().__init__()
        self._shown: object = None
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # The keys stay with the canvas.
        self.setMinimumHeight(4 * self.fontMetrics().height())
        self.header().setStretchLastSection(False)

    def show_classes(
        self,
        classes: Sequence[LabelClass],
        columns: Mapping[str, Column],
        current: LabelClass | None = None,
    ) -> None:
        if (classes, columns) != self._shown:
            self._shown = classes, columns
            self._fill(classes, columns)
        self.setCurrentItem(self.topLevelItem(classes.index(current) if current else -1))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        position = self.indexAt(event.pos()).row()
        if position >= 0 and event.button() == Qt.MouseButton.LeftButton:
            self.picked.emit(position)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        """Do nothing, where Qt would drag the selection along."""

    def _fill(self, classes: Sequence[LabelClass], columns: Mapping[str, Column]) -> None:
        self.setColumnCount(1 + len(columns))
        self.setHeaderLabels(["Class", *columns])
        self.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        while self.topLevelItemCount() > len(classes):
            self.takeTopLevelItem(len(classes))
        for position, entry in enumerate(classes):
            item = self.topLevelItem(position) or QTreeWidgetItem(self)
            item.setText(0, entry.name)
            item.setIcon(0, swatch(entry))
            for number, column in enumerate(columns.values(), 1):
                item.setText(number, column.get(entry, ""))
                item.setTextAlignment(
                    number, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
                )


def key_column(classes: Sequence[LabelClass]) -> dict[str, Column]:
    return {"Key": dict(zip(classes, CLASS_KEYS))}


def hectares_column(hectares: Mapping[LabelClass, float]) -> dict[str, Column]:
    """Give the hectares with as many decimals as a small map needs; nothing if there are none."""
    if not hectares:
        return {}
    decimals = sum(max(hectares.values()) < limit for limit in (10, 1000))
    return {"Hectares": {each: f"{size:,.{decimals}f}" for each, size in hectares.items()}}


def swatch(entry: LabelClass) -> QIcon:
    """Return a square of a class's colour, which is hollow for a transparent one."""
    square = QPixmap(16, 16)
    square.fill(QColor(0, 0, 0, 0) if entry.transparent else QColor(entry.colour))
    if entry.transparent:
        with QPainter(square) as painter:
            painter.setPen(QColor("grey"))
            painter.drawRect(0, 0, 15, 15)
    icon = QIcon(square)
    icon.addPixmap(square, QIcon.Mode.Selected)  # Qt would tint it with the selection's colour.
    return icon
