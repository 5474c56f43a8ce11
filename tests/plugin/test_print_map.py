"""The printed map: its layout, its file, and what it leaves of the project."""

import datetime
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from qgis.core import (
    QgsExpression,
    QgsLayoutItem,
    QgsLayoutItemPage,
    QgsLayoutUtils,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QPointF, Qt
from qgis.PyQt.QtGui import QImage
from support import box, labelled, patchwork, rows_of, write, write_areas, write_map

from fieldwise import core
from fieldwise.algorithms.common.layers import symbology_of

# A pixel of this equal-area grid is a hectare.
HECTARES = {"crs": "EPSG:3035", "transform": (4321000, 100, 0, 3210000, 0, -100)}
NAMES = {1: "forest", 2: "town", 3: "forest", 4: "water", 9: "snow"}
CODES = np.repeat([[1, 2, 3, 4]], [10, 20, 5, 5], axis=1).repeat(30, axis=0)
LONG = [
    "Land principally occupied by agriculture, with natural vegetation",
    "常緑広葉樹林" * 6,
    "غابة",
]


@pytest.fixture(autouse=True)
def project():
    yield QgsProject.instance()
    QgsProject.instance().clear()


@pytest.fixture
def printed(run, project):
    def print_map(**parameters):
        results = run("printmap", **{"INPUT": "map.tif", "OUTPUT": "out.png"} | parameters)
        return project.layoutManager().layoutByName(results["LAYOUT"])

    write_map("map.tif", CODES, NAMES, **HECTARES)
    return print_map


def labels(layout):
    model = layout.itemById("Legend").model()
    (node,) = model.rootGroup().findLayers()
    texts = (each.data(Qt.ItemDataRole.DisplayRole) for each in model.layerLegendNodes(node))
    return [" ".join(each.split()) for each in texts]


def colours_at(layout, item, shares):
    """The colours that out.png has at some (across, down) shares of an item's size."""
    picture, place = QImage("out.png"), layout.itemById(item).sceneBoundingRect()
    points = (place.topLeft() + QPointF(x * place.width(), y * place.height()) for x, y in shares)
    scale = picture.width() / layout.pageCollection().page(0).pageSize().width()
    return [picture.pixelColor((point * scale).toPoint()).name() for point in points]


def test_the_legend_has_each_class_of_the_map_once_with_its_hectares(printed):
    layout = printed(TITLE="Ward  12")
    assert labels(layout) == ["forest: 450.0 ha", "town: 600.0 ha", "water: 150.0 ha"]
    colours = {each.name: each.colour for each in core.class_areas("map.tif").legend}
    shown = colours_at(layout, "Map", [(across, 0.5) for across in (0.1, 0.5, 0.8, 0.95)])
    assert shown == [colours[name] for name in ("forest", "town", "forest", "water")]
    place = layout.itemById("Legend").rect()
    swatches = colours_at(layout, "Legend", [(3 / place.width(), n / 99) for n in range(99)])
    listed = [each for each in dict.fromkeys(swatches) if each in colours.values()]
    assert listed == [colours[name] for name in ("forest", "town", "water")]
    assert layout.name() == layout.itemById("Title").currentText() == "Ward 12"
    notes = layout.itemById("Notes").currentText()
    assert "EPSG:3035" in notes and str(datetime.date.today()) in notes
    assert layout.itemById("North arrow").linkedMap() == layout.itemById("Map")


@pytest.mark.slow
def test_a_sample_adds_the_accuracy_and_the_intervals(printed):
    core.sample_points("map.tif", "sample.gpkg", count=120)
    answers = [row["mapped"] if n % 6 else "town" for n, row in enumerate(rows_of("sample.gpkg"))]
    result = core.accuracy("map.tif", labelled("sample.gpkg", answers))
    layout = printed(REFERENCE="sample.gpkg")
    overall = f"{result.weighted_accuracy:.1f} ± {result.weighted_accuracy_margin:.1f}%"
    assert f"{overall}, from 120 random points" in layout.itemById("Notes").currentText()
    area, margin = np.round(result.estimated_areas).astype(int)[:, 1]
    assert labels(layout)[1] == f"town: 600.0 ha ({area} ± {margin})"

    labelled("sample.gpkg", [each if n % 9 else "marsh" for n, each in enumerate(answers)])
    notes = printed(REFERENCE="sample.gpkg").itemById("Notes").currentText()
    assert "what the map lacks: marsh (" in notes
    labelled("sample.gpkg", [each if n % 2 else None for n, each in enumerate(answers)])
    layout = printed(REFERENCE="sample.gpkg")
    assert "no interval holds" in layout.itemById("Notes").currentText()
    assert labels(layout)[1] == "town: 600.0 ha"

    write_areas("drawn.gpkg", [(box(0, 0, 9, 12, HECTARES["transform"]), "forest")], "EPSG:32633")
    drawn = QgsVectorLayer(str(Path("drawn.gpkg").resolve()))
    drawn.setCrs(layout.itemById("Map").crs())
    layout = printed(REFERENCE=drawn)
    assert "agrees with 83.3% of 108" in layout.itemById("Notes").currentText()
    assert labels(layout)[1] == "town: 600.0 ha"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "classes", "is_tall"),
    [((20, 300), 2, False), ((300, 30), 5, True), ((600, 20), 40, None), ((60, 70), 40, None)],
)
def test_everything_is_on_the_page_and_nothing_overlaps(printed, shape, classes, is_tall):
    codes = np.arange(np.prod(shape)).reshape(shape) // 7 % classes + 1
    write_map("map.tif", codes, {n + 1: f"{LONG[n % 3]} {n}" for n in range(classes)})
    write("image.tif", patchwork(shape, 9)[0])
    layout = printed(IMAGE="image.tif", TITLE=" ".join(LONG * 2))
    page = layout.pageCollection().page(0).sceneBoundingRect()
    items = [each for each in layout.items() if isinstance(each, QgsLayoutItem)]
    places = {e.id(): e.sceneBoundingRect() for e in items if not isinstance(e, QgsLayoutItemPage)}
    assert len(places) == 7 and len(labels(layout)) == classes
    assert all(page.adjusted(9, 9, -9, -9).contains(each) for each in places.values())
    assert [(a, b) for a, b in combinations(places, 2) if places[a].intersects(places[b])] == []
    assert is_tall in (None, page.height() > page.width())
    assert max(places["Map"].width() / page.width(), places["Map"].height() / page.height()) > 0.45


@pytest.mark.slow
@pytest.mark.parametrize(
    ("placing", "across", "unit"),
    [
        (HECTARES, 4, "km"),
        ({"crs": "EPSG:3857", "transform": (1e6, 20, 0, 8.4e6, 0, -20)}, 401, "m"),
        ({"crs": "EPSG:4326", "transform": (15, 0.001, 0, 60, 0, -0.001)}, 2232, "m"),
        ({"crs": "EPSG:2264", "transform": (2e6, 10, 0, 7e5, 0, -10)}, 121.9, "m"),
        ({"transform": None}, 40, "pixels"),
    ],
)
def test_the_scale_bar_is_true_on_the_ground(printed, placing, across, unit):
    write_map("map.tif", CODES, NAMES, **placing)
    layout = printed()
    bar, frame = layout.itemById("Scale bar"), layout.itemById("Map")
    assert bar.unitLabel() == unit
    # The bar's left half is black, and lies along the item's lower edge.
    picture, place = QImage("out.png"), bar.sceneBoundingRect()
    scale = 200 / 25.4
    runs = (
        sum(picture.pixelColor(x, y).value() < 128 for x in range(round(place.right() * scale)))
        for y in range(round(place.top() * scale), round(place.bottom() * scale))
    )
    shown = 2 * bar.unitsPerSegment() / bar.mapUnitsPerScaleBarUnit()
    assert shown * frame.rect().width() * scale / max(runs) == pytest.approx(across, rel=0.02)
    assert (layout.itemById("North arrow") is None) == (unit == "pixels")


def test_users_text_stays_text(printed):
    text = "[% 1 + 1 %] <b>x</b> $CURRENT_DATE(yyyy)"
    write_map("map.tif", CODES, {1: "[% 6 * 7 %]", 2: "b", 3: "c", 4: "d"}, **HECTARES)
    layout = printed(TITLE=text)
    assert layout.itemById("Title").currentText() == text
    context = QgsLayoutUtils.createRenderContextForLayout(layout, None).expressionContext()
    shown = QgsExpression.replaceExpressionText(labels(layout)[0], context)
    assert shown == "[% 6 * 7 %]: 300.0 ha"


@pytest.mark.slow
def test_the_users_layers_and_layouts_stay_as_they_are_and_all_comes_back(printed, project):
    write_areas("zones.gpkg", [(box(0, 0, 9, 12), "Hill"), (box(9, 0, 30, 12), "Dale")])
    write_map("map.tif", CODES, NAMES)
    mapped = project.addMapLayer(QgsRasterLayer(str(Path("map.tif").resolve()), "cover"))
    zones = project.addMapLayer(QgsVectorLayer(str(Path("zones.gpkg").resolve()), "zones"))
    before = [symbology_of(each) for each in (mapped, zones)]
    first = printed(INPUT=mapped, ZONES=zones, OUTPUT="out.pdf")
    expected = labels(first)
    assert Path("out.pdf").read_bytes().startswith(b"%PDF")
    assert printed(INPUT=mapped, ZONES=zones).name() == "cover 2"
    assert [symbology_of(each) for each in (mapped, zones)] == before
    assert {each.name() for each in project.layerTreeRoot().checkedLayers()} == {"cover", "zones"}

    assert project.write(str(Path("saved.qgs").resolve())) and project.read()
    again = project.layoutManager().layoutByName("cover")
    assert labels(again) == expected
    outlines, classes = again.itemById("Map").layers()
    assert classes.isValid() and outlines.labeling().settings().fieldName == "class"


@pytest.mark.slow
def test_a_file_that_was_written_again_is_printed_as_it_now_is_and_framed_on_its_data(printed):
    printed()
    write_map("map.tif", np.pad(np.tile(CODES, (3, 2)), 50, constant_values=255), NAMES, **HECTARES)
    layout = printed()
    assert layout.itemById("Title").currentText() == "map"
    extent = layout.itemById("Map").extent()
    assert (extent.width(), extent.height()) == pytest.approx((8000, 9000), rel=1e-3)
    assert colours_at(layout, "Map", [(0.98, 0.98)]) != ["#ffffff"]


def test_selected_zones_alone_are_drawn_and_an_earlier_sample_must_be_whole(printed, run, project):
    write_map("map.tif", CODES, NAMES)
    write_areas("zones.gpkg", [(box(0, 0, 9, 12), "Hill"), (box(9, 0, 30, 12), "Dale")])
    core.sample_points("map.tif", "sample.gpkg", count=20)
    zones, sample = (
        project.addMapLayer(QgsVectorLayer(str(Path(f"{name}.gpkg").resolve()), name))
        for name in ("zones", "sample")
    )
    zones.select(2)
    layout = printed(ZONES=QgsProcessingFeatureSourceDefinition(zones.id(), True))
    assert [each["class"] for each in layout.itemById("Map").layers()[0].getFeatures()] == ["Dale"]
    sample.setSubsetString("point <= 10")
    with pytest.raises(QgsProcessingException, match="Give the whole layer"):
        run("samplepoints", INPUT="map.tif", EARLIER=sample, OUTPUT="more.gpkg")


def test_a_failure_or_a_cancel_leaves_nothing(printed, project):
    cancelled = QgsProcessingFeedback()
    cancelled.cancel()
    for parameters, message in [
        ({"OUTPUT": "out.jpg"}, "End the name in one of .pdf, .png"),
        ({"INPUT": write("image.tif", patchwork((9, 9), 4)[0])}, "has 3 bands"),
        ({"IMAGE": write("far.tif", CODES.astype(np.uint8))}, "does not overlap"),
        ({"feedback": cancelled}, "Cancelled"),
    ]:
        with pytest.raises(QgsProcessingException, match=message):
            printed(**parameters)
    assert not (
        list(Path().glob("out*")) or project.mapLayers() or project.layoutManager().layouts()
    )


def test_it_ends_a_chain_even_with_no_project(printed):
    import processing

    source = QgsProcessingModelChildParameterSource
    model = QgsProcessingModelAlgorithm("chain")
    for name, parameters in {
        "fillshrink": {"INPUT": source.fromStaticValue(str(Path("map.tif").resolve()))},
        "printmap": {"INPUT": source.fromChildOutput("fillshrink", "OUTPUT")},
    }.items():
        child = QgsProcessingModelChildAlgorithm(f"fieldwise:{name}")
        child.setChildId(name)
        for parameter, value in parameters.items():
            child.addParameterSources(parameter, [value])
        model.addChildAlgorithm(child)
    results = processing.run(model, {}, context=QgsProcessingContext())["CHILD_RESULTS"]["printmap"]
    assert results["LAYOUT"] == "Land cover"
    assert Path(results["OUTPUT"]).read_bytes().startswith(b"%PDF")
