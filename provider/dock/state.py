"""What the dock keeps in the project, so that it comes back as it was left."""

from __future__ import annotations

from qgis.core import QgsMapLayer, QgsProject

from ...algorithms.common.project import Origin

_SCOPE = "fieldwise"


def remember(key: str, value: object) -> None:
    """Keep a setting or a layer. Only a change marks the project as unsaved."""
    text = value.id() if isinstance(value, QgsMapLayer) else "" if value is None else str(value)
    if text != recalled(key):
        QgsProject.instance().writeEntry(_SCOPE, key, text)


def recalled(key: str) -> str:
    return str(QgsProject.instance().readEntry(_SCOPE, key, "")[0])


def recalled_layer(key: str) -> QgsMapLayer | None:
    """Return a layer that was kept, unless it has been removed or its file is gone."""
    layer = QgsProject.instance().mapLayer(recalled(key))
    return layer if layer is not None and layer.isValid() else None


def recalled_output(key: str, image: QgsMapLayer | None) -> QgsMapLayer | None:
    """Return a layer that was kept, if it was made from this image."""
    layer = recalled_layer(key)
    origin = Origin.of(image).layer_id
    return layer if image is not None and Origin.of(layer).layer_id == origin else None


def is_visible(layer_id: str) -> bool:
    node = QgsProject.instance().layerTreeRoot().findLayer(layer_id)
    return node is not None and bool(node.isVisible())


def set_visible(layer_id: str, visible: bool) -> bool:
    """Show or hide a layer, if it is still in the project, and say whether that changed it."""
    node = QgsProject.instance().layerTreeRoot().findLayer(layer_id)
    if node is None or node.itemVisibilityChecked() == visible:
        return False
    node.setItemVisibilityChecked(visible)
    return True
