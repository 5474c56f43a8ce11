"""The dock's map, against the two operations that it does in one pass."""

import numpy as np
import pytest
from support import RUNS, areas, box, names_in, read, write_map

from fieldwise import core
from fieldwise.core.operations.editing.derived_map import derive_map

WATER = core.MapClass(1, "water", "#0000ff")
WOODS = core.MapClass(2, "woods", "#00ff00")
BOG = core.MapClass(300, "bog", "#777777")


@pytest.fixture(autouse=True)
def raw(in_own_folder):
    codes = np.random.default_rng(0).choice([1, 2, 3, 255], (30, 40))
    write_map("other.tif", codes, {1: "water", 2: "forest", 3: "scrub"})
    core.merge_classes("other.tif", "raw.tif", groups="water = water")


@pytest.mark.parametrize("run", RUNS)
def test_it_is_the_merged_map_with_the_corrections(run):
    boxes = box(2, 3, 20, 9), box(22, 20, 50, 60), box(100, 100, 110, 110)
    classes = {1: WATER, 2: WOODS, 3: WOODS, 300: BOG}
    derive_map("raw.tif", classes, areas(*zip(boxes, (1, 300, 2))), "derived.tif", run)
    core.merge_classes("raw.tif", "merged.tif", groups="woods = forest, scrub")
    with pytest.warns(core.FieldwiseWarning, match="bog"):
        core.correct_map("merged.tif", areas(*zip(boxes, ("water", "bog"))), "corrected.tif")
    assert names_in("derived.tif") == names_in("corrected.tif")
    assert set(np.unique(read("derived.tif"))) == {1, 2, 300, 65535}


def test_a_code_with_no_class_is_unclassified():
    derive_map("raw.tif", {1: WATER, 2: WOODS}, core.Areas(()), "derived.tif", core.Run())
    assert (read("derived.tif") == np.where(read("raw.tif") == 3, 0, read("raw.tif"))).all()
