"""Going through places one at a time, with a key for each answer."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.core import QgsMapLayer
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QObject, pyqtSignal

from .classes import LabelClass
from .overlay import Outline
from .state import set_visible

_YELLOW = "#ffe600"


class Stepper(QObject):
    """The base of the suggestions, the contradicted areas and the reference points.

    `asked` gives the question about the place that is shown, and `ended` says why there is no more.
    The layers that are `hidden` come back when it stops.
    """

    asked = pyqtSignal(str)
    ended = pyqtSignal(str)

    # The texts of the buttons for Enter and X; empty if the key does nothing.
    accept_text = ""
    skip_text = "Skip"
    # Whether the map must not be seen, and no click may label.
    blind = False

    def __init__(self, canvas: QgsMapCanvas, hidden: Sequence[QgsMapLayer] = ()) -> None:
        super().__init__()
        self._canvas = canvas
        self._outline = Outline(canvas, _YELLOW)
        self._position = 0
        self._stopped = False
        self._hidden = [each.id() for each in hidden if set_visible(each.id(), False)]

    def begin(self) -> None:
        self._show()

    def answer(self, entry: LabelClass) -> None:
        """Give the place this class, and go on."""
        raise NotImplementedError

    def accept(self) -> None:
        """Take the model's own answer, if it has one."""

    def skip(self) -> None:
        self._go(1)

    def back(self) -> None:
        self._go(-1)

    def on_model_changed(self) -> None:
        """Hear that the live map has been trained or has settled."""

    def uses_any(self, layer_ids: list[str]) -> bool:
        """Say whether it needs one of these layers, besides the image and the training."""
        return False

    def stop(self) -> None:
        self._stopped = True
        self._outline.remove()
        for layer_id in self._hidden:
            set_visible(layer_id, True)

    def _go(self, steps: int) -> None:
        self._position = max(self._position + steps, 0)
        self._show()

    def _show(self) -> None:
        """Show the place at the present position, and ask about it, or else end."""
        raise NotImplementedError
