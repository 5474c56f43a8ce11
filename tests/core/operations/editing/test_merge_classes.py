"""Merging and renaming classes."""

import pytest
from support import colours_in, names_in, read, write_map

from fieldwise import core


@pytest.fixture(autouse=True)
def class_map(in_own_folder):
    write_map("map.tif", [[1, 2, 3, 4, 255]], {1: "pine", 2: "oak", 3: "lake", 4: "town", 5: "bog"})


@pytest.mark.parametrize(
    ("groups", "names", "codes"),
    [
        ("forest = pine, OAK; water = 3", "forest forest water town", [1, 1, 3, 4]),
        ("oak = pine", "oak oak lake town", [1, 1, 3, 4]),
        ("oak = pine; pine = oak", "oak pine lake town", [1, 2, 3, 4]),
        ("wet = lake; wet = pine", "wet oak wet town", [1, 2, 1, 4]),
        ("0 = pine; 1 = 2, 3", "pine 1 1 town", [0, 1, 1, 4]),
        ("4 = pine, oak", "town town lake town", [4, 4, 3, 4]),
        ("1 = 2; 2 = 1", "pine oak lake town", [2, 1, 3, 4]),
        ("trees = 1, 2; 1 = lake", "trees trees lake town", [2, 2, 1, 4]),
        ("fir = 1; 1 = lake", "fir oak lake town", [6, 2, 1, 4]),
        ("built = 4, 7; sea = 9", "pine oak lake built", [1, 2, 3, 4]),
    ],
)
def test_groups(groups, names, codes):
    core.merge_classes("map.tif", "out.tif", groups=groups)
    assert names_in("out.tif") == [[*names.split(), ""]]
    assert read("out.tif").tolist() == [[*codes, 255]]


def test_a_group_has_the_same_code_in_a_tile_that_lacks_its_first_member():
    write_map("tile.tif", [[21, 42, 43]], {21: "town"})
    core.merge_classes("tile.tif", "out.tif", groups="forest = 41, 42, 43")
    assert read("out.tif").tolist() == [[21, 41, 41]]


def test_colours_stay_and_the_legend_lists_only_what_the_map_has():
    core.merge_classes("map.tif", "first.tif", groups="town = 4")
    core.merge_classes("first.tif", "out.tif", groups="<b> = town, oak")
    before = colours_in("first.tif")
    assert colours_in("out.tif") == {
        "pine": before["pine"],
        "<b>": before["oak"],
        "lake": before["lake"],
    }


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ("", "GROUPS is empty"),
        ("forest", "Cannot read 'forest' in GROUPS"),
        ("forest = fir", "GROUPS names the class 'fir'"),
        ("forest = 9", "GROUPS names the class '9'"),
        ("a = oak; b = 2", "GROUPS lists oak twice"),
    ],
)
def test_refusals(groups, message):
    with pytest.raises(core.FieldwiseError, match=message):
        core.merge_classes("map.tif", "out.tif", groups=groups)
