"""Stepping through a reference sample, with all that could sway the answer hidden."""

from __future__ import annotations

import math
from collections.abc import Sequence

from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsMapLayer,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.gui import QgsMapCanvas

from ...algorithms.common.layers import is_null
from ...core.methods.accuracy.stratified import margin_so_far
from ...core.storage.formats.sample import LABEL, MAPPED, POINT, STRATUM, STRATUM_PIXELS
from .classes import LabelClass
from .edits import apply_edits, changed
from .geometry import canvas_crs, moved, pixel_size, zoom_to
from .stepping import Stepper

# It counts as no class, and unlike an empty cell it shows that the point has been seen.
CANNOT_TELL = "?"
# With fewer points than this, a margin is mostly luck.
_FEWEST_FOR_MARGIN = 20
_PIXELS_SHOWN = 70


class Checker(Stepper):
    """Goes through a sample's points in their order, from the first that has no answer."""

    skip_text = "Cannot tell"
    blind = True

    def __init__(
        self,
        canvas: QgsMapCanvas,
        sample: QgsVectorLayer,
        image: QgsRasterLayer,
        hidden: Sequence[QgsMapLayer],
    ) -> None:
        super().__init__(canvas, hidden)
        self._sample = sample
        self._image = image
        self._points = sorted(sample.getFeatures(), key=lambda each: each[POINT])
        self._position = self._next_open(0)
        self._zoomed = False
        self._first_view = canvas.extent(), canvas_crs(canvas)

    def answer(self, entry: LabelClass) -> None:
        self._write(entry.name)

    def skip(self) -> None:
        self._write(CANNOT_TELL)

    def uses_any(self, layer_ids: list[str]) -> bool:
        return self._sample.id() in layer_ids

    def _write(self, text: str) -> None:
        point = self._sample.getFeature(self._points[self._position].id())
        apply_edits(self._sample, LABEL, [changed(point, LABEL, text)])
        had_answer = not is_null(point[LABEL])
        self._points[self._position][LABEL] = text
        following = self._position + 1
        # Someone who has gone back several points may mean to correct them all.
        stays_near = had_answer and following < len(self._points)
        self._position = following if stays_near else self._next_open(following)
        self._show()

    def _next_open(self, start: int) -> int:
        """Return the first point from here on with no answer, or else before; past all if none."""
        order = [*range(start, len(self._points)), *range(start)]
        return next((n for n in order if is_null(self._points[n][LABEL])), len(self._points))

    def _zoom_back(self) -> None:
        extent, crs = self._first_view
        if self._zoomed and crs == canvas_crs(self._canvas):
            self._canvas.setExtent(extent)
            self._canvas.refresh()

    def _show(self) -> None:
        if self._position >= len(self._points):
            self._zoom_back()
            self.ended.emit(f"{progress_of(self._points)} Report gives the figures.")
            return
        point = self._points[self._position]
        centre = moved(point.geometry(), self._sample.crs(), self._image.crs())
        side = pixel_size(self._image)
        square = QgsGeometry.fromRect(QgsRectangle.fromCenterAndSize(centre.asPoint(), side, side))
        if self._zoomed:  # The user may have chosen another scale since.
            settings = self._canvas.mapSettings()
            self._canvas.setCenter(settings.layerToMapCoordinates(self._image, centre.asPoint()))
            self._canvas.refresh()
        else:
            zoom_to(self._canvas, square, self._image, _PIXELS_SHOWN)
            self._zoomed = True
        self._outline.show_around(square, self._image.crs())
        answer = "cannot tell" if point[LABEL] == CANNOT_TELL else point[LABEL]
        earlier = "" if is_null(answer) else f" You said: {answer}."
        self.asked.emit(
            f"Point {point[POINT]}: press the key of the class in the yellow square.{earlier} "
            f"{progress_of(self._points)}"
        )


def progress_of(points: Sequence[QgsFeature]) -> str:
    """Say how many points are left, and the margin of the overall accuracy so far."""
    left = sum(is_null(point[LABEL]) for point in points)
    right = [
        None if is_null(each[LABEL]) or each[LABEL] == CANNOT_TELL else each[LABEL] == each[MAPPED]
        for each in points
    ]
    margin = math.nan
    if len(right) - right.count(None) >= _FEWEST_FOR_MARGIN:
        strata, pixels = ([point[name] for point in points] for name in (STRATUM, STRATUM_PIXELS))
        margin = margin_so_far(strata, pixels, right)
    so_far = f" The accuracy has a margin of ±{margin:.1f} points." if margin > 0 else ""
    return f"{left:,} left.{so_far}"


def points_left(sample: QgsVectorLayer) -> int:
    request = QgsFeatureRequest().setFilterExpression(f'"{LABEL}" IS NULL')
    return sum(1 for _ in sample.getFeatures(request))
