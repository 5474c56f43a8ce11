"""A small image whose classes are known, and the first steps of mapping it."""

from pathlib import Path

import numpy as np
from qgis.core import QgsProject
from qgis.PyQt.QtGui import QImage
from scipy import ndimage
from support import TRANSFORM, patchwork, pixels_in, rows_of, write

NAMES = ["water", "forest", "crop", "town"]
IMAGE, TRUTH = patchwork((96, 96), 50, noise=9)
_DEPTHS = [ndimage.distance_transform_edt(np.pad(n == TRUTH, 1))[1:-1, 1:-1] for n in range(4)]
# The innermost pixel of each class, and one of the last class that is far from its first.
MIDDLES = [np.unravel_index(each.argmax(), each.shape) for each in _DEPTHS]
_FAR = np.hypot(*(np.indices(TRUTH.shape) - np.reshape(MIDDLES[3], (2, 1, 1)))) > 30
ELSEWHERE = np.unravel_index((_DEPTHS[3] * _FAR).argmax(), TRUTH.shape)
TRAINING = "image_training.gpkg"


def open_image(user):
    user.add_image(write("image.tif", IMAGE.astype(np.uint8)))
    if user.dock is None or not user.dock.isVisible():
        user.press_toolbar_button()
    user.wait()


def label_each_class(user):
    open_image(user)
    user.add_classes(*NAMES)
    for key, middle in zip("1234", MIDDLES):
        user.hover(middle)
        user.key(key)
        user.click(middle)
    user.wait()


def saved_labels(path=TRAINING):
    """The name in the file at each pixel, as a program other than QGIS reads it."""
    names = np.full(TRUTH.shape, "", object)
    for row in rows_of(path):
        names[pixels_in(row["geometry"], TRUTH.shape, TRANSFORM)] = row["class"]
    return names


def listed(user):
    """The rows of the list of classes."""
    classes = user.panel.classes
    items = map(classes.topLevelItem, range(classes.topLevelItemCount()))
    return [tuple(item.text(column) for column in range(3)) for item in items]


def on_screen(user):
    """The #rrggbb that the canvas shows at the middle of each pixel of the image."""
    picture = user.canvas.viewport().grab().toImage().convertToFormat(QImage.Format.Format_RGB32)
    return np.array(
        [
            [picture.pixelColor(user.place_of((row, column))).name() for column in range(96)]
            for row in range(96)
        ]
    )


def share_as_truth(user):
    """The share of the image that is shown in its true class's own colour."""
    colours = np.array([each.colour for each in user.dock.controller.inputs.training.classes])
    return (on_screen(user) == colours[TRUTH]).mean()


def layer_names():
    return [each.name() for each in QgsProject.instance().layerTreeRoot().layerOrder()]


def layer(name):
    return QgsProject.instance().mapLayersByName(name)[0]


def save_project(name="project.qgz"):
    assert QgsProject.instance().write(str(Path(name).resolve()))
    return str(Path(name).resolve())
