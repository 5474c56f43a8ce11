"""What QGIS shows is what is used, and what we write shows well."""

import gc
import time
from pathlib import Path

import numpy as np
import pytest
from jobs import JOBS, WITH_LABELS, output_of, prepare
from qgis.core import (
    QgsApplication,
    QgsFeature,
    QgsGeometry,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from support import FEATURES, areas, box, farm, labelled, read, text, write, write_areas

from fieldwise import core
from fieldwise.core.storage.imagery.scene import Scene

WRONG = (box(30, 2, 40, 12), 3)


@pytest.fixture
def project():
    prepare()
    yield QgsProject.instance()
    QgsProject.instance().clear()


def in_memory(features):
    layer = QgsVectorLayer("Polygon?crs=EPSG:32633&field=class:double", "drawn", "memory")
    layer.startEditing()
    for wkt, value in features:
        feature = QgsFeature(layer.fields())
        feature.setGeometry(QgsGeometry.fromWkt(wkt))
        feature.setAttributes([value])
        layer.addFeature(feature)
    return layer


def layers_that_show_the_boxes(project):
    filtered = QgsVectorLayer(
        write_areas(Path("filtered.gpkg").resolve(), [*FEATURES, (WRONG[0], 9)], "EPSG:4326")
    )
    filtered.setSubsetString("class < 9")
    edited = QgsVectorLayer(
        write_areas(Path("edited.shp").resolve(), [WRONG, *FEATURES], "EPSG:3857", "ESRI Shapefile")
    )
    edited.startEditing()
    edited.deleteFeature(0)
    selected = project.addMapLayer(
        QgsVectorLayer(
            write_areas(
                Path("selected.geojson").resolve(), [*FEATURES, WRONG], "EPSG:4326", "GeoJSON"
            )
        )
    )
    selected.selectByIds([0, 1, 2])
    labels = farm()[2]
    lines = (
        f"{500005 + 10 * c},{3999995 - 10 * r},{labels[r, c]}\n" for r, c in np.argwhere(labels)
    )
    Path("points.csv").write_text("x,y,class\n" + "".join(lines))
    points = QgsVectorLayer(
        f"{Path('points.csv').resolve().as_uri()}?xField=x&yField=y&crs=EPSG:32633",
        "points",
        "delimitedtext",
    )
    invalid = "POLYGON((0 0,9 9,9 0,0 9,0 0))"
    drawn = in_memory([*FEATURES, (WRONG[0], None), (invalid, 1), ("", 2)])
    return [
        drawn,
        filtered,
        edited,
        QgsProcessingFeatureSourceDefinition(selected.id(), True),
        points,
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [name for name in WITH_LABELS if name not in ("autoclassify", "selectbandpairs")]
)
def test_filtered_selected_edited_and_other_layers(run, project, name):
    key, output = "REFERENCE" if name == "accuracy" else "TRAINING", output_of(name)
    contents = read if output == "out.tif" else text
    run(name, **JOBS[name][1])
    expected = contents(output)
    for layer in layers_that_show_the_boxes(project):
        run(name, **JOBS[name][1] | {f"{key}_RASTER": None, key: layer, "FIELD": "class"})
        np.testing.assert_equal(contents(output), expected)


def test_areas_drawn_over_an_image_with_no_georeferencing(run, project):
    image = QgsRasterLayer(write(Path("bare.tif").resolve(), farm()[0], transform=None))
    extent = image.extent()
    assert (extent.yMinimum(), extent.yMaximum()) == (-41, 0)
    polygons = QgsVectorLayer(
        run("extractfields", INPUT=image, FIELDS="found.tif", POLYGONS="found.gpkg")["POLYGONS"]
    )
    assert extent.contains(polygons.extent())
    drawn = in_memory(
        [(box(2, 1, 22, 14, (0, 1, 0, 0, 0, -1)), 1), (box(10, 17, 30, 30, (0, 1, 0, 0, 0, -1)), 2)]
    )
    run("classstatistics", INPUT=image, TRAINING=drawn, FIELD="class", MODEL="out.json")
    assert '"pixels": [260, 260]' in text("out.json")


def test_a_web_layer_is_refused(run, project):
    tiles = QgsRasterLayer(
        f"type=xyz&url={Path.cwd().as_uri()}/{{z}}/{{x}}/{{y}}.png", "Tiles", "wms"
    )
    with pytest.raises(QgsProcessingException, match=r"'Tiles' is not a file.*Export it"):
        run("convolve", INPUT=tiles, OUTPUT="out.tif")


def legend_of(layer):
    return [
        (int(entry.value), entry.label, entry.color.name()) for entry in layer.renderer().classes()
    ]


@pytest.mark.parametrize("codes", [(1, 2, 3), (5, 311, 70000)])
def test_a_map_opens_coloured_with_its_names(project, codes):
    import processing

    names = ["<b>x</b> & y", "forêt", "water"]
    core.class_statistics("image.tif", areas(*zip(dict(FEATURES), codes, names)), "model.json")
    paths = {"INPUT": str(Path("image.tif").resolve()), "MODEL": str(Path("model.json").resolve())}
    output = processing.runAndLoadResults(
        "fieldwise:classify", paths | {"OUTPUT": "TEMPORARY_OUTPUT"}
    )["OUTPUT"]
    (loaded,) = project.mapLayers().values()
    expected = [*zip(codes, names, ["#e6a532", "#2e7d3a", "#3b7dd8"])]
    assert legend_of(loaded) == legend_of(QgsRasterLayer(output)) == expected


@pytest.mark.parametrize("destination", ["test.gpkg", "test.shp", "TEMPORARY_OUTPUT"])
def test_splitting_keeps_features_whole(run, project, destination):
    write_areas("many.gpkg", [(box(n, 0, n + 1, 5), "ab"[n % 2]) for n in range(20)])
    given = {"TRAINING": "many.gpkg", "FIELD": "class", "TRAIN_OUTPUT": "train.gpkg"}
    results = run("splittraining", **given, TEST_OUTPUT=destination)
    layers = [
        QgsVectorLayer(each) if isinstance(each, str) else each
        for each in (results["TRAIN_OUTPUT"], results["TEST_OUTPUT"])
    ]
    assert [sorted(feature["class"] for feature in layer.getFeatures()) for layer in layers] == [
        list("aaaaaaabbbbbbb"),
        list("aaabbb"),
    ]
    shapes = [feature.geometry() for layer in layers for feature in layer.getFeatures()]
    assert len({shape.boundingBox().yMinimum() for shape in shapes}) == 20


def test_splitting_never_replaces_its_input(run, project):
    # A test of its own: QGIS never frees the error, which would keep this frame's layers past exit.
    write_areas("many.gpkg", [(box(n, 0, n + 1, 5), "ab"[n % 2]) for n in range(20)])
    given = {"TRAINING": "many.gpkg", "FIELD": "class", "TRAIN_OUTPUT": "train.gpkg"}
    with pytest.raises(QgsProcessingException, match="is also an input"):
        run("splittraining", **given, TEST_OUTPUT="many.gpkg")


@pytest.mark.slow
def test_a_failed_run_lets_go_of_its_image_and_arrays(run, project):
    def scenes():
        gc.collect()
        return sum(isinstance(each, Scene) for each in gc.get_objects())

    write_areas("one.gpkg", [(box(0, 0, 5, 5), 1)])
    before = scenes()
    with pytest.raises(QgsProcessingException, match="only one class"):
        run(
            "classstatistics", INPUT="image.tif", TRAINING="one.gpkg", FIELD="class", MODEL="m.json"
        )
    assert scenes() <= before


def run_as_tasks(names, cancel=False):
    """Start algorithms together in background tasks, and return whether each succeeded."""
    finished, alive = {}, []
    for name in names:
        parameters = {
            key: str(Path(value.replace("out", name)).resolve())
            for key, value in JOBS[name][1].items()
        }
        context, feedback = QgsProcessingContext(), QgsProcessingFeedback()
        if cancel:
            feedback.progressChanged.connect(feedback.cancel)
        algorithm = QgsApplication.processingRegistry().algorithmById(f"fieldwise:{name}")
        task = QgsProcessingAlgRunnerTask(algorithm, parameters, context, feedback)
        task.executed.connect(
            lambda succeeded, results, name=name: finished.update({name: succeeded})
        )
        alive.append((task, context, feedback))
        QgsApplication.taskManager().addTask(task)
    deadline = time.monotonic() + 300  # Only so that a hang ends the test.
    while len(finished) < len(names) and time.monotonic() < deadline:
        QgsApplication.processEvents()
        time.sleep(0.005)
    return finished


def test_two_tasks_at_once_and_a_cancelled_one(run, project):
    names = ["supervisedecho", "windowtexture"]
    assert run_as_tasks(names) == dict.fromkeys(names, True)
    for name in names:
        run(name, **JOBS[name][1])
        np.testing.assert_array_equal(read(f"{name}.tif"), read("out.tif"))
    before = set(Path().iterdir())
    assert run_as_tasks(["autoclassify"], cancel=True) == {"autoclassify": False}
    # Newer versions of QGIS save the statistics of the inputs that they open.
    assert set(Path().iterdir()) - set(Path().glob("*.aux.xml")) <= before


def test_the_provider_setting_turns_numba_off(run, project, monkeypatch):
    from processing.core.ProcessingConfig import ProcessingConfig

    seen = []
    monkeypatch.setattr(
        core, "convolve", lambda run, **others: seen.append(run.numba), raising=False
    )
    for value in (False, True):
        ProcessingConfig.setSettingValue("FIELDWISE_USE_NUMBA", value)
        run("convolve", **JOBS["convolve"][1])
    assert seen == [False, True]


def test_a_task_uses_the_layers_as_they_were_when_it_began(run, project):
    run("classstatistics", **JOBS["classstatistics"][1])
    training = project.addMapLayer(in_memory(FEATURES))
    image = project.addMapLayer(QgsRasterLayer(str(Path("image.tif").resolve())))
    model = str(Path("task.json").resolve())
    parameters = {"INPUT": image.id(), "TRAINING": training.id(), "FIELD": "class", "MODEL": model}
    context, feedback = QgsProcessingContext(), QgsProcessingFeedback()
    context.setProject(project)
    algorithm = QgsApplication.processingRegistry().algorithmById("fieldwise:classstatistics")
    task = QgsProcessingAlgRunnerTask(algorithm, parameters, context, feedback)
    project.removeAllMapLayers()
    finished = []
    task.executed.connect(lambda succeeded, results: finished.append(succeeded))
    QgsApplication.taskManager().addTask(task)
    deadline = time.monotonic() + 300  # Only so that a hang ends the test.
    while not finished and time.monotonic() < deadline:
        QgsApplication.processEvents()
    assert text("task.json") == text("out.json")


def test_a_file_with_unsaved_labels_is_not_replaced(run, project):
    given = {"INPUT": "map.tif", "COUNT": 30, "OUTPUT": "sample.gpkg"}
    layer = project.addMapLayer(QgsVectorLayer(run("samplepoints", **given)["OUTPUT"], "Mine"))
    layer.startEditing()
    layer.changeAttributeValue(1, layer.fields().indexOf("class"), "1")
    del layer  # QGIS never frees the error, which would keep it past exit.
    with pytest.raises(QgsProcessingException, match="unsaved edits of the layer 'Mine'"):
        run("samplepoints", **given)


def test_splitting_a_sample_replaces_an_earlier_split_but_no_other_labels(run, project):
    core.sample_points("map.tif", "sample.gpkg", count=30)
    labelled("sample.gpkg", "ab" * 15)
    given = {"FIELD": "class", "TRAIN_OUTPUT": "train.gpkg"}
    for _ in range(2):
        run("splittraining", **given, TRAINING="sample.gpkg", TEST_OUTPUT="test.shp")
    with pytest.raises(QgsProcessingException, match="would replace the labels of"):
        run("splittraining", **given, TRAINING="areas.gpkg", TEST_OUTPUT="other.shp")


def test_lines_and_a_table_of_coordinates_as_reference(run, project):
    Path("lines.csv").write_text('WKT,class\n"LINESTRING(500005 3999995,500195 3999995)",1\n')
    Path("points.csv").write_text("X,Y,class\n500005,3999995,1\n500405,3999995,1\n")
    write("truth.tif", farm()[1])
    scores = [
        run("accuracy", INPUT="truth.tif", REFERENCE=path, FIELD="class")["OVERALL_ACCURACY"]
        for path in ("lines.csv", "points.csv")
    ]
    assert scores == [80, 50]


def test_a_polygon_on_the_far_side_of_the_earth_masks_nothing(run, project):
    far = QgsGeometry.fromWkt("POLYGON((-175 -10,-150 -10,-150 4,-175 4,-175 -10))")
    layer = QgsVectorLayer(write_areas(Path("world.gpkg").resolve(), FEATURES[:1], "EPSG:4326"))
    feature = QgsFeature(layer.fields())
    feature.setGeometry(far.densifyByDistance(0.5))
    layer.dataProvider().addFeature(feature)
    run("maskimage", INPUT="image.tif", AREAS=layer, OUTPUT="out.tif")
    np.testing.assert_array_equal(read("out.tif")[0] > 0, farm()[2] == 1)
