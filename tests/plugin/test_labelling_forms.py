"""The layers that a user labels, as QGIS shows them."""

from pathlib import Path

import pytest
from jobs import prepare
from qgis.core import (
    NULL,
    QgsExpression,
    QgsFeature,
    QgsGeometry,
    QgsProcessingException,
    QgsProject,
    QgsVectorLayer,
)
from qgis.gui import QgsAttributeForm, QgsGui
from qgis.PyQt.QtCore import QDate, Qt
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QComboBox, QLabel
from support import FEATURES, UTM, rows_of

pytestmark = pytest.mark.slow

NAMES = 'a "b" & <c>', "it's", "水田"
SUGGEST = {"INPUT": "image.tif", "MODEL": "model.json", "COUNT": 3, "SIZE": 12}


@pytest.fixture(autouse=True)
def desktop(plugin):
    if not QgsGui.editorWidgetRegistry().factories():
        QgsGui.editorWidgetRegistry().initEditors()
    plugin.unload()
    plugin.initGui()
    yield
    QgsProject.instance().clear()


@pytest.fixture
def mine(run):
    """A user's layer, and the model and map made with it."""
    prepare()
    fields = "field=code:integer&field=cover:string&field=seen:date"
    layer = QgsVectorLayer(f"Polygon?crs={UTM}&{fields}", "mine", "memory")
    for (wkt, code), name in zip(FEATURES, NAMES):
        feature = QgsFeature(layer.fields())
        feature.setGeometry(QgsGeometry.fromWkt(wkt))
        feature.setAttributes([10 * code, name, QDate(2024, 5, code)])
        layer.dataProvider().addFeature(feature)
    training = {"TRAINING": layer, "FIELD": "code", "NAME_FIELD": "cover"}
    run("classstatistics", INPUT="image.tif", **training, MODEL="model.json")
    run("classify", INPUT="image.tif", MODEL="model.json", OUTPUT="map.tif")
    return layer


def loaded(name, **parameters):
    """The layers that Processing adds to the project."""
    import processing

    files = {k: str(Path.cwd() / v) for k, v in parameters.items() if "." in str(v)}
    processing.runAndLoadResults(f"fieldwise:{name}", parameters | files)
    return list(QgsProject.instance().mapLayers().values())


def form_of(layer, field):
    """The first feature's form, with the focus in its drop-down."""
    layer.startEditing()
    form = QgsAttributeForm(layer, next(layer.getFeatures()))
    form.show()
    box = form.findChild(QComboBox, field)
    QApplication.setActiveWindow(form)
    box.setFocus()
    QApplication.processEvents()
    return form, box


def items(box):
    return [box.itemText(index) for index in range(box.count())]


@pytest.mark.parametrize("output", ["TEMPORARY_OUTPUT", "new.shp", "new.geojson"])
def test_suggestions_load_with_a_drop_down_that_takes_a_new_name(mine, output):
    (layer,) = loaded("suggestareas", **SUGGEST, OUTPUT=output)
    assert [item.label() for item in layer.renderer().legendSymbolItems()] == [
        "To label",
        "Labelled",
    ]
    assert layer.labelsEnabled()
    form, box = form_of(layer, "class")
    assert items(box) == ["", *NAMES]
    for typed in ("it's", "it's a bog", ""):
        box.lineEdit().selectAll()
        QTest.keyClick(box, Qt.Key.Key_Delete)
        QTest.keyClicks(box, typed)
        assert items(box) == list(dict.fromkeys(["", *NAMES, typed]))
        assert form.save()
        assert next(layer.getFeatures())["class"] == (typed or NULL)
    layer.rollBack()


def test_without_the_plugin_the_file_keeps_its_drop_down(run, mine, plugin):
    run("suggestareas", **SUGGEST, OUTPUT="new.gpkg")
    plugin.unload()
    layer = QgsVectorLayer("new.gpkg")
    form, box = form_of(layer, "class")
    plugin.initGui()
    assert not box.isEditable()
    box.setCurrentIndex(1)
    assert form.save()
    assert layer.commitChanges()
    assert rows_of("new.gpkg")[0]["class"] == NAMES[0]


def test_the_combined_layer_takes_codes_under_the_users_field(run, mine):
    training = {"TRAINING": mine, "FIELD": "code", "NAME_FIELD": "cover"}
    outputs = {"OUTPUT": "TEMPORARY_OUTPUT", "COMBINED": "round 1.gpkg"}
    (layer,) = loaded("suggestareas", **SUGGEST, **training, **outputs)
    assert layer.name() == "round 1"
    assert [row["seen"] for row in rows_of("round 1.gpkg")[2:4]] == [None, "2024/05/01"]
    form, box = form_of(layer, "code")
    assert items(box) == ["", *(f"{10 * n} {name}" for n, name in enumerate(NAMES, 1))]
    for typed, stored in (("40", "40"), ("bog", NULL), ("20 it's", "20")):
        box.lineEdit().selectAll()
        QTest.keyClicks(box, typed)
        assert form.save()
        assert next(layer.getFeatures())["code"] == stored
    run(
        "suggestareas",
        **SUGGEST,
        TRAINING=layer,
        FIELD="code",
        OUTPUT="new.gpkg",
        COMBINED="2.gpkg",
    )
    assert [row["code"] for row in rows_of("2.gpkg")[3:]] == [20, None, None, 10, 20, 30]
    layer.rollBack()


def test_nothing_in_a_samples_form_table_or_title_shows_the_stratum(mine):
    (layer,) = loaded("samplepoints", INPUT="map.tif", COUNT=30, OUTPUT="sample.gpkg")
    form, box = form_of(layer, "class")
    assert items(box) == ["", *NAMES]
    assert {each.text() for each in form.findChildren(QLabel)} & {*layer.fields().names()} == {
        "fid", "point", "class"
    }  # fmt: skip
    columns = layer.attributeTableConfig().columns()
    assert {each.name for each in columns if not each.hidden} - {"fid"} == {"point", "class"}
    context = layer.createExpressionContext()
    context.setFeature(next(layer.getFeatures()))
    assert QgsExpression(layer.displayExpression()).evaluate(context) == "01"
    layer.rollBack()


def test_a_script_can_ask_for_memory(run, mine):
    assert (
        len(rows_of(run("samplepoints", INPUT="map.tif", COUNT=9, OUTPUT="memory:")["OUTPUT"])) == 9
    )


def test_a_table_in_a_database_is_refused(run, mine):
    with pytest.raises(QgsProcessingException, match="must be a file of its own"):
        run("samplepoints", INPUT="map.tif", OUTPUT="ogr:dbname='areas.gpkg' table=\"new\" (geom)")


def test_review_gives_the_ids_that_qgis_shows(run, mine):
    wrong = QgsFeature(mine.fields())
    wrong.setGeometry(
        QgsGeometry.fromWkt(
            "POLYGON((500020 3999620,500070 3999620,500070 3999660,500020 3999620))"
        )
    )
    wrong.setAttributes([30, NAMES[2], None])
    _, (*_, added) = mine.dataProvider().addFeatures([wrong] * 3)
    mine.dataProvider().deleteFeatures([added.id() - 2, added.id() - 1])
    run(
        "autoclassify",
        INPUT="image.tif",
        TRAINING=mine,
        FIELD="cover",
        OUTPUT="map.tif",
        REVIEW="out.gpkg",
    )
    assert {row["feature_id"]: row["likelier"] for row in rows_of("out.gpkg")}[6] == NAMES[0]
