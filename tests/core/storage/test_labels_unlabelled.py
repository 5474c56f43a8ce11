"""What means "no class" in training and reference: 0, nodata, NA and placeholders."""

import numpy as np
import pytest
from jobs import prepare
from osgeo import gdal
from support import FEATURES, Listener, areas, box, categories, farm, write

from fieldwise import core

pytestmark = pytest.mark.slow

STUDY_AREA = areas((box(0, 0, 39, 47),))
COPIES = {
    "mask": lambda path: core.mask_image(path, "copy.tif", areas=STUDY_AREA),
    "stack": lambda path: core.stack([path], "copy.tif"),
    "composite": lambda path: core.composite([path], "copy.tif"),
}


def trained_codes(labels):
    core.class_statistics("image.tif", labels, "model.json")
    core.classify("image.tif", "model.json", "out.tif")
    return core.class_areas("out.tif").legend.codes


def with_names(path, names):
    dataset = gdal.Open(path, gdal.GA_Update)
    dataset.GetRasterBand(1).SetCategoryNames(names)
    return path


def label_rasters():
    """Each with whether its 0 is a class."""
    labels = farm()[2]
    shifted = labels.astype(np.float32) - 1

    def gaps(value):
        return np.where(labels, shifted, value).astype(np.float32)

    return {
        "no nodata": (lambda: write("in.tif", labels), False),
        "floats with no nodata": (lambda: write("in.tif", shifted + 1), False),
        "names but no nodata": (lambda: with_names(write("in.tif", labels), [*" abc"]), False),
        "0 named as no class": (
            lambda: with_names(write("in.tif", labels, 255), ["Unclassified", *"abc"]),
            False,
        ),
        "255": (lambda: write("in.tif", labels - 1, 255), True),
        "255 and names": (lambda: with_names(write("in.tif", labels - 1, 255), [*" bc"]), True),
        "NaN": (lambda: write("in.tif", gaps(np.nan), np.nan), True),
        "NaN that is not declared": (lambda: write("in.tif", gaps(np.nan)), True),
        "-3.4e38": (lambda: write("in.tif", gaps(np.finfo("f4").min), -3.4e38), True),
    }


@pytest.mark.parametrize("kind", label_rasters())
@pytest.mark.parametrize("copy", COPIES)
def test_zero_keeps_its_meaning_through_a_copy_and_a_copy_of_that(kind, copy):
    write("image.tif", farm()[0])
    make, is_class = label_rasters()[kind]
    expected = [0, 1, 2] if is_class else [1, 2, 3]
    assert trained_codes(make()) == expected
    COPIES[copy]("in.tif")
    assert trained_codes("copy.tif") == expected
    core.mask_image("copy.tif", "again.tif", areas=areas((box(0, 0, 38, 47),)))
    assert trained_codes("again.tif") == expected


def test_a_masked_map_of_another_tool_still_leaves_its_zero_open():
    codes = farm()[1].copy()
    codes[10:12, 3:5] = 0
    COPIES["mask"](with_names(write("in.tif", codes), ["", *"abc"]))
    assert categories("copy.tif")[1:4] == [*"abc"]
    for zero_is_class in (False, True):
        core.fill_shrink("copy.tif", "out.tif", sequence="fill", zero_is_class=zero_is_class)
        assert (0 in core.class_areas("out.tif").legend.codes) == zero_is_class


@pytest.mark.parametrize("word", ["NA", " null", "#N/A", "<Null>"])
def test_na_among_names_is_no_class_but_none_is_one(word):
    write("image.tif", farm()[0])
    listener = Listener()
    labels = areas(*zip(dict(FEATURES), ["None", "low", "high"]), (box(30, 1, 39, 9), word))
    core.class_statistics("image.tif", labels, "model.json", run=listener.run)
    core.classify("image.tif", "model.json", "out.tif")
    assert categories("out.tif")[1:] == ["None", "high", "low"]
    assert listener.heard(f"1 with no class. The value {word.strip()} is taken to mean no class")


@pytest.mark.parametrize("placeholder", [0, -1, -9999, 255])
@pytest.mark.parametrize("as_text", [False, True])
def test_a_placeholder_among_reference_points_is_unlabelled(placeholder, as_text):
    truth = farm()[1]
    names = ["", "crop", "forest", "water"]
    with_names(write("map.tif", truth), names)
    points = [
        (box(5, n, 6, n + 1), placeholder if n % 4 == 0 else truth[5, n].item()) for n in range(40)
    ]
    if as_text:
        points = [(wkt, str(code) if code == placeholder else names[code]) for wkt, code in points]
    listener = Listener()
    result = core.accuracy("map.tif", areas(*points), run=listener.run)
    assert (result.overall_accuracy, result.unlabelled, len(result.legend)) == (100, 10, 3)
    assert listener.heard(f"10 features of 'areas' hold {placeholder}, which is no class")


@pytest.mark.parametrize("nodata", [None, 99])
def test_placeholders_in_a_reference_raster_are_unlabelled(nodata):
    reference = farm()[2].astype(np.int16)
    reference[0] = -1
    listener = Listener()
    result = core.accuracy(
        write("map.tif", farm()[1]), write("ref.tif", reference, nodata), run=listener.run
    )
    assert (result.overall_accuracy, result.table[:-1].sum()) == (100, (reference > 0).sum())
    count = np.count_nonzero(reference <= 0 if nodata else reference < 0)
    assert listener.heard(f"{count:,} pixels of 'ref.tif' hold -1")


def test_such_a_code_is_a_class_if_the_map_has_it_or_the_reference_names_it():
    prepare()
    write("map.tif", np.where(farm()[1] == 1, -1, 2).astype(np.int16))
    reference = areas((FEATURES[0][0], -1), (FEATURES[1][0], 2), (FEATURES[2][0], 0, "water"))
    result = core.accuracy("map.tif", reference)
    assert (result.legend.codes, result.unlabelled) == ([-1, 0, 2], 0)
