"""The dock's keys, which hold only on the canvas and only while its map tool is in use."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from qgis.gui import QgsMapCanvas, QgsMapTool
from qgis.PyQt.QtCore import QEvent, QObject, Qt
from qgis.PyQt.QtGui import QKeyEvent, QKeySequence

# The letters that are missing here have other uses.
CLASS_KEYS = "1234567890ACDFGIJKLMOQRSTVWYZ"

_NAMED = {
    Qt.Key.Key_Return: "Enter",
    Qt.Key.Key_Enter: "Enter",
    Qt.Key.Key_Escape: "Esc",
    Qt.Key.Key_Backspace: "B",
}
_SHORTCUT = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.MetaModifier


class Keys(QObject):
    """Takes some keys from QGIS, whose own shortcuts would otherwise get them first.

    `actions` gives what each key does just now, by its letter or by a name such as "Enter".
    """

    def __init__(
        self,
        canvas: QgsMapCanvas,
        tool: QgsMapTool,
        actions: Callable[[], Mapping[str, Callable[[], object]]],
    ) -> None:
        super().__init__()
        self._canvas = canvas
        self._tool = tool
        self._actions = actions
        canvas.installEventFilter(self)

    def remove(self) -> None:
        self._canvas.removeEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not isinstance(event, QKeyEvent) or event.type() == QEvent.Type.KeyRelease:
            return False
        action = self._actions().get(_name_of(event)) if self._tool.isActive() else None
        if action is None:
            return False
        event.accept()
        # A key that is held down would label a dozen points unseen.
        if event.type() == QEvent.Type.KeyPress and not event.isAutoRepeat():
            action()
        return True


def _name_of(event: QKeyEvent) -> str:
    if event.matches(QKeySequence.StandardKey.Undo):
        return "Undo"
    if event.modifiers() & Qt.KeyboardModifier.ControlModifier and event.key() in (
        Qt.Key.Key_Y,
        Qt.Key.Key_Z,
    ):
        return "Redo"
    if event.modifiers() & _SHORTCUT and not event.modifiers() & Qt.KeyboardModifier.AltModifier:
        return ""
    return _NAMED.get(event.key()) or str(event.text()).upper()
