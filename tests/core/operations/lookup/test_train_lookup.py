import json
from collections import Counter

import numpy as np
import pytest
from literal import haralick as literal
from support import read, text, write, write_farm

from fieldwise import core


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


@pytest.mark.slow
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


def test_a_model_brings_its_quantiser_to_another_scene():
    image, _ = write_farm()
    core.train_lookup("image.tif", "labels.tif", "model.json", levels=6)
    core.classify("image.tif", "model.json", "whole.tif")
    core.classify(
        write("corner.tif", image[:, :20, :12].astype(np.float32)), "model.json", "part.tif"
    )
    np.testing.assert_array_equal(read("part.tif"), read("whole.tif")[:20, :12])
