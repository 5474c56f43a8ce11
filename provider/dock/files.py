"""The files that the dock makes, and where they go. It never asks, and never overwrites."""

from __future__ import annotations

import os
import re
from itertools import count
from pathlib import Path

from qgis.core import QgsMapLayer, QgsProject, QgsRasterLayer, QgsVectorFileWriter, QgsVectorLayer
from qgis.PyQt.QtCore import QStandardPaths

from ...algorithms.common.layers import file_of, is_temporary
from ...algorithms.common.project import Origin
from ...core import FieldwiseError
from ..loading import arrange
from .state import Role, give_role, has_role

CLASS_ATTRIBUTE = "class"
# An upgrade of the plugin would delete whatever was kept beside its sample.
_PLUGIN = Path(__file__).resolve().parents[2]


def new_file(image: QgsRasterLayer, beside: QgsMapLayer | None, kind: str, ending: str) -> Path:
    """Return an unused path such as scene_map.tif, whose stem no other file has."""
    folder = _folder(image, beside)
    name = re.sub(r"[^\w-]+", "_", image.name()).strip("_")[:80]
    stems = (f"{name}_{kind}" + (f"_{number}" if number > 1 else "") for number in count(1))
    stem = next(each for each in stems if not any(folder.glob(f"{each}.*")))
    return folder / f"{stem}{ending}"


def training_template() -> QgsVectorLayer:
    options = QgsVectorLayer.LayerOptions(False)
    options.skipCrsValidation = True
    return QgsVectorLayer(f"MultiPolygon?field={CLASS_ATTRIBUTE}:string(0)", "", "memory", options)


def new_label_layer(image: QgsRasterLayer, role: Role) -> QgsVectorLayer:
    """Make an empty GeoPackage of polygons in the image's CRS, and load it above the image."""
    path = str(new_file(image, None, role.value, ".gpkg"))
    project = QgsProject.instance()
    template = training_template()
    template.setCrs(image.crs())
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = "GPKG"
    error, message, *_ = QgsVectorFileWriter.writeAsVectorFormatV3(
        template, path, project.transformContext(), options
    )
    if error != QgsVectorFileWriter.WriterError.NoError:
        raise FieldwiseError(f"Cannot write '{path}': {message}")
    return load_vector(path, role, image)


def load_vector(path: str, role: Role, image: QgsRasterLayer) -> QgsVectorLayer:
    options = QgsVectorLayer.LayerOptions(False)
    options.skipCrsValidation = True
    layer = QgsVectorLayer(path, "", "ogr", options)
    layer.setCrs(image.crs())  # A GeoPackage cannot say that it has none.
    add_to_project(layer, role, image)
    return layer


def add_to_project(layer: QgsMapLayer, role: Role, image: QgsRasterLayer) -> None:
    """Add a layer above its image, named after that and its role."""
    project = QgsProject.instance()
    project.addMapLayer(layer)
    arrange(layer, file_of(layer), f"{image.name()} {role.value}", Origin.of(image), project)
    give_role(layer, role)


def save_style_if_ours(layer: QgsVectorLayer) -> None:
    """Keep the classes beside a file of ours, for scripts and in case the project is not saved."""
    if has_role(layer, Role.TRAINING, Role.CORRECTIONS):
        layer.saveNamedStyle(str(Path(file_of(layer)).with_suffix(".qml")))


def _folder(image: QgsRasterLayer, beside: QgsMapLayer | None) -> Path:
    """Return the first that can be written of the project's folder, a layer's and the image's."""
    files = [QgsProject.instance().fileName(), file_of(beside) if beside is not None else ""]
    for file in [*files, file_of(image)]:
        folder = Path(file).parent
        lasts = not is_temporary(file) and _PLUGIN not in folder.resolve().parents
        if Path(file).is_file() and lasts and os.access(folder, os.W_OK):
            return folder
    documents = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.DocumentsLocation)
    folder = Path(documents, "Fieldwise")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FieldwiseError(
            f"Cannot write in '{folder}': {error.strerror}. Save the project, to use its folder."
        ) from error
    return folder
