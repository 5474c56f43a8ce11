"""Changing a layer's features at once and for good, beside any edits that the user has under way.

An edit goes straight to the layer's file, so no crash can lose it, and the user's own stay unsaved
and can still be rolled back. Only a feature that the user is editing is changed in their buffer.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsGeometry,
    QgsVectorDataProvider,
    QgsVectorLayer,
)

from ...core import FieldwiseError


class Edit(NamedTuple):
    """A feature as it was and as it is to be. One of the two is None if it is added or removed."""

    before: QgsFeature | None
    after: QgsFeature | None

    def reversed(self) -> Edit:
        return Edit(self.after, self.before)


def changed(feature: QgsFeature, attribute: str, value: object) -> Edit:
    after = QgsFeature(feature)
    after[attribute] = value
    return Edit(feature, after)


def reshaped(feature: QgsFeature, geometry: QgsGeometry) -> QgsFeature:
    after = QgsFeature(feature)
    after.setGeometry(geometry)
    return after


def apply_edits(layer: QgsVectorLayer, attribute: str, edits: Sequence[Edit]) -> None:
    """Add and remove features, and change their shapes and this attribute.

    A feature that has since been changed in another way is left alone.
    """
    provider = layer.dataProvider()
    column = provider.fields().lookupField(attribute)
    added = []
    removed = []
    values = {}
    shapes = {}
    for before, after in edits:
        found = None if before is None else _find(layer, before, attribute)
        if before is not None and found is None:
            continue
        if column < 0 or (found is not None and _is_being_edited(layer, found.id())):
            _apply_in_buffer(layer, attribute, found, after)
        elif after is None:
            removed += [] if found is None else [found.id()]
        elif found is None:
            added.append(_copy_for(provider.fields(), after, provider.pkAttributeIndexes()))
        elif found[attribute] != after[attribute]:
            values[found.id()] = {column: after[attribute]}
        else:
            shapes[found.id()] = after.geometry()
    provider.clearErrors()
    # What is new goes in first. A shapefile numbers its features anew after a removal.
    written = (
        (not added or provider.addFeatures(added)[0])
        and (not values or provider.changeAttributeValues(values))
        and (not shapes or provider.changeGeometryValues(shapes))
        and (not removed or provider.deleteFeatures(removed))
    )
    layer.updateExtents()
    layer.dataChanged.emit()
    layer.triggerRepaint()
    if not written:
        cause = " ".join(provider.errors()) or "It may be read-only, or its disk full."
        raise FieldwiseError(f"Cannot write to '{layer.name()}'. {cause}")


def replace_text(layer: QgsVectorLayer, attribute: str, old: str, new: str) -> None:
    """Change every cell of an attribute that holds one text to another."""
    edits = [
        changed(each, attribute, new) for each in layer.getFeatures() if each[attribute] == old
    ]
    if edits:
        apply_edits(layer, attribute, edits)


def can_be_edited(layer: QgsVectorLayer) -> bool:
    can_add = layer.dataProvider().capabilities() & QgsVectorDataProvider.Capability.AddFeatures
    return bool(can_add) and not layer.readOnly()


def _find(layer: QgsVectorLayer, wanted: QgsFeature, attribute: str) -> QgsFeature | None:
    """Find a feature by its shape and value, since its id may not have lasted."""
    shape = wanted.geometry()
    same_id = QgsFeatureRequest(wanted.id())
    for request in (same_id, QgsFeatureRequest().setFilterRect(shape.boundingBox())):
        for feature in layer.getFeatures(request):
            found = feature.geometry()
            same_shape = found.asWkb() == shape.asWkb() or found.isGeosEqual(shape)
            if same_shape and feature[attribute] == wanted[attribute]:
                return feature
    return None


def _is_being_edited(layer: QgsVectorLayer, feature_id: int) -> bool:
    buffer = layer.editBuffer()
    return buffer is not None and (
        buffer.isFeatureAdded(feature_id)
        or buffer.isFeatureGeometryChanged(feature_id)
        or buffer.isFeatureAttributesChanged(feature_id)
    )


def _apply_in_buffer(
    layer: QgsVectorLayer, attribute: str, found: QgsFeature | None, after: QgsFeature | None
) -> None:
    if not layer.isEditable():
        raise FieldwiseError(
            f"'{attribute}' is joined or computed, so it cannot be filled in. Choose another field."
        )
    layer.beginEditCommand("Label")
    if found is not None and after is not None:
        layer.changeGeometry(found.id(), after.geometry())
        layer.changeAttributeValue(found.id(), layer.fields().indexOf(attribute), after[attribute])
    elif found is not None:
        layer.deleteFeature(found.id())
    elif after is not None:
        layer.addFeature(_copy_for(layer.fields(), after, layer.primaryKeyAttributes()))
    layer.endEditCommand()


def _copy_for(fields: QgsFields, feature: QgsFeature, keys: Sequence[int]) -> QgsFeature:
    """Copy a feature's shape and those of its attributes that are in `fields`, but for any key."""
    copy = QgsFeature(fields)
    copy.setGeometry(feature.geometry())
    for index, name in enumerate(fields.names()):
        if index not in keys and feature.fields().indexOf(name) >= 0:
            copy[index] = feature[name]
    return copy
