"""What a dialog asks for, and how its outputs are named and placed."""

from pathlib import Path

import pytest
from jobs import prepare
from qgis.core import (
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from support import FEATURES, text
from test_layers import in_memory

TEMPORARY = "TEMPORARY_OUTPUT"


@pytest.fixture
def image():
    """The farm, under its training and above another layer."""
    prepare()
    project = QgsProject.instance()
    layers = [
        QgsVectorLayer(str(Path("areas.gpkg").resolve()), "areas"),
        QgsRasterLayer(str(Path("image.tif").resolve()), "June"),
        QgsRasterLayer(str(Path("labels.tif").resolve()), "below"),
    ]
    for each in layers:
        project.layerTreeRoot().addLayer(project.addMapLayer(each, False))
    yield layers[1]
    project.clear()


def load(name, **parameters):
    import processing

    return processing.runAndLoadResults(f"fieldwise:{name}", parameters)


def names():
    return [each.name() for each in QgsProject.instance().layerTreeRoot().layerOrder()]


def test_outputs_are_named_after_their_image_and_go_above_it(image, run):
    model = str(Path("gaussian.json").resolve())
    for _ in range(2):
        load("classify", INPUT=image, MODEL=model, OUTPUT=TEMPORARY)
    assert names()[-4:] == ["June class map 2", "June class map", "June", "below"]
    (mapped,) = QgsProject.instance().mapLayersByName("June class map")
    load("samplepoints", INPUT=mapped, COUNT=20, OUTPUT=TEMPORARY)
    assert "June reference points" in names()[:2]
    feedback = QgsProcessingFeedback()
    run("accuracy", feedback, INPUT=mapped, REFERENCE="areas.gpkg", REPORT="report.html")
    assert "June class map" in text("report.html")
    assert "OUTPUT.tif" not in text("report.html") + feedback.textLog()


def test_a_combined_layer_with_a_path_is_loaded_too(image):
    given = {"MODEL": "gaussian.json", "TRAINING": "areas.gpkg", "COMBINED": "round.gpkg"}
    paths = {name: str(Path(value).resolve()) for name, value in given.items()}
    load("suggestareas", INPUT=image, COUNT=2, SIZE=20, OUTPUT=TEMPORARY, **paths)
    assert "round" in names()


@pytest.mark.parametrize(
    ("fields", "is_plain"),
    [
        ("field=cover:integer&field=area:double", True),
        ("field=Class:integer&field=owner:string", True),
        ("field=cover:integer&field=owner:string", False),
    ],
)
def test_the_class_field_is_asked_for_only_where_it_is_not_plain(image, run, fields, is_plain):
    layer = QgsVectorLayer(f"Polygon?crs=EPSG:32633&{fields}", "drawn", "memory")
    for feature in in_memory(FEATURES).getFeatures():
        feature.setAttributes([int(feature[0]), None])
        layer.dataProvider().addFeature(feature)
    if is_plain:
        run("classstatistics", INPUT=image, TRAINING=layer, MODEL="model.json")
        assert Path("model.json").is_file()
    else:
        with pytest.raises(QgsProcessingException, match="Choose the FIELD of 'drawn'"):
            run("classstatistics", INPUT=image, TRAINING=layer, MODEL="model.json")
