"""What the dock keeps in the project and its layers, so that it comes back as it was left."""

from __future__ import annotations

from enum import Enum

from qgis.core import QgsMapLayer, QgsProject

from ...algorithms.common.project import Origin

_SCOPE = "fieldwise"
_ROLE = "fieldwise/role"


class Role(Enum):
    """What a layer that the dock has made is for. The value ends its name."""

    TRAINING = "training"
    MAP = "class map"
    CORRECTIONS = "corrections"
    SAMPLE = "reference points"


def remember(key: str, value: object, of: QgsMapLayer | None = None) -> None:
    """Keep a setting or a layer, for the project or for one of its layers.

    Only a change marks the project as unsaved.
    """
    text = value.id() if isinstance(value, QgsMapLayer) else "" if value is None else str(value)
    if text == recalled(key, of):
        return
    if of is None:
        QgsProject.instance().writeEntry(_SCOPE, key, text)
    else:
        of.setCustomProperty(f"{_SCOPE}/{key}", text)
        QgsProject.instance().setDirty(True)


def recalled(key: str, of: QgsMapLayer | None = None) -> str:
    if of is None:
        return str(QgsProject.instance().readEntry(_SCOPE, key, "")[0])
    return str(of.customProperty(f"{_SCOPE}/{key}") or "")


def recalled_layer(key: str, of: QgsMapLayer | None = None) -> QgsMapLayer | None:
    """Return a layer that was kept, unless it has been removed or its file is gone."""
    layer = QgsProject.instance().mapLayer(recalled(key, of))
    return layer if layer is not None and layer.isValid() else None


def give_role(layer: QgsMapLayer, role: Role) -> None:
    layer.setCustomProperty(_ROLE, role.name)


def has_role(layer: QgsMapLayer, *roles: Role) -> bool:
    return layer.customProperty(_ROLE) in [each.name for each in roles]


def output_of(image: QgsMapLayer | None, role: Role) -> QgsMapLayer | None:
    """Return the topmost layer with this role that was made from an image."""
    origin = Origin.of(image).layer_id
    layers = (node.layer() for node in QgsProject.instance().layerTreeRoot().findLayers())
    fitting = (
        each for each in layers if each is not None and each.isValid() and has_role(each, role)
    )
    return next((each for each in fitting if Origin.of(each).layer_id == origin), None)


def is_visible(layer: QgsMapLayer | None) -> bool:
    node = None if layer is None else QgsProject.instance().layerTreeRoot().findLayer(layer.id())
    return node is not None and bool(node.isVisible())


def set_visible(layer_id: str, visible: bool) -> bool:
    """Show or hide a layer, if it is still in the project, and say whether that changed it."""
    node = QgsProject.instance().layerTreeRoot().findLayer(layer_id)
    if node is None or node.itemVisibilityChecked() == visible:
        return False
    node.setItemVisibilityChecked(visible)
    return True
