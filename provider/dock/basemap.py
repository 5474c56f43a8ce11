"""Use this view: saving what the canvas shows of a web basemap as an image that can be mapped.

The image is in the basemap's own CRS, so that its tiles are not warped. It is read from the
layer's provider, which knows nothing of the layer's opacity and style, or of other layers.
"""

from __future__ import annotations

import math
import re
from functools import partial
from pathlib import Path

import numpy as np
from qgis.core import (
    Qgis,
    QgsMapLayer,
    QgsRasterBlockFeedback,
    QgsRasterDataProvider,
    QgsRasterLayer,
    QgsRectangle,
    QgsSettings,
)
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtGui import QImage
from qgis.PyQt.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QDoubleSpinBox,
    QFormLayout,
    QProgressBar,
    QWidget,
)

from ...algorithms.common.layers import wkt_of
from ...core import FieldwiseError, Run
from ...core.methods.numerics.arrays import Array
from ...core.run import Job
from ...core.storage.imagery.bands import PRIMARIES
from ...core.storage.imagery.grid import Grid
from ...core.storage.imagery.ground import GroundAreas
from ...core.storage.outputs.staging import Outputs
from ...core.storage.outputs.writer import RasterFormat, writing
from ...core.storage.work.files import unused_path, writable
from .project import folders_for
from .widgets import plain_label
from .worker import Worker, background, log

_MOST_MEGAPIXELS = 100
# Few servers refuse a picture of this size, and it is a whole number of the file's blocks.
_PIECE = (1024, 1024)
_FORMAT = RasterFormat([*PRIMARIES, "alpha"], np.dtype(np.uint8), colours=PRIMARIES, alpha=True)
_DECIMALS = 3
_TERMS_SEEN = "fieldwise/basemap_terms_seen"
_TERMS = "Many providers' terms forbid saving or analysing their maps. Check that yours allows it."


def basemap_in_view(canvas: QgsMapCanvas) -> QgsRasterLayer | None:
    """Return the topmost XYZ, WMS or WMTS layer that the canvas shows."""
    basemaps = (each for each in canvas.layers() if _is_basemap(each))
    drawn = (each for each in basemaps if each.isInScaleRange(canvas.scale()))
    return next((each for each in drawn if not _extent_in_view(canvas, each).isEmpty()), None)


class _View:
    """The part of a basemap that is in view. It keeps no layer, which might be removed.

    metres: on the ground, in a unit of the basemap's CRS, at the middle of the view.
    pixel_size: in metres, of the screen, or of the tiles' zoom level that is nearest to that.
    """

    def __init__(self, canvas: QgsMapCanvas, layer: QgsRasterLayer) -> None:
        self.extent = _extent_in_view(canvas, layer)
        self.whole = _grid_over(layer.extent(), wkt_of(layer.crs()))
        self.levels = layer.dataProvider().nativeResolutions()
        self.metres = self.pixel_size = 1.0
        on_canvas = canvas.mapSettings().layerExtentToOutputExtent(layer, self.extent)
        if self.extent.isEmpty() or on_canvas.isEmpty():
            return
        screen = canvas.mapUnitsPerPixel() * math.sqrt(self.extent.area() / on_canvas.area())
        middle = QgsRectangle.fromCenterAndSize(self.extent.center(), screen, screen)
        if ground := GroundAreas.of(_grid_over(middle, self.whole.crs)):
            self.metres = math.sqrt(ground.largest_square_metres) / screen
        nearest = min(self.levels, key=lambda each: abs(math.log(each / screen)), default=screen)
        self.pixel_size = nearest * self.metres

    def grid(self, pixel_size: float) -> Grid:
        """Return the image's grid. At the size of a zoom level, it has the tiles' own pixels."""
        box = self.extent
        if box.isEmpty():
            raise FieldwiseError("The basemap is not in view. Move the map to it.")
        same = (n for n in self.levels if abs(n * self.metres - pixel_size) < 10**-_DECIMALS)
        whole = self.whole.with_pixel_size(next(same, pixel_size / self.metres))
        corners = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
        return whole.resampled(whole.covering(corners))


class BasemapDialog(QDialog):
    """Says how large the view will be as an image, and saves it.

    `saved` gives the new file's path, and a warning or "". The dialog has closed by then.
    """

    saved = pyqtSignal(str, str)

    def __init__(self, canvas: QgsMapCanvas, layer: QgsRasterLayer, parent: QWidget | None) -> None:
        super().__init__(parent, windowTitle="Use this view", minimumWidth=520)
        self._view = _View(canvas, layer)
        self._provider = layer.dataProvider().clone()
        # A layer may be named after its address, which may hold a key.
        self._name = "basemap" if re.search(r"[/=@?]|\w\.[a-z]", layer.name()) else layer.name()
        self._folder = writable(folders_for(layer))
        self._request = QgsRasterBlockFeedback()
        self._saved: tuple[str, str] | None = None
        self._worker = Worker()
        self._build()
        self._worker.progressed.connect(self.progress.setValue)
        self._worker.failed.connect(self._say)
        self._worker.ended.connect(self._on_ended)
        self._refresh()

    def reject(self) -> None:
        self._worker.cancel()
        self._request.cancel()  # Or the worker would wait for a server that does not answer.
        super().reject()

    def _build(self) -> None:
        self.pixel_size = QDoubleSpinBox(
            decimals=_DECIMALS, suffix=" m", toolTip="On the ground, at the middle of the view"
        )
        self.pixel_size.setRange(10**-_DECIMALS, 1e6)
        self.pixel_size.setStepType(QDoubleSpinBox.StepType.AdaptiveDecimalStepType)
        self.pixel_size.setValue(self._view.pixel_size)
        self.pixel_size.valueChanged.connect(self._refresh)
        self.image_size, self.file, self.message = (plain_label() for _ in range(3))
        self.terms = plain_label(_TERMS)
        self.progress = QProgressBar()
        kinds = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(kinds.Save | kinds.Cancel)
        buttons.accepted.connect(self._start)
        buttons.rejected.connect(self.reject)
        self.save = buttons.button(kinds.Save)
        form = QFormLayout(self)
        form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        form.addRow("Basemap", plain_label(self._name))
        form.addRow("Pixel size", self.pixel_size)
        form.addRow("Image", self.image_size)
        form.addRow("Save as", self.file)
        for widget in (self.terms, self.message, self.progress, buttons):
            form.addRow(widget)
        self.terms.setHidden(QgsSettings().value(_TERMS_SEEN, False, bool))
        self.progress.hide()

    def _refresh(self) -> None:
        try:
            self._plan()
        except FieldwiseError as error:
            self._say(str(error))
            self.save.setEnabled(False)
        else:
            self._say("")
            self.save.setEnabled(True)

    def _plan(self) -> tuple[Grid, Path]:
        """Show and return what would be saved now, or refuse it."""
        path = unused_path(self._folder, self._name, "view", ".tif")
        self.file.setText(str(path))
        grid = self._view.grid(self.pixel_size.value())
        megapixels = grid.window.size / 1e6
        self.image_size.setText(
            f"{grid.columns:,} × {grid.rows:,} pixels, {megapixels:,.1f} megapixels, "
            f"up to {math.ceil(4 * megapixels):,} MB"
        )
        if megapixels > _MOST_MEGAPIXELS:
            raise FieldwiseError(
                f"That is over the limit of {_MOST_MEGAPIXELS} megapixels. Choose a larger pixel "
                "size, or zoom in."
            )
        return grid, path

    def _say(self, message: str) -> None:
        self.message.setText(message)
        self.message.setVisible(bool(message))
        # Qt would leave room for the lines as they wrap in a far narrower dialog.
        self.resize(self.width(), self.heightForWidth(self.width()))

    def _start(self) -> None:
        self._request = _new_request()
        for cancel in (self._worker.cancel, self._request.cancel):
            self.destroyed.connect(cancel)  # It goes with its parent, without being rejected.
        self._worker.start(self._save())
        self._show_progress()
        self._say("")

    def _show_progress(self) -> None:
        self.progress.setValue(0)
        self.progress.setVisible(self._worker.busy)
        for widget in (self.pixel_size, self.save):
            widget.setEnabled(not self._worker.busy)

    async def _save(self) -> None:
        grid, path = self._plan()
        # The file is moved into place on this thread, so that no cancel can come after that.
        with Outputs([], log) as outputs:
            write = partial(_write, self._provider, self._request, grid, outputs.raster(path))
            warning = await background(write)
            if path.exists():
                raise FieldwiseError(f"Something else has made '{path.name}'. Save again.")
        self._saved = str(path), warning

    def _on_ended(self) -> None:
        self._show_progress()
        saved = self._saved
        self._saved = None
        if saved:
            QgsSettings().setValue(_TERMS_SEEN, True)
            self.accept()
            self.saved.emit(*saved)


def _new_request() -> QgsRasterBlockFeedback:
    """Return a feedback that QGIS can disconnect on the worker's thread without a deadlock.

    At its first disconnection, sip waits for Python's lock while Qt holds one that the GUI thread
    may need. It never does so again, so that first one is made here.
    """
    request = QgsRasterBlockFeedback()
    request.canceled.disconnect(request.canceled.connect(lambda: None))
    return request


def _is_basemap(layer: QgsMapLayer) -> bool:
    """Say whether a layer is of pictures from the web. Tiles can also hold heights."""
    is_web = layer.providerType() == "wms" and layer.isValid()
    return bool(is_web and layer.dataProvider().dataType(1) == Qgis.DataType.ARGB32)


def _extent_in_view(canvas: QgsMapCanvas, layer: QgsRasterLayer) -> QgsRectangle:
    """Return the box around the view, in the layer's CRS; it may be empty.

    `part_in_view` would take a pixel of a web layer in degrees to be a whole degree.
    """
    settings = canvas.mapSettings()
    shown = settings.visibleExtent()
    if settings.destinationCrs().isGeographic():  # What lies past the poles cannot be projected.
        shown = shown.intersect(QgsRectangle(-180, -89.9, 180, 89.9))
    return settings.outputExtentToLayerExtent(layer, shown).intersect(layer.extent())


def _grid_over(box: QgsRectangle, crs: str) -> Grid:
    return Grid(1, 1, (box.xMinimum(), box.width(), 0, box.yMaximum(), 0, -box.height()), crs)


def _write(
    provider: QgsRasterDataProvider,
    request: QgsRasterBlockFeedback,
    grid: Grid,
    path: Path,
    run: Run,
) -> str:
    """Write a basemap piece by piece, and return any warning."""
    job = Job(run)
    pieces = grid.window.split(_PIECE)
    missing = 0
    with writing(path, grid, _FORMAT) as writer:
        for done, piece in enumerate(pieces, 1):
            values = _drawn(provider, request, grid.resampled(piece))
            job.progress(done / len(pieces))
            missing += np.count_nonzero(values[3] == 0)
            writer.write(piece, values)
    if missing == grid.window.size:
        raise FieldwiseError(
            "The server sent nothing for this view. Check the connection, or choose a larger "
            "pixel size, since it may have no tiles so fine."
        )
    if not missing:
        return ""
    return (
        f"{missing:,} pixels ({missing / grid.window.size:.1%}) of the image are nodata, since "
        "the basemap's tiles are missing or transparent there."
    )


def _drawn(provider: QgsRasterDataProvider, request: QgsRasterBlockFeedback, grid: Grid) -> Array:
    """Have QGIS draw the red, green, blue and alpha of a grid. Alpha is either 0 or 255."""
    corners = grid.to_map(np.array([[0, grid.rows], [grid.columns, 0]], float))
    extent = QgsRectangle(*corners.ravel().tolist())
    block = provider.block(1, extent, grid.columns, grid.rows, request)
    image = block.image().convertToFormat(QImage.Format.Format_RGBA8888)
    if image.isNull():
        return np.zeros((4, *grid.shape), np.uint8)
    pixels = np.frombuffer(image.constBits().asstring(image.sizeInBytes()), np.uint8)
    values = pixels.reshape(*grid.shape, 4).transpose(2, 0, 1).copy()
    values[3, values[3] > 0] = 255
    return values
