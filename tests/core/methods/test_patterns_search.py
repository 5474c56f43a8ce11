import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from literal import texture as literal
from scipy import linalg

from fieldwise import core
from fieldwise.core import PatternFeatures, PatternMethod
from fieldwise.core.methods.cross_validation.folds import Folds
from fieldwise.core.methods.patterns.comparison import compare_methods, held_out_decisions
from fieldwise.core.methods.patterns.features import (
    NO_SPACING,
    candidate_spacings,
    measure_samples,
    offsets_of,
)
from fieldwise.core.methods.patterns.plane import view_pair
from fieldwise.core.methods.patterns.training import (
    DEFAULT_DISTANCE,
    DistanceSettings,
    Patterns,
    fit_rule,
)
from fieldwise.core.methods.texture.features import SecondOrder, ThirdOrder
from fieldwise.core.methods.texture.measuring import SlidingWindows
from fieldwise.core.methods.texture.separate import SeparateWindows

SECOND, THIRD, VALUES = PatternFeatures
BAYES, NEAREST = PatternMethod.BAYES, PatternMethod.MINIMUM_DISTANCE


def of_values(values, classes, priors=None):
    return Patterns(VALUES, [NO_SPACING], np.array([values], np.float32), np.array(classes), priors)


@pytest.mark.slow
@given(st.integers(0, 99), st.sampled_from([2, 16, 40]), st.sampled_from([0, 0.3, 0.95, 1]))
def test_tallied_windows_equal_sliding_ones_to_the_bit(seed, level_count, missing):
    random = np.random.default_rng(seed)
    levels = random.integers(0, level_count, (5, 7, 7), np.int16)
    levels[random.random(levels.shape) < missing] = -1
    for measure in (
        SecondOrder(tuple(core.WindowFeature), (-2, 1), all_directions=seed % 2),
        ThirdOrder(tuple(core.TripleFeature), ((2, 0), (-2, 1))),
    ):
        sliding = SlidingWindows(levels.reshape(-1, 7), level_count, 7, (7, 1))
        tallied = measure(SeparateWindows(levels, level_count))
        np.testing.assert_array_equal(tallied, measure(sliding)[..., 0])


def test_samples_are_measured_as_the_reports_define():
    window = np.random.default_rng(0).integers(0, 16, (9, 9), np.int16)
    pairs = measure_samples(SECOND, [(-3, 4)], window[None])[0, :, 0]
    np.testing.assert_allclose(pairs, literal.second_order(window, (-3, 4), 16)[:15], rtol=1e-5)
    straight, bent = measure_samples(THIRD, [(1, 2), (2, 0, 2, 1)], window[None])[..., 0]
    for found, offsets in ((straight, [(1, 2), (2, 4)]), (bent, [(2, 0), (2, 1)])):
        expected = literal.third_order(window, offsets, 16, 9)
        np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-9)


def test_every_shape_of_triple_is_tried_once():
    spacings = candidate_spacings(THIRD, 32, 5, 2)
    corners = [np.array([(0, 0), *offsets_of(THIRD, each)]) for each in spacings]
    shapes = {frozenset(map(tuple, (each - each.min(axis=0)).tolist())) for each in corners}
    # Twelve pixels follow one within a reach of 2, and four pairs of them are evenly in line.
    assert len(shapes) == len(spacings) == 60 + 12 * 11 // 2 - 4
    assert {(1, 0), (2, 0, 2, 1)} <= set(spacings)
    assert (2, 0, -2, 1) in spacings
    assert (2, 0, -2, 1) not in candidate_spacings(THIRD, 4, 5, 2)
    assert candidate_spacings(SECOND, 32, 5, 2) == candidate_spacings(SECOND, 32, 5)


def at_spacings(spacings, gaps):
    """Three classes whose first feature's means are given at each spacing."""
    classes = np.repeat([0, 1, 2], 200)
    measured = np.random.default_rng(0).normal(size=(len(spacings), 15, 600))
    measured[:, 0] += np.array(gaps)[:, classes]
    return Patterns(SECOND, spacings, measured.astype(np.float32), classes)


@pytest.mark.parametrize("method", [BAYES, NEAREST])
def test_one_spacing_for_all_is_the_best_for_all_and_not_for_the_easy_pairs(method):
    # The second has the highest mean J1, but cannot tell the first two classes apart.
    patterns = at_spacings([(1, 0), (2, 0), (3, 0)], [[0, 1, 2], [0, 0, 40], [0, 14, 28]])
    trained = fit_rule(patterns, method)
    assert trained.spacings == [2]
    assert (trained.decide(patterns) == patterns.classes).all()


def test_each_pair_takes_its_own_best_spacing():
    patterns = at_spacings([(1, 0), (2, 0), (3, 0)], [[0, 9, 4], [0, 4, 9], [4, 0, 9]])
    trained = fit_rule(patterns, PatternMethod.FISHER)
    assert [trained.spacing_of(pair) for pair in range(3)] == [0, 1, 2]


@pytest.mark.parametrize("method", list(PatternMethod))
def test_samples_held_out_play_no_part_in_their_decision(method):
    """The classes swap places between the folds, so an honest decision is always wrong."""
    classes, numbers = np.tile([0, 1], 100), np.repeat([0, 1], [140, 60])
    values = 10 * (classes ^ numbers) + np.random.default_rng(0).normal(size=(2, 200))
    folds = Folds(numbers, np.array([2, 2]), 2 * classes + numbers)
    patterns = of_values(values, classes)
    np.testing.assert_array_equal(held_out_decisions(patterns, folds, [method])[0], 1 - classes)
    training, held_out = compare_methods(patterns, folds, [method], DEFAULT_DISTANCE).by_class[:, 0]
    assert training.mean() > 50
    assert held_out.tolist() == [0, 0]


def test_bayes_takes_two_features_more_than_the_other_rules():
    patterns = at_spacings([(1, 0)], [[0, 0, 0]])
    patterns.measured[0, 14] += 20 * patterns.classes
    right = {
        m: (fit_rule(patterns, m).decide(patterns) == patterns.classes).all() for m in PatternMethod
    }
    assert [method for method in right if right[method]] == [BAYES]


def test_priors_reach_the_search_and_each_pairs_plane():
    classes, priors = np.repeat([0, 1], 300), np.array([0.9, 0.1])
    values = np.random.default_rng(0).normal(size=(3, 600)) * (1 + np.outer([0, 3, 1], classes))
    values += np.outer([1, 2, 1], classes)
    first, second = np.cov(values[:, :300]), np.cov(values[:, 300:])
    gap = values[:, :300].mean(axis=1) - values[:, 300:].mean(axis=1)
    roots, vectors = linalg.eigh(first + second + np.outer(gap, gap), 0.9 * first + 0.1 * second)
    patterns = of_values(values, classes, priors)
    assert patterns.j1[0, 0] == pytest.approx(roots[-2:].sum(), rel=1e-4)

    view = view_pair(patterns, fit_rule(patterns, PatternMethod.PSEUDOINVERSE), 0)
    leading = (vectors / np.linalg.norm(vectors, axis=0)).T[:0:-1]
    np.testing.assert_allclose(abs((view.matrix * leading).sum(axis=1)), 1, atol=1e-3)
    np.testing.assert_allclose(view.points, view.matrix @ values, atol=1e-4)


def test_priors_move_the_bayes_boundary_and_not_the_nearest_mean():
    # For N(0, 1) and N(6, 1) at odds of 1 to 9, the boundary is at 3 - ln(9) / 6 = 2.63.
    patterns = of_values([[-1, 0, 1, 5, 6, 7]], [0, 0, 0, 1, 1, 1], np.array([0.1, 0.9]))
    probes = of_values([[2.6, 2.7, 2.9, 3.1]], [0] * 4)
    assert fit_rule(patterns, BAYES).decide(probes).tolist() == [0, 1, 1, 1]
    assert fit_rule(patterns, NEAREST).decide(probes).tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize("euclidean", [False, True])
@pytest.mark.parametrize("features", [(), (0, 2)])
def test_minimum_distance_equals_the_literal_rule(features, euclidean):
    classes = np.repeat([0, 1, 2], 100)
    values = (np.random.default_rng(0).normal(size=(3, 300)) + np.eye(3)[classes].T).T * [1, 9, 3]
    used = values[:, list(features) or slice(None)]
    means = np.array([used[classes == each].mean(axis=0) for each in range(3)])
    units = 1 if euclidean else (used - means[classes]).std(axis=0)
    expected = (((used[:, None] - means) / units) ** 2).sum(axis=2).argmin(axis=1)
    patterns = of_values(values.T, classes)
    decided = fit_rule(patterns, NEAREST, DistanceSettings(features, euclidean)).decide(patterns)
    np.testing.assert_array_equal(decided, expected)


def test_chosen_features_choose_the_spacing_too():
    patterns = at_spacings([(1, 0), (2, 0)], [[0, 20, 40], [0, 0, 0]])
    patterns.measured[1, 6] += 5 * patterns.classes
    assert fit_rule(patterns, NEAREST).spacings == [0]
    assert fit_rule(patterns, NEAREST, DistanceSettings((6,))).spacings == [1]
