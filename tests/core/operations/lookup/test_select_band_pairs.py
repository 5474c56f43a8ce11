import numpy as np
import pytest
from support import text, write

from fieldwise import core


@pytest.mark.slow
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
