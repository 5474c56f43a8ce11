"""What QGIS knows of a layer and its file does not."""

import json
from pathlib import Path

import numpy as np
import pytest
from jobs import JOBS, ON_IMAGES, prepare
from osgeo import gdal, ogr
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsRasterLayer,
    QgsRasterRange,
    QgsVectorLayer,
    QgsVectorLayerJoinInfo,
)
from support import FEATURES, UTM, farm, read, text, write, write_areas


def layer_of(path, options=""):
    return QgsRasterLayer(f"{Path(path).resolve()}{options}", "image")


def copied(run, layer, **more):
    run("stack", LAYERS=[layer], OUTPUT="out.tif", **more)
    return read("out.tif")


@pytest.mark.parametrize("in_file", ["", "EPSG:32632"])
def test_an_assigned_crs_places_the_areas_and_reaches_the_outputs(run, in_file):
    prepare()
    layer = layer_of(write("placed.tif", farm()[0], crs=in_file))
    layer.setCrs(QgsCoordinateReferenceSystem(UTM))
    given = {"TRAINING": write_areas("degrees.gpkg", FEATURES, "EPSG:4326"), "FIELD": "class"}
    run("classstatistics", INPUT=layer, **given, MODEL="out.json")
    run("maximumlikelihood", INPUT=layer, MODEL="out.json", OUTPUT="out.tif")
    np.testing.assert_array_equal(read("out.tif"), read("expected-gaussian.tif"))
    assert layer_of("out.tif").crs().authid() == UTM


@pytest.mark.parametrize(
    "options", ["", "-a_scale 0.0001 -a_offset -0.1", "-ot Float32 -scale 0 10 0 7"]
)
def test_added_and_unticked_nodata_are_as_qgis_draws_them(run, options):
    counts = np.arange(1, 13, dtype=np.int16).reshape(3, 4)
    gdal.Translate("image.tif", write("counts.tif", counts, nodata=1), options=options)
    layer = layer_of("image.tif")
    provider = layer.dataProvider()

    def shown():
        block = provider.block(1, layer.extent(), 4, 3)
        return np.array([np.nan if block.isNoData(n) else block.value(n) for n in range(12)])

    values = shown()
    above = QgsRasterRange(
        (values[9] + values[10]) / 2, np.nan, QgsRasterRange.BoundsType.Exclusive
    )
    provider.setUserNoDataValue(1, [QgsRasterRange(values[4], values[4]), above])
    provider.setUseSourceNoDataValue(1, False)
    assert np.flatnonzero(np.isnan(shown())).tolist() == [4, 10, 11]
    np.testing.assert_allclose(copied(run, layer).ravel(), shown(), rtol=1e-6)


def test_nodata_that_is_added_to_a_reference_makes_its_zero_a_class(run):
    layer = layer_of(write("reference.tif", farm()[1] - 1))
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(2, 2)])
    write("map.tif", (farm()[1] < 3).astype(np.uint8))
    assert run("accuracy", INPUT="map.tif", REFERENCE_RASTER=layer)["OVERALL_ACCURACY"] == 50


def test_open_options_are_used(run):
    gdal.Open(write("image.tif", farm()[0])).BuildOverviews("NEAREST", [2])
    assert copied(run, layer_of("image.tif", "|option:OVERVIEW_LEVEL=0")).shape == (3, 21, 24)


def test_every_algorithm_on_imagery_can_be_told_to_keep_a_collar(run):
    for name in JOBS:
        algorithm = QgsApplication.processingRegistry().algorithmById(f"fieldwise:{name}")
        assert bool(algorithm.parameterDefinition("FIND_COLLAR")) == (name in ON_IMAGES), name
    image = farm()[0]
    image[:, :9] = 0
    write("image.tif", image)
    assert np.isnan(copied(run, "image.tif")[:, :9]).all()
    np.testing.assert_array_equal(copied(run, "image.tif", FIND_COLLAR=False), image)


def delimited(name, content, options):
    path = Path(name).resolve()
    path.write_bytes(content)
    return QgsVectorLayer(f"{path.as_uri()}?{options}", "table", "delimitedtext")


def test_no_table_behind_the_areas_is_overwritten(run):
    prepare()
    points = delimited("my é.csv", b"x,y,class\n500055,3999905,1\n", f"xField=x&yField=y&crs={UTM}")
    names = delimited("names.csv", b"class,name\n1,water\n", "geomType=none")
    join = QgsVectorLayerJoinInfo()
    join.setJoinLayer(names)
    join.setJoinFieldName("class")
    join.setTargetFieldName("class")
    assert points.addJoin(join)
    for table in ("my é.csv", "names.csv"):
        before = text(table)
        with pytest.raises(QgsProcessingException, match="is also an input"):
            run("accuracy", INPUT="map.tif", REFERENCE=points, FIELD="class", TABLE=table)
        assert text(table) == before


class Log(QgsProcessingFeedback):
    warnings = ()

    def pushWarning(self, message):
        self.warnings += (message,)


@pytest.mark.parametrize("provider", ["delimitedtext", "ogr"])
def test_class_names_in_a_legacy_code_page(run, provider):
    prepare()
    names = ["pré", "prè", "Grünland"]
    rows = "".join(f'"{wkt}",{name}\n' for (wkt, _), name in zip(FEATURES, names))
    layer = delimited(
        "areas.csv", f"WKT,class\n{rows}".encode("cp1252"), "encoding=UTF-8&wktField=WKT"
    )
    log, training = Log(), layer if provider == "delimitedtext" else "areas.csv"
    run("classstatistics", log, INPUT="image.tif", TRAINING=training, FIELD="class", MODEL="m.json")
    assert [each["name"] for each in json.loads(text("m.json"))["classes"]] == sorted(names)
    assert ["are not UTF-8" in each for each in log.warnings] == [True]


def test_arcgiss_code_page_holds_although_qgis_turns_gdals_decoding_off(run):
    write("map.tif", farm()[1])
    dataset = ogr.GetDriverByName("ESRI Shapefile").CreateDataSource("map.tif.vat.dbf")
    table = dataset.CreateLayer("table", None, ogr.wkbNone, ["ENCODING=CP1251"])
    table.CreateFields([ogr.FieldDefn("Value", ogr.OFTInteger), ogr.FieldDefn("Class_name")])
    row = ogr.Feature(table.GetLayerDefn())
    row["Value"], row["Class_name"] = 3, "----"
    table.CreateFeature(row)
    del table, dataset
    dbf = Path("map.tif.vat.dbf")
    dbf.write_bytes(dbf.read_bytes().replace(b"----", "поле".encode("cp1251")))
    reference = write_areas("reference.gpkg", [(FEATURES[2][0], "поле")])
    assert (
        run("accuracy", INPUT="map.tif", REFERENCE=reference, FIELD="class")["OVERALL_ACCURACY"]
        == 100
    )
