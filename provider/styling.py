"""Styling outputs as Processing loads them."""

from __future__ import annotations

from pathlib import Path

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsRasterLayer,
)
from qgis.PyQt import sip


class _DefaultStyle(QgsProcessingLayerPostProcessorInterface):
    """Processing opens outputs without the style file that lies beside them."""

    def __init__(self, path: str) -> None:
        super().__init__()
        self._path = path

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        load_own_style(layer, self._path)


def load_own_style(layer: QgsMapLayer, path: str) -> None:
    """Give a layer the style that was written with its file, and never a namesake's."""
    from ..core.storage.outputs.style_files import style_of

    style = style_of(Path(path), raster=isinstance(layer, QgsRasterLayer))
    if style is not None:
        layer.loadNamedStyle(str(style))
        layer.triggerRepaint()


# QGIS owns each post-processor, but its Python half lives only while Python refers to it.
_waiting: set[_DefaultStyle] = set()


def style_when_loaded(path: str, context: QgsProcessingContext) -> None:
    _waiting.difference_update([each for each in tuple(_waiting) if sip.isdeleted(each)])
    if context.willLoadLayerOnCompletion(path):
        styler = _DefaultStyle(path)
        _waiting.add(styler)
        context.layerToLoadOnCompletionDetails(path).setPostProcessor(styler)
