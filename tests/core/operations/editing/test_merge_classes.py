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
        ("oak = pine; other = *", "oak oak other other", [1, 1, 3, 3]),
        ("1 = lake; 0 = *", "0 0 lake 0", [0, 0, 1, 0]),
        ("all = *; 9 = *", "all all all all", [1, 1, 1, 1]),
    ],
)
def test_groups(groups, names, codes):
    core.merge_classes("map.tif", "out.tif", groups=groups)
    assert names_in("out.tif") == [[*names.split(), ""]]
    assert read("out.tif").tolist() == [[*codes, 255]]


@pytest.mark.parametrize(
    ("groups", "merged"),
    [
        ("a = * TO Urban", "a a - - - -"),
        ("a = forest to *; b = stable *", "a - a b b -"),
        ("a = * to urban; b = forest to *", "a a b - - -"),
        ("b = forest to *; a = * to urban", "b a b - - -"),
        ("a = * to *; b = forest to urban; c = 2", "b c a - - -"),
        ("a = stable *; b = *", "b b b a a b"),
        ("b = *; a = stable *", "b b b a a b"),
        ("a = *urban, stable *", "a a a a a -"),
        ("a = 6*", "- - - - - a"),
    ],
)
def test_wildcards(groups, merged):
    names = ["forest to urban", "crop to urban", "forest to suburban", "stable urban", "stable oak"]
    write_map("change.tif", [[1, 2, 3, 4, 5, 60]], dict(enumerate(names, 1)))
    core.merge_classes("change.tif", "out.tif", groups=groups)
    expected = [old if new == "-" else new for old, new in zip([*names, "60"], merged.split())]
    assert names_in("out.tif") == [expected]


@pytest.mark.parametrize(
    ("member", "codes"), [("OAK*", [1]), ("oa*", [1, 2]), ("[ab]*", [3]), ("*?", [3]), ("*.*", [4])]
)
def test_a_real_name_comes_first_and_only_the_star_is_special(member, codes):
    write_map("odd.tif", [[1, 2, 3, 4]], {1: "oak*", 2: "oak wood", 3: "[ab]?", 4: "a.b"})
    core.merge_classes("odd.tif", "out.tif", groups=f"x = {member}")
    assert [code for code, name in enumerate(names_in("out.tif")[0], 1) if name == "x"] == codes


def test_pools_take_wildcards_too():
    legend = core.Legend.of({1: "red oak", 2: "lake", 3: "pin oak"})
    pooled, places = legend.pooled([("oak", ["* oak"]), ("wet", ["lake"]), ("rest", ["*"])])
    assert [pooled[place].name for place in places] == ["oak", "wet", "oak"]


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
        ("a = oak, fir*", r"'fir\*' in GROUPS matches no class. The classes are: pine, oak, lake"),
    ],
)
def test_refusals(groups, message):
    with pytest.raises(core.FieldwiseError, match=message):
        core.merge_classes("map.tif", "out.tif", groups=groups)
