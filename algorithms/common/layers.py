"""What QGIS knows of a layer, in the terms of `fieldwise.core`."""

from __future__ import annotations

import json
import math
import re
import sys
from functools import cached_property
from pathlib import Path
from typing import Any

from qgis.core import (
    NULL,
    QgsContrastEnhancement,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsMapLayer,
    QgsMultiBandColorRenderer,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsRasterLayer,
    QgsRasterRange,
    QgsReadWriteContext,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QByteArray, QDate, QDateTime, Qt, QTime
from qgis.PyQt.QtXml import QDomDocument

from ... import core
from ...core.attributes import AttributeValue

# Windows programs save in the system's own code page. Elsewhere, the Western one is likeliest.
_LEGACY_ENCODING = "System" if sys.platform == "win32" else "windows-1252"
_LINEAR = QgsContrastEnhancement.ContrastEnhancementAlgorithm.StretchToMinimumMaximum


def raster_of(
    layer: QgsRasterLayer, find_collar: bool = True, styled: bool = True, label: str | None = None
) -> core.Raster:
    """Return the layer as QGIS shows it: with the CRS, nodata and classes that its properties give.

    Without `styled`, its classes are left as its file and saved style have them. Messages call
    it by its name, unless a `label` is given. An empty one means its file's name.
    """
    from ...core.storage.formats.qgis_styles import raster_classes  # Not at QGIS's start.

    if layer.providerType() != "gdal":
        raise core.FieldwiseError(
            f"'{layer.name()}' is not a file but a {layer.providerType()} layer. "
            "Export it to a GeoTIFF first (right-click it, Export > Save As)."
        )
    provider = layer.dataProvider()
    numbers = range(1, layer.bandCount() + 1)
    path, options = gdal_source(provider.dataSourceUri(True))
    return core.Raster(
        path,
        crs=None if layer.crs() == provider.crs() else wkt_of(layer.crs()),
        nodata={n: [_ends(each) for each in provider.userNoDataValues(n)] for n in numbers},
        ignore_nodata=[
            n
            for n in numbers
            if provider.sourceHasNoDataValue(n) and not provider.useSourceNoDataValue(n)
        ],
        open_options=options,
        find_collar=find_collar,
        classes=raster_classes(symbology_of(layer)) if styled and len(numbers) == 1 else {},
        label=layer.name() if label is None else label,
    )


def gdal_source(source: str) -> tuple[str, list[str]]:
    """Return GDAL's name for a raster layer's source, and its open options.

    Any credentials are left out. QGIS gave those to GDAL when it opened the layer.
    """
    parts = QgsProviderRegistry.instance().decodeUri("gdal", source)
    # Before 3.40, QGIS would leave credentials in the path that it decodes.
    return source.split("|")[0], list(parts.get("openOptions") or ())


def symbology_of(layer: QgsMapLayer) -> str:
    """Return a layer's symbology as QML."""
    document = QDomDocument()
    layer.exportNamedStyle(document, QgsReadWriteContext(), QgsMapLayer.StyleCategory.Symbology)
    return str(document.toString())


def show_in_colour(image: QgsRasterLayer, bands: list[int], limits: list[list[float]]) -> None:
    """Show three bands between these limits, for which QGIS would otherwise read the image."""
    provider = image.dataProvider()
    renderer = QgsMultiBandColorRenderer(provider, *bands)
    # Only these take a stretch over from Python. One given above would be freed twice.
    setters = (
        renderer.setRedContrastEnhancement,
        renderer.setGreenContrastEnhancement,
        renderer.setBlueContrastEnhancement,
    )
    for set_stretch, band, (least, most) in zip(setters, bands, limits):
        stretch = QgsContrastEnhancement(provider.dataType(band))
        stretch.setContrastEnhancementAlgorithm(_LINEAR, False)
        stretch.setMinimumValue(least, False)
        stretch.setMaximumValue(most)
        set_stretch(stretch)
    renderer.copyCommonProperties(image.renderer(), False)
    image.setRenderer(renderer)
    image.triggerRepaint()


def is_temporary(path: str) -> bool:
    """Say whether a file is one of Processing's temporary outputs, which are named at random."""
    return Path(QgsProcessingUtils.tempFolder()) in Path(path).parents


def files_of(layer: QgsMapLayer | None) -> list[str]:
    """Return the file behind a layer, and those of its joined tables; "" for one in memory."""
    joins = layer.vectorJoins() if isinstance(layer, QgsVectorLayer) else []
    layers = [layer, *(join.joinLayer() for join in joins)]
    return [file_of(each) for each in layers if each is not None]


class AttributeReader:
    """Reads a layer's attributes, and mends text in a legacy code page that QGIS took for UTF-8.

    encoding: the code page that was needed; empty if none was.
    """

    def __init__(self, layer: QgsVectorLayer | None) -> None:
        self._provider = layer.providerType() if layer is not None else ""
        self._source = layer.source() if layer is not None else ""
        self.encoding = ""

    def of(self, feature: QgsFeature, column: int) -> Any:
        """Return the value, or None for a null."""
        value = feature[column]
        if not (isinstance(value, str) and "\ufffd" in value):
            return None if is_null(value) else value
        row = self._legacy_rows.get(feature.id(), [])
        typed = str(row[column]) if column < len(row) else ""
        # An unsaved edit has other plain letters than the file.
        if "\ufffd" in typed or typed.encode("ascii", "ignore") != value.encode("ascii", "ignore"):
            return value
        self.encoding = _LEGACY_ENCODING
        return typed

    def plain(self, feature: QgsFeature, column: int) -> AttributeValue:
        """Return the value as a number, text or bytes. A map or a list becomes JSON."""
        value = self.of(feature, column)
        if isinstance(value, (dict, list)):
            return json.dumps(value, ensure_ascii=False, default=_without_qt)
        return value if isinstance(value, (int, float, str)) else _without_qt(value)

    @cached_property
    def _legacy_rows(self) -> dict[int, list[Any]]:
        if self._provider not in ("ogr", "delimitedtext"):
            return {}
        source = self._source
        if self._provider == "delimitedtext":
            source = re.sub(r"(?<=[?&])encoding=[^&]*&?", "", source)
            source += f"&encoding={_LEGACY_ENCODING}"
        options = QgsVectorLayer.LayerOptions(False)
        options.skipCrsValidation = True
        again = QgsVectorLayer(source, "", self._provider, options)
        again.setProviderEncoding(_LEGACY_ENCODING)
        return {feature.id(): feature.attributes() for feature in again.getFeatures()}


def _without_qt(value: Any) -> AttributeValue:
    if isinstance(value, (QDate, QDateTime, QTime)):
        return str(value.toString(Qt.DateFormat.ISODateWithMs)).replace(".000", "") or None
    if isinstance(value, (QByteArray, bytes)):
        return bytes(value)
    return None if is_null(value) else str(value)


def is_null(value: object) -> bool:
    """Say whether a value is null, which is NULL on Qt5 and None on Qt6."""
    return value is None or (type(value) is type(NULL) and value == NULL)


def file_of(layer: QgsMapLayer) -> str:
    """Return a layer's file, without the sublayer, filter or options that QGIS appends."""
    if layer.providerType() in ("gdal", "ogr"):
        return str(layer.source().split("|")[0])
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    return str(parts.get("path") or "")


def wkt_of(crs: QgsCoordinateReferenceSystem) -> str:
    return str(crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL))


def _ends(values: QgsRasterRange) -> tuple[float, float]:
    """Return the included ends of a range. QGIS leaves an end open with NaN."""
    kinds = QgsRasterRange.BoundsType
    low = values.min()
    high = values.max()
    if values.bounds() in (kinds.IncludeMax, kinds.Exclusive):
        low = math.nextafter(low, math.inf)
    if values.bounds() in (kinds.IncludeMin, kinds.Exclusive):
        high = math.nextafter(high, -math.inf)
    return -math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high
