"""The dock's work without its widgets. Its tasks are driven by waiting for them."""

import sys
import traceback

import pytest
from analyst import Analyst
from qgis.core import QgsProject


@pytest.fixture
def analyst(monkeypatch, shared_fits):
    errors = []
    monkeypatch.setattr(
        sys, "excepthook", lambda *error: errors.append("".join(traceback.format_exception(*error)))
    )
    analyst = Analyst()
    yield analyst
    analyst.close()
    QgsProject.instance().clear()
    assert not errors, errors[0]


@pytest.fixture
def labelled(analyst):
    """An analyst who has given each of four classes one area."""
    analyst.label_each_class()
    return analyst


@pytest.fixture
def mapped(labelled):
    labelled.make_map()
    return labelled
