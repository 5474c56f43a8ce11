"""Accuracy and areas from a sample, weighted by area."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from jobs import prepare
from support import (
    FEATURES,
    Listener,
    areas,
    box,
    farm,
    labelled,
    patchwork,
    places_of,
    read,
    rows_of,
    tables_in,
    text,
    write,
)

from fieldwise import core
from fieldwise.core.methods.accuracy.stratified import Stratified

pytestmark = pytest.mark.slow

# The worked example of Olofsson and others (2014): the map's classes are its rows.
COUNTS = np.array([[66, 0, 5, 4], [0, 55, 8, 12], [1, 0, 153, 11], [2, 1, 9, 313]])
ROWS = np.array([4, 3, 64, 129])
# Its 900,000 ha, in 200 x 200 pixels on an equal-area projection.
PLACING = {"crs": "EPSG:3035", "transform": (4e6, 450, 0, 3e6, 0, -500)}


def worked_example():
    write("map.tif", np.repeat(np.uint8([1, 2, 3, 4]), 200 * ROWS).reshape(200, 200), **PLACING)
    points = []
    for top, counts in zip(np.cumsum(ROWS) - ROWS, COUNTS):
        for place, code in enumerate(np.repeat([1, 2, 3, 4], counts)):
            row, column = divmod(200 * top + place, 200)
            points.append((f"POINT({4e6 + 450 * column + 9} {3e6 - 500 * row - 9})", int(code)))
    return areas(*points, crs="")


def column(path, name):
    return [float(row[name] or "nan") for row in rows_of(path)]


def test_the_papers_worked_example():
    result = core.accuracy("map.tif", worked_example(), areas="out.csv", report="out.html")
    assert [round(result.weighted_accuracy), round(result.weighted_accuracy_margin)] == [95, 2]
    for name, expected, tolerance in (
        ("mapped_ha", [18_000, 13_500, 288_000, 580_500], 1),
        ("estimated_ha", [21_158, 11_686, 285_770, 581_386], 1),
        ("margin_ha", [6158, 3756, 15_510, 16_282], 1),
        ("low_ha", [15_000, 7930, 270_260, 565_104], 2),
        ("users_accuracy", [88, 73, 93, 96], 0.5),
        ("users_margin", [7, 10, 4, 2], 0.5),
        ("producers_accuracy", [75, 85, 93, 96], 0.5),
    ):
        np.testing.assert_allclose(column("out.csv", name), expected, atol=tolerance, err_msg=name)
    np.testing.assert_allclose(result.stratified.matrix[:, 0], [1.76, 0, 0.133, 0.107], atol=1e-3)
    assert result.overall_accuracy == pytest.approx(100 * 587 / 640)
    page = text("out.html")
    assert "1, 21,200 ± 6,200 ha" in page
    assert (
        page.index("94.7 ± 1.8%") < page.index("Area estimates") < page.index("Unweighted figures")
    )
    # The margin is 1.85, so 640 (1.85 / m)^2 points would give m.
    (more,) = (each for each in tables_in("out.html") if each[0][0] == "For a margin of")
    assert more[1:3] == [["±1.5", "about 330"], ["±1", "about 1,500"]]


def test_an_interval_that_rests_on_few_errors_is_marked():
    result = core.accuracy("map.tif", worked_example(), report="out.html")
    assert result.stratified.errors.tolist() == [12, 21, 34, 39]
    assert "marked *" not in text("out.html")
    reference = worked_example()
    fewer = reference.take([n < 66 or n >= 75 for n in range(640)])
    assert core.accuracy("map.tif", fewer, report="out.html").stratified.errors[0] == 3
    assert text("out.html").count(" ha*") == 1
    assert f"up to about {3 * 580_500 / 325:,.1f} ha" in text("out.html")


def test_the_margin_of_producers_accuracy_is_the_papers_equation_7():
    sizes, n, margins = 200.0 * ROWS, COUNTS.sum(axis=1), []
    for j in range(4):
        total = sum(sizes[i] / n[i] * COUNTS[i, j] for i in range(4))
        users = COUNTS[j, j] / n[j]
        producers = sizes[j] * users / total
        own = sizes[j] ** 2 * (1 - producers) ** 2 * users * (1 - users) / (n[j] - 1)
        others = sum(
            sizes[i] ** 2 * COUNTS[i, j] / n[i] * (1 - COUNTS[i, j] / n[i]) / (n[i] - 1)
            for i in range(4)
            if i != j
        )
        margins.append(196 * math.sqrt((own + producers**2 * others) / total**2))
    result = core.accuracy("map.tif", worked_example())
    np.testing.assert_allclose(result.weighted_producers_accuracies.margin, margins, rtol=1e-4)


def test_pooled_classes_stay_separate_strata():
    """Taking the pool for one stratum would give its rare member's points too much weight."""
    result = core.accuracy("map.tif", worked_example(), pools="forest = 2, 3")
    forest = 0.015 * 63 / 75 + 0.32 * 153 / 165
    assert result.weighted_accuracy == pytest.approx(
        100 * (0.02 * 0.88 + forest + 0.645 * 313 / 325)
    )
    assert result.weighted_users_accuracies.value[1] == pytest.approx(100 * forest / 0.335)
    assert result.estimated_areas[0][1] == pytest.approx(11_686 + 285_770, abs=1)


def test_intervals_cover_the_truth_in_about_95_percent_of_draws():
    shares, generator = COUNTS / COUNTS.sum(axis=1, keepdims=True), np.random.default_rng(0)
    weights, covered = ROWS / ROWS.sum(), []
    for _ in range(2000):
        counts = np.array([generator.multinomial(200, row) for row in shares]).T
        value, margin = Stratified(counts, weights, np.arange(4)).overall_accuracy
        covered.append(abs(value - 100 * weights @ np.diag(shares)) <= margin)
    assert 0.92 < np.mean(covered) < 0.97


def flawed_map():
    """Writes a map with one rare and mostly wrong class, and returns the truth."""
    truth = patchwork((90, 80), 20)[1] + 1
    mapped = np.roll(truth, 1, axis=1)
    mapped[:3] = 5
    truth[:3, :20] = 5
    write("map.tif", mapped)
    return truth


def surveyed(truth, class_map="map.tif", done=None, **settings):
    Path("sample.gpkg").unlink(missing_ok=True)
    core.sample_points(class_map, "sample.gpkg", **settings)
    return labelled("sample.gpkg", truth[tuple(places_of("sample.gpkg").astype(int))][:done])


def test_samples_with_equal_numbers_find_the_maps_true_accuracy():
    truth = flawed_map()
    right, found = 100 * (read("map.tif") == truth).mean(), []
    for seed in range(25):
        result = core.accuracy("map.tif", surveyed(truth, count=200, allocation="equal", seed=seed))
        found.append(
            [result.weighted_accuracy, result.weighted_accuracy_margin, result.overall_accuracy]
        )
    weighted, margins, plain = np.transpose(found)
    assert weighted.mean() == pytest.approx(right, abs=1)
    assert plain.mean() < right - 8
    assert (abs(weighted - right) <= margins).sum() >= 21
    assert result.design is core.Design.STRATIFIED


def test_points_left_unlabelled_are_counted():
    listener = Listener()
    sample = surveyed(flawed_map(), done=170, count=200)
    result = core.accuracy("map.tif", sample, report="out.html", run=listener.run)
    assert not listener.warnings
    assert (result.unlabelled, result.table[:-1].sum()) == (30, 170)
    assert "Of the points drawn, 30 had no label" in text("out.html")
    assert "had no data" not in text("out.html")


def test_the_report_shows_one_set_of_figures_and_the_map():
    truth = flawed_map()
    write("2023-06-01.tif", np.where(np.arange(80) < 20, 9, read("map.tif")), nodata=9)
    core.accuracy("2023-06-01.tif", surveyed(truth, "2023-06-01.tif", count=150), report="out.html")
    shown = text("out.html").split("<details>")[0]
    assert shown.count("Producer&#x27;s %") == 1 and "Misidentification" not in shown
    assert "undefined" not in text("out.html") and 'class="pixels"' in shown
    facts = dict(tables_in("out.html")[0])
    assert facts["Date of the imagery"] == "2023-06-01"
    assert facts["CRS"] == "WGS 84 / UTM zone 33N (EPSG:32633)"
    assert facts["Area masked, and not assessed"].startswith("18.0 ha, or 25.0%")
    assert "A further 18.0 ha had no data" in shown


def test_a_sample_holds_for_a_part_of_its_map_but_a_chosen_part_of_it_does_not():
    sample = surveyed(flawed_map(), count=200)
    write("part.tif", read("map.tif")[:45])
    assert core.accuracy("part.tif", sample).design is core.Design.STRATIFIED
    west, listener = sample.take(places_of("sample.gpkg")[1] < 40), Listener()
    assert core.accuracy("map.tif", west, run=listener.run).design is core.Design.POINTS
    assert listener.heard("are unlabelled, or filtered out")
    fewer = replace(sample, features=sample.features[:99])
    assert core.accuracy("map.tif", fewer).design is core.Design.POINTS


def test_a_background_of_zeros_with_no_labels_is_outside_the_study_area():
    truth, listener = flawed_map().astype(object), Listener()
    mapped = read("map.tif")
    mapped[:, :30], truth[:, :30] = 0, None
    write("map.tif", mapped)
    write("declared.tif", mapped, nodata=0)
    sample = surveyed(truth)
    result = core.accuracy("map.tif", sample, run=listener.run)
    expected = core.accuracy("declared.tif", sample)
    for name in ("weighted_accuracy", "weighted_accuracy_margin", "estimated_areas"):
        np.testing.assert_allclose(getattr(result, name), getattr(expected, name))
    assert listener.heard("outside the study area")


def test_the_stratum_is_no_reference():
    surveyed(flawed_map())
    listener = Listener()
    core.accuracy("map.tif", core.Areas.read("sample.gpkg", "stratum"), run=listener.run)
    assert listener.heard("not what is on the ground")
    core.accuracy("map.tif", core.Areas.read("sample.gpkg", "point"), run=listener.run)
    assert listener.heard("no better than chance")


def test_polygons_get_no_interval_and_are_told_so():
    prepare()
    result = core.accuracy("map.tif", areas(*FEATURES), areas="out.csv", report="out.html")
    assert math.isnan(result.weighted_accuracy_margin)
    assert result.weighted_accuracy > 50
    assert np.isnan(column("out.csv", "margin_ha")).all()
    page = text("out.html")
    assert page.index("no interval holds") < page.index("overall accuracy")
    assert "±" not in page[page.index("Area estimates") :]


def test_single_pixels_are_a_sample_in_any_form_and_patches_are_not():
    truth = farm()[1]
    write("map.tif", truth)
    scattered = np.zeros_like(truth)
    scattered[::5, ::5] = truth[::5, ::5]
    squares = areas(
        *((box(r, c, r + 1, c + 1), int(truth[r, c])) for r, c in np.argwhere(scattered).tolist())
    )
    for reference in (squares, write("points.tif", scattered)):
        assert core.accuracy("map.tif", reference).design is core.Design.POINTS
    core.accuracy("map.tif", write("patches.tif", farm()[2]), report="out.html")
    assert "If those were drawn by hand, no interval holds" in text("out.html")


def test_one_stray_pixel_spoils_no_interval_but_an_unsampled_class_does():
    truth, listener = flawed_map(), Listener()
    stray = read("map.tif")
    stray[50, 50] = 9
    write("map.tif", stray)
    sample = surveyed(truth, count=200)
    assert 2 < core.accuracy("map.tif", sample, run=listener.run).weighted_accuracy_margin < 6
    assert listener.heard("fewer than two labelled points: 9. The intervals allow")

    without = sample.take([stratum not in (5, 9) for stratum in sample.column("stratum")])
    result = core.accuracy("map.tif", without, run=listener.run)
    assert math.isnan(result.weighted_accuracy_margin)
    assert listener.heard("5, 9. So no area has an interval")
    sampled = result.weighted_users_accuracies.value[:4]
    assert result.weighted_accuracy == pytest.approx(
        np.average(sampled, weights=result.hectares[:4])
    )


def test_reserved_pixels_are_sampled_and_count_as_wrong():
    prepare()
    core.maximum_likelihood("image.tif", "gaussian.json", "map.tif", reject=0.2)
    mapped, names = read("map.tif"), np.array([c.label for c in core.class_areas("map.tif").legend])
    sample = surveyed(names[farm()[1] - 1], count=mapped.size)
    result = core.accuracy("map.tif", sample, areas="out.csv")
    assert result.design is core.Design.STRATIFIED
    assert result.weighted_accuracy == pytest.approx(result.overall_accuracy, abs=1e-3)
    np.testing.assert_allclose(
        column("out.csv", "estimated_percent")[:3], np.array([16, 16, 15]) / 0.47, atol=1e-3
    )
    assert column("out.csv", "mapped_percent")[3] == pytest.approx(
        100 * (mapped == 0).mean(), abs=1e-3
    )


def test_a_new_name_among_the_codes_of_a_map_that_has_no_names():
    mapped = np.tile(np.uint8([0, 2, 3, 10]), (10, 1))
    write("map.tif", mapped)
    truth = mapped.astype(str).astype(object)
    truth[:2, 3] = "bog"
    result = core.accuracy("map.tif", surveyed(truth, count=40))
    assert {entry.label for entry in result.legend} == {"0", "2", "3", "10", "bog"}
    assert result.overall_accuracy == 95
