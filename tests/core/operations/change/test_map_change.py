"""Change between two maps."""

import re
from pathlib import Path

import numpy as np
import pytest
from support import (
    TRANSFORM,
    Listener,
    colours_in,
    names_in,
    read,
    rows_of,
    tables_in,
    text,
    write,
    write_map,
)

from fieldwise import core


@pytest.fixture(autouse=True)
def maps(in_own_folder):
    """The later map has other codes, and pixels of half the size."""
    write_map("before.tif", [[1, 1, 1, 1, 2, 2, 255, 1]], {1: "forest", 2: "crop"})
    later = np.kron([[5, 3, 3, 5, 5, 3, 3, 255]], np.ones((2, 2)))
    finer = (TRANSFORM[0], 5, 0, TRANSFORM[3], 0, -5)
    write_map("after.tif", later, {3: "Crop", 5: "forest"}, transform=finer)


def changes(**options):
    core.map_change("before.tif", "after.tif", "out.tif", **options)
    return [n for n, name in enumerate(names_in("out.tif")[0]) if " to " in name]


def test_the_map_the_table_and_the_report_by_hand():
    listener = Listener()
    outputs = {"table": "out.csv", "report": "out.html"}
    found = core.map_change("before.tif", "after.tif", "out.tif", **outputs, run=listener.run)
    assert read("out.tif").tolist() == [[101, 102, 102, 101, 201, 202, 255, 255]]
    assert list(colours_in("out.tif")) == [
        "stable forest",
        "forest to crop",
        "crop to forest",
        "stable crop",
    ]
    assert found.changed_percent == pytest.approx(50) and not listener.warnings
    forest, crop = (
        [round(100 * float(x)) for x in [*row.values()][1:]] for row in rows_of("out.csv")
    )
    assert (forest, crop) == ([2, 2, 4, 3, 1, 2, -1], [1, 1, 2, 3, 2, 1, 1])
    assert tables_in("out.html")[0][1] == [
        "forest",
        "0.0400",
        "0.0300",
        "0.0100",
        "0.0200",
        "-0.0100",
    ]
    assert "add up to false change" in text("out.html")


@pytest.mark.parametrize(("no", "yes"), [(0, 1), (1, 2), (0, 255)])
def test_only_the_change_that_the_images_confirm_is_kept(no, yes):
    listener = Listener()
    write("changed.tif", np.uint8([[yes, yes, no, no, no, no, 9, 9]]), nodata=9)
    assert changes(changed="changed.tif", run=listener.run) == [1]
    assert names_in("out.tif")[0][2:5] == ["stable forest", "stable forest", "stable crop"]
    assert listener.warnings == []


@pytest.mark.parametrize(
    "verdicts", [[2, 2, 1, 9, 9, 9, 2, 2], [2, 2, 1], [2, 2, 1, 0, 0, 0, 2, 2]], ids=str
)
def test_ground_that_the_images_did_not_see_is_not_called_stable(verdicts):
    listener = Listener()
    write("changed.tif", np.uint8([verdicts]), nodata=9)
    assert changes(changed="changed.tif", report="out.html", run=listener.run) == [1, 4]
    assert listener.heard("'changed.tif' (CHANGED) has no data on 50.0% of the ground")
    assert "has no data on 50.0%" in text("out.html") and "CHANGED" not in text("out.html")
    assert re.search(r"0\.0300\D+ha not seen in the images", text("out.html"))


@pytest.mark.parametrize(
    ("no", "yes", "names"),
    [
        (2, 1, {1: "Change", 2: "No change"}),
        (2, 1, {1: "Significant change", 2: "No significant change"}),
        (1, 0, {0: "Changed", 1: "Stable"}),
        (0, 1, {0: "No change", 1: "Loss", 2: "Gain"}),
        (0, 1, {1: "Flood", 2: "Cloud"}),
    ],
)
def test_another_tools_mask_goes_by_its_names_and_the_codes_that_it_holds(no, yes, names):
    listener = Listener()
    write_map("changed.tif", [[yes, yes, no, no, no, no, no, no]], names)
    assert changes(changed="changed.tif", run=listener.run) == [1] and not listener.warnings


def test_names_that_do_not_tell_draw_a_warning():
    listener = Listener()
    write_map("changed.tif", [[1, 1, 2, 2, 2, 2, 2, 2]], {1: "Zmiana", 2: "Bez zmian"})
    changes(changed="changed.tif", run=listener.run)
    assert listener.heard("Zmiana is taken as no change")


def test_a_mask_of_ones_confirms_them_and_denies_nothing():
    listener = Listener()
    write("changed.tif", np.uint8([[0, 1, 1, 0, 0, 0, 0, 0]]), nodata=0)
    assert changes(changed="changed.tif", run=listener.run) == [1, 2, 4]
    assert len(listener.warnings) == len(listener.heard("holds only one value")) == 1
    assert changes(changed=core.Raster("changed.tif", ignore_nodata=[1])) == [1, 2]


def test_small_patches_of_change_are_dropped_and_none_is_added():
    assert changes() == [1, 2, 4]
    assert changes(minimum_size=2) in ([1, 2, 4], [1, 2])
    write_map("after.tif", [[1, 1, 2, 1, 2, 2, 1, 1]], {1: "forest", 2: "crop"})
    assert (changes(), changes(minimum_size=2)) == ([2], [])


def test_warnings_and_refusals():
    listener = Listener()
    write_map("2020-01-01.tif", [[1, 2]], {1: "woods", 2: "crop"})
    write_map("2021-01-01.tif", [[1, 2]], {1: "forest", 2: "crop"})
    core.map_change("2021-01-01.tif", "2020-01-01.tif", "out.tif", run=listener.run)
    assert listener.heard("has forest, and only") and listener.heard("Exchange them")
    with pytest.raises(core.FieldwiseError, match="CHANGED must be the map of Detect change"):
        changes(changed="after.tif")
    write_map("after.tif", [[1]], {1: "forest"}, transform=(0, 10, 0, 0, 0, -10))
    with pytest.raises(core.FieldwiseError, match="does not overlap"):
        changes()


def test_maps_of_one_file_name_are_told_apart():
    for year in ("2019", "2023"):
        Path(year).mkdir()
    write_map("2019/map.tif", [[1, 2]], {1: "forest", 2: "crop"})
    write("2023/map.tif", np.uint8([[1, 2]]))
    listener = Listener()
    core.map_change("2019/map.tif", "2023/map.tif", "out.tif", report="out.html", run=listener.run)
    assert listener.heard("'2023/map.tif' has no class names, so it is matched with '2019/map.tif'")
    assert "From 2019/map.tif to 2023/map.tif" in text("out.html")
    layers = [
        core.Raster(write(f"{y}/map.tif", np.uint8([[0, 1]])), label="a") for y in (2019, 2023)
    ]
    Path("2019/map.tif.aux.xml").unlink(missing_ok=True)
    core.mosaic_maps(layers, "out.tif", run=listener.run)
    assert [each[:18] for each in listener.heard("value 0")] == [
        "'a (2019/map.tif)'",
        "'a (2023/map.tif)'",
    ]
