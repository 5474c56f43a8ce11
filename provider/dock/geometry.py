"""Taking shapes between the canvas, the image and a layer, which may each have their own CRS."""

from __future__ import annotations

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsGeometry,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
)
from qgis.gui import QgsMapCanvas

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
