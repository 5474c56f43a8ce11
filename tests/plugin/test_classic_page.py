"""The page on the classic methods, followed from its own tables."""

import re

import numpy as np
import pytest
from classic_model import PAGE, classic_model, run_on
from qgis.core import QgsApplication
from support import read

STEPS = re.findall(r"^\|[^|]+\| `(fill[^`]*)` \|$", PAGE, re.M)
SCORES = re.findall(r"^\| `([^`]+)`(, with the default steps)? \| (\d+) \| (\d+) \|$", PAGE, re.M)


def test_the_model_builder_finds_no_fault_in_the_model():
    model = classic_model()
    assert len(model.childAlgorithms()) == 11
    assert model.validate() == (True, [])


@pytest.mark.once
def test_the_model_makes_the_maps_that_the_page_describes(run, sample):
    fill_shrink = QgsApplication.processingRegistry().algorithmById("fieldwise:fillshrink")
    assert STEPS[-1] == fill_shrink.parameterDefinition("SEQUENCE").defaultValue()
    made = run_on(sample)
    harsh = run("fillshrink", INPUT=made["looked up"], SEQUENCE=STEPS[-1], OUTPUT="harsh.tif")
    assert len(SCORES) == 5
    for name, is_harsh, right, classes in SCORES:
        path = harsh["OUTPUT"] if is_harsh else made[name]
        found = run("accuracy", INPUT=path, REFERENCE=sample / "test.gpkg", FIELD="class")
        assert found["OVERALL_ACCURACY"] == pytest.approx(int(right), abs=0.6), name
        assert np.count_nonzero(np.unique(read(path))) == int(classes), name
    reserved = int(re.search(r"That is (\d+)% of the sample", PAGE)[1])
    assert 100 * np.mean(read(made["looked up"]) == 0) == pytest.approx(reserved, abs=0.6)

    changes = []
    decided = read(made["looked up"]) > 0
    for steps in STEPS:
        run("fillshrink", INPUT=made["looked up"], SEQUENCE=steps, OUTPUT="map.tif")
        assert read("map.tif").all()
        changes.append(np.count_nonzero((read("map.tif") != read(made["looked up"]))[decided]))
    assert 0 == changes[0] < changes[1] < changes[2] < changes[3]
