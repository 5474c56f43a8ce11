import json
from collections import Counter

import numpy as np
import pytest
from literal import haralick as literal
from support import farm, read, same_for_every_run, text, write, write_farm

from fieldwise import core
from fieldwise.core.methods.lookup.training import CellCounts


@pytest.fixture
def grey_and_labels():
    image, valid = write_farm(holes=True)
    return np.array([literal.equal_probability(band, valid, 6) for band in image]), farm()[
        2
    ] * valid


@pytest.mark.parametrize("rule", ["intersection", "majority vote"])
@pytest.mark.parametrize(("alpha", "beta"), [(0.3, 0), (0.8, 0.4), (1, 0.07)])
def test_map_and_reasons_equal_the_literal_version(grey_and_labels, rule, alpha, beta):
    core.train_lookup(
        "image.tif",
        "labels.tif",
        "model.json",
        pairs="1-2, 3-2",
        levels=6,
        alpha=alpha,
        beta=beta,
        rule=rule,
    )
    core.table_lookup("image.tif", "model.json", "map.tif", reasons="reasons.tif")
    expected = literal.look_up(
        *grey_and_labels, [(0, 1), (2, 1)], alpha, beta, rule == "majority vote"
    )
    np.testing.assert_array_equal([read("map.tif"), read("reasons.tif")], expected)


def test_a_direct_table_is_the_bayes_rule_of_its_cells(grey_and_labels):
    grey, labels = grey_and_labels
    alpha = core.train_lookup(
        "image.tif",
        "labels.tif",
        "model.json",
        pairs="1-2, 2-3",
        levels=6,
        rule="direct table",
        minimum_pixels=3,
        report="report.html",
    )
    core.classify("image.tif", "model.json", "map.tif")
    class_map = read("map.tif")
    for cell in {tuple(levels) for levels in grey[:, grey[0] >= 0].T}:
        here = (np.moveaxis(grey, 0, -1) == cell).all(axis=-1)
        votes = Counter(labels[here & (labels > 0)])
        leaders = [code for code in votes if votes[code] == max(votes.values())]
        assert set(class_map[here]) == {
            leaders[0] if len(leaders) == 1 and sum(votes.values()) >= 3 else 0
        }
    assert alpha is None


def test_the_alpha_search_finds_the_fewest_reserved(grey_and_labels):
    alpha = core.train_lookup(
        "image.tif", "labels.tif", "model.json", pairs="1-2, 1-3", levels=6, report="report.html"
    )
    reserved = {
        a: (literal.look_up(*grey_and_labels, [(0, 1), (0, 2)], a, 0.07 * a, False)[0] == 0).sum()
        for a in np.arange(1, 21) / 20
    }
    assert alpha == min(reserved, key=reserved.get)
    assert json.loads(text("model.json"))["settings"]["beta"] == pytest.approx(0.07 * alpha)
    assert text("report.html").count("<img") == 3


@pytest.mark.parametrize("rule", list(core.LookupRule))
def test_a_hundred_classes(rule):
    rows, columns = np.indices((30, 30)) // 3
    labels = (10 * rows + columns + 1).astype(np.uint8)
    write("image.tif", np.array([rows, columns, rows + columns], np.uint8))
    core.train_lookup("image.tif", write("labels.tif", labels), "model.json", rule=rule)
    core.table_lookup("image.tif", "model.json", "map.tif")
    np.testing.assert_array_equal(read("map.tif"), labels)


def test_a_model_brings_its_quantiser_to_another_scene():
    image, _ = write_farm()
    core.train_lookup("image.tif", "labels.tif", "model.json", levels=6)
    core.classify("image.tif", "model.json", "whole.tif")
    core.classify(
        write("corner.tif", image[:, :20, :12].astype(np.float32)), "model.json", "part.tif"
    )
    np.testing.assert_array_equal(read("part.tif"), read("whole.tif")[:20, :12])


@pytest.mark.parametrize("band_count", [5, 30])
def test_selection_finds_the_pair_that_only_works_together(band_count):
    image = np.random.default_rng(0).random((band_count, 60, 60))
    labels = ((image[1] > 0.3) & (image[3] > 0.3)).astype(np.uint8) + 1
    pairs = core.select_band_pairs(
        write("image.tif", image),
        write("labels.tif", labels),
        count=2,
        levels=8,
        report="report.html",
    )
    assert pairs.startswith("2-4,")
    assert "Band 2 and Band 4" in text("report.html")


def test_no_result_depends_on_how_it_is_run():
    write_farm(holes=True)

    def job(run):
        core.train_lookup("image.tif", "labels.tif", "model.json", levels=8, pair_count=2, run=run)
        core.table_lookup("image.tif", "model.json", "map.tif", reasons="reasons.tif", run=run)

    same_for_every_run(job, "map.tif", "reasons.tif")


def test_beta_lets_a_rare_class_into_its_own_likeliest_cell():
    """The first cell holds 18 of class 1 and both of class 2, so alpha alone shuts class 2 out."""
    band = np.repeat([0, 9], 20).astype(np.uint8)[None]
    write("image.tif", [band, band])
    write("labels.tif", np.repeat([1, 2, 3], [18, 2, 20]).astype(np.uint8)[None])
    found = []
    for beta in (0, 0.05):
        core.train_lookup("image.tif", "labels.tif", "m.json", levels=2, alpha=0.8, beta=beta)
        core.table_lookup("image.tif", "m.json", "map.tif")
        found.append(read("map.tif")[0, [0, -1]].tolist())
    assert found == [[1, 3], [0, 3]]


def test_a_sampled_class_weighs_as_all_its_pixels():
    counts = CellCounts.of(np.zeros(5, int), np.array([0, 0, 1, 1, 1]), np.array([6.0, 1.0]))
    assert counts.ahead_in_cell.tolist() == [0, 12 / 15]


def test_selection_is_not_fooled_by_bands_that_only_tell_areas_apart():
    random = np.random.default_rng(0)
    labels = np.zeros((8, 200), np.uint8)
    area = np.broadcast_to(np.arange(200) // 10, labels.shape)
    labels[:, np.arange(200) % 10 < 8] = area[:, np.arange(200) % 10 < 8] % 2 + 1
    by_area = np.divmod(random.permutation(20)[area], 5)
    by_class = labels + random.normal(0, 2, (2, *labels.shape))
    write("image.tif", np.array([*by_area, *by_class]))
    assert (
        core.select_band_pairs("image.tif", write("labels.tif", labels), count=1, levels=6) == "3-4"
    )


def test_the_second_pair_adds_to_the_first_and_does_not_repeat_it():
    """Each of two yes-or-no traits needs a pair of its own, and has a spare band."""
    random = np.random.default_rng(0)
    traits = np.kron(random.integers(0, 2, (2, 12, 12)), np.ones((8, 8), int))
    keys = random.integers(0, 2, (2, 96, 96))
    first, second = keys ^ traits
    image = np.array([keys[0], first, first, keys[1], second, second], np.uint8)
    labels = write("labels.tif", (1 + 2 * traits[0] + traits[1]).astype(np.uint8))
    options = {"count": 2, "levels": 2, "quantizer": "equal interval"}
    chosen = core.select_band_pairs(write("image.tif", image), labels, **options).split(",")
    assert sorted(chosen) == ["1-2", "4-5"]
