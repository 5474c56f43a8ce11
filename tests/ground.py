"""A small image whose classes are known, and the first steps of mapping it with the dock."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from osgeo import ogr
from qgis.core import QgsProject
from qgis.PyQt.QtGui import QImage
from scipy import ndimage
from support import TRANSFORM, box, categories, patchwork, pixels_in, read, rows_of, write

NAMES = ["water", "forest", "crop", "town"]
IMAGE, TRUTH = patchwork((96, 96), 50, noise=9)
_DEPTHS = [ndimage.distance_transform_edt(np.pad(n == TRUTH, 1))[1:-1, 1:-1] for n in range(4)]
# The innermost pixel of each class, and one of the last class that is far from its first.
MIDDLES = [np.unravel_index(each.argmax(), each.shape) for each in _DEPTHS]
_FAR = np.hypot(*(np.indices(TRUTH.shape) - np.reshape(MIDDLES[3], (2, 1, 1)))) > 30
ELSEWHERE = np.unravel_index((_DEPTHS[3] * _FAR).argmax(), TRUTH.shape)
TRAINING = "image_training.gpkg"
# On a later date, the town has spread over the middle of the forest.
_FROM_FOREST = np.abs(np.indices(TRUTH.shape) - np.reshape(MIDDLES[1], (2, 1, 1))).max(axis=0)
BUILT = (_FROM_FOREST <= 8) & (TRUTH == 1)
LATER_TRUTH = np.where(BUILT, 3, TRUTH)
LATER = 1.3 * (IMAGE + BUILT * np.reshape([-45, 60, 10], (3, 1, 1)))
LATER += np.random.default_rng(1).normal(0, 3, LATER.shape)
# The top, left, bottom and right of three red roofs and a white one, on grass.
ROOFS = [(10, 10, 30, 36), (14, 56, 38, 80), (58, 12, 82, 32), (60, 54, 84, 86)]
OBJECTS = "image_objects.gpkg"


def village():
    """A photograph of the roofs. The last has a dark skylight, and so more than one outline."""
    picture = np.full((96, 96, 3), (70, 120, 60))
    for (top, left, bottom, right), colour in zip(ROOFS, [*[(190, 70, 50)] * 3, (225, 225, 230)]):
        picture[top:bottom, left:right] = colour
    picture[67:77, 64:76] = (150, 165, 200)
    noise = np.random.default_rng(0).normal(0, 3, picture.shape)
    return np.uint8(picture + noise).transpose(2, 0, 1)


def middle_of(corners):
    top, left, bottom, right = corners
    return (top + bottom) // 2, (left + right) // 2


def overlap(row, corners):
    """The intersection over union of a row's polygon and a rectangle of pixels."""
    rectangle = ogr.CreateGeometryFromWkt(box(*corners))
    return row["geometry"].Intersection(rectangle).Area() / row["geometry"].Union(rectangle).Area()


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


def saved_rows(path=TRAINING):
    """The rows that a copy of the file has, as a program other than QGIS reads it."""
    with TemporaryDirectory() as folder:
        return rows_of(shutil.copy(path, folder))


def saved_labels(path=TRAINING):
    """The name in the file at each pixel."""
    names = np.full(TRUTH.shape, "", object)
    for row in saved_rows(path):
        names[pixels_in(row["geometry"], TRUTH.shape, TRANSFORM)] = row["class"]
    return names


def mapped_names(path="image_map.tif"):
    """The name in a map's file at each pixel; empty where it is unclassified."""
    names = {code: name for code, name in enumerate(categories(path)) if code}
    return np.vectorize(lambda code: names.get(code, ""), [object])(read(path))


def listed(user):
    """The name, the key and the number of areas in each row of the list of classes."""
    user.wait()
    if user.session is None:
        return []
    classes = user.step("Classes").list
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
    colours = np.array([each.colour for each in user.work.contents.classes])
    return (on_screen(user) == colours[TRUTH]).mean()


def layer_names():
    return [each.name() for each in QgsProject.instance().layerTreeRoot().layerOrder()]


def shown_layers():
    return [each.name() for each in QgsProject.instance().layerTreeRoot().checkedLayers()]


def layer(name):
    return QgsProject.instance().mapLayersByName(name)[0]


def save_project(name="project.qgz"):
    assert QgsProject.instance().write(str(Path(name).resolve()))
    return str(Path(name).resolve())
