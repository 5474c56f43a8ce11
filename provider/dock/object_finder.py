"""The object under the cursor: the network reads the view, and the wheel chooses an outline."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from qgis.core import QgsGeometry, QgsPointXY
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ... import core
from ...core.storage.work.contents import OBJECTS, Change, Contents, Row
from ...core.storage.work.files import MAP
from ...core.storage.work.objects import code_at, object_row
from . import commands
from .canvas import part_in_view
from .mapper import Mapper
from .objects import DOWNLOADING, chosen_class, without_download
from .preview import Preview
from .worker import background

# How far a hand strays between the wheel and the click, as a share of the view.
_UNSTEADY = 0.01


class _View(NamedTuple):
    """All that the outlines at a point depend on."""

    live: Callable[[core.Run], core.LiveMap]
    extent: tuple[float, float, float, float]
    square: bool


class _Choice(NamedTuple):
    """The outlines at a point, from the smallest, and the position of the one that is shown.

    ground: where the cursor may go without undoing what the wheel chose.
    """

    outlines: list[Row]
    position: int
    ground: QgsGeometry

    @property
    def row(self) -> Row:
        return self.outlines[self.position]


class ObjectFinder(QObject):
    """It takes points in the image's CRS. `ready` says that the view has been read."""

    ready = pyqtSignal()

    def __init__(self, mapper: Mapper, preview: Preview, canvas: QgsMapCanvas) -> None:
        super().__init__()
        self._mapper = mapper
        self._work = mapper.work
        self._preview = preview
        self._canvas = canvas
        self._square = False
        self._asked: _View | None = None
        self._read: _View | None = None
        self._shown: _Choice | None = None
        self._wheeled: _Choice | None = None
        # It has its own queue, so that it neither waits for the preview nor holds that up.
        self._reader = mapper.work.new_worker()

    @property
    def status(self) -> str:
        if self._asked is None:
            return ""
        if self._reader.busy:
            return "Reading the view…"
        return "Ctrl and the wheel give other outlines." if self._read else ""

    def follow(self, wanted: bool, square: bool = False) -> None:
        """Read the view if it is a new one, and drop the reading of any other."""
        self._square = square
        view = self._view() if wanted else None
        if view != self._asked:  # So one that has failed is not tried again.
            self._asked = view
            self._read = self._shown = self._wheeled = None
            self._reader.cancel()
            if view is not None:
                self._reader.start(self._read_view(view))

    def step(self, steps: int) -> None:
        """Go to a larger outline than the one that is shown, or to a smaller."""
        if shown := self._shown:
            position = min(max(shown.position + steps, 0), len(shown.outlines) - 1)
            self._shown = self._wheeled = shown._replace(position=position)

    async def outline_at(self, point: QgsPointXY) -> QgsGeometry:
        """Return what a click would label; nothing until the view has been read."""
        is_read = self._read is not None and self._read == self._view()
        self._shown = await background(self._chooser(point)) if is_read else None
        return commands.shape_of(self._shown.row) if self._shown else QgsGeometry()

    async def edit_at(self, point: QgsPointXY) -> tuple[QgsGeometry, bool]:
        """Return the object that a click would add or remove, and whether it is there already."""
        rows = self._work.contents.rows(OBJECTS)
        place = QgsGeometry.fromPointXY(point)
        for _, shape in await background(lambda _: list(commands.touched(rows, place))):
            self._shown = None
            return shape, True
        outline = await self.outline_at(point)
        return await background(lambda _: commands.free_part(rows, outline, place)), False

    def label(self, table: str, point: QgsPointXY) -> None:
        choose = self._chooser(point)
        self._work.label(table, lambda run: commands.shape_of(_found(choose(run))))

    def add_or_remove(self, point: QgsPointXY) -> None:
        """Remove the object at a point, or else add one, of the chosen class or the map's."""
        choose = self._chooser(point)
        place = QgsGeometry.fromPointXY(point)
        entry = chosen_class(self._work)
        class_map = self._work.outputs.get(MAP)

        def plan(contents: Contents, run: core.Run) -> Change:
            if (removal := commands.erase(contents, OBJECTS, place)).edits:
                return removal
            code = entry and entry.code
            if entry is None and class_map and class_map.path.is_file():
                code = code_at(class_map.path, point.x(), point.y())
            return commands.add_object(contents, _found(choose(run)), code, place)

        self._work.perform(plan, tell=False)

    def _view(self) -> _View | None:
        shown = part_in_view(self._canvas, self._work.image)
        extent = shown.toRectF().getCoords()
        return None if shown.isEmpty() else _View(self._preview.live, extent, self._square)

    def _chooser(self, point: QgsPointXY) -> Callable[[core.Run], _Choice | None]:
        """Return a function for a worker, which reads the view first if that is yet to be done."""
        if self._mapper.activity == DOWNLOADING:
            raise core.FieldwiseError("Objects can be clicked once the download has ended.")
        if (wheeled := self._wheeled) and wheeled.ground.contains(point):
            return lambda _: wheeled
        self._wheeled = None
        view = self._view()
        return partial(_likeliest, view, point) if view else lambda _: None

    async def _read_view(self, view: _View) -> None:
        await background(
            lambda run: view.live(run).read_view(view.extent, run=without_download(run))
        )
        self._read = view
        self.ready.emit()


def _likeliest(view: _View, point: QgsPointXY, run: core.Run) -> _Choice | None:
    found = view.live(run).objects_at(
        point.x(), point.y(), view.extent, square=view.square, run=without_download(run)
    )
    if not found:
        return None
    rows = [
        object_row(bytes(QgsGeometry.fromWkt(outline).asWkb()), None, hectares, score)
        for outline, score, hectares in found
    ]
    by_size = sorted(rows, key=lambda row: commands.shape_of(row).area())
    left, bottom, right, top = view.extent
    near = QgsGeometry.fromPointXY(point).buffer(_UNSTEADY * max(right - left, top - bottom), 3)
    return _Choice(by_size, by_size.index(rows[0]), near.combine(commands.shape_of(by_size[0])))


def _found(choice: _Choice | None) -> Row:
    if choice is None:
        raise core.FieldwiseError("The network finds no object there.")
    return choice.row
