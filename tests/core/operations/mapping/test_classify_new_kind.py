"""A new kind of classifier needs only its own class and one line in the table of kinds."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np
import pytest
from scipy import ndimage
from support import read, rows_of, same_for_every_run, smallest_patch, text, write_farm

from fieldwise import core
from fieldwise.core.methods.models.classifier import Classifier
from fieldwise.core.methods.models.estimator import Key
from fieldwise.core.methods.models.prediction import Prediction
from fieldwise.core.methods.numerics.arrays import Floats, as_pixels
from fieldwise.core.methods.numerics.box_filters import window_mean
from fieldwise.core.methods.numerics.probabilities import fast_argmax, softmax
from fieldwise.core.storage.formats import models

MEANS = [[100, 120, 140], [125, 100, 150], [140, 140, 110]]


@dataclass(frozen=True)
class NearestCentroid(Classifier):
    """The class whose centroid is nearest to the mean of a pixel's 3 x 3 window."""

    centroids: Annotated[Floats, Key("class means")]

    has_probabilities = True
    margin = 1

    def accepts(self, band_count, class_count):
        return self.centroids.shape == (class_count, band_count)

    def expected_ranges(self):
        return np.column_stack([self.centroids.min(axis=0) - 50, self.centroids.max(axis=0) + 50])

    def predict(self, features, valid, corner, with_probabilities):
        pixels = as_pixels(window_mean(features, valid, 3, 3))
        scores = -np.square(pixels - self.centroids[..., None]).sum(axis=1).astype(np.float32)
        table = softmax(scores, 200) if with_probabilities else None
        return Prediction.by_pixel(fast_argmax(scores), valid, table)


@pytest.fixture
def expected(monkeypatch):
    """Register the kind, write a model of it, and return the map that it should give."""
    monkeypatch.setitem(models._KINDS, NearestCentroid, models._Kind("centroid", (1,), "a test"))
    image, valid = write_farm(holes=True)
    core.class_statistics("image.tif", "labels.tif", "model.json")
    document = json.loads(text("model.json")) | {"kind": "centroid", "rule": {"class means": MEANS}}
    Path("model.json").write_text(json.dumps(document))
    sums = ndimage.correlate((image * valid).astype(float), np.ones((1, 3, 3)), mode="constant")
    counts = ndimage.correlate(valid.astype(float), np.ones((3, 3)), mode="constant")
    distances = np.square(sums / np.maximum(counts, 1) - np.array(MEANS)[..., None, None]).sum(
        axis=1
    )
    return np.where(valid, distances.argmin(axis=0) + 1, 255)


def test_it_maps_in_any_tiles_with_probabilities(expected):
    outputs = {"confidence": "sure.tif", "probabilities": "each.tif"}
    same_for_every_run(
        lambda run: core.classify("image.tif", "model.json", "out.tif", **outputs, run=run),
        "out.tif",
        *outputs.values(),
    )
    np.testing.assert_array_equal(read("out.tif"), expected)
    np.testing.assert_array_equal(read("sure.tif"), read("each.tif").max(axis=0))
    np.testing.assert_array_equal(np.isnan(read("sure.tif")), expected == 255)


def test_it_is_sieved_and_serves_active_learning(expected):
    core.classify("image.tif", "model.json", "out.tif", minimum_size=30)
    assert smallest_patch(expected % 255) < 30 <= smallest_patch(read("out.tif") % 255)
    assert core.suggest_areas("image.tif", "model.json", "out.geojson", count=3) == 3
    assert {row["guess"] for row in rows_of("out.geojson")} <= {"1", "2", "3"}


def test_it_is_stored_under_its_key_and_not_its_name(expected):
    models.save_model(models.load_classifier("model.json"), Path("again.json"))
    assert json.loads(text("again.json"))["rule"] == {"class means": MEANS}
