"""Stepping through the fields that are worth labelling, and the areas that may be wrong."""

from __future__ import annotations

from qgis.core import QgsFeature, QgsGeometry
from qgis.gui import QgsMapCanvas

from ... import core
from .classes import LabelClass
from .geometry import moved, zoom_to
from .labelling import Labelling
from .live import Live
from .stepping import Stepper
from .training import Training

# The model has learnt from the answers by then, and suggests better.
_ANSWERS_PER_BATCH = 10
_SIZES = (25, 250)


class Suggestions(Stepper):
    """Goes to the field that is most worth labelling, and then to the next, without end."""

    accept_text = "Yes"

    def __init__(
        self, canvas: QgsMapCanvas, live: Live, training: Training, labelling: Labelling
    ) -> None:
        super().__init__(canvas)
        self._live = live
        self._training = training
        self._labelling = labelling
        self._fields: list[core.SuggestedField] = []
        self._searching = False

    def answer(self, entry: LabelClass) -> None:
        if self._position < len(self._fields):
            self._labelling.label(QgsGeometry.fromWkt(self._fields[self._position].outline), entry)
            self._go(1)

    def accept(self) -> None:
        if self._position < len(self._fields):
            self.answer(_class_of(self._fields[self._position].guess, self._training))

    def skip(self) -> None:
        if self._position < len(self._fields):
            super().skip()

    def on_model_changed(self) -> None:
        if self._position >= len(self._fields):
            self._show()

    def _show(self) -> None:
        if self._position < len(self._fields):
            field = self._fields[self._position]
            shape = QgsGeometry.fromWkt(field.outline)
            self._outline.show(shape, self._live.image.crs())
            zoom_to(self._canvas, shape, self._live.image)
            self.asked.emit(
                f"Is the yellow field {field.guess.label}? If not, press its class's key. "
                f"Reason for asking: {field.reason}."
            )
            return
        self._outline.clear()
        self.asked.emit("Looking for the field that is most worth labelling…")
        if self._live.map is not None and not self._searching:
            self._searching = True
            size = min(max(self._labelling.size, _SIZES[0]), _SIZES[1])
            seed = sum(self._training.counts.values()) + len(self._fields)
            self._live.suggest(size, seed, self._on_found)

    def _on_found(self, fields: list[core.SuggestedField]) -> None:
        self._searching = False
        if self._stopped:
            return
        seen = {each.outline for each in self._fields}
        new = [each for each in fields if each.outline not in seen][:_ANSWERS_PER_BATCH]
        self._fields += new
        if new:
            self._show()
        else:
            self.ended.emit("No other field is free. Choose a smaller size for more.")


class Contradictions(Stepper):
    """Goes through the training areas that the others contradict, worst first."""

    accept_text = "Yes"
    skip_text = "Keep"

    def __init__(self, canvas: QgsMapCanvas, live: Live, training: Training) -> None:
        super().__init__(canvas, [training.layer])
        self._live = live
        self._training = training
        self._areas: list[tuple[QgsFeature, core.ContradictedArea]] | None = None

    def answer(self, entry: LabelClass) -> None:
        if self._areas:
            feature, found = self._areas[self._position]
            self._training.relabel(feature, entry.value)
            self._areas[self._position] = self._training.layer.getFeature(feature.id()), found
            self._go(1)

    def accept(self) -> None:
        if self._areas:
            self.answer(_class_of(self._areas[self._position][1].likelier, self._training))

    def skip(self) -> None:
        if self._areas:
            super().skip()

    def on_model_changed(self) -> None:
        if self._areas is None:
            self._show()

    def _show(self) -> None:
        live = self._live.map
        layer = self._training.layer
        if self._areas is None and live is not None and live.settled:
            self._areas = [(layer.getFeature(each.feature_id), each) for each in live.contradicted]
        if self._areas is None:
            self.asked.emit("Comparing each area with the others…")
        elif self._position < len(self._areas):
            feature, found = self._areas[self._position]
            image = self._live.image
            shape = moved(feature.geometry(), layer.crs(), image.crs())
            self._outline.show(shape, image.crs())
            zoom_to(self._canvas, shape, image)
            self.asked.emit(
                f"{self._position + 1} of {len(self._areas)}: you labelled this "
                f"{found.label.label}, but it is more like your other areas of "
                f"{found.likelier.label}. Change it to that?"
            )
        else:
            self.ended.emit("That was the last." if self._areas else "No area is contradicted.")


def _class_of(guess: core.MapClass, training: Training) -> LabelClass:
    for entry in training.classes:
        if entry.name == guess.label:
            return entry
    raise core.FieldwiseError(f"There is no class '{guess.label}' any more. Press another's key.")
