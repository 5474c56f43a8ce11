"""Labelling with the map tool: from its shapes to the training layer's."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from qgis.core import QgsGeometry
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...core import FieldwiseError
from ...core.storage.formats.qgis_styles import class_key
from .classes import LabelClass
from .geometry import canvas_crs, moved, pixel_size
from .inputs import Inputs
from .label_tool import LabelTool, Mode
from .live import Live
from .overlay import Outline
from .training import Training

FIELD_SIZES = (10, 25, 50, 100, 250, 600, 1500, 4000)
# In pixels of the image. A stroke of this radius leaves no gap, even along a diagonal.
_STROKE_RADIUS = 0.75
# In pixels of the screen, so that a point can be hit.
_ERASER_RADIUS = 4
_NO_DATA = "The image has no data there, so nothing was labelled."


class Labelling(QObject):
    """Outlines the field under the cursor, and labels what is clicked, dragged or drawn.

    `current` gives the class to label with, and raises an error that says what is missing if
    there is none.
    """

    failed = pyqtSignal(str)

    def __init__(
        self, canvas: QgsMapCanvas, inputs: Inputs, current: Callable[[], LabelClass]
    ) -> None:
        super().__init__()
        self.tool = LabelTool(canvas)
        self.outline = Outline(canvas, "white")
        self.corrections: Training | None = None
        self.size = 100
        self.paused = False
        self._canvas = canvas
        self._inputs = inputs
        self._current = current
        self._cursor: QgsGeometry | None = None
        self.tool.hovered.connect(self._hover)
        self.tool.left.connect(self._leave)
        self.tool.clicked.connect(partial(self._with_class, self._click))
        self.tool.dragged.connect(partial(self._with_class, self._drag))
        self.tool.drawn.connect(partial(self._with_class, self._draw))
        self.tool.erased.connect(self._erase)

    @property
    def live(self) -> Live | None:
        return self._inputs.live

    @property
    def training(self) -> Training | None:
        """The layer that is labelled: that of the corrections while the map is being corrected."""
        return self.corrections or self._inputs.training

    def set_size(self, size: int) -> None:
        self.size = size
        if self._cursor is not None:
            self._hover(self._cursor)

    def label(self, shape: QgsGeometry, entry: LabelClass) -> None:
        """Label a polygon in the image's CRS. A layer of points gets one in its middle."""
        if shape.isEmpty():
            self.failed.emit(_NO_DATA)
        elif self.live and self.training:
            shape = shape if self.training.takes_polygons else shape.pointOnSurface()
            self._write(shape, entry)

    def remove(self) -> None:
        self.tool.remove()
        self.outline.remove()

    def _hover(self, point: QgsGeometry) -> None:
        self._cursor = point
        by_fields = self.tool.mode is Mode.FIELD and (
            not self.training or self.training.takes_polygons
        )
        place = self._on_image(point)
        if self.live and by_fields and not (self.paused or place.isEmpty()):
            self.live.find_field(place.asPoint(), self.size, self._show, kept=False)

    def _show(self, field: QgsGeometry) -> None:
        if self.live and self._cursor is not None:
            self.outline.show(field, self.live.image.crs())

    def _leave(self) -> None:
        self._cursor = None
        self.outline.clear()

    def _with_class(
        self, handle: Callable[[QgsGeometry, LabelClass, Live, Training], None], shape: QgsGeometry
    ) -> None:
        if self.paused:
            return
        try:
            entry = self._current()
        except FieldwiseError as error:
            self.failed.emit(str(error))
            return
        place = self._on_image(shape)
        if self.live and self.training and place.intersects(self.live.image.extent()):
            handle(place, entry, self.live, self.training)
        else:
            self.failed.emit(_NO_DATA)

    def _click(self, point: QgsGeometry, entry: LabelClass, live: Live, training: Training) -> None:
        if training.takes_polygons:
            live.find_field(point.asPoint(), self.size, partial(self.label, entry=entry), kept=True)
        else:
            self._write(point, entry)

    def _drag(self, line: QgsGeometry, entry: LabelClass, live: Live, training: Training) -> None:
        pixel = pixel_size(live.image)
        line = line.simplify(pixel / 4)
        if training.takes_polygons:
            self._write(line.buffer(_STROKE_RADIUS * pixel, 3), entry)
        else:
            steps = range(0, int(line.length() / pixel) + 1, 2)
            self._write(
                QgsGeometry.collectGeometry([line.interpolate(n * pixel) for n in steps]), entry
            )

    def _draw(self, shape: QgsGeometry, entry: LabelClass, live: Live, training: Training) -> None:
        self.label(shape, entry)

    def _erase(self, shape: QgsGeometry) -> None:
        if self.training and not self.paused:
            reach = shape.buffer(_ERASER_RADIUS * self._canvas.mapUnitsPerPixel(), 3)
            # A click inside an area must not take its neighbours too.
            reach = shape if self.training.takes_polygons else reach
            place = moved(reach, canvas_crs(self._canvas), self.training.layer.crs())
            self._attempt(partial(self.training.erase, place))

    def _write(self, shape: QgsGeometry, entry: LabelClass) -> None:
        if self.live and self.training:
            place = moved(shape, self.live.image.crs(), self.training.layer.crs())
            value = class_key(entry.name) if self.corrections else entry.value
            self._attempt(partial(self.training.label, place, value))

    def _attempt(self, edit: Callable[[], None]) -> None:
        try:
            edit()
        except FieldwiseError as error:
            self.failed.emit(str(error))

    def _on_image(self, shape: QgsGeometry) -> QgsGeometry:
        if self.live is None:
            return QgsGeometry()
        return moved(shape, canvas_crs(self._canvas), self.live.image.crs())
