"""Making and correcting the final map, and putting each new one in the place of the older."""

from __future__ import annotations

import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import QgsDataProvider, QgsMapLayer, QgsProcessingUtils, QgsProject, QgsRasterLayer
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtWidgets import QDialog
from qgis.PyQt.QtXml import QDomDocument, QDomElement

from ...algorithms.common.layers import file_of
from ..loading import hide_band_name, load_own_style
from .files import CLASS_ATTRIBUTE, add_to_project, new_file
from .live import Look
from .state import Role, output_of
from .tasks import AlgorithmRunner, Results
from .training import Training

_CORRECTED = ".corrected"


class FinalMap(QObject):
    """Runs `autoclassify`, and `correctmap` on its result if there are corrections.

    The model, the report and the corrected map go beside the first, under its name.
    """

    made = pyqtSignal()

    def __init__(self, canvas: QgsMapCanvas, runner: AlgorithmRunner) -> None:
        super().__init__()
        self._canvas = canvas
        self._runner = runner
        # The file of each layer that shows a copy for now.
        self._released: dict[str, str] = {}
        self._to_correct = ""
        self._dialog: QDialog | None = None  # Python would otherwise destroy it.
        runner.changed.connect(self._correct_if_idle)

    def make(self, image: QgsRasterLayer, training: Training, look: Look) -> None:
        older = output_of(image, Role.MAP)
        path = new_file(image, training.layer, "map", ".tif") if older is None else raw_file(older)
        parameters = {
            "INPUT": image.id(),
            "TRAINING": training.layer.id(),
            "FIELD": training.attribute,
            "DETAIL": look.detail,
            "PRETRAINED": look.pretrained,
            "OUTPUT": str(path),
            "MODEL": str(path.with_suffix(".json")),
            "REPORT": str(path.with_suffix(".html")),
        }
        self._run("autoclassify", parameters, older, partial(self._on_made, image.id(), path))

    def correct(self, image: QgsRasterLayer) -> None:
        """Paint the corrections as they are now over the map, as soon as nothing else runs."""
        self._to_correct = image.id()
        self._correct_if_idle()

    def offer_polygons(self, class_map: QgsRasterLayer) -> None:
        """Open the dialog of `mappolygons`, with settings that give a clean layer."""
        from processing import createAlgorithmDialog  # Processing is a plugin, and loads late.

        given = {"INPUT": class_map.id(), "MINIMUM_SIZE": 10, "SIMPLIFY": 1}
        self._dialog = createAlgorithmDialog("fieldwise:mappolygons", given)
        self._dialog.show()

    def on_saving(self, layer: QgsMapLayer, element: QDomElement, _: QDomDocument) -> None:
        """Have a project that is saved meanwhile refer to the map's own file, not to the copy."""
        if path := self._released.get(layer.id()):
            source = element.firstChildElement("datasource").firstChild()
            source.setNodeValue(QgsProject.instance().writePath(path))

    def _on_made(self, image_id: str, path: Path) -> None:
        image = QgsProject.instance().mapLayer(image_id)
        if image is not None:
            self._show(image_id, path)
            self.made.emit()
            self._correct(image, record=True)

    def _correct_if_idle(self) -> None:
        if self._to_correct and not self._runner.busy:
            image = QgsProject.instance().mapLayer(self._to_correct)
            self._to_correct = ""
            self._correct(image, record=False)  # The history would get a line for every click.

    def _correct(self, image: QgsRasterLayer | None, record: bool) -> None:
        layer = output_of(image, Role.MAP)
        corrections = output_of(image, Role.CORRECTIONS)
        if image is None or layer is None:
            return
        raw = raw_file(layer)
        if corrections is None or next(corrections.getFeatures(), None) is None:
            self._show(image.id(), raw)
            return
        path = raw.with_suffix(f"{_CORRECTED}.tif")
        parameters = {
            "INPUT": str(raw),
            "AREAS": corrections.id(),
            "FIELD": CLASS_ATTRIBUTE,
            "OUTPUT": str(path),
        }
        self._run("correctmap", parameters, layer, partial(self._show, image.id(), path), record)

    def _run(
        self,
        name: str,
        parameters: dict[str, Any],
        shown: QgsRasterLayer | None,
        then: Callable[[], None],
        record: bool = True,
    ) -> None:
        """Run an algorithm. A layer lets go of its output, which Windows could not replace."""

        def done(results: Results | None) -> None:
            for layer_id, path in self._released.items():
                if (layer := QgsProject.instance().mapLayer(layer_id)) is not None:
                    self._point_at(layer, path)
            self._released.clear()
            if results is not None:
                then()

        path = parameters["OUTPUT"]
        if shown is not None and Path(file_of(shown)) == Path(path) and Path(path).is_file():
            self._released[shown.id()] = path
            self._point_at(
                shown, shutil.copy(path, QgsProcessingUtils.generateTempFilename("m.tif"))
            )
        try:
            self._runner.start(name, parameters, done, record)
        except BaseException:
            done(None)
            raise

    def _show(self, image_id: str, path: Path) -> None:
        """Have the image's map show a file, with that file's legend. It is loaded if need be."""
        project = QgsProject.instance()
        image = project.mapLayer(image_id)
        layer = output_of(image, Role.MAP)
        if layer is not None:
            opacity = layer.opacity()
            self._point_at(layer, str(path))
            load_own_style(layer, str(path))
            layer.setOpacity(opacity)
            hide_band_name(layer, project)
        elif image is not None:
            options = QgsRasterLayer.LayerOptions(False)
            options.skipCrsValidation = True
            layer = QgsRasterLayer(str(path), "", "gdal", options)
            add_to_project(layer, Role.MAP, image)
            project.layerTreeRoot().findLayer(layer.id()).setExpanded(True)

    def _point_at(self, layer: QgsRasterLayer, path: str) -> None:
        crs = layer.crs()
        self._canvas.stopRendering()
        layer.setDataSource(path, layer.name(), "gdal", QgsDataProvider.ProviderOptions())
        if not layer.crs().isValid():
            layer.setCrs(crs)
        layer.triggerRepaint()


def raw_file(layer: QgsRasterLayer) -> Path:
    """Return the file of a map as it was before any correction."""
    path = Path(file_of(layer))
    return path.with_name(path.name.replace(f"{_CORRECTED}.", "."))
