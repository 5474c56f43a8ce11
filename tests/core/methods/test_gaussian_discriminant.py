import numpy as np
import pytest
from scipy import linalg

from fieldwise.core.methods.gaussian.discriminant import discriminant_axes, pairwise_j1
from fieldwise.core.methods.gaussian.fitting import Moments


def sample(class_count, bands=5, size=200):
    random = np.random.default_rng(class_count)
    classes = np.repeat(np.arange(class_count), size)
    pixels = (
        random.normal(size=(bands, len(classes)))
        + random.normal(size=(bands, class_count))[:, classes]
    )
    return random.normal(size=(bands, bands)) @ pixels * 10.0 ** np.arange(bands)[:, None], classes


@pytest.mark.parametrize("class_count", [2, 4])
def test_axes_are_the_eigenvectors_of_the_definition(class_count):
    moments = Moments.of(*sample(class_count))
    within, gap = moments.covariances.mean(axis=0), moments.means[0] - moments.means[1]
    between = (
        2 * within + np.outer(gap, gap) if class_count == 2 else np.cov(moments.means.T, bias=True)
    )
    values, vectors = linalg.eigh(between, within)
    projection, eigenvalues = discriminant_axes(moments, 4)
    np.testing.assert_allclose(eigenvalues, values[::-1][:4], rtol=1e-4, atol=1e-8)
    np.testing.assert_allclose(np.linalg.norm(projection.axes, axis=1), 1)
    for axis, vector in zip(projection.axes[: class_count - 1], vectors.T[::-1] * projection.scale):
        assert abs(axis @ vector) / np.linalg.norm(vector) == pytest.approx(1)
    if class_count == 2:
        squared = gap @ np.linalg.solve(within, gap)
        np.testing.assert_allclose(eigenvalues, [2 + squared, 2, 2, 2], rtol=1e-4)
        assert pairwise_j1(moments, [(0, 1)])[0] == pytest.approx(4 + squared, rel=1e-4)


@pytest.mark.parametrize("priors", [[0.8, 0.2], [0.1, 0.9], [0.1, 0.5, 0.15, 0.25]])
def test_priors_weigh_the_scatter_matrices(priors):
    pixels, classes = sample(len(priors))
    pixels[2] *= 1 + classes
    moments, priors = Moments.of(pixels, classes), np.array(priors)
    within, gap = np.tensordot(priors, moments.covariances, 1), moments.means[0] - moments.means[1]
    between = moments.covariances.sum(axis=0) + np.outer(gap, gap)
    if len(priors) > 2:
        between = np.cov(moments.means.T, aweights=priors, bias=True)
    values, vectors = linalg.eigh(between, within)
    projection, eigenvalues = discriminant_axes(moments, 3, priors)
    np.testing.assert_allclose(eigenvalues, values[::-1][:3], rtol=1e-4)
    for row, vector in zip(projection.as_matrix()[0], vectors.T[::-1]):
        assert abs(row @ vector) / np.linalg.norm(vector) == pytest.approx(1, rel=1e-5)
    if len(priors) == 2:
        j1 = pairwise_j1(moments, [(0, 1)], priors / 4)
        assert j1[0] == pytest.approx(values[-2:].sum(), rel=1e-4)


def test_the_second_axis_of_two_classes_follows_their_variances():
    classes = np.repeat([0, 1], 2000)
    pixels = np.random.default_rng(0).normal(size=(5, 4000))
    pixels[1] += 3 * classes
    pixels[3] *= 1 + 3 * classes
    axes = discriminant_axes(Moments.of(pixels, classes), 2)[0].axes
    assert min(axes[0, 1], axes[1, 3]) > 0.99
