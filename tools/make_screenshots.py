"""Follow the tutorial in the QGIS desktop, and save its pictures in docs/images.

/usr/bin/python3 tools/make_screenshots.py
"""

from __future__ import annotations

import os
import shutil
import sys
import tempfile
from pathlib import Path

from checkout import ROOT, SAMPLE
from qgis_cli import Profile

IMAGES = ROOT / "docs" / "images"
# The rows and columns that are clicked, for each class's key.
CLICKS = {
    "1": [(60, 55), (105, 35), (40, 80), (50, 10), (45, 130), (18, 15)],
    "2": [(55, 30), (80, 10), (105, 68), (120, 35)],
    "3": [(120, 100), (35, 108), (92, 5), (21, 85)],
}


def follow_the_tutorial() -> None:
    from desktop_user import User

    user = User()
    user.add_image(shutil.copy(SAMPLE / "indian_pines.tif", "."))
    user.press_toolbar_button()
    user.add_classes("crop", "grass", "woods")
    for key, pixels in CLICKS.items():
        user.hover(pixels[0])
        user.key(key)
        user.click(*pixels)
    user.hover((100, 95))
    user.wait()
    user.screenshot(IMAGES / "dock.png")
    user.press(user.step("Mapping").make_map)
    user.wait()
    user.turn_to("Check")
    user.step("Sample").count.setValue(50)
    user.press(user.step("Sample").draw)
    user.wait()
    user.screenshot(IMAGES / "check.png")
    os._exit(0)


if "qgis.utils" in sys.modules:  # QGIS is running this file, as asked below.
    from qgis.PyQt.QtCore import QTimer

    QTimer.singleShot(0, follow_the_tutorial)
else:
    # Not in the system's temporary folder, whose layers QGIS marks with a warning.
    with tempfile.TemporaryDirectory(dir=Path.home()) as folder:
        profile = Profile(Path(folder, "profile"))
        (profile.plugins / "fieldwise").symlink_to(ROOT)
        sys.exit(profile.desktop(Path(__file__).resolve(), Path(folder)).returncode)
