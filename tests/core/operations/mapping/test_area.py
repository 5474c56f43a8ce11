"""Limiting a map to a study area."""

import numpy as np
import pytest
from jobs import fails_leaving_all_as_it_was, perform, prepare
from osgeo import ogr
from support import areas, box, extent_of, pixels_in, read, write, write_areas

from fieldwise import core
from fieldwise.core.storage.imagery.blocks import Blocks

pytestmark = pytest.mark.usefixtures("shared_fits")

RING = (
    ogr.CreateGeometryFromWkt(box(8, 8, 30, 36))
    .Buffer(33)
    .Difference(ogr.CreateGeometryFromWkt(box(15, 15, 20, 25)))
)


@pytest.fixture
def area():
    """A rounded ring in another CRS, and the pixels of the farm that it covers."""
    prepare()
    write_areas("area.gpkg", [(RING.ExportToWkt(), "district")], crs="EPSG:4326")
    return core.Areas.read("area.gpkg"), pixels_in(RING, (41, 47))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "swaps", "options"),
    [
        ("autoclassify", {}, {"confidence": "more.tif", "report": "report.html"}),
        ("classify", {}, {"probabilities": "more.tif", "minimum_size": 30}),
        ("classify", {}, {"unfamiliar": "more.tif"}),
        ("classify", {"ensemble.json": "gaussian.json"}, {"run": core.Run(tile_size=7)}),
        ("classify", {"ensemble.json": "pattern.json"}, {"run": core.Run(tile_size=9)}),
    ],
)
def test_inside_is_as_the_whole_map_and_outside_is_nodata(area, name, swaps, options):
    polygons, inside = area
    outputs = ["out.tif", *({"more.tif"} & set(options.values()))]
    perform(name, swaps, **options)
    whole = [read(each) for each in outputs]
    perform(name, swaps, area=polygons, **options)
    for path, values in zip(outputs, whole):
        nodata = 255 if values.dtype == np.uint8 else np.nan
        np.testing.assert_array_equal(read(path), np.where(inside, values, nodata))


def test_with_an_extent(area):
    polygons, _ = area
    perform("classify", area=polygons)
    whole = read("out.tif")
    perform("classify", area=polygons, extent=extent_of(12, 20, 41, 47))
    np.testing.assert_array_equal(read("out.tif"), whole[12:, 20:])


@pytest.mark.slow
def test_only_blocks_that_can_reach_the_area_are_read(area, monkeypatch):
    write("image.tif", np.tile(read("image.tif"), (1, 1, 70)))
    perform("classify")
    whole = read("out.tif")
    blocks, read_block = [], Blocks.read
    monkeypatch.setattr(Blocks, "read", lambda *a: blocks.append(a[1].left) or read_block(*a))
    perform("classify", area=areas((box(0, 1536, 41, 1600),)))
    assert sorted(blocks) == [768, 1536]
    np.testing.assert_array_equal(read("out.tif")[:, 1536:1600], whole[:, 1536:1600])
    assert (read("out.tif") != 255).sum() == 41 * 64


def test_change_is_judged_by_all_the_ground_even_if_the_whole_area_has_changed(area):
    before = np.tile(read("image.tif"), (1, 3, 3))
    after = before + np.random.default_rng(0).integers(0, 6, before.shape, np.uint16)
    after[0, 50:70, 50:70] += 60
    dates = write("before.tif", before), write("after.tif", after)
    whole = core.detect_change(*dates, "whole.tif", magnitude="all.tif")
    burnt = areas((box(52, 52, 68, 68),))
    found = core.detect_change(*dates, "out.tif", area=burnt, magnitude="size.tif")
    assert (found.threshold, found.changed_percent) == (whole.threshold, 100)
    inside = read("out.tif") != 255
    assert inside.sum() == 256 and inside[52:68, 52:68].all()
    np.testing.assert_array_equal(read("size.tif"), np.where(inside, read("all.tif"), np.nan))


@pytest.mark.parametrize("name", ["autoclassify", "classify", "detectchange"])
@pytest.mark.parametrize(
    "wkt", [box(100, 100, 120, 120), "POINT({} {})".format(*extent_of(5, 5, 5, 5))]
)
def test_an_area_that_covers_no_pixel_is_refused(area, name, wkt):
    fails_leaving_all_as_it_was(name, "No polygon of the study area", area=areas((wkt,)))


def test_the_areas_file_is_not_overwritten(area):
    fails_leaving_all_as_it_was("autoclassify", "input", area=area[0], review="area.gpkg")


def test_an_area_with_no_data_is_refused():
    prepare(holes=True)
    fails_leaving_all_as_it_was(
        "classify", "only nodata in the study area", area=areas((box(5, 11, 8, 19),))
    )
