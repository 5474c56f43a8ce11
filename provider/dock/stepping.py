"""Going through places with a key for each answer: suggestions, and labels to review."""

from __future__ import annotations

from qgis.core import QgsGeometry
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ... import core
from ...core.storage.work.contents import REVIEW, TRAINING, Row
from . import commands
from .canvas import Outline, zoom_to
from .preview import Preview
from .work import Work
from .worker import background

_YELLOW = "#ffe600"
# The model has learnt from the answers by then, and suggests better.
_ANSWERS_PER_BATCH = 10
_SUGGESTED_SIZES = (25, 250)


class Stepper(QObject):
    """Asks a `question` about one place after another. `ended` says why there is no more."""

    ended = pyqtSignal(str)

    # The texts of the buttons for Enter and X; empty if the key has no button.
    accept_text = ""
    skip_text = "Skip"
    # Whether no map may be seen, and no click may label.
    blind = False

    def __init__(self, work: Work, preview: Preview, canvas: QgsMapCanvas) -> None:
        super().__init__()
        self._work = work
        self._preview = preview
        self._canvas = canvas
        self._outline = Outline(canvas, _YELLOW)
        self._position = 0
        self._stopped = False

    @property
    def question(self) -> str:
        raise NotImplementedError

    def show(self) -> None:
        """Go to the place at the present position, or else end."""
        raise NotImplementedError

    def answer(self, code: int) -> None:
        """Give the place this class, and go on."""
        raise NotImplementedError

    def accept(self) -> None:
        """Say yes to the question, if it is of that kind."""

    def skip(self) -> None:
        self._go(1)

    def back(self) -> None:
        self._go(-1)

    def follow(self) -> None:
        """Hear that the work or its live map has changed."""

    def stop(self) -> None:
        self._stopped = True
        self._outline.remove()

    def _go(self, steps: int) -> None:
        self._position = max(self._position + steps, 0)
        self.show()

    def _zoom_to(self, shape: QgsGeometry) -> None:
        self._outline.show(shape, self._work.image.crs())
        zoom_to(self._canvas, shape, self._work.image)

    def _name_of(self, code: int | None) -> str:
        entry = None if code is None else self._work.contents.by_code.get(code)
        return entry.name if entry else "a deleted class"

    def _has_model(self) -> bool:
        """Say whether there is a live map or will be one, and end if not."""
        if not (has_model := self._preview.map is not None or self._preview.is_training):
            self.ended.emit("")
        return has_model


class Suggestions(Stepper):
    """Goes to the field that is most worth labelling, and then to the next, without end."""

    accept_text = "Yes"

    def __init__(self, work: Work, preview: Preview, canvas: QgsMapCanvas) -> None:
        super().__init__(work, preview, canvas)
        self._fields: list[core.SuggestedField] = []
        self._worker = work.new_worker()
        self._worker.failed.connect(self.ended)

    @property
    def question(self) -> str:
        if (field := self._field) is None:
            return "Looking for the field that is most worth labelling…"
        return (
            f"Is the yellow field {self._name_of(field.guess.code)}? If not, press its class's "
            f"key. Reason for asking: {field.reason}."
        )

    def show(self) -> None:
        self._outline.clear()
        if self._field:
            self._zoom_to(QgsGeometry.fromWkt(self._field.outline))

    def answer(self, code: int) -> None:
        if self._field:
            shape = QgsGeometry.fromWkt(self._field.outline)
            self._work.do(commands.label, TRAINING, shape, code, tell=False)
            self._go(1)

    def accept(self) -> None:
        if self._field:
            self.answer(self._field.guess.code)

    def skip(self) -> None:
        if self._field:
            super().skip()

    def follow(self) -> None:
        is_idle = not (self._field or self._worker.busy or self._work.busy)
        if self._has_model() and is_idle and self._preview.map is not None:
            self._worker.start(self._search(self._preview.map))

    def stop(self) -> None:
        super().stop()
        self._worker.cancel()

    @property
    def _field(self) -> core.SuggestedField | None:
        return self._fields[self._position] if self._position < len(self._fields) else None

    async def _search(self, live: core.LiveMap) -> None:
        size = sorted([*_SUGGESTED_SIZES, self._work.settings.field_size])[1]
        seed = len(self._work.contents.rows(TRAINING)) + len(self._fields)
        fields = await background(lambda run: live.suggest(size=size, seed=seed, run=run))
        seen = {each.outline for each in self._fields}
        if new := [each for each in fields if each.outline not in seen]:
            self._fields += new[:_ANSWERS_PER_BATCH]
            self.show()
        else:
            self.ended.emit("No other field is free. Choose a smaller size for more.")


class Contradictions(Stepper):
    """Goes through the training areas that the others contradict, worst first.

    Most of them are right all the same, and so Enter keeps a label.
    """

    accept_text = "Keep"
    skip_text = ""

    def __init__(self, work: Work, preview: Preview, canvas: QgsMapCanvas) -> None:
        super().__init__(work, preview, canvas)
        self._areas: tuple[core.ContradictedArea, ...] | None = None
        work.layers.set_visible(TRAINING, False)  # They would cover the ground to be judged.

    @property
    def question(self) -> str:
        if not self._areas:
            return "Comparing each area with the others…"
        area = self._areas[self._position]
        row = self._work.contents.rows(TRAINING).get(area.feature_id)
        return (
            f"{self._position + 1} of {len(self._areas)}: you labelled this "
            f"{self._name_of(row.code if row else None)}, and it is like your other areas of "
            f"{self._name_of(area.likelier.code)}. Enter keeps it, and a class's key changes it."
        )

    def show(self) -> None:
        if self._areas is None:
            return
        if self._position >= len(self._areas):
            self.ended.emit("That was the last." if self._areas else "No area is contradicted.")
        elif row := self._work.contents.rows(TRAINING).get(self._areas[self._position].feature_id):
            self._zoom_to(commands.shape_of(row))
        else:
            self._go(1)

    def answer(self, code: int) -> None:
        if self._areas:
            fid = self._areas[self._position].feature_id
            self._work.do(commands.answer, TRAINING, fid, code, tell=False)
            self._go(1)

    def accept(self) -> None:
        self.skip()

    def skip(self) -> None:
        if self._areas:
            super().skip()

    def follow(self) -> None:
        live = self._preview.map
        if self._areas is None and self._has_model() and not self._preview.is_training:
            self._areas = live.contradicted if live else ()
            self.show()

    def stop(self) -> None:
        super().stop()
        self._work.layers.set_visible(TRAINING, True)


class EarlierLabels(Stepper):
    """Goes through an earlier image's labels that lie on ground which has changed."""

    accept_text = "Keep"
    skip_text = "Drop"

    def __init__(self, work: Work, preview: Preview, canvas: QgsMapCanvas) -> None:
        super().__init__(work, preview, canvas)
        self._ids = list(work.contents.rows(REVIEW))
        self._first_view = canvas.extent()
        work.layers.set_visible(REVIEW, False)

    @property
    def question(self) -> str:
        name = self._name_of(self._row.code if self._row else None)
        return (
            f"{self._position + 1} of {len(self._ids)}: this was {name}, but the ground may "
            "have changed. Enter keeps the label, a class's key changes it, and X drops it."
        )

    def show(self) -> None:
        if self._position >= len(self._ids):
            self._canvas.setExtent(self._first_view)
            self._canvas.refresh()
            self.ended.emit("That was the last. Make the map again, so that they count.")
        elif self._row:
            self._zoom_to(commands.shape_of(self._row))
        else:
            self._go(1)

    def answer(self, code: int | None) -> None:
        if self._row:
            self._work.do(commands.review, self._ids[self._position], code, tell=False)
        self._go(1)

    def accept(self) -> None:
        self.answer(self._row.code if self._row else None)

    def skip(self) -> None:
        self.answer(None)

    def back(self) -> None:
        if self._position:
            self._work.undo(REVIEW)
            self._work.then(lambda: None if self._stopped else self._go(-1))

    @property
    def _row(self) -> Row | None:
        fids = self._ids[self._position : self._position + 1]
        return next(map(self._work.contents.rows(REVIEW).get, fids), None)
