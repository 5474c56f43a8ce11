"""Floors on the accuracy of default settings. docs/accuracy.md has the measured figures."""

import pytest
from support import Listener, read, scene

from fieldwise import core

pytestmark = pytest.mark.once


def gaussian_scores(name, **options):
    image, training, test = scene(name)
    core.class_statistics(image, training, "model.json", **options)
    core.maximum_likelihood(image, "model.json", "pixels.tif")
    core.supervised_echo(image, "model.json", "echo.tif")
    return [core.accuracy(path, test).overall_accuracy for path in ("pixels.tif", "echo.tif")]


def test_radar_matches_grass_per_pixel_and_gains_from_echo():
    per_pixel, echo = gaussian_scores("san_francisco_sar")
    assert round(per_pixel, 1) == 73.3
    assert echo >= 91


@pytest.mark.parametrize(("name", "floor"), [("landsat5_amazon", 99), ("sentinel2_amazon", 88)])
def test_polygons_with_text_classes(name, floor):
    assert min(gaussian_scores(name)) >= floor


def test_200_bands_with_small_classes():
    listener = Listener()
    assert min(gaussian_scores("indian_pines", run=listener.run)) > 55
    assert listener.heard("9 (6 pixels)")


def test_nodata_that_differs_by_band():
    assert round(gaussian_scores("north_carolina")[0], 1) == 42.6
    assert ((read("echo.tif") == 255) == (read(scene("north_carolina")[0]) == 0).any(axis=0)).all()


def test_nonsupervised_echo_on_radar():
    image, training, test = scene("san_francisco_sar")
    assert core.extract_fields(image, "fields.tif").field_count == pytest.approx(43_600, rel=0.01)
    core.class_statistics(image, training, "model.json")
    core.classify_fields(image, "fields.tif", "model.json", "map.tif")
    assert core.accuracy("map.tif", test).overall_accuracy >= 83


@pytest.mark.parametrize("features", ["second order", "third order"])
def test_the_texture_of_one_radar_band(features):
    image, training, test = scene("san_francisco_sar")
    core.train_classifier(image, training, "model.json", features=features)
    core.classify(image, "model.json", "map.tif")
    found = core.accuracy("map.tif", test)
    assert found.overall_accuracy >= 87.5
    assert found.mean_class_accuracy >= 78


def test_discriminant_features_into_supervised_echo():
    image, training, test = scene("indian_pines")
    core.discriminant_features(image, training, "features.tif", count=15)
    core.class_statistics("features.tif", training, "model.json")
    core.supervised_echo("features.tif", "model.json", "map.tif")
    assert core.accuracy("map.tif", test).overall_accuracy >= 66


@pytest.mark.parametrize(
    ("name", "floor"), [("indian_pines", 78), ("north_carolina", 60.5), ("san_francisco_sar", 93)]
)
def test_autoclassify_beats_the_other_tools(name, floor):
    image, training, test = scene(name)
    core.autoclassify(image, training, "map.tif")
    found = core.accuracy("map.tif", test)
    assert (found.overall_accuracy + found.mean_class_accuracy) / 2 >= floor


@pytest.mark.parametrize("name", ["landsat5_amazon", "sentinel2_amazon"])
def test_autoclassify_does_not_lose_to_the_per_pixel_rule(name):
    image, training, test = scene(name)
    core.autoclassify(image, training, "map.tif")
    assert core.accuracy("map.tif", test).overall_accuracy >= gaussian_scores(name)[0] - 0.5
