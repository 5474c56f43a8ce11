"""Random commands, against a model that knows only names and masks of pixels."""

import copy
import random
from itertools import count
from pathlib import Path

import numpy as np
import pytest
from analyst import add_layer
from ground import MIDDLES, NAMES, TRUTH, layer, mapped_names, save_project, saved_rows
from osgeo import ogr
from qgis.core import QgsProject
from support import box, pixels_in, write, write_areas

from fieldwise.algorithms.common.layers import is_null

USERS_AREAS = [((3, 3, 11, 12), "marsh"), ((70, 60, 77, 90), "reeds")]
TABLES = {"training": "training", "corrections": "corrections", "sample": "reference points"}


def mask_of(corners):
    top, left, bottom, right = corners
    mask = np.zeros(TRUTH.shape, bool)
    mask[max(top, 0) : bottom, max(left, 0) : right] = True
    return mask


class Model:
    """What the layers should hold. Each method says whether it changed anything."""

    def __init__(self, raw, training, points):
        self.names = list(NAMES)
        self.raw = raw
        self.areas = {"training": training, "corrections": []}
        self.answers = [None] * points

    def add_class(self, name):
        self.names.append(name)
        return True

    def replace(self, old, new):
        """Rename a class, merge it into one that is there, or with None delete it."""
        kept = [new] if new and new not in self.names else []
        self.names[self.names.index(old) : self.names.index(old) + 1] = kept
        self.raw = np.where(self.raw == old, new or "", self.raw)
        self.answers = [new if each == old else each for each in self.answers]
        for table, areas in self.areas.items():
            renamed = [(mask, new if name == old else name) for mask, name in areas]
            self.areas[table] = [(mask, name) for mask, name in renamed if name]
        return True

    def label(self, name, mask, table):
        areas = self.areas[table]
        if any(its == name and not (mask & ~old).any() for old, its in areas):
            return False
        left = [(old if its == name else old & ~mask, its) for old, its in areas]
        self.areas[table] = [*(each for each in left if each[0].any()), (mask, name)]
        return True

    def erase(self, pixel, table):
        before = self.areas[table]
        self.areas[table] = [each for each in before if not each[0][pixel]]
        return len(self.areas[table]) < len(before)

    def answer(self, point, name):
        self.answers[point - 1] = name or "?"
        return True

    def copy_users_areas(self):
        before = len(self.areas["training"])
        for corners, name in USERS_AREAS:
            self.names += [] if name in self.names else [name]
            mask = mask_of(corners)
            if not any(its == name and (old == mask).all() for old, its in self.areas["training"]):
                self.areas["training"].append((mask, name))
        return len(self.areas["training"]) > before

    def shown_map(self):
        names = self.raw.copy()
        for mask, name in self.areas["corrections"]:
            names[mask] = name
        return names


class Trial:
    """Sends each command to the work and to the model, whose history is a list of its copies."""

    def __init__(self, analyst, seed):
        self.analyst = analyst
        self.random = random.Random(seed)
        self.fresh_names = (f"class <{number}> & ü" for number in count())
        training = [(pixels_in(row["geometry"], TRUTH.shape), row["class"]) for row in saved_rows()]
        self.model = Model(mapped_names(), training, len(analyst.answers()))
        self.forget_history()

    def forget_history(self):
        self.done = []
        self.undone = []

    def expect(self, method, *arguments):
        before = copy.deepcopy(self.model)
        if getattr(self.model, method)(*arguments):
            self.done.append(before)
            self.undone = []

    def some_class(self):
        return self.random.choice(self.model.names)

    def some_table(self):
        return self.random.choice(["training", "corrections"])

    def add_class(self):
        self.analyst.send("add_class", name := next(self.fresh_names))
        self.expect("add_class", name)

    def rename(self):
        old = self.some_class()
        self.analyst.edit("rename", old, new := next(self.fresh_names))
        self.expect("replace", old, new)

    def merge(self):
        if len(self.model.names) > 2:
            old, into = self.random.sample(self.model.names, 2)
            self.analyst.edit("merge", old, self.analyst.code(into))
            self.expect("replace", old, into)

    def delete(self):
        name = self.some_class()
        if len(self.model.names) > 2 and name != self.model.raw[MIDDLES[0]]:
            self.analyst.edit("delete", name)
            self.expect("replace", name, None)

    def label(self):
        top, left = (self.random.randrange(60) for _ in range(2))
        corners = top, left, top + self.random.randint(1, 35), left + self.random.randint(1, 35)
        name = self.some_class()
        table = self.some_table()
        self.analyst.label(name, corners, table)
        self.expect("label", name, mask_of(corners), table)

    def erase(self):
        pixel = self.random.randrange(20, 70), self.random.randrange(20, 70)
        table = self.some_table()
        self.analyst.erase(pixel, table)
        self.expect("erase", pixel, table)

    def answer(self):
        point = self.random.randint(1, len(self.model.answers))
        name = self.random.choice([None, *self.model.names])
        self.analyst.answer(point, name)
        self.expect("answer", point, name)

    def copy_users_areas(self):
        self.analyst.send("start_from", layer("survey"), "class")
        self.expect("copy_users_areas")

    def undo(self):
        self.analyst.send("undo")
        if self.done:
            self.undone.append(self.model)
            self.model = self.done.pop()

    def redo(self):
        self.analyst.send("redo")
        if self.undone:
            self.done.append(self.model)
            self.model = self.undone.pop()

    def save(self):
        save_project()

    def reopen(self):
        """Open the project as it was last saved, which may be long ago."""
        assert not self.analyst.open_project("project.qgz")
        self.forget_history()

    def remove_a_layer(self):
        if layers := self.analyst.work.layers.all():
            QgsProject.instance().removeMapLayer(self.random.choice(layers))

    def check(self):
        model = self.model
        assert self.analyst.names == model.names
        for table, areas in model.areas.items():
            expected = [(np.flatnonzero(mask).tolist(), name) for mask, name in areas]
            for rows in held_by(table):
                found = [
                    (np.flatnonzero(pixels_in(row["geometry"], TRUTH.shape)).tolist(), row["class"])
                    for row in rows
                ]
                assert sorted(found) == sorted(expected)
        for rows in held_by("sample"):
            assert [row["class"] for row in rows] == model.answers
        assert (mapped_names() == model.shown_map()).all()
        for shown in QgsProject.instance().mapLayersByName("image class map"):
            legend = {each.label for each in shown.renderer().classes()}
            assert set(model.shown_map().flat) - {""} <= legend <= set(model.names)


def held_by(table):
    """A table's rows as a copy of its file has them, and as its layer does if it has one."""
    path = Path(f"image_{table}.gpkg")
    yield saved_rows(path) if path.exists() else []
    for shown in QgsProject.instance().mapLayersByName(f"image {TABLES[table]}"):
        yield [
            {
                "class": None if is_null(each["class"]) else each["class"],
                "geometry": ogr.CreateGeometryFromWkb(bytes(each.geometry().asWkb())),
            }
            for each in shown.getFeatures()
        ]


# How often each is chosen.
ACTIONS = {
    "label": 6, "undo": 5, "redo": 3, "answer": 3, "erase": 3, "rename": 2, "merge": 2, "delete": 2,
    "add_class": 2, "copy_users_areas": 1, "save": 1, "reopen": 1, "remove_a_layer": 1,
}  # fmt: skip


@pytest.mark.once
@pytest.mark.parametrize("seed", range(4))
def test_the_layers_hold_what_they_should_and_no_other_file_changes(analyst, seed):
    areas = [(box(*corners), name) for corners, name in USERS_AREAS]
    add_layer(write_areas("survey.shp", areas, driver="ESRI Shapefile"))
    # These have names that the dock would like for its own files.
    write_areas("image_training_2.gpkg", areas)
    write("image_map_2.tif", TRUTH.astype(np.uint8))
    Path("image_score.html").write_text("The client's")
    analyst.open_image()
    others = {path: path.read_bytes() for path in Path().iterdir()}
    analyst.label_each_class()
    analyst.make_map()
    analyst.draw_sample(10)
    analyst.reopen()

    trial = Trial(analyst, seed)
    for action in trial.random.choices(list(ACTIONS), list(ACTIONS.values()), k=60):
        getattr(trial, action)()
        trial.check()
        assert {path: path.read_bytes() for path in others} == others
