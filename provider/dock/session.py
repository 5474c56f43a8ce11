"""What the mouse and the keys do to the work that is in hand."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from qgis.core import QgsGeometry, QgsPointXY
from qgis.gui import QgisInterface
from qgis.PyQt.QtCore import QObject

from ... import core
from ...core.storage.work.contents import CORRECTIONS, OBJECTS, TRAINING
from ...core.storage.work.files import CHANGE, MAP
from . import commands, objects
from .canvas import Outline, canvas_crs, moved, part_in_view, pixel_size
from .checking import ChangeChecker, Checker
from .keys import CLASS_KEYS, DIGITS, Keys
from .label_tool import LabelTool, Mode
from .mapper import Mapper
from .object_finder import ObjectFinder
from .preview import Preview
from .project import FIELD_SIZES
from .stepping import Stepper, Suggestions
from .worker import Worker, background

Action = Callable[[], object]
# In pixels of the image. A stroke of this radius leaves no gap, even along a diagonal.
_STROKE_RADIUS = 0.75
_BY_NETWORK = (Mode.OBJECT, Mode.EDIT_OBJECTS)


class Session(QObject):
    """It lasts while the dock is open on an image, and holds nothing that would be missed after."""

    def __init__(self, iface: QgisInterface, mapper: Mapper) -> None:
        super().__init__()
        self.mapper = mapper
        self.work = work = mapper.work
        self.canvas = canvas = iface.mapCanvas()
        self.preview = Preview(mapper, canvas)
        self.finder = ObjectFinder(mapper, self.preview, canvas)
        self.tool = tool = LabelTool(canvas)
        self.stepper: Stepper | None = None
        self.is_correcting = False
        self.is_open = True
        self._iface = iface
        self._keys = Keys(canvas, tool, self._key_actions)
        self._outline = Outline(canvas, "white")
        self._outliner = Worker()
        self._shows_objects = False
        self._cursor: QgsGeometry | None = None
        self.finder.ready.connect(self._hover_again)
        tool.hovered.connect(self._hover)
        tool.left.connect(self._leave)
        tool.resized.connect(self.step_size)
        tool.clicked.connect(partial(self._on_image, self._click))
        tool.dragged.connect(partial(self._on_image, self._drag))
        tool.drawn.connect(partial(self._on_image, self._label))
        tool.erased.connect(partial(self._on_image, self._erase))
        self._connections = [
            work.changed.connect(self._follow),
            mapper.made.connect(self._show_map),
            canvas.mapToolSet.connect(work.changed),
            canvas.destinationCrsChanged.connect(self._on_crs_changed),
        ]

    @property
    def is_blind(self) -> bool:
        return bool(self.stepper and self.stepper.blind)

    @property
    def is_editing_objects(self) -> bool:
        return bool(self.tool.isActive()) and self.tool.mode is Mode.EDIT_OBJECTS

    def attempt(self, action: Callable[..., object], *arguments: object) -> None:
        """Do what the user asked for, and say so if it cannot be done."""
        self.work.notice = ""
        try:
            action(*arguments)
        except core.FieldwiseError as error:
            self.work.notice = str(error)
        self.work.changed.emit()

    def bring_into_view(self) -> None:
        image = self.work.image
        self.work.layers.bring_into_view()
        if part_in_view(self.canvas, image).isEmpty():
            settings = self.canvas.mapSettings()
            self.canvas.setExtent(settings.layerExtentToOutputExtent(image, image.extent()))
            self.canvas.refresh()

    def use_tool(self, mode: Mode = Mode.FIELD) -> None:
        self.work.layers.set_visible(CHANGE, False)  # It would hide the ground to be labelled.
        self._show_objects(mode is Mode.EDIT_OBJECTS)
        self.tool.set_mode(mode)
        self.canvas.setMapTool(self.tool)
        self.canvas.setFocus()

    def rest(self) -> None:
        """Give the canvas back to QGIS, so that a stray click labels nothing."""
        self.stop_stepping()
        self.set_correcting(False)
        if self.tool.mode is Mode.EDIT_OBJECTS:
            self.tool.set_mode(Mode.FIELD)
        if self.tool.isActive():
            self._iface.actionPan().trigger()

    def pick(self, position: int) -> None:
        """Make a class the current one, and the answer to any question."""
        self.work.select(position)
        if self.tool.mode is Mode.ERASE or not self.tool.isActive():
            self.use_tool(Mode.FIELD if self.tool.mode is Mode.ERASE else self.tool.mode)
        self.canvas.setFocus()
        if self.stepper and position < len(self.work.contents.listed):
            self.stepper.answer(self.work.contents.listed[position].code)

    def step_size(self, steps: int) -> None:
        if self.tool.mode in _BY_NETWORK:
            self.finder.step(steps)
        else:
            position = FIELD_SIZES.index(self.work.settings.field_size) + steps
            self.work.adjust(field_size=FIELD_SIZES[min(max(position, 0), len(FIELD_SIZES) - 1)])
        self._hover_again()

    def set_preview(self, showing: bool) -> None:
        if showing:
            self.set_correcting(False)
            self.work.layers.set_visible(MAP, False)  # It would hide the image.
        self.work.adjust(preview=showing)

    def set_correcting(self, correcting: bool) -> None:
        if correcting:
            self.stop_stepping()
            self._show_map()
            self.use_tool(Mode.OBJECT if self.tool.mode is Mode.OBJECT else Mode.FIELD)
        if correcting != self.is_correcting:
            self.is_correcting = correcting
            self.work.layers.set_visible(CORRECTIONS, correcting)

    def suggest(self) -> None:
        if isinstance(self.stepper, Suggestions):
            self.stepper.skip()
        elif self.work.can_train:
            self.start_stepping(Suggestions)

    def start_stepping(self, kind: type[Stepper]) -> None:
        self.stop_stepping()
        self.set_correcting(False)
        self.use_tool()
        # Either would hide the ground that is to be judged.
        self.work.layers.set_visible(MAP, False)
        self.work.adjust(preview=False)
        self.stepper = kind(self.work, self.preview, self.canvas)
        self.stepper.ended.connect(self._on_stepping_ended)
        self.stepper.show()

    def stop_stepping(self) -> None:
        if (stepper := self.stepper) is not None:
            self.stepper = None
            stepper.stop()
            if stepper.blind:
                self.rest()
            else:
                self.set_preview(True)

    def press(self, key: str) -> None:
        """Do what a key would, such as "Enter" or "X"."""
        if action := self._key_actions().get(key):
            action()

    def remove(self) -> None:
        """Leave nothing on the canvas. The clicks that are not yet saved still will be."""
        self.is_open = False
        for connection in self._connections:
            QObject.disconnect(connection)
        self.rest()
        self._leave()
        self.finder.follow(wanted=False)
        for part in (self._keys, self.tool, self._outline, self.preview):
            part.remove()

    @property
    def _table(self) -> str:
        if self.is_editing_objects:
            return OBJECTS
        return CORRECTIONS if self.is_correcting else TRAINING

    def _follow(self) -> None:
        self.preview.follow()
        if self.stepper:
            self.stepper.follow()
        if self.is_correcting and not self.mapper.has_map:
            self.set_correcting(False)
        self._follow_network()
        if not self.is_editing_objects:
            self._outline.tint(self.work.current.colour if self.work.current else "white")

    def _follow_network(self) -> None:
        """Have the view read for a tool that needs that, or leave the tool if a download failed."""
        tool = self.tool
        is_downloading = self.mapper.activity == objects.DOWNLOADING
        if tool.mode in _BY_NETWORK and not (is_downloading or objects.has_weights()):
            if self.is_editing_objects:
                self.rest()
            tool.set_mode(Mode.FIELD)
        wanted = tool.isActive() and tool.mode in _BY_NETWORK and not is_downloading
        self.finder.follow(wanted, square=self.is_editing_objects and self.work.settings.square)

    def _show_objects(self, showing: bool) -> None:
        """Show the objects over the bare image, or put back what they took the place of."""
        layers = self.work.layers
        if showing:
            self.work.adjust(preview=False)
        if showing or self._shows_objects:
            layers.set_visible(TRAINING, not showing)
            layers.set_visible(MAP, not showing)
        layers.set_visible(OBJECTS, showing)
        self._shows_objects = showing

    def _show_map(self, role: str = MAP) -> None:
        is_labelling = self.tool.isActive() and not self.is_editing_objects
        if self.stepper is None and not (role == OBJECTS and is_labelling):
            self._show_objects(role == OBJECTS)
            self.work.adjust(preview=False)
            self.work.layers.set_visible(CHANGE, role == CHANGE)
            self.work.layers.set_visible(MAP, role != OBJECTS)
            self.work.layers.bring_into_view()

    def _on_stepping_ended(self, reason: str) -> None:
        self.stop_stepping()
        self.work.say(reason or self.work.notice)

    def _on_crs_changed(self) -> None:
        self.tool.abandon()
        if self.stepper:
            self.stepper.show()

    def _hover(self, point: QgsGeometry) -> None:
        self._cursor = point
        place = moved(point, canvas_crs(self.canvas), self.work.image.crs())
        if self.tool.mode in (Mode.FIELD, *_BY_NETWORK) and not (self.is_blind or place.isEmpty()):
            self._outliner.restart(self._show_outline(place.asPoint()))

    def _hover_again(self) -> None:
        if self._cursor is not None:
            self._hover(self._cursor)

    async def _show_outline(self, point: QgsPointXY) -> None:
        if self.is_editing_objects:
            shape, is_there = await self.finder.edit_at(point)
            entry = objects.chosen_class(self.work)
            self._outline.tint("black" if is_there else entry.colour if entry else "white")
        elif self.tool.mode is Mode.OBJECT:
            shape = await self.finder.outline_at(point)
        else:
            shape = await background(self.preview.field_finder(point))
        self._outline.show(shape, self.work.image.crs())

    def _leave(self) -> None:
        self._cursor = None
        self._outliner.cancel()
        self._outline.clear()

    def _on_image(self, handle: Callable[[QgsGeometry], None], shape: QgsGeometry) -> None:
        """Pass on a shape of the tool's in the image's CRS, if it is on the image."""
        if self.is_blind:
            return
        image = self.work.image
        place = moved(shape, canvas_crs(self.canvas), image.crs())
        if not place.intersects(image.extent()):
            self.work.say(f"That is outside '{image.name()}', which is the image in hand.")
            return
        if self._table == TRAINING and self.work.layers.is_visible(MAP):
            self.set_preview(True)
        self.attempt(handle, place)
        self.work.then(self._show_labels)

    def _show_labels(self) -> None:
        """Have the labels seen that are being changed, and no corrections at other times."""
        if self.stepper is None:
            self.work.layers.set_visible(self._table, True)

    def _click(self, point: QgsGeometry) -> None:
        self.preview.check_image()
        if self.is_editing_objects:
            self.finder.add_or_remove(point.asPoint())
            self.work.then(self._hover_again)
        elif self.tool.mode is Mode.OBJECT:
            self.finder.label(self._table, point.asPoint())
        else:
            self.work.label(self._table, self.preview.field_finder(point.asPoint()))

    def _drag(self, line: QgsGeometry) -> None:
        pixel = pixel_size(self.work.image)
        if not self.is_editing_objects:
            self._label(line.simplify(pixel / 4).buffer(_STROKE_RADIUS * pixel, 3))

    def _label(self, shape: QgsGeometry) -> None:
        self.work.label(self._table, lambda _: shape)

    def _erase(self, shape: QgsGeometry) -> None:
        self.work.do(commands.erase, self._table, shape)

    def _key_actions(self) -> dict[str, Action]:
        return {key: partial(self.attempt, action) for key, action in self._actions().items()}

    def _actions(self) -> dict[str, Action]:
        work = self.work
        tool = self.tool
        common: dict[str, Action] = {
            "-": partial(self.step_size, -1),
            "+": partial(self.step_size, 1),
            "=": partial(self.step_size, 1),
            "Undo": work.undo,
            "Redo": work.redo,
        }
        if self.is_editing_objects:
            return common | {"Esc": self.rest}
        keys = CLASS_KEYS[: max(len(work.contents.listed), len(DIGITS))]
        actions: dict[str, Action] = {key: partial(self.pick, n) for n, key in enumerate(keys)}
        if isinstance(self.stepper, Checker):
            actions["Undo"] = self.stepper.undo
            if isinstance(self.stepper, ChangeChecker):
                actions["Space"] = self.stepper.flip
        else:
            actions |= common | {
                "H": lambda: self.set_preview(not work.settings.preview),
                "U": lambda: work.adjust(unsure_only=not work.settings.unsure_only),
                "N": self.suggest,
                "P": partial(self._toggle_tool, Mode.POLYGON),
                "E": partial(self._toggle_tool, Mode.ERASE),
            }
        if self.is_correcting:
            actions["H"] = lambda: work.layers.set_visible(MAP, not work.layers.is_visible(MAP))
            actions["Esc"] = partial(self.set_correcting, False)
        if stepper := self.stepper:
            actions |= {"Enter": stepper.accept, "X": stepper.skip, "B": stepper.back}
            actions["Esc"] = self.stop_stepping
        if tool.is_drawing:
            actions |= {"Enter": tool.close_polygon, "Esc": tool.abandon, "Undo": tool.drop_corner}
        return actions

    def _toggle_tool(self, mode: Mode) -> None:
        self.use_tool(Mode.FIELD if self.tool.mode is mode else mode)
