"""The parameters that say where outputs go."""

from __future__ import annotations

import re

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputNumber,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterVectorDestination,
    QgsProcessingUtils,
)

from ...core import FieldwiseError
from .call import Call, Reader
from .parameters import MODEL_FILES, Parameter, described

TABLE_FILES = "CSV files (*.csv)"


def raster_output(name: str, label: str, explanation: str, optional: bool = False) -> Parameter:
    definition = QgsProcessingParameterRasterDestination(
        name, label, optional=optional, createByDefault=not optional
    )
    return described(definition, explanation, _destination("OutputLayer"))


def map_output() -> Parameter:
    return raster_output("OUTPUT", "Class map", "The map, with its class names and colours.")


def confidence_output() -> Parameter:
    return raster_output(
        "CONFIDENCE",
        "Confidence",
        "The posterior probability of each pixel's class, 0 to 1.",
        optional=True,
    )


def probabilities_output() -> Parameter:
    return raster_output(
        "PROBABILITIES",
        "Probabilities",
        "One band for each class, named after it, with its probability from 0 to 1.",
        optional=True,
    )


def unfamiliar_output() -> Parameter:
    return raster_output(
        "UNFAMILIAR",
        "Unfamiliar ground",
        "1 where the ground is unlike the training, so that the map is not to be trusted, and 0 "
        "elsewhere.",
        optional=True,
    )


def unfamiliar_percent() -> QgsProcessingOutputNumber:
    return QgsProcessingOutputNumber("UNFAMILIAR_PERCENT", "Unfamiliar ground, % of the map")


def polygon_output(name: str, label: str, explanation: str, optional: bool = True) -> Parameter:
    kind = QgsProcessing.SourceType.TypeVectorPolygon
    definition = QgsProcessingParameterVectorDestination(
        name, label, kind, optional=optional, createByDefault=not optional
    )
    return described(definition, explanation, _layer_file)


def point_output(name: str, label: str, explanation: str) -> Parameter:
    kind = QgsProcessing.SourceType.TypeVectorPoint
    definition = QgsProcessingParameterVectorDestination(name, label, kind)
    return described(definition, explanation, _layer_file)


def model_output(explanation: str, optional: bool = False) -> Parameter:
    return _file_output("MODEL", "Model", explanation, MODEL_FILES, optional)


def table_output(explanation: str, name: str = "TABLE", label: str = "Table") -> Parameter:
    return _file_output(name, label, explanation, TABLE_FILES, optional=True)


def report_output(explanation: str) -> Parameter:
    return _file_output("REPORT", "Report", explanation, "HTML files (*.html)", optional=True)


def file_output(label: str, explanation: str, files: str) -> Parameter:
    return _file_output("OUTPUT", label, explanation, files, optional=False)


def extra_file_output(name: str, label: str, explanation: str, files: str) -> Parameter:
    """Declare a file that is made only when it is asked for."""
    output = _file_output(name, label, explanation, files, optional=True)
    output.definition.setCreateByDefault(False)
    return output


def _file_output(name: str, label: str, explanation: str, files: str, optional: bool) -> Parameter:
    definition = QgsProcessingParameterFileDestination(name, label, files, optional=optional)
    return described(definition, explanation, _destination("FileOutput"))


def _destination(kind: str) -> Reader:
    return lambda call, name: call.evaluate(kind, name) or None


def _layer_file(call: Call, name: str) -> str | None:
    """Read the path of a vector output.

    Scripts often ask for "memory:". A temporary file serves as well, and can have a style.
    """
    path: str = call.evaluate("OutputLayer", name)
    if path.startswith("memory:"):
        return str(QgsProcessingUtils.generateTempFilename(f"{name}.gpkg"))
    if re.match(r"\w{2,}:", path):
        raise FieldwiseError(f"{name} must be a file of its own, not a table in a database.")
    return path or None
