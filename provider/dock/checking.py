"""Labelling a sample blind, by keys: of a map, or of its change since an earlier image."""

from __future__ import annotations

from collections.abc import Collection
from functools import partial

from qgis.core import QgsGeometry, QgsProject, QgsRasterLayer, QgsRectangle
from qgis.gui import QgsMapCanvas

from ... import core
from ...algorithms.common.layers import file_of
from ...core.storage.formats.sample import POINT, SampleStrata
from ...core.storage.work.contents import STUDY_AREA, TRAINING, Contents, Row, is_of_change
from ...core.storage.work.files import CHANGE, MAP
from . import commands
from .canvas import canvas_crs, pixel_size, zoom_to
from .layers import Layers, set_visible
from .preview import Preview
from .sources import is_image
from .stepping import Stepper
from .work import Work

# With fewer points than this, a margin is mostly luck.
_FEWEST_FOR_MARGIN = 20
_PIXELS_AROUND_POINT = 70


class Checker(Stepper):
    """Goes through a sample's points in their order, with all that could sway an answer hidden."""

    skip_text = "Cannot tell"
    blind = True

    def __init__(self, work: Work, preview: Preview, canvas: QgsMapCanvas) -> None:
        super().__init__(work, preview, canvas)
        self._table = work.sample
        self._ids = list(work.contents.rows(self._table))
        self._position = self._first_open(0)
        self._first_view = canvas.extent(), canvas_crs(canvas)
        self._zoomed = False
        self._is_complete = False
        self._answered: list[int] = []
        self._hidden: list[str] = []

    @property
    def question(self) -> str:
        progress = progress_of(self._work.contents, self._table)
        if (point := self._point) is None:
            return progress
        said = "cannot tell" if point.code is None else self._name_of(point.code)
        said = self._work.contents.transition(point) or said
        earlier = f" You said: {said}." if point.is_answered else ""
        number = point.cells.get(POINT, self._position + 1)
        return f"Point {number!s}{self._request}{earlier} {progress}"

    def show(self) -> None:
        if (point := self._point) is None:
            self._work.then(self._go_to_first_open)  # The last answers must be saved first.
            return
        image = self._work.image
        centre = commands.shape_of(point).boundingBox().center()
        side = pixel_size(image)
        square = QgsGeometry.fromRect(QgsRectangle.fromCenterAndSize(centre, side, side))
        if self._zoomed:  # The user may have chosen another scale since.
            self._canvas.setCenter(self._canvas.mapSettings().layerToMapCoordinates(image, centre))
            self._canvas.refresh()
        else:
            zoom_to(self._canvas, square, image, _PIXELS_AROUND_POINT)
            self._zoomed = True
        self._outline.show_around(square, image.crs())

    def answer(self, code: int | None, earlier: int | None = None) -> None:
        if (point := self._point) is None:
            return
        position = self._position
        self._work.do(commands.answer, self._table, self._ids[position], code, earlier, tell=False)
        self._work.then(partial(self._return_if_refused, position))
        self._answered.append(position)
        # Someone who has gone back several points may mean to correct them all.
        self._position = position + 1 if point.is_answered else self._first_open(position + 1)
        self.show()

    def skip(self) -> None:
        self.answer(None)

    def undo(self) -> None:
        if self._answered:
            self._work.undo(self._table)
            self._position = self._answered.pop()
            self.show()

    def follow(self) -> None:
        for role in self._work.layers.paths:
            self._work.layers.set_visible(role, False)
        self._hidden += self._shown.hide_polygons()
        self._shown.bring_into_view()
        if self._point is None and self._position < len(self._ids):  # It has been deleted.
            self._position = self._first_open(self._position)
            self.show()

    def stop(self) -> None:
        """Keep the map hidden through a break, as it would sway the answers that are left."""
        super().stop()
        for table in (TRAINING, STUDY_AREA):
            self._work.layers.set_visible(table, True)
        for layer_id in self._hidden:
            set_visible(layer_id, True)
        if self._is_complete:
            self._work.layers.set_visible(MAP, True)

    @property
    def _request(self) -> str:
        return ": press the key of the class in the yellow square."

    @property
    def _shown(self) -> Layers:
        """The layers of the image that is to be looked at."""
        return self._work.layers

    @property
    def _point(self) -> Row | None:
        rows = self._work.contents.rows(self._table)
        return rows.get(self._ids[self._position]) if self._position < len(self._ids) else None

    def _first_open(self, start: int) -> int:
        """Return the first position from here on with no answer; past all if there is none."""
        rows = self._work.contents.rows(self._table)
        points = ((n, rows.get(self._ids[n])) for n in range(start, len(self._ids)))
        return next((n for n, row in points if row and not row.is_answered), len(self._ids))

    def _return_if_refused(self, position: int) -> None:
        if not self._stopped and self._first_open(position) == position:
            self._answered = [each for each in self._answered if each != position]
            self._position = min(self._position, position)
            self.show()

    def _go_to_first_open(self) -> None:
        if self._stopped or self._point is not None:
            return
        self._position = self._first_open(0)
        if self._point is not None:
            self.show()
            return
        extent, crs = self._first_view
        if self._zoomed and crs == canvas_crs(self._canvas):
            self._canvas.setExtent(extent)
            self._canvas.refresh()
        self._is_complete = True
        self.ended.emit(f"{self.question} Report gives the figures.")


class ChangeChecker(Checker):
    """Asks for each point's class on the earlier date, and then on the later."""

    def __init__(self, work: Work, preview: Preview, canvas: QgsMapCanvas) -> None:
        require_earlier_image(work)
        super().__init__(work, preview, canvas)
        self._is_later = False
        # The classes that have been given to the point, by whether they are of the later date.
        self._codes: dict[bool, int] = {}

    def flip(self) -> None:
        self._is_later = not self._is_later

    def show(self) -> None:
        self._is_later = False
        self._codes = {}
        super().show()

    def answer(self, code: int | None, earlier: int | None = None) -> None:
        if code is None:
            super().answer(None)
            return
        self._codes[self._is_later] = code
        if len(self._codes) == 2:
            super().answer(self._codes[True], self._codes[False])
        else:
            self.flip()

    def accept(self) -> None:
        if (code := self._codes.get(not self._is_later)) is not None:
            self.answer(code)

    def undo(self) -> None:
        if self._codes:
            self.show()
        else:
            super().undo()

    def follow(self) -> None:
        if earlier_image(self._work) is None:
            self.ended.emit("The earlier image has been removed.")
        else:
            super().follow()

    def stop(self) -> None:
        super().stop()
        self._work.layers.set_visible(CHANGE, self._is_complete)
        self._work.layers.bring_into_view()

    @property
    def _request(self) -> str:
        date = "LATER" if self._is_later else "EARLIER"
        other = self._codes.get(not self._is_later)
        same = "" if other is None else f", or Enter for {self._name_of(other)} again"
        return f", on the {date} image: press the key of its class{same}. Space flips the dates."

    @property
    def _shown(self) -> Layers:
        image = None if self._is_later else earlier_image(self._work)
        return self._work.layers if image is None else Layers(image)


def earlier_image(work: Work) -> QgsRasterLayer | None:
    """Find the earlier image, even if it has been removed from the project and added again."""
    project = QgsProject.instance()
    alike = (e for e in project.mapLayers().values() if file_of(e) == work.settings.earlier_file)
    layer = project.mapLayer(work.settings.earlier)
    return next(filter(is_image, alike), None) if layer is None else layer


def require_earlier_image(work: Work) -> None:
    if earlier_image(work) is None:
        raise core.FieldwiseError(
            f"To check the change, add the earlier image again: {work.settings.earlier_file}"
        )


def points_left(points: Collection[Row]) -> int:
    return sum(not each.is_answered for each in points)


def progress_of(contents: Contents, table: str) -> str:
    """Say how many of a sample's points are left, and the overall accuracy's margin so far."""
    margin = margin_of(contents, table)
    so_far = f" The accuracy has a margin of ±{margin:.1f} points." if margin else ""
    return f"{points_left(contents.rows(table).values()):,} left.{so_far}"


def margin_of(contents: Contents, table: str) -> float | None:
    """Return the 95% margin of the overall accuracy by a sample's answers, if they give one."""
    right = [
        None if each.code is None else contents.by_code[each.code] == contents.mapped_class(each)
        for each in contents.rows(table).values()
    ]
    if is_of_change(table) or len(right) - right.count(None) < _FEWEST_FOR_MARGIN:
        return None
    margin = float(SampleStrata.of(contents.areas(table, "")).share_of(right).margin)
    return margin if margin > 0 else None
