"""Joining class maps."""

import numpy as np
from support import TRANSFORM, Listener, colours_in, names_in, read, write, write_map

from fieldwise import core


def east(columns, size=10):
    return {"transform": (TRANSFORM[0] + 10 * columns, size, 0, TRANSFORM[3], 0, -10)}


def test_classes_are_matched_by_name_and_the_first_map_wins():
    write_map("west.tif", [[1, 2, 255]], {1: "forest", 2: "water"})
    write_map("east.tif", [[3, 1, 2, 3]], {1: "Water", 2: "town", 3: "forest"}, **east(1))
    write_map("far.tif", [[2]], {2: "town"}, **east(6, size=20))
    listener = Listener()
    core.mosaic_maps(["west.tif", "east.tif", "far.tif"], "out.tif", run=listener.run)
    assert names_in("out.tif") == [
        ["forest", "water", "water", "town", "forest", "", "town", "town"]
    ]
    assert read("out.tif")[0, :2].tolist() == [1, 2] and not listener.warnings
    assert len(set(colours_in("out.tif").values())) == 3


def test_unnamed_maps_go_by_code_and_a_collar_of_zeros_hides_nothing():
    write("west.tif", np.uint8([[0, 5, 0]]))
    write_map("east.tif", [[5, 6]], {5: "crop", 6: "bog"}, **east(2))
    listener = Listener()
    core.mosaic_maps(["west.tif", "east.tif"], "out.tif", run=listener.run)
    assert names_in("out.tif") == [["0", "crop", "crop", "bog"]]
    assert listener.heard("matched with 'east.tif' by code")


def test_a_composite_of_maps_points_here():
    listener = Listener()
    maps = [write_map(name, [[1, 2]], {1: "a", 2: "b"}) for name in ("a.tif", "b.tif")]
    core.composite(maps, "out.tif", run=listener.run)
    assert listener.heard("use Mosaic class maps")
