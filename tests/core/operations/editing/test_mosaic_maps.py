"""Joining class maps."""

from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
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


def test_an_unnamed_zero_beside_another_nodata_hides_its_neighbour():
    maps = [write(f"{n}.tif", np.uint8([[n, 255]]), nodata=255) for n in (0, 5)]
    core.mosaic_maps(maps, "out.tif", run=Listener().run)
    assert read("out.tif").tolist() == [[0, 255]]


def test_tiles_whose_tables_list_only_their_own_codes_keep_them():
    write_map("west.tif", [[64]], {64: "shrub"})
    write_map("east.tif", [[64, 152]], {64: "shrub", 152: "shrub"}, **east(1))
    core.mosaic_maps(["west.tif", "east.tif"], "out.tif")
    assert read("out.tif").tolist() == [[64, 64, 152]]


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (0, 2)])
def test_a_map_with_no_place_is_named(order):
    placings = [east(0), east(2), {"transform": None}]
    maps = [write_map(f"{n}.tif", [[1, 2]], {1: "a", 2: "b"}, **placings[n]) for n in order]
    with pytest.raises(core.FieldwiseError, match=r"'2\.tif' is not georeferenced"):
        core.mosaic_maps(maps, "out.tif")


def test_a_coarse_map_on_fine_pixels_is_refused_before_any_is_read():
    x, _, _, y, _, _ = TRANSFORM
    write("drone.tif", np.full((60, 60), 0.5), transform=(x, 0.03, 0, y, 0, -0.03))
    write("sentinel.tif", np.ones((60, 60), np.uint8))
    with pytest.raises(core.FieldwiseError, match=r"20,000 x 20,000 .* put 'sentinel\.tif' first"):
        core.mosaic_maps(["drone.tif", "sentinel.tif"], "out.tif")


@pytest.mark.parametrize("output", ["out.tif", "out.img"])
def test_the_gap_between_far_tiles_costs_nothing(output):
    x, _, _, y, _, _ = TRANSFORM
    places = [
        (x + away, 2, 0, y - away, 0, -2) for away in (0, 106_000 if "tif" in output else 34_000)
    ]
    maps = [write_map(f"{n}.tif", [[1, 2]], {1: "a", 2: "b"}, transform=places[n]) for n in (0, 1)]
    core.mosaic_maps(maps, output)
    dataset = gdal.Open(output)
    last = dataset.RasterYSize - 1
    pairs = [dataset.ReadAsArray(n, n, 2, 1).tolist() for n in (0, last // 2, last)]
    assert pairs == [[[1, 2]], [[255, 255]], [[1, 2]]]
    assert Path(output).stat().st_size < 2e6


def test_a_far_map_with_no_crs_is_refused():
    write_map("west.tif", [[1]], {1: "a"})
    write_map("local.tif", [[1]], {1: "a"}, transform=(400_000, 10, 0, 3_900_000, 0, -10), crs="")
    with pytest.raises(core.FieldwiseError, match=r"'local\.tif' lies so far"):
        core.mosaic_maps(["west.tif", "local.tif"], "out.tif")


def test_a_tile_may_be_empty_or_lack_its_crs():
    write_map("west.tif", [[1]], {1: "a"}, crs="")
    write("sea.tif", np.uint8([[255]]), nodata=255, **east(1))
    listener = Listener()
    core.mosaic_maps(["west.tif", "sea.tif"], "out.tif", run=listener.run)
    assert names_in("out.tif") == [["a", ""]] and not listener.warnings
    assert "UTM zone 33N" in gdal.Open("out.tif").GetProjection()
    with pytest.raises(core.FieldwiseError, match="holds only nodata"):
        core.mosaic_maps(["sea.tif"], "out.tif")
