import numpy as np
import pytest
from literal import gaussian as literal
from support import Listener, farm, matrices_in, text, trained, write, write_farm

from fieldwise import core
from fieldwise.core.operations.echo.gaussian_model import load_gaussian
from fieldwise.core.run import Job


def test_well_sampled_classes_keep_their_sample_statistics():
    image, valid = write_farm(holes=True)
    rule = trained()["rule"]
    for index, expected in enumerate(literal.fit(image, farm()[2], valid)):
        np.testing.assert_allclose(rule["means"][index], expected.mean, rtol=1e-12)
        np.testing.assert_allclose(rule["covariances"][index], expected.cov, rtol=1e-10)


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


def test_the_report_has_each_classes_deviations_and_matrices():
    image, _ = write_farm()
    core.class_statistics("image.tif", "labels.tif", "model.json", report="report.html")
    for index in range(3):
        pixels = image[:, farm()[2] == index + 1]
        spectrum, correlation, covariance = (
            matrices_in("report.html", corner)[index - 3]
            for corner in ("Band", "Correlation", "Covariance")
        )
        np.testing.assert_allclose(spectrum.T, [pixels.mean(1), pixels.std(1, ddof=1)], rtol=1e-5)
        np.testing.assert_allclose(correlation, np.corrcoef(pixels), atol=0.005)
        np.testing.assert_allclose(covariance, np.cov(pixels), rtol=1e-5)


def test_the_matrices_of_many_bands_are_drawn_and_not_printed():
    write_farm()
    write("image.tif", np.random.default_rng(0).normal(size=(150, 41, 47)))
    core.class_statistics("image.tif", "labels.tif", "model.json", report="report.html")
    assert not matrices_in("report.html", "Covariance")
    assert text("report.html").count("Correlations between the bands") >= 3


@pytest.mark.parametrize("priors", list(core.Priors))
@pytest.mark.parametrize("subclasses", [1, 2])
def test_a_pool_is_the_class_that_training_would_have_made(priors, subclasses):
    write_farm()
    options = {"priors": priors}
    core.class_statistics("image.tif", "labels.tif", "apart.json", subclasses=subclasses, **options)
    core.class_statistics("image.tif", "labels.tif", "pooled.json", pools="ends = 1, 3", **options)
    later = load_gaussian("apart.json", "", "ends = 1, 3", Job(core.Run()))
    trained = load_gaussian("pooled.json", "", "", Job(core.Run()))
    assert [each.label for each in later.legend] == [each.label for each in trained.legend]
    for part in ("means", "covariances", "priors"):
        np.testing.assert_allclose(
            getattr(later.estimator, part)[0], getattr(trained.estimator, part)[0]
        )
    assert len(later.estimator.means) == 1 + subclasses
