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
