"""Every algorithm, by its id, in real QGIS."""

import inspect
import re
from pathlib import Path

import numpy as np
import pytest
from checkout import ROOT, fieldwise
from jobs import JOBS, WITH_RASTER_OUTPUT, perform, prepare
from make_reference import pages
from qgis.core import (
    QgsApplication,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
)
from qgis.PyQt.QtCore import QUrl
from record_interface import offered, recorded
from support import FEATURES, farm, read, text, write, write_areas, write_farm

from fieldwise import core

CHAINS = ["discriminantchain", "fieldschain", "haralickchain", "lookupchain", "radarchain"]
EVERYDAY_CHAINS = ["changechain", "downloadchain", "unsupervisedchain"]


def algorithm(name):
    return QgsApplication.processingRegistry().algorithmById(f"fieldwise:{name}")


def everything():
    return QgsApplication.processingRegistry().providerById("fieldwise").algorithms()


def test_released_ids_names_and_choices_remain():
    assert {each.name() for each in everything()} == {
        *JOBS,
        *CHAINS,
        *EVERYDAY_CHAINS,
        "printmap",
        "splittraining",
    }
    assert recorded() - offered() == set(), "Scripts depend on these"
    assert offered() - recorded() == set(), "With this Python, run tools/record_interface.py"


@pytest.mark.parametrize("name", JOBS)
def test_it_runs_with_all_its_outputs_and_equals_core(run, name):
    prepare(holes=True)
    destinations = {
        each.name(): "TEMPORARY_OUTPUT"
        for each in algorithm(name).destinationParameterDefinitions()
    }
    results = run(name, **destinations | JOBS[name][1])
    assert set(results) == {output.name() for output in algorithm(name).outputDefinitions()}
    assert all(Path(results[output]).stat().st_size for output in destinations)
    if name in WITH_RASTER_OUTPUT:
        perform(name, {"out.tif": "core.tif"})
        np.testing.assert_array_equal(read("out.tif"), read("core.tif"))


@pytest.mark.parametrize("name", [*JOBS, "splittraining"])
def test_help_and_defaults(name):
    signature = inspect.signature(JOBS[name][0] if name in JOBS else core.split_training)
    assert len(algorithm(name).shortDescription()) > 30
    assert Path(algorithm(name).svgIconPath()).is_file()
    for definition in algorithm(name).parameterDefinitions():
        assert definition.help().endswith("."), definition.name()
        argument, default = (
            signature.parameters.get(definition.name().lower()),
            definition.defaultValue(),
        )
        if argument and definition.type() == "enum":
            labels = [definition.options()[index].lower() for index in np.atleast_1d(default)]
            assert labels == [
                each.value.lower()
                for each in (argument.default if definition.allowMultiple() else [argument.default])
            ]
        elif argument and definition.type() in ("number", "string", "boolean", "band"):
            expected = None if argument.default is argument.empty else argument.default
            assert (default or None) == (expected or None), definition.name()


@pytest.mark.parametrize(
    ("words", "name"),
    [
        ("GLCM", "windowtexture"),
        ("segmentation", "extractfields"),
        ("maximum likelihood", "maximumlikelihood"),
        ("confusion matrix", "accuracy"),
    ],
)
def test_the_toolbox_search_finds_us(words, name):
    from qgis.gui import QgsProcessingToolboxProxyModel

    def names(parent):
        for row in range(model.rowCount(parent)):
            index = model.index(row, 0, parent)
            yield model.data(index)
            yield from names(index)

    model = QgsProcessingToolboxProxyModel()
    model.setFilterString(words)
    found = list(names(model.index(-1, -1)))
    assert algorithm(name).displayName() in found
    assert algorithm("stack").displayName() not in found


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("windowtexture", {"WINDOW": 999}, "WINDOW must be between 2 and 255, not 999."),
        (
            "classstatistics",
            {"TRAINING_RASTER": None},
            "Give either TRAINING areas with their class FIELD, or a TRAINING_RASTER.",
        ),
        ("fillshrink", {"SEQUENCE": "fil"}, "Cannot read 'fil' in SEQUENCE."),
    ],
)
def test_an_error_is_one_plain_message(run, name, parameters, message):
    prepare()
    with pytest.raises(QgsProcessingException) as caught:
        run(name, **JOBS[name][1] | parameters)
    assert message in str(caught.value)
    assert "Traceback" not in str(caught.value)


@pytest.mark.slow
def test_more_images_and_a_detail_of_zero_reach_the_core(run):
    write_farm()
    write("later.tif", farm(seed=1)[0] + 15)
    given = {"MORE_IMAGES": ["later.tif"], "DETAIL": 0, "MODEL": "model.json"}
    assert run("autoclassify", **JOBS["autoclassify"][1] | given)["DETAIL_USED"] == 0
    perform("autoclassify", more_images=["later.tif"], detail=0, model="core.json")
    assert text("model.json") == text("core.json")
    run("classify", INPUT="image.tif", MODEL="model.json", DETAIL=1, OUTPUT="fine.tif")
    core.classify("image.tif", "model.json", "core.tif", detail=1)
    np.testing.assert_array_equal(read("fine.tif"), read("core.tif"))
    assert (read("fine.tif") != read("out.tif")).any()


def test_selected_bands_can_be_given_as_bands_and_an_extent_in_any_crs(run):
    prepare()
    selected = run("selectbands", **JOBS["selectbands"][1])["SELECTED"]
    run("convolve", INPUT="image.tif", BANDS=selected, WIDTH=1, HEIGHT=1, OUTPUT="same.tif")
    np.testing.assert_array_equal(read("same.tif"), read("out.tif"))
    run(
        "maximumlikelihood",
        **JOBS["maximumlikelihood"][1],
        EXTENT="15.0,15.001,36.1440,36.1450 [EPSG:4326]",
    )
    assert read("out.tif").shape == (8, 9)


@pytest.mark.once
@pytest.mark.parametrize(("name", "floor"), list(zip(CHAINS, (75, 65, 40, 55, 20))))
def test_a_chain_runs_from_its_file_and_from_the_toolbox(run, sample, name, floor):
    import processing

    from_file = QgsProcessingModelAlgorithm()
    assert from_file.fromFile(str(ROOT / "provider" / "chains" / f"{name}.model3"))
    assert from_file.validate() == (True, [])
    parameters = {
        "INPUT": str(sample / "indian_pines.tif"),
        "TRAINING": str(sample / "training.gpkg"),
        "FIELD": "class",
    }
    parameters |= {"REFERENCE": str(sample / "test.gpkg"), "REFERENCE_FIELD": "class"}
    # The sample is no radar image, so for that chain the floor is only well above chance.
    parameters |= {"WINDOW": 3, "BAND": 7} if name == "radarchain" else {}
    parameters |= {
        each.name(): "TEMPORARY_OUTPUT" for each in from_file.destinationParameterDefinitions()
    }
    maps = []
    for results in (processing.run(from_file, parameters), run(name, **parameters)):
        (class_map,) = (
            value
            for key, value in results.items()
            if key.lower().replace("_", " ").endswith("class map")
        )
        assert results["CHILD_RESULTS"]["accuracy"]["OVERALL_ACCURACY"] > floor
        maps.append(read(class_map))
    np.testing.assert_array_equal(*maps)


def test_a_chain_passes_on_the_warning_of_an_erased_class(run):
    image, truth, _ = farm(noise=2)
    labels = truth.copy()
    image[:, 20:23, 5:8], labels[20:23, 5:8] = 250, 9
    write("image.tif", image)
    write("labels.tif", labels)
    feedback = QgsProcessingFeedback()
    run(
        "haralickchain",
        feedback,
        INPUT="image.tif",
        TRAINING_RASTER="labels.tif",
        REFERENCE_RASTER="labels.tif",
        **{
            each.name(): "TEMPORARY_OUTPUT"
            for each in algorithm("haralickchain").destinationParameterDefinitions()
        },
    )
    assert "erased these classes from the map: 9." in feedback.textLog()


@pytest.mark.slow
@pytest.mark.parametrize("name", CHAINS)
@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({}, "image.tif' is also an input"),
        ({"REFERENCE_FIELD": None}, "image.tif' is also an input"),
        ({"REFERENCE_FIELD": "kind"}, "has no field 'kind'"),
        ({"REFERENCE": None}, "Give either REFERENCE areas"),
        ({"TRAINING": "areas.gpkg", "FIELD": "class"}, "Give either TRAINING areas"),
    ],
)
def test_a_chain_refuses_mistakes_before_its_first_step(run, name, mistake, message):
    write_farm()
    write_areas("areas.gpkg", FEATURES)
    outputs = {
        each.name(): "image.tif" if each.name().endswith("Class map") else "TEMPORARY_OUTPUT"
        for each in algorithm(name).destinationParameterDefinitions()
    }
    inputs = {
        "INPUT": "image.tif",
        "TRAINING_RASTER": "labels.tif",
        "REFERENCE": "areas.gpkg",
        "REFERENCE_FIELD": "class",
    }
    with pytest.raises(QgsProcessingException, match=message):
        run(name, **inputs | outputs | mistake)
    assert len(read("image.tif")) == 3


def test_the_plugin_can_be_disabled_and_enabled_again(plugin):
    plugin.unload()
    assert algorithm("accuracy") is None
    plugin.initGui()
    assert all(each.canExecute()[0] for each in everything())


def test_a_second_copy_of_the_plugin_leaves_the_first_alone():
    second = fieldwise.classFactory(None)
    second.initGui()
    second.unload()
    assert algorithm("accuracy") is not None


def test_the_reference_and_the_help_pages_are_current():
    for path, content in pages().items():
        assert text(path) == content, "With this Python, run tools/make_reference.py"
        assert not re.search(r"[0-9]e[+-][0-9]", content)


def test_each_help_button_opens_its_own_local_page():
    for each in everything():
        assert f"<code>fieldwise:{each.name()}</code>" in text(QUrl(each.helpUrl()).toLocalFile())
    assert len(list((ROOT / "docs" / "help").glob("*.html"))) == len(everything())


@pytest.mark.parametrize(
    ("words", "name"),
    [
        ("confusion matrix", "accuracy"),
        ("supervised classification", "autoclassify"),
        ("unsupervised classification", "clusterfields"),
        ("OBIA", "autoclassify"),
        ("superpixels", "nestedfields"),
        ("active learning", "suggestareas"),
        ("sieve", "mappolygons"),
        ("LDA", "discriminantfeatures"),
        ("SAR", "autoclassify"),
        ("dissimilarity", "windowtexture"),
    ],
)
def test_the_usual_words_find_the_algorithm(words, name):
    assert words in algorithm(name).tags()
