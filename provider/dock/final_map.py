"""Making the final map, and putting it in the place of the older one."""

from __future__ import annotations

import shutil
from functools import partial
from pathlib import Path

from qgis.core import QgsDataProvider, QgsMapLayer, QgsProcessingUtils, QgsProject, QgsRasterLayer
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtXml import QDomDocument, QDomElement

from ...algorithms.common.layers import file_of
from ...algorithms.common.project import Origin
from ..loading import arrange, load_own_style
from .files import new_file
from .state import recalled_output, remember, set_visible
from .tasks import AlgorithmRunner, Results
from .training import Training


class FinalMap(QObject):
    """Runs `autoclassify`. The model and the report go beside the map, under the same name."""

    made = pyqtSignal()

    def __init__(self, canvas: QgsMapCanvas, runner: AlgorithmRunner) -> None:
        super().__init__()
        self._canvas = canvas
        self._runner = runner
        # The file of each layer that shows a copy for now.
        self._released: dict[str, str] = {}

    def make(self, image: QgsRasterLayer, training: Training, detail: float | None) -> None:
        older = recalled_output("map", image)
        path = (
            Path(file_of(older))
            if older is not None
            else new_file(image, training.layer, "map", ".tif")
        )
        parameters = {
            "INPUT": image.id(),
            "TRAINING": training.layer.id(),
            "FIELD": training.attribute,
            "DETAIL": detail,
            "OUTPUT": str(path),
            "MODEL": str(path.with_suffix(".json")),
            "REPORT": str(path.with_suffix(".html")),
        }
        done = partial(
            self._on_ended, image.id(), older.id() if older is not None else "", str(path)
        )
        if older is not None:
            self._release(older)
        try:
            self._runner.start("autoclassify", parameters, done)
        except BaseException:
            done(None)
            raise

    def on_saving(self, layer: QgsMapLayer, element: QDomElement, _: QDomDocument) -> None:
        """Have a project that is saved meanwhile refer to the map's own file, not to the copy."""
        if path := self._released.get(layer.id()):
            source = element.firstChildElement("datasource").firstChild()
            source.setNodeValue(QgsProject.instance().writePath(path))

    def _release(self, layer: QgsRasterLayer) -> None:
        """Have a layer show a copy of its file, since Windows cannot replace one that is open."""
        copy = QgsProcessingUtils.generateTempFilename("map.tif")
        if Path(path := file_of(layer)).is_file():
            shutil.copy(path, copy)
            self._released[layer.id()] = path
            self._point_at(layer, copy)

    def _on_ended(self, image_id: str, older_id: str, path: str, results: Results | None) -> None:
        project = QgsProject.instance()
        self._released.clear()
        if layer := project.mapLayer(older_id):
            self._point_at(layer, path)
        if results is None:
            return
        if layer:
            opacity = layer.opacity()
            load_own_style(layer, path)
            layer.setOpacity(opacity)
            set_visible(layer.id(), True)
        elif image := project.mapLayer(image_id):
            remember("map", _load(path, image))
        self.made.emit()

    def _point_at(self, layer: QgsRasterLayer, path: str) -> None:
        crs = layer.crs()
        self._canvas.stopRendering()
        layer.setDataSource(path, layer.name(), "gdal", QgsDataProvider.ProviderOptions())
        if not layer.crs().isValid():
            layer.setCrs(crs)
        layer.triggerRepaint()


def _load(path: str, image: QgsRasterLayer) -> QgsRasterLayer:
    """Load a map above its image, and so under the training."""
    options = QgsRasterLayer.LayerOptions(False)
    options.skipCrsValidation = True
    layer = QgsRasterLayer(path, "", "gdal", options)
    project = QgsProject.instance()
    project.addMapLayer(layer)
    arrange(layer, path, f"{image.name()} class map", Origin.of(image), project)
    project.layerTreeRoot().findLayer(layer.id()).setExpanded(True)
    return layer
