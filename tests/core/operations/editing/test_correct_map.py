"""Painting corrections over a map."""

from dataclasses import replace

import pytest
from support import Listener, areas, box, colours_in, names_in, read, write, write_map

from fieldwise import core


@pytest.fixture(autouse=True)
def class_map(in_own_folder):
    write_map("map.tif", [[7, 7, 2, 2, 255, 7]], {2: "water", 7: "crop"})


def corrected(*features, **options):
    listener = Listener()
    core.correct_map("map.tif", areas(*features), "out.tif", run=listener.run, **options)
    return " ".join(name or "-" for name in names_in("out.tif")[0]), listener.warnings


@pytest.mark.parametrize("value", ["water", " Water", 2])
def test_a_class_is_matched_by_name_or_code_and_nodata_stays(value):
    assert corrected((box(0, 1, 1, 6), value)) == ("crop water water water - water", [])
    assert read("out.tif").tolist() == [[7, 2, 2, 2, 255, 2]]


def test_only_some_classes_are_overwritten_and_a_new_one_is_added():
    names, (warning,) = corrected((box(0, 1, 1, 6), "bog"), only="water")
    assert names == "crop crop bog bog - crop" and "are added to it: bog" in warning


def test_a_new_class_has_its_layers_colour_and_the_others_keep_theirs():
    corrected((box(0, 0, 1, 1), "crop"))
    before = colours_in("out.tif")
    new = areas((box(0, 0, 1, 1), "bog"), (box(0, 1, 1, 2), "water"))
    core.correct_map(
        "map.tif", replace(new, colours={"bog": "#123456", "water": "#000001"}), "out.tif"
    )
    assert colours_in("out.tif") == before | {"bog": "#123456"}


def test_where_corrections_disagree_the_map_stays():
    names, (warning,) = corrected((box(0, 0, 1, 3), "water"), (box(0, 1, 1, 4), "crop"))
    assert names == "water crop water crop - crop" and "Those 2 pixels" in warning


def test_an_unnamed_zero_stays_a_class():
    write("binary.tif", read("map.tif") // 7 % 2)
    core.correct_map("binary.tif", areas((box(0, 0, 1, 1), 0)), "out.tif")
    assert names_in("out.tif") == [["0", "1", "0", "0", "0", "1"]]
