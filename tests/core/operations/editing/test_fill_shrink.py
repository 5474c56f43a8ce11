import re
from pathlib import Path

import numpy as np
import pytest
from literal import haralick as literal
from osgeo import gdal
from support import Listener, categories, read, write

from fieldwise import core
from fieldwise.core.methods.postclassification import fill_shrink


def clean(classes, tile_size=None, **options):
    write("map.tif", np.asarray(classes, np.uint8), nodata=255)
    core.fill_shrink("map.tif", "clean.tif", run=core.Run(tile_size=tile_size), **options)
    return read("clean.tif")


def patchwork(seed):
    random = np.random.default_rng(seed)
    classes = np.kron(random.choice([1, 2, 3, 4, 0, 255], (5, 5)), np.ones((9, 9), int))
    return np.where(
        random.random(classes.shape) < 0.06,
        random.choice([1, 2, 3, 4, 0, 255], classes.shape),
        classes,
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("tile_size", [None, 8])
def test_sequences_equal_the_literal_version(seed, tile_size):
    classes = patchwork(seed)
    expected = literal.shrink(literal.shrink(literal.fill(literal.fill(classes, 4), 8), 4), 8)
    np.testing.assert_array_equal(clean(classes, tile_size), literal.fill_completely(expected))

    expected = literal.fill_completely(
        literal.shrink(classes, 8, 3, [(4, 3), (2, 3), (2, 1)]), nodata_too=True
    )
    expected = literal.fill_completely(literal.shrink(expected, 4, 1, [(4, 3), (2, 3), (2, 1)]))
    found = clean(
        classes,
        tile_size,
        sequence="shrink8:3, fill, shrink4:1, fill, shrink4:2",
        protect="4:3; 2:3,1",
        fill_nodata=True,
    )
    np.testing.assert_array_equal(found, literal.shrink(expected, 4, 2, [(4, 3), (2, 3), (2, 1)]))


def test_ties_go_north_then_west():
    assert clean([[9, 2, 9], [1, 0, 1], [9, 2, 9]], sequence="fill4")[1, 1] == 2
    assert clean([[9, 0, 9], [3, 0, 1], [9, 2, 9]], sequence="fill4")[1, 1] == 3


@pytest.mark.slow
def test_a_hole_far_larger_than_a_tile_fills_and_a_walled_one_does_not():
    classes = np.zeros((70, 90), int)
    classes[0, 0], classes[69, 80], classes[5, 88] = 1, 2, 3
    classes[20:31, 20:31] = classes[40, :60] = 255
    classes[21:30, 21:30] = 0
    found = clean(classes, 10, sequence="fill")
    np.testing.assert_array_equal(found, literal.fill_completely(classes))
    assert (found == 0).sum() == 81


def test_the_work_of_a_complete_fill_follows_the_area_filled(monkeypatch):
    visited, commonest = [], fill_shrink._commonest
    monkeypatch.setattr(
        fill_shrink,
        "_commonest",
        lambda around: visited.append(len(around[0])) or commonest(around),
    )
    classes = np.ones((500, 500), int)
    classes[100:300, 100:300] = 0
    assert (clean(classes, sequence="fill") == 1).all()
    assert 200 * 200 <= sum(visited) < 2 * 200 * 200


def test_another_tools_codes_colours_and_names_are_kept():
    write("map.tif", np.array([[311, 0, 7, 7]], np.uint16))
    dataset = gdal.Open("map.tif", gdal.GA_Update)
    palette = gdal.ColorTable()
    palette.SetColorEntry(311, (10, 20, 30))
    dataset.GetRasterBand(1).SetColorTable(palette)
    dataset.GetRasterBand(1).SetCategoryNames(["Unclassified"] + [""] * 310 + ["forêt"])
    del dataset
    Path("map.qml").write_text(
        '<qgis><paletteEntry label="A &amp; B" value="7" color="#010203"/></qgis>'
    )
    listener = Listener()
    core.fill_shrink("map.tif", "clean.tif", sequence="fill", run=listener.run)
    assert read("clean.tif").tolist() == [[311, 311, 7, 7]]
    assert [categories("clean.tif")[code] for code in (7, 311)] == ["A & B", "forêt"]
    dataset = gdal.Open("clean.tif")
    colours = dataset.GetRasterBand(1).GetColorTable()
    assert [colours.GetColorEntry(code)[:3] for code in (7, 311)] == [(1, 2, 3), (10, 20, 30)]
    assert listener.warnings == []
    core.fill_shrink(write("bare.tif", read("map.tif")), "clean.tif", run=listener.run)
    assert listener.heard("ZERO_IS_CLASS")


def test_zero_can_be_a_class_and_then_stays_one():
    assert clean([[0, 0, 1, 1]], sequence="shrink4", zero_is_class=True).tolist() == [
        [0, 254, 254, 1]
    ]
    core.fill_shrink("clean.tif", "again.tif", sequence="fill")
    assert read("again.tif").tolist() == [[0, 0, 1, 1]]


@pytest.mark.parametrize("tile_size", [None, 8])
def test_an_erased_class_is_named_and_the_advice_keeps_it(tile_size):
    classes = np.ones((20, 20), np.uint8)
    classes[:, 10:], classes[3:6, 3:6] = 2, 7
    write("map.tif", classes)

    def warnings(**options):
        listener = Listener()
        core.fill_shrink(
            "map.tif", "out.tif", run=core.Run(listener, tile_size=tile_size), **options
        )
        assert (7 in read("out.tif")) == (not listener.warnings)
        return listener.heard("erased these classes from the map: 7.")

    (warning,) = warnings()
    assert not warnings(protect=re.search("give '(.*?)' as the protected", warning)[1])
    assert not warnings(protect="7:1")
    assert not warnings(sequence="fill, shrink8:7, fill")


def test_a_class_that_the_map_only_lists_is_not_called_erased():
    classes = np.ones((20, 20), np.uint8)
    classes[3, 3] = 7
    listener = Listener()
    core.fill_shrink(write("map.tif", classes), "once.tif", run=listener.run)
    core.fill_shrink("once.tif", "twice.tif", run=listener.run)
    assert len(listener.heard("erased")) == 1
