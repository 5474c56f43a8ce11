import numpy as np
import pytest
from scipy import linalg
from support import (
    Listener,
    areas,
    band_names,
    box,
    farm,
    matrices_in,
    read,
    same_for_every_run,
    text,
    write,
    write_farm,
)

from fieldwise import core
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


@pytest.mark.parametrize(
    ("options", "priors"),
    [
        ({"prior_values": "1 = 70; 3 = 10"}, [7, 2, 1]),
        ({"prior_values": "1 = 1; 2 = 2; 3 = 5", "priors": "as in training"}, [1, 2, 5]),
        ({"priors": "as in training"}, [260, 260, 65]),
    ],
)
def test_priors_come_from_the_user_or_from_the_training(options, priors):
    image, _, labels = farm()
    labels[23:, 32:] = 0
    j1 = core.discriminant_features(
        write("image.tif", image), write("labels.tif", labels), "out.tif", count=2, **options
    )
    moments = Moments.of(image[:, labels > 0], labels[labels > 0] - 1)
    assert j1 == pytest.approx(discriminant_axes(moments, 2, np.array(priors))[1].sum())
    assert j1 != pytest.approx(discriminant_axes(moments, 2)[1].sum(), rel=0.01)


def test_no_class_is_left_without_a_prior():
    write_farm()
    with pytest.raises(core.FieldwiseError, match="leave nothing for class 3"):
        core.discriminant_features("image.tif", "labels.tif", "out.tif", prior_values="1=60; 2=40")


def test_the_printed_matrix_gives_the_features():
    image, _ = write_farm()
    core.discriminant_features("image.tif", "labels.tif", "out.tif", count=2, report="report.html")
    *matrix, gains, origins = matrices_in("report.html", "Feature")[-1]
    np.testing.assert_allclose(np.linalg.norm(matrix, axis=0), 1, rtol=1e-5)
    features = gains * (image.T @ matrix - origins)
    np.testing.assert_allclose(features.T, read("out.tif"), atol=1e-3)


def test_the_second_axis_of_two_classes_follows_their_variances():
    classes = np.repeat([0, 1], 2000)
    pixels = np.random.default_rng(0).normal(size=(5, 4000))
    pixels[1] += 3 * classes
    pixels[3] *= 1 + 3 * classes
    axes = discriminant_axes(Moments.of(pixels, classes), 2)[0].axes
    assert min(axes[0, 1], axes[1, 3]) > 0.99


def test_more_bands_than_pixels():
    truth = np.repeat([1, 2, 3], 10)[:, None] * np.ones(30, np.uint8)
    random = np.random.default_rng(0)
    write("image.tif", random.normal(size=(60, 30, 30)) + random.normal(size=(60, 4))[:, truth])
    training = areas(*((box(10 * n, 0, 10 * n + 1, 8), n + 1) for n in range(3)))
    assert (
        core.discriminant_features(
            "image.tif", training, "features.tif", count=2, report="report.html"
        )
        > 0
    )
    core.class_statistics("features.tif", training, "model.json")
    core.classify("features.tif", "model.json", "map.tif")
    assert (read("map.tif") == truth).mean() > 0.95
    assert text("report.html").count("<img") == 2


def test_a_saved_transform_gives_the_same_features():
    write_farm(holes=True)
    core.discriminant_features("image.tif", "labels.tif", "first.tif", model="model.json")
    same_for_every_run(
        lambda run: core.apply_features("image.tif", "model.json", "again.tif", run=run),
        "again.tif",
    )
    np.testing.assert_array_equal(read("first.tif"), read("again.tif"))
    assert band_names("again.tif") == ["Discriminant 1", "Discriminant 2", "Discriminant 3"]


@pytest.mark.parametrize("measure", list(core.Separability))
def test_selection_takes_bands_that_add_something(measure):
    labels = (np.arange(40)[:, None] // 10 * np.ones(40)).astype(np.uint8)
    image = np.random.default_rng(0).normal(size=(20, 40, 40))
    image[4] += 3 * (labels % 2)
    image[5] = image[4] + 0.5 * image[5]
    image[16] += 2 * (labels // 2)
    chosen = core.select_bands(
        write("image.tif", image),
        write("labels.tif", labels + 1),
        "bands.tif",
        count=2,
        measure=measure,
        report="report.html",
    )
    assert chosen == [5, 17]
    np.testing.assert_array_equal(read("bands.tif"), image[[4, 16]].astype(np.float32))


def test_a_split_is_seeded_and_leaves_no_class_untrained():
    labelled = areas(
        *(
            (box(n, 0, n + 1, 1), value)
            for n, value in enumerate(["a"] * 10 + ["b"] * 2 + ["c", None])
        )
    )
    listener = Listener()
    split = core.split_training(labelled, test_percent=30, run=listener.run)
    assert [feature.value for feature in split.test.features] == ["a", "a", "a", "b"]
    assert set(split.training.features) == set(labelled.features) - set(split.test.features)
    assert listener.heard("kept for training: c.")
    assert split == core.split_training(labelled) != core.split_training(labelled, seed=1)
