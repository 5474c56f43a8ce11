"""The toolbar button and the menu entry that open the dock. Only the desktop loads this."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qgis.gui import QgisInterface
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction

from ..algorithms.common.base import icon_path, missing_library
from .dock.state import recalled, recalled_layer

if TYPE_CHECKING:
    from .dock.dock import Dock


class Launcher:
    """Makes the dock when it is first wanted, so that QGIS starts without NumPy and GDAL."""

    def __init__(self, iface: QgisInterface) -> None:
        self.dock: Dock | None = None
        self._iface = iface
        self.action = QAction(QIcon(icon_path("fieldwise")), "Fieldwise: Map Land Cover")
        self.action.setObjectName("FieldwiseDockAction")
        self.action.setCheckable(True)
        self.action.triggered.connect(self._show)
        iface.addToolBarIcon(self.action)
        iface.addPluginToRasterMenu("", self.action)
        iface.projectRead.connect(self._on_project_read)

    def remove(self) -> None:
        self._iface.projectRead.disconnect(self._on_project_read)
        self._iface.removePluginRasterMenu("", self.action)
        self._iface.removeToolBarIcon(self.action)
        if self.dock is not None:
            self.dock.remove()
            self._iface.removeDockWidget(self.dock)
            self.dock.deleteLater()
            self.dock = None

    def _show(self, wanted: bool) -> None:
        if problem := missing_library():
            self.action.setChecked(False)
            self._iface.messageBar().pushCritical("Fieldwise", problem)
        elif self.dock is not None:
            self.dock.setUserVisible(wanted)
        else:
            from .dock.dock import Dock

            self.dock = Dock(self._iface)
            self.dock.visibilityChanged.connect(self.action.setChecked)
            # As a tab, it has the window's whole height, though the toolbox is open too.
            area = Qt.DockWidgetArea.RightDockWidgetArea
            self._iface.addTabifiedDockWidget(area, self.dock, [], True)

    def _on_project_read(self) -> None:
        if recalled_layer("image") is not None and not recalled("closed"):
            self._show(True)
