"""The dock's layout: the image, four pages of steps, and a message that says what to do next."""

from __future__ import annotations

import html
from functools import partial

from qgis.core import QgsApplication, QgsMapLayerProxyModel
from qgis.gui import QgsMapLayerComboBox
from qgis.PyQt.QtCore import Qt, QTimer, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QLabel, QProgressBar, QSizePolicy, QTabWidget, QVBoxLayout, QWidget

from ...algorithms.common.base import help_url
from . import check_page, deliver_page, image_page, map_page
from .session import Session
from .widgets import SPACING, Step, plain_label, shrinkable, side_by_side, tool_button

PAGES: dict[str, list[type[Step]]] = {
    "Image": [image_page.Ground, image_page.ShowAs, image_page.StartFrom, image_page.Files],
    "Map": [map_page.Classes, map_page.Labelling, map_page.Seeing, map_page.Mapping],
    "Check": [check_page.Sample],
    "Deliver": [deliver_page.Areas, deliver_page.Tools, deliver_page.Objects],
}
_MAP_PAGE = list(PAGES).index("Map")
_MESSAGE_LINES = 4


class Panel(QWidget):
    """It shows a session, and holds nothing of its own. Each session gets new steps."""

    def __init__(self) -> None:
        super().__init__()
        self.session: Session | None = None
        self.steps: dict[str, Step] = {}
        self.image = shrinkable(QgsMapLayerComboBox(toolTip="The image to map"))
        self.image.setFilters(QgsMapLayerProxyModel.Filter.RasterLayer)
        self.use_view = tool_button("Use this view", "Save the basemap in view as an image to map")
        self.help = tool_button("", "Open the tutorial in your browser")
        self.help.setIcon(QgsApplication.getThemeIcon("/mActionHelpContents.svg"))
        self.help.clicked.connect(_open_tutorial)
        self.tabs = QTabWidget(focusPolicy=Qt.FocusPolicy.NoFocus)
        self.tabs.tabBar().setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._layouts: dict[str, QVBoxLayout] = {}
        for name in PAGES:
            self.tabs.addTab(page := QWidget(), name)
            self._layouts[name] = QVBoxLayout(page)
            self._layouts[name].setContentsMargins(SPACING, SPACING, SPACING, SPACING)
        self.tabs.currentChanged.connect(self._on_page_turned)
        self._build_foot()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(SPACING, SPACING, SPACING, SPACING)
        layout.setSpacing(SPACING)
        layout.addWidget(side_by_side(self.image, self.use_view, self.help))
        layout.addWidget(self.tabs, 1)
        for widget in (self.message, self._answers, self._job):
            layout.addWidget(widget)
        # One click changes the work several times.
        self._soon = QTimer(self, singleShot=True, timeout=self.refresh)

    def show_session(self, session: Session | None) -> None:
        if self.session is not None:
            self.session.work.changed.disconnect(self._soon.start)
        self.session = None
        self.steps = {}
        self.tabs.setCurrentIndex(_MAP_PAGE)
        for name, kinds in PAGES.items():
            layout = self._layouts[name]
            while item := layout.takeAt(0):
                if item.widget():
                    item.widget().hide()
                    item.widget().deleteLater()
            for step in [kind(session) for kind in kinds] if session else []:
                self.steps[type(step).__name__] = step
                layout.addWidget(step, step.stretch)
            layout.addStretch()
        self.session = session
        if session is not None:
            session.work.changed.connect(self._soon.start)
        self.refresh()

    def refresh(self) -> None:
        session = self.session
        stepper = session and session.stepper
        self.tabs.setEnabled(session is not None)
        self._answers.setVisible(bool(stepper))
        self._job.setVisible(bool(session and session.mapper.activity))
        if session is None:
            self._say(
                "Add an image to the project, and choose it above."
                if self.use_view.isHidden()
                else "Zoom to your ground, and press Use this view. Or add an image to the project."
            )
            return
        steps = [each for each in self.steps.values() if each.parent() is self.tabs.currentWidget()]
        for step in steps:
            step.refresh()
        self._activity.setText(session.mapper.activity)
        self.progress.setValue(session.mapper.percent)
        notice = session.work.notice
        if stepper:
            for key, text in (("Enter", stepper.accept_text), ("X", stepper.skip_text)):
                self.keys[key].setText(f"{text} ({key})")
                self.keys[key].setVisible(bool(text))
            self._say(f"{notice} {stepper.question}".strip())
        else:
            self._say(notice or next(filter(None, (step.advice() for step in steps)), ""))

    def _build_foot(self) -> None:
        self.message = plain_label()
        self.message.setMargin(SPACING)
        self.message.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.message.setFrameShape(QLabel.Shape.StyledPanel)
        self.message.setFixedHeight(_MESSAGE_LINES * self.fontMetrics().lineSpacing() + 3 * SPACING)
        texts = {"Enter": "", "X": "", "B": "Back (B)", "Esc": "Stop (Esc)"}
        self.keys = {key: tool_button(text, key) for key, text in texts.items()}
        for key, button in self.keys.items():
            button.clicked.connect(partial(self._press, key))
        self._answers = side_by_side(*self.keys.values())
        self.cancel = tool_button("Cancel", "Stop, and keep what there was before")
        self.cancel.clicked.connect(self._cancel)
        # The dark theme would write black on black in the bar.
        self.progress = QProgressBar(
            maximumHeight=self.cancel.sizeHint().height(), textVisible=False
        )
        self.progress.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._activity = QLabel()
        self._job = side_by_side(self._activity, self.progress, self.cancel)

    def _say(self, text: str) -> None:
        self.message.setText(text)
        self.message.setToolTip(f"<p>{html.escape(text)}</p>")  # A long one may be cut off.

    def _press(self, key: str) -> None:
        if self.session:
            self.session.press(key)

    def _cancel(self) -> None:
        if self.session:
            self.session.attempt(self.session.mapper.cancel)

    def _on_page_turned(self, number: int) -> None:
        if (session := self.session) is not None:
            session.attempt(session.rest)
            if number == _MAP_PAGE and session.work.contents.classes:
                session.use_tool()
            self.refresh()


def _open_tutorial() -> None:
    QDesktopServices.openUrl(QUrl(help_url("manual/tutorial")))
