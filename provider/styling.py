"""Styling outputs as Processing loads them."""

from __future__ import annotations

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
)
from qgis.PyQt import sip


class _DefaultStyle(QgsProcessingLayerPostProcessorInterface):
    """Processing opens outputs without the style file that lies beside them."""

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        layer.loadDefaultStyle()
        layer.triggerRepaint()


# QGIS owns each post-processor, but its Python half lives only while Python refers to it.
_waiting: set[_DefaultStyle] = set()


def style_when_loaded(path: str, context: QgsProcessingContext) -> None:
    _waiting.difference_update([each for each in tuple(_waiting) if sip.isdeleted(each)])
    if context.willLoadLayerOnCompletion(path):
        styler = _DefaultStyle()
        _waiting.add(styler)
        context.layerToLoadOnCompletionDetails(path).setPostProcessor(styler)
