"""What a user sees of autoclassify. Its mathematics is checked in test_ensemble.py."""

import json

import numpy as np
import pytest
from scipy import ndimage
from support import (
    FEATURES,
    Listener,
    areas,
    band_names,
    box,
    farm,
    patchwork,
    read,
    same_for_every_run,
    smallest_patch,
    text,
    write,
    write_farm,
)

from fieldwise import core
from fieldwise.core.methods.tiling.windows import BLOCK_SIDE
from fieldwise.core.storage.imagery.scene import Scene

WATER, FOREST, CROP, BUILT, MARSH = range(1, 6)


def test_one_polygon_a_class_is_enough_and_the_model_repeats_the_map():
    _, valid = write_farm(holes=True)
    listener = Listener()
    named = [(shape, name) for (shape, _), name in zip(FEATURES, ("a", "b <i>", "c"))]
    result = core.autoclassify(
        "image.tif",
        areas(*named),
        "map.tif",
        confidence="sure.tif",
        probabilities="each.tif",
        model="model.json",
        report="report.html",
        run=listener.run,
    )
    right, each = read("map.tif") == farm()[1], read("each.tif")
    assert right[valid].mean() > 0.97
    assert result.score > result.baseline_score + 3
    assert read("sure.tif")[right].mean() > read("sure.tif")[valid & ~right].mean() > 1 / 3
    assert band_names("each.tif") == ["a", "b <i>", "c"]
    np.testing.assert_allclose(each.sum(axis=0)[valid], 1, atol=1e-5)
    np.testing.assert_array_equal(each.max(axis=0), read("sure.tif"))
    np.testing.assert_array_equal(each.argmax(axis=0)[valid] + 1, read("map.tif")[valid])
    assert np.isnan(each[:, ~valid]).all()

    assert result.score_low < 50 < result.score <= result.score_high
    report = text("report.html")
    assert report.index("too few training areas") < report.index("score on areas held out")
    assert "about 4 for a, 4 for b &lt;i&gt;, 4 for c." in report
    assert report.count("Add about 4 more") == 3
    assert "too few training areas" in " ".join(listener.remarks)

    def again(run):
        core.classify("image.tif", "model.json", "again.tif", confidence="too.tif", run=run)

    same_for_every_run(again, "again.tif", "too.tif")
    np.testing.assert_array_equal(read("again.tif"), read("map.tif"))
    np.testing.assert_array_equal(read("too.tif"), read("sure.tif"))


@pytest.mark.once
def test_training_gives_the_same_model_however_it_is_run():
    write_farm(holes=True)
    for name, run in (
        ("first.json", core.Run()),
        ("second.json", core.Run(threads=1, tile_size=20, numba=False)),
    ):
        core.autoclassify("image.tif", "labels.tif", "map.tif", model=name, run=run)
    assert text("first.json") == text("second.json")


@pytest.mark.once
def test_bands_and_the_minimum_size_are_kept_in_the_model():
    image, truth, labels = farm(noise=8)
    image[:, 30:32, 4:6] = image[:, 30:32, 40:42]
    write("image.tif", np.array([image[0], np.zeros_like(truth), *image[1:]]), nodata=0)
    write("labels.tif", labels)
    options = {"bands": [1, 3, 4], "minimum_size": 10, "model": "model.json"}
    core.autoclassify("image.tif", "labels.tif", "map.tif", **options)
    assert json.loads(text("model.json"))["bands"]["numbers"] == [1, 3, 4]
    assert smallest_patch(read("map.tif")) >= 10
    core.classify("image.tif", "model.json", "again.tif")
    np.testing.assert_array_equal(read("again.tif"), read("map.tif"))
    core.classify("image.tif", "model.json", "all.tif", minimum_size=1)
    assert (read("all.tif")[30:32, 4:6] == 3).all()


def countryside(blur):
    """A lake, river, road and houses. Marsh looks just like a mixture of water and forest."""
    rows, columns = np.indices((240, 240))
    truth = np.where(columns + 0.3 * rows < 170, FOREST, CROP)
    from_shore = np.hypot(rows - 60, columns - 60) - 38
    truth[from_shore < 0] = WATER
    truth[(rows > 170) & (columns < 50)] = MARSH
    truth[(rows < 70) & (columns > 180)] = BUILT
    parts = {
        "river": (np.abs(columns - 80 - 10 * np.sin(rows / 12)) < 1) & (rows > 90),
        "road": (np.abs(rows - 120 - 0.35 * (columns - 120)) < 0.6) & (columns > 100),
        "houses": (rows % 20 < 3) & (columns % 20 < 3) & (rows > 170) & (columns > 130),
        "shore": (np.abs(from_shore) < 5) & (rows < 85),
        "boundary": (np.abs(columns + 0.3 * rows - 170) < 3) & (rows < 110),
    }
    truth[parts["river"]] = WATER
    truth[parts["road"] | parts["houses"]] = BUILT
    spectra = np.array(
        [[30, 25, 15, 8], [25, 45, 30, 110], [60, 80, 75, 130], [130, 125, 130, 100]]
    )
    spectra = np.vstack([spectra, spectra[:2].mean(axis=0)])
    image = ndimage.gaussian_filter(spectra.T[:, truth - 1], (0, blur, blur))
    write("image.tif", image + np.random.default_rng(0).normal(0, 4, image.shape))
    corners = {
        WATER: [(45, 45), (65, 65), (70, 40)],
        FOREST: [(120, 15), (140, 35), (5, 110)],
        CROP: [(90, 190), (95, 220), (225, 115)],
        BUILT: [(10, 190), (30, 215), (50, 195)],
        MARSH: [(180, 10), (200, 30), (220, 10)],
    }
    squares = [(box(r, c, r + 10, c + 10), code) for code in corners for r, c in corners[code]]
    core.autoclassify("image.tif", areas(*squares), "map.tif")
    return read("map.tif"), truth, parts


@pytest.mark.once
def test_rivers_roads_and_single_houses_survive_though_none_is_in_the_training():
    mapped, truth, parts = countryside(blur=0.4)
    for name in ("river", "road", "houses"):
        assert (mapped == truth)[parts[name]].mean() > 0.9, name
    assert (mapped == truth).mean() > 0.995


@pytest.mark.once
def test_blurred_edges_get_no_rim_of_a_third_class_and_no_square_steps():
    mapped, truth, parts = countryside(blur=1)
    assert (mapped[parts["shore"]] > FOREST).mean() < 0.02  # Per pixel, it is 0.15.
    assert set(np.unique(mapped[parts["boundary"]])) == {FOREST, CROP}
    # Even squares of 3 pixels, each given its commonest true class, would do no better.
    squares = ndimage.median_filter(truth, 3)[1::3, 1::3].repeat(3, axis=0).repeat(3, axis=1)
    near = parts["boundary"]
    assert (mapped != truth)[near].sum() < (squares != truth)[near].sum()
    steps = np.flatnonzero(np.diff((mapped[:110, 120:178] == FOREST).sum(axis=1)))
    assert all(len(set(steps % side)) == side for side in (2, 3, 4))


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
def test_the_score_is_no_better_than_chance_if_the_labels_are_arbitrary():
    """Every area can be learnt by heart, so any leak from the folds would show."""
    random = np.random.default_rng(0)
    write(
        "image.tif",
        np.kron(random.normal(size=(6, 8, 8)), np.ones((16, 16)))
        + random.normal(0, 0.1, (6, 128, 128)),
    )
    labels = np.kron(random.integers(1, 3, (8, 8)), np.pad(np.ones((8, 8)), 4)).astype(np.uint8)
    result = core.autoclassify("image.tif", write("labels.tif", labels), "map.tif")
    assert (read("map.tif") == labels)[labels > 0].mean() > 0.95
    assert result.score < 70
    assert result.score_low < 50 < result.score_high


@pytest.mark.once
def test_a_large_map_has_no_seam_and_an_extent_gives_its_part():
    side = 2 * BLOCK_SIDE + 40
    image, truth = patchwork((side, side), size=40, noise=110)
    image[:, BLOCK_SIDE - 100 :, : BLOCK_SIDE + 30] = np.nan
    write("image.tif", image.astype(np.float32))
    training = np.zeros_like(truth)
    training[:150, :150] = truth[:150, :150] + 1
    options = {"model": "model.json", "confidence": "sure.tif"}
    core.autoclassify("image.tif", write("labels.tif", training), "map.tif", **options)
    mapped = read("map.tif")
    core.classify("image.tif", "model.json", "again.tif", probabilities="each.tif")
    np.testing.assert_array_equal(read("each.tif").max(axis=0), read("sure.tif"))
    np.testing.assert_array_equal(
        read("each.tif").argmax(axis=0)[mapped < 255] + 1, mapped[mapped < 255]
    )
    across, down = mapped[:, 1:] != mapped[:, :-1], (mapped[1:] != mapped[:-1]).T
    on_seams = np.mean([each[:, [BLOCK_SIDE - 1, 2 * BLOCK_SIDE - 1]] for each in (across, down)])
    beside = np.mean(
        [
            each[:, np.add.outer([BLOCK_SIDE, 2 * BLOCK_SIDE], [-9, -5, 4, 8])]
            for each in (across, down)
        ]
    )
    assert on_seams < 1.25 * beside
    for top, left, size in (
        (BLOCK_SIDE + 2, 2 * BLOCK_SIDE + 3, 30),
        (BLOCK_SIDE - 150, BLOCK_SIDE - 20, 200),
    ):
        x, y = 500000 + 10 * left, 4000000 - 10 * top
        core.classify(
            "image.tif", "model.json", "part.tif", extent=(x, y - 10 * size, x + 10 * size, y)
        )
        np.testing.assert_array_equal(
            read("part.tif"), mapped[top : top + size, left : left + size]
        )


@pytest.mark.once
def test_training_reads_only_around_the_training_areas(monkeypatch):
    tiled = np.pad(farm()[0], ((0, 0), (0, 2500), (0, 2500)), "symmetric")
    write("image.tif", tiled, options=["TILED=YES"])
    windows, reader = [], Scene.read
    monkeypatch.setattr(
        Scene, "read", lambda scene, window: windows.append(window) or reader(scene, window)
    )
    core.autoclassify(
        "image.tif", areas(*FEATURES), "map.tif", extent=(500000, 3999900, 500100, 4000000)
    )
    one_block = (BLOCK_SIDE + 32) ** 2
    assert one_block < sum(window.size for window in windows) < one_block + 50_000


@pytest.mark.once
@pytest.mark.parametrize("unit", [1e-20, 1e30])
def test_extreme_units_and_an_outlier_do_no_harm(unit):
    image, truth, labels = farm()
    image = image * unit
    image[:, 30, 5] = 3e37
    core.autoclassify(write("image.tif", image), write("labels.tif", labels), "map.tif")
    assert (read("map.tif") == truth).mean() > 0.98


@pytest.mark.once
def test_more_classes_than_class_features():
    truth = np.kron(np.arange(20).reshape(4, 5), np.ones((12, 12), np.uint8)).astype(np.uint8)
    image = 8 * np.array([truth % 5, truth // 5]) + np.random.default_rng(0).normal(
        size=(2, 48, 60)
    )
    core.autoclassify(write("image.tif", image), write("labels.tif", truth + 1), "map.tif")
    assert (read("map.tif") == truth + 1).mean() > 0.99
