"""Sampling by random keys, against sorting and against the chances that it should give."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from fieldwise.core.methods.sampling.balanced import balanced_sample, hilbert_index
from fieldwise.core.methods.sampling.random import PixelSample
from fieldwise.core.methods.sampling.substrata import uncertainty
from fieldwise.core.methods.sampling.weighted import draw_stratified
from fieldwise.core.methods.tiling.windows import Tile, Window


@given(st.integers(0, 99), st.lists(st.integers(0, 20), min_size=3, max_size=3), st.integers(0, 40))
def test_the_lowest_keys_are_the_same_taken_whole_or_in_parts(seed, quotas, cut):
    random = np.random.default_rng(seed)
    classes, keys, numbers = random.integers(3, size=40), random.permutation(40), np.arange(40)
    sample = PixelSample(classes, keys, numbers, numbers, numbers)
    expected = [k for n, quota in enumerate(quotas) for k in sorted(keys[classes == n])[:quota]]
    parts = (sample.take(half).lowest(np.array(quotas)) for half in (numbers < cut, numbers >= cut))
    for each in (sample, PixelSample.joined(parts)):
        assert sorted(each.lowest(np.array(quotas)).keys) == sorted(expected)


def test_a_pixels_chance_follows_its_weight():
    """One pixel is drawn from 100 of weight 1 and 100 of weight 3."""
    window = Window(0, 0, 2, 100)
    tile = Tile(np.zeros((1, 2, 100), np.int16), np.ones((2, 100), bool), window, window)
    weights, totals, sizes = np.array([[1], [3]]), np.array([400, 0]), np.array([1, 0])
    rows = [
        draw_stratified(
            lambda passes: passes(tile, weights), totals, sizes, np.random.default_rng(seed)
        ).rows.item()
        for seed in range(1000)
    ]
    assert np.mean(rows) == pytest.approx(0.75, abs=0.04)


def test_the_hilbert_curve_visits_every_pixel_by_single_steps():
    rows, columns = np.indices((32, 32), np.int64).reshape(2, -1)
    index = hilbert_index(rows, columns)
    order = np.argsort(index)
    assert index[order].tolist() == list(range(1024))
    assert (abs(np.diff(rows[order])) + abs(np.diff(columns[order])) == 1).all()


def test_a_balanced_sample_and_its_first_points_are_spread_and_give_equal_chances():
    rows, columns = np.indices((16, 15), np.int64).reshape(2, -1)
    pool = PixelSample(0 * rows, rows, rows, columns, rows)
    hits, spreads = np.zeros((2, 16, 15)), []
    for seed in range(1500):
        sample, _ = balanced_sample(pool, np.array([33]), np.random.default_rng(seed))
        hits[0, sample.rows, sample.columns] += 1
        hits[1, sample.rows[:11], sample.columns[:11]] += 1
        spreads.append([(sample.columns < 7).mean(), (sample.columns[:11] < 7).mean()])
    assert hits[0].sum() == 33 * 1500
    assert (stats.chisquare(hits.reshape(2, -1), axis=1).pvalue > 0.01).all()
    assert (np.var(spreads, axis=0) < 0.4 * 0.25 / np.array([33, 11])).all()


def test_uncertainty_by_a_literal_version():
    random = np.random.default_rng(0)
    decisions = random.integers(-2, 2, (11, 13)).astype(np.int16)
    confidence = random.integers(0, 101, (11, 13)).astype(np.uint8)
    found = uncertainty(decisions, confidence)
    for row, column in np.argwhere(decisions != -2):
        near = np.ix_(
            *(
                [i for i in range(n - 4, n + 5, 2) if 0 <= i < size]
                for n, size in ((row, 11), (column, 13))
            )
        )
        support = confidence[near][decisions[near] == decisions[row, column]].sum(dtype=int)
        mean = (int(confidence[row, column]) + support / (decisions[near] != -2).sum()) / 2
        assert found[row, column] == pytest.approx(100 - mean, abs=1)
