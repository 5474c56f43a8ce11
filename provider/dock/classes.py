"""The classes of a training layer, which are kept as the categories of its style."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsFeatureRenderer,
    QgsRendererCategory,
    QgsSymbol,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor

from ... import core
from ...algorithms.common.layers import symbology_of
from ...core.storage.formats.qgis_styles import class_key, vector_categories


class LabelClass(NamedTuple):
    """A class: its value in the layer, which is a code or its name; its name; its #rrggbb."""

    value: int | str
    name: str
    colour: str


def styled_classes(layer: QgsVectorLayer, attribute: str) -> list[LabelClass]:
    """Return the classes in a layer's style, in its order. Some may have no area yet."""
    categories = vector_categories(symbology_of(layer))
    if categories is None or categories.attribute.casefold() != attribute.casefold():
        return []
    return [
        LabelClass(value, value if isinstance(value, str) else name or str(value), colour)
        for value, (name, colour) in categories.styles.items()
        if colour
    ]


def with_classes_of(known: Sequence[LabelClass], areas: core.Areas) -> list[LabelClass]:
    """Add the classes that only the areas have, with any names and colours that they bring."""
    pairs = zip(areas.classes(), areas.features)
    names = {class_key(value): area.name for value, area in pairs if value is not None}
    values = sorted(names.keys() - {each.value for each in known}, key=_order)
    new = [LabelClass(v, str(names[v] or v), areas.colours.get(v, "")) for v in values]
    return coloured([*known, *new])


def coloured(classes: Sequence[LabelClass]) -> list[LabelClass]:
    """Give a colour to each class that has none, as a map's legend would."""
    names = dict(enumerate(each.name for each in classes))
    legend = core.Legend.of(
        names, {n: each.colour for n, each in enumerate(classes) if each.colour}
    )
    return [each._replace(colour=entry.colour) for each, entry in zip(classes, legend)]


def renderer_of(
    layer: QgsVectorLayer, attribute: str, classes: Sequence[LabelClass]
) -> QgsFeatureRenderer:
    """Make the style of some classes. A category that the user has designed keeps its symbol."""
    old = layer.renderer()
    categories = old.categories() if isinstance(old, QgsCategorizedSymbolRenderer) else []
    by_value = {class_key(each.value()): each for each in categories}
    unchanged = {(each.value, each.colour) for each in styled_classes(layer, attribute)}
    is_text = not layer.fields().field(attribute).isNumeric()
    new = []
    for value, name, colour in classes:
        keep = value in by_value and (value, colour) in unchanged
        symbol = by_value[value].symbol().clone() if keep else _symbol(layer, colour)
        new.append(QgsRendererCategory(str(value) if is_text else value, symbol, name))
    new.append(QgsRendererCategory("", _symbol(layer, "#ffffff", alpha=0), "no class"))
    return QgsCategorizedSymbolRenderer(attribute, new)


def _symbol(layer: QgsVectorLayer, colour: str, alpha: int = 220) -> QgsSymbol:
    """Make a symbol with a white edge, by which an area stands out from a map of its colour."""
    symbol = QgsSymbol.defaultSymbol(layer.geometryType())
    fill = QColor(colour)
    fill.setAlpha(alpha)
    symbol.setColor(fill)
    edge = symbol.symbolLayer(0)
    edge.setStrokeColor(QColor("white"))
    if hasattr(edge, "setStrokeWidth"):  # The project's default symbol may be of any kind.
        edge.setStrokeWidth(0.5)
    return symbol


def _order(value: int | str) -> tuple[bool, int | str]:
    return isinstance(value, str), value
