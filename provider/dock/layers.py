"""The layers that show a work's files, and their group in the layer tree.

They are views, which the user may remove, restyle or duplicate. A layer is known by the file that
it shows, and nothing is ever written through one.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path

from qgis.core import (
    QgsDataProvider,
    QgsGeometry,
    QgsLayerTreeGroup,
    QgsLayerTreeLayer,
    QgsMapLayer,
    QgsPalettedRasterRenderer,
    QgsProject,
    QgsProviderRegistry,
    QgsRasterLayer,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtXml import QDomDocument

from ...algorithms.common.layers import file_of
from ...algorithms.common.project import PRINT_KEY, Origin
from ...core import FieldwiseError
from ...core.storage.work.contents import (
    CORRECTIONS,
    OBJECTS,
    REVIEW,
    STUDY_AREA,
    TRAINING,
    LabelClass,
    is_of_change,
)
from ...core.storage.work.files import CHANGE, MAP
from ..loading import arrange, hide_band_name, load_own_style
from .canvas import moved
from .sources import ROLE_OF_1_2

_NAMES = {
    TRAINING: "training",
    CORRECTIONS: "corrections",
    MAP: "class map",
    CHANGE: "change",
    REVIEW: "labels to review",
    STUDY_AREA: "study area",
    OBJECTS: "objects",
}
_GROUP_KEY = "fieldwise/image"
# A digest of the style that the dock last gave, so that the user's own lasts until classes change.
_STYLE_KEY = "fieldwise/style"


class Layers:
    """The layers of one image's work, by role: a table's name, `MAP` or `CHANGE`.

    paths: the file that each role's layer shows.
    """

    def __init__(self, image: QgsRasterLayer) -> None:
        self.image = image
        self.paths: dict[str, Path] = {}

    def of(self, role: str) -> QgsMapLayer | None:
        return next(iter(self._showing(role)), None)

    def all(self) -> list[QgsMapLayer]:
        return [layer for role in self.paths for layer in self._showing(role)]

    def show_table(self, role: str, path: Path, style: str, add: bool) -> None:
        """Show a table as its file now has it. A layer that was removed comes back if `add`."""
        for layer in self._pointed_at(role, path, add):
            layer.reload()
            if self._is_new_style(layer, style):
                document = QDomDocument()
                document.setContent(style)
                layer.importNamedStyle(document)
                layer.emitStyleChanged()
            layer.triggerRepaint()

    def show_map(self, path: Path, classes: Sequence[LabelClass]) -> None:
        for layer in self._pointed_at(MAP, path, add=True):
            if self._is_new_style(layer, repr(classes)):
                entries = [
                    QgsPalettedRasterRenderer.Class(each.code, _colour_of(each), each.name)
                    for each in classes
                ]
                renderer = QgsPalettedRasterRenderer(layer.dataProvider(), 1, entries)
                renderer.setOpacity(layer.opacity())
                layer.setRenderer(renderer)
                hide_band_name(layer, QgsProject.instance())
            layer.triggerRepaint()

    def show_change(self, path: Path, made_from: str) -> None:
        for layer in self._pointed_at(CHANGE, path, add=True):
            if self._is_new_style(layer, made_from):
                load_own_style(layer, str(path))
                hide_band_name(layer, QgsProject.instance())

    @contextmanager
    def without(self, role: str, stand_in: Path) -> Iterator[None]:
        """Have a map's layers let go of its file, which Windows could not otherwise replace."""
        layers = self._showing(role)
        paths = {layer.id(): self.paths[role] for layer in layers}
        for layer in layers:
            self._point(layer, stand_in)
        try:
            yield
        finally:
            for layer in filter(None, map(QgsProject.instance().mapLayer, paths)):
                self._point(layer, paths[layer.id()])

    def abandon(self, kept: Collection[str] = ()) -> None:
        """Leave the layers to the user, out of sight, but for those of some roles."""
        for role in self.paths.keys() - kept:
            self.set_visible(role, False)
            del self.paths[role]

    def require_no_edits(self, only_adding: bool) -> None:
        """Refuse to write under the user's unsaved edits, unless they cannot conflict."""
        for layer in self.all():
            if isinstance(layer, QgsVectorLayer) and layer.isEditable():
                locks_file = layer.dataProvider().transaction() is not None
                if layer.isModified() and (locks_file or not only_adding):
                    raise FieldwiseError(
                        f"Nothing was changed, since '{layer.name()}' has edits that are not "
                        "saved. Save or discard them with Toggle Editing, and try again."
                    )
                if locks_file:
                    layer.rollBack()

    def with_unsaved_edits(self) -> list[str]:
        return [e.name() for e in self.all() if isinstance(e, QgsVectorLayer) and e.isModified()]

    def is_visible(self, role: str) -> bool:
        return any(
            node is not None and node.isVisible() for node in map(_node, self._showing(role))
        )

    def set_visible(self, role: str, visible: bool) -> None:
        for layer in self._showing(role)[: 1 if visible else None]:
            set_visible(layer.id(), visible)

    def bring_into_view(self) -> None:
        """Tick the image's group, and untick the rasters and other images' groups that hide it."""
        if (node := _node(self.image)) is None:
            return
        node.setItemVisibilityCheckedParentRecursive(True)
        own = [layer.id() for layer in self.all()]
        for layer in self._above():
            hides = isinstance(layer, QgsRasterLayer) and layer.id() not in own
            if hides and (above := _node(layer)) and above.isVisible() and self._is_over(layer):
                group = above.parent()
                is_another_work = group.customProperty(_GROUP_KEY) and group != node.parent()
                (group if is_another_work else above).setItemVisibilityChecked(False)

    def hide_polygons(self) -> list[str]:
        """Untick all polygons over the image. Return the ids of those that are not of its map."""
        hidden = [
            each
            for each in self._above()
            if isinstance(each, QgsVectorLayer)
            and each.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry
            and set_visible(each.id(), False)
        ]
        return [each.id() for each in hidden if Origin.of(each).layer_id != self.image.id()]

    def _above(self) -> list[QgsMapLayer]:
        order = QgsProject.instance().layerTreeRoot().layerOrder()
        return list(order[: order.index(self.image)]) if self.image in order else []

    def _is_over(self, layer: QgsRasterLayer) -> bool:
        box = moved(QgsGeometry.fromRect(layer.extent()), layer.crs(), self.image.crs())
        # A basemap's extent, the whole world, has no place in the image's CRS.
        return layer.providerType() != "gdal" or box.boundingBox().intersects(self.image.extent())

    def _showing(self, role: str) -> list[QgsMapLayer]:
        if (path := self.paths.get(role)) is None:
            return []
        return [each for each in QgsProject.instance().mapLayers().values() if _shows(each, path)]

    def _pointed_at(self, role: str, path: Path, add: bool) -> list[QgsMapLayer]:
        """Return the layers that show a file. If it is a new one, the role's layer turns to it."""
        former = self.of(role) if self.paths.get(role) != path else None
        self.paths[role] = path
        layers = self._showing(role)
        if former is not None and not layers:
            former.removeCustomProperty(ROLE_OF_1_2)
            self._point(former, path)
            return [former]
        return layers or ([self._add(role, path)] if add else [])

    def _add(self, role: str, path: Path) -> QgsMapLayer:
        kind, provider = (
            (QgsRasterLayer, "gdal") if role in (MAP, CHANGE) else (QgsVectorLayer, "ogr")
        )
        options = kind.LayerOptions(False)
        options.skipCrsValidation = True
        layer = kind(str(path), "", provider, options)
        layer.setCrs(self.image.crs())  # A GeoPackage cannot say that it has none.
        project = QgsProject.instance()
        project.addMapLayer(layer, False)
        self._group().addLayer(layer)
        points = "points of change" if is_of_change(role) else "reference points"
        name = f"{self.image.name()} {_NAMES.get(role, points)}"
        arrange(layer, str(path), name, Origin(self.image.id(), self.image.name()), project)
        node = project.layerTreeRoot().findLayer(layer.id())
        node.setItemVisibilityChecked(role in (TRAINING, STUDY_AREA, OBJECTS, MAP))
        node.setExpanded(role in (MAP, CHANGE))
        return layer

    def _group(self) -> QgsLayerTreeGroup:
        """Return the image's group, which is made in the image's place if it is in none."""
        node = _node(self.image)
        if node is None:
            return QgsProject.instance().layerTreeRoot()
        parent = node.parent()
        if parent.customProperty(_GROUP_KEY) == self.image.id():
            return parent
        if parent.customProperty(_GROUP_KEY):  # QGIS has put it among another image's layers.
            node = parent
            parent = node.parent()
        group = parent.insertGroup(parent.children().index(node), self.image.name())
        group.setCustomProperty(_GROUP_KEY, self.image.id())
        for each in filter(None, map(_node, [*self.all(), self.image])):
            group.addChildNode(each.clone())
            each.parent().removeChildNode(each)
        group.setExpanded(False)  # The view hears only of a change, and takes it for closed.
        group.setExpanded(True)
        return group

    def _point(self, layer: QgsMapLayer, path: Path) -> None:
        options = QgsDataProvider.ProviderOptions()
        layer.setDataSource(str(path), layer.name(), layer.providerType(), options)
        layer.setCrs(self.image.crs())

    @staticmethod
    def _is_new_style(layer: QgsMapLayer, style: str) -> bool:
        digest = sha256(style.encode()).hexdigest()
        is_new = layer.customProperty(_STYLE_KEY) != digest
        if is_new:
            layer.setCustomProperty(_STYLE_KEY, digest)
        return bool(is_new)


def set_visible(layer_id: str, visible: bool) -> bool:
    """Show or hide a layer, if it is still in the project, and say whether that changed it."""
    node = QgsProject.instance().layerTreeRoot().findLayer(layer_id)
    if node is None or node.itemVisibilityChecked() == visible:
        return False
    node.setItemVisibilityChecked(visible)
    return True


def _node(layer: QgsMapLayer) -> QgsLayerTreeLayer | None:
    return QgsProject.instance().layerTreeRoot().findLayer(layer.id())


def _shows(layer: QgsMapLayer, path: Path) -> bool:
    source = layer.source()
    if path.name not in source or Path(file_of(layer)).resolve() != path.resolve():
        return False
    if layer.customProperty(PRINT_KEY):
        return False
    # The user may have added a layer of their own to the file.
    table = QgsProviderRegistry.instance().decodeUri(layer.providerType(), source).get("layerName")
    return not table or table in (path.stem, "sample")


def _colour_of(entry: LabelClass) -> QColor:
    colour = QColor(entry.colour)
    colour.setAlpha(0 if entry.transparent else 255)
    return colour
