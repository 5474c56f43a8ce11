"""Outputs that are named after a file with other things in it, or share a stem with one."""

from pathlib import Path

import pytest
from jobs import fails_leaving_all_as_it_was, perform, prepare
from osgeo import gdal, ogr
from support import FEATURES, Listener, farm, labelled, rows_of, text, write, write_areas

from fieldwise import core

pytestmark = pytest.mark.slow

# By algorithm id, the keyword of a layer that it writes for labelling.
TO_LABEL = {
    "samplepoints": "output",
    "suggestareas": "output",
    "extractfields": "polygons",
    "nestedfields": "polygons",
}


@pytest.mark.parametrize("name", TO_LABEL)
@pytest.mark.parametrize("with_layer", [False, True])
def test_a_geopackage_with_a_raster_is_not_replaced(name, with_layer):
    prepare()
    gdal.Translate("project.gpkg", write("ortho.tif", farm()[1]), options="-co RASTER_TABLE=ortho")
    if with_layer:
        gdal.VectorTranslate("project.gpkg", "areas.gpkg", accessMode="update")
    lost = "the raster ortho, areas" if with_layer else "the raster ortho"
    fails_leaving_all_as_it_was(name, f"holds: {lost}\\.", **{TO_LABEL[name]: "project.gpkg"})


def test_nor_is_one_with_several_layers_or_a_table_whatever_the_output():
    prepare()
    gdal.VectorTranslate("areas.gpkg", "sample.geojson", accessMode="update")
    fails_leaving_all_as_it_was("accuracy", "all its layers: areas, sample", table="areas.gpkg")
    ogr.GetDriverByName("GPKG").CreateDataSource("a.gpkg").CreateLayer("notes", None, ogr.wkbNone)
    fails_leaving_all_as_it_was("samplepoints", "all that it holds: notes", output="a.gpkg")


@pytest.mark.parametrize("name", TO_LABEL)
@pytest.mark.parametrize("ending", ["gpkg", "shp", "geojson"])
def test_a_layer_to_label_is_replaced_only_until_it_has_a_label(name, ending):
    prepare()
    output = {TO_LABEL[name]: f"work.{ending}"}
    perform(name, **output)
    perform(name, **output)
    labelled(f"work.{ending}", [None, "water"])
    fails_leaving_all_as_it_was(name, "would replace the labels of 1 ", **output)


def test_labels_count_in_an_attribute_of_the_users_own_and_in_a_copy_as_csv():
    prepare()
    perform("samplepoints", output="sample.gpkg")
    ogr.Open("sample.gpkg", 1).ExecuteSQL("ALTER TABLE sample ADD COLUMN truth TEXT")
    labelled("sample.gpkg", ["a", "b", "c"], "truth")
    gdal.VectorTranslate("sample.csv", "sample.gpkg")
    fails_leaving_all_as_it_was("samplepoints", "3 reference points", output="sample.gpkg")
    fails_leaving_all_as_it_was("classareas", "3 reference points", table="sample.csv")


def test_only_the_new_labels_of_a_combined_layer_keep_it_from_being_replaced():
    prepare()
    options = {"training": core.Areas.read("areas.gpkg", "class"), "combined": "both.gpkg"}
    perform("suggestareas", **options)
    perform("suggestareas", **options)
    labelled("both.gpkg", [2, 3])
    fails_leaving_all_as_it_was("suggestareas", "the labels of 2 suggestions", **options)


def write_map(path, run):
    core.classify("image.tif", "gaussian.json", path, run=run)


def write_sample(path, run):
    core.sample_points("map.tif", path, count=30, run=run)


WRITERS = {"tif": write_map, "img": write_map, "gpkg": write_sample, "shp": write_sample}


@pytest.mark.parametrize("first", WRITERS)
@pytest.mark.parametrize("second", WRITERS)
def test_each_of_two_namesakes_keeps_its_own_style_however_often_it_is_written(first, second):
    prepare()
    listener = Listener()
    WRITERS[first](f"site.{first}", listener.run)
    style = text("site.qml")
    for ending in (second, first, second):
        WRITERS[ending](f"site.{ending}", listener.run)
    assert text("site.qml") == style
    others = [] if first == second else [f"site.{second}.qml"]
    assert [path.name for path in Path().glob("site.*.qml")] == others
    assert len(listener.warnings) == 2 * len(others)
    for other in others:
        assert ("paletteEntry" in text(other)) == (WRITERS[second] is write_map)
        assert len(listener.heard(f"is in '{other}'")) == 2


def test_two_outputs_of_one_run_with_one_stem():
    prepare()
    listener = Listener()
    perform("suggestareas", output="site.gpkg", combined="site.shp", run=listener.run)
    assert "For the .gpkg file" in text("site.qml")
    assert "For the .shp file" in text("site.shp.qml")
    perform("classify", output="a.tif", confidence="a.img", run=listener.run)
    assert "paletteEntry" in text("a.qml")
    assert listener.heard("QGIS will open 'a.img' with 'a.qml'")


def test_a_map_does_not_give_its_style_to_an_image_and_does_not_read_a_namesakes():
    prepare()
    gdal.Translate("site.img", "image.tif")
    write_map("site.tif", Listener().run)
    assert not Path("site.qml").exists()
    core.fill_shrink("named.tif", "other.img", sequence="fill")
    write("other.tif", 7 * (farm()[1] > 0).astype("uint8"))
    assert [entry.name for entry in core.class_areas("other.tif").legend] == [""]


def test_a_model_or_table_of_the_same_stem_is_no_rival():
    prepare()
    listener = Listener()
    for name in ("site.json", "site.csv"):
        Path(name).write_text("a model or a table")
    write_sample("site.gpkg", listener.run)
    assert (Path("site.qml").exists(), listener.warnings) == (True, [])
    assert len(rows_of("site.gpkg")) == 30


def test_a_namesakes_projection_and_metadata_stay():
    prepare()
    gdal.Translate("site.asc", "labels.tif")
    fails_leaving_all_as_it_was("samplepoints", "belongs to 'site.asc'", output="site.shp")
    write_areas("other.gpkg", FEATURES)
    Path("other.qmd").write_text("the layer's metadata")
    for _ in range(2):
        perform("convolve", output="other.tif")
    assert Path("other.qmd").exists()
