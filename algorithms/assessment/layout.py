"""Arranging a map, its legend and its notes on a page, as ordinary items of a QGIS layout.

Lengths are in millimetres, and the sizes of type in points.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from itertools import count, product
from typing import Any, NamedTuple

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsDistanceArea,
    QgsLayoutItem,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemPicture,
    QgsLayoutItemScaleBar,
    QgsLayoutMeasurement,
    QgsLayoutPoint,
    QgsLayoutSize,
    QgsLayoutUtils,
    QgsLegendRenderer,
    QgsLegendStyle,
    QgsMapLayer,
    QgsMapLayerLegendUtils,
    QgsPointXY,
    QgsPrintLayout,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
    QgsTextFormat,
    QgsUnitTypes,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QPointF, QRectF, QSizeF, Qt
from qgis.PyQt.QtGui import QColor, QFont, QTextLayout, QTextOption

_A4 = QSizeF(297, 210)
_MARGIN = 12
_GAP = 5
_POINT = 25.4 / 72
_LINE_SPACING = 1.35
# Under the map, for its scale bar and north arrow.
_STRIP = 13
_LEAST_STRIP = 50
_LONGEST_BAR = 55
_INSET = 48
_WIDEST_COLUMN = 70
_SWATCH = QSizeF(6, 3.6)
# A legend that would leave the map less of the page than this needs a larger page.
_LEAST_FOR_MAP = 0.5
_MOST_IN_LARGE_TYPE = 16
# A map in degrees looks stretched, and one UTM zone serves for so many of them.
_WIDEST_FOR_UTM = 12
_NORTH_ARROW = ":/images/north_arrows/layout_default_north_arrow.svg"


class Sheet(NamedTuple):
    """What goes on a page. The labels are those of the first classes of the map's palette."""

    title: str
    classes: QgsRasterLayer
    extent: QgsRectangle
    image: QgsRasterLayer | None
    zones: QgsVectorLayer | None
    legend_title: str
    labels: Sequence[str]
    notes: Sequence[str]

    @property
    def layers(self) -> list[QgsMapLayer]:
        return [each for each in (self.zones, self.classes, self.image) if each is not None]


class _Plan(NamedTuple):
    """A page, how its legend is set, and where its parts go."""

    page: QSizeF
    columns: int
    column_width: float
    title: QRectF
    frame: QRectF
    legend: QRectF
    inset: QRectF
    notes: QRectF


def lay_out(project: QgsProject, sheet: Sheet) -> QgsPrintLayout:
    """Make the layout that shows the map largest, on the smallest page that holds its legend."""
    layout = QgsPrintLayout(project)
    layout.initializeDefaults()
    crs = drawing_crs(sheet.classes)
    extent = sheet.extent
    if crs != sheet.classes.crs():
        extent = QgsCoordinateTransform(sheet.classes.crs(), crs, project).transformBoundingBox(
            extent
        )
    legend = _legend(layout, sheet)
    shape = QSizeF(extent.width(), extent.height())
    by_page = (list(_plans(sheet, legend, shape, _A4 * 2 ** (n / 2))) for n in count())
    plans = next(filter(None, by_page))
    # The first have fewer columns and so fewer broken names, which is worth a little of the map.
    plan = next(p for p in plans if p.frame.width() >= 0.95 * max(q.frame.width() for q in plans))
    layout.pageCollection().page(0).setPageSize(
        QgsLayoutSize(plan.page.width(), plan.page.height())
    )
    frame = _add_map(layout, "Map", sheet.layers, crs, extent, plan.frame)
    layout.setReferenceMap(frame)
    _set_columns(legend, sheet, plan.columns, plan.column_width)
    legend.setLinkedMap(frame)
    _put(legend, plan.legend)
    _add_label(layout, "Title", sheet.title, text_format(18, bold=True), plan.title)
    _add_label(layout, "Notes", "\n".join(sheet.notes), text_format(8), plan.notes)
    if sheet.image is not None:
        _add_map(layout, "Image", [sheet.image], crs, extent, plan.inset)
    _add_scale_bar(layout, frame, plan.frame, sheet.classes)
    if crs.isValid():
        _add_north_arrow(layout, frame, plan.frame)
    layout.undoStack().stack().clear()
    return layout


def drawing_crs(layer: QgsRasterLayer) -> QgsCoordinateReferenceSystem:
    """Return a layer's own CRS, or the UTM zone of a small map that is in degrees."""
    extent = layer.extent()
    centre = extent.center()
    is_small = max(extent.width(), extent.height()) < _WIDEST_FOR_UTM and abs(centre.y()) < 80
    if not (layer.crs().isGeographic() and is_small):
        return layer.crs()
    zone = int((centre.x() + 180) // 6) % 60 + 1
    return QgsCoordinateReferenceSystem(f"EPSG:{(32600 if centre.y() >= 0 else 32700) + zone}")


def text_format(size: float, bold: bool = False, halo: bool = False) -> QgsTextFormat:
    font = QFont()
    font.setPointSizeF(size)
    font.setBold(bold)
    text = QgsTextFormat.fromQFont(font)
    text.buffer().setEnabled(halo)
    text.buffer().setSize(0.7)
    return text


def _plans(
    sheet: Sheet, legend: QgsLayoutItemLegend, shape: QSizeF, size: QSizeF
) -> Iterator[_Plan]:
    """Yield the ways to fit a page of this size: either way up, with the legend beside or below."""
    inset = QSizeF(0, 0) if sheet.image is None else _fitted(shape, _INSET, _INSET)
    room = inset if inset.isEmpty() else inset + QSizeF(_GAP, _GAP)
    for page, is_beside in product((size, size.transposed()), (True, False)):
        width = page.width() - 2 * _MARGIN
        title = QRectF(_MARGIN, _MARGIN, width, _height([sheet.title], 18, width, bold=True))
        notes = QRectF(_MARGIN, 0, width, _height(sheet.notes, 8, width))
        notes.moveBottom(page.height() - _MARGIN)
        top = title.bottom() + _GAP / 2
        height = notes.top() - _GAP / 2 - top
        across = width * (1 - _LEAST_FOR_MAP) if is_beside else width - room.width()
        for columns in range(1, min(int(across // 35), -(-len(sheet.labels) // 3)) + 1):
            column_width = min(across / columns, _WIDEST_COLUMN) if is_beside else across / columns
            key = _set_columns(legend, sheet, columns, column_width)
            if is_beside:
                free = QSizeF(width - max(key.width(), inset.width()) - _GAP, height)
                fits = key.height() + room.height() <= height
            else:
                free = QSizeF(width, height - max(key.height(), inset.height()) - _GAP / 2)
                fits = free.height() >= _LEAST_FOR_MAP * height
            if not fits or key.width() > across:
                continue
            frame = QRectF(
                QPointF(_MARGIN, top), _fitted(shape, free.width(), free.height() - _STRIP)
            )
            if is_beside:
                first = QRectF(QPointF(_MARGIN + max(frame.width(), _LEAST_STRIP) + _GAP, top), key)
                second = QRectF(first.bottomLeft() + QPointF(0, _GAP), inset)
            else:
                first = QRectF(frame.bottomLeft() + QPointF(0, _STRIP + _GAP / 2), key)
                left = max(frame.right() - inset.width(), first.right() + _GAP)
                second = QRectF(QPointF(left, first.top()), inset)
            yield _Plan(page, columns, column_width, title, frame, first, second, notes)


def _fitted(shape: QSizeF, width: float, height: float) -> QSizeF:
    return shape.scaled(width, height, Qt.AspectRatioMode.KeepAspectRatio)


def _new(kind: Any, layout: QgsPrintLayout, name: str) -> Any:
    """Make an item that the layout owns. One that outlived its layout would crash QGIS."""
    item = kind(layout)
    layout.addLayoutItem(item)
    item.setId(name)
    return item


def _put(item: QgsLayoutItem, place: QRectF) -> None:
    item.attemptResize(QgsLayoutSize(place.width(), place.height()))
    item.attemptMove(QgsLayoutPoint(place.left(), place.top()))


def _add_map(
    layout: QgsPrintLayout,
    name: str,
    layers: list[QgsMapLayer],
    crs: QgsCoordinateReferenceSystem,
    extent: QgsRectangle,
    place: QRectF,
) -> QgsLayoutItemMap:
    item = _new(QgsLayoutItemMap, layout, name)
    _put(item, place)
    item.setCrs(crs)
    item.setLayers(layers)
    item.setKeepLayerSet(True)
    item.setDrawAnnotations(False)
    item.zoomToExtent(extent)
    item.setFrameEnabled(True)
    item.setFrameStrokeWidth(QgsLayoutMeasurement(0.2))
    return item


def _add_label(
    layout: QgsPrintLayout, name: str, text: str, look: QgsTextFormat, place: QRectF
) -> None:
    label = _new(QgsLayoutItemLabel, layout, name)
    label.setText(_inert(text))
    if hasattr(label, "setTextFormat"):  # From QGIS 3.24.
        label.setTextFormat(look)
    else:
        label.setFont(look.toQFont())
    label.setHAlign(Qt.AlignmentFlag.AlignLeft)
    _put(label, place)


def _inert(text: str) -> str:
    """Break up whatever QGIS would evaluate, by giving its first sign as a quoted literal."""
    return re.sub(r"\[(?=%)|\$(?=CURRENT_DATE)", r"[%'\g<0>'%]", text)


def _legend(layout: QgsPrintLayout, sheet: Sheet) -> QgsLayoutItemLegend:
    """Make a legend of the classes alone, without the layer's name or its band's."""
    legend = _new(QgsLayoutItemLegend, layout, "Legend")
    legend.setAutoUpdateModel(False)
    root = legend.model().rootGroup()
    root.clear()
    node = root.addLayer(sheet.classes)
    QgsLegendRenderer.setNodeLegendStyle(node, QgsLegendStyle.Style.Hidden)
    first = len(legend.model().layerLegendNodes(node)) - len(sheet.classes.renderer().classes())
    QgsMapLayerLegendUtils.setLegendNodeOrder(node, list(range(first, first + len(sheet.labels))))
    styles = QgsLegendStyle.Style
    for style in (styles.Title, styles.SymbolLabel):
        look = text_format(_label_size(sheet), bold=style == styles.Title)
        if hasattr(QgsLegendStyle, "setTextFormat"):  # From QGIS 3.30.
            legend.rstyle(style).setTextFormat(look)
        else:
            legend.setStyleFont(style, look.toQFont())
    legend.setStyleMargin(styles.Symbol, QgsLegendStyle.Side.Top, _label_size(sheet) / 5)
    legend.setStyleMargin(styles.Title, QgsLegendStyle.Side.Bottom, 1)
    legend.setSymbolWidth(_SWATCH.width())
    legend.setSymbolHeight(_SWATCH.height())
    legend.setRasterStrokeColor(QColor("#555555"))
    legend.setRasterStrokeWidth(0.1)
    legend.setBoxSpace(0)
    legend.setColumnSpace(_GAP)
    legend.setSplitLayer(True)
    legend.setWrapString("\n")
    return legend


def _set_columns(legend: QgsLayoutItemLegend, sheet: Sheet, columns: int, width: float) -> QSizeF:
    """Set a legend in columns of at most this width, and return the size that it then has."""
    (node,) = legend.model().rootGroup().findLayers()
    size = _label_size(sheet)
    for position, label in zip(QgsMapLayerLegendUtils.legendNodeOrder(node), sheet.labels):
        lines = _wrapped(label, size, width - _SWATCH.width() - _GAP - 2)
        QgsMapLayerLegendUtils.setLegendNodeUserLabel(node, position, _inert("\n".join(lines)))
    legend.model().refreshLayerLegend(node)
    legend.setTitle("\n".join(_wrapped(sheet.legend_title, size, columns * width, bold=True)))
    legend.setColumnCount(columns)
    context = QgsLayoutUtils.createRenderContextForLayout(legend.layout(), None)
    context.setFlag(Qgis.RenderContextFlag.ApplyScalingWorkaroundForTextRendering)  # As in drawing.
    return QgsLegendRenderer(legend.model(), legend.legendSettings()).minimumSize(context)


def _label_size(sheet: Sheet) -> float:
    return 9 if len(sheet.labels) <= _MOST_IN_LARGE_TYPE else 7.5


def _height(paragraphs: Sequence[str], size: float, width: float, bold: bool = False) -> float:
    # A label wraps itself, and may do so a little sooner.
    lines = sum(len(_wrapped(each, size, 0.97 * width, bold)) for each in paragraphs)
    return lines * size * _POINT * _LINE_SPACING + 1


def _wrapped(text: str, size: float, width: float, bold: bool = False) -> list[str]:
    """Break text into lines by the rules of its script. A legend does not do that itself."""
    font = text_format(size, bold).toQFont()
    font.setPixelSize(100)
    option = QTextOption()
    option.setWrapMode(QTextOption.WrapMode.WrapAtWordBoundaryOrAnywhere)
    paragraph = QTextLayout(text, font)
    paragraph.setTextOption(option)
    paragraph.beginLayout()
    units = text.encode("utf-16-le")  # Qt counts in these.
    lines = []
    while (line := paragraph.createLine()).isValid():
        line.setLineWidth(100 * width / (size * _POINT))
        part = units[2 * line.textStart() :][: 2 * line.textLength()]
        lines.append(part.decode("utf-16-le").rstrip(" "))
    paragraph.endLayout()
    return lines


def _add_scale_bar(
    layout: QgsPrintLayout, frame: QgsLayoutItemMap, place: QRectF, layer: QgsRasterLayer
) -> None:
    """Add a bar that is true at the map's centre, or one in pixels if it is not on the Earth."""
    metres = _metres_in_unit(frame)
    in_unit = metres or 1 / layer.rasterUnitsPerPixelX()
    longest = min(_LONGEST_BAR, max(place.width() / 2, 25))
    most = longest / 2 * frame.extent().width() / place.width() * in_unit
    power = 10 ** math.floor(math.log10(most))
    segment = max(each * power for each in (1, 2, 5) if each * power <= most)
    name, multiple = ("pixels", 1) if not metres else ("km", 1000) if segment >= 500 else ("m", 1)
    bar = _new(QgsLayoutItemScaleBar, layout, "Scale bar")
    bar.setLinkedMap(frame)
    units = QgsUnitTypes.DistanceUnit
    # QGIS's own metres are a projection's, unless the project has an ellipsoid.
    is_true = abs(metres - 1) < 0.01
    in_unit = 1 if is_true else in_unit
    bar.setUnits(units.DistanceMeters if is_true else units.DistanceUnknownUnit)
    bar.setNumberOfSegmentsLeft(0)
    bar.setNumberOfSegments(2)
    bar.setUnitsPerSegment(segment / in_unit)
    bar.setMapUnitsPerScaleBarUnit(multiple / in_unit)
    bar.setUnitLabel(name)
    bar.setTextFormat(text_format(8))
    bar.setHeight(1.6)
    bar.setLabelBarSpace(1)
    bar.setBoxContentSpace(0)
    _put(bar, QRectF(place.left(), place.bottom() + 3, 0, 0))
    bar.resizeToMinimumWidth()


def _metres_in_unit(frame: QgsLayoutItemMap) -> float:
    """Measure a map's unit on the ground, across its centre; 0 if it is not on the Earth."""
    ruler = QgsDistanceArea()
    ruler.setSourceCrs(frame.presetCrs(), frame.layout().project().transformContext())
    centre = frame.extent().center()
    step = frame.extent().width() / 100
    if not (frame.presetCrs().isValid() and ruler.setEllipsoid("WGS84")):
        return 0
    try:
        metres = ruler.measureLine(centre, QgsPointXY(centre.x() + step, centre.y())) / step
    except QgsCsException:
        return 0
    return float(metres) if math.isfinite(metres) else 0


def _add_north_arrow(layout: QgsPrintLayout, frame: QgsLayoutItemMap, place: QRectF) -> None:
    arrow = _new(QgsLayoutItemPicture, layout, "North arrow")
    arrow.setPicturePath(_NORTH_ARROW)
    side = _STRIP - 3
    bar = layout.itemById("Scale bar").sceneBoundingRect()
    left = max(place.right() - side, bar.right() + 1)
    _put(arrow, QRectF(left, place.bottom() + 2, side, side))
    arrow.setLinkedMap(frame)
    arrow.setNorthMode(QgsLayoutItemPicture.NorthMode.TrueNorth)
