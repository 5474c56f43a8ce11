"""The mathematics under autoclassify, against literal versions and values worked by hand."""

import numpy as np
import pytest
from scipy import spatial, stats
from support import farm

from fieldwise import core
from fieldwise.core.methods.cross_validation.scoring import CrossValidationScorer
from fieldwise.core.methods.ensemble import context, perceptron
from fieldwise.core.methods.ensemble.applicability import Prototypes, TrainingImages
from fieldwise.core.methods.ensemble.diffusion import Diffusion
from fieldwise.core.methods.ensemble.singular_and_mixed import find_mixed, find_singular
from fieldwise.core.methods.linear.asinh import AsinhTransform
from fieldwise.core.methods.linear.noise import maximum_noise_fraction
from fieldwise.core.methods.numerics.patches import label_patches
from fieldwise.core.methods.numerics.probabilities import fast_argmax, softmax
from fieldwise.core.methods.superpixels.merging import RegionAdjacencyGraph
from fieldwise.core.run import Job


def test_only_long_tails_are_compressed_and_signed_ones_on_both_sides():
    image, truth, _ = farm()
    random, scale = np.random.default_rng(0), 10.0 ** -truth.astype(float)
    power, signed = (
        scale * random.exponential(size=truth.shape),
        random.laplace(size=truth.shape) * random.exponential(size=truth.shape),
    )
    pixels = np.array([image[0], power, signed]).reshape(3, -1)
    asinh = AsinhTransform.for_classes(pixels, truth.ravel() - 1)
    assert asinh.curved.tolist() == [0, 1, 1]
    assert asinh.origins[1:].tolist() == [power.min(), np.median(signed)]
    np.testing.assert_allclose(asinh.inverse_transform(asinh(pixels).T).T, pixels, 1e-5, 1e-6)


def test_the_least_noisy_axis_finds_a_faint_signal_under_loud_noise():
    random = np.random.default_rng(0)
    signal = np.repeat([-1.0, 1.0], 50) * np.ones((80, 1))
    loud, quiet = 3 * random.normal(size=signal.shape), 0.2 * random.normal(size=(2, *signal.shape))
    image = np.array([loud + signal, loud - signal]) + quiet
    found = maximum_noise_fraction(image, np.ones(signal.shape, bool), 1, 1e-4)(
        image.reshape(2, -1)
    )
    assert abs(np.corrcoef(found[0], signal.ravel())[0, 1]) > 0.98


def test_texture_equals_its_definition():
    random = np.random.default_rng(0)
    guide, valid = random.normal(size=(4, 9, 11)).astype(np.float32), random.random((9, 11)) > 0.2
    measures = context._pixel_measures(guide, valid, np.float32(2))
    z, rows = 2 * guide.astype(float), []
    for row, column in np.argwhere(valid):
        h, v = (
            z[:3, r, c] - z[:3, row, column] if r < 9 and c < 11 and valid[r, c] else np.zeros(3)
            for r, c in ((row, column + 1), (row + 1, column))
        )
        trace = h @ h + v @ v
        rows.append(
            [
                *(abs(h) + abs(v)),
                *np.array([h @ h - v @ v, 2 * h @ v, trace]) / np.sqrt(trace + 1e-6),
            ]
        )
    *roughness, stretch, shear, gradient = np.mean(rows, axis=0)
    expected = [
        *z[:, valid].mean(axis=1),
        *np.log(z[:3, valid].var(axis=1) + 0.01) / 2,
        *np.log(np.add([*roughness, gradient], 0.05)),
        np.hypot(stretch, shear) / (gradient + 0.05),
    ]
    means = np.vstack([z[:, valid], measures[:, valid]]).mean(axis=1, keepdims=True)
    np.testing.assert_allclose(context._texture_from_means(4, means)[:, 0], expected, atol=1e-5)
    assert context._texture_count(4) == len(expected)


@pytest.mark.parametrize("width", [1, 8, 19])
def test_averaging_equals_a_dense_matrix(width):
    random = np.random.default_rng(0)
    fields = RegionAdjacencyGraph.of(
        label_patches(random.integers(-1, 4, (9, 9))), np.empty((0, 9, 9), np.float32)
    )
    first, second, lengths = fields.borders
    dense = np.diag(fields.sizes).astype(float)
    dense[first, second] = dense[second, first] = lengths
    dense /= dense.sum(axis=1, keepdims=True)
    values = random.random((len(fields), width), np.float32)
    found = Diffusion(fields.borders, fields.sizes, lengths)(values, 3)
    np.testing.assert_allclose(found, dense @ dense @ dense @ values, rtol=1e-5)


@pytest.mark.parametrize("numba", [True, False])
def test_contrasts_are_means_over_every_pixel_side_of_an_outline(numba):
    random = np.random.default_rng(0)
    numbers = label_patches(random.integers(0, 3, (9, 11)))
    sides = [(a, b) for grid in (numbers, numbers.T) for row in grid for a, b in zip(row, row[1:])]
    sides = np.array([pair for a, b in sides if a != b for pair in ((a, b), (b, a))])
    with Job(core.Run(numba=numba)).active():
        fields = RegionAdjacencyGraph.of(numbers, random.random((3, 9, 11), np.float32))
        found = fields.contrasts(np.arange(len(fields)) % 3 == 0)
    assert found[0].tolist() == list(range(0, len(fields), 3))
    for field, net, mean in zip(*found):
        differences = fields.means[sides[sides[:, 0] == field, 1]] - fields.means[field]
        assert net == pytest.approx(np.linalg.norm(differences.mean(axis=0)), abs=1e-6)
        assert mean == pytest.approx(np.linalg.norm(differences, axis=1).mean(), abs=1e-6)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", ">i2"])
def test_short_integers_are_looked_up_as_their_asinh(dtype):
    limits = np.iinfo(dtype)
    values = np.linspace(limits.min, limits.max, 200).astype(dtype)
    found = AsinhTransform(np.array([3.0]), np.array([7.0]), np.array([1]))(values[None])
    np.testing.assert_allclose(found[0], np.arcsinh((values - 3.0) / 7), atol=1e-5)


def test_a_ridge_is_singular_and_a_ramp_is_mixed():
    strips = np.float32([0, 9, 0, 0, 4, 10, 10, 10.5, 10])
    fields = RegionAdjacencyGraph.of(np.arange(9, dtype=np.int32)[None], strips[None, None])
    classes = np.array([0, 0, 0, 0, 1, 2, 2, 2, 2])
    own = np.eye(3)[classes]
    own[[1, 4, 7]] = np.eye(3)[[2, 0, 0]]
    assert np.flatnonzero(find_singular(fields, own, classes)).tolist() == [1]
    for unsure in ([0.2, 0, 0.8], [0, 0.5, 0.5]):
        own[1] = unsure
        assert not find_singular(fields, own, classes).any()
    assert [each.tolist() for each in find_mixed(fields, classes)] == [[4], [3]]
    assert not len(find_mixed(fields, 0 * classes)[0])


def test_the_networks_gradients_equal_finite_differences():
    random = np.random.default_rng(0)
    weights = [random.normal(size=shape) for shape in ((3, 5), 5, (5, 2), 2)]
    inputs, targets = random.normal(size=(7, 3)), random.random((7, 2))

    def loss(w):
        scores = np.maximum(inputs @ w[0] + w[1], 0) @ w[2] + w[3]
        return (targets * (np.log(np.exp(scores).sum(axis=1))[:, None] - scores)).sum()

    direction = [random.normal(size=each.shape) for each in weights]
    slope = sum(
        (g * d).sum() for g, d in zip(perceptron.gradients(weights, inputs, targets), direction)
    )
    assert (
        loss([w + 1e-7 * d for w, d in zip(weights, direction)]) - loss(weights)
    ) / 1e-7 == pytest.approx(slope, rel=1e-4)


def test_a_network_finds_the_posterior_of_equally_common_classes():
    """For normal classes at -1 and 1, that is the logistic function of 2 x."""
    classes = np.repeat([0, 1], [9000, 1000])
    random = np.random.default_rng(0)
    settings = perceptron.TrainingSettings(hidden=16, steps=600)
    network = perceptron.fit_network(
        random.normal(2 * classes - 1)[None], classes, settings, random
    )
    places = np.float32([[-1, -0.3, 0.3, 1]])
    scores = network.log_likelihoods(places)
    np.testing.assert_allclose(softmax(scores)[1], 1 / (1 + np.exp(-2 * places[0])), atol=0.05)
    assert fast_argmax(scores).tolist() == [0, 0, 1, 1]


def score_of(right, pixels=10, objective="per-class", counts=(1, 1)):
    """Of two classes that each have areas with these shares of their pixels right."""
    areas = np.arange(2 * len(right[0])).repeat(pixels)
    truth = areas // len(right[0])
    correct = (np.arange(pixels) < pixels * np.ravel(right)[:, None]).ravel()
    scorer = CrossValidationScorer(truth, areas, np.array(counts), core.Objective(objective))
    return scorer.score(np.where(correct, truth, 1 - truth))


def test_the_score_follows_the_objective():
    right = [[1, 1], [0.5, 0.7]]
    found = [score_of(right, 10, each, (900, 100)).value for each in core.Objective]
    assert found == pytest.approx([88, 96, 80])


def test_the_interval_counts_areas_and_not_pixels():
    few, many = score_of([[1] * 3] * 2), score_of([[1] * 60] * 2)
    assert [few.value, many.value, few.high] == pytest.approx([100] * 3)
    assert few.low < 60 < 95 < many.low
    assert score_of([[1] * 3] * 2, pixels=1000).low == pytest.approx(few.low)


def test_the_interval_is_that_of_a_bayesian_bootstrap():
    right = np.array([[1, 0.9, 0.2, 1, 0.7], [0.5, 0.6, 1, 0, 0.8]])
    found, weights = score_of(right), stats.dirichlet([1] * 5 + [0.5]).rvs((40_000, 2), 0)
    for end, unseen, share in ((found.low, 0, 2.5), (found.high, 1, 97.5)):
        draws = (weights * np.column_stack([right, [unseen] * 2])).sum(axis=2).mean(axis=1)
        assert end == pytest.approx(100 * np.percentile(draws, share), abs=1)


def test_less_unfamiliar_ground_is_far_more_if_the_classes_shares_have_shifted():
    own = TrainingImages(10, np.array([0.5, 0.5]), 1000, Prototypes(np.zeros((1, 1)), 1))
    for first_share, limit in ((0.5, 40), (0.5 + 1 / 6, 29), (0.9, 18), (0, 18)):
        shift = own.shift_to(np.array([first_share, 1 - first_share]))
        assert own.is_far_exceeded_by(limit + 0.1, shift)
        assert not own.is_far_exceeded_by(limit - 0.1, shift)


def test_prototypes_are_far_apart_and_cover_nearly_all_samples():
    samples = np.random.default_rng(0).normal(size=(3000, 3))
    prototypes = Prototypes.fit(samples, 40)
    distances = spatial.KDTree(prototypes.points).query(samples)[0]
    np.testing.assert_allclose(prototypes.distances(samples), distances, atol=1e-12)
    assert (distances <= prototypes.radius).mean() == pytest.approx(0.99)
    assert spatial.distance.pdist(prototypes.points).min() >= distances.max()
