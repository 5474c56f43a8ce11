"""The dock's life: opening and closing, and following what QGIS does meanwhile."""

from __future__ import annotations

from qgis.core import QgsProject
from qgis.gui import QgisInterface, QgsDockWidget
from qgis.PyQt.QtCore import QObject, QTimer
from qgis.PyQt.QtGui import QHideEvent, QShowEvent

from .controller import Controller
from .inputs import can_be_training, is_image, likeliest_image
from .panel import Panel
from .state import remember


class Dock(QgsDockWidget):
    """While it is closed it holds no layer and does no work, but for a map that is being made."""

    def __init__(self, iface: QgisInterface) -> None:
        super().__init__("Fieldwise")
        self.setObjectName("FieldwiseDock")
        self.panel = Panel()
        self.setWidget(self.panel)
        canvas = iface.mapCanvas()
        self.controller = controller = Controller(canvas, self.panel)
        self._iface = iface
        self._is_open = False
        # Layers come in numbers, and are named and styled only after they have been announced.
        self._soon = QTimer(self, singleShot=True, timeout=self._on_layers_changed)
        project = QgsProject.instance()
        self._connections = [
            project.layersWillBeRemoved.connect(controller.on_removing),
            project.layersRemoved.connect(lambda _: self._soon.start()),
            project.layersAdded.connect(lambda _: self._soon.start()),
            project.layerTreeRoot().visibilityChanged.connect(lambda _: self._soon.start()),
            project.writeMapLayer.connect(controller.final_map.on_saving),
            project.cleared.connect(controller.runner.cancel),
            iface.projectRead.connect(self._restore),
            iface.newProjectCreated.connect(self._restore),
            canvas.extentsChanged.connect(controller.inputs.on_view_changed),
            canvas.destinationCrsChanged.connect(controller.on_crs_changed),
            canvas.mapToolSet.connect(lambda *_: controller.refresh()),
        ]

    def remove(self) -> None:
        """Stop all work, and leave nothing on the canvas. The plugin's code is about to go."""
        self._is_open = False
        for connection in self._connections:
            QObject.disconnect(connection)
        self.controller.remove()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        if not self._is_open:
            self._is_open = True
            self._restore()

    def hideEvent(self, event: QHideEvent) -> None:
        super().hideEvent(event)
        if self._is_open and self.isHidden():  # And not merely with QGIS's window.
            self._is_open = False
            if self.controller.inputs.image is not None:
                remember("closed", True)
            self.controller.let_go()

    def _restore(self) -> None:
        if self._is_open:
            self.controller.restore()
            self._on_layers_changed()
            remember("closed", None)

    def _on_layers_changed(self) -> None:
        if self._is_open:
            layers = QgsProject.instance().mapLayers().values()
            self.panel.image.setExceptedLayerList([each for each in layers if not is_image(each)])
            barred = [each for each in layers if not can_be_training(each)]
            self.panel.training.setExceptedLayerList(barred)
            if self.controller.inputs.image is None:
                self.controller.choose_image(likeliest_image(self._iface.activeLayer()))
            self.controller.refresh()
