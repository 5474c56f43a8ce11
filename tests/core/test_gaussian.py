import json

import numpy as np
import pytest
from literal import gaussian as literal
from scipy import integrate, special, stats
from support import (
    FEATURES,
    Listener,
    areas,
    categories,
    farm,
    read,
    same_for_every_run,
    text,
    write,
    write_farm,
)

from fieldwise import core
from fieldwise.core.methods.gaussian.classes import GaussianClasses
from fieldwise.core.methods.gaussian.fitting import Moments
from fieldwise.core.methods.gaussian.separability import pairwise
from fieldwise.core.methods.gaussian.whitening import whitening_matrices


def trained(**options):
    core.class_statistics("image.tif", "labels.tif", "model.json", **options)
    return json.loads(text("model.json"))


def test_well_sampled_classes_keep_their_sample_statistics():
    image, valid = write_farm(holes=True)
    rule = trained()["rule"]
    for index, expected in enumerate(literal.fit(image, farm()[2], valid)):
        np.testing.assert_allclose(rule["means"][index], expected.mean, rtol=1e-12)
        np.testing.assert_allclose(rule["covariances"][index], expected.cov, rtol=1e-10)


@pytest.mark.parametrize("bands", [1, 3, 4, 9])
def test_distances_equal_scipys(bands):
    random = np.random.default_rng(bands)
    roots = random.normal(size=(2, bands, 3 * bands))
    classes = GaussianClasses(
        1e6 + random.normal(size=(2, bands)), roots @ roots.swapaxes(1, 2), np.ones(2), np.arange(2)
    )
    pixels = 1e6 + 3 * random.normal(size=(bands, 1, 1500))
    expected = literal.distances(
        pixels, list(map(stats.multivariate_normal, classes.means, classes.covariances))
    )
    np.testing.assert_allclose(classes.distances(pixels[:, 0]), expected, rtol=1e-4, atol=1e-5)


def test_map_confidence_and_rejection_follow_the_definition():
    image, valid = write_farm(holes=True)
    priors = np.array(trained(priors="as in training")["rule"]["priors"])
    counts = np.bincount(farm()[2][valid])[1:]
    np.testing.assert_allclose(priors, counts / counts.sum())

    core.maximum_likelihood(
        "image.tif", "model.json", "map.tif", reject=0.05, confidence="confidence.tif"
    )
    classes = literal.fit(image, farm()[2], valid)
    scores = literal.log_likelihoods(image, classes) + np.log(priors)[:, None, None]
    nearest = np.take_along_axis(literal.distances(image, classes), scores.argmax(axis=0)[None], 0)[
        0
    ]
    expected = np.where(stats.chi2.sf(nearest, 3) < 0.05, 0, scores.argmax(axis=0) + 1)
    assert (expected[valid] == 0).any()
    np.testing.assert_array_equal(read("map.tif"), np.where(valid, expected, 255))
    posterior = special.softmax(scores, axis=0).max(axis=0)
    np.testing.assert_allclose(
        read("confidence.tif"), np.where(valid, posterior, np.nan), atol=1e-5
    )


def test_no_result_depends_on_how_it_is_run():
    write_farm(holes=True)

    def job(run):
        trained(run=run)
        core.maximum_likelihood(
            "image.tif", "model.json", "map.tif", confidence="confidence.tif", run=run
        )

    same_for_every_run(job, "map.tif", "confidence.tif")


def test_classify_applies_a_gaussian_model_per_pixel_and_an_extent_crops():
    write_farm()
    trained()
    core.maximum_likelihood("image.tif", "model.json", "whole.tif")
    core.classify("image.tif", "model.json", "part.tif", extent=(500050, 3999700, 500250, 3999900))
    np.testing.assert_array_equal(read("part.tif"), read("whole.tif")[10:30, 5:25])


def test_pools_merge_and_classes_pick():
    write_farm()
    named = areas(*((wkt, name) for (wkt, _), name in zip(FEATURES, ["fir", "oak", "pine"])))
    core.class_statistics("image.tif", named, "model.json", pools="conifer = pine, 1")
    core.maximum_likelihood("image.tif", "model.json", "map.tif")
    assert categories("map.tif")[1:] == ["conifer", "oak"]

    trained()
    core.maximum_likelihood("image.tif", "model.json", "map.tif", classes="3; 1")
    assert set(np.unique(read("map.tif"))) == {1, 3}
    with pytest.raises(core.FieldwiseError, match="CLASSES names the class '9'"):
        core.maximum_likelihood("image.tif", "model.json", "map.tif", classes="9")


def test_subclasses_separate_what_one_gaussian_cannot():
    truth = np.tile(np.arange(40) // 10 % 2 + 1, (30, 1)).astype(np.uint8)
    write("image.tif", np.arange(40) // 10 * 10 + np.random.default_rng(0).normal(size=(30, 40)))
    write("labels.tif", truth)
    right = []
    for subclasses in (1, 2):
        trained(subclasses=subclasses, report="report.html")
        core.maximum_likelihood("image.tif", "model.json", "map.tif")
        right.append((read("map.tif") == truth).mean())
    assert right[0] < 0.8
    assert right[1] == 1


def test_only_the_small_class_is_shrunk_and_named():
    image, _, labels = farm()
    labels[labels == 3] = 0
    labels[5, 40:42] = 3
    write("image.tif", image)
    write("labels.tif", labels)
    listener = Listener()
    rule = trained(run=listener.run, report="report.html")["rule"]
    assert listener.heard("pooled one: 3 (2 pixels).")
    np.testing.assert_allclose(rule["covariances"][0], np.cov(image[:, labels == 1]))
    assert np.linalg.eigvalsh(rule["covariances"][2]).min() > 10
    assert text("report.html").count("Too small: add") == 1


def test_flat_classes_and_single_pixels_give_a_usable_model():
    pixels = np.array([[1.0, 1, 1, 5, 9], [2, 2, 2, 2, 7]])
    groups = np.array([0, 0, 0, 1, 2])
    np.testing.assert_array_equal(
        Moments.of(pixels, groups).gaussians().classify(pixels)[0], groups
    )


def test_separabilities_equal_their_integrals():
    p, q = stats.norm(0, 1), stats.norm(2, 3)
    means, covariances = np.array([[0.0], [2.0]]), np.array([[[1.0]], [[9.0]]])
    matusita = integrate.quad(lambda x: (p.pdf(x) ** 0.5 - q.pdf(x) ** 0.5) ** 2, -40, 40)[0]
    divergence = integrate.quad(
        lambda x: (p.pdf(x) - q.pdf(x)) * (p.logpdf(x) - q.logpdf(x)), -40, 40
    )[0]
    assert pairwise(means, covariances, core.Separability.JEFFRIES_MATUSITA)[0, 1] == pytest.approx(
        matusita
    )
    transformed = pairwise(means, covariances, core.Separability.TRANSFORMED_DIVERGENCE)
    assert transformed[1, 0] == pytest.approx(2 * (1 - np.exp(-divergence / 8)))


def test_whitening_equals_lapacks_and_marks_a_matrix_that_has_none():
    random = np.random.default_rng(0)
    turns = np.linalg.svd(random.normal(size=(3, 40, 40)))[0]
    variances = np.tile(np.logspace(0, -8, 40), (3, 1))
    variances[2, -1] *= -1
    covariances = turns * variances[:, None] @ turns.swapaxes(1, 2)
    found = whitening_matrices(covariances)
    expected = np.linalg.inv(np.linalg.cholesky(covariances[:2]))
    np.testing.assert_allclose(found[:2], expected, atol=1e-7 * np.abs(expected).max())
    assert np.isnan(found[2, -1, -1])


def test_a_small_class_borrows_by_how_far_it_falls_short():
    """Two bands want 7 pixels, so a class of 4 takes half of the pooled covariance."""
    pixels, groups = np.random.default_rng(0).normal(size=(2, 54)), np.repeat([0, 1], [4, 50])
    small, large = np.cov(pixels[:, :4]), np.cov(pixels[:, 4:])
    expected = [(small + (3 * small + 49 * large) / 52) / 2, large]
    found = Moments.of(pixels, groups).gaussians().covariances
    np.testing.assert_allclose(found, expected, rtol=1e-5)
