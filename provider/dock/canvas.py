"""The canvas: taking shapes to and from its CRS, moving its view, and drawing over it."""

from __future__ import annotations

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
    QgsWkbTypes,
)
from qgis.gui import QgsMapCanvas, QgsMapCanvasItem, QgsRubberBand
from qgis.PyQt.QtCore import QPointF, QRectF
from qgis.PyQt.QtGui import QColor, QImage, QPainter, QPolygonF, QTransform

# Above the rendered layers, and under QGIS's own rubber bands and markers.
_ABOVE_LAYERS = -5
# Half the width of an outline with its edge, in pixels of the screen.
_CLEARANCE = 3
# A field is judged with so many times its own size in view.
_SURROUNDINGS = 5


def moved(
    geometry: QgsGeometry,
    source: QgsCoordinateReferenceSystem,
    target: QgsCoordinateReferenceSystem,
) -> QgsGeometry:
    """Return a shape in another CRS, or an empty one if it has no place there."""
    copy = QgsGeometry(geometry)
    try:
        copy.transform(QgsCoordinateTransform(source, target, QgsProject.instance()))
    except QgsCsException:
        return QgsGeometry()
    return copy


def canvas_crs(canvas: QgsMapCanvas) -> QgsCoordinateReferenceSystem:
    return canvas.mapSettings().destinationCrs()


def pixel_size(image: QgsRasterLayer) -> float:
    return float(max(image.rasterUnitsPerPixelX(), image.rasterUnitsPerPixelY()))


def zoom_to(
    canvas: QgsMapCanvas, shape: QgsGeometry, image: QgsRasterLayer, least: int = 120
) -> None:
    """Centre the canvas on a shape in the image's CRS, with at `least` so many pixels across."""
    box = shape.boundingBox()
    side = max(_SURROUNDINGS * max(box.width(), box.height()), least * pixel_size(image))
    around = QgsRectangle.fromCenterAndSize(box.center(), side, side)
    canvas.setExtent(canvas.mapSettings().layerExtentToOutputExtent(image, around))
    canvas.refresh()


def part_in_view(canvas: QgsMapCanvas, image: QgsRasterLayer) -> QgsRectangle:
    """Return the part of an image that the canvas shows, in the image's CRS; it may be empty."""
    settings = canvas.mapSettings()
    shown = settings.outputExtentToLayerExtent(image, settings.visibleExtent())
    shown = shown.intersect(image.extent())
    return shown if min(shown.width(), shown.height()) > pixel_size(image) / 100 else QgsRectangle()


class Overlay(QgsMapCanvasItem):
    """A picture that lies on the ground. It is no layer, so it never enters the project."""

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas)
        self._canvas = canvas
        self._picture = QImage()
        self._corners = QgsGeometry()
        self._crs = QgsCoordinateReferenceSystem()
        self._on_screen = QPolygonF()
        self.setZValue(_ABOVE_LAYERS)

    def set_picture(
        self, picture: QImage, transform: tuple[float, ...], crs: QgsCoordinateReferenceSystem
    ) -> None:
        """Show a picture whose pixels have this geotransform."""
        x, x_by_column, x_by_row, y, y_by_column, y_by_row = transform
        to_ground = QTransform(x_by_column, y_by_column, x_by_row, y_by_row, x, y)
        corners = [QgsPointXY(to_ground.map(corner)) for corner in _corners_of(picture)]
        self._picture = picture
        self._corners = QgsGeometry.fromPolylineXY(corners)
        self._crs = crs
        self.updatePosition()

    def remove(self) -> None:
        self._canvas.scene().removeItem(self)

    def updatePosition(self) -> None:
        self.prepareGeometryChange()
        line = moved(self._corners, self._crs, canvas_crs(self._canvas))
        corners = [] if line.isEmpty() else line.asPolyline()
        self._on_screen = QPolygonF([self.toCanvasCoordinates(each) for each in corners])
        self.update()

    def boundingRect(self) -> QRectF:
        return self._on_screen.boundingRect()

    def paint(self, painter: QPainter, *options: object) -> None:
        # Over the few kilometres of a preview, a change of CRS is as good as a perspective.
        to_screen = QTransform()
        if QTransform.quadToQuad(QPolygonF(_corners_of(self._picture)), self._on_screen, to_screen):
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, False)
            painter.setTransform(to_screen, True)
            painter.drawImage(0, 0, self._picture)


class Outline:
    """A line or the outline of a shape, with a dark edge so that it shows on any ground."""

    def __init__(self, canvas: QgsMapCanvas, colour: str) -> None:
        self._canvas = canvas
        self._band = QgsRubberBand(canvas, QgsWkbTypes.GeometryType.PolygonGeometry)
        self._band.setStrokeColor(QColor(colour))
        self._band.setSecondaryStrokeColor(QColor("black"))
        self._band.setFillColor(QColor(0, 0, 0, 0))
        self._band.setWidth(2)

    def show(self, shape: QgsGeometry, crs: QgsCoordinateReferenceSystem) -> None:
        self._band.setToGeometry(moved(shape, crs, canvas_crs(self._canvas)), None)

    def show_around(self, shape: QgsGeometry, crs: QgsCoordinateReferenceSystem) -> None:
        """Show a box around a shape, clear of it, so that even a single pixel is not covered."""
        box = moved(shape, crs, canvas_crs(self._canvas)).boundingBox()
        box.grow(_CLEARANCE * self._canvas.mapUnitsPerPixel())
        self._band.setToGeometry(QgsGeometry.fromRect(box), None)

    def tint(self, colour: str) -> None:
        fill = QColor(colour)
        fill.setAlpha(110)
        self._band.setFillColor(fill)
        self._band.update()

    def clear(self) -> None:
        self._band.reset(QgsWkbTypes.GeometryType.PolygonGeometry)

    def remove(self) -> None:
        self._canvas.scene().removeItem(self._band)


def _corners_of(picture: QImage) -> list[QPointF]:
    width = picture.width()
    height = picture.height()
    return [QPointF(0, 0), QPointF(width, 0), QPointF(width, height), QPointF(0, height)]
