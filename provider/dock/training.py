"""The training layer as the dock sees it: its classes, its labels, and undoing either."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QObject, QTimer, pyqtBoundSignal, pyqtSignal

from ... import core
from ...algorithms.common.features import FeatureSnapshot
from ...algorithms.common.layers import is_null
from ...core.methods.labels.legend import caseless, tidy
from ...core.storage.formats.qgis_styles import class_key
from ...core.storage.labels.areas import means_no_class
from .classes import LabelClass, coloured, renderer_of, styled_classes, with_classes_of
from .edits import Edit, apply_edits, can_be_edited, changed, reshaped
from .files import save_style_if_ours

# What is left of an area that a new label covers is dropped, if it is less than this share of it.
_SLIVER = 1e-4


class _Step(NamedTuple):
    """One thing that can be undone, with the classes before and after it."""

    edits: Sequence[Edit]
    before: list[LabelClass]
    after: list[LabelClass]


class Training(QObject):
    """A layer of polygons or points, and its class attribute. Shapes are in the layer's CRS.

    `changed` comes after any change of its labels or its style, whether by the dock or not, and
    `labelled` after the dock has changed a label. `renamed` gives a class's old and new names,
    also when it is merged into another.
    """

    changed = pyqtSignal()
    labelled = pyqtSignal()
    renamed = pyqtSignal(str, str)

    def __init__(self, layer: QgsVectorLayer, attribute: str) -> None:
        super().__init__()
        self.layer = layer
        self.attribute = attribute
        self.classes: list[LabelClass] = []
        self.counts: Counter[int | str] = Counter()
        self._done: list[_Step] = []
        self._undone: list[_Step] = []
        # One edit sends several signals, and a pasted table thousands.
        self._soon = QTimer(self, singleShot=True, interval=0, timeout=self._refresh)
        for signal in self._signals():
            signal.connect(self._on_layer_changed)
        self._read()

    @property
    def takes_polygons(self) -> bool:
        return bool(self.layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry)

    @property
    def can_undo(self) -> bool:
        return bool(self._done)

    @property
    def can_redo(self) -> bool:
        return bool(self._undone)

    def release(self) -> None:
        self._soon.stop()
        for signal in self._signals():
            signal.disconnect(self._on_layer_changed)

    def snapshot(self, image: QgsRasterLayer | None) -> Callable[[], core.Areas]:
        """Take the labels as they are now, for a function that gives them on any thread."""
        context = QgsProcessingContext()
        context.setProject(QgsProject.instance())
        source = QgsProcessingFeatureSource(self.layer, context)
        snapshot = FeatureSnapshot(
            source, self.layer, image, context.transformContext(), self.layer.name()
        )
        return partial(snapshot.areas, [self.attribute], False, lambda _: None)

    def label(self, shape: QgsGeometry, value: int | str) -> None:
        """Give some ground a class, in place of any other that it had."""
        touched = list(self._features_at(shape))
        if any(self._value_of(f) == value and f.geometry().contains(shape) for f in touched):
            return
        rivals = (each for each in touched if self._value_of(each) not in (None, value))
        new = QgsFeature(self.layer.fields())
        new[self.attribute] = self._stored(value)
        edits = [Edit(None, reshaped(new, part)) for part in self._fitted(shape)]
        self._do([*edits, *(edit for each in rivals for edit in self._cut(each, shape))])

    def erase(self, shape: QgsGeometry) -> None:
        """Remove the areas that a shape touches."""
        self._do([Edit(feature, None) for feature in self._features_at(shape)])

    def relabel(self, feature: QgsFeature, value: int | str) -> None:
        self._do([changed(feature, self.attribute, self._stored(value))])

    def add_class(self, name: str) -> LabelClass:
        name = self._new_name(name)
        codes = [each.value for each in self.classes if isinstance(each.value, int)]
        value = max(codes, default=0) + 1 if self._has_codes else class_key(name)
        self._do([], coloured([*self.classes, LabelClass(value, name, "")]))
        return self.classes[-1]

    def rename(self, entry: LabelClass, name: str) -> None:
        name = self._new_name(name, entry)
        value = entry.value if self._has_codes else class_key(name)
        edits = self._recoded(entry.value, value) if value != entry.value else []
        self._do(edits, self._replaced(entry, entry._replace(value=value, name=name)))

    def recolour(self, entry: LabelClass, colour: str) -> None:
        self._do([], self._replaced(entry, entry._replace(colour=colour)))

    def merge(self, entry: LabelClass, into: LabelClass) -> None:
        self._do(self._recoded(entry.value, into.value), self._replaced(entry))
        self.renamed.emit(entry.name, into.name)

    def delete(self, entry: LabelClass) -> None:
        """Remove a class with its areas."""
        self._do([Edit(each, None) for each in self._members(entry.value)], self._replaced(entry))

    def undo(self) -> None:
        if self._done:
            step = self._done[-1]
            self._apply([edit.reversed() for edit in step.edits], step.after, step.before)
            self._undone.append(self._done.pop())

    def redo(self) -> None:
        if self._undone:
            self._apply(*self._undone[-1])
            self._done.append(self._undone.pop())

    def _do(self, edits: Sequence[Edit], classes: list[LabelClass] | None = None) -> None:
        step = _Step(edits, self.classes, self.classes if classes is None else classes)
        if step.edits or step.before != step.after:
            self._apply(*step)
            self._done.append(step)
            self._undone.clear()

    def _apply(self, edits: Sequence[Edit], old: list[LabelClass], new: list[LabelClass]) -> None:
        if edits and not can_be_edited(self.layer):
            raise core.FieldwiseError(
                f"'{self.layer.name()}' cannot be edited. Export it as a GeoPackage, and use that."
            )
        if edits:
            apply_edits(self.layer, self.attribute, edits)
            self.labelled.emit()
        if old != new:
            self.set_classes(new)
        if len(old) == len(new):
            for before, after in zip(old, new):
                if before.name != after.name:
                    self.renamed.emit(before.name, after.name)

    def set_classes(self, classes: list[LabelClass]) -> None:
        self.classes = classes
        self.layer.setRenderer(renderer_of(self.layer, self.attribute, classes))
        self.layer.triggerRepaint()
        save_style_if_ours(self.layer)

    def _signals(self) -> list[pyqtBoundSignal]:
        layer = self.layer
        edits = [layer.layerModified, layer.afterRollBack, layer.afterCommitChanges]
        others = [layer.dataChanged, layer.subsetStringChanged, layer.crsChanged]
        return [*edits, *others, layer.rendererChanged, layer.styleChanged, layer.updatedFields]

    def _on_layer_changed(self) -> None:
        self._soon.start()

    def _refresh(self) -> None:
        if self.layer.fields().lookupField(self.attribute) >= 0:
            self._read()
        self.changed.emit()

    def _read(self) -> None:
        """Count the areas, and give the style a category for any class that lacks one."""
        request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry)
        values = map(self._value_of, self.layer.getFeatures(request))
        self.counts = Counter(value for value in values if value is not None)
        self.classes = styled_classes(self.layer, self.attribute)
        if self.counts.keys() - {each.value for each in self.classes}:
            try:
                classes = with_classes_of(self.classes, self.snapshot(None)())
            except core.FieldwiseError:  # Training says what is wrong with the attribute.
                return
            if classes != self.classes:
                self.set_classes(classes)

    @property
    def _has_codes(self) -> bool:
        """Whether the attribute holds numbers, so that the names are only in the style."""
        numbered = bool(self.classes) and all(isinstance(c.value, int) for c in self.classes)
        return numbered or bool(self.layer.fields().field(self.attribute).isNumeric())

    def _new_name(self, name: str, of: LabelClass | None = None) -> str:
        name = tidy(name)
        if means_no_class(name):
            raise core.FieldwiseError(f"'{name}' would mean that an area has no class.")
        if any(caseless(each.name) == caseless(name) for each in self.classes if each != of):
            raise core.FieldwiseError(f"There is a class '{name}' already.")
        longest = self.layer.fields().field(self.attribute).length()
        if not self._has_codes and 0 < longest < len(name.encode()):
            raise core.FieldwiseError(
                f"The field '{self.attribute}' has room for {longest} letters."
            )
        return name

    def _replaced(self, entry: LabelClass, *others: LabelClass) -> list[LabelClass]:
        return [new for each in self.classes for new in (others if each == entry else [each])]

    def _recoded(self, old: int | str, new: int | str) -> list[Edit]:
        return [changed(each, self.attribute, self._stored(new)) for each in self._members(old)]

    def _members(self, value: int | str) -> list[QgsFeature]:
        return [each for each in self.layer.getFeatures() if self._value_of(each) == value]

    def _value_of(self, feature: QgsFeature) -> int | str | None:
        value = feature[self.attribute]
        return None if is_null(value) or means_no_class(str(value)) else class_key(value)

    def _stored(self, value: int | str) -> int | str:
        return value if self.layer.fields().field(self.attribute).isNumeric() else str(value)

    def _features_at(self, shape: QgsGeometry) -> Iterator[QgsFeature]:
        near = self.layer.getFeatures(QgsFeatureRequest().setFilterRect(shape.boundingBox()))
        return (each for each in near if each.geometry().makeValid().intersects(shape))

    def _cut(self, feature: QgsFeature, shape: QgsGeometry) -> list[Edit]:
        """Take a shape out of a feature, which may leave it whole, in pieces or with nothing."""
        whole = feature.geometry().makeValid()
        rest = whole.difference(shape)
        if rest.isEmpty() or rest.area() < _SLIVER * whole.area():
            return [Edit(feature, None)]
        if self.takes_polygons and rest.area() > (1 - _SLIVER) * whole.area():
            return []
        first, *others = (reshaped(feature, part) for part in self._fitted(rest))
        return [Edit(feature, first), *(Edit(None, each) for each in others)]

    def _fitted(self, shape: QgsGeometry) -> list[QgsGeometry]:
        """Return a shape as one or more of the layer's own kind."""
        shape = QgsGeometry(shape)
        shape.convertGeometryCollectionToSubclass(self.layer.geometryType())
        return list(shape.coerceToType(self.layer.wkbType()))
