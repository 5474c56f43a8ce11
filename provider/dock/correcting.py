"""The corrections of a finished map, and keeping its class names in step with the training's."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.core import QgsPalettedRasterRenderer, QgsRasterLayer

from ...core.storage.formats.qgis_styles import class_key
from ...core.storage.formats.sample import LABEL, MAPPED
from .classes import LabelClass
from .edits import replace_text
from .files import CLASS_ATTRIBUTE, new_label_layer
from .state import Role, output_of, set_visible
from .training import Training


def open_corrections(image: QgsRasterLayer, classes: Sequence[LabelClass]) -> Training:
    """Show an image's layer of corrections, which is made if need be. It holds classes by name."""
    layer = output_of(image, Role.CORRECTIONS)
    if layer is None:
        layer = new_label_layer(image, Role.CORRECTIONS)
    set_visible(layer.id(), True)
    corrections = Training(layer, CLASS_ATTRIBUTE)
    corrections.set_classes([each._replace(value=class_key(each.name)) for each in classes])
    return corrections


def rename_in_outputs(image: QgsRasterLayer | None, old: str, new: str) -> None:
    """Rename a class in an image's corrections, its sample and its map's legend."""
    for role, attributes in ((Role.CORRECTIONS, [CLASS_ATTRIBUTE]), (Role.SAMPLE, [LABEL, MAPPED])):
        if (layer := output_of(image, role)) is not None:
            for attribute in attributes:
                replace_text(layer, attribute, old, new)
    layer = output_of(image, Role.MAP)
    if layer is not None and isinstance(renderer := layer.renderer(), QgsPalettedRasterRenderer):
        for each in renderer.classes():
            if each.label == old:
                renderer.setLabel(int(each.value), new)
        layer.legend().itemsChanged.emit()
