"""What QGIS loads and unloads."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QMetaObject, QObject

from .provider import FieldwiseProvider

if TYPE_CHECKING:
    from qgis.gui import QgisInterface

    from .launcher import Launcher


class FieldwisePlugin:
    """The plugin. Its `iface` is None in qgis_process and in scripts."""

    def __init__(self, iface: QgisInterface | None) -> None:
        self.launcher: Launcher | None = None
        self._iface = iface
        self._provider: FieldwiseProvider | None = None
        self._focus_watch: QMetaObject.Connection | None = None

    def initProcessing(self) -> None:
        registry = QgsApplication.processingRegistry()
        if registry.providerById("fieldwise") is None:  # Another copy may be installed too.
            self._provider = FieldwiseProvider()
            registry.addProvider(self._provider)
            # A chain looks its steps up in the registry, which has only now taken them in.
            self._provider.refreshAlgorithms()

    def initGui(self) -> None:
        # Not for qgis_process, which has no windows.
        from .class_box import on_focus_changed
        from .launcher import Launcher

        self.initProcessing()
        self._focus_watch = QgsApplication.instance().focusChanged.connect(on_focus_changed)
        if self._iface is not None:
            self.launcher = Launcher(self._iface)

    def unload(self) -> None:
        if self.launcher is not None:
            self.launcher.remove()
            self.launcher = None
        if self._focus_watch is not None:
            QObject.disconnect(self._focus_watch)
            self._focus_watch = None
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider("fieldwise")
            self._provider = None
