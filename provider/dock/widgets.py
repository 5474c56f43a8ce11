"""What the pages are made of: a step of the work, and its rows of controls."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QMessageBox,
    QProgressBar,
    QSizePolicy,
    QSlider,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ...core.choices import OBJECT_NETWORK_MEGABYTES
from . import objects
from .label_tool import Mode
from .session import Session

SPACING = 4
_Box = TypeVar("_Box", bound=QComboBox)


class Step(QWidget):
    """Some controls, which send the session commands and are set anew from it at any change.

    They react only to the user, and never to being set. None but a text box takes the keys from
    the canvas.
    """

    title = ""
    # The share that it takes of a page's spare height.
    stretch = 0

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self.work = session.work
        self.mapper = session.mapper
        self.rows = QVBoxLayout(self)
        self.rows.setContentsMargins(0, 0, 0, 0)
        self.rows.setSpacing(SPACING)
        if self.title:
            self.rows.addWidget(QLabel(f"<b>{self.title}</b>"))
        self.build()

    def build(self) -> None:
        raise NotImplementedError

    def refresh(self) -> None:
        raise NotImplementedError

    def advice(self) -> str:
        """Say what to do next, if this step is where the work has come to."""
        return ""

    def use_object_tool(self, mode: Mode) -> None:
        """Take up a tool that needs the network, which is downloaded if the user agrees."""
        if not (objects.has_weights() or self.mapper.activity == objects.DOWNLOADING):
            if not self.confirm_download():
                return
            objects.download_weights(self.mapper)
        self.session.use_tool(mode)

    def confirm_download(self) -> bool:
        answer = QMessageBox.question(
            self.window(),
            "Download the network",
            f"Objects are outlined by the network SAM 2.1. Download it ({OBJECT_NETWORK_MEGABYTES} "
            "MB) from Hugging Face? That is done once, and nothing about your image is sent.",
        )
        return answer == QMessageBox.StandardButton.Yes and self.session.is_open

    def add_row(self, *widgets: QWidget) -> QWidget:
        self.rows.addWidget(row := side_by_side(*widgets))
        return row

    def button(
        self, text: str, tip: str, action: Callable[[], object], checkable: bool = False
    ) -> QToolButton:
        button = tool_button(text, tip)
        button.setCheckable(checkable)
        button.clicked.connect(lambda _: self.session.attempt(action))
        return button

    def icon_button(self, icon: str, tip: str, action: Callable[[], object]) -> QToolButton:
        button = self.button("", tip, action)
        button.setIcon(QgsApplication.getThemeIcon(icon))
        button.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        return button

    def tick(self, text: str, tip: str, action: Callable[[bool], object]) -> QCheckBox:
        tick = QCheckBox(text, toolTip=tip, focusPolicy=Qt.FocusPolicy.NoFocus)
        tick.clicked.connect(partial(self.session.attempt, action))
        return tick

    def slider(self, most: int, tip: str, action: Callable[[int], object]) -> QSlider:
        slider = QSlider(Qt.Orientation.Horizontal, maximum=most, toolTip=tip)
        slider.setPageStep(max(most // 10, 1))
        slider.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        slider.actionTriggered.connect(
            lambda _: self.session.attempt(action, slider.sliderPosition())
        )
        return slider


def side_by_side(*widgets: QWidget) -> QWidget:
    row = QWidget()
    layout = QHBoxLayout(row)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(SPACING)
    for widget in widgets:
        is_elastic = isinstance(widget, (QComboBox, QLineEdit, QProgressBar, QSlider))
        layout.addWidget(widget, int(is_elastic))
    return row


def tool_button(text: str, tip: str) -> QToolButton:
    button = QToolButton(text=text, toolTip=tip, focusPolicy=Qt.FocusPolicy.NoFocus)
    button.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
    return button


def plain_label(text: str = "", wraps: bool = True) -> QLabel:
    """Make a label in which a user's text stays text, and which never widens the dock."""
    label = QLabel(text, wordWrap=wraps, textFormat=Qt.TextFormat.PlainText)
    label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    return label


def shrinkable(box: _Box) -> _Box:
    """Keep a long name from widening the dock."""
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(8)
    box.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    return box


def set_items(box: QComboBox, texts: list[str]) -> bool:
    """Fill a list unless it has just these, which keeps it open. Say whether it was filled."""
    if is_new := texts != [box.itemText(n) for n in range(box.count())]:
        box.clear()
        box.addItems(texts)
    return is_new
