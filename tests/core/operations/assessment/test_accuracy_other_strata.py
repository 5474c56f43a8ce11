"""A sample of one map that assesses another."""

from dataclasses import replace

import numpy as np
import pytest
from support import Listener, labelled, patchwork, places_of, text, write

from fieldwise import core
from fieldwise.core.methods.accuracy.other_strata import OtherStrata


def test_stehmans_worked_example():
    def classes(letters):
        return np.array(["ABCD".index(each) for each in letters.replace(" ", "")])

    pixels = np.array([40_000, 30_000, 20_000, 10_000])
    sample = OtherStrata(
        np.repeat(np.arange(4), 10),
        classes("AAAAACBABC ABBBBBAABB CCCCCDDBBA DDDDDDDCCB"),
        classes("AAAAAAABBB ABBBBBBBBB BBCCCCCCBB DDDDDDDDDD"),
        pixels / pixels.sum(),
        pixels,
        4,
    )
    for (values, margins), index, expected, error in (
        (sample.class_shares, 0, 35, 8.2),
        (sample.class_shares, 2, 20, 6.4),
        (sample.overall_accuracy, (), 63, 8.5),
        (sample.users_accuracies, 1, 57.4, 12.5),
    ):
        assert (values[index], margins[index] / 1.96) == pytest.approx((expected, error), abs=0.06)
    assert sample.matrix[2, 1] == pytest.approx(8)
    # The producer's accuracy of B, with the variance of a ratio written out.
    x = (sample.reference == 1).reshape(4, 10)
    y = x & (sample.mapped == 1).reshape(4, 10)
    total = pixels @ x.mean(axis=1)
    ratio = pixels @ y.mean(axis=1) / total
    spreads = [[1, -ratio] @ np.cov(*pair) @ [1, -ratio] for pair in zip(y, x)]
    error = np.sqrt(pixels**2 * (1 - 10 / pixels) @ spreads / 10) / total
    values, margins = sample.producers_accuracies
    assert (values[1], margins[1]) == pytest.approx((79.4, 196 * error), abs=0.02)


def test_estimates_are_unbiased_and_intervals_cover_where_the_later_map_found_a_rare_class():
    random = np.random.default_rng(0)
    truth = (random.random(50_000) < 0.05).astype(int)
    first = np.where(random.random(50_000) < 0.03, 1, truth * (random.random(50_000) < 0.4))
    later = np.where(random.random(50_000) < 0.04, 1 - truth, truth)
    strata = [np.flatnonzero(first == each) for each in (0, 1)]
    pixels = np.bincount(first)
    found = []
    for _ in range(600):
        points = np.concatenate([random.choice(each, 300, False) for each in strata])
        sample = OtherStrata(first[points], truth[points], later[points], pixels / 5e4, pixels, 2)
        found.append([np.array(sample.class_shares)[:, 1], sample.overall_accuracy])
    values, margins = np.transpose(found, (2, 0, 1))
    true = 100 * np.array([truth.mean(), (truth == later).mean()])
    np.testing.assert_allclose(values.mean(axis=0), true, atol=0.15)
    assert ((abs(values - true) <= margins).mean(axis=0) > 0.91).all()


@pytest.fixture
def truth():
    truth = patchwork((90, 80), 20)[1] + 1
    first = np.roll(truth, 3, axis=1)
    write("first.tif", np.where((first == 4) & (np.arange(80) > 9), 1, first).astype(np.uint8))
    return truth


def sample_of(truth, seed=0):
    path = f"sample{seed}.gpkg"
    core.sample_points("first.tif", path, count=200, allocation="equal", seed=seed)
    return labelled(path, truth[tuple(places_of(path).astype(int))])


@pytest.mark.slow
@pytest.mark.parametrize("rows", [90, 50])
def test_a_sample_gives_the_true_hectares_of_a_later_map_or_of_a_part_of_one(truth, rows):
    write("later.tif", np.roll(truth, 1, axis=0)[:rows])
    results = [core.accuracy("later.tif", sample_of(truth, seed)) for seed in range(20)]
    assert {each.design for each in results} == {core.Design.OTHER_STRATA}
    values, margins = np.transpose([each.estimated_areas for each in results], (1, 0, 2))
    true = np.bincount(truth[:rows].ravel())[1:] / 100
    np.testing.assert_allclose(values.mean(axis=0), true, rtol=0.08)
    assert (abs(values - true) <= margins).mean() > 0.87


def test_new_codes_change_no_figure_and_draw_no_warning(truth):
    sample = sample_of(truth)
    own = core.accuracy("first.tif", sample)
    core.merge_classes("first.tif", "merged.tif", groups="1 = 1, 2")
    pooled = core.accuracy("first.tif", sample, pools="1 = 1, 2")
    listener = Listener()
    merged = core.accuracy(
        "merged.tif", sample, pools="1 = 1, 2", report="r.html", run=listener.run
    )
    assert merged.design is core.Design.OTHER_STRATA and own.design is core.Design.STRATIFIED
    np.testing.assert_allclose(merged.estimated_areas, pooled.estimated_areas, rtol=0.05)
    assert merged.weighted_accuracy == pytest.approx(pooled.weighted_accuracy, abs=1e-3)
    assert not listener.warnings and "Stehman (2014" in text("r.html")


def test_a_larger_map_and_strata_of_no_known_size_draw_warnings(truth):
    sample = sample_of(truth)
    listener = Listener()
    core.accuracy(write("larger.tif", np.vstack([truth, truth])), sample, run=listener.run)
    assert listener.heard("2.00 times the pixels")
    columns = {name: cells for name, cells in sample.columns.items() if name != "stratum_px"}
    bare = replace(sample, attributes=replace(sample.attributes, columns=columns))
    result = core.accuracy(write("later.tif", truth), bare, run=listener.run)
    assert listener.heard("no interval holds") and np.isnan(result.weighted_accuracy_margin)
