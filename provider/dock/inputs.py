"""The image and the training layer in use, and the live map that follows them."""

from __future__ import annotations

from qgis.core import (
    QgsField,
    QgsGeometry,
    QgsMapLayer,
    QgsPalettedRasterRenderer,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QObject, QTimer, pyqtBoundSignal, pyqtSignal

from ...algorithms.common.features import class_field
from ...core import FieldwiseError
from ...core.storage.formats.sample import STRATUM_PIXELS
from .files import CLASS_ATTRIBUTE, new_label_layer, training_template
from .geometry import moved
from .live import Live, Look
from .overlay import Overlay
from .state import Role, has_role, recalled, recalled_layer, remember
from .training import Training

# A zoom by the wheel moves the view many times in a row.
_STILL_MILLISECONDS = 120


class Inputs(QObject):
    """Holds the two layers, and lets go of either before it is removed.

    `leaving` comes before `live` or `training` is replaced, and `changed` after any change.
    """

    leaving = pyqtSignal()
    changed = pyqtSignal()
    labelled = pyqtSignal()
    renamed = pyqtSignal(str, str)
    trained = pyqtSignal()
    progressed = pyqtSignal(str)
    failed = pyqtSignal(str)
    warned = pyqtSignal(str)

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__()
        self.overlay = Overlay(canvas)
        self.live: Live | None = None
        self.layer: QgsVectorLayer | None = None
        self.training: Training | None = None
        self._canvas = canvas
        self._look = Look()
        self._view_still = QTimer(
            self, singleShot=True, interval=_STILL_MILLISECONDS, timeout=self._renew
        )

    @property
    def image(self) -> QgsRasterLayer | None:
        return self.live.image if self.live else None

    @property
    def can_train(self) -> bool:
        return bool(self.live and self.training and len(self.training.counts) > 1)

    def restore(self) -> None:
        """Take up the layers that the project was left with."""
        self._use_image(recalled_layer("image"))
        self._use_training(*_training_of(self.image))

    def let_go(self, patiently: bool = False) -> None:
        """Stop all work, and keep the project's record of the layers."""
        self._use_image(None, patiently)
        self._use_training(None)

    def choose_image(self, image: QgsRasterLayer | None) -> None:
        """Take an image, with the training that it last had, or else the present if that fits."""
        if image is self.image:
            return
        self._use_image(image)
        remember("image", image)
        layer, attribute = _training_of(image)
        if layer is None and self.training and _lies_on(self.training.layer, image):
            layer = self.training.layer
            attribute = self.training.attribute
        self.choose_training(layer, attribute)

    def choose_training(self, layer: QgsVectorLayer | None, attribute: str = "") -> None:
        self._use_training(layer, attribute)
        if self.image is not None:
            remember("training", layer, self.image)
            remember("attribute", self.training.attribute if self.training else "", self.image)

    def make_training(self) -> None:
        if self.image is None:
            raise FieldwiseError("Choose an image first.")
        self.choose_training(new_label_layer(self.image, Role.TRAINING))

    def add_attribute(self) -> None:
        """Give the training layer a text attribute for its classes."""
        if self.layer is None:
            return
        field = QgsField(training_template().fields().field(CLASS_ATTRIBUTE))
        if self.layer.isEditable():
            self.layer.addAttribute(field)
        else:
            self.layer.dataProvider().addAttributes([field])
        self.layer.updateFields()
        if self.layer.fields().lookupField(CLASS_ATTRIBUTE) < 0:
            raise FieldwiseError(f"'{self.layer.name()}' cannot be given another field.")
        self.choose_training(self.layer, CLASS_ATTRIBUTE)

    def set_look(self, look: Look) -> None:
        retrain = look.pretrained != self._look.pretrained
        self._look = look
        if self.live:
            self.live.set_look(look)
        if retrain:
            self._train()

    def finish_clicks(self) -> None:
        if self.live:
            self.live.finish_clicks()

    def on_view_changed(self) -> None:
        self._view_still.start()

    def on_removing(self, layer_ids: list[str]) -> None:
        if self.image is not None and self.image.id() in layer_ids:
            self._use_image(None)
        if self.layer is not None and self.layer.id() in layer_ids:
            self._use_training(None)

    def _use_image(self, image: QgsRasterLayer | None, patiently: bool = False) -> None:
        self.finish_clicks()
        self.leaving.emit()
        if self.live:
            for signal in _image_signals(self.live.image):
                signal.disconnect(self._on_image_changed)
            self.live.close(patiently)
        self.live = None
        if image is not None:
            self.live = Live(image, self._canvas, self.overlay, self._look)
            for name in ("trained", "progressed", "failed", "warned"):
                getattr(self.live, name).connect(getattr(self, name))
            for signal in _image_signals(image):
                signal.connect(self._on_image_changed)
        self._train()

    def _use_training(self, layer: QgsVectorLayer | None, attribute: str = "") -> None:
        self.finish_clicks()
        self.leaving.emit()
        if self.training:
            self.training.release()
        self.layer = layer
        self.training = None
        if layer is not None:
            known = layer.fields().lookupField(attribute) >= 0
            attribute = attribute if known else class_field(layer.fields())
        if layer is not None and attribute:
            self.training = Training(layer, attribute)
            self.training.changed.connect(self._on_training_changed)
            self.training.labelled.connect(self.labelled)
            self.training.renamed.connect(self.renamed)
        self._train()

    def _on_image_changed(self) -> None:
        if self.live and not self.live.is_current():
            self._use_image(self.live.image if is_image(self.live.image) else None)

    def _on_training_changed(self) -> None:
        if self.training and self.training.layer.fields().lookupField(self.training.attribute) < 0:
            self._use_training(self.layer)
        else:
            self._train()

    def _train(self) -> None:
        if self.live and self.training and self.can_train:
            self.live.train(self.training.snapshot(self.live.image))
        elif self.live:
            self.live.forget_training()
        self.changed.emit()

    def _renew(self) -> None:
        if self.live:
            self.live.renew()


def is_image(layer: QgsMapLayer | None) -> bool:
    """Say whether a layer is a raster file, and no class map. A palette of greys is an image's."""
    if not (isinstance(layer, QgsRasterLayer) and layer.isValid()):
        return False
    renderer = layer.renderer()
    palette = renderer.classes() if isinstance(renderer, QgsPalettedRasterRenderer) else []
    return layer.providerType() == "gdal" and not any(each.color.saturation() for each in palette)


def likeliest_image(selected: QgsMapLayer | None) -> QgsRasterLayer | None:
    """Return the selected layer if it is an image, and else the topmost with several bands."""
    images = list(filter(is_image, QgsProject.instance().layerTreeRoot().layerOrder()))
    several = (each for each in images if each.bandCount() > 1)
    return selected if is_image(selected) else next(several, images[0] if images else None)


def can_be_training(layer: QgsMapLayer) -> bool:
    """Say whether a layer may be offered. A map must not learn from the points that assess it."""
    is_sample = isinstance(layer, QgsVectorLayer) and STRATUM_PIXELS in layer.fields().names()
    return not (is_sample or has_role(layer, Role.CORRECTIONS))


def _training_of(image: QgsRasterLayer | None) -> tuple[QgsVectorLayer | None, str]:
    if image is None:
        return None, ""
    return recalled_layer("training", image), recalled("attribute", image)


def _lies_on(layer: QgsVectorLayer, image: QgsRasterLayer | None) -> bool:
    if image is None or layer.crs().isValid() != image.crs().isValid():
        return False
    box = moved(QgsGeometry.fromRect(layer.extent()), layer.crs(), image.crs())
    return bool(box.boundingBox().intersects(image.extent()))


def _image_signals(image: QgsRasterLayer) -> list[pyqtBoundSignal]:
    """A change of nodata has no signal of its own, but the layer is then drawn again."""
    return [image.crsChanged, image.dataSourceChanged, image.repaintRequested]
