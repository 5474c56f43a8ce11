"""Times the dock in the QGIS desktop, where `tools/benchmark dock` runs it beside image.tif.

A timer ticks on the GUI thread. The longest gap between two ticks is the longest that anything
held that thread, be it our code, QGIS's, or a wait for Python's lock.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
import traceback
from collections.abc import Callable

import numpy as np
from benchmark_live import labelled_points
from desktop_user import User
from qgis.core import QgsRectangle
from qgis.PyQt.QtCore import Qt, QTimer

# The left, top, width and height of the view, in pixels of the image.
VIEW = (5000, 5000, 1000, 700)
CLICKS = 21


class TimedUser(User):
    def __init__(self) -> None:
        self.rows: list[tuple[str, float]] = []
        self._ticks: list[float] = []
        self._timer = QTimer(interval=2, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(lambda: self._ticks.append(time.perf_counter()))
        self._timer.start()
        super().__init__()

    def timed(self, name: str, *actions: Callable[[], object]) -> None:
        self._ticks = [time.perf_counter()]
        for action in actions:
            action()
        self.wait()
        self.rows.append((name, np.diff(self._ticks).max()))

    def _send(self, *words: object) -> None:
        """Keep the GUI thread free while the mouse is moved."""
        moving = subprocess.Popen(["xdotool", *map(str, words)])
        self.wait_until(lambda: moving.poll() is not None)
        self.pause()


def whole_job(user: TimedUser) -> None:
    user.timed("loading the libraries, once", user.press_toolbar_button)
    user.dock.close()
    image = user.add_image("image.tif")
    user.wait()
    size = image.rasterUnitsPerPixelX()
    origin = np.array([image.extent().xMinimum(), image.extent().yMaximum()])
    corners = origin + np.cumsum(np.reshape(VIEW, (2, 2)), axis=0) * [size, -size]
    points = [
        ((np.subtract(place, origin) / [size, -size])[::-1] - 0.5, code)
        for place, code in labelled_points("labels.tif", VIEW, CLICKS + 3)
    ]

    def zoom() -> None:
        user.canvas.setExtent(QgsRectangle(*corners.ravel()))
        user.canvas.refresh()

    def label(some: list[tuple[np.ndarray, int]]) -> None:
        for pixel, code in some:
            user.hover(pixel)
            user.key(str(code))
            user.click(pixel)
            user.pause(0.5)

    def press(step: str, button: str) -> Callable[[], None]:
        return lambda: user.press(getattr(user.step(step), button))

    user.timed("QGIS alone, zooming in", zoom)
    user.timed("opening the dock and the image", user.press_toolbar_button)
    user.timed("typing seven classes", lambda: user.add_classes(*"abcdefg"))
    user.timed(f"labelling {CLICKS} fields", lambda: label(points[:CLICKS]))
    user.timed("making the map", press("Mapping", "make_map"))
    user.timed(
        "correcting three fields", press("Mapping", "correct"), lambda: label(points[CLICKS:])
    )
    user.timed("undoing a correction", lambda: user.key("ctrl+z"))
    user.timed("drawing a sample", lambda: user.turn_to("Check"), press("Sample", "draw"))
    user.timed("answering twenty points", lambda: user.key(*"12" * 10))


def main() -> None:
    try:
        user = TimedUser()
        whole_job(user)
        print("rows", json.dumps(user.rows), file=sys.__stdout__, flush=True)
    except Exception:
        traceback.print_exc(file=sys.__stdout__)
    os._exit(0)


QTimer.singleShot(0, main)
