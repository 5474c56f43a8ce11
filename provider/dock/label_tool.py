"""The map tool that turns clicks and drags into shapes. It knows nothing of layers."""

from __future__ import annotations

from enum import Enum, auto

from qgis.core import QgsGeometry, QgsPointXY
from qgis.gui import QgsMapCanvas, QgsMapMouseEvent, QgsMapTool
from qgis.PyQt.QtCore import QEvent, QObject, QPoint, Qt, pyqtSignal
from qgis.PyQt.QtGui import QWheelEvent

from .canvas import Outline, canvas_crs

# A press that moves further than so many pixels of the screen is a drag, and not an unsteady click.
_DRAG = 6
# One notch of a wheel. A touchpad sends it in many small parts.
_NOTCH = 120
_RESIZING = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.ShiftModifier


class Mode(Enum):
    FIELD = auto()
    OBJECT = auto()
    POLYGON = auto()
    ERASE = auto()
    # Adding to the objects that are to be delivered, and removing from them.
    EDIT_OBJECTS = auto()


class LabelTool(QgsMapTool):
    """Reports points, lines and polygons in the canvas's CRS."""

    hovered = pyqtSignal(QgsGeometry)
    left = pyqtSignal()
    clicked = pyqtSignal(QgsGeometry)
    dragged = pyqtSignal(QgsGeometry)
    drawn = pyqtSignal(QgsGeometry)
    erased = pyqtSignal(QgsGeometry)
    resized = pyqtSignal(int)

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas)
        self.mode = Mode.FIELD
        self._sketch = Outline(canvas, "white")
        self._points: list[QgsPointXY] = []
        self._pressed_at: QPoint | None = None
        self._turned = 0
        self.setCursor(Qt.CursorShape.CrossCursor)

    @property
    def is_drawing(self) -> bool:
        return bool(self._points)

    def set_mode(self, mode: Mode) -> None:
        self.mode = mode
        self.abandon()

    def abandon(self) -> None:
        """Drop the stroke or polygon that is being drawn."""
        self._points = []
        self._pressed_at = None
        self._sketch.clear()
        self.left.emit()

    def remove(self) -> None:
        self.canvas().unsetMapTool(self)
        self._sketch.remove()
        self.deleteLater()  # The canvas would keep it, and all that listens to it.

    def activate(self) -> None:
        super().activate()
        self.canvas().installEventFilter(self)

    def deactivate(self) -> None:
        self.canvas().removeEventFilter(self)
        self.abandon()
        super().deactivate()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Leave:
            self.left.emit()
        return False

    def canvasPressEvent(self, event: QgsMapMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and self.mode is not Mode.POLYGON:
            self._pressed_at = event.pixelPoint()
            self._points = [event.mapPoint()]

    def canvasMoveEvent(self, event: QgsMapMouseEvent) -> None:
        point = event.mapPoint()
        if self._pressed_at is not None:
            if (
                self._points[1:]
                or (event.pixelPoint() - self._pressed_at).manhattanLength() > _DRAG
            ):
                self._points.append(point)
                self.left.emit()
                self._show(self._points)
        elif self._points:
            self._show([*self._points, point, self._points[0]])
        else:
            self.hovered.emit(QgsGeometry.fromPointXY(point))

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        if event.button() == Qt.MouseButton.RightButton:
            if self._points:
                self.close_polygon()
            else:
                self.erased.emit(QgsGeometry.fromPointXY(event.mapPoint()))
        elif event.button() == Qt.MouseButton.LeftButton and self.mode is Mode.POLYGON:
            self._points.append(event.mapPoint())
        elif event.button() == Qt.MouseButton.LeftButton and self._points:
            self._end_stroke()

    def canvasDoubleClickEvent(self, event: QgsMapMouseEvent) -> None:
        if self.mode is not Mode.POLYGON:  # Qt sends this in place of a quick second press.
            self.canvasPressEvent(event)

    def wheelEvent(self, event: QWheelEvent) -> None:
        if not event.modifiers() & _RESIZING:
            event.ignore()
            return
        event.accept()
        # With Shift, macOS turns the wheel sideways.
        self._turned += event.angleDelta().y() or event.angleDelta().x()
        steps = int(self._turned / _NOTCH)
        self._turned -= steps * _NOTCH
        if steps:
            self.resized.emit(steps)

    def drop_corner(self) -> None:
        if self.mode is Mode.POLYGON:
            self._points.pop()
            self._show(self._points)

    def close_polygon(self) -> None:
        points = self._points
        self.abandon()
        if self.mode is Mode.POLYGON and len(points) > 2:
            self.drawn.emit(QgsGeometry.fromPolygonXY([points]).makeValid())

    def _end_stroke(self) -> None:
        first, *others = points = self._points
        self._points = []
        self._pressed_at = None
        self._sketch.clear()
        shape = QgsGeometry.fromPolylineXY(points) if others else QgsGeometry.fromPointXY(first)
        if self.mode is Mode.ERASE:
            self.erased.emit(shape)
        else:
            (self.dragged if others else self.clicked).emit(shape)

    def _show(self, points: list[QgsPointXY]) -> None:
        self._sketch.show(QgsGeometry.fromPolylineXY(points), canvas_crs(self.canvas()))
