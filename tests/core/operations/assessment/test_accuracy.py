import csv
import math
import re
from pathlib import Path

import numpy as np
import pytest
from support import FEATURES, Listener, areas, box, text, write, write_farm

from fieldwise import core

# Table VIII.3 of Haralick and Bryant (1976). The first column is reserved decisions.
TABLE = np.array(
    [
        [1568, 1931, 782, 391, 303],
        [717, 364, 3725, 109, 63],
        [664, 323, 151, 590, 21],
        [533, 249, 218, 36, 1878],
    ]
)


def assess(counts, **options):
    rows, columns = (
        np.repeat(index.ravel(), counts.ravel()).astype(np.uint8)
        for index in np.indices(counts.shape)
    )
    return core.accuracy(
        write("map.tif", columns[None], nodata=255),
        write("reference.tif", rows[None] + 1),
        **options,
    )


def test_the_1976_table():
    result = assess(TABLE, table="table.csv", report="report.html", classic=True)
    assert round(result.misidentification, 1) == 30.7
    assert round(result.false_identification, 1) == 30.2
    assert result.overall_accuracy == pytest.approx(100 * 8124 / 14616)
    assert result.average_error == pytest.approx(100 * 3010 / 11134)
    assert result.mean_class_accuracy == pytest.approx(
        25 * (1931 / 4975 + 3725 / 4978 + 590 / 1749 + 1878 / 2914)
    )
    chance = (4975 * 2867 + 4978 * 4876 + 1749 * 1126 + 2914 * 2265) / 14616**2
    assert result.kappa == pytest.approx((8124 / 14616 - chance) / (1 - chance))
    assert result.proportion_rms == pytest.approx(
        100 / 14616 * math.sqrt((2108**2 + 102**2 + 623**2 + 649**2) / 4)
    )
    assert result.misidentification_rates[1][0] == pytest.approx(
        100 * math.sqrt(1476 * 1931 / 3407**3)
    )
    with Path("table.csv").open(encoding="utf-8-sig") as file:
        assert [list(map(int, row[1:])) for row in list(csv.reader(file))[1:5]] == TABLE.tolist()
    assert all(
        words in text("report.html")
        for words in ("Assigned class", "Reference class", "3,725", "30.7", "30.2")
    )


def test_area_estimates_by_hand():
    # Strata of 80% and 20%, with 10 reference pixels each.
    table = np.array([[9, 2, 0], [1, 8, 0], [70, 10, 0]])
    shares, margins = core.Accuracy(core.Legend.of({1: "", 2: ""}), table, table, 0).area_estimates
    np.testing.assert_allclose(shares, [76, 24])
    np.testing.assert_allclose(
        margins, 196 * math.sqrt(0.64 * 0.09 / 9 + 0.04 * 0.16 / 9), rtol=1e-4
    )


@pytest.mark.parametrize("tile_size", [None, 2])
def test_variability_and_field_centres_by_hand(tile_size):
    class_map = np.array([[2, 1, 1, 1, 255], [1, 1, 2, 1, 1], [1, 1, 1, 1, 1]], np.uint8)
    reference = areas((box(0, 0, 3, 4), 1))
    result = core.accuracy(
        write("map.tif", class_map, nodata=255), reference, run=core.Run(tile_size=tile_size)
    )
    assert result.variability == pytest.approx(100 * 3 / 11)
    assert result.field_centre_accuracy == 50
    np.testing.assert_array_equal(result.table, [[10, 2, 0], [0, 0, 0], [2, 0, 0]])


def named(*names):
    return areas(*((wkt, name) for (wkt, _), name in zip(FEATURES, names) if name))


@pytest.fixture
def named_map():
    write_farm()
    core.class_statistics("image.tif", named("crop", "forest", "water"), "model.json")
    core.supervised_echo("image.tif", "model.json", "map.tif")


@pytest.mark.slow
def test_names_match_although_the_reference_lacks_a_class_and_has_another(named_map):
    result = core.accuracy("map.tif", named("bog", None, "Water"), report="report.html")
    accuracies = dict(zip((entry.name for entry in result.legend), result.class_accuracies))
    assert accuracies["water"] > 95
    assert accuracies["bog"] == 0
    assert math.isnan(accuracies["forest"])
    assert "undefined" not in text("report.html")


def test_codes_match_where_one_side_has_no_names(named_map):
    assert core.accuracy("map.tif", "labels.tif").overall_accuracy > 95
    listener = Listener()
    assert (
        core.accuracy("labels.tif", named("a", "b", "c"), run=listener.run).overall_accuracy == 100
    )
    assert listener.heard("matched by code")


@pytest.mark.parametrize(("first", "warned"), [("crop", True), ("wheat", False)])
def test_codes_that_we_may_have_made_up_are_matched_with_a_warning(first, warned):
    write_farm()
    names = first, "forest", "water"
    training = areas(*((*feature, name) for feature, name in zip(FEATURES, names)))
    core.class_statistics("image.tif", training, "model.json")
    core.maximum_likelihood("image.tif", "model.json", "map.tif")
    listener = Listener()
    core.accuracy("map.tif", "labels.tif", run=listener.run)
    assert bool(listener.heard("follow the order of its names (1 is crop)")) == warned


def test_pools_merge_both_sides():
    result = assess(TABLE, pools="first = 1, 2; last = 3, 4")
    np.testing.assert_array_equal(result.table[:2], [[6802, 866, 2285], [941, 2525, 1197]])


def test_zero_is_a_class_of_a_foreign_map_when_the_reference_has_it():
    flood = np.array([[0, 0, 1, 1]], np.uint8)
    assert (
        core.accuracy(
            write("map.tif", flood), write("reference.tif", flood, nodata=255)
        ).overall_accuracy
        == 100
    )


@pytest.mark.parametrize("tile_size", [None, 2])
def test_full_fields_are_the_centres_and_the_ring_around_them(tile_size):
    """Wrong are one pixel of the middle 3 x 3, 4 of the 16 around it, and 9 of the outer 24."""
    class_map = np.ones((7, 7), np.uint8)
    class_map[3, 3] = class_map[1, 1:5] = class_map[6] = class_map[0, :2] = 2
    write("map.tif", class_map)
    run = core.Run(tile_size=tile_size)
    whole = core.accuracy("map.tif", areas((box(1, 1, 6, 6), 1)), run=run)
    centre = core.accuracy("map.tif", areas((box(2, 2, 5, 5), 1)), drawn_as_centres=True, run=run)
    for result in (whole, centre):
        assert result.field_centre_accuracy == pytest.approx(100 * 8 / 9)
        assert result.full_field_accuracy == pytest.approx(100 * 20 / 25)
    assert centre.overall_accuracy == pytest.approx(100 * 8 / 9)


def test_a_pixel_between_two_classes_centres_is_in_neither_full_field():
    write("map.tif", np.array([[1, 1, 2, 2, 1]], np.uint8))
    reference = write("reference.tif", np.array([[0, 1, 0, 2, 0]], np.uint8))
    assert core.accuracy("map.tif", reference, drawn_as_centres=True).full_field_accuracy == 75


@pytest.mark.parametrize(
    ("shares", "squares"),
    [
        ("1 = 40; 2 = 35; 3 = 25", [100, 25, 25]),
        ("1 = 0.6; 2 = 0.4", [100, 100, 400]),
        ("2 = 34%", [16]),
    ],
)
def test_the_whole_maps_shares_against_a_survey(shares, squares):
    write("map.tif", np.repeat([1, 2, 3], [50, 30, 20]).astype(np.uint8).reshape(10, 10))
    result = core.accuracy("map.tif", areas((box(0, 0, 1, 2), 1)), shares=shares, report="r.html")
    assert result.map_proportion_rms == pytest.approx(math.sqrt(np.mean(squares)), rel=1e-4)
    assert result.proportion_rms == 0
    assert f"class shares is {math.sqrt(np.mean(squares)):.2f}" in text("r.html")


@pytest.mark.parametrize(
    ("shares", "message"),
    [("1 = 80; 2 = 40", "add up to 120%"), ("1 = 5; 1 = 6", "twice"), ("oak = 5", "oak")],
)
def test_bad_shares(shares, message):
    write_farm()
    with pytest.raises(core.FieldwiseError, match=message):
        core.accuracy("labels.tif", "labels.tif", shares=shares)


def test_a_report_for_a_client_has_only_what_a_client_needs():
    table = np.array([[0, 30, 2], [0, 3, 20]])
    assess(table, report="report.html")
    assert not re.search("(?i)reserved|misidentification|classic|variability", text("report.html"))
    assess(table, report="report.html", classic=True)
    assert "Misidentification" in text("report.html") and "eserved" not in text("report.html")
    assess(TABLE, report="report.html")
    assert "Reserved" in text("report.html")
