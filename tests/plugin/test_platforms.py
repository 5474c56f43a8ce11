"""What Windows, macOS and other versions of QGIS ask of the plugin, as far as Linux can show it."""

import errno
import gc
import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from jobs import prepare
from qgis.core import (
    QgsApplication,
    QgsFeatureIterator,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProject,
    QgsRasterLayer,
)
from support import FEATURES, open_files, write_areas

from fieldwise.core.storage.outputs import moving, staging

# macOS gives Qt's threads 512 KB. OpenBLAS's threaded solver needs more.
SMALL_STACK = """
import numpy as np
from checkout import load_plugin, start_qgis
start_qgis()
plugin = load_plugin()
import processing
from qgis.PyQt.QtCore import QThread
from fieldwise import core
core.convolve = lambda **settings: print("solved", np.linalg.inv(np.eye(400) + 1).shape, flush=True)

class Task(QThread):
    def run(self):
        processing.run("fieldwise:convolve", {"INPUT": "image.tif", "OUTPUT": "TEMPORARY_OUTPUT"})

task = Task()
task.setStackSize(512 << 10)
task.start()
task.wait()
"""


def algorithm(name):
    return QgsApplication.processingRegistry().algorithmById(f"fieldwise:{name}")


@pytest.fixture
def loaded_and_locked(monkeypatch):
    def refuse(source, destination):
        raise PermissionError(errno.EACCES, "In use")

    prepare()
    project, path = QgsProject.instance(), str(Path("map.tif").resolve())
    project.addMapLayers([QgsRasterLayer(path, "Last week"), QgsRasterLayer("labels.tif", "Other")])
    monkeypatch.setattr(moving, "_move", refuse)
    yield path
    project.clear()


def test_a_locked_output_names_the_layer_to_remove(run, loaded_and_locked):
    with pytest.raises(QgsProcessingException, match="Remove the layer 'Last week' from"):
        run("convolve", INPUT="image.tif", OUTPUT=loaded_and_locked)
    with pytest.raises(QgsProcessingException, match="open in a program"):
        run("convolve", INPUT="image.tif", OUTPUT="fields.tif")


def test_a_chain_says_so_before_its_first_step(run, loaded_and_locked):
    outputs = {
        each.name(): loaded_and_locked if each.name().endswith("map") else "TEMPORARY_OUTPUT"
        for each in algorithm("fieldschain").destinationParameterDefinitions()
    }
    labels = {"TRAINING_RASTER": "labels.tif", "REFERENCE_RASTER": "labels.tif"}
    with pytest.raises(QgsProcessingException, match=r"Unable to execute.*\n.*layer 'Last week'"):
        run("fieldschain", INPUT="image.tif", **labels, **outputs)


def test_a_failed_algorithm_leaves_no_input_open():
    prepare()
    write_areas("one.shp", FEATURES[:1], driver="ESRI Shapefile")
    files = {"INPUT": "image.tif", "TRAINING": "one.shp", "MODEL": "model.json"}
    parameters = {name: str(Path(file).resolve()) for name, file in files.items()}
    feedback = QgsProcessingFeedback()
    algorithm("classstatistics").run(
        parameters | {"FIELD": "class"}, QgsProcessingContext(), feedback
    )
    assert "only one class" in feedback.textLog()
    assert "image.tif" not in open_files()


@pytest.mark.once
def test_a_task_with_a_small_stack_survives_openblas():
    prepare()
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(sys.path),
        "OPENBLAS_NUM_THREADS": "2",
    }
    done = subprocess.run([sys.executable, "-c", SMALL_STACK], env=environment, capture_output=True)
    assert b"solved (400, 400)" in done.stdout


def test_feedback_comes_on_the_algorithms_own_thread(run):
    class Witness(QgsProcessingFeedback):
        def pushWarning(self, message):
            threads.add(threading.current_thread())

    prepare()
    threads, feedback, steps = set(), Witness(), []
    feedback.progressChanged.connect(steps.append)
    run(
        "trainclassifier", feedback, INPUT="image.tif", TRAINING_RASTER="labels.tif", MODEL="m.json"
    )
    assert threads == {threading.current_thread()}
    assert len(steps) > 3
    assert steps[-1] == 100


@pytest.mark.slow
def test_no_iterator_is_left_for_another_thread_to_free():
    """In QGIS 3.44, that makes the thread's next call of GDAL fail."""

    def iterators():
        gc.collect()
        return sum(type(each) is QgsFeatureIterator for each in gc.get_objects())

    prepare()
    write_areas("some.gpkg", FEATURES)
    before, task, context = (
        iterators(),
        algorithm("classstatistics").create(),
        QgsProcessingContext(),
    )
    image = str(Path("image.tif").resolve())  # Its layer may outlive the test's working folder.
    values = {"INPUT": image, "TRAINING": "some.gpkg", "FIELD": "class", "MODEL": "m.json"}
    assert task.prepare(values, context, QgsProcessingFeedback())
    assert len(task._call.snapshots["TRAINING"].features) == len(FEATURES)
    assert iterators() == before


def test_the_dialog_offers_the_formats_that_we_write():
    fields, context = algorithm("extractfields"), QgsProcessingContext()
    polygons, raster = map(fields.parameterDefinition, ("POLYGONS", "FIELDS"))
    for offered, written in (
        (polygons.supportedOutputVectorLayerExtensions(), staging.VECTOR_DRIVERS),
        (raster.supportedOutputRasterLayerExtensions(), staging.RASTER_DRIVERS),
    ):
        assert [f".{ending}" for ending in offered] == [each for each in written if each]
    # QGIS 4 asks this instead.
    pairs = fields.provider().supportedOutputRasterLayerFormatAndExtensions()
    assert pairs == [(driver, end[1:]) for end, driver in staging.RASTER_DRIVERS.items() if end]
    supported = fields.provider().isSupportedOutputValue
    assert not supported("fields.kml", polygons, context)[0]
    assert supported("fields.shp", polygons, context)[0]
    sink = algorithm("splittraining").parameterDefinition("TEST_OUTPUT")
    assert supported("test.kml", sink, context)[0]


WITHOUT_SCIPY = """
import sys
sys.modules["scipy"] = None
from checkout import load_plugin, start_qgis
start_qgis()
plugin = load_plugin()
import processing
from qgis.core import QgsApplication, QgsProcessingException
provider = QgsApplication.processingRegistry().providerById("fieldwise")
messages = {provider.warningMessage()}
for algorithm in provider.algorithms():
    messages.add(algorithm.canExecute()[1])
    try:
        processing.run(algorithm.id(), {})
    except QgsProcessingException as error:
        messages.add(str(error).splitlines()[-1])
print(len(provider.algorithms()), *messages, sep="\\n", flush=True)
"""


@pytest.mark.once
def test_without_scipy_the_provider_and_every_algorithm_say_how_to_get_it():
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", WITHOUT_SCIPY]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    count, message = done.stdout.splitlines()[-2:]
    assert int(count) > 30
    assert message.startswith("Fieldwise needs the Python library SciPy, which is not installed.")
    assert "Traceback" not in done.stderr
