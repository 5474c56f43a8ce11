"""A user of the QGIS desktop that this runs in. The mouse and the keys go through the X server."""

from __future__ import annotations

import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qgis import utils
from qgis.core import QgsCoordinateTransform, QgsPointXY, QgsProject, QgsRasterLayer
from qgis.PyQt.QtCore import QEvent, QEventLoop, QPoint, Qt, QTimer
from qgis.PyQt.QtWidgets import (
    QAction,
    QApplication,
    QComboBox,
    QListWidget,
    QMenu,
    QToolButton,
    QWidget,
)

# The row and the column of a pixel of the dock's image.
Pixel = tuple[float, float]


class User:
    """`clicks` and `keys` count what it has pressed."""

    def __init__(self) -> None:
        self.iface = utils.iface
        self.canvas = self.iface.mapCanvas()
        self.clicks = 0
        self.keys = 0
        window = self.iface.mainWindow()
        for name in ("Browser", "ProcessingToolbox"):
            for each in window.findChildren(QWidget, name):
                each.hide()
        # What a title bar and a task bar leave of the screen.
        window.setGeometry(0, 0, 1366, 700)
        self.iface.messageBar().clearWidgets()
        self.take_focus()

    @property
    def launcher(self) -> Any:
        return utils.plugins["fieldwise"].launcher

    @property
    def dock(self) -> Any:
        return self.launcher.dock

    @property
    def panel(self) -> Any:
        return self.launcher.controller.panel

    @property
    def session(self) -> Any:
        return self.launcher.controller.session

    @property
    def work(self) -> Any:
        return self.session.work

    def step(self, name: str) -> Any:
        """Return a step of a page, such as "Classes"."""
        return self.panel.steps[name]

    @property
    def message(self) -> str:
        return self.panel.message.text()

    def take_focus(self, window: QWidget | None = None) -> None:
        """Do what a window manager would, as there is none."""
        window = window or self.iface.mainWindow()
        self._send("windowfocus", int(window.winId()))
        self.wait_until(window.isActiveWindow)

    def pause(self, seconds: float = 0.03) -> None:
        loop = QEventLoop()
        QTimer.singleShot(int(1000 * seconds), loop.quit)
        loop.exec()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)

    def wait_until(self, condition: Callable[[], object], seconds: float = 240) -> None:
        end = time.monotonic() + seconds
        while not condition():
            if time.monotonic() > end:
                raise TimeoutError(f"The dock says: {self.launcher.controller and self.message}")
            self.pause()

    def wait(self) -> None:
        """Wait until the dock and the canvas have been at rest for a moment."""
        while True:
            self.wait_until(lambda: not self._busy)
            self.pause(0.2)
            if not self._busy:
                return

    def add_image(self, path: Path | str) -> QgsRasterLayer:
        layer = self.iface.addRasterLayer(str(Path(path).resolve()), Path(path).stem)
        self.pause(0.2)
        self.iface.messageBar().clearWidgets()
        return layer

    def press_toolbar_button(self) -> None:
        self.press(self._button_of(self.launcher.action))
        self.wait_until(lambda: self.launcher.controller)

    def turn_to(self, page: str) -> None:
        bar = self.panel.tabs.tabBar()
        number = [bar.tabText(n) for n in range(bar.count())].index(page)
        self.press(bar, bar.tabRect(number).center())

    def press(
        self, widget: QWidget, place: QPoint | None = None, then: Callable[[], None] | None = None
    ) -> None:
        """Click a widget. `then` deals with a menu or a dialog, which blocks until it closes."""
        self.pause()
        assert widget.isVisible() and widget.isEnabled(), f"The dock says: {self.message}"
        self._move(widget.mapToGlobal(widget.rect().center() if place is None else place))
        done = []
        if then:
            QTimer.singleShot(300, lambda: done.append(then()))
        self._click(1)
        self.wait_until(lambda: done or not then)

    def choose(self, box: QComboBox, text: str) -> None:
        self.press(box)
        view = box.view()
        self.wait_until(view.isVisible)
        self.pause(QApplication.doubleClickInterval() / 1000)  # Until then, Qt ignores a release.
        index = box.model().index(box.findText(text), 0)
        self.press(view.viewport(), view.visualRect(index).center())
        self.wait_until(lambda: not view.isVisible())

    def pick(self, widget: QListWidget, text: str) -> None:
        (item,) = widget.findItems(text, Qt.MatchFlag.MatchExactly)
        self.press(widget.viewport(), widget.visualItemRect(item).center())

    def choose_in_menu(
        self, menu: QMenu, *texts: str, then: Callable[[], None] | None = None
    ) -> None:
        self.wait_until(menu.isVisible)
        action = next(each for each in menu.actions() if each.text() == texts[0])
        self.press(menu, menu.actionGeometry(action).center(), then)
        if texts[1:]:
            self.choose_in_menu(action.menu(), *texts[1:])

    def add_classes(self, *names: str) -> None:
        self.press(self.step("Classes").new_class)
        for name in names:
            self.type(name)

    def type(self, text: str) -> None:
        self._send("type", "--delay", 0, text)
        self.key("Return")

    def key(self, *names: str) -> None:
        for name in names:
            self.keys += 1
            self._send("key", name)

    @contextmanager
    def keyboard(self, layout: str) -> Iterator[None]:
        """Use another layout, such as "fr", for a while."""
        try:
            subprocess.run(["setxkbmap", layout], check=True)
            self.pause(0.3)
            yield
        finally:
            subprocess.run(["setxkbmap", "us"], check=True)
            self.pause(0.3)

    def place_of(self, pixel: Pixel) -> QPoint:
        """Return where the canvas shows the middle of a pixel."""
        image = self.work.image
        extent = image.extent()
        point = QgsPointXY(
            extent.xMinimum() + (pixel[1] + 0.5) * extent.width() / image.width(),
            extent.yMaximum() - (pixel[0] + 0.5) * extent.height() / image.height(),
        )
        crs = self.canvas.mapSettings().destinationCrs()
        point = QgsCoordinateTransform(image.crs(), crs, QgsProject.instance()).transform(point)
        place = self.canvas.getCoordinateTransform().transform(point)
        return QPoint(int(place.x()), int(place.y()))

    def hover(self, pixel: Pixel) -> None:
        self._move(self.canvas.viewport().mapToGlobal(self.place_of(pixel)))

    def click(self, *pixels: Pixel, button: int = 1) -> None:
        for pixel in pixels:
            self.hover(pixel)
            self._click(button)

    def drag(self, pixels: Sequence[Pixel]) -> None:
        self.hover(pixels[0])
        self._send("mousedown", 1)
        for pixel in pixels[1:]:
            self.hover(pixel)
        self._send("mouseup", 1)

    def turn_wheel(self, away: bool, modifier: str = "") -> None:
        turn = ["click", 4 if away else 5]
        self._send(*(["keydown", modifier, *turn, "keyup", modifier] if modifier else turn))

    def screenshot(self, path: Path | str) -> None:
        self.pause(0.2)
        self.iface.mainWindow().grab().save(str(path))

    @property
    def _busy(self) -> bool:
        if self.dock is not None and self.launcher.controller is None:
            return True
        worker = sys.modules.get("fieldwise.provider.dock.worker")
        return bool(self.canvas.isDrawing() or (worker and worker.any_busy()))

    def _button_of(self, action: QAction) -> QToolButton:
        buttons = self.iface.mainWindow().findChildren(QToolButton)
        return next(each for each in buttons if each.defaultAction() is action)

    def _move(self, place: QPoint) -> None:
        self._send("mousemove", place.x(), place.y())

    def _click(self, button: int) -> None:
        self.clicks += 1
        self._send("click", "--delay", 0, button)

    def _send(self, *words: object) -> None:
        subprocess.run(["xdotool", *map(str, words)], check=True)
        self.pause()
