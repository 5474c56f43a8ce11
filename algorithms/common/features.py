"""A vector layer's features as `core.Areas`, for any thread."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsRasterLayer,
    QgsRectangle,
    QgsUnitTypes,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QMetaType

from ... import core
from ...core.attributes import Attributes, AttributeValue, class_attribute
from ...core.choices import NEAR_METRES
from ...core.run import Job
from .layers import AttributeReader, files_of, symbology_of, wkt_of


def _number(kind: Any) -> int:
    """Return the number of a member of one of Qt's enums, which in Qt6 is not an integer."""
    return int(getattr(kind, "value", kind))


_OGR_TYPES = {
    _number(QMetaType.Type.QString): "String",
    _number(QMetaType.Type.Int): "Integer",
    _number(QMetaType.Type.UInt): "Integer64",
    _number(QMetaType.Type.LongLong): "Integer64",
    _number(QMetaType.Type.Double): "Real",
    _number(QMetaType.Type.Bool): "Boolean",
    _number(QMetaType.Type.QDate): "Date",
    _number(QMetaType.Type.QTime): "Time",
    _number(QMetaType.Type.QDateTime): "DateTime",
    _number(QMetaType.Type.QByteArray): "Binary",
    _number(QMetaType.Type.QVariantMap): "JSON",
    _number(QMetaType.Type.QVariantList): "JSON",
    _number(QMetaType.Type.QStringList): "JSON",
}
# QGIS drops JSON that is a plain value, and in 3.22 also time zones and some milliseconds.
_READ_BETTER_BY_OGR = ("JSON", "DateTime", "Time")


_Cells = dict[str, tuple[AttributeValue, ...]]


class FeatureSnapshot:
    """All that QGIS shows of a vector layer, with its filter, selection, edits and style.

    It is made on the layer's thread, and can then be used on any. It keeps no iterator, since one
    that is freed on another thread makes GDAL's next call there fail. Unless told to `read` them
    now, it leaves the layer's features to the thread that first needs them.
    """

    def __init__(
        self,
        source: QgsProcessingFeatureSource,
        layer: QgsVectorLayer | None,
        image: QgsRasterLayer | None,
        transforms: QgsCoordinateTransformContext,
        label: str = "",
        read: bool = True,
    ) -> None:
        self._label = label
        self.name: str = source.sourceName()
        folders = _all_folders(layer) if read else None
        if folders is not None:
            source = QgsProcessingFeatureSource(folders, QgsProcessingContext())
        self.fields = source.fields()
        self.wkb_type = source.wkbType()
        self.crs = source.sourceCrs()
        # Invalid geometries are still usable as areas.
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        if read:
            self.features = list(source.getFeatures(QgsFeatureRequest(), unchecked))
        else:
            self._unread = QgsVectorLayerFeatureSource(layer)
        self._files = files_of(layer) or [""]
        self._reader = AttributeReader(layer)
        self._style = symbology_of(layer) if layer is not None else ""
        self._table = _table_of(layer)
        self._has_files_ids = folders is None and _has_files_ids(layer)
        edits = layer.editBuffer() if layer is not None else None
        self._edited = set(edits.changedAttributeValues()) if edits else set()
        self._keeps_crs = image is None
        self._extent = image.extent() if image is not None else QgsRectangle()
        target = image.crs() if image is not None else self.crs
        # QGIS transforms, since only it knows the CRSs and datum shifts that the user has chosen.
        self._transform = QgsCoordinateTransform(self.crs, target, transforms)

    @cached_property
    def features(self) -> list[QgsFeature]:
        return list(self._unread.getFeatures(QgsFeatureRequest()))

    def areas(
        self, labels: Sequence[str], all_attributes: bool, warn: Callable[[str], object]
    ) -> core.Areas:
        """Return the features, in any image's CRS. `labels` are the class and name attributes."""
        from ...core.storage.formats.qgis_styles import saved_style, vector_categories
        from ...core.storage.labels.areas import Area, with_categories, with_geometry

        path, *joined = self._files
        # Processing opens a file without the style that was saved with it.
        categories = vector_categories(self._style) or (
            vector_categories(saved_style(Path(path), False, self._table)) if path else None
        )
        is_table = self.wkb_type == QgsWkbTypes.Type.NoGeometry
        names = self.fields.names()
        styled = self.fields.lookupField(categories.attribute) if categories else -1
        kept = [n for n in range(len(names)) if all_attributes or is_table or n == styled]
        columns = [column_of(self.name, self.fields, label) for label in labels]
        reader = self._reader
        geometries, crs = self._geometries()
        features = tuple(
            Area(geometry, *(reader.of(feature, column) for column in columns))
            for geometry, feature in zip(geometries, self.features)
        )
        cells = {names[n]: tuple(reader.plain(each, n) for each in self.features) for n in kept}
        ids = [feature.id() for feature in self.features]
        kinds = {each.name(): _kind_of(each) for each in self.fields}
        if all_attributes:
            cells |= self._as_stored(
                {n: cells[n] for n in names if kinds[n] in _READ_BETTER_BY_OGR}
            )
        table = replace(Attributes(ids, cells, *(names[column] for column in columns)), kinds=kinds)
        if reader.encoding:
            warn(
                f"The names in '{self.name}' are not UTF-8, and are read as {reader.encoding}. If "
                "they look wrong, set the layer's encoding in its properties."
            )
        areas = core.Areas(
            features, crs, path or self.name, tuple(joined), table, label=self._label
        )
        return with_categories(with_geometry(areas) if is_table else areas, categories)

    def _as_stored(self, cells: _Cells) -> _Cells:
        """Read some attributes again from the layer's file, but for those of edited features."""
        if not (cells and self._has_files_ids):
            return {}
        try:
            stored = core.Areas.read(self._files[0], layer=self._table or None)
        except core.FieldwiseError:
            return {}
        rows = {each: row for row, each in enumerate(stored.ids) if each not in self._edited}
        places = [rows.get(feature.id()) for feature in self.features]
        return {
            name: tuple(
                own if row is None else column[row] for own, row in zip(cells[name], places)
            )
            for name, column in stored.columns.items()
            if name in cells
        }

    def _geometries(self) -> tuple[list[bytes], str]:
        """Return the features' WKB, and its CRS if that is not the image's.

        A shape that reaches round the world must be cut before it is projected, which core does.
        """
        if self._transform.isValid() and not self._transform.isShortCircuited():
            near = _vicinity(self._extent, self._transform.destinationCrs())
            moved = [self._moved(feature.geometry()) for feature in self.features]
            if not any(self._is_torn(*pair, near) for pair in zip(self.features, moved)):
                return [bytes(geometry.asWkb()) for geometry in moved], ""
            return [bytes(each.geometry().asWkb()) for each in self.features], wkt_of(self.crs)
        own = wkt_of(self.crs) if self._keeps_crs else ""
        return [bytes(each.geometry().asWkb()) for each in self.features], own

    def _moved(self, geometry: QgsGeometry) -> QgsGeometry:
        try:
            geometry.convertToStraightSegment()
            geometry.transform(self._transform)
        except QgsCsException:
            return QgsGeometry()
        return geometry

    def _is_torn(self, feature: QgsFeature, moved: QgsGeometry, near: QgsRectangle | None) -> bool:
        geometry = feature.geometry()
        if near is None or geometry.isEmpty() or not geometry.constGet().dimension():
            return False
        box = moved.boundingBox()
        return moved.isNull() or not (near.contains(box) or self._is_elsewhere(box, near))

    def _is_elsewhere(self, box: QgsRectangle, near: QgsRectangle) -> bool:
        """Say whether a far shape is too small to have been torn, and so is truly off the image."""
        small = box.width() < near.width() / 2 and box.height() < near.height() / 2
        return bool(box.isFinite() and small and not box.intersects(self._extent))


def class_field(fields: QgsFields) -> str:
    """Return the attribute that must be the class; empty if that is not plain."""
    return class_attribute([(each.name(), holds_classes(each)) for each in fields])


def holds_classes(field: QgsField) -> bool:
    """Say whether an attribute is of text or whole numbers."""
    return _OGR_TYPES.get(_number(field.type())) in ("String", "Integer", "Integer64")


def _kind_of(field: QgsField) -> str:
    # From its first value, newer QGIS may take a JSON attribute for text or a number.
    is_json = field.typeName().upper() in ("JSON", "JSONB")
    return "JSON" if is_json else _OGR_TYPES.get(_number(field.type()), "String")


def column_of(layer_name: str, fields: QgsFields, field: str) -> int:
    index = fields.lookupField(field)
    if index < 0:
        raise core.FieldwiseError(
            f"'{layer_name}' has no field '{field}'. Its fields are: {', '.join(fields.names())}."
        )
    return int(index)


def _vicinity(extent: QgsRectangle, crs: QgsCoordinateReferenceSystem) -> QgsRectangle | None:
    """Return the ground around an image on which its projection holds; None if it has none."""
    if crs.isGeographic():
        return None
    metres = QgsUnitTypes.DistanceUnit.DistanceMeters
    return extent.buffered(NEAR_METRES * QgsUnitTypes.fromUnitToUnitFactor(metres, crs.mapUnits()))


def _all_folders(layer: QgsVectorLayer | None) -> QgsVectorLayer | None:
    """Open the whole of a KML that was given by its path, of which QGIS takes the first folder."""
    from ...core.storage.labels.areas import union_of_folders
    from ...core.storage.outputs.vector import write_areas

    by_path = layer is not None and layer.providerType() == "ogr" and layer.project() is None
    if layer is None or not (by_path and union_of_folders(layer.source())):
        return None
    path = QgsProcessingUtils.generateTempFilename("folders.gpkg")
    job = Job(core.Run()).without_warnings()
    write_areas(Path(path), "folders", core.Areas.read(layer.source()), job)
    return QgsVectorLayer(path, "", "ogr")


def _has_files_ids(layer: QgsVectorLayer | None) -> bool:
    """Say whether a layer's features have the ids that OGR gives them. Those of a query may not."""
    if layer is None or layer.providerType() != "ogr":
        return False
    return not layer.subsetString().lstrip().lower().startswith("select")


def _table_of(layer: QgsVectorLayer | None) -> str:
    """Return the name of a layer within its file, under which a GeoPackage keeps its style."""
    if layer is None or layer.providerType() != "ogr":
        return ""
    parts = QgsProviderRegistry.instance().decodeUri("ogr", layer.source())
    return str(parts.get("layerName") or "")
