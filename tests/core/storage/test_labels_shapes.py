"""Training as lines, as a table of coordinates, and as polygons of the whole world."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jobs import WITH_LABELS, perform, prepare, result_of
from osgeo import gdal, ogr, osr
from support import TRANSFORM, UTM, areas, farm, pixels_in, read, rows_of, system, write

from fieldwise import core
from fieldwise.core.methods.labels.clipping import clip_ring
from fieldwise.core.methods.labels.run_length import decode_mask, line_runs, polygon_runs

PIXELS = (0, 1, 0, 0, 0, 1)


def line(*places, transform=TRANSFORM):
    """The WKT of a line through (column, row) places."""
    points = ("{!r} {!r}".format(*gdal.ApplyGeoTransform(transform, *each)) for each in places)
    return f"LINESTRING({','.join(points)})"


@given(st.integers(0, 999))
def test_a_line_takes_the_pixels_that_geos_finds_it_to_cross(seed):
    vertices = np.random.default_rng(seed).uniform(-3, 12, (4, 2))
    geometry = ogr.CreateGeometryFromWkt(line(*vertices.tolist(), transform=PIXELS))
    expected = np.zeros((7, 9), bool)
    for r, c in np.ndindex(7, 9):
        square = f"POLYGON(({c} {r},{c + 1} {r},{c + 1} {r + 1},{c} {r + 1},{c} {r}))"
        expected[r, c] = geometry.Intersects(ogr.CreateGeometryFromWkt(square))
    np.testing.assert_array_equal(decode_mask(line_runs(vertices, (7, 9)), (7, 9)), expected)


def test_a_line_along_a_border_or_through_corners_is_one_pixel_wide():
    for ends, expected in (([[0, 0], [3, 3]], np.eye(3)), ([[0, 1], [3, 1]], [[0], [1], [0]])):
        runs = line_runs(np.array(ends, float), (3, 3))
        assert (decode_mask(runs, (3, 3)) == expected).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in WITH_LABELS if name != "selectbandpairs"])
def test_lines_label_what_the_same_pixels_of_a_raster_do(name):
    prepare()
    labels = np.zeros((41, 47), np.uint8)
    lines = []
    for code, left in enumerate((2, 18, 34), 1):
        labels[3:38, left] = labels[37, left : left + 11] = code
        lines.append((line((left + 0.5, 3.2), (left + 0.5, 37.5), (left + 10.8, 37.5)), code))
    perform(name, {"labels.tif": write("lines.tif", labels)})
    expected = result_of(name)
    perform(name, {"labels.tif": areas(*lines)})
    np.testing.assert_equal(result_of(name), expected)


def test_a_line_is_written_again_as_its_pixels_even_off_the_image():
    prepare()
    training = areas((line((40.5, 2.5), (49.5, 2.5), (49.5, 4.5)), 1))
    perform("suggestareas", training=training, combined="both.gpkg")
    polygon = rows_of("both.gpkg")[-1]["geometry"]
    assert (polygon.IsValid(), polygon.GetArea()) == (True, 1200)
    assert np.argwhere(pixels_in(polygon, (41, 47))).tolist() == [[2, n] for n in range(40, 47)]


@pytest.mark.parametrize(
    ("header", "separator", "decimal", "crs"),
    [
        (("X", "Y"), ",", ".", UTM),
        (("Easting (m)", "Northing (m)"), ";", ",", UTM),
        (("POINT_X", "POINT_Y"), ",", ".", UTM),
        (("Longitude", "Latitude"), ",", ".", "EPSG:4326"),
        (("x", "y"), ";", ",", "EPSG:4326"),
        (("x", "y"), ",", ".", "EPSG:3857"),
    ],
)
def test_points_as_a_table_of_coordinates(header, separator, decimal, crs):
    move = osr.CoordinateTransformation(system(UTM), system(crs))
    rows = [["class", *header[::-1]], ["1", "", ""]]
    for column in range(0, 47, 4):
        x, y, _ = move.TransformPoint(500005 + 10 * column, 3999905)
        rows.append([str(farm()[1][9, column]), *(f"{n:f}".replace(".", decimal) for n in (y, x))])
    Path("points.csv").write_text("\n".join(map(separator.join, rows)))
    points = core.Areas.read("points.csv", "class", crs=crs if crs == "EPSG:3857" else None)
    result = core.accuracy(write("map.tif", farm()[1]), points)
    assert (result.overall_accuracy, result.table[:-1].sum()) == (100, 12)


@pytest.mark.parametrize(
    ("content", "message"),
    [("a,b,class\n1,2,3", "no coordinates in columns named X"), ("x,y,class\nE,N,3", "x and y")],
)
def test_a_table_without_coordinates_is_refused(content, message):
    Path("points.csv").write_text(content)
    with pytest.raises(core.FieldwiseError, match=message):
        core.Areas.read("points.csv", "class")


@given(st.integers(0, 999))
def test_a_ring_covers_the_same_pixels_of_a_box_after_it_is_cut_to_it(seed):
    ring = np.random.default_rng(seed).uniform(-20, 30, (9, 2))
    cut = clip_ring(ring, np.array([-1, -1]), np.array([11, 11]))
    assert ((cut > -1.001) & (cut < 11.001)).all()
    whole, part = (decode_mask(polygon_runs([each], (10, 10)), (10, 10)) for each in (ring, cut))
    np.testing.assert_array_equal(part, whole)


def in_degrees(west, south, east, north, crs):
    corners = f"{west} {south},{east} {south},{east} {north},{west} {north},{west} {south}"
    polygon = ogr.CreateGeometryFromWkt(f"POLYGON(({corners}))")
    if crs != "EPSG:4326":
        polygon.Transform(osr.CoordinateTransformation(system("EPSG:4326"), system(crs)))
    return polygon


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857"])
@pytest.mark.parametrize(("zone", "west"), [("EPSG:32750", 300_000), ("EPSG:32701", 150_000)])
def test_of_the_whole_world_only_what_is_on_the_image_counts(crs, zone, west):
    """The second image lies astride the 180th meridian."""
    transform = (west, 1000, 0, 9_040_000, 0, -1000)
    write("image.tif", farm()[0], transform=transform, crs=zone)
    rows, columns = np.indices((41, 47)).reshape(2, -1) + 0.5
    centres = np.column_stack([west + 1000 * columns, 9_040_000 - 1000 * rows])
    move = osr.CoordinateTransformation(system(zone), system("EPSG:4326"))
    latitudes = np.reshape(move.TransformPoints(centres.tolist()), (41, 47, 3))[..., 1]
    far = [in_degrees(left, -10, left + 30, 4, crs) for left in (-80, -10)]
    for polygon in far:
        polygon.Segmentize(0.5 if crs == "EPSG:4326" else 50_000)
    south = in_degrees(-180, -60, 180, -8.9, crs)
    world = areas(*((each.ExportToWkt(),) for each in [*far, south]), crs=crs)
    core.mask_image("image.tif", "out.tif", areas=world)
    np.testing.assert_array_equal(read("out.tif")[0] < 255, latitudes < -8.9)


def test_a_line_round_the_world_is_where_its_parallel_is():
    write("image.tif", farm()[0])
    move = osr.CoordinateTransformation(system(UTM), system("EPSG:4326"))
    latitude = move.TransformPoint(500200, 3999795)[1]
    parallel = areas((f"LINESTRING(-170 {latitude},170 {latitude})", 2), crs="EPSG:4326")
    result = core.accuracy(write("map.tif", np.indices((41, 47), np.uint8)[0] - 18), parallel)
    assert (result.overall_accuracy, result.table[:-1].sum()) == (100, 47)
