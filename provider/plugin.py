"""What QGIS loads and unloads."""

from __future__ import annotations

from qgis.core import QgsApplication

from .provider import FieldwiseProvider


class FieldwisePlugin:
    def __init__(self) -> None:
        self._provider: FieldwiseProvider | None = None

    def initProcessing(self) -> None:
        registry = QgsApplication.processingRegistry()
        if registry.providerById("fieldwise") is None:  # Another copy may be installed too.
            self._provider = FieldwiseProvider()
            registry.addProvider(self._provider)
            # A chain looks its steps up in the registry, which has only now taken them in.
            self._provider.refreshAlgorithms()

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider("fieldwise")
            self._provider = None
