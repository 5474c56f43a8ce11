import numpy as np
import pytest
from scipy import ndimage

from fieldwise import core
from fieldwise.core import PatternFeatures, PatternMethod
from fieldwise.core.methods.cross_validation.folds import spatial_folds
from fieldwise.core.methods.labels.samples import GroupedSamples
from fieldwise.core.methods.linear.maps import Projection
from fieldwise.core.methods.patterns import rules
from fieldwise.core.methods.patterns.classifier import DecisionRule, PairRule
from fieldwise.core.methods.patterns.training import Patterns, fit_rule

# Two samples, y = 2 in the first class and y = -1 in the second, so H = [[1, 2], [-1, 1]].
TERMS, FIRST = np.array([[1.0, 2.0], [1.0, -1.0]]), np.array([True, False])
RHO = 2 / (7 + 13**0.5)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        # H w = 1 has an exact solution.
        (rules.pseudoinverse, [-1 / 3, 2 / 3]),
        # (1, 2), then r - w'y = 1, whose sign adds (1, -1) / 2. Less the threshold.
        (lambda *data: rules.increment_correction(*data, passes=1), [1.0, 1.5]),
        # Again (1, 2) and (1.5, 1.5). Then errors of -3.5 over 3, and of -7/6 over 4.
        (lambda *data: rules.least_mean_square(*data, passes=2), [1 / 24 - 1 / 2, -13 / 24]),
        # 0.5 (1, 2) / 5 = (0.1, 0.2), then 0.5 x 0.9 x (-1, 1) / 2.
        (lambda *data: rules.relaxation(*data, passes=1), [-0.125, 0.425]),
        # H'H = [[2, 1], [1, 5]], whose largest eigenvalue is (7 + sqrt 13) / 2. H'1 = (0, 3).
        (lambda *data: rules.widrow_hoff(*data, iterations=1), [0, 3 * RHO]),
        # The gradient is then (3 rho, 15 rho - 3), and the rate is halved.
        (
            lambda *data: rules.widrow_hoff(*data, iterations=2),
            [-1.5 * RHO**2, 4.5 * RHO - 7.5 * RHO**2],
        ),
    ],
)
def test_rules_by_hand(rule, expected):
    np.testing.assert_allclose(rule(TERMS, FIRST), expected, atol=1e-12)


def test_ho_kashyap_by_hand():
    terms, first = (
        np.array([[1.0, 0], [1, 1], [1, 2], [1, 11]]),
        np.array([False, True, True, True]),
    )
    # Least squares gives (1 + y) / 11 + 1 / 11, wrong at 0. Only the last margin is exceeded, by
    # 2/11.
    np.testing.assert_allclose(rules.ho_kashyap(terms, first, 1), np.array([2, 1]) / 11)
    np.testing.assert_allclose(
        rules.ho_kashyap(terms, first, 2), np.polyfit(terms[:, 1], [-1, 1, 1, 13 / 11], 1)[::-1]
    )
    np.testing.assert_array_equal(terms @ rules.ho_kashyap(terms, first) > 0, first)


def test_fisher_by_hand():
    # Sw = 8 + 2, the means differ by 6, and the gap between the classes is from 2 to 5.
    terms = np.array([[1.0, 5], [1, 9], [1, 0], [1, 2]])
    np.testing.assert_allclose(
        rules.fisher(terms, np.array([True, True, False, False])), [-0.6 * 3.5, 0.6]
    )


def test_potential_functions_by_hand():
    terms = rules.hermite_terms(np.array([[0.0, 1.0], [0.0, 0.0]])).T
    root = 0.5**0.5
    at_origin, at_one = (
        np.array([1, 0, 0, -root, 0, -root]),
        np.array([1, 2 * root, 0, root, 0, -root]) * np.exp(-0.5),
    )
    np.testing.assert_allclose(
        rules.potential_functions(terms, FIRST, 1), (at_origin - at_one / 2) / np.sqrt(np.pi)
    )


@pytest.mark.parametrize("rule", [rules.relaxation, rules.potential_functions])
def test_more_passes_never_leave_more_errors(rule):
    first = np.arange(120) % 2 == 0
    features = np.random.default_rng(0).normal(size=(2, 120)) + first
    terms = (rules.linear_terms if rule is rules.relaxation else rules.hermite_terms)(features).T
    errors = [((terms @ rule(terms, first, n) > 0) != first).sum() for n in range(1, 15)]
    assert errors == sorted(errors, reverse=True)


def of_values(values, classes):
    return Patterns(
        PatternFeatures.BAND_VALUES, [(0, 0)], np.array(values, np.float32)[None], np.array(classes)
    )


@pytest.mark.parametrize(
    # N(0, 1) and N(6, 9) are equally likely at 2.04 and -3.54. Their means are equally near at 3.
    ("method", "expected"),
    [
        (PatternMethod.BAYES, [1, 0, 0, 1, 1, 1]),
        (PatternMethod.MINIMUM_DISTANCE, [0, 0, 0, 0, 0, 1]),
    ],
)
def test_the_joint_rules_by_hand(method, expected):
    trained = fit_rule(of_values([[-1, -1, 0, 1, 1, 3, 3, 6, 9, 9]], [0] * 5 + [1] * 5), method)
    assert (
        trained.decide(of_values([[-3.6, -3.3, 1.8, 2.1, 2.9, 3.1]], [0] * 6)).tolist() == expected
    )


@pytest.mark.parametrize("method", list(PatternMethod))
@pytest.mark.parametrize(("distance", "least"), [(12, 1.0), (2, 0.7)])
def test_every_method_learns_separable_classes_and_stops_on_overlapping_ones(
    method, distance, least
):
    classes = np.repeat([0, 1, 2], [150, 60, 100])
    values = np.random.default_rng(0).normal(size=(4, 310)) + distance * np.eye(4)[:, classes]
    patterns = of_values(values * [[1], [100], [0.01], [5]], classes)
    assert (fit_rule(patterns, method).decide(patterns) == classes).mean() >= least


def test_potential_functions_can_enclose_a_class():
    classes = np.repeat([0, 1], 300)
    values = np.random.default_rng(0).normal(size=(2, 600)) * np.where(classes, 5, 0.5)
    patterns = of_values(values, classes)
    assert (
        fit_rule(patterns, PatternMethod.POTENTIAL_FUNCTIONS).decide(patterns) == classes
    ).mean() > 0.85


def test_a_pairs_classes_weigh_equally_and_all_their_samples_count():
    """Least squares cuts midway between the means, which are 2 and 10, whatever the sizes."""
    patterns = of_values([[0] * 9 + [20] + [9, 11]], [0] * 10 + [1] * 2)
    trained = fit_rule(patterns, PatternMethod.PSEUDOINVERSE)
    assert trained.decide(of_values([[5.9, 6.1]], [0, 0])).tolist() == [0, 1]


def test_a_tied_vote_is_reserved():
    identity = Projection(np.zeros(1), np.ones(1), np.eye(1))
    pairs = [(0, 1, [1.0, 0]), (1, 2, [1.0, 0]), (0, 2, [0.0, 1])]
    decision_rule = DecisionRule(
        PatternMethod.FISHER,
        3,
        tuple(PairRule(a, b, 0, identity, np.array(w)) for a, b, w in pairs),
        (),
    )
    assert decision_rule.decide(lambda spacing: np.array([[1.0, -1.0]])).tolist() == [0, -1]


def test_folds_keep_areas_whole_and_cut_only_a_lone_one():
    labels = np.full((30, 40), -1)
    labels[:4, :5] = labels[10:14, :5] = labels[20:, :5] = 0
    labels[:, 20:30] = 1
    labels[0, 39] = 2
    rows, columns = np.nonzero(labels >= 0)
    classes = labels[rows, columns]
    samples = GroupedSamples(
        values=rows[None],
        classes=classes,
        images=0 * rows,
        masked_parts=rows[:0],
        rows=rows,
        columns=columns,
        legend=core.Legend.of(dict.fromkeys(range(3), "")),
        counts=np.bincount(classes),
        groups=ndimage.label(labels >= 0)[0][rows, columns],
        places=np.array([rows, columns]),
        area_counts=np.array([3, 1, 1]),
        group_counts=np.array([3, 1, 1]),
    )
    folds = spatial_folds(samples)
    numbers = np.full(labels.shape, -1)
    numbers[rows, columns] = folds.fold_ids
    assert folds.group_counts.tolist() == [3, 1, 1]
    assert sorted(
        len(np.unique(numbers[area, :5])) for area in (slice(4), slice(10, 14), slice(20, 30))
    ) == [1, 1, 1]
    assert len(np.unique(numbers[labels == 0])) == 3
    assert len(np.unique(numbers[labels == 1])) == 5
    assert numbers[0, 39] == -1
