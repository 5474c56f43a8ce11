"""The live map of a work: the fields under the cursor, and the preview of the part in view."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY, QgsRasterLayer, QgsRectangle
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QObject, QTimer
from qgis.PyQt.QtGui import QImage

from ... import core
from ...algorithms.common.layers import file_of, raster_of
from ...core.operations.common.colour_bands import ColourComposite
from ...core.storage.work.contents import STUDY_AREA, TRAINING, Contents, LabelClass
from ...core.storage.work.files import stamp_of
from .canvas import Overlay, part_in_view, pixel_size
from .mapper import Mapper
from .sources import training_of
from .worker import background

# Of a wider view, only the middle is mapped, so that a preview never takes long.
_MOST_PIXELS_ACROSS = 1600
# A zoom by the wheel moves the view many times in a row.
_STILL_MILLISECONDS = 120


class _Image:
    """An image as it was when this was made. Whichever thread needs its live map first opens it."""

    def __init__(self, layer: QgsRasterLayer) -> None:
        self.state = _state_of(layer)
        self._live: core.LiveMap | None = None
        self._opening = threading.Lock()

    @property
    def is_open(self) -> bool:
        return self._live is not None

    def live(self, run: core.Run) -> core.LiveMap:
        with self._opening:
            self._live = self._live or core.LiveMap(self.state[0], run=run)
            return self._live


class _View(NamedTuple):
    """All that the pictures of a preview depend on, besides the training."""

    extent: tuple[float, ...]
    detail: float | None
    colours: Mapping[int, tuple[str, bool]]
    settled: bool


class _Pictures(NamedTuple):
    """A preview of all its classes, and of those that the model is unsure of."""

    whole: QImage
    unsure: QImage
    transform: tuple[float, ...]


class Preview(QObject):
    """Trains, maps the view and settles in turn, and drops any of that once it is out of date.

    map: the live map, once it has been trained on the labels as they are now.
    composites: the ways to show the image, once they are known.
    """

    def __init__(self, mapper: Mapper, canvas: QgsMapCanvas) -> None:
        super().__init__()
        self.map: core.LiveMap | None = None
        self.composites: Mapping[str, ColourComposite] = {}
        self._mapper = mapper
        self._work = work = mapper.work
        self._canvas = canvas
        self._overlay = Overlay(canvas)
        self._pictures: _Pictures | None = None
        self._trained_on: object = None
        self._viewed: _View | None = None
        self._may_settle = False
        # Each has its own queue, so that a view never waits for a training.
        self._opener = work.new_worker()
        self._trainer = work.new_worker()
        self._viewer = work.new_worker()
        self._view_still = QTimer(
            self, singleShot=True, interval=_STILL_MILLISECONDS, timeout=work.changed
        )
        self._reopen()
        self._connections = [
            canvas.extentsChanged.connect(self._view_still.start),
            # Nothing but reloading a virtual raster tells that its sources have changed.
            work.image.dataProvider().dataChanged.connect(self._reopen),
        ]

    @property
    def is_training(self) -> bool:
        return self._trainer.busy

    @property
    def live(self) -> Callable[[core.Run], core.LiveMap]:
        """A function for a worker, which gives the image's live map though it be untrained."""
        return self._image.live

    @property
    def status(self) -> str:
        """Say how far the preview has come."""
        settings = self._work.settings
        if self._opener.busy and not self._image.is_open:
            return "Reading the image…"
        if self.map is None or not settings.preview:
            return "Training…" if self.map is None and self.is_training else ""
        if self._viewer.busy and settings.pretrained:
            return "Mapping. New ground takes the network a while…"
        shown = part_in_view(self._canvas, self._work.image)
        if max(shown.width(), shown.height()) > self._widest:
            return "Only the middle is shown. Zoom in, or pan."
        if settings.unsure_only:
            return "Only the least sure ground is coloured."
        if self.is_training or self._viewer.busy:
            return "Refining…"
        return "The final map will be like this." if self.map.settled else ""

    def field_finder(self, point: QgsPointXY) -> Callable[[core.Run], QgsGeometry]:
        """Return a function for a worker, which finds the field at a point in the image's CRS."""
        image = self._image
        place = point.x(), point.y(), self._work.settings.field_size
        return lambda run: QgsGeometry.fromWkt(image.live(run).field_at(*place, run=run))

    def check_image(self) -> None:
        """Open the image again if its file has been written, or its CRS or nodata has changed."""
        if self._work.image.isValid() and _state_of(self._work.image) != self._image.state:
            self._reopen()

    def follow(self) -> None:
        """Begin whatever is the next thing to do for the work as it now is."""
        work = self._work
        weights = self._mapper.weights if work.settings.pretrained else None
        contents = work.contents
        # With an existing map, a class can be merged or deleted though it has no area.
        codes = work.existing and {code: each.code for code, each in contents.by_code.items()}
        tables = contents.rows(TRAINING), contents.rows(STUDY_AREA)
        inputs = self._image, tables, weights, work.existing, codes
        if inputs != self._trained_on:
            self._trained_on = inputs
            self.map = self._viewed = None
            self._viewer.cancel()
            self._trainer.cancel()
            if work.can_train:
                self._trainer.start(self._train(self._image, work.contents, weights))
        elif self.map is not None:
            self._go_on(self.map)
        if self.map is None and not (work.can_train and self.is_training):
            self._pictures = None
        self._draw()

    def remove(self) -> None:
        for connection in self._connections:
            QObject.disconnect(connection)
        self._view_still.stop()
        for worker in (self._opener, self._trainer, self._viewer):
            worker.cancel()
        self._overlay.remove()

    @property
    def _widest(self) -> float:
        return _MOST_PIXELS_ACROSS * pixel_size(self._work.image)

    def _reopen(self) -> None:
        self._image = _Image(self._work.image)
        self._pictures = None
        self._opener.restart(self._open(self._image))

    def _go_on(self, live: core.LiveMap) -> None:
        view = self._view(live)
        if view != self._viewed and not self._view_still.isActive():
            self._viewed = view
            self._viewer.cancel()
            if view is not None:
                self._viewer.start(self._map_view(live, view))
        # Settling waits for the quick preview, with which it would share the processor.
        if self._may_settle and not self._viewer.busy:
            self._may_settle = False
            self._trainer.start(self._settle(live))

    def _view(self, live: core.LiveMap) -> _View | None:
        work = self._work
        shown = part_in_view(self._canvas, work.image)
        if shown.isEmpty() or not work.settings.preview:
            return None
        middle = QgsRectangle.fromCenterAndSize(shown.center(), self._widest, self._widest)
        extent = shown.intersect(middle).toRectF().getCoords()
        colours = {code: _colour_of(each) for code, each in work.contents.by_code.items()}
        return _View(extent, work.settings.detail, colours, live.settled)

    def _draw(self) -> None:
        settings = self._work.settings
        self._overlay.setVisible(self._pictures is not None and settings.preview)
        self._overlay.setOpacity(settings.opacity / 100)
        if self._pictures is not None:
            picture = self._pictures.unsure if settings.unsure_only else self._pictures.whole
            self._overlay.set_picture(picture, self._pictures.transform, self._work.image.crs())

    async def _open(self, image: _Image) -> None:
        self.composites = await background(lambda run: image.live(run).colour_composites(run=run))
        self._work.changed.emit()
        await background(lambda run: image.live(run).prepare(run=run))

    async def _train(self, image: _Image, contents: Contents, weights: Path | None) -> None:
        existing = self._work.existing

        def train(run: core.Run) -> core.LiveMap:
            training = training_of(contents, existing, self._work.image_name)._asdict()
            image.live(run).train(**training, pretrained=bool(weights), weights=weights, run=run)
            return image.live(run)

        self.map = await background(train)
        self._may_settle = True

    async def _settle(self, live: core.LiveMap) -> None:
        await background(lambda run: live.settle(run=run))

    async def _map_view(self, live: core.LiveMap, view: _View) -> None:
        live.detail = view.detail
        self._pictures = await background(
            lambda run: _pictures_of(live.preview(view.extent, run=run), view.colours)
        )


def _state_of(layer: QgsRasterLayer) -> tuple[core.Raster, tuple[int, ...]]:
    return raster_of(layer, styled=False), stamp_of(Path(file_of(layer)))


def _colour_of(entry: LabelClass) -> tuple[str, bool]:
    return entry.colour, entry.transparent


def _pictures_of(preview: core.Preview, colours: Mapping[int, tuple[str, bool]]) -> _Pictures:
    """Draw a preview in the classes' present colours, which need no new training."""
    classes = (replace(each, colour=colours[each.code][0]) for each in preview.legend)
    preview = replace(preview, legend=core.Legend(tuple(classes)))
    whole = preview.rgba()
    if clear := [code for code, (_, transparent) in colours.items() if transparent]:
        whole[np.isin(preview.codes, clear), 3] = 0
    return _Pictures(_picture(whole), _picture(preview.rgba(True)), preview.transform)


def _picture(rgba: np.ndarray) -> QImage:
    rows, columns, _ = rgba.shape
    return QImage(rgba.tobytes(), columns, rows, 4 * columns, QImage.Format.Format_RGBA8888).copy()
