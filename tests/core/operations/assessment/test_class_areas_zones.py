"""Each class's hectares in each zone."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from osgeo import ogr, osr
from support import (
    RUNS,
    Listener,
    areas,
    box,
    patchwork,
    pixels_in,
    rows_of,
    system,
    tables_in,
    text,
    write,
    write_areas,
    write_map,
)

from fieldwise import core

# A pixel of this equal-area grid is a hectare.
GRID = (4e6, 100, 0, 3e6, 0, -100)
LAEA = "EPSG:3035"
CODES = [[1, 1, 2, 2], [1, 1, 2, 255], [1, 2, 2, 255]]
NAMES = {1: "forest", 2: "town", 3: "water"}


def zones(*corners, **columns):
    made = areas(*((box(*each, GRID),) for each in corners), crs=LAEA)
    return replace(made, attributes=replace(made.attributes, columns=columns))


def small_map(names=NAMES):
    return write_map("map.tif", CODES, names, transform=GRID, crs=LAEA)


def figures(path, *names):
    return [[row[name] for name in names] for row in rows_of(path)]


def test_zones_that_overlap_or_lie_on_nodata_or_off_the_map_by_hand():
    given = zones(
        (0, 0, 3, 2), (0, 1, 3, 4), (-3, 0, 1, 2), (1, 3, 3, 4), (9, 9, 11, 11), name="abcde"
    )
    listener = Listener()
    found = core.class_areas(small_map(), zones=given, output="out.gpkg", run=listener.run)
    assert list(rows_of("out.gpkg")[0])[:-1] == [
        *("name", "mapped_pct", "forest_ha", "forest_pct"),
        *("town_ha", "town_pct", "water_ha", "water_pct"),
    ]
    assert figures("out.gpkg", "name", "mapped_pct", "forest_ha", "town_ha", "town_pct") == [
        ["a", 100, 5, 1, 16.67],
        ["b", 77.8, 2, 5, 71.43],
        ["c", 25, 2, 0, 0],
        ["d", 0, 0, 0, None],
        ["e", 0, 0, 0, None],
    ]
    np.testing.assert_allclose(found.hectares, [5, 5, 0, 0], rtol=1e-6)
    np.testing.assert_allclose(found.zones.sizes[1], [2, 5, 0], rtol=1e-6)
    assert listener.warnings == []


@pytest.mark.slow
@settings(max_examples=15)
@given(
    st.lists(
        st.tuples(*[st.floats(-9, 49).map(lambda x: round(x, 1) + 0.013)] * 2),
        min_size=3,
        max_size=6,
    )
)
def test_a_zone_has_the_pixels_that_gdal_gives_it(corners):
    codes = patchwork((40, 40), 10)[1] + 1
    write("map.tif", codes, transform=GRID, crs=LAEA)
    points = ", ".join(f"({4e6 + 100 * x} {3e6 - 100 * y})" for x, y in corners)
    hull = ogr.CreateGeometryFromWkt(f"MULTIPOINT ({points})").ConvexHull().Buffer(71, 3)
    given = areas((hull.ExportToWkt(),), (box(0, 0, 40, 40, GRID),), crs=LAEA)
    expected = np.bincount(codes[pixels_in(hull, codes.shape, GRID)], minlength=5)[1:]
    found = core.class_areas("map.tif", zones=given).zones.sizes
    if expected.any():
        np.testing.assert_allclose(found[0], expected, rtol=1e-6)
    np.testing.assert_array_equal(
        core.class_areas("map.tif", zones=given, run=RUNS[0]).zones.sizes[1], found[1]
    )


def test_hectares_are_of_the_ground_and_zones_keep_their_crs():
    """Between the equator and 30 degrees lies about half of the ground up to the pole."""
    degrees = (0, 1, 0, 90, 0, -1)
    write("map.tif", np.ones((90, 10), np.uint8), transform=degrees, crs="EPSG:4326")
    given = areas((box(60, 0, 90, 10, degrees),), (box(0, 0, 60, 10, degrees),), crs="EPSG:4326")
    found = core.class_areas("map.tif", zones=given)
    assert found.zones.sizes.sum() == pytest.approx(5.1007e10 / 72, rel=1e-3)
    assert found.zones.sizes[0, 0] / found.hectares[0] == pytest.approx(0.498, abs=0.001)

    write("map.tif", patchwork((40, 40), 10)[1] + 1)
    write_areas("utm.gpkg", [(box(0, 0, 40, 15), "west"), (box(0, 15, 40, 60), "east")])
    write_areas(
        "degrees.gpkg", [(box(0, 0, 40, 15), "west"), (box(0, 15, 40, 60), "east")], "EPSG:4326"
    )
    for name in ("utm", "degrees"):
        core.class_areas(
            "map.tif", zones=core.Areas.read(f"{name}.gpkg"), output=f"{name}_out.gpkg"
        )
    columns = "class", "mapped_pct", "1_ha", "4_pct"
    assert figures("degrees_out.gpkg", *columns) == figures("utm_out.gpkg", *columns)
    assert figures("utm_out.gpkg", "mapped_pct") == [[100], [55.6]]
    assert rows_of("degrees_out.gpkg")[0]["geometry"].GetEnvelope()[0] == pytest.approx(15)


def test_the_far_parts_of_a_country_count_as_not_mapped():
    small_map()
    near = ogr.CreateGeometryFromWkt(box(0, 0, 3, 2, GRID))
    near.Transform(osr.CoordinateTransformation(system(LAEA), system("EPSG:4326")))
    overseas = near.Union(ogr.CreateGeometryFromWkt("POLYGON ((-54 3, -52 3, -52 5, -54 3))"))
    continent = "POLYGON ((-20 20, 60 20, 60 70, -20 70, -20 20))"
    given = areas((overseas.ExportToWkt(),), (continent,), crs="EPSG:4326")
    found = core.class_areas("map.tif", zones=given).zones
    np.testing.assert_allclose(found.sizes.sum(axis=1), [6, 10], rtol=1e-6)
    assert (found.mapped_percent < 0.01).all()


def test_a_zone_within_a_pixel_has_its_own_area():
    found = core.class_areas(small_map(), zones=zones((0.1, 0.1, 0.3, 0.4))).zones
    np.testing.assert_allclose(found.sizes, [[0.06, 0, 0]], rtol=1e-5)


def test_the_table_and_the_report_keep_users_text_as_text():
    small_map({1: "=cmd", 2: "<b>城</b>"})
    columns = {"code": ["E01", "E02"], "ward": ["=1+1", "<i>Dale</i>"], "x": [1234567.891, None]}
    given = zones((0, 0, 3, 2), (0, 1, 3, 4), **columns)
    core.class_areas("map.tif", zones=given, table="out.csv", report="out.html")
    assert Path("out.csv").read_bytes().startswith(b"\xef\xbb\xbfcode,ward,x,mapped_pct,'=cmd_ha")
    assert figures("out.csv", "ward", "x", "'=cmd_ha", "<b>城</b>_pct") == [
        ["'=1+1", "1234567.891", "5.0", "16.67"],
        ["<i>Dale</i>", "", "2.0", "71.43"],
    ]
    page = text("out.html")
    assert "<b>城" not in page and "<i>Dale" not in page and "as mapped" in page
    assert re.findall(r"width:([0-9.]+)%;back", page) == ["83.33", "16.67", "28.57", "71.43"]
    assert tables_in("out.html")[0][2] == ["<i>Dale</i>", "2.0", "5.0", "7.0", "77.8"]
    core.class_areas("map.tif", zones=given, zone_field="code", report="out.html")
    assert tables_in("out.html")[0][2][0] == "E02"


def test_a_second_year_goes_beside_the_first():
    core.class_areas(small_map(), zones=zones((0, 0, 3, 2)), output="first.gpkg")
    listener = Listener()
    first = core.Areas.read("first.gpkg")
    core.class_areas("map.tif", zones=first, output="second.gpkg", run=listener.run)
    assert figures("second.gpkg", "forest_ha", "forest_ha_") == [[5, 5]]
    assert listener.heard("results are in mapped_pct_, forest_ha_")


@pytest.mark.parametrize(
    ("names", "column"),
    [({1: "agriculture", 2: "forêt dense"}, "forêt_ha"), ({1: "forest a", 2: "forest b"}, "2_ha")],
)
def test_a_shapefile_keeps_the_units_in_its_short_names(names, column):
    listener = Listener()
    given = zones((0, 1, 3, 4))
    core.class_areas(small_map(names), zones=given, output="out.shp", run=listener.run)
    assert figures("out.shp", column) == [[5]]
    assert len(listener.warnings) == 1 and listener.heard(f"{names[2]} is {column[:-3]}")


def test_transitions_one_name_of_several_codes_and_a_map_with_no_crs():
    write_map("after.tif", np.full((3, 4), 2), NAMES, transform=GRID, crs=LAEA)
    core.map_change(small_map(), "after.tif", "change.tif")
    core.class_areas("change.tif", zones=zones((0, 0, 3, 2)), output="out.gpkg")
    assert figures("out.gpkg", "forest to town_ha", "stable town_ha") == [[5, 1]]

    write_map("plain.tif", CODES, {1: "wood", 2: "wood"}, transform=None)
    given = areas((box(0, 0, 3, 3, (0, 1, 0, 0, 0, -1)),), crs="")
    core.class_areas("plain.tif", zones=given, table="out.csv", run=Listener().run)
    assert rows_of("out.csv") == [
        {"zone": "1", "mapped_pct": "100.0", "wood_pixels": "9.0", "wood_pct": "100.0"}
    ]


def test_a_products_long_legend_gives_columns_only_for_what_the_map_has():
    small_map({code: f"crop {code}" for code in range(1, 200)})
    core.class_areas("map.tif", zones=zones((0, 0, 3, 2)), table="out.csv")
    assert len(rows_of("out.csv")[0]) == 6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"zones": zones((9, 9, 11, 11))}, "No zone of 'areas' lies on a classified pixel"),
        ({"zones": zones()}, "has no polygon"),
        ({"zones": zones((0, 0, 1, 1), name="a"), "zone_field": "x"}, "Its fields are: name"),
        ({}, "needs ZONES"),
        ({"zones": zones((0, 0, 1, 1)), "report": "out.xlsx"}, "End a table's name in .csv"),
    ],
)
def test_refusals_leave_nothing(options, message):
    with pytest.raises(core.FieldwiseError, match=message):
        core.class_areas(small_map(), output="out.gpkg", table="out.csv", **options)
    assert not list(Path().glob("out*"))


def test_parts_that_overlap_count_once_and_a_zone_of_the_whole_world_is_hardly_mapped():
    parts = (box(*each, GRID).removeprefix("POLYGON") for each in ((0, 0, 2, 2), (0, 1, 2, 3)))
    given = areas((f"MULTIPOLYGON({','.join(parts)})",), crs=LAEA)
    found = core.class_areas(small_map(), zones=given).zones
    np.testing.assert_allclose(found.sizes, [[4, 2, 0]], rtol=1e-6)
    write("map.tif", np.ones((9, 9), np.uint8))
    world = areas(("POLYGON ((-180 -90, 180 -90, 180 90, -180 90, -180 -90))",), crs="EPSG:4326")
    found = core.class_areas("map.tif", zones=world)
    assert found.zones.sizes.sum() == found.hectares.sum() and found.zones.mapped_percent < 0.01


def test_a_map_that_runs_past_180_degrees_has_the_zones_of_the_west():
    codes = np.repeat(np.uint8([[1, 2]]), [10, 20], axis=1)
    write("map.tif", codes, transform=(170, 1, 0, 1, 0, -1), crs="EPSG:4326")
    west = areas(("POLYGON ((-179 0, -175 0, -175 1, -179 1, -179 0))",), crs="EPSG:4326")
    found = core.class_areas("map.tif", zones=west)
    np.testing.assert_allclose(found.zones.sizes, [[0, found.hectares[1] / 5]], rtol=1e-6)
    assert found.zones.mapped_percent == 100
