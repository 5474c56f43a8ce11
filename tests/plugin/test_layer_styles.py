"""Class names and colours that the user has set in QGIS."""

import json
from pathlib import Path

import numpy as np
import pytest
from jobs import JOBS, prepare
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsColorRampShader,
    QgsExpression,
    QgsFillSymbol,
    QgsPalettedRasterRenderer,
    QgsProject,
    QgsRasterLayer,
    QgsRasterShader,
    QgsRendererCategory,
    QgsRuleBasedRenderer,
    QgsSingleBandPseudoColorRenderer,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor
from support import FEATURES, areas, box, farm, labelled, read, text, write, write_areas, write_map

from fieldwise import core

STYLE = [(1, "Reed & <sedge>", "#112233"), (2, "forêt", "#445566"), (3, "sand", "#778899")]


@pytest.fixture(autouse=True)
def project():
    prepare()
    yield QgsProject.instance()
    QgsProject.instance().clear()


def paletted(path, style=STYLE):
    layer = QgsRasterLayer(str(Path(path).resolve()))
    classes = [QgsPalettedRasterRenderer.Class(v, QColor(c), name) for v, name, c in style]
    layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), 1, classes))
    return layer


def ramped(path, style=STYLE):
    layer = QgsRasterLayer(str(Path(path).resolve()))
    ramp = QgsColorRampShader()
    ramp.setColorRampItemList(
        [QgsColorRampShader.ColorRampItem(v, QColor(c), n) for v, n, c in style]
    )
    shader = QgsRasterShader()
    shader.setRasterShaderFunction(ramp)
    layer.setRenderer(QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader))
    return layer


def categorized(path, style=STYLE, filled=True):
    layer = QgsVectorLayer(str(Path(path).resolve()))
    categories = []
    for value, name, colour in style:
        look = {"color": colour} if filled else {"style": "no", "outline_color": colour}
        categories.append(QgsRendererCategory(value, QgsFillSymbol.createSimple(look), name))
    layer.setRenderer(QgsCategorizedSymbolRenderer("class", categories))
    return layer


def legend_of(path):
    return [(each.code, each.name, each.colour) for each in core.class_areas(path).legend]


def classes_trained(run, **training):
    run("classstatistics", INPUT="image.tif", FIELD="class", MODEL="out.json", **training)
    return [tuple(each.values()) for each in json.loads(text("out.json"))["classes"]]


@pytest.mark.slow
@pytest.mark.parametrize("styled", [paletted, ramped])
@pytest.mark.parametrize("path", ["map.tif", "plain.tif"])
@pytest.mark.parametrize("saved", [False, True])
def test_a_maps_style_reaches_outputs_and_reports(run, styled, path, saved):
    write("plain.tif", farm()[1])
    layer = styled(path)
    if saved:
        layer.saveNamedStyle(layer.styleURI())
    given = path if saved else layer
    run("fillshrink", INPUT=given, OUTPUT="clean.tif")
    run("maskimage", INPUT=given, AREAS="areas.gpkg", OUTPUT="masked.tif")
    assert legend_of("clean.tif") == legend_of("masked.tif") == STYLE
    run("classareas", INPUT=given, REPORT="out.html")
    assert '#112233"></i>Reed &amp; &lt;sedge&gt;' in text("out.html")


def test_a_ramp_over_heights_names_no_classes(run):
    layer = ramped(
        write("dem.tif", farm()[0][0]), [(0, "low", "#000000"), (200, "high", "#ff0000")]
    )
    run("maskimage", INPUT=layer, AREAS="areas.gpkg", OUTPUT="masked.tif")
    assert not Path("masked.qml").exists()


def test_a_reference_with_the_names_from_before_a_renaming_still_matches(run):
    names = ["crop", "forest", "water"]
    core.class_statistics("image.tif", areas(*zip(dict(FEATURES), names)), "model.json")
    core.supervised_echo("image.tif", "model.json", "echo.tif")
    reference = write_areas("reference.gpkg", [*zip(dict(FEATURES), ["crop", "forest", "sand"])])
    result = run("accuracy", INPUT=paletted("echo.tif"), REFERENCE=reference, FIELD="class")
    assert result["OVERALL_ACCURACY"] > 95


def test_a_path_does_not_get_the_style_of_an_older_map_that_is_still_loaded(run, project):
    layer = project.addMapLayer(paletted("map.tif"))
    run("fillshrink", INPUT=layer.id(), OUTPUT="clean.tif")
    assert legend_of("clean.tif") == STYLE
    run("fillshrink", INPUT=layer.source(), OUTPUT="clean.tif")
    assert legend_of("clean.tif") == legend_of("map.tif")


@pytest.mark.parametrize("kind", ["filled", "outlines", "rules", "raster"])
def test_the_training_layers_style_names_and_colours_the_classes(run, kind):
    layer = categorized("areas.gpkg", filled=kind != "outlines")
    if kind == "rules":
        layer.setRenderer(QgsRuleBasedRenderer.convertFromRenderer(layer.renderer()))
    given = {"TRAINING_RASTER": paletted("labels.tif")} if kind == "raster" else {"TRAINING": layer}
    assert classes_trained(run, **given) == STYLE


@pytest.mark.parametrize("inside", [False, True])
def test_so_does_its_saved_style_in_processing_and_in_a_script(run, inside):
    layer = categorized("areas.gpkg")
    if inside:
        layer.saveStyleToDatabase("mine", "", True, "")
    else:
        layer.saveNamedStyle(str(Path("areas.qml").resolve()))
    assert classes_trained(run, TRAINING="areas.gpkg") == STYLE
    assert core.Areas.read("areas.gpkg", "class").colours == {v: c for v, _, c in STYLE}


def test_classes_that_are_text_keep_it_and_take_the_colours(run):
    write_areas("named.gpkg", [*zip(dict(FEATURES), "cab")])
    layer = categorized("named.gpkg", [("a", "A", "#0000aa"), ("c", "Sea", "#0000cc")])
    (a, b, c) = classes_trained(run, TRAINING=layer)
    assert (a, b[1], c) == ((1, "a", "#0000aa"), "b", (3, "c", "#0000cc"))


def test_the_style_outlasts_a_round_of_suggestions(run):
    given = {"INPUT": "image.tif", "MODEL": "ensemble.json", "COUNT": 2, "FIELD": "class"}
    run(
        "suggestareas",
        **given,
        TRAINING=categorized("areas.gpkg"),
        OUTPUT="a.gpkg",
        COMBINED="b.gpkg",
    )
    labelled("b.gpkg", [1])
    assert classes_trained(run, TRAINING="b.gpkg") == STYLE


def test_a_map_and_a_sample_of_one_stem_each_load_with_their_own_style(project):
    import processing

    folder = Path.cwd()
    given = {"INPUT": str(folder / "map.tif"), "COUNT": 30}
    for name, output in (("samplepoints", "site.gpkg"), ("fillshrink", "site.tif")):
        processing.runAndLoadResults(f"fieldwise:{name}", given | {"OUTPUT": str(folder / output)})
    renderers = {each.source()[-3:]: each.renderer() for each in project.mapLayers().values()}
    assert len(renderers.pop("tif").classes()) == 3
    assert [each.type() for each in renderers.values()] == ["RuleRenderer"]


def test_zones_open_in_the_style_of_their_largest_class(run):
    write_map("cover.tif", [[1, 1, 2, 2, 2, 255]], {1: 'say "wood"', 2: "town"})
    corners = (0, 0, 1, 3), (0, 1, 1, 5), (0, 5, 1, 6)
    write_areas("zones.gpkg", [(box(*each), "ward") for each in corners])
    written = run("classareas", INPUT="cover.tif", ZONES="zones.gpkg", OUTPUT="out.gpkg")
    layer = QgsVectorLayer(written["OUTPUT"])
    labels = {int(each.value()): each.label() for each in layer.renderer().categories()}
    context = layer.createExpressionContext()
    shown = []
    for feature in layer.getFeatures():
        context.setFeature(feature)
        shown.append(labels[QgsExpression(layer.renderer().classAttribute()).evaluate(context)])
    assert shown == ['mostly say "wood"', "mostly town", "not mapped"]


@pytest.mark.parametrize("name", ["extractfields", "nestedfields", "supervisedecho"])
def test_fields_load_in_colours_of_their_own_and_other_pixels_in_white(run, name):
    run(name, **JOBS[name][1] | {"FIELDS": "numbers.tif"})
    layer = QgsRasterLayer(str(Path("numbers.tif").resolve()))
    block = layer.renderer().block(1, layer.extent(), layer.width(), layer.height())
    colours = np.frombuffer(bytes(block.data()), np.uint32)
    shown = dict(zip(read("numbers.tif").ravel().tolist(), colours.tolist()))
    assert len(set(shown.values())) == len(shown) > 3
    assert layer.renderer().classificationMax() == max(shown)
    assert shown.get(0, 0xFFFFFFFF) == 0xFFFFFFFF
