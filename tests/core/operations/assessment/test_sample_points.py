import math
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import RUNS, Listener, patchwork, places_of, rows_of, text, write

from fieldwise import core
from fieldwise.core.methods.sampling import weighted
from fieldwise.core.methods.sampling.weighted import allocate


def striped_map(widths=(70, 25, 4, 1), rows=100, **options):
    codes = np.repeat(np.arange(1, len(widths) + 1, dtype=np.uint8), widths)
    write("map.tif", np.tile(codes, (rows, 1)), **options)
    return np.tile(codes, (rows, 1))


def sizes_drawn(**settings):
    core.sample_points("map.tif", "out.gpkg", **settings)
    return np.bincount([row["stratum"] for row in rows_of("out.gpkg")])[1:].tolist()


@pytest.mark.parametrize("name", ["out.gpkg", "out.shp", "out.geojson"])
def test_points_are_distinct_centres_with_their_stratum_and_no_class(name):
    codes = np.array([255, -3, 7, 70000], np.int32)[patchwork((60, 50), 12)[1]]
    write("map.tif", codes, nodata=255)
    assert core.sample_points("map.tif", name, count=200).point_count == 200
    points, places = rows_of(name), places_of(name)
    np.testing.assert_allclose(places % 1, 0.5, atol=1e-6)
    assert len(np.unique(places, axis=1).T) == 200
    assert [row["stratum"] for row in points] == codes[tuple(places.astype(int))].tolist()
    assert {row["stratum"] for row in points} == {-3, 7, 70000}
    assert {row["class"] for row in points} == {None}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"count": 100, "minimum": 0}, [70, 25, 4, 1]),
        ({"count": 115, "minimum": 10}, [70, 25, 10, 10]),
        ({"count": 480}, [280, 100, 50, 50]),
        ({"count": 40}, [22, 8, 5, 5]),
        ({"count": 200, "allocation": "equal"}, [50, 50, 50, 50]),
        ({"count": 1000, "allocation": "equal"}, [300, 300, 300, 100]),
    ],
)
def test_allocations_by_hand(settings, expected):
    striped_map()
    assert sizes_drawn(**settings) == expected


@given(
    st.lists(st.tuples(st.integers(1, 10**9), st.floats(1e-9, 1)), min_size=1, max_size=12),
    st.integers(1, 10**5),
    st.integers(0, 100),
)
def test_an_allocation_keeps_its_total_and_its_limits(classes, count, minimum):
    pixels, weights = map(np.array, zip(*classes))
    sizes, least = allocate(count, weights, minimum, pixels), np.minimum(minimum, pixels)
    assert sizes.sum() == min(max(count, least.sum()), pixels.sum())
    assert ((least <= sizes) & (sizes <= pixels)).all()


def test_a_count_that_cannot_be_met_is_explained():
    striped_map(rows=10)
    listener = Listener()
    assert sizes_drawn(count=20, minimum=15, run=listener.run) == [15, 15, 15, 10]
    assert listener.heard("takes 55 points")
    assert sizes_drawn(count=5000, run=listener.run) == [700, 250, 40, 10]
    assert listener.heard("only 1,000 pixels")
    assert math.isnan(margin_expected(count=4, minimum=1, run=listener.run))
    assert listener.heard("can give no margin")


def margin_expected(**settings):
    return core.sample_points("map.tif", "out.gpkg", **settings).expected_margin


def test_the_log_gives_the_margin_to_expect():
    striped_map((75, 25), crs="")
    listener = Listener()
    margin = margin_expected(count=202, allocation="equal", run=listener.run)
    assert margin == pytest.approx(196 * math.sqrt((0.75**2 + 0.25**2) * 0.16 / 100), rel=1e-4)
    assert "±6.2 points" in listener.remarks[-1]


@pytest.mark.slow
def test_only_the_seed_changes_a_sample(monkeypatch):
    striped_map()
    core.sample_points("map.tif", "out.geojson", seed=3)
    expected = text("out.geojson")
    for run in RUNS:
        core.sample_points("map.tif", "out.geojson", seed=3, run=run)
        assert text("out.geojson") == expected
    monkeypatch.setattr(weighted, "_SPARE", -99)  # The first pass then keeps too few.
    core.sample_points("map.tif", "out.geojson", seed=3)
    assert text("out.geojson") == expected
    core.sample_points("map.tif", "out.geojson", seed=4)
    assert text("out.geojson") != expected


@pytest.mark.slow
def test_every_pixel_has_the_same_chance_and_the_order_is_random():
    striped_map((8, 4), rows=6)
    hits, firsts = np.zeros((6, 12)), []
    for seed in range(150):
        core.sample_points("map.tif", "out.geojson", count=18, minimum=0, seed=seed)
        rows, columns = places_of("out.geojson").astype(int)
        hits[rows, columns] += 1
        firsts.append(columns[0] < 8)
    assert stats.chisquare(hits.ravel()).pvalue > 0.01
    assert np.mean(firsts) == pytest.approx(2 / 3, abs=0.12)


def test_chances_follow_the_ground_and_not_the_pixels():
    """Half of a hemisphere lies below 30 degrees, but only a third of its pixels do."""
    degrees = (0, 0.25, 0, 90, 0, -0.25)
    write("map.tif", np.ones((360, 300), np.uint8), transform=degrees, crs="EPSG:4326")
    core.sample_points("map.tif", "out.gpkg", count=2000)
    assert (places_of("out.gpkg", degrees)[0] > 240).mean() == pytest.approx(0.5, abs=0.035)


def test_another_tools_zero_is_sampled_with_a_warning():
    write("map.tif", np.tile(np.uint8([0, 0, 0, 1]), (20, 1)))
    listener = Listener()
    core.sample_points("map.tif", "out.gpkg", count=40, run=listener.run)
    assert [row["stratum"] for row in rows_of("out.gpkg")].count(0) == 30
    assert listener.heard("does not name its value 0")


def test_a_crs_with_no_code_survives_geojson():
    crs = "+proj=laea +lat_0=36 +lon_0=15 +datum=WGS84"
    striped_map(crs=crs, transform=(0, 10, 0, 0, 0, -10))
    core.sample_points("map.tif", "out.geojson", count=50)
    points = core.Areas.read("out.geojson", "mapped")
    assert core.accuracy("map.tif", points).overall_accuracy == 100


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"count": 0}, "COUNT must be"),
        ({"minimum": -1}, "MINIMUM must be"),
        ({"allocation": "optimal"}, "not a known Allocation"),
        ({"output": "out.dxf"}, r"End the name in one of \.gpkg"),
        ({"class_map": "empty.tif"}, "holds only nodata"),
    ],
)
def test_refusals(settings, message):
    striped_map()
    write("empty.tif", np.zeros((3, 3), np.uint8), nodata=0)
    with pytest.raises(core.FieldwiseError, match=message):
        core.sample_points(**{"class_map": "map.tif", "output": "out.gpkg"} | settings)


@pytest.mark.parametrize("name", ["out.csv", "out.kml"])
def test_a_sample_that_is_labelled_elsewhere_comes_back_and_is_not_overwritten(name):
    codes = write("map.tif", np.arange(600).reshape(20, 30).astype(np.uint16) % 3 + 1)
    core.sample_points(codes, name, count=30)
    core.sample_points(codes, name, count=30)
    if name.endswith(".csv"):
        filled = re.sub(r",,(\d)", r",\1,\1", text(name))
    else:
        filled = re.sub(
            r'(<description)/(>.*?"stratum"><value>(\d))', r"\1>\3</description\2", text(name)
        )
    Path(name).write_text(filled, encoding="utf-8")
    sample = core.Areas.read(name, "class" if name.endswith(".csv") else "description")
    result = core.accuracy(codes, sample)
    assert (result.overall_accuracy, result.table[:-1].sum()) == (100, 30)
    with pytest.raises(core.FieldwiseError, match="labels of 30 reference points"):
        core.sample_points(codes, name)
