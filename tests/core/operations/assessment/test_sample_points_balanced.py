"""Samples that follow a map's confidence, and points that are added to a sample."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from osgeo import ogr
from scipy import ndimage, stats
from support import RUNS, Listener, labelled, patchwork, places_of, rows_of, text, write, write_map

from fieldwise import core

pytestmark = pytest.mark.slow

SHAPE = 90, 120
MAPPED = patchwork(SHAPE, 30)[1] + 1
# Errors come in patches, and most of them where the map is unsure.
_WAVES = stats.zscore(
    ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(2, *SHAPE)), (0, 5, 5)), None
)
CONFIDENCE = stats.norm.cdf(1.5 + 1.2 * _WAVES[0]).astype(np.float32)
TRUTH = np.where(stats.norm.cdf(_WAVES[1]) > CONFIDENCE, MAPPED % 4 + 1, MAPPED)
SURE = {"confidence": "sure.tif"}


@pytest.fixture(autouse=True)
def files():
    write("map.tif", MAPPED)
    write("sure.tif", CONFIDENCE)


def drawn(name="out.geojson", **options):
    """Draw a sample, and give its features their true classes."""
    Path(name).unlink(missing_ok=True)
    core.sample_points("map.tif", name, **options)
    points = core.Areas.read(name, "class")
    truths = TRUTH[tuple(places_of(name).astype(int))].tolist()
    features = (area._replace(value=each) for area, each in zip(points.features, truths))
    return replace(points, features=tuple(features))


def test_points_gather_where_the_map_is_unsure_and_each_class_keeps_its_minimum():
    drawn(count=400, minimum=90, **SURE)
    points, places = rows_of("out.geojson"), tuple(places_of("out.geojson").astype(int))
    assert len(set(zip(*places))) == 400
    assert [row["stratum"] for row in points] == MAPPED[places].tolist()
    assert np.bincount(MAPPED[places])[1:].min() >= 90
    assert (CONFIDENCE[places] < 0.6).mean() > 1.4 * (CONFIDENCE < 0.6).mean()
    sizes = {(row["stratum"], row["substratum"]): row["stratum_px"] for row in points}
    assert len(sizes) == 16
    by_class = np.bincount([code for code, _ in sizes], list(sizes.values()))
    assert by_class.tolist() == np.bincount(MAPPED.ravel()).tolist()


def test_the_estimate_and_its_margin_by_a_literal_version():
    result = core.accuracy("map.tif", sample := drawn(count=200, **SURE))
    strata = {}
    rows = zip(rows_of("out.geojson"), sample.features)
    for row, area in sorted(rows, key=lambda each: each[0]["curve_rank"]):
        key = row["stratum"], row["substratum"], row["stratum_px"]
        strata.setdefault(key, []).append(int(area.value == row["stratum"]))
    estimate = variance = squares = 0
    for (_, _, pixels), right in strata.items():
        weight, n = pixels / MAPPED.size, len(right)
        estimate += weight * np.mean(right)
        variance += weight**2 * (1 - n / pixels) * (np.diff(right) ** 2).sum() / (2 * n * (n - 1))
        squares += weight * (1 - n / pixels) * (weight / n) ** 2
    found = stats.t.ppf(0.975, 2 / 3 * (200 - len(strata))) * math.sqrt(variance)
    assert result.design is core.Design.STRATIFIED
    assert result.weighted_accuracy == pytest.approx(100 * estimate, rel=1e-4)
    assert result.weighted_accuracy_margin == pytest.approx(
        100 * (found**4 + 81 * squares**2) ** 0.25, rel=1e-4
    )


@pytest.mark.once
def test_intervals_hold_and_are_narrower_than_those_of_a_plain_sample():
    true = 100 * np.array([(MAPPED == TRUTH).mean(), *np.bincount(TRUTH.ravel())[1:] / TRUTH.size])
    draws = []
    for seed in range(25):
        few = drawn(count=60, seed=seed)
        samples = [drawn(count=150, seed=seed, **o) for o in ({}, SURE, SURE | {"earlier": few})]
        draws.append(
            [
                np.column_stack([each.stratified.overall_accuracy, each.area_estimates])
                for each in (core.accuracy("map.tif", sample) for sample in samples)
            ]
        )
    estimates, margins = np.moveaxis(np.array(draws), 2, 0)
    assert ((abs(estimates - true) <= margins).mean(axis=(0, 2))[1:] >= 0.92).all()
    assert (abs(estimates.mean(axis=0) - true) < 4 * stats.sem(estimates)).all()
    plain, sure, _ = (margins**2).mean(axis=(0, 2))
    assert sure < 0.85 * plain


def test_a_sample_with_no_error_has_a_margin_and_the_report_says_how_it_was_drawn():
    sample = drawn(count=100, **SURE)
    right = (a._replace(value=code) for a, code in zip(sample.features, sample.column("stratum")))
    result = core.accuracy("map.tif", replace(sample, features=tuple(right)), report="out.html")
    assert result.weighted_accuracy == pytest.approx(100)
    assert 3 < result.weighted_accuracy_margin < 6
    assert "spatially balanced" in text("out.html") and "± 0.0" not in text("out.html")


def test_the_first_points_already_give_a_margin_and_serve_a_later_map():
    sample = drawn(count=500, **SURE)
    first = (a if n < 32 else a._replace(value=None) for n, a in enumerate(sample.features))
    listener = Listener()
    early = core.accuracy("map.tif", replace(sample, features=tuple(first)), run=listener.run)
    assert early.weighted_accuracy_margin < 30 and listener.warnings == []

    later = np.where(np.arange(120) < 60, TRUTH, MAPPED)
    result = core.accuracy(write("later.tif", later), sample)
    assert result.design is core.Design.OTHER_STRATA
    assert (
        abs(result.weighted_accuracy - 100 * (later == TRUTH).mean())
        < result.weighted_accuracy_margin
        < 3
    )


def test_a_later_map_with_its_cloud_elsewhere_is_known_to_have_ground_that_was_not_sampled():
    columns = np.arange(120)
    write("map.tif", np.where(columns < 24, 0, MAPPED).astype(np.uint8), nodata=0)
    sample = drawn(count=300, **SURE)
    for clouded, is_covered in ((columns >= 96, False), ((columns >= 96) | (columns < 24), True)):
        listener = Listener()
        write("later.tif", np.where(clouded, 0, MAPPED).astype(np.uint8), nodata=0)
        assert core.accuracy("later.tif", sample, run=listener.run).is_representative == is_covered
        assert bool(listener.heard("only for the part that was sampled")) != is_covered


def test_labels_go_to_google_earth_and_come_back_in_one_field():
    core.sample_points("map.tif", "few.gpkg", count=20)
    core.sample_points("map.tif", "more.kml", count=30, earlier=labelled("few.gpkg", [7] * 20))
    filled = text("more.kml").replace("<description/>", "<description>8</description>")
    Path("more.kml").write_text(filled, encoding="utf-8")
    assert core.Areas.read("more.kml", "description").classes() == [7] * 20 + [8] * 10
    core.sample_points("map.tif", "back.gpkg", count=35, earlier=core.Areas.read("more.kml"))
    assert core.Areas.read("back.gpkg").classes() == [7] * 20 + [8] * 10 + [None] * 5


def test_a_sample_that_has_lost_attributes_is_still_weighted_or_is_not_trusted():
    sample = drawn(count=200, **SURE)

    def without(*names):
        columns = {name: cells for name, cells in sample.columns.items() if name not in names}
        return replace(sample, attributes=replace(sample.attributes, columns=columns))

    expected = core.accuracy("map.tif", sample).weighted_accuracy
    found = core.accuracy("map.tif", without("substratum", "curve_rank")).weighted_accuracy
    assert found == pytest.approx(expected)
    listener = Listener()
    result = core.accuracy("map.tif", without("stratum_px"), run=listener.run)
    assert result.design is core.Design.UNKNOWN_STRATA and listener.heard("figures are biased")


def test_tiles_and_the_units_of_confidence_change_nothing():
    percents = np.rint(100 * CONFIDENCE).astype(np.uint8)
    write("sure.tif", percents / np.float32(100))
    drawn(**SURE)
    expected = text("out.geojson")
    for run in RUNS[:2]:
        drawn(run=run, **SURE)
        assert text("out.geojson") == expected
    drawn(confidence=write("percents.tif", percents))
    assert text("out.geojson") == expected


def test_chances_follow_the_ground_and_confidence_may_be_coarse_and_have_gaps():
    degrees = (0, 0.5, 0, 90, 0, -0.5)
    write("map.tif", np.ones((180, 100), np.uint8), transform=degrees, crs="EPSG:4326")
    halves = np.float32([[0.9, np.nan]])
    write("sure.tif", halves, transform=(0, 25, 0, 90, 0, -90), crs="EPSG:4326")
    core.sample_points("map.tif", "out.gpkg", count=1000, **SURE)
    rows, columns = places_of("out.gpkg", degrees)
    assert (rows > 120).mean() == pytest.approx(0.5, abs=0.025)
    assert (columns > 50).mean() == pytest.approx(0.52**0.5 / (0.52**0.5 + 0.12**0.5), abs=0.03)


@pytest.mark.parametrize(("first", "second"), [({}, {}), ({}, SURE), (SURE, SURE)])
def test_added_points_come_after_the_earlier_ones_which_keep_all_that_was_typed(first, second):
    core.sample_points("map.tif", "few.gpkg", count=50, **first)
    dataset = ogr.Open("few.gpkg", 1)
    dataset.GetLayer(0).CreateField(ogr.FieldDefn("remark", ogr.OFTString))
    del dataset
    labelled("few.gpkg", ["hard", *[None] * 49], "remark")
    answers = [*TRUTH[tuple(places_of("few.gpkg").astype(int))][:47], "?", None, None]
    few = labelled("few.gpkg", answers)
    found = core.sample_points("map.tif", "more.gpkg", count=300, earlier=few, **second)
    old, new = rows_of("few.gpkg"), rows_of("more.gpkg")
    assert found.point_count == len(np.unique(places_of("more.gpkg"), axis=1).T) == 300
    np.testing.assert_array_equal(places_of("more.gpkg")[:, :50], places_of("few.gpkg"))
    for name in ("class", "remark"):
        assert [row[name] for row in new] == [row[name] for row in old] + [None] * 250
    assert [row["point"] for row in new] == list(range(1, 301))
    sizes = {(row["stratum"], row["substratum"]): row["stratum_px"] for row in new}
    assert sum(sizes.values()) == MAPPED.size and len(sizes) == (16 if second else 4)
    assert core.accuracy("map.tif", core.Areas.read("more.gpkg")).design is core.Design.STRATIFIED


@pytest.mark.parametrize("name", ["few.csv", "few.kml", "few.shp"])
def test_a_sample_that_was_labelled_elsewhere_can_grow_twice(name):
    core.sample_points("map.tif", name, count=40, **SURE)
    field = "description" if name.endswith("kml") else "class"
    if name.endswith("shp"):
        labelled(name, [7] * 40)
    else:
        filled = re.sub(r"(?m),,", ",7,", text(name))
        filled = filled.replace("<description/>", "<description>7</description>")
        Path(name).write_text(filled, encoding="utf-8")
    for count in (41, 90):
        earlier = core.Areas.read(name)
        name = f"{count}{Path(name).suffix}"
        core.sample_points("map.tif", name, count=count, earlier=earlier, **SURE)
        assert core.Areas.read(name, field).classes() == [7] * 40 + [None] * (count - 40)


def test_a_minimum_brings_the_rare_classes_of_an_earlier_sample_up():
    few = drawn(count=100, minimum=0)
    drawn(count=200, minimum=50, earlier=few)
    assert np.bincount([row["stratum"] for row in rows_of("out.geojson")]).tolist() == [
        0,
        *[50] * 4,
    ]


def test_refusals():
    few = drawn("few.geojson", count=100, **SURE)
    write_map("classes.tif", MAPPED, {1: "forest"})
    write("other.tif", MAPPED[::-1])
    write("image.tif", [CONFIDENCE] * 3)
    write("decibels.tif", CONFIDENCE - 20)
    write("far.tif", CONFIDENCE, transform=(0, 10, 0, 0, 0, -10))
    moved = replace(few, features=(few.features[0]._replace(geometry=b""), *few.features[1:]))
    for options, message in [
        ({"earlier": moved, **SURE}, "not where they were drawn: point 1. Move"),
        ({"confidence": "classes.tif"}, "'classes.tif' has classes"),
        ({"confidence": "image.tif"}, "'image.tif' has 3 bands"),
        ({"confidence": "decibels.tif"}, "must run from 0 to 1"),
        ({"confidence": "far.tif"}, "does not overlap"),
        ({"earlier": few, "count": 100}, "more than the 100 points"),
        ({"earlier": few}, "give the same raster again"),
        ({"earlier": few, "class_map": "other.tif", **SURE}, "not in the class that they were"),
        ({"earlier": core.Areas(few.features)}, "no point with a stratum"),
        ({"earlier": few, "output": "few.geojson", **SURE}, "also an input"),
    ]:
        with pytest.raises(core.FieldwiseError, match=message):
            core.sample_points(**{"class_map": "map.tif", "output": "out.gpkg"} | options)
        assert not Path("out.gpkg").exists()
