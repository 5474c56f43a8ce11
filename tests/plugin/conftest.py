"""A real, headless QGIS with the plugin loaded."""

import gc
from pathlib import Path

import pytest
from checkout import load_plugin, start_qgis
from qgis.core import QgsMapLayer
from qgis.PyQt import sip


@pytest.fixture(scope="session", autouse=True)
def plugin():
    start_qgis()
    loaded = load_plugin()
    yield loaded
    loaded.unload()
    # A test that expects an error can leave its layers alive, and one that outlives QGIS crashes
    # Python as it exits.
    for each in gc.get_objects():
        if issubclass(type(each), QgsMapLayer) and not sip.isdeleted(each) and sip.ispyowned(each):
            sip.delete(each)


@pytest.fixture
def run():
    """Run an algorithm by id. Plain file names are in the test's folder."""
    import processing

    def absolute(value):
        if isinstance(value, list):
            return [absolute(item) for item in value]
        named = (
            isinstance(value, str)
            and Path(value.split("|")[0]).suffix[1:].isalpha()
            and ":" not in value
        )
        return str(Path.cwd() / value) if named or isinstance(value, Path) else value

    def run_algorithm(name, feedback=None, context=None, **parameters):
        values = {key: absolute(value) for key, value in parameters.items()}
        return processing.run(f"fieldwise:{name}", values, feedback=feedback, context=context)

    return run_algorithm
