"""The files of the dock's work, without QGIS. plugin/dock tests what is done with them."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from osgeo import ogr
from support import UTM, box, open_files, rows_of, system, write

from fieldwise.core.storage.work.contents import Change, Contents, Row
from fieldwise.core.storage.work.files import OutputFile, pixel_digest, unused_path
from fieldwise.core.storage.work.store import ImageInfo, Record, Store

pytestmark = pytest.mark.windows
NAMES = ['a "b" &amp; <c>', "水田"]


def record_of(*boxes):
    contents = Contents().including(NAMES[0]).including(NAMES[1], 511)
    shapes = (ogr.ForceToMultiPolygon(ogr.CreateGeometryFromWkt(box(*each))) for each in boxes)
    rows = {n: Row(bytes(s.ExportToIsoWkb(ogr.wkbNDR)), 511) for n, s in enumerate(shapes, 1)}
    edits = {"training": rows, "corrections": rows}
    image = ImageInfo("id", "my: image", "image.tif", system(UTM).ExportToWkt(), [0, 0, 1, 1])
    return Record(image, contents.after(Change("", contents.classes, edits)), {})


def test_what_is_saved_is_read_again_from_a_copy_and_no_file_stays_open():
    first = record_of((0, 0, 2, 2))
    Path("map.tif").write_bytes(b"map")
    second = record_of((0, 0, 3, 3), (5, 5, 6, 6))
    second = second._replace(outputs={"map": OutputFile.of(Path("map.tif").resolve())})
    store = Store()
    store.save(first, first, [Path.cwd()])
    store.save(second, first, [])
    assert not store.is_stale and not open_files()
    assert [row["class"] for row in rows_of("my_image_corrections.gpkg")] == [NAMES[1]] * 2

    copy = shutil.copytree(Path.cwd(), Path.cwd().with_name(f"{Path.cwd().name}-copy"))
    found = Store().open(copy / "my_image_training.gpkg")
    assert found[:2] == second[:2]
    assert found.outputs["map"].path.parent == copy and found.outputs["map"].is_replaceable()


def test_an_image_is_known_by_its_pixels_unless_they_are_blank():
    values = np.random.default_rng(0).integers(0, 200, (2, 40, 50)).astype(np.uint8)
    first = pixel_digest(write("first.tif", values))
    assert first == pixel_digest(write("same.tif", values, options=["COMPRESS=LZW"], crs=None))
    assert first != pixel_digest(write("other.tif", values[::-1])) != ""
    assert pixel_digest(write("blank.tif", 0 * values)) == pixel_digest("absent.tif") == ""
    assert not open_files()


def test_a_new_name_is_no_files_in_any_case_or_with_any_ending():
    Path("Scene_MAP.qml").touch()
    Path("scene_map_2.tif.aux.xml").touch()
    assert unused_path(Path(), "scene", "map", ".tif").name == "scene_map_3.tif"
