"""What a dialog asks for, and how its outputs are named and placed."""

from pathlib import Path

import pytest
from jobs import prepare
from qgis.core import (
    QgsLayoutItemLegend,
    QgsPrintLayout,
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


def test_a_legend_in_a_layout_has_only_the_classes_of_the_map(image):
    load(
        "mergeclasses",
        INPUT=str(Path("map.tif").resolve()),
        GROUPS="a = 1, 2; b = 3",
        OUTPUT=TEMPORARY,
    )
    project = QgsProject.instance()
    (node,) = (each for each in project.layerTreeRoot().findLayers() if "merged" in each.name())
    layout = QgsPrintLayout(project)
    legend = QgsLayoutItemLegend(layout)
    assert [each.data(0) for each in legend.model().layerLegendNodes(node)] == ["a", "b"]


def test_a_table_is_loaded_with_numbers_as_numbers(image):
    load("classareas", INPUT=str(Path("map.tif").resolve()), TABLE=str(Path("sizes.csv").resolve()))
    (table,) = QgsProject.instance().mapLayersByName("sizes")
    assert sum(each["percent"] for each in table.getFeatures()) == pytest.approx(100, abs=1e-3)


def test_polygons_and_parcels_load_in_the_maps_colours_and_a_sample_can_be_kml(image, run):
    class_map = str(Path("map.tif").resolve())
    load("mappolygons", INPUT=class_map, OUTPUT=TEMPORARY)
    load("classifyparcels", INPUT=class_map, PARCELS="areas", OUTPUT=TEMPORARY)
    raster = QgsRasterLayer(class_map)
    colours = [each.color.name() for each in raster.renderer().classes()][1:4]
    for name in ("map polygons", "map classified parcels"):
        (layer,) = QgsProject.instance().mapLayersByName(name)
        assert [each.symbol().color().name() for each in layer.renderer().categories()] == colours
    run("samplepoints", INPUT=class_map, COUNT=12, OUTPUT="points.kml")
    assert QgsVectorLayer("points.kml").featureCount() == 12
