"""The .model3 files in `chains/`, offered in the toolbox under their file names as ids."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingModelAlgorithm
from qgis.PyQt.QtGui import QIcon

from ..algorithms.common.base import help_url, icon_path, missing_library
from ..algorithms.common.call import is_given
from ..algorithms.common.features import class_field, column_of
from ..algorithms.common.labelling import layer_of
from ..algorithms.common.layers import files_of
from ..algorithms.common.parameters import destination_of
from ..algorithms.common.project import LoadedLayers, Origin
from ..core import FieldwiseError
from ..core.redaction import without_secrets
from .loading import arrange_when_loaded

FOLDER = Path(__file__).parent / "chains"

_CLASS_FIELDS = {
    "TRAINING": "FIELD",
    "REFERENCE": "REFERENCE_FIELD",
    "BEFORE_TRAINING": "BEFORE_FIELD",
    "AFTER_TRAINING": "AFTER_FIELD",
}
_LAYER_TYPES = ("raster", "source")


class Chain(QgsProcessingModelAlgorithm):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        self.fromFile(str(path))

    def createInstance(self) -> Chain:
        return Chain(self._path)

    def name(self) -> str:
        return self._path.stem

    def groupId(self) -> str:
        return "chains"

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return icon_path("chains")

    def helpUrl(self) -> str:
        return help_url(self.name())

    def canExecute(self) -> tuple[bool, str]:
        problem = missing_library()
        return (False, problem) if problem else super().canExecute()

    def checkParameterValues(
        self, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        """Refuse now what a step would find too late, or not see at all."""
        given = {name: value for name, value in parameters.items() if is_given(value)}
        if problem := missing_library():
            return False, problem
        valid, problem = super().checkParameterValues(parameters, context)
        if valid:
            try:
                self._require_labels(given, context)
                self._require_new_outputs(given, context)
            except FieldwiseError as error:
                return False, LoadedLayers(context.project()).explained(error)
        return valid, without_secrets(problem)

    def prepareAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: object
    ) -> bool:
        names = filter(self.parameterDefinition, ("INPUT", "AFTER"))
        images = (self.parameterAsRasterLayer(parameters, name, context) for name in names)
        self._origin = Origin.of(next(images, None))
        return True

    def postProcessAlgorithm(
        self, context: QgsProcessingContext, feedback: object
    ) -> dict[str, Any]:
        """Name the outputs after the image, which the steps that made them have not seen."""
        for path in context.layersToLoadOnCompletion():
            arrange_when_loaded(path, self._origin, context)
        return {}

    def _require_labels(self, given: dict[str, Any], context: QgsProcessingContext) -> None:
        for areas, field in _CLASS_FIELDS.items():
            raster = f"{areas}_RASTER"
            if self.parameterDefinition(raster) and (areas in given) == (raster in given):
                raise FieldwiseError(
                    f"Give either {areas} areas with their class {field}, or a {raster}."
                )
            if areas in given:
                source = self.parameterAsSource(given, areas, context)
                attribute = self.parameterAsString(given, field, context)
                if not (attribute or class_field(source.fields())):
                    raise FieldwiseError(
                        f"Choose the {field} of '{source.sourceName()}' that holds the classes."
                    )
                if attribute:
                    column_of(source.sourceName(), source.fields(), attribute)

    def _require_new_outputs(self, given: dict[str, Any], context: QgsProcessingContext) -> None:
        # Not at QGIS's start: it needs GDAL.
        from ..core.storage.outputs.staging import require_replaceable

        names = (each.name() for each in self.parameterDefinitions() if each.type() in _LAYER_TYPES)
        layers = (layer_of(self, given, name, context) for name in names if name in given)
        inputs = [file for layer in layers for file in files_of(layer)]
        for definition in self.destinationParameterDefinitions():
            output = destination_of(given.get(definition.name()), context)
            if isinstance(output, str):
                require_replaceable(output, inputs)


def load_chains() -> list[Chain]:
    return [Chain(path) for path in sorted(FOLDER.glob("*.model3"))]
