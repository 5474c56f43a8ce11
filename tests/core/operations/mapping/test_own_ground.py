"""The warning that a model gives when it finds other shares of the classes on its own ground."""

import json
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from support import TRANSFORM, Listener, extent_of, patchwork, text, write

from fieldwise import core

IMAGE, TRUTH = patchwork((600, 500), size=60)
SHARES = np.bincount(TRUTH.ravel()) / TRUTH.size
# In the other season the second class looks just like the first, so nothing is unfamiliar.
LATER = IMAGE + (TRUTH == 1) * np.reshape([-35, 20, -10], (3, 1, 1))
LOCAL = 'LOCAL_CS["site",UNIT["metre",1]]'

pytestmark = pytest.mark.once


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("seasons")
    image = write(folder / "image.tif", IMAGE)
    write(folder / "later.tif", LATER)
    labels = write(folder / "labels.tif", TRUTH + 1)
    core.autoclassify(image, labels, folder / "map.tif", model=folder / "model.json")
    return folder


def warnings_of(image, model, **options):
    listener = Listener()
    core.classify(image, model, "map.tif", run=listener.run, **options)
    return listener.warnings


def test_the_classes_that_gain_and_lose_are_named_with_their_shares(folder):
    (warning,) = warnings_of(folder / "later.tif", folder / "model.json")
    gained, lost = warning.split("moved far: ")[1].split(". ")[0].split(", and ")
    figures = [[int(word.rstrip("%")) for word in each.split()[::2]] for each in (gained, lost)]
    first, second = 100 * SHARES[:2]
    np.testing.assert_allclose(figures, [[1, first, first + second], [2, second, 0]], atol=2)
    assert [each[0] for each in figures] == [1, 2]


@pytest.mark.parametrize(("name", "count"), [("image.tif", 0), ("later.tif", 1)])
def test_any_part_of_the_ground_is_compared_with_itself_on_any_grid(folder, name, count):
    model = folder / "model.json"
    gdal.Warp("warped.tif", str(folder / name), dstSRS="EPSG:4326", width=300, dstNodata=0)
    assert len(warnings_of("warped.tif", model)) == count
    assert len(warnings_of(folder / name, model, extent=extent_of(0, 0, 600, 330))) == count


def test_a_part_that_has_other_shares_than_the_whole_is_no_surprise(folder):
    part = TRUTH[130:270, 200:340]
    assert np.abs(np.bincount(part.ravel(), minlength=4) / part.size - SHARES).sum() / 2 > 0.2
    extent = extent_of(130, 200, 270, 340)
    assert warnings_of(folder / "image.tif", folder / "model.json", extent=extent) == []


@pytest.mark.parametrize(
    "place", [{"transform": (9e4, *TRANSFORM[1:])}, {"transform": None}, {"crs": LOCAL}]
)
def test_other_ground_may_have_any_shares(folder, place):
    assert warnings_of(write("other.tif", LATER, **place), folder / "model.json") == []


def test_an_image_that_it_was_trained_on_is_not_warned_of(folder):
    image, later, labels = (folder / f"{name}.tif" for name in ("image", "later", "labels"))
    core.autoclassify(image, labels, "map.tif", more_images=[later], model="both.json")
    document = json.loads(text("both.json"))
    document["overview"]["decisions"] = np.zeros((40, 40), int).tolist()
    Path("both.json").write_text(json.dumps(document))
    assert warnings_of(later, "both.json", extent=extent_of(0, 0, 400, 400)) == []
    assert warnings_of(image, "both.json") == []
    assert len(warnings_of(write("third.tif", IMAGE + 1), "both.json")) == 1
