"""The dock's keys, which hold only on the canvas and only while its map tool is in use."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from itertools import chain
from string import ascii_uppercase

from qgis.gui import QgsMapCanvas, QgsMapTool
from qgis.PyQt.QtCore import QEvent, QObject, Qt
from qgis.PyQt.QtGui import QKeyEvent

DIGITS = "1234567890"
# The letters that are left out have other uses.
CLASS_KEYS = DIGITS + "".join(each for each in ascii_uppercase if each not in "BEHNPUX")

# The rows of an American keyboard, and the number that each system gives their keys.
_ROWS = (f"{DIGITS}-=", "QWERTYUIOP", "ASDFGHJKL", "ZXCVBNM")
_SCAN_CODES = (range(2, 14), range(16, 26), range(30, 39), range(44, 51))
_X11_OFFSET = 8
_MAC_KEY_CODES = (
    (18, 19, 20, 21, 23, 22, 26, 28, 25, 29, 27, 24),
    (12, 13, 14, 15, 17, 16, 32, 34, 31, 35),
    (0, 1, 2, 3, 5, 4, 38, 40, 37),
    (6, 7, 8, 9, 11, 45, 46),
)
_SIZE_KEYS = ("-", "+", "=")
_NAMED = {
    Qt.Key.Key_Return: "Enter",
    Qt.Key.Key_Enter: "Enter",
    Qt.Key.Key_Escape: "Esc",
    Qt.Key.Key_Space: "Space",
    Qt.Key.Key_Backspace: "B",
}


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
    held = event.modifiers()
    if held & (Qt.KeyboardModifier.AltModifier | Qt.KeyboardModifier.MetaModifier):
        return ""
    name = _NAMED.get(event.key()) or _character_of(event)
    if held & Qt.KeyboardModifier.ControlModifier:
        shifted = held & Qt.KeyboardModifier.ShiftModifier
        return {"Z": "Redo" if shifted else "Undo", "Y": "Redo"}.get(name, "")
    return name


def _character_of(event: QKeyEvent) -> str:
    """Name a key by what it types, but by its place where the layout lacks the dock's character.

    French and Czech have their digits only with Shift, and Russian has no Latin letters.
    """
    typed = chr(event.key()) if event.key() < 128 else ""
    place = _place_of(event)
    is_spare = place in _SIZE_KEYS and not (typed.isalnum() or typed in _SIZE_KEYS)
    return place if place.isdigit() or is_spare or not typed else typed


def _place_of(event: QKeyEvent) -> str:
    """Return what an American keyboard has in the place of a key."""
    if sys.platform == "darwin":
        return dict(zip(chain(*_MAC_KEY_CODES), chain(*_ROWS))).get(event.nativeVirtualKey(), "")
    code = event.nativeScanCode() - (0 if sys.platform == "win32" else _X11_OFFSET)
    return dict(zip(chain(*_SCAN_CODES), chain(*_ROWS))).get(code, "")
