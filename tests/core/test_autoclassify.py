import numpy as np
import pytest
from scipy import ndimage
from support import FEATURES, areas, box, farm, read, same_for_every_run, text, write, write_farm

from fieldwise import core
from fieldwise.core.methods.auto import network, smoothing
from fieldwise.core.methods.auto.features import Features
from fieldwise.core.methods.auto.surroundings import Surroundings
from fieldwise.core.methods.labels.samples import Samples
from fieldwise.core.storage.imagery.scene import Scene


def samples_of(image, labels):
    rows, columns = np.nonzero(labels)
    classes = labels[rows, columns].astype(int) - 1
    legend = core.Legend.of(dict.fromkeys(range(1, labels.max() + 1), ""))
    return Samples(image[:, rows, columns], classes, rows, columns, legend, np.bincount(classes))


def test_one_polygon_a_class_is_enough_and_the_model_repeats_the_map():
    _, valid = write_farm(holes=True)
    result = core.autoclassify(
        "image.tif",
        areas(*FEATURES),
        "map.tif",
        confidence="sure.tif",
        model="model.json",
        report="report.html",
    )
    right = read("map.tif") == farm()[1]
    assert right[valid].mean() > 0.97
    assert result.score > result.baseline_score + 3
    assert read("sure.tif")[right].mean() > read("sure.tif")[valid & ~right].mean() > 1 / 3
    assert result.recipe in text("report.html")
    assert text("report.html").count("Add training areas") == 3
    same_for_every_run(
        lambda run: core.classify("image.tif", "model.json", "again.tif", run=run), "again.tif"
    )
    np.testing.assert_array_equal(read("again.tif"), read("map.tif"))
    core.classify("image.tif", "model.json", "part.tif", extent=(500100, 3999700, 500300, 3999900))
    np.testing.assert_array_equal(read("part.tif"), read("map.tif")[10:30, 10:30])


@pytest.mark.once
def test_the_search_is_deterministic_however_it_is_run():
    write_farm(holes=True)
    for name, run in (
        ("first.json", core.Run()),
        ("second.json", core.Run(threads=1, tile_size=20, numba=False)),
    ):
        core.autoclassify("image.tif", "labels.tif", "map.tif", model=name, run=run)
    assert text("first.json") == text("second.json")


@pytest.mark.once
def test_linear_radar_keeps_a_river_one_pixel_wide_and_tells_textures_apart():
    random = np.random.default_rng(0)
    truth = np.repeat([1, 2, 3], 40)[None].repeat(100, axis=0)
    truth[70, 40:] = 1
    looks = np.array([8, 8, 1.5])[truth - 1]
    write("image.tif", np.array([0.002, 0.2, 0.2])[truth - 1] * random.gamma(looks, 1 / looks))
    training = areas(
        *(
            (box(top, 40 * n + 8, top + 14, 40 * n + 32), n + 1)
            for n in range(3)
            for top in (2, 22, 42)
        )
    )
    core.autoclassify("image.tif", training, "map.tif")
    assert (read("map.tif") == truth).mean() > 0.9
    assert (read("map.tif")[70, 40:80] == 1).mean() > 0.8


@pytest.mark.once
def test_the_objective_trades_overall_accuracy_for_the_rare_class():
    random = np.random.default_rng(0)
    labels = (random.random((70, 70)) < 0.1).astype(np.uint8) + 1
    write("image.tif", 1.5 * labels + random.normal(size=labels.shape))
    write("labels.tif", labels)
    found = []
    for objective in ("overall", "per-class"):
        core.autoclassify("image.tif", "labels.tif", "map.tif", objective=objective)
        found.append(core.accuracy("map.tif", "labels.tif"))
    assert found[0].overall_accuracy > found[1].overall_accuracy + 5
    assert found[1].mean_class_accuracy > found[0].mean_class_accuracy + 5


@pytest.mark.once
def test_the_search_reads_only_around_the_training_areas(monkeypatch):
    write("image.tif", np.pad(farm()[0], ((0, 0), (0, 1500), (0, 1500)), "symmetric"))
    sizes, reader = [], Scene.read
    monkeypatch.setattr(
        Scene, "read", lambda scene, window: sizes.append(window.size) or reader(scene, window)
    )
    core.autoclassify(
        "image.tif", areas(*FEATURES), "map.tif", extent=(500000, 3999900, 500100, 4000000)
    )
    assert 0 < sum(sizes) < 50_000


def test_features_are_local_means_and_log_variances():
    image, _, labels = farm()
    features = Features.fit(samples_of(image, labels))
    measured = features(image, np.ones(labels.shape, bool))
    assert not features.knees.any()
    for scale, side in enumerate((3, 7, 15)):
        mean, variance = (
            ndimage.generic_filter(measured[1].astype(float), f, side, mode="constant", cval=np.nan)
            for f in (np.nanmean, np.nanvar)
        )
        np.testing.assert_allclose(
            measured[[4 + 6 * scale, 7 + 6 * scale]], [mean, np.log(variance + 0.01)], atol=1e-4
        )


def test_only_a_skewed_band_is_compressed():
    image, truth, labels = farm()
    power = 10.0 ** -truth.astype(float) * np.random.default_rng(0).exponential(size=truth.shape)
    assert (Features.fit(samples_of(np.array([image[0], power]), labels)).knees > 0).tolist() == [
        False,
        True,
    ]


@pytest.mark.parametrize("radius", [2, 11])
def test_smoothing_equals_its_definition_on_the_map_and_in_the_search(radius):
    random = np.random.default_rng(0)
    probabilities, guides = random.random((2, 2, 14, 30), np.float32)
    dense = smoothing.smooth(probabilities, guides, radius)
    labels = np.zeros((14, 30), int)
    labels[0, 0] = labels[7, 15] = labels[13, 28] = 1
    around = Surroundings.of(samples_of(guides, labels))
    valid = ((around.positions.T >= 0) & (labels.shape > around.positions.T)).all(axis=1)
    at = (slice(None), *(around.positions * valid))
    sparse = (
        around.smoother(around.differences(guides[at], valid), 1.0, radius) @ probabilities[at].T
    )
    for index, (row, column) in enumerate(np.argwhere(labels)):
        near = [
            (row + a, column + b)
            for a, b in smoothing.disc(radius)
            if 0 <= row + a < 14 and 0 <= column + b < 30
        ]
        expected = sum(
            probabilities[:, r, c]
            / (1 + ((guides[:, r, c] - guides[:, row, column]) ** 2).sum()) ** 4
            for r, c in near
        )
        np.testing.assert_allclose(
            [dense[:, row, column], sparse[index]], [expected, expected], rtol=1e-5
        )


def test_the_networks_gradients_equal_finite_differences():
    random = np.random.default_rng(0)
    weights = [random.normal(size=shape) for shape in ((3, 5), 5, (5, 2), 2)]
    inputs, classes = random.normal(size=(7, 3)), random.integers(2, size=7)

    def loss(w):
        scores = np.maximum(inputs @ w[0] + w[1], 0) @ w[2] + w[3]
        return (np.log(np.exp(scores).sum(axis=1)) - scores[np.arange(7), classes]).sum()

    direction = [random.normal(size=each.shape) for each in weights]
    slope = sum(
        (g * d).sum() for g, d in zip(network.gradients(weights, inputs, classes), direction)
    )
    assert (
        loss([w + 1e-7 * d for w, d in zip(weights, direction)]) - loss(weights)
    ) / 1e-7 == pytest.approx(slope, rel=1e-4)
