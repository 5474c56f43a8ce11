"""The automatic map with the real pretrained network."""

import hashlib
import json
import shutil
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from jobs import STORED, prepare
from osgeo import gdal
from scipy import ndimage
from support import Canceller, Listener, areas, box, extent_of, read, text, write, write_farm

from fieldwise import core
from fieldwise.core.methods.pretrained.backbones import BACKBONES, Backbone, PublishedWeights
from fieldwise.core.methods.pretrained.dinov2 import Dinov2
from fieldwise.core.operations.common.colour_bands import colour_bands
from fieldwise.core.operations.mapping import network
from fieldwise.core.storage.imagery.scene import Scene

pytestmark = pytest.mark.usefixtures("weights")

FINE = (500_000, 0.2, 0, 4_000_000, 0, -0.2)
# It is two blocks and five of the network's tiles wide.
SHAPE = (56, 840)
TRAINING = areas(
    *((box(4, left + 6, 52, left + 50), 1 + left // 60 % 2) for left in range(0, 360, 60))
)


def photograph():
    """Bands of upright and of level stripes, in the same two colours."""
    rows, columns = np.indices(SHAPE)
    truth = 1 + columns // 60 % 2
    bright = np.where(truth == 1, columns, rows) // 3 % 2
    noise = np.random.default_rng(0).normal(0, 12, (3, *SHAPE))
    return (70 + 90 * bright + noise).clip(1, 255).astype(np.uint8), truth


@pytest.fixture(scope="module")
def made(tmp_path_factory, weights):
    folder = tmp_path_factory.mktemp("pretrained")
    write(str(folder / "image.tif"), photograph()[0])
    listener = Listener()
    outputs = {"model": folder / "model.json", "confidence": folder / "confidence.tif"}
    image, class_map = folder / "image.tif", folder / "map.tif"
    core.autoclassify(image, TRAINING, class_map, pretrained=True, run=listener.run, **outputs)
    return folder, listener


@pytest.fixture
def mapped(made):
    shutil.copytree(made[0], ".", dirs_exist_ok=True)
    return made[1]


@pytest.fixture
def passes(monkeypatch):
    """The shape of each image that goes through the network."""
    seen = []
    forward = Dinov2.__call__
    monkeypatch.setattr(
        Dinov2, "__call__", lambda self, x: seen.append(x.shape) or forward(self, x)
    )
    return seen


@pytest.mark.once
def test_pattern_is_mapped_with_steady_progress_and_no_warning(mapped):
    assert (read("map.tif") == photograph()[1]).mean() > 0.96
    assert mapped.warnings == []
    assert np.diff(mapped.fractions).min() > -1e-9
    assert np.diff(mapped.fractions).max() < 0.2


@pytest.mark.once
def test_a_model_names_the_weights_and_gives_its_map_on_any_extent(mapped, weights):
    document = json.loads(text("model.json"))
    assert (document["version"], document["rule"]["probe"]["weights_sha256"]) == (5, weights.stem)
    assert Path("model.json").stat().st_size < 400_000
    with ProcessPoolExecutor(1) as pool:
        for window, run in (
            ((9, 500, 40, 800), core.Run()),
            ((0, 780, 56, 840), core.Run(executor=pool)),
        ):
            options = {"extent": extent_of(*window), "confidence": "sure.tif", "run": run}
            core.classify("image.tif", "model.json", "part.tif", weights=weights, **options)
            part = np.s_[window[0] : window[2], window[1] : window[3]]
            np.testing.assert_array_equal(read("part.tif"), read("map.tif")[part])
            np.testing.assert_array_equal(read("sure.tif"), read("confidence.tif")[part])


@pytest.mark.once
def test_a_study_area_has_the_whole_maps_classes_and_runs_only_its_tiles(mapped, passes):
    core.classify("image.tif", "model.json", "part.tif", area=areas((box(5, 815, 50, 835), None)))
    inside = np.s_[5:50, 815:835]
    np.testing.assert_array_equal(read("part.tif")[inside], read("map.tif")[inside])
    assert 0 < len(passes) < 5


def network_alone(model):
    document = json.loads(text(model))
    document["rule"]["tally"] |= {"pretrained": 1e4, "detail": 0}
    Path("alone.json").write_text(json.dumps(document))
    return "alone.json"


@pytest.mark.once
def test_tiles_and_blocks_leave_no_seam(mapped):
    write("even.tif", np.tile(photograph()[0][..., :60], 14))
    core.classify("even.tif", network_alone("model.json"), "even_map.tif")
    assert (read("even_map.tif") == 1).all()


@pytest.mark.once
def test_edges_follow_the_image_and_not_the_patches():
    rows, columns = np.indices((98, 98))
    truth = 1 + (columns > 45 + 12 * np.sin(rows / 4))
    noise = np.random.default_rng(0).normal(0, 4, (3, 98, 98))
    write("image.tif", (noise + 60 * truth).astype(np.uint8))
    write("labels.tif", (truth * (np.abs(columns - 45) > 14)).astype(np.uint8))
    core.autoclassify("image.tif", "labels.tif", "map.tif", pretrained=True, model="model.json")
    core.classify("image.tif", network_alone("model.json"), "alone.tif")
    at_edge = ndimage.maximum_filter(truth, 3) != ndimage.minimum_filter(truth, 3)
    assert (read("map.tif") == truth)[at_edge].mean() > 0.99
    assert (read("alone.tif") == truth)[at_edge].mean() > 0.8


@pytest.mark.once
def test_small_things_of_a_sure_colour_survive_the_network():
    """Version 4 is the same model without the sharpening."""
    rows, columns = np.indices((112, 224))
    wood = columns < 56
    crowns = (np.hypot(rows % 28 - 14, columns % 28 - 14) < 2.5) & (columns > 140)
    colours = np.array([[120, 60], [120, 130], [120, 70]])[:, 1 * (wood | crowns)]
    noise = np.random.default_rng(0).normal(0, 5, colours.shape)
    write("image.tif", (colours + noise).astype(np.uint8), transform=FINE)
    labels = np.where(wood, 2, columns < 120) * (rows % 28 > 3) * (abs(columns - 56) > 6)
    write("labels.tif", labels.astype(np.uint8), transform=FINE)
    core.autoclassify("image.tif", "labels.tif", "map.tif", pretrained=True, model="model.json")
    document = json.loads(text("model.json"))
    document["rule"]["tally"] |= {"pretrained": 2.5, "separabilities": [0, 0]}
    kept = []
    for version in (4, 5):
        Path("model.json").write_text(json.dumps(document | {"version": version}))
        core.classify("image.tif", "model.json", "map.tif")
        kept.append((read("map.tif")[crowns] == 2).mean())
    assert kept[0] < 0.75 and kept[1] > 0.9
    assert (read("map.tif")[~wood & ~crowns] == 1).mean() > 0.99


@pytest.mark.once
def test_a_live_map_reads_labelled_tiles_once_and_settles_on_the_final_map(mapped, passes):
    live = core.LiveMap("image.tif")
    live.train(replace(TRAINING, features=TRAINING.features[:2]), pretrained=True)
    assert len(passes) == 1
    live.classify()
    live.train(TRAINING, pretrained=True)
    live.settle()
    np.testing.assert_array_equal(live.classify(), read("map.tif"))
    assert len(passes) == 5


@pytest.mark.once
def test_a_cancel_stops_the_network_and_leaves_no_map(mapped, passes):
    with pytest.raises(core.Cancelled):
        core.classify(
            "image.tif", "model.json", "new.tif", run=replace(Canceller(0.2).run, threads=1)
        )
    assert len(passes) < 4
    assert not Path("new.tif").exists()


@pytest.mark.once
def test_the_time_left_is_told(mapped, monkeypatch):
    clock = SimpleNamespace(monotonic=count(0, 60).__next__)
    monkeypatch.setattr(network, "time", clock)
    listener = Listener()
    core.classify("image.tif", "model.json", "new.tif", run=listener.run)
    assert "The network has seen 1 of 5 tiles. About 4 minutes are left." in listener.remarks


@pytest.mark.slow
def test_imagery_that_does_not_suit_it_gets_little_weight_and_a_warning():
    _, valid = write_farm(holes=True)
    listener = Listener()
    core.autoclassify("image.tif", "labels.tif", "plain.tif", model="plain.json")
    core.autoclassify("image.tif", "labels.tif", "map.tif", pretrained=True, run=listener.run)
    assert listener.heard("adds little on this image")
    assert (read("map.tif") == read("plain.tif"))[valid].mean() > 0.99
    assert json.loads(text("plain.json"))["version"] == 3


class Gradients:
    """A source of two features: how much a patch of 6 x 6 pixels changes down, and across."""

    def __init__(self, tensors):
        self.gains = tensors["gains"]

    def __call__(self, image):
        patches = image[0].reshape(len(image[0]) // 6, 6, -1, 6)
        changes = [np.abs(np.diff(patches, axis=axis)).mean(axis=(1, 3)) for axis in (1, 3)]
        return np.stack(changes, axis=-1) * self.gains


@pytest.mark.slow
def test_another_source_of_features_needs_only_its_code_and_a_line_of_data():
    header = json.dumps({"gains": {"dtype": "F32", "shape": [2], "data_offsets": [0, 8]}}).encode()
    content = len(header).to_bytes(8, "little") + header + np.array([2, 2], "<f4").tobytes()
    Path("toy.safetensors").write_bytes(content)
    published = PublishedWeights("a/toy", "abc", len(content), hashlib.sha256(content).hexdigest())
    image, truth = photograph()
    write("image.tif", image, transform=FINE)
    write(
        "labels.tif",
        (truth * (np.arange(SHAPE[1]) % 60 // 20 == 1)).astype(np.uint8),
        transform=FINE,
    )
    BACKBONES.append(Backbone("Toy", published, Gradients, patch=6, width=2, tile_side=12))
    try:
        options = {"pretrained": True, "weights": "toy.safetensors", "model": "model.json"}
        result = core.autoclassify("image.tif", "labels.tif", "map.tif", **options)
        core.classify(
            "image.tif", network_alone("model.json"), "toy.tif", weights="toy.safetensors"
        )
    finally:
        BACKBONES.pop()
    assert "A pretrained network, Toy," in result.recipe
    assert (read("toy.tif") == truth).mean() > 0.9


@pytest.mark.parametrize("name", ["pretrained", "sharpened"])
def test_a_stored_model_with_a_probe_gives_what_it_gave(name):
    prepare()
    core.classify("image.tif", f"{name}.json", "out.tif", confidence="sure.tif")
    np.testing.assert_array_equal(read("out.tif"), read(f"expected-{name}.tif"))
    expected = read(f"expected-{name}-confidence.tif")
    assert np.isclose(read("sure.tif"), expected, atol=2e-3).mean() > 0.99


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("weights_sha256", "0" * 64, "names a network that this Fieldwise does not know"),
        ("coefficients", [[0, 0, 0]], "damaged"),
        ("stretch", {"positions": [0, 1, 3], "lows": [0] * 3, "highs": [1] * 3}, "damaged"),
        ("stretch", {"positions": [0, 1, 2], "lows": [1] * 3, "highs": [1] * 3}, "damaged"),
    ],
)
def test_a_probe_that_cannot_be_used_is_refused(key, value, message):
    write_farm()
    document = json.loads(text(STORED["pretrained.json"]))
    document["rule"]["probe"][key] = value
    Path("model.json").write_text(json.dumps(document))
    with pytest.raises(core.FieldwiseError, match=message):
        core.classify("image.tif", "model.json", "out.tif")


@pytest.mark.parametrize(
    ("names", "interpretations", "expected"),
    [
        (["nir", "Blue", "Green", "Red", "height"], [], [3, 2, 1]),
        ([""] * 4, ["Gray", "Blue", "Green", "Red"], [3, 2, 1]),
        ([""] * 4, [], [0, 1, 2]),
        ([""], [], [0, 0, 0]),
    ],
)
def test_colours_are_found_by_name_or_interpretation(names, interpretations, expected):
    write("image.tif", np.ones((len(names), 4, 4), np.uint16), names=names)
    dataset = gdal.Open("image.tif", gdal.GA_Update)
    for number, each in enumerate(interpretations, 1):
        dataset.GetRasterBand(number).SetColorInterpretation(
            getattr(gdal, f"GCI_{each}Band", gdal.GCI_GrayIndex)
        )
    del dataset
    assert colour_bands(Scene.open("image.tif")) == expected


@pytest.mark.slow
def test_the_report_suggests_it_for_fine_pixels_only_and_nothing_is_downloaded(monkeypatch):
    image, _ = write_farm()
    write("fine.tif", image, transform=FINE)
    write("fine_labels.tif", read("labels.tif"), transform=FINE)
    monkeypatch.setenv("XDG_CACHE_HOME", str(Path("cache").absolute()))
    core.autoclassify("image.tif", "labels.tif", "map.tif", report="coarse.html")
    core.autoclassify("fine.tif", "fine_labels.tif", "map.tif", report="fine.html")
    assert "PRETRAINED" in text("fine.html")
    assert "PRETRAINED" not in text("coarse.html")
    assert not Path("cache/fieldwise/weights").exists()
