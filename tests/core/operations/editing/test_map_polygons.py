"""Polygons from a class map."""

import importlib
from pathlib import Path

import numpy as np
import pytest
from osgeo import ogr
from scipy import ndimage
from skimage.measure import label
from support import Listener, areas, patchwork, pixels_in, rows_of, text, write, write_map

from fieldwise import core

operation = importlib.import_module("fieldwise.core.operations.editing.map_polygons")


def random_map(seed, monkeypatch):
    """Write a map between noise and large patches, to be traced in strips of any height."""
    random = np.random.default_rng(seed)
    monkeypatch.setattr(operation, "_PIXELS_IN_STRIP", 1)
    monkeypatch.setattr(operation, "_FEWEST_ROWS", int(random.choice([1, 3, 8, 64])))
    waves = random.normal(size=(random.integers(2, 5), *random.integers(1, 30, 2)))
    codes = ndimage.gaussian_filter(waves, (0, *[seed % 4 * 0.8] * 2)).argmax(axis=0) + 1
    write("map.tif", codes.astype(np.uint8))
    return codes


def union_of(geometries):
    together = ogr.Geometry(ogr.wkbMultiPolygon)
    for each in geometries:
        together.AddGeometry(each)
    return together.UnionCascaded()


def vertex_count(rows):
    return sum(ring.GetPointCount() - 1 for row in rows for ring in row["geometry"])


@pytest.mark.parametrize("seed", range(12))
def test_each_patch_becomes_one_valid_polygon_of_just_its_pixels(seed, monkeypatch):
    codes = random_map(seed, monkeypatch)
    patches = label(codes, connectivity=1)
    assert core.map_polygons("map.tif", "out.geojson") == patches.max()
    for row in rows_of("out.geojson"):
        inside = pixels_in(row["geometry"], codes.shape)
        assert row["geometry"].IsValid() and (inside == (patches == patches[inside][0])).all()
        assert row["code"] == codes[inside][0]
        assert row["hectares"] == pytest.approx(inside.sum() / 100, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("simplify", [0.5, 1, 5])
@pytest.mark.parametrize("seed", range(12))
def test_simplified_polygons_are_valid_with_no_gap_or_overlap(seed, simplify, monkeypatch):
    codes = random_map(seed, monkeypatch)
    core.map_polygons("map.tif", "exact.geojson")
    core.map_polygons("map.tif", "out.geojson", simplify=simplify)
    rows = rows_of("out.geojson")
    shapes = [row["geometry"] for row in rows]
    assert all(each.IsValid() for each in shapes)
    assert sum(each.Area() for each in shapes) == pytest.approx(100 * codes.size)
    assert union_of(shapes).Area() == pytest.approx(100 * codes.size)
    for row, exact in zip(rows, rows_of("exact.geojson")):
        border = row["geometry"].Boundary()
        for x, y in (point for ring in exact["geometry"] for point in ring.GetPoints()):
            moved = border.Distance(ogr.CreateGeometryFromWkt(f"POINT({x} {y})"))
            assert moved < 10 * (simplify + 0.42)
        assert row["hectares"] == pytest.approx(row["geometry"].Area() / 1e4, rel=1e-3)


@pytest.mark.parametrize("slope", [0.1, 0.4, 2 / 3, 1, 1.7])
def test_a_straight_edge_loses_its_stair_steps(slope):
    rows, columns = np.indices((120, 60))
    write("map.tif", np.uint8(1 + (rows > 5.3 + slope * columns)))
    core.map_polygons("map.tif", "out.gpkg", simplify=1)
    assert vertex_count(rows_of("out.gpkg")) == 8


def test_names_nodata_the_style_and_the_smallest_patch():
    codes = np.ones((6, 8))
    codes[:, 5:] = 2
    codes[2, 2] = 3
    codes[0, 0] = 255
    write_map("map.tif", codes, {1: "forêt", 2: "<a & b>", 3: "speck"})
    assert core.map_polygons("map.tif", "out.shp", minimum_size=2) == 2
    found = {row["class"]: round(100 * row["hectares"]) for row in rows_of("out.shp")}
    assert found == {"forêt": 29, "<a & b>": 18}
    assert 'label="&lt;a &amp; b&gt;"' in text("out.qml") and "speck" not in text("out.qml")


def test_hectares_are_of_the_ground_or_else_empty():
    codes = patchwork((40, 30), 12)[1] + 1
    write("map.tif", codes, crs="EPSG:4326", transform=(0, 1, 0, 70, 0, -1))
    core.map_polygons("map.tif", "out.gpkg")
    rows = rows_of("out.gpkg")
    sums = np.bincount([row["code"] for row in rows], [row["hectares"] for row in rows])
    np.testing.assert_allclose(sums[1:], core.class_areas("map.tif").hectares[:-1])
    listener = Listener()
    core.map_polygons(write("bare.tif", codes, transform=None), "out.gpkg", run=listener.run)
    assert {row["hectares"] for row in rows_of("out.gpkg")} == {None}
    assert listener.heard("the hectares are left empty")


def windings(path):
    """Whether each ring runs clockwise in a shapefile's first record, as it is stored."""
    data = Path(path).read_bytes()
    rings, count = np.frombuffer(data, "<i4", 2, 144)
    starts = np.frombuffer(data, "<i4", rings, 152)
    points = np.frombuffer(data, "<f8", 2 * count, 152 + 4 * rings).reshape(-1, 2)
    return [
        bool((np.diff(x) * (y[1:] + y[:-1] - 2 * y[0])).sum() > 0)
        for x, y in map(np.transpose, np.split(points, starts[1:]))
    ]


@pytest.mark.parametrize("height", [-10, 10])
def test_rings_are_wound_for_a_shapefile_so_that_gdal_need_not_search_them(height):
    holes = np.ones((41, 41), np.uint8)
    holes[1::2, 1::2] = 0
    write("map.tif", holes, nodata=0, transform=(500000, 10, 0, 4000000, 0, height))
    core.map_polygons("map.tif", "out.shp")
    assert windings("out.shp") == [True] + [False] * 400
    (row,) = rows_of("out.shp")
    rings = [ring.GetPoints()[::-1] for ring in row["geometry"]]
    backward = ",".join(f"({','.join(f'{x} {y}' for x, y in ring)})" for ring in rings)
    core.classify_parcels("map.tif", areas((f"POLYGON({backward})", None)), "parcels.shp")
    assert windings("parcels.shp") == windings("out.shp")
