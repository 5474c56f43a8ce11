"""One image's `core.LiveMap`, kept up with the training and the view."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from typing import NamedTuple

from qgis.core import QgsGeometry, QgsPointXY, QgsRasterLayer, QgsRectangle
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtGui import QImage

from ... import core
from ...algorithms.common.download import download
from ...algorithms.common.layers import raster_of
from .geometry import pixel_size
from .overlay import Overlay
from .worker import Worker

# Of a wider view, only the middle is mapped, so that a preview never takes long.
_MOST_PIXELS_ACROSS = 1600


class Look(NamedTuple):
    """How the preview is shown. A detail of None is chosen from the training."""

    showing: bool = True
    unsure_only: bool = False
    detail: float | None = None
    pretrained: bool = False


class _Rendered(NamedTuple):
    """A preview as two pictures: of all its classes, and of those that the model is unsure of."""

    whole: QImage
    unsure: QImage
    transform: tuple[float, ...]


class Live(QObject):
    """Trains, previews and settles in turn, and drops any of that once it is out of date.

    Its workers get no layer, but only what has been taken from one here. `trained` comes after
    the quick training, and again once it has settled.
    """

    progressed = pyqtSignal(str)
    trained = pyqtSignal()
    failed = pyqtSignal(str)
    warned = pyqtSignal(str)

    def __init__(
        self, image: QgsRasterLayer, canvas: QgsMapCanvas, overlay: Overlay, look: Look
    ) -> None:
        super().__init__()
        self.image = image
        self._raster = raster_of(image, styled=False)
        self._canvas = canvas
        self._overlay = overlay
        self._opened: Future[core.LiveMap] = Future()
        self._trained = False
        self._out_of_date = False
        self._look = look
        self._rendered: _Rendered | None = None
        # Each has a thread, so that an outline never waits for a training, nor a view for a score.
        self._workers = [Worker() for _ in range(4)]
        self._outliner, self._trainer, self._viewer, self._suggester = self._workers
        for worker in self._workers:
            worker.failed.connect(self.failed)
            worker.warned.connect(self.warned)
        self._trainer.failed.connect(self.forget_training)
        self._outliner.start(self._open, self._on_opened, kept=True)

    @property
    def map(self) -> core.LiveMap | None:
        """The live map, once it has been trained on the labels as they are now."""
        return self._opened.result() if self._trained and not self._out_of_date else None

    @property
    def busy(self) -> bool:
        return any(worker.busy for worker in self._workers)

    def is_current(self) -> bool:
        """Say whether the layer is still what was opened, with the same file, CRS and nodata."""
        return bool(self.image.isValid()) and raster_of(self.image, styled=False) == self._raster

    def find_field(
        self, point: QgsPointXY, size: int, done: Callable[[QgsGeometry], object], kept: bool
    ) -> None:
        """Find the field at a point in the image's CRS. A click's is `kept`, unlike a hover's."""
        x = point.x()
        y = point.y()
        self._outliner.start(
            lambda run: self._opened.result().field_at(x, y, size, run=run),
            lambda wkt: done(QgsGeometry.fromWkt(wkt)),
            kept,
        )

    def finish_clicks(self) -> None:
        self._outliner.finish()

    def train(self, areas: Callable[[], core.Areas]) -> None:
        """Train anew, on the areas that a function gives on the worker."""
        self._out_of_date = True
        self._viewer.cancel()
        pretrained = self._look.pretrained

        def work(run: core.Run) -> None:
            run = replace(run, download=self._download)
            self._opened.result().train(areas(), pretrained=pretrained, run=run)

        self._trainer.start(work, self._on_trained)
        self.progressed.emit("Training…")

    def forget_training(self) -> None:
        for worker in (self._trainer, self._viewer, self._suggester):
            worker.cancel()
        self._trained = False
        self._rendered = None
        self._overlay.clear()
        self.progressed.emit("")

    def suggest(
        self, size: int, seed: int, done: Callable[[list[core.SuggestedField]], object]
    ) -> None:
        self._suggester.start(
            lambda run: self._opened.result().suggest(size=size, seed=seed, run=run), done
        )

    def set_look(self, look: Look) -> None:
        before = self._look
        self._look = look
        self._draw()
        if look.detail != before.detail or look.showing != before.showing:
            self.renew()
        elif look != before and self.map is not None and not self._viewer.busy:
            self._go_on()

    def renew(self) -> None:
        """Map the view again, and then complete the training if that is still to do."""
        live = self.map
        if live is None:
            return
        live.detail = self._look.detail
        extent, _ = self._view()
        if not self._look.showing or extent.isEmpty():
            self._viewer.cancel()
            self._go_on()
            return
        if self._look.pretrained:
            self.progressed.emit("Mapping. New ground takes the network a while…")
        corners = extent.xMinimum(), extent.yMinimum(), extent.xMaximum(), extent.yMaximum()
        self._viewer.start(lambda run: _render(live.preview(corners, run=run)), self._on_rendered)

    def close(self, patiently: bool = False) -> None:
        self.forget_training()
        for worker in self._workers:
            worker.close(patiently)

    def _open(self, run: core.Run) -> None:
        try:
            self._opened.set_result(core.LiveMap(self._raster, run=run))
        except BaseException as error:
            self._opened.set_exception(error)
            raise

    def _download(self, url: str, receive: Callable[[bytes], None]) -> None:
        received = 0

        def counted(part: bytes) -> None:
            nonlocal received
            receive(part)
            received += len(part)
            self.progressed.emit(f"Downloading the network: {received / 1e6:.0f} MB…")

        download(url, counted)
        self.progressed.emit("Training…")

    def _on_opened(self, _: None) -> None:
        self._suggester.start(lambda run: self._opened.result().prepare(run=run), lambda _: None)

    def _on_trained(self, _: None) -> None:
        self._trained = True
        self._out_of_date = False
        self.renew()
        self.trained.emit()

    def _on_rendered(self, rendered: _Rendered) -> None:
        self._rendered = rendered
        self._draw()
        self._go_on()

    def _go_on(self) -> None:
        """Settle only once the quick preview is up, which would otherwise share the processor."""
        live = self._opened.result()
        if not (live.settled or self._trainer.busy):
            self._trainer.start(lambda run: live.settle(run=run), self._on_trained)
        final = live.settled and (not self._look.showing or not self._viewer.busy)
        state = "The final map will be like this." if final else "Refining…"
        if self._look.unsure_only:
            state = "Only the least sure ground is coloured."
        if self._view()[1]:
            state = "Only the middle is shown. Zoom in, or pan."
        self.progressed.emit(state if self._look.showing else "")

    def _draw(self) -> None:
        if self._rendered is None or not self._look.showing:
            self._overlay.clear()
        else:
            picture = self._rendered.unsure if self._look.unsure_only else self._rendered.whole
            self._overlay.set_picture(picture, self._rendered.transform, self.image.crs())

    def _view(self) -> tuple[QgsRectangle, bool]:
        """Return the part of the image to map, and whether more of it than that is in view."""
        settings = self._canvas.mapSettings()
        shown = settings.outputExtentToLayerExtent(self.image, settings.visibleExtent())
        shown = shown.intersect(self.image.extent())
        pixel = pixel_size(self.image)
        if min(shown.width(), shown.height()) < pixel / 100:
            return QgsRectangle(), False
        side = _MOST_PIXELS_ACROSS * pixel
        middle = QgsRectangle.fromCenterAndSize(shown.center(), side, side)
        return shown.intersect(middle), max(shown.width(), shown.height()) > side


def _render(preview: core.Preview) -> _Rendered:
    rows, columns = preview.codes.shape
    whole, unsure = (
        QImage(data, columns, rows, 4 * columns, QImage.Format.Format_RGBA8888).copy()
        for data in (preview.rgba(only).tobytes() for only in (False, True))
    )
    return _Rendered(whole, unsure, preview.transform)
