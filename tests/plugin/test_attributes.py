"""A user's attributes reach our layers whole, and tables and KML files are read whole."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from osgeo import ogr, osr
from qgis.core import QgsProcessingFeedback, QgsProject, QgsVectorLayer
from support import FEATURES, UTM, Listener, box, farm, names_in, rows_of, system, write

from fieldwise import core

pytestmark = pytest.mark.slow

BOXES = [box(top, 16 * n + 2, top + 6, 16 * n + 12) for n in range(3) for top in (2, 12, 22)]
NAMES = [name for name in ("water", "forêt", "a & b") for _ in range(3)]
ODD = {
    "crops": (ogr.OFTString, ogr.OFSTJSON, '{"rye":true,"oats":null,"é":[1,2]}'),
    "scalar": (ogr.OFTString, ogr.OFSTJSON, "5"),
    "photo": (ogr.OFTBinary, ogr.OFSTNone, "89504E4700FF"),
    "surveyed": (ogr.OFTDateTime, ogr.OFSTNone, "2023/06/01 10:20:30.123+00"),
    "sown": (ogr.OFTDate, ogr.OFSTNone, "2023/04/05"),
    "a_long_remark": (ogr.OFTString, ogr.OFSTNone, "é" * 200),
    "count": (ogr.OFTInteger64, ogr.OFSTNone, 2**60 + 1),
}


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.warnings = []

    def pushWarning(self, message):
        self.warnings.append(message)


@pytest.fixture(autouse=True)
def rasters(in_own_folder):
    write("image.tif", farm()[0])
    write("map.tif", farm()[1])


def write_odd_layer(key="fid"):
    dataset = ogr.GetDriverByName("GPKG").CreateDataSource("in.gpkg")
    layer = dataset.CreateLayer("in", system(UTM), ogr.wkbPolygon, [f"FID={key}"])
    layer.CreateField(ogr.FieldDefn("cover"))
    for name, (kind, subtype, _) in ODD.items():
        definition = ogr.FieldDefn(name, kind)
        definition.SetSubType(subtype)
        layer.CreateField(definition)
    for number, (wkt, cover) in enumerate(zip(BOXES, NAMES)):
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetFID(10 * number + 5)
        feature.SetGeometry(ogr.CreateGeometryFromWkt(wkt))
        feature["cover"] = cover
        for name, (kind, _, value) in ODD.items():
            setter = (
                feature.SetFieldBinaryFromHexString if kind == ogr.OFTBinary else feature.SetField
            )
            setter(feature.GetFieldIndex(name), value)
        layer.CreateFeature(feature)


def in_degrees(wkt):
    geometry = ogr.CreateGeometryFromWkt(wkt)
    geometry.Transform(osr.CoordinateTransformation(system(UTM), system("EPSG:4326")))
    return geometry


def write_geojson(properties):
    shapes = (json.loads(in_degrees(wkt).ExportToJson()) for wkt in BOXES)
    features = [
        {"type": "Feature", "geometry": shape, "properties": {"cover": name, **properties(n)}}
        for n, (shape, name) in enumerate(zip(shapes, NAMES))
    ]
    Path("in.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))


@pytest.fixture(params=["classifyparcels", "splittraining", "suggestareas", "script"])
def copied(request, run):
    """Gives the rows that an algorithm makes of a layer, and its warnings."""

    def copy(layer, output):
        log = Log()
        paths = [output]
        if request.param == "classifyparcels":
            run(request.param, log, INPUT="map.tif", PARCELS=layer, OUTPUT=output)
        elif request.param == "splittraining":
            paths.append(f"test_{output}")
            run(
                request.param,
                log,
                TRAINING=layer,
                FIELD="cover",
                TRAIN_OUTPUT=output,
                TEST_OUTPUT=paths[1],
            )
        elif request.param == "suggestareas":
            run("classstatistics", INPUT="image.tif", TRAINING=layer, FIELD="cover", MODEL="m.json")
            inputs = {"INPUT": "image.tif", "MODEL": "m.json", "TRAINING": layer, "FIELD": "cover"}
            run(request.param, log, **inputs, COUNT=1, SIZE=10, OUTPUT="new.gpkg", COMBINED=output)
        else:
            log = Listener()
            core.classify_parcels("map.tif", core.Areas.read(layer), output, run=log.run)
        rows = [row for path in paths for row in rows_of(path) if row["cover"]]
        assert len(rows) == len(BOXES)
        return rows, " ".join(each for each in log.warnings if "numba" not in each)

    return copy


def test_a_geopackage_gets_every_value_and_type(copied):
    write_odd_layer()
    rows, warnings = copied("in.gpkg", "out.gpkg")
    assert {name: rows[0][name] for name in ODD} == {name: each[2] for name, each in ODD.items()}
    written = ogr.Open("out.gpkg")
    kinds = {
        each.GetName(): (each.GetType(), each.GetSubType()) for each in written.GetLayer(0).schema
    }
    assert {name: kinds[name] for name in ODD} == {name: each[:2] for name, each in ODD.items()}
    assert warnings == ""


def test_what_a_shapefile_cuts_is_named_and_the_rest_is_kept(copied):
    write_odd_layer()
    (row, *_), warnings = copied("in.gpkg", "out.shp")
    assert row["surveyed"] == "2023-06-01T10:20:30.123+00" and row["sown"] == ODD["sown"][2]
    assert (row["crops"], row["photo"].upper()) == (ODD["crops"][2], ODD["photo"][2])
    for words in (
        "a_long_remark is named",
        "a_long_remark are cut",
        "count are cut",
        "photo is hex",
    ):
        assert words in warnings
    assert not any(name in warnings for name in ("crops", "surveyed", "sown", "cover"))


def test_repeated_fids_lists_and_names_that_differ_in_case(copied):
    write_geojson(lambda n: {"fid": n % 2, "Note": "a", "note": "b", "years": [2019, 2020]})
    rows, warnings = copied("in.geojson", "out.gpkg")
    assert sorted(row["fid"] for row in rows) == [0] * 5 + [1] * 4
    assert (rows[0]["Note"], rows[0]["note_"], json.loads(rows[0]["years"])) == (
        "a",
        "b",
        [2019, 2020],
    )
    assert "note is named note_" in warnings
    rows, warnings = copied("in.geojson", "copy.geojson")
    assert (rows[0]["Note"], rows[0]["note"], rows[0]["years"], warnings) == (
        "a",
        "b",
        [2019, 2020],
        "",
    )


def test_repeated_fids_go_to_a_named_table_too(run):
    write_geojson(lambda n: {"fid": n % 2})
    table = f"ogr:dbname='{Path('out.gpkg').absolute()}' table=\"areas\" (geom)"
    outputs = {"TRAIN_OUTPUT": table, "TEST_OUTPUT": "memory:"}
    test = run("splittraining", TRAINING="in.geojson", FIELD="cover", **outputs)["TEST_OUTPUT"]
    assert {row["cover"] for row in rows_of("out.gpkg")} == {*NAMES}
    fids = [row["fid_"] for row in rows_of("out.gpkg")] + [row["fid"] for row in test.getFeatures()]
    assert sorted(fids) == [0] * 5 + [1] * 4


@pytest.mark.parametrize("key", ["fid", "FID", "OBJECTID"])
@pytest.mark.parametrize("output", ["out.gpkg", "out.geojson"])
def test_a_geopackages_key_keeps_its_name_and_values(run, key, output):
    write_odd_layer(key)
    run("classifyparcels", INPUT="map.tif", PARCELS="in.gpkg", OUTPUT=output)
    core.classify_parcels("map.tif", core.Areas.read("in.gpkg"), f"core_{output}")
    for path in (output, f"core_{output}"):
        layer = QgsVectorLayer(path)
        assert key in layer.fields().names()
        assert [each[key] for each in layer.getFeatures()] == list(range(5, 90, 10))


def test_unsaved_edits_come_before_the_file(run):
    write_odd_layer()
    layer = QgsVectorLayer(str(Path("in.gpkg").absolute()))
    layer.startEditing()
    layer.changeAttributeValue(5, layer.fields().indexOf("crops"), {"new": [None]})
    run("classifyparcels", INPUT="map.tif", PARCELS=layer, OUTPUT="out.gpkg")
    layer.rollBack()
    assert [row["crops"] for row in rows_of("out.gpkg")[:2]] == ['{"new": [null]}', ODD["crops"][2]]


def assert_trains_all(run, path, **field):
    """The same classes come of the path in Processing and in a script, with no warning."""
    log = Log()
    run("classstatistics", log, INPUT="image.tif", TRAINING=path, MODEL="m.json", **field)
    core.class_statistics("image.tif", core.Areas.read(path, *field.values()), "core.json")
    for model in ("m.json", "core.json"):
        core.classify("image.tif", model, "out.tif")
        assert np.mean(np.array(names_in("out.tif")) == np.array(NAMES[::3])[farm()[1] - 1]) > 0.8
    assert [each for each in log.warnings if "numba" not in each] == []


@pytest.mark.parametrize(
    ("heading", "written"),
    [
        (".geo", lambda wkt: in_degrees(wkt).ExportToJson()[:-1] + ',"geodesic":false}'),
        ("geometry", lambda wkt: in_degrees(wkt).ExportToWkt()),
        ("geom", lambda wkt: f"SRID=32633;{wkt}"),
    ],
)
def test_a_table_with_its_shapes_as_text(run, heading, written):
    with Path("table.csv").open("w", newline="", encoding="utf-8") as file:
        rows = ([n, name, written(wkt)] for n, (name, wkt) in enumerate(zip(NAMES, BOXES)))
        csv.writer(file).writerows([["system:index", "class", heading], *rows])
    assert_trains_all(run, "table.csv")


def write_kml():
    marks = [in_degrees(wkt).ExportToKML() for wkt in BOXES]
    marks[0] = in_degrees(FEATURES[0][0]).Centroid().ExportToKML()
    names = [name.replace("&", "&amp;") for name in NAMES]
    placemarks = [f"<Placemark><name>{n}</name>{m}</Placemark>" for n, m in zip(names, marks)]
    folders = (
        f"<Folder><name>{names[n]}</name>{''.join(placemarks[n : n + 3])}</Folder>"
        for n in (0, 3, 6)
    )
    document = (
        f"<kml><Document><Folder><name>all</name>{''.join(folders)}</Folder></Document></kml>"
    )
    Path("r&d.kml").write_text(document, encoding="utf-8")
    return "r&d.kml"


@pytest.mark.parametrize("field", [{}, {"FIELD": "Name"}])
def test_a_kml_with_a_folder_for_each_class(run, field):
    assert_trains_all(run, write_kml(), **field)


def test_folders_of_one_name_are_one_class_and_loose_placemarks_have_none():
    mark = f"<Placemark>{in_degrees(BOXES[0]).ExportToKML()}</Placemark>"
    site = f"<Folder><name>site</name><Folder><name>wood</name>{mark}</Folder></Folder>"
    Path("t.kml").write_text(f"<kml><Document><name>t.kml</name>{mark}{2 * site}</Document></kml>")
    assert sorted(map(str, core.Areas.read("t.kml").classes())) == ["None", "wood", "wood"]


def test_a_kml_is_split_whole_but_one_loaded_folder_stays_one(run):
    run("splittraining", TRAINING=write_kml(), TRAIN_OUTPUT="a.gpkg", TEST_OUTPUT="b.gpkg")
    assert sorted(row["class"] for row in rows_of("a.gpkg") + rows_of("b.gpkg")) == sorted(NAMES)
    layer = QgsVectorLayer(f"{Path('r&d.kml').absolute()}|layername=forêt")
    QgsProject.instance().addMapLayer(layer)
    run("classifyparcels", INPUT="map.tif", PARCELS=layer, OUTPUT="out.gpkg")
    QgsProject.instance().removeMapLayer(layer)
    assert len(rows_of("out.gpkg")) == 3
