"""How autoclassify counts, holds out and combines its training, on one image or several."""

import json
import tracemalloc

import numpy as np
import pytest
from support import (
    FEATURES,
    TRANSFORM,
    Listener,
    areas,
    box,
    extent_of,
    farm,
    patchwork,
    read,
    tables_in,
    text,
    write,
    write_farm,
)

from fieldwise import core

pytestmark = pytest.mark.once


def classes_in(report):
    """The report's areas, pixels and advice for each class."""
    table = next(each for each in tables_in(report) if each[0][:2] == ["Class", "Areas"])
    return [(int(row[1]), int(row[2].replace(",", "")), row[5]) for row in table[1:]]


def moved(columns):
    return (TRANSFORM[0] + columns * TRANSFORM[1], *TRANSFORM[1:])


@pytest.mark.parametrize("side", [2000, 2200])
@pytest.mark.parametrize("kind", ["polygons", "raster"])
def test_areas_are_counted_whole_however_thinly_they_are_sampled(side, kind):
    corners = [(10, 10, 25, 1990, 1)]
    corners += [(200, 150 * n + 20, 300, 150 * n + 120, 2) for n in range(12)]
    labels = np.zeros((side, side), np.uint8)
    for top, left, bottom, right, code in corners:
        labels[top:bottom, left:right] = code
    noise = np.random.default_rng(0).integers(1, 30, labels.shape, np.uint8)
    write("image.tif", 60 * labels + noise, options=["TILED=YES"])
    training = areas(*((box(*each[:4]), each[4]) for each in corners))
    core.autoclassify(
        "image.tif",
        training if kind == "polygons" else write("labels.tif", labels),
        "map.tif",
        extent=extent_of(0, 0, 20, 20),
        report="report.html",
    )
    assert classes_in("report.html") == [(1, 29_700, "Add about 4 more"), (12, 120_000, "")]


def test_polygons_that_touch_are_counted_as_drawn_and_held_out_together():
    write_farm()
    halves = [(box(2, 1, 12, 14), 1), (box(12, 1, 22, 14), 1)]
    core.autoclassify("image.tif", areas(*halves, *FEATURES[1:]), "map.tif", report="report.html")
    advice = "Add about 4 more, as its areas touch and count as 1"
    assert classes_in("report.html")[0] == (2, 260, advice)


def test_only_the_class_that_is_short_of_areas_is_named():
    write("image.tif", farm(noise=4)[0])
    squares = [
        (box(8 * n, 16 * index + 4, 8 * n + 5, 16 * index + 10), name)
        for index, (name, count) in enumerate({"crop": 5, "forest": 3, "water": 2}.items())
        for n in range(count)
    ]
    listener = Listener()
    core.autoclassify("image.tif", areas(*squares), "m.tif", report="report.html", run=listener.run)
    assert [each[2] for each in classes_in("report.html")] == ["", "", "Add about 3 more"]
    assert "about 3 for water." in " ".join(listener.remarks)
    squares.append((box(30, 36, 35, 42), "water"))
    core.autoclassify("image.tif", areas(*squares), "m.tif", report="report.html")
    assert "too few" not in text("report.html")


def one_patch_each():
    """Four classes that each lie in one patch and some specks, and look different along it."""
    rows, columns = np.indices((200, 200))
    truth = np.where((rows % 40 < 2) & (columns % 50 < 2), rows // 50, columns // 50)
    drift = 40 * np.array([np.sin(rows / 30 + truth), np.cos(rows / 30 + truth), truth / 4])
    return drift + np.random.default_rng(0).normal(0, 4, drift.shape), (truth + 1).astype(np.uint8)


@pytest.mark.parametrize("wrong", [False, True])
@pytest.mark.parametrize("margin", [0, 500], ids=["of the image", "of a district"])
def test_the_score_of_wall_to_wall_labels_is_the_maps_agreement_with_them(wrong, margin):
    image, labels = one_patch_each()
    if wrong:
        labels[20:70, 10:40], labels[120:190, 110:140] = 3, 2
    write("image.tif", np.pad(image, [(0, 0), (0, 0), (0, margin)], "wrap"))
    write("labels.tif", np.pad(labels, [(0, 0), (0, margin)]))
    result = core.autoclassify("image.tif", "labels.tif", "map.tif", report="report.html")
    found = core.accuracy("map.tif", "labels.tif")
    assert abs(result.score - (found.overall_accuracy + found.mean_class_accuracy) / 2) < 6
    assert "agreement with the training labels" in text("report.html")
    assert "blocks of ground" in text("report.html")
    assert "too few training areas to be learnt" not in text("report.html")


def test_two_areas_side_by_side_are_not_taken_for_a_map():
    write_farm()
    training = areas((box(2, 2, 8, 8), 1), (box(2, 8, 8, 14), 2))
    core.autoclassify("image.tif", training, "map.tif", report="report.html")
    assert "too few training areas to be learnt" in text("report.html")


def test_a_class_that_is_nearly_all_one_large_area_can_still_be_tested():
    image, labels = one_patch_each()
    write("image.tif", np.pad(image, [(0, 0), (0, 0), (0, 900)], "wrap"))
    apart = np.zeros((200, 1100), np.uint8)
    apart[:, :50], apart[:, 850:900] = labels[:, :50] == 1, 2 * (labels[:, 50:100] == 2)
    apart[100, [410, 610]], apart[100, [460, 660]] = 1, 2
    result = core.autoclassify("image.tif", write("labels.tif", apart), "map.tif")
    assert result.score > 70


def test_names_codes_and_the_order_of_features_change_nothing():
    image, truth = patchwork((120, 120), size=30, noise=45)
    write("image.tif", image)
    corners = [(top, left) for top in range(2, 115, 12) for left in range(2, 115, 17)]
    squares = [(box(r, c, r + 4, c + 4), truth[r + 2, c + 2]) for r, c in corners]
    found = []
    for codes, order in (([1, 2, 3, 4], squares), ([90, 7, 30, 2], squares[::-1])):
        training = areas(*((shape, codes[index]) for shape, index in order))
        result = core.autoclassify("image.tif", training, "map.tif", confidence="sure.tif")
        classes = sum(index * (read("map.tif") == code) for index, code in enumerate(codes))
        found.append((result, classes, read("sure.tif")))
    (first, *ours), (second, *theirs) = found
    assert first.score < 99
    assert (first.score, first.detail) == pytest.approx((second.score, second.detail))
    np.testing.assert_array_equal(ours[0], theirs[0])
    np.testing.assert_allclose(ours[1], theirs[1], atol=1e-5)


def test_a_model_of_two_dates_maps_both_and_one_of_the_first_does_not():
    image, truth, _ = farm(noise=5)
    write("image.tif", image, names=["red", "green", "blue"])
    later = farm(seed=1, noise=5)[0] + np.array([30, -25, -20])[:, None, None]
    write("later.tif", later[::-1].astype(np.uint16), names=["blue", "green", "red"])
    right = []
    for more in ([], ["later.tif"]):
        training = areas(*FEATURES)
        core.autoclassify("image.tif", training, "map.tif", more_images=more, model="model.json")
        assert (read("map.tif") == truth).mean() > 0.97
        core.classify("later.tif", "model.json", "again.tif")
        right.append((read("again.tif") == truth).mean())
    assert right[0] < 0.8 < 0.97 < right[1]


@pytest.mark.parametrize("kind", ["polygons", "raster"])
def test_a_class_that_lies_only_on_another_tile_is_learnt(kind):
    image, truth, labels = farm(noise=5)
    write("west.tif", image[..., :31])
    write("east.tif", image[..., 24:], transform=moved(24))
    training = areas(*FEATURES) if kind == "polygons" else write("labels.tif", labels)
    options = {"more_images": ["east.tif"], "model": "model.json", "report": "report.html"}
    core.autoclassify("west.tif", training, "map.tif", **options)
    assert read("map.tif").shape == (41, 31)
    assert [each[0] for each in classes_in("report.html")] == [1, 1, 1]
    core.classify("east.tif", "model.json", "again.tif")
    assert (read("again.tif") == truth[:, 24:]).mean() > 0.97


@pytest.mark.parametrize("kind", ["polygons", "raster"])
def test_an_area_on_two_images_is_held_out_from_both(kind):
    """The labels are arbitrary, and each area could be learnt by heart from its other image."""
    random = np.random.default_rng(0)
    ground = np.kron(random.normal(size=(6, 8, 8)), np.ones((16, 16)))
    write("image.tif", ground + random.normal(0, 0.1, ground.shape))
    write("other.tif", (ground + random.normal(0, 0.1, ground.shape))[..., 3:], transform=moved(3))
    codes = random.integers(1, 3, (8, 8))
    if kind == "raster":
        labels = np.kron(codes, np.pad(np.ones((8, 8)), 4)).astype(np.uint8)
        training = write("labels.tif", labels)
    else:
        places = 16 * np.argwhere(codes) + 4
        boxes = [box(r, c, r + 8, c + 8) for r, c in places.tolist()]
        training = areas(*zip(boxes, codes.ravel().tolist()))
    options = {"more_images": ["other.tif"], "report": "report.html"}
    assert core.autoclassify("image.tif", training, "map.tif", **options).score < 70
    assert sum(each[0] for each in classes_in("report.html")) == 64


def test_memory_does_not_grow_with_the_number_of_images():
    image, truth = patchwork((500, 500), size=60)
    write("image.tif", image.astype(np.uint8))
    write("labels.tif", truth + 1)
    names = [write(f"{n}.tif", (image + n).astype(np.uint8)) for n in range(15)]
    peaks = []
    for more in (names[:7], names):
        tracemalloc.start()
        options = {"more_images": more, "run": core.Run(threads=1)}
        core.autoclassify("image.tif", "labels.tif", "map.tif", **options)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_other_images_that_do_not_suit_are_named():
    image, _ = write_farm()

    def train(more, **options):
        core.autoclassify("image.tif", areas(*FEATURES), "map.tif", more_images=more, **options)

    with pytest.raises(core.FieldwiseError, match=r"MORE_IMAGES needs the bands.*two\.tif"):
        train([write("two.tif", image[:2])])
    with pytest.raises(core.FieldwiseError, match="must be a list"):
        train("image.tif")
    listener = Listener()
    far = write("far.tif", image, transform=moved(5000))
    train([far, write("scaled.tif", image / 10_000)], model="model.json", run=listener.run)
    assert listener.heard("No training pixel was taken from 'far.tif'")
    assert listener.heard("the values of 'scaled.tif'")
    assert json.loads(text("model.json"))["version"] == 3


@pytest.mark.parametrize("as_raster", [False, True])
def test_areas_under_a_mask_are_unused_and_do_not_touch(as_raster):
    image, truth, _ = farm()
    image[:, :12, :16] = 0
    corners = [(top, left) for left in (2, 20, 36) for top in (1, 7, 20, 30)]
    training = areas(*((box(r, c, r + 4, c + 6), int(truth[r, c])) for r, c in corners))
    if as_raster:
        labels = np.zeros_like(truth)
        for r, c in corners:
            labels[r : r + 4, c : c + 6] = truth[r, c]
        training = write("labels.tif", labels)
    listener = Listener()
    write("image.tif", image, nodata=0)
    core.autoclassify("image.tif", training, "out.tif", report="out.html", run=listener.run)
    table = next(each for each in tables_in("out.html") if "Areas" in each[0])
    assert [row[table[0].index("Areas")] for row in table[1:]] == ["2", "4", "4"]
    assert "areas touch and count" not in text("out.html")
    assert as_raster or listener.heard("2 of the 12 areas of 'areas' lie wholly on nodata")
