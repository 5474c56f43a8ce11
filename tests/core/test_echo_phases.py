"""What the ECHO guide does between its phases: printed statistics, pools and saved fields."""

from pathlib import Path

import numpy as np
import pytest
from support import RUNS, TRANSFORM, farm, matrices_in, read, text, write, write_farm

from fieldwise import core
from fieldwise.core.operations.steps.gaussian_model import load_gaussian
from fieldwise.core.run import Job
from fieldwise.core.storage.formats.field_statistics import SavedStatistics


def extent_of(top, left, bottom, right):
    x, width, _, y, _, height = TRANSFORM
    return x + left * width, y + bottom * height, x + right * width, y + top * height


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
    assert later.legend.classes == trained.legend.classes
    for part in ("means", "covariances", "priors"):
        np.testing.assert_allclose(getattr(later.rule, part)[0], getattr(trained.rule, part)[0])
    assert len(later.rule.means) == 1 + subclasses


@pytest.mark.parametrize("name", ["maximum_likelihood", "supervised_echo", "classify_fields"])
def test_pooling_when_classifying_gives_the_map_of_pooling_when_training(name):
    write_farm()
    core.extract_fields("image.tif", "fields.tif")
    core.class_statistics("image.tif", "labels.tif", "apart.json")
    core.class_statistics("image.tif", "labels.tif", "pooled.json", pools="ends = 1, 3")
    inputs = ["image.tif", "fields.tif"] if name == "classify_fields" else ["image.tif"]
    getattr(core, name)(*inputs, "pooled.json", "trained.tif")
    for classes in ("", "ends, 2", "3, 2"):
        getattr(core, name)(
            *inputs, "apart.json", "later.tif", pools="ends = 1, 3", classes=classes
        )
        np.testing.assert_array_equal(read("later.tif"), read("trained.tif"))
    assert set(np.unique(read("later.tif"))) == {1, 2}


def test_cells_serve_only_the_pools_that_they_were_made_with():
    write_farm()
    core.class_statistics("image.tif", "labels.tif", "model.json")
    core.echo_cells("image.tif", "model.json", "cells.tif", pools="ends = 1, 3")
    core.supervised_echo("image.tif", "model.json", "a.tif", cells="cells.tif", pools="ends = 1, 3")
    with pytest.raises(core.FieldwiseError, match="CLASSES or POOLS"):
        core.supervised_echo("image.tif", "model.json", "b.tif", cells="cells.tif")


def test_an_extent_is_cut_into_fields_as_if_it_were_the_image():
    image, _ = write_farm(holes=True)
    core.extract_fields("image.tif", "part.tif", extent=extent_of(3, 5, 30, 41))
    core.extract_fields(write("cut.tif", image[:, 3:30, 5:41], nodata=0), "whole.tif")
    np.testing.assert_array_equal(read("part.tif"), read("whole.tif"))


@pytest.fixture
def saved():
    """Classes that differ more in spread and correlation than in their means."""
    image, truth, labels = farm(noise=40)
    image[1] = np.where(truth == 2, image[0] // 2 + image[1] // 2 + 1, image[1])
    image[0, 5:8, 10:20] = 0
    write("image.tif", image, nodata=0)
    write("labels.tif", labels)
    core.extract_fields("image.tif", "fields.tif", statistics="fields.fstats", mean_level=0.3)
    core.class_statistics("image.tif", "labels.tif", "model.json")
    return image


def classified(image="image.tif", fields="fields.tif", **options):
    core.classify_fields(image, fields, "model.json", "map.tif", **options)
    return read("map.tif")


def test_saved_statistics_are_each_fields_size_mean_and_scatter(saved):
    fields, file = read("fields.tif"), SavedStatistics.open("fields.fstats")
    moments = file.read(slice(0, file.field_count + 1))
    assert file.field_count > 30
    for number in range(1, file.field_count + 1):
        pixels = saved[:, fields == number]
        scatter = np.cov(pixels, bias=True) * pixels.shape[1]
        assert moments.sizes[number] == pixels.shape[1]
        np.testing.assert_allclose(moments.means[number], pixels.mean(axis=1))
        expected = [*np.diag(scatter), scatter[0, 1], scatter[0, 2], scatter[1, 2]]
        np.testing.assert_allclose(moments.scatter[number], expected, atol=1e-6)

    content = Path("fields.fstats").read_bytes()
    for run in RUNS:
        core.extract_fields("image.tif", "b.tif", statistics="b.fstats", mean_level=0.3, run=run)
        assert Path("b.fstats").read_bytes() == content
    core.extract_fields("image.tif", "plain.tif", mean_level=0.3)
    np.testing.assert_array_equal(read("plain.tif"), fields)


@pytest.mark.parametrize("bands", [None, [3, 1]])
def test_saved_statistics_give_the_map_that_the_pixels_give(saved, bands):
    core.class_statistics("image.tif", "labels.tif", "model.json", bands=bands)
    expected = classified()
    for run in RUNS:
        np.testing.assert_array_equal(classified(statistics="fields.fstats", run=run), expected)
    part = classified(statistics="fields.fstats", extent=extent_of(3, 5, 30, 41))
    np.testing.assert_array_equal(part, expected[3:30, 5:41])


def test_fields_of_an_extent_are_classified_with_or_without_their_statistics(saved):
    extent = extent_of(3, 5, 30, 41)
    core.extract_fields("image.tif", "part.tif", statistics="part.fstats", extent=extent)
    expected = classified(fields="part.tif", extent=extent)
    assert expected.shape == (27, 36)
    found = classified(fields="part.tif", extent=extent, statistics="part.fstats")
    np.testing.assert_array_equal(found, expected)


def test_statistics_of_something_else_are_refused(saved):
    content = Path("fields.fstats").read_bytes()
    core.extract_fields("image.tif", "other.tif", statistics="other.fstats", cell_width=3)
    core.extract_fields("image.tif", "two.tif", statistics="two.fstats", bands=[1, 2])
    Path("cut.fstats").write_bytes(content[:-8])
    Path("nan.fstats").write_bytes(content[:-8] + b"\xff" * 8)
    Path("new.fstats").write_bytes(content.replace(b'"version": 1', b'"version": 2'))
    for name, message in {
        "other.fstats": "does not describe the fields",
        "two.fstats": "needs band 3",
        "cut.fstats": "truncated or damaged",
        "nan.fstats": "truncated or damaged",
        "new.fstats": "newer Fieldwise",
        "model.json": "does not hold field statistics",
        "absent.fstats": "Cannot read",
    }.items():
        with pytest.raises(core.FieldwiseError, match=message):
            classified(statistics=name)
    with pytest.raises(core.FieldwiseError, match="does not describe the fields"):
        classified(write("later.tif", saved[:, ::-1], nodata=0), statistics="fields.fstats")
    assert not Path("map.tif").exists()
