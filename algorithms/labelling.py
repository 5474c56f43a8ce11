"""The parameters for training or reference data, and the reading of their features."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from qgis.core import (
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeature,
    QgsFeatureRequest,
    QgsMapLayer,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingUtils,
)

from .. import core
from . import parameters as p
from .parameters import Call, Parameter

_GEOMETRIES = [QgsProcessing.SourceType.TypeVectorPolygon, QgsProcessing.SourceType.TypeVectorPoint]


def training() -> list[Parameter]:
    return _labelling("TRAINING", "Training")


def reference() -> list[Parameter]:
    return _labelling("REFERENCE", "Reference")


def areas(name: str, label: str, explanation: str, optional: bool = False) -> list[Parameter]:
    """A layer of polygons or points, and its class field."""
    layer = QgsProcessingParameterFeatureSource(name, label, _GEOMETRIES, optional=optional)
    return [
        p.described(layer, explanation, _read_labelling if optional else _read_areas),
        _field(
            "FIELD",
            "Class field",
            "The field that holds each area's class, as an integer or as text.",
            name,
            optional,
        ),
    ]


def features_of(source: QgsProcessingFeatureSource) -> Iterator[QgsFeature]:
    """All that QGIS shows of a layer. Invalid geometries are still usable as areas."""
    return source.getFeatures(
        QgsFeatureRequest(), QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    )


def column_of(source: QgsProcessingFeatureSource, field: str) -> int:
    index = source.fields().lookupField(field)
    if index < 0:
        fields = ", ".join(source.fields().names())
        raise core.FieldwiseError(
            f"'{source.sourceName()}' has no field '{field}'. Its fields are: {fields}."
        )
    return index


def layer_of(
    algorithm: QgsProcessingAlgorithm,
    values: Mapping[str, Any],
    name: str,
    context: QgsProcessingContext,
) -> QgsMapLayer | None:
    """The layer behind a parameter, even if only its selected features were given."""
    value = values[name]
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        return QgsProcessingUtils.mapLayerFromString(
            value.source.valueAsString(context.expressionContext())[0], context
        )
    return algorithm.parameterAsLayer(values, name, context)


def file_of(layer: QgsMapLayer) -> str:
    """A layer's source without the sublayer and filter that QGIS appends."""
    return str(layer.source().split("|")[0])


def _labelling(name: str, word: str) -> list[Parameter]:
    return [
        *areas(
            name, f"{word} areas", "Polygons or points of known class, in any CRS.", optional=True
        ),
        _field(
            "NAME_FIELD",
            "Class name field",
            "A field that gives names to integer classes.",
            name,
            True,
        ),
        p.raster(
            f"{name}_RASTER",
            f"{word} raster, instead of areas",
            "A raster of class codes. Its nodata, or 0 if it declares none, is unlabelled.",
            optional=True,
            keyword=None,
        ),
    ]


def _field(name: str, label: str, explanation: str, parent: str, optional: bool) -> Parameter:
    definition = QgsProcessingParameterField(
        name, label, parentLayerParameterName=parent, optional=optional
    )
    return p.described(
        definition, explanation, lambda call, n: call.evaluate("String", n), keyword=None
    )


def _read_labelling(call: Call, name: str) -> core.Areas | str:
    if call.given(name) == call.given(f"{name}_RASTER"):
        both = ", not both" if call.given(name) else ""
        raise core.FieldwiseError(
            f"Give either {name} areas with their class FIELD, or a {name}_RASTER{both}."
        )
    return _read_areas(call, name) if call.given(name) else call[f"{name}_RASTER"]


def _read_areas(call: Call, name: str) -> core.Areas:
    source = call.evaluate("Source", name)
    if source is None:
        raise core.FieldwiseError(
            f"Cannot open '{call.values.get(name)}', given as {name}, as a vector layer."
        )
    if not call["FIELD"]:
        raise core.FieldwiseError(
            f"Choose the FIELD of '{source.sourceName()}' that holds the classes."
        )
    fields = [call[each] for each in ("FIELD", "NAME_FIELD") if each in call.readers and call[each]]
    columns = [column_of(source, field) for field in fields]
    # QGIS transforms, since only it knows the CRSs and datum shifts that the user has chosen.
    image = call.evaluate("RasterLayer", "INPUT") if "INPUT" in call.readers else None
    transform = QgsCoordinateTransform(
        source.sourceCrs(),
        (image.crs() if image else source.sourceCrs()),
        call.context.transformContext(),
    )
    return core.Areas(
        tuple(_areas(features_of(source), columns, transform)), source=_origin(call, name, source)
    )


def _areas(
    features: Iterable[QgsFeature], columns: list[int], transform: QgsCoordinateTransform
) -> Iterator[core.Area]:
    for feature in features:
        geometry = feature.geometry()
        try:
            if transform.isValid() and not geometry.isNull():
                geometry.convertToStraightSegment()
                geometry.transform(transform)
            wkb = bytes(geometry.asWkb())
        except QgsCsException:
            wkb = b""
        yield core.Area(wkb, *(_plain(feature[column]) for column in columns))


def _plain(value: Any) -> Any:
    return None if p.is_null(value) else value


def _origin(call: Call, name: str, source: QgsProcessingFeatureSource) -> str:
    """The layer's file if it has one, so that no output replaces it; or else its name."""
    layer = layer_of(call.algorithm, call.values, name, call.context)
    return file_of(layer) if layer and layer.providerType() == "ogr" else source.sourceName()
