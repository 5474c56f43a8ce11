"""Work in the QGIS desktop as the manual says, and save its pictures in docs/images.

/usr/bin/python3 tools/make_screenshots.py

The dock maps the scene landsat5_amazon, which is found through FIELDWISE_SCENES.
"""

from __future__ import annotations

import os
import shutil
import sys
import tempfile
import traceback
from pathlib import Path
from typing import Any

from checkout import ROOT, SCENES
from qgis_cli import Profile

IMAGES = ROOT / "docs" / "images"
# The rows and columns that are clicked, for each class.
CLICKS = {
    "forest": [(139, 30), (190, 102), (274, 186), (17, 123), (126, 228), (236, 39)],
    "water": [(147, 199), (78, 39), (234, 157), (166, 262), (105, 136)],
    "pasture": [(25, 258), (80, 249), (17, 7), (280, 51), (50, 270)],
    "bare soil": [(291, 119), (265, 70)],
}
# The centres of the boxes in the classic model, and of the steps' named outputs.
INPUT_PLACES = {"image": (560, 35), "training": (860, 35)}
STEP_PLACES = {
    "1": (380, 140),
    "2": (380, 250),
    "3": (480, 360),
    "4": (480, 470),
    "5": (380, 580),
    "6": (380, 690),
    "7": (780, 250),
    "8": (780, 470),
    "9": (1060, 140),
    "10": (1060, 300),
    "11": (1060, 580),
}
OUTPUT_PLACES = {
    "1": (130, 205),
    "5": (130, 645),
    "6": (130, 755),
    "8": (780, 580),
    "10": (1290, 390),
    "11": (1060, 690),
}


def map_with_the_dock(user: Any) -> None:
    user.add_image(shutil.copy(SCENES / "landsat5_amazon" / "image.tif", "Para_1988.tif"))
    user.press_toolbar_button()
    user.wait()
    user.turn_to("Image")
    user.press(list(user.step("ShowAs").buttons.values())[-1])
    user.turn_to("Map")
    user.canvas.setExtent(user.work.image.extent())
    user.canvas.refresh()
    user.add_classes(*CLICKS)
    for key, pixels in enumerate(CLICKS.values(), 1):
        user.hover(pixels[0])
        user.key(str(key))
        user.click(*pixels)
    user.hover((60, 150))
    user.wait()
    user.screenshot(IMAGES / "dock.png")
    user.press(user.step("Mapping").make_map)
    user.wait()
    user.turn_to("Check")
    user.step("Sample").count.setValue(50)
    user.press(user.step("Sample").draw)
    user.wait()
    while not user.work.image.extent().contains(user.canvas.extent()):  # A point at the edge.
        user.key("x")
        user.wait()
    user.screenshot(IMAGES / "check.png")


def print_the_map(user: Any) -> None:
    import processing
    from qgis.PyQt.QtCore import Qt
    from qgis.PyQt.QtGui import QImage

    given = {"INPUT": str(Path("Para_1988_map.tif").resolve()), "IMAGE": user.work.image}
    page = {"TITLE": "Land cover in Pará, Brazil, 1988", "OUTPUT": str(Path("page.png").resolve())}
    printed = QImage(processing.run("fieldwise:printmap", given | page)["OUTPUT"])
    small = printed.scaledToHeight(700, Qt.TransformationMode.SmoothTransformation)
    small.save(str(IMAGES / "printed.png"))


def show_the_classic_model(user: Any) -> None:
    from classic_model import classic_model
    from processing.modeler.ModelerDialog import ModelerDialog
    from qgis.PyQt.QtCore import QPointF

    model = classic_model()
    for name, place in INPUT_PLACES.items():
        model.parameterComponent(name).setPosition(QPointF(*place))
    for number, place in STEP_PLACES.items():
        step = model.childAlgorithm(number)
        step.setPosition(QPointF(*place))
        step.setDescription(f"{number}. {step.description().partition(' (')[0]}")
        for name in step.modelOutputs():
            step.modelOutput(name).setPosition(QPointF(*OUTPUT_PLACES[number]))
    designer = ModelerDialog.create(model)
    designer.setGeometry(0, 0, 1700, 890)
    designer.show()
    user.pause(1)
    designer.grab().save(str(IMAGES / "classic_model.png"))


def take_pictures() -> None:
    from desktop_user import User

    try:
        user = User()
        map_with_the_dock(user)
        print_the_map(user)
        show_the_classic_model(user)
    except Exception:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


if "qgis.utils" in sys.modules:  # QGIS is running this file, as asked below.
    from qgis.PyQt.QtCore import QTimer

    QTimer.singleShot(0, take_pictures)
else:
    # Not in the system's temporary folder, whose layers QGIS marks with a warning.
    with tempfile.TemporaryDirectory(dir=Path.home()) as folder:
        profile = Profile(Path(folder, "profile"))
        (profile.plugins / "fieldwise").symlink_to(ROOT)
        ended = profile.desktop(Path(__file__).resolve(), Path(folder))
        sys.exit(ended.stdout if ended.returncode else 0)
