"""UNFAMILIAR, and the warning of an image that a model does not suit."""

import numpy as np
import pytest
from jobs import fails_leaving_all_as_it_was, prepare
from osgeo import gdal
from support import Listener, extent_of, patchwork, read, same_for_every_run, write

from fieldwise import core

pytestmark = pytest.mark.slow

CLOUD = np.s_[100:150, 90:150]


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """An image with a cloud and a hole, its model, and what autoclassify said of it."""
    folder = tmp_path_factory.mktemp("trained")
    image, truth = patchwork((160, 160), size=40)
    image[(slice(None), *CLOUD)] += 150
    image[:, 150:, :20] = np.nan
    truth[90:] = 255
    result = core.autoclassify(
        write(folder / "image.tif", image),
        write(folder / "labels.tif", truth + 1),
        folder / "map.tif",
        unfamiliar=folder / "unfamiliar.tif",
        model=folder / "model.json",
    )
    return image, folder, result


def warnings_for(image, folder, **options):
    listener = Listener()
    core.classify(image, folder / "model.json", "map.tif", run=listener.run, **options)
    return listener.heard("unlike the model's training")


def test_a_cloud_is_unfamiliar_and_the_classes_are_not(trained):
    image, folder, result = trained
    found = read(folder / "unfamiliar.tif")
    valid = np.isfinite(image[0])
    assert found[CLOUD].mean() > 0.98
    assert found[:95].mean() < 0.02
    dataset = gdal.Open(str(folder / "unfamiliar.tif"))
    np.testing.assert_array_equal(found != dataset.GetRasterBand(1).GetNoDataValue(), valid)
    assert result.unfamiliar_percent == pytest.approx(100 * found[valid].mean())


def test_classify_marks_the_same_ground_at_any_detail(trained):
    _, folder, result = trained

    def again(run, detail=None):
        options = {"unfamiliar": "again.tif", "detail": detail, "run": run}
        return core.classify(folder / "image.tif", folder / "model.json", "map.tif", **options)

    same_for_every_run(again, "again.tif")
    for detail in (0, 1):
        assert again(core.Run(), detail).unfamiliar_percent == result.unfamiliar_percent
        np.testing.assert_array_equal(read("again.tif"), read(folder / "unfamiliar.tif"))


def test_another_season_is_warned_of_and_another_place_is_not(trained):
    image, folder, _ = trained
    (warning,) = warnings_for(write("autumn.tif", image[::-1] + 20), folder)
    assert "of 'autumn.tif'" in warning
    assert "MORE_IMAGES" in warning
    assert not warnings_for(write("elsewhere.tif", patchwork((200, 90), size=25)[0]), folder)


def test_no_part_of_its_own_image_is_warned_of_even_if_it_is_all_cloud(trained):
    image, folder, _ = trained
    assert not warnings_for(folder / "image.tif", folder, extent=extent_of(100, 90, 150, 150))
    assert not warnings_for(write("part.tif", image[(slice(None), *CLOUD)]), folder)
    assert warnings_for(write("overcast.tif", np.tile(image[:, 100:150, 90:150], (4, 4))), folder)


@pytest.mark.parametrize("model", ["panel.json", "gaussian.json"])
def test_a_model_that_cannot_tell_says_so(model):
    prepare()
    assert core.classify("image.tif", model, "map.tif").unfamiliar_percent is None
    swaps = {"ensemble.json": model}
    fails_leaving_all_as_it_was("classify", "not support UNFAMILIAR", swaps, unfamiliar="new.tif")
