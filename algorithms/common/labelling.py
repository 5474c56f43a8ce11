"""The parameters for training or reference data, and the reading of their features."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingUtils,
    QgsVectorLayer,
)

from ... import core
from . import parameters as p
from .call import Call, Deferred, Reader
from .features import FeatureSnapshot, class_field
from .parameters import Parameter

_KINDS = QgsProcessing.SourceType
_GEOMETRIES = [_KINDS.TypeVectorPolygon, _KINDS.TypeVectorPoint, _KINDS.TypeVectorLine]


def training() -> list[Parameter]:
    return _labelling("TRAINING", "Training")


def training_or_map() -> list[Parameter]:
    """Declare training, an existing map, or both."""

    def read(call: Call, name: str) -> Deferred | str | None:
        is_given = call.given(name) or call.given(f"{name}_RASTER")
        return None if call.given("EXISTING_MAP") and not is_given else _read_labelling(call, name)

    existing = p.raster(
        "EXISTING_MAP",
        "Existing map, with or instead of training",
        "An older map or a global product, on any grid. It may be coarse and partly wrong. The new "
        "map has its classes, and follows it where the image is unclear. Training overrides it, "
        "and can add classes.",
        optional=True,
    )
    return [*_labelling("TRAINING", "Training", read), existing]


def study_area(explanation: str = "") -> Parameter:
    text = f"Polygons in any CRS. Outside them the result is nodata. {explanation}"
    return polygons("AREA", "Study area", text.strip())


def training_so_far() -> list[Parameter]:
    """Declare optional training. It comes with all its attributes, to be written again."""

    def read(call: Call, name: str) -> Deferred | str | None:
        if is_selection(call, name):
            call.feedback.pushWarning(
                "Only the selected training areas are used. Suggestions may fall on the others, "
                "and COMBINED leaves them out."
            )
        if call.given(name) or call.given(f"{name}_RASTER"):
            return _read_labelling(call, name, all_attributes=call.given("COMBINED"))
        return None

    return _labelling("TRAINING", "Training", read, "What is labelled already, if anything.")


def reference() -> list[Parameter]:
    """Declare the reference. It comes with all its attributes, such as a sample's strata."""
    return _labelling("REFERENCE", "Reference", partial(_read_labelling, all_attributes=True))


def sample(explanation: str) -> list[Parameter]:
    """Declare an optional reference of areas or points, with all its attributes."""

    def read(call: Call, name: str) -> Deferred | None:
        return _read_areas(call, name, all_attributes=True) if call.given(name) else None

    return areas("REFERENCE", "Reference points", explanation, read)


def areas(name: str, label: str, explanation: str, read: Reader | None = None) -> list[Parameter]:
    """Declare a layer of polygons, lines or points, and its class attribute.

    It is optional if it has its own reader.
    """
    optional = read is not None
    layer = QgsProcessingParameterFeatureSource(name, label, _GEOMETRIES, optional=optional)
    return [
        p.described(layer, explanation, read or _read_areas),
        _attribute(
            "FIELD",
            "Class field",
            "The field that holds each area's class, as an integer or as text. It can be left "
            "empty if it is named class, or if no other could be it.",
            name,
        ),
    ]


def zone_field() -> Parameter:
    explanation = "The field that names each zone. If it is left empty, one is guessed."
    return replace(
        _attribute("ZONE_FIELD", "Zone name field", explanation, "ZONES"), keyword="zone_field"
    )


def polygons(name: str, label: str, explanation: str) -> Parameter:
    """Declare an optional layer whose attributes do not matter."""
    definition = QgsProcessingParameterFeatureSource(name, label, _GEOMETRIES[:1], optional=True)
    return p.described(definition, explanation, _read_polygons)


def whole_layer(name: str, label: str, explanation: str, optional: bool = False) -> Parameter:
    """Declare polygons that are to be written again, with their own CRS and all attributes."""
    definition = QgsProcessingParameterFeatureSource(name, label, _GEOMETRIES[:1], None, optional)
    return p.described(definition, explanation, partial(_read_whole, onto_image=False))


def whole_points(name: str, label: str, explanation: str) -> Parameter:
    """Declare optional points that are to be written again, every one and with all attributes."""

    def read(call: Call, name: str) -> Deferred | None:
        layer = (
            layer_of(call.algorithm, call.values, name, call.context) if call.given(name) else None
        )
        is_filtered = isinstance(layer, QgsVectorLayer) and layer.subsetString()
        if is_filtered or is_selection(call, name):
            raise core.FieldwiseError(
                f"{name} has a filter or a selection, and the labels of its other points would be "
                "left out. Give the whole layer."
            )
        return _read_whole(call, name, onto_image=True)

    definition = QgsProcessingParameterFeatureSource(name, label, _GEOMETRIES[1:2], optional=True)
    return p.described(definition, explanation, read)


def is_selection(call: Call, name: str) -> bool:
    return bool(getattr(call.values.get(name), "selectedFeaturesOnly", False))


def layer_of(
    algorithm: QgsProcessingAlgorithm,
    values: Mapping[str, Any],
    name: str,
    context: QgsProcessingContext,
) -> QgsMapLayer | None:
    """Return the layer behind a parameter, even if only its selected features were given."""
    value = values[name]
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        return QgsProcessingUtils.mapLayerFromString(
            value.source.valueAsString(context.expressionContext())[0], context
        )
    return algorithm.parameterAsLayer(values, name, context)


def _labelling(
    name: str,
    word: str,
    read: Reader | None = None,
    explanation: str = "Polygons, lines or points of known class, in any CRS.",
) -> list[Parameter]:
    return [
        *areas(name, f"{word} areas", explanation, read or _read_labelling),
        _attribute(
            "NAME_FIELD", "Class name field", "A field that gives names to integer classes.", name
        ),
        p.raster(
            f"{name}_RASTER",
            f"{word} raster, instead of areas",
            "A raster of class codes. Its nodata, or 0 if it declares none, is unlabelled.",
            optional=True,
            keyword=None,
        ),
    ]


def _attribute(name: str, label: str, explanation: str, parent: str) -> Parameter:
    definition = QgsProcessingParameterField(
        name, label, parentLayerParameterName=parent, optional=True
    )
    return p.described(
        definition, explanation, lambda call, n: call.evaluate("String", n), keyword=None
    )


def _read_labelling(call: Call, name: str, all_attributes: bool = False) -> Deferred | str:
    if call.given(name) == call.given(f"{name}_RASTER"):
        both = ", not both" if call.given(name) else ""
        raise core.FieldwiseError(
            f"Give either {name} areas with their class FIELD, or a {name}_RASTER{both}."
        )
    return _read_areas(call, name, all_attributes) if call.given(name) else call[f"{name}_RASTER"]


def _read_areas(call: Call, name: str, all_attributes: bool = False) -> Deferred:
    snapshot = snapshot_of(call, name)
    labels = [call["FIELD"] or class_field(snapshot.fields)]
    if not labels[0]:
        raise core.FieldwiseError(
            f"Choose the FIELD of '{snapshot.name}' that holds the classes. Its fields are: "
            f"{', '.join(snapshot.fields.names()) or 'none'}."
        )
    if "NAME_FIELD" in call.readers and call["NAME_FIELD"]:
        labels.append(call["NAME_FIELD"])
    return Deferred(partial(snapshot.areas, labels, all_attributes, call.feedback.pushWarning))


def _read_polygons(call: Call, name: str) -> Deferred | None:
    if not call.given(name):
        return None
    return Deferred(partial(snapshot_of(call, name).areas, [], False, call.feedback.pushWarning))


def _read_whole(call: Call, name: str, onto_image: bool) -> Deferred | None:
    if not call.given(name):
        return None
    snapshot = snapshot_of(call, name, onto_image)
    return Deferred(partial(snapshot.areas, [], True, call.feedback.pushWarning))


def snapshot_of(call: Call, name: str, onto_image: bool = True) -> FeatureSnapshot:
    """Return the features of a vector parameter, as they were when the algorithm started."""
    if name not in call.snapshots:
        source = call.evaluate("Source", name)
        if source is None:
            raise core.FieldwiseError(
                f"Cannot open '{call.values.get(name)}', given as {name}, as a vector layer."
            )
        layer = layer_of(call.algorithm, call.values, name, call.context)
        onto_image = onto_image and "INPUT" in call.readers
        image = call.evaluate("RasterLayer", "INPUT") if onto_image else None
        transforms = call.context.transformContext()
        label = p.label_of(layer, call, name) if layer is not None else ""
        call.snapshots[name] = FeatureSnapshot(source, layer, image, transforms, label)
    return call.snapshots[name]
