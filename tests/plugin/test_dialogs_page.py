"""The loop of dialogs, from a few areas through suggestions to an estimate with its interval."""

import re

import pytest
from checkout import ROOT
from qgis.core import QgsExpression, QgsProject, QgsVectorLayer, edit
from support import rows_of, text

PAGE = text(ROOT / "docs" / "dialogs.md")


@pytest.fixture
def survey(sample):
    yield QgsProject.instance().addMapLayer(QgsVectorLayer(str(sample / "survey.gpkg"), "survey"))
    QgsProject.instance().clear()


def filled_in(path):
    """The layer, with its classes from the page's expression."""
    layer, expression = QgsVectorLayer(path), QgsExpression(re.search("```\n(.+)\n", PAGE)[1])
    context = layer.createExpressionContext()
    with edit(layer):
        for feature in list(layer.getFeatures()):
            context.setFeature(feature)
            feature["class"] = expression.evaluate(context)
            layer.updateFeature(feature)
    return layer


@pytest.mark.once
def test_the_loop_improves_the_map_and_the_sample_measures_it(run, sample, survey):
    def mapped_with(training):
        outputs = {"OUTPUT": "map.tif", "MODEL": "model.json", "REVIEW": "review.gpkg"}
        run("autoclassify", INPUT="area.tif", TRAINING=training, FIELD="class", **outputs)
        return run("accuracy", INPUT="map.tif", REFERENCE=survey, FIELD="class")["OVERALL_ACCURACY"]

    run("maskimage", INPUT=sample / "indian_pines.tif", AREAS=survey, OUTPUT="area.tif")
    training = sample / "first_areas.gpkg"
    first = mapped_with(training)
    for name in ("round1.gpkg", "round2.gpkg"):
        given = {"INPUT": "area.tif", "MODEL": "model.json", "TRAINING": training, "FIELD": "class"}
        training = filled_in(
            run("suggestareas", **given, OUTPUT="new.gpkg", COMBINED=name)["COMBINED"]
        )
        truly_right = mapped_with(training)
    assert training.featureCount() == 16 + 2 * 20
    assert truly_right > first + 15

    drawn = run("samplepoints", INPUT="map.tif", OUTPUT="points.gpkg")
    reference = {"REFERENCE": filled_in(drawn["OUTPUT"]), "FIELD": "class"}
    found = run("accuracy", INPUT="map.tif", **reference, AREAS="areas.csv", REPORT="report.html")
    assert (
        abs(found["WEIGHTED_ACCURACY"] - truly_right) < 1.5 * found["WEIGHTED_ACCURACY_MARGIN"] < 6
    )
    assert "500 points, drawn at random" in text("report.html")
    true_pixels = dict.fromkeys(survey.uniqueValues(survey.fields().lookupField("class")), 0)
    for field in survey.getFeatures():
        true_pixels[field["class"]] += field.geometry().area() / 400
    unseen = float(re.search(r"up to about (\d+) pixels", text("report.html"))[1])
    for row in rows_of("areas.csv"):
        error = abs(float(row["estimated_pixels"]) - true_pixels[row["class"]])
        assert error < float(row["margin_pixels"]) + unseen < 300, row["class"]
