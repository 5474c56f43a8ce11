"""Someone who sends the dock's work its commands, and waits for each."""

import threading
from pathlib import Path

import numpy as np
from ground import IMAGE, MIDDLES, NAMES, TRUTH, save_project, saved_rows
from qgis.core import QgsGeometry, QgsProject, QgsRasterLayer, QgsVectorLayer
from support import box, places_of, write

from fieldwise.provider.dock import commands
from fieldwise.provider.dock.mapper import Mapper
from fieldwise.provider.dock.work import Work
from fieldwise.provider.dock.worker import wait_for_all


def around(pixel, reach=4):
    """The top, left, bottom and right of a square about a pixel."""
    row, column = map(int, pixel)
    return row - reach, column - reach, row + reach + 1, column + reach + 1


def shape(corners):
    return QgsGeometry.fromWkt(box(*corners))


def add_layer(path, name=None):
    kind = QgsRasterLayer if str(path).endswith(".tif") else QgsVectorLayer
    added = kind(str(Path(path).resolve()), name or Path(path).stem)
    assert added.isValid()
    QgsProject.instance().addMapLayer(added, False)
    QgsProject.instance().layerTreeRoot().insertLayer(0, added)
    return added


class Hub:
    """It stands in for the download of a network, and counts how often that begins."""

    def __init__(self, monkeypatch):
        self.downloads = 0
        self._has_failed = False
        self.begun = threading.Event()
        self.may_end = threading.Event()
        for module in ("mapper", "objects"):
            monkeypatch.setattr(f"fieldwise.provider.dock.{module}.download", self.download)
        cache = "fieldwise.core.storage.weights.cache_folder"
        monkeypatch.setattr(cache, lambda: Path("cache").resolve())

    def download(self, url, receive):
        self.downloads += not self._has_failed  # Or it is only the second address.
        self._has_failed = not self._has_failed
        self.begun.set()
        assert self.may_end.wait(60)
        raise OSError("The line is down")


class Analyst:
    def __init__(self):
        self.mapper = None

    @property
    def work(self):
        return self.mapper.work

    @property
    def names(self):
        return [each.name for each in self.work.contents.listed]

    @property
    def hectares(self):
        return {each.name: size for each, size in self.mapper.hectares.items()}

    def code(self, name):
        return self.work.contents.listed[self.names.index(name)].code

    def wait(self):
        """Wait, and return what the dock then says."""
        wait_for_all()
        assert "Something failed" not in self.work.notice
        return self.work.notice

    def choose(self, image):
        self.close()
        self.mapper = Mapper(Work(image))
        return self.wait()

    def open_image(self, path="image.tif"):
        return self.choose(add_layer(write(path, IMAGE.astype(np.uint8))))

    def open_project(self, path, image="image"):
        self.close()
        assert QgsProject.instance().read(str(Path(path).resolve()))
        return self.choose(QgsProject.instance().mapLayersByName(image)[0])

    def reopen(self):
        return self.open_project(save_project())

    def close(self):
        if self.mapper:
            self.work.close()
            self.mapper.cancel()
            wait_for_all()
            self.mapper = None

    def send(self, command, *arguments):
        getattr(self.work, command)(*arguments)
        return self.wait()

    def edit(self, command, name, *arguments):
        """Rename, recolour, merge or delete a class."""
        return self.send("do", getattr(commands, command), self.code(name), *arguments)

    def label(self, name, corners, table="training"):
        self.work.select(self.names.index(name))
        return self.send("label", table, lambda _: shape(corners))

    def erase(self, pixel, table="training"):
        return self.send("do", commands.erase, table, shape(around(pixel, 0)).centroid())

    def label_each_class(self):
        if self.mapper is None:
            self.open_image()
        for name, middle in zip(NAMES, MIDDLES):
            self.send("add_class", name)
            self.label(name, around(middle))

    def make_map(self):
        self.mapper.make_map()
        return self.wait()

    def draw_sample(self, count=20):
        self.work.adjust(points=count)
        self.mapper.draw_sample(lambda: None)
        return self.wait()

    def answer(self, point, name):
        """Answer for a point, numbered from 1. A name of None says that it cannot be told."""
        return self.send("do", commands.answer, self.work.sample, point, name and self.code(name))

    def answer_truly(self):
        for point, place in enumerate(places_of("image_sample.gpkg").astype(int).T, 1):
            self.answer(point, NAMES[TRUTH[tuple(place)]])

    def answers(self, path="image_sample.gpkg"):
        return [row["class"] for row in saved_rows(path)]
