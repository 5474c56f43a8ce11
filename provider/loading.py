"""Styling, naming and placing outputs as they are loaded."""

from __future__ import annotations

from pathlib import Path

from qgis.core import (
    QgsDataProvider,
    QgsMapLayer,
    QgsMapLayerLegendUtils,
    QgsPalettedRasterRenderer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsRasterLayer,
)
from qgis.PyQt import sip

from ..algorithms.common.layers import is_temporary
from ..algorithms.common.project import ORIGIN_KEY, Origin, numbered


def arrange(layer: QgsMapLayer, path: str, name: str, origin: Origin, project: QgsProject) -> None:
    """Give a layer of the project its own style, a name that no other has, and its place."""
    load_own_style(layer, path)
    taken = {each.name() for each in project.mapLayers().values() if each.id() != layer.id()}
    layer.setName(numbered(name, taken))
    if origin.name:
        layer.setCustomProperty(ORIGIN_KEY, list(origin))
        place_above(layer, origin, project)
    hide_band_name(layer, project)


def load_own_style(layer: QgsMapLayer, path: str) -> None:
    """Give a layer the style that was written with its file, and never a namesake's."""
    from ..core.storage.outputs.style_files import style_of

    style = style_of(Path(path), raster=isinstance(layer, QgsRasterLayer))
    if style is not None:
        layer.loadNamedStyle(str(style))
        layer.triggerRepaint()


def hide_band_name(layer: QgsMapLayer, project: QgsProject) -> None:
    """Leave "Band 1: Class (Palette)" out of a class map's legend, and so out of print layouts."""
    node = project.layerTreeRoot().findLayer(layer.id())
    renderer = layer.renderer() if isinstance(layer, QgsRasterLayer) else None
    if node is not None and isinstance(renderer, QgsPalettedRasterRenderer):
        rows = len(layer.legend().createLayerTreeModelLegendNodes(node))
        classes = range(rows - len(renderer.classes()), rows)
        QgsMapLayerLegendUtils.setLegendNodeOrder(node, list(classes))
        layer.legend().itemsChanged.emit()


def place_above(layer: QgsMapLayer, origin: Origin, project: QgsProject) -> None:
    """Move a layer above its image and that image's earlier outputs.

    A raster stays under the vector layers there, which it would hide.
    """
    root = project.layerTreeRoot()
    node = root.findLayer(layer.id())
    image = root.findLayer(origin.layer_id)
    if node is None or image is None:
        return
    group = image.parent()
    is_raster = isinstance(layer, QgsRasterLayer)
    beside = (
        each
        for each in group.findLayers()
        if each.parent() == group
        and each.layerId() != layer.id()
        and Origin.of(each.layer()).layer_id == origin.layer_id
        and (isinstance(each.layer(), QgsRasterLayer) or not is_raster)
    )
    group.insertChildNode(group.children().index(next(beside, image)), node.clone())
    node.parent().removeChildNode(node)


class _Arranger(QgsProcessingLayerPostProcessorInterface):
    """Processing opens an output without its style, and above whichever layer is selected."""

    def __init__(self, path: str, name: str, origin: Origin) -> None:
        super().__init__()
        self._path = path
        self._name = name
        self._origin = origin

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        project = context.project() or QgsProject.instance()
        if self._path.lower().endswith(".csv") and not layer.isSpatial():
            source = f"{self._path}|option:AUTODETECT_TYPE=YES"  # Or its numbers would be text.
            layer.setDataSource(source, layer.name(), "ogr", QgsDataProvider.ProviderOptions())
        arrange(layer, self._path, self._name, self._origin, project)


# QGIS owns each post-processor, but its Python half lives only while Python refers to it.
_waiting: set[_Arranger] = set()


def arrange_when_loaded(path: str, origin: Origin, context: QgsProcessingContext) -> None:
    """Have an output arranged if it is to be loaded. A file that the user named keeps its name."""
    _waiting.difference_update([each for each in tuple(_waiting) if sip.isdeleted(each)])
    if not context.willLoadLayerOnCompletion(path):
        return
    details = context.layerToLoadOnCompletionDetails(path)
    name = details.name
    if Path(path).is_file() and not is_temporary(path):
        name = Path(path).stem
    elif origin.name:
        name = f"{origin.name} {name[:1].lower()}{name[1:]}"
    arranger = _Arranger(path, name, origin)
    _waiting.add(arranger)
    details.setPostProcessor(arranger)
