"""The radar reports' experiments: their windows, spacings, priors, distances and tables."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from literal import texture as literal
from scipy import linalg
from support import (
    Listener,
    areas,
    box,
    farm,
    matrices_in,
    read,
    rows_of,
    same_for_every_run,
    tables_in,
    text,
    write,
    write_farm,
)

from fieldwise import core
from fieldwise.core import PatternFeatures, PatternMethod
from fieldwise.core.methods.labels.samples import Folds
from fieldwise.core.methods.pattern.assessing import assess, held_out_decisions
from fieldwise.core.methods.pattern.features import measure_samples
from fieldwise.core.methods.pattern.plane import view_pair
from fieldwise.core.methods.pattern.spacings import NO_SPACING, candidate_spacings, offsets_of
from fieldwise.core.methods.pattern.training import USUAL_DISTANCE, Distance, Patterns, train
from fieldwise.core.methods.texture.features import SecondOrder, ThirdOrder
from fieldwise.core.methods.texture.sliding import SlidingWindows
from fieldwise.core.methods.texture.tallies import SeparateWindows
from fieldwise.core.operations.steps.patterns import (
    TextureSearch,
    measure_textures,
    open_for_patterns,
)
from fieldwise.core.operations.steps.priors import AskedPriors
from fieldwise.core.run import Job

SECOND, THIRD, VALUES = PatternFeatures
BAYES, NEAREST = PatternMethod.BAYES, PatternMethod.MINIMUM_DISTANCE


def of_values(values, classes, priors=None):
    return Patterns(VALUES, [NO_SPACING], np.array([values], np.float32), np.array(classes), priors)


def rule_in(path):
    return json.loads(text(path))["rule"]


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


@pytest.mark.parametrize("sharpen", [False, True])
@pytest.mark.parametrize("quantizer", list(core.Quantizing))
def test_training_and_mapping_see_what_third_order_texture_writes(quantizer, sharpen):
    _, valid = write_farm(holes=True)
    options = {"window": 6, "quantizer": quantizer, "sharpen": sharpen}
    core.third_order_texture("image.tif", "texture.tif", dx1=2, dx2=2, dy2=1, **options)
    texture, job = np.nan_to_num(read("texture.tif")), Job(core.Run(Listener()))
    search = TextureSearch(THIRD, 6, [(2, 0, 2, 1)], quantizer, sharpen)
    samples, patterns, _ = measure_textures(
        *open_for_patterns("image.tif", "labels.tif", 1, job),
        search,
        AskedPriors.parse("equal", ""),
        job,
    )
    np.testing.assert_array_equal(patterns.measured[0], texture[:, samples.rows, samples.columns])

    def mapped(run):
        core.train_classifier(
            "image.tif",
            "labels.tif",
            "m.json",
            features=THIRD,
            spacing="2, 0, 2, 1",
            run=run,
            **options,
        )
        core.classify("image.tif", "m.json", "map.tif", run=run)

    same_for_every_run(mapped, "map.tif")
    decider = train(patterns, PatternMethod.PSEUDOINVERSE).decider
    expected = decider.decide(lambda spacing: texture[:, valid]) + 1
    np.testing.assert_array_equal(read("map.tif")[valid], expected)


@pytest.mark.parametrize(
    ("quantizer", "tells"), [("equal probability", True), ("each window's own range", False)]
)
def test_only_each_windows_own_range_is_blind_to_brightness(quantizer, tells):
    noise = np.random.default_rng(0).integers(0, 50, (30, 30), np.uint8)
    write("image.tif", np.hstack([noise, 2 * noise + 100]))
    training = areas((box(4, 4, 26, 26), 1), (box(4, 34, 26, 56), 2))
    core.search_spacing("image.tif", training, window=6, quantizer=quantizer, table="j1.csv")
    j1 = [float(row["j1"]) for row in rows_of("j1.csv")]
    assert min(j1) > 50 if tells else set(j1) == {4}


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


def test_the_search_finds_a_bent_triple_that_no_line_shows():
    """In one texture a pixel is the parity of two above it, which leaves all pairs alike."""
    random = np.random.default_rng(0)
    plain, ruled = random.integers(0, 2, (2, 40, 200), np.uint8)
    for row in range(1, 40):
        ruled[row] = ruled[row - 1] ^ np.roll(ruled[row - 1], 2)
    write("image.tif", np.vstack([plain, ruled]))
    training = areas((box(6, 6, 34, 194), 1), (box(46, 6, 74, 194), 2))
    options = {"features": THIRD, "window": 12, "max_spacing": 2, "quantizer": "equal interval"}
    best = core.search_spacing("image.tif", training, max_bent_spacing=2, table="j1.csv", **options)
    assert best == {(1, 2): (2, 0, 2, 1)}
    j1 = {
        tuple(int(row[axis]) for axis in ("dx", "dy", "dx2", "dy2")): float(row["j1"])
        for row in rows_of("j1.csv")
    }
    assert j1[2, 0, 2, 1] > 10 * j1[1, 0, 2, 0]

    core.train_classifier("image.tif", training, "m.json", spacing="1, 0; 2, 0, 2, 1", **options)
    assert rule_in("m.json")["spacings"] == [[2, 0, 2, 1]]
    core.classify("image.tif", "m.json", "map.tif")
    assert (read("map.tif")[6:34] == 1).mean() > 0.95 < (read("map.tif")[46:74] == 2).mean()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spacing": "2, 0, 2, 1"}, "Choose third order"),
        ({"spacing": "1, 0, 1, 0", "features": THIRD}, "3 different pixels"),
        ({"spacing": "3, 0, -3, 1", "features": THIRD}, "span 7"),
        ({"max_bent_spacing": 4}, "MAX_BENT_SPACING"),
        ({"distance_features": "mean, 16", "method": NEAREST}, r"has '16'.* 15 \(pair variance"),
    ],
)
def test_bad_settings(options, message):
    write_farm()
    with pytest.raises(core.FieldwiseError, match=message):
        core.train_classifier("image.tif", "labels.tif", "m.json", window=5, **options)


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
    trained = train(patterns, method)
    assert trained.spacings == [2]
    assert (trained.decide(patterns) == patterns.classes).all()


def test_each_pair_takes_its_own_best_spacing():
    patterns = at_spacings([(1, 0), (2, 0), (3, 0)], [[0, 9, 4], [0, 4, 9], [4, 0, 9]])
    trained = train(patterns, PatternMethod.FISHER)
    assert [trained.spacing_of(pair) for pair in range(3)] == [0, 1, 2]


@pytest.mark.parametrize("method", list(PatternMethod))
def test_samples_held_out_play_no_part_in_their_decision(method):
    """The classes swap places between the folds, so an honest decision is always wrong."""
    classes, numbers = np.tile([0, 1], 100), np.repeat([0, 1], [140, 60])
    values = 10 * (classes ^ numbers) + np.random.default_rng(0).normal(size=(2, 200))
    folds = Folds(numbers, np.array([2, 2]), 2 * classes + numbers)
    patterns = of_values(values, classes)
    np.testing.assert_array_equal(held_out_decisions(patterns, folds, [method])[0], 1 - classes)
    training, held_out = assess(patterns, folds, [method], USUAL_DISTANCE).by_class[:, 0]
    assert training.mean() > 50
    assert held_out.tolist() == [0, 0]


def test_bayes_takes_two_features_more_than_the_other_rules():
    patterns = at_spacings([(1, 0)], [[0, 0, 0]])
    patterns.measured[0, 14] += 20 * patterns.classes
    right = {
        m: (train(patterns, m).decide(patterns) == patterns.classes).all() for m in PatternMethod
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

    view = view_pair(patterns, train(patterns, PatternMethod.PSEUDOINVERSE), 0)
    leading = (vectors / np.linalg.norm(vectors, axis=0)).T[:0:-1]
    np.testing.assert_allclose(abs((view.matrix * leading).sum(axis=1)), 1, atol=1e-3)
    np.testing.assert_allclose(view.points, view.matrix @ values, atol=1e-4)


def test_priors_move_the_bayes_boundary_and_not_the_nearest_mean():
    # For N(0, 1) and N(6, 1) at odds of 1 to 9, the boundary is at 3 - ln(9) / 6 = 2.63.
    patterns = of_values([[-1, 0, 1, 5, 6, 7]], [0, 0, 0, 1, 1, 1], np.array([0.1, 0.9]))
    probes = of_values([[2.6, 2.7, 2.9, 3.1]], [0] * 4)
    assert train(patterns, BAYES).decide(probes).tolist() == [0, 1, 1, 1]
    assert train(patterns, NEAREST).decide(probes).tolist() == [0, 0, 0, 1]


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
    decided = train(patterns, NEAREST, Distance(features, euclidean)).decide(patterns)
    np.testing.assert_array_equal(decided, expected)


def test_chosen_features_choose_the_spacing_too():
    patterns = at_spacings([(1, 0), (2, 0)], [[0, 20, 40], [0, 0, 0]])
    patterns.measured[1, 6] += 5 * patterns.classes
    assert train(patterns, NEAREST).spacings == [0]
    assert train(patterns, NEAREST, Distance((6,))).spacings == [1]


@pytest.mark.parametrize(
    "five", ["1,2,3,7,8", "Mean, variance; skewness, covariance, autocorrelation"]
)
def test_the_reports_five_features_in_plain_distance(five):
    write_farm()
    options = {"window": 7, "spacing": "1, 0", "distance_features": five, "euclidean": True}
    core.train_classifier("image.tif", "labels.tif", "m.json", method=NEAREST, **options)
    core.classify("image.tif", "m.json", "map.tif")
    core.window_texture("image.tif", "texture.tif")
    features, labels = read("texture.tif")[[0, 1, 2, 6, 7]].T, farm()[2].T
    means = np.array([features[labels == code].mean(axis=0) for code in (1, 2, 3)])
    expected = ((features[..., None, :] - means) ** 2).sum(axis=-1).argmin(axis=-1) + 1
    np.testing.assert_array_equal(read("map.tif"), expected.T)

    listener = Listener()
    core.train_classifier("image.tif", "labels.tif", "m.json", run=listener.run, **options)
    assert listener.heard("affect only the minimum distance")
    assert rule_in("m.json")["chosen"] == []


def test_distance_features_can_be_bands_or_hevenors_names():
    image, _ = write_farm()
    options = {"method": NEAREST, "window": 5, "max_spacing": 1, "report": "report.html"}
    core.train_classifier(
        "image.tif",
        "labels.tif",
        "m.json",
        features=THIRD,
        distance_features="contrast, a01",
        **options,
    )
    assert rule_in("m.json")["chosen"] == [6, 11]
    assert "x7 inertia (contrast)" in text("report.html")
    core.train_classifier(
        "image.tif", "labels.tif", "m.json", features=VALUES, distance_features="3", **options
    )
    core.classify("image.tif", "m.json", "map.tif")
    means = [image[2, farm()[2] == code].mean() for code in (1, 2, 3)]
    np.testing.assert_array_equal(read("map.tif"), abs(image[2, ..., None] - means).argmin(2) + 1)


@pytest.mark.parametrize(("step", "angle"), [((2, 0), 0), ((2, -2), 1), ((0, 2), 2), ((2, 2), 3)])
def test_accuracy_by_direction_and_spacing(step, angle):
    """One texture is noise that repeats at one displacement, here with DY upward as negative."""
    random = np.random.default_rng(0)
    noise, (rows, columns) = random.random((2, 200, 200)), np.indices((40, 40))
    repeats = np.where(step[0], columns // 2, rows // 2)
    repeating = noise[1, rows - repeats * step[1], columns - repeats * step[0]]
    write("image.tif", np.hstack([noise[0, :40, :40], repeating]))
    training = areas((box(6, 6, 34, 34), 1), (box(6, 46, 34, 74), 2))
    options = {"method": NEAREST, "distance_features": "inertia", "window": 12, "report": "r.html"}
    core.train_classifier("image.tif", training, "m.json", max_spacing=3, **options)
    (table,) = (each for each in tables_in("r.html") if each[0][0] == "Direction")
    assert [row[0] for row in table[1:]] == ["0°", "45°", "90°", "135°"]
    cells = np.array([row[1:] for row in table[1:]])
    assert cells.shape == (4, 3)
    assert np.argwhere(cells == "100.0 (100.0)").tolist() == [[angle, 1]]


@pytest.mark.parametrize("method", [PatternMethod.PSEUDOINVERSE, PatternMethod.FISHER])
def test_the_printed_matrices_and_weights_give_the_map(method):
    write_farm()
    options = {"window": 7, "spacing": "1, 0", "method": method, "report": "report.html"}
    core.train_classifier("image.tif", "labels.tif", "m.json", **options)
    core.classify("image.tif", "m.json", "map.tif")
    core.window_texture("image.tif", "texture.tif")
    x, votes = read("texture.tif").T, np.zeros((47, 41, 3))
    printed = zip(matrices_in("report.html", "Feature"), matrices_in("report.html", "Term"))
    for pair, (matrix, weights) in zip([(0, 1), (0, 2), (1, 2)], printed):
        np.testing.assert_allclose(np.linalg.norm(matrix, axis=0), [1, 1], rtol=1e-5)
        y = x if method is PatternMethod.FISHER else x @ matrix
        votes += np.eye(3)[np.where(weights[0] + y @ weights[1:, 0] > 0, *pair)]
    expected = np.where(votes.max(axis=2) == 2, votes.argmax(axis=2) + 1, 0)
    assert (read("map.tif") == expected.T).mean() > 0.999
