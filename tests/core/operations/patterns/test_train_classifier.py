import json

import numpy as np
import pytest
from support import (
    Listener,
    areas,
    box,
    farm,
    matrices_in,
    read,
    rule_in,
    same_for_every_run,
    tables_in,
    text,
    write,
    write_farm,
)

from fieldwise import core
from fieldwise.core import PatternFeatures, PatternMethod
from fieldwise.core.methods.patterns.training import fit_rule
from fieldwise.core.methods.patterns.windows import LevelWindows
from fieldwise.core.operations.common.priors import PriorSettings
from fieldwise.core.operations.patterns.training_windows import (
    TextureSearch,
    measure_textures,
    open_for_patterns,
)
from fieldwise.core.run import Job
from fieldwise.core.storage.imagery.scene import Scene
from fieldwise.core.storage.labels.labelling import Labels
from fieldwise.core.storage.labels.sampling import sample_windows

SECOND, THIRD, VALUES = PatternFeatures
BAYES, NEAREST = PatternMethod.BAYES, PatternMethod.MINIMUM_DISTANCE


@pytest.mark.slow
@pytest.mark.parametrize("features", ["second order", "third order"])
def test_a_model_keeps_each_pairs_spacing_and_maps_every_pixel(textures, features):
    core.train_classifier(
        "image.tif", textures, "model.json", features=features, window=12, max_spacing=3
    )
    spacings = set(map(tuple, json.loads(text("model.json"))["rule"]["spacings"]))
    assert spacings >= {(3, 0), (0, 2)} if features == "second order" else len(spacings) > 1
    core.classify("image.tif", "model.json", "map.tif")
    for start, code in ((0, 3), (48, 1), (96, 2)):
        assert (read("map.tif")[28:42, start + 6 : start + 42] == code).mean() > 0.95
    assert (read("map.tif") != 255).all()


def test_windows_come_from_small_areas_too_but_last_from_slivers():
    write("image.tif", np.eye(60, dtype=np.uint8))
    large, small, sliver = box(0, 0, 20, 20), box(30, 0, 36, 6), box(50, 0, 51, 60)
    training = areas((large, 1), (small, 1), (sliver, 1), (box(0, 40, 9, 49), 2))
    image, job = Scene.open("image.tif"), Job(core.Run())
    labels, windows = Labels.open(training, image.layout, job), LevelWindows(8, None)

    samples, whole = sample_windows(image, labels, job, 200, windows)
    assert whole.tolist() == [13 * 13, 2 * 2]
    assert samples.sizes.tolist() == [200, 81]
    assert 30 <= samples.rows.max() < 36
    assert sample_windows(image, labels, job, 450, windows)[0].rows.max() == 50


def test_small_areas_fall_back_with_a_warning_and_no_result_depends_on_how_it_is_run():
    write_farm(holes=True)
    listener = Listener()
    core.train_classifier(
        "image.tif", "labels.tif", "model.json", window=14, spacing="1, 1", run=listener.run
    )
    assert listener.heard("The areas of class 1, 2, 3 hold fewer than 40")

    def job(run):
        core.train_classifier(
            "image.tif",
            "labels.tif",
            "model.json",
            window=5,
            max_spacing=1,
            method="relaxation",
            run=run,
        )
        core.classify("image.tif", "model.json", "map.tif", run=run)

    same_for_every_run(job, "map.tif")


def test_band_values_and_the_comparison():
    write_farm()
    core.train_classifier(
        "image.tif",
        "labels.tif",
        "model.json",
        features="band values",
        compare=True,
        report="report.html",
    )
    core.classify("image.tif", "model.json", "map.tif")
    assert (read("map.tif") == farm()[1]).mean() > 0.8
    assert all(method.value in text("report.html") for method in PatternMethod)
    assert text("report.html").count("<img") == 3


@pytest.mark.slow
@pytest.mark.parametrize("sharpen", [False, True])
@pytest.mark.parametrize("quantizer", list(core.Quantizing))
def test_training_and_mapping_see_what_third_order_texture_writes(quantizer, sharpen):
    _, valid = write_farm(holes=True)
    options = {"window": 6, "quantizer": quantizer, "sharpen": sharpen}
    core.third_order_texture("image.tif", "texture.tif", dx1=2, dx2=2, dy2=1, **options)
    texture, job = np.nan_to_num(read("texture.tif")), Job(core.Run(Listener()))
    search = TextureSearch(THIRD, 6, [(2, 0, 2, 1)], quantizer, sharpen)
    samples, patterns, _ = measure_textures(
        *open_for_patterns("image.tif", "labels.tif", 1, job),
        search,
        PriorSettings.parse("equal", ""),
        job,
    )
    np.testing.assert_array_equal(patterns.measured[0], texture[:, samples.rows, samples.columns])

    def mapped(run):
        core.train_classifier(
            "image.tif",
            "labels.tif",
            "m.json",
            features=THIRD,
            spacing="2, 0, 2, 1",
            run=run,
            **options,
        )
        core.classify("image.tif", "m.json", "map.tif", run=run)

    same_for_every_run(mapped, "map.tif")
    decision_rule = fit_rule(patterns, PatternMethod.PSEUDOINVERSE).decision_rule
    expected = decision_rule.decide(lambda spacing: texture[:, valid]) + 1
    np.testing.assert_array_equal(read("map.tif")[valid], expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spacing": "2, 0, 2, 1"}, "Choose third order"),
        ({"spacing": "1, 0, 1, 0", "features": THIRD}, "3 different pixels"),
        ({"spacing": "3, 0, -3, 1", "features": THIRD}, "span 7"),
        ({"max_bent_spacing": 4}, "MAX_BENT_SPACING"),
        ({"distance_features": "mean, 16", "method": NEAREST}, r"has '16'.* 15 \(pair variance"),
    ],
)
def test_bad_settings(options, message):
    write_farm()
    with pytest.raises(core.FieldwiseError, match=message):
        core.train_classifier("image.tif", "labels.tif", "m.json", window=5, **options)


@pytest.mark.parametrize(
    "five", ["1,2,3,7,8", "Mean, variance; skewness, covariance, autocorrelation"]
)
def test_the_reports_five_features_in_plain_distance(five):
    write_farm()
    options = {"window": 7, "spacing": "1, 0", "distance_features": five, "euclidean": True}
    core.train_classifier("image.tif", "labels.tif", "m.json", method=NEAREST, **options)
    core.classify("image.tif", "m.json", "map.tif")
    core.window_texture("image.tif", "texture.tif")
    features, labels = read("texture.tif")[[0, 1, 2, 6, 7]].T, farm()[2].T
    means = np.array([features[labels == code].mean(axis=0) for code in (1, 2, 3)])
    expected = ((features[..., None, :] - means) ** 2).sum(axis=-1).argmin(axis=-1) + 1
    np.testing.assert_array_equal(read("map.tif"), expected.T)

    listener = Listener()
    core.train_classifier("image.tif", "labels.tif", "m.json", run=listener.run, **options)
    assert listener.heard("affect only the minimum distance")
    assert rule_in("m.json")["chosen"] == []


def test_distance_features_can_be_bands_or_hevenors_names():
    image, _ = write_farm()
    options = {"method": NEAREST, "window": 5, "max_spacing": 1, "report": "report.html"}
    core.train_classifier(
        "image.tif",
        "labels.tif",
        "m.json",
        features=THIRD,
        distance_features="contrast, a01",
        **options,
    )
    assert rule_in("m.json")["chosen"] == [6, 11]
    assert "x7 inertia (contrast)" in text("report.html")
    core.train_classifier(
        "image.tif", "labels.tif", "m.json", features=VALUES, distance_features="3", **options
    )
    core.classify("image.tif", "m.json", "map.tif")
    means = [image[2, farm()[2] == code].mean() for code in (1, 2, 3)]
    np.testing.assert_array_equal(read("map.tif"), abs(image[2, ..., None] - means).argmin(2) + 1)


@pytest.mark.slow
@pytest.mark.parametrize(("step", "angle"), [((2, 0), 0), ((2, -2), 1), ((0, 2), 2), ((2, 2), 3)])
def test_accuracy_by_direction_and_spacing(step, angle):
    """One texture is noise that repeats at one displacement, here with DY upward as negative."""
    random = np.random.default_rng(0)
    noise, (rows, columns) = random.random((2, 200, 200)), np.indices((40, 40))
    repeats = np.where(step[0], columns // 2, rows // 2)
    repeating = noise[1, rows - repeats * step[1], columns - repeats * step[0]]
    write("image.tif", np.hstack([noise[0, :40, :40], repeating]))
    training = areas((box(6, 6, 34, 34), 1), (box(6, 46, 34, 74), 2))
    options = {"method": NEAREST, "distance_features": "inertia", "window": 12, "report": "r.html"}
    core.train_classifier("image.tif", training, "m.json", max_spacing=3, **options)
    (table,) = (each for each in tables_in("r.html") if each[0][0] == "Direction")
    assert [row[0] for row in table[1:]] == ["0°", "45°", "90°", "135°"]
    cells = np.array([row[1:] for row in table[1:]])
    assert cells.shape == (4, 3)
    assert np.argwhere(cells == "100.0 (100.0)").tolist() == [[angle, 1]]


@pytest.mark.parametrize("method", [PatternMethod.PSEUDOINVERSE, PatternMethod.FISHER])
def test_the_printed_matrices_and_weights_give_the_map(method):
    write_farm()
    options = {"window": 7, "spacing": "1, 0", "method": method, "report": "report.html"}
    core.train_classifier("image.tif", "labels.tif", "m.json", **options)
    core.classify("image.tif", "m.json", "map.tif")
    core.window_texture("image.tif", "texture.tif")
    x, votes = read("texture.tif").T, np.zeros((47, 41, 3))
    printed = zip(matrices_in("report.html", "Feature"), matrices_in("report.html", "Term"))
    for pair, (matrix, weights) in zip([(0, 1), (0, 2), (1, 2)], printed):
        np.testing.assert_allclose(np.linalg.norm(matrix, axis=0), [1, 1], rtol=1e-5)
        y = x if method is PatternMethod.FISHER else x @ matrix
        votes += np.eye(3)[np.where(weights[0] + y @ weights[1:, 0] > 0, *pair)]
    expected = np.where(votes.max(axis=2) == 2, votes.argmax(axis=2) + 1, 0)
    assert (read("map.tif") == expected.T).mean() > 0.999
