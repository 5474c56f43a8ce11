"""The toolbar button and the menu entry that open the dock. Only the desktop loads this."""

from __future__ import annotations

import gc
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from typing import TYPE_CHECKING

from qgis.gui import QgisInterface, QgsDockWidget
from qgis.PyQt.QtCore import QObject, Qt, pyqtSignal
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction, QLabel

from ..algorithms.common.base import icon_path, missing_library
from .dock.project import dock_was_open
from .provider import uses_numba

if TYPE_CHECKING:
    from .dock.controller import Controller


class Launcher(QObject):
    """Makes the dock when it is first wanted, so that QGIS starts without NumPy and GDAL.

    Importing those takes seconds, and so is done on another thread.
    """

    _imported = pyqtSignal()

    def __init__(self, iface: QgisInterface) -> None:
        super().__init__()
        self.dock: QgsDockWidget | None = None
        self.controller: Controller | None = None
        self._iface = iface
        self._importer = ThreadPoolExecutor(1)
        self._imported.connect(self._fill, Qt.ConnectionType.QueuedConnection)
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
        self._importer.shutdown()
        if self.controller is not None:
            self.controller.remove()
            self.controller = None
        self._remove_dock()
        gc.unfreeze()

    def _show(self, wanted: bool) -> None:
        if self.dock is not None:
            self.dock.setUserVisible(wanted)
        else:
            self.dock = QgsDockWidget("Fieldwise")
            self.dock.setObjectName("FieldwiseDock")
            self.dock.setWidget(QLabel("Loading…", alignment=Qt.AlignmentFlag.AlignCenter))
            self.dock.visibilityChanged.connect(self.action.setChecked)
            # As a tab, it has the window's whole height, though the toolbox is open too.
            area = Qt.DockWidgetArea.RightDockWidgetArea
            self._iface.addTabifiedDockWidget(area, self.dock, [], True)
            importing = self._importer.submit(_import_dock, uses_numba())
            importing.add_done_callback(lambda _: self._imported.emit())

    def _fill(self) -> None:
        if self.dock is None:  # The plugin has been unloaded meanwhile.
            return
        if problem := missing_library():
            self._remove_dock()
            self.action.setChecked(False)
            self._iface.messageBar().pushCritical("Fieldwise", problem)
        else:
            from .dock.controller import Controller

            self.controller = Controller(self._iface, self.dock)

    def _remove_dock(self) -> None:
        if self.dock is not None:
            self._iface.removeDockWidget(self.dock)
            self.dock.deleteLater()
            self.dock = None

    def _on_project_read(self) -> None:
        if dock_was_open():
            self._show(True)


def _import_dock(numba: bool) -> None:
    """Import all that the dock needs, and have the garbage collector pass it over from now on.

    A full collection stops every thread, for a fifth of a second once these libraries are in.
    """
    gc.freeze()
    if missing_library():
        return
    for name in (".dock.controller", "..core._api"):
        import_module(name, __package__)
    if numba:
        from ..core.methods.numerics.kernels import load_compiler

        load_compiler()
    gc.freeze()
