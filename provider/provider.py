"""The Processing provider."""

from __future__ import annotations

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingDestinationParameter,
    QgsProcessingParameterFeatureSink,
    QgsProcessingProvider,
)
from qgis.PyQt.QtGui import QIcon

from ..algorithms import ALGORITHMS
from ..algorithms.assessment.sample_points import SamplePoints
from ..algorithms.common.base import icon_path, missing_library
from ..algorithms.common.parameters import destination_of
from ..algorithms.common.project import Origin
from ..core.choices import EXPORT_ENDINGS
from .chains import load_chains
from .loading import arrange_when_loaded

NUMBA_SETTING = "FIELDWISE_USE_NUMBA"


def uses_numba() -> bool:
    return bool(ProcessingConfig.getSetting(NUMBA_SETTING))


class FieldwiseProvider(QgsProcessingProvider):
    def id(self) -> str:
        return "fieldwise"

    def name(self) -> str:
        return "Fieldwise"

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return icon_path("fieldwise")

    def warningMessage(self) -> str:
        return missing_library()

    def load(self) -> bool:
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        ProcessingConfig.addSetting(
            Setting(self.name(), NUMBA_SETTING, "Use numba, where it is installed, for speed", True)
        )
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.removeSetting(NUMBA_SETTING)

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
        if QgsApplication.processingRegistry().providerById(self.id()) is not None:
            for chain in load_chains():
                self.addAlgorithm(chain)

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """List the raster formats, as QGIS 4 asks for them."""
        return [("GTiff", "tif"), ("GTiff", "tiff"), ("HFA", "img")]

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        """List the raster formats' endings, as QGIS 3 asks for them."""
        return [ending for _, ending in self.supportedOutputRasterLayerFormatAndExtensions()]

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return ["gpkg", "shp", "geojson"]

    def isSupportedOutputValue(
        self,
        value: object,
        parameter: QgsProcessingDestinationParameter,
        context: QgsProcessingContext,
    ) -> tuple[bool, str]:
        """Accept any format for a sink, which QGIS itself writes, and else only ours."""
        if parameter.type() == QgsProcessingParameterFeatureSink.typeName():
            return True, ""
        is_sample = isinstance(parameter.algorithm(), SamplePoints)
        if is_sample and str(destination_of(value, context)).lower().endswith(EXPORT_ENDINGS):
            return True, ""
        return super().isSupportedOutputValue(value, parameter, context)

    def uses_numba(self) -> bool:
        return uses_numba()

    def arrange_output(self, path: str, origin: Origin, context: QgsProcessingContext) -> None:
        arrange_when_loaded(path, origin, context)
