"""A real, headless QGIS with the plugin loaded."""

import shutil
from pathlib import Path

import pytest
from checkout import SAMPLE, load_plugin, start_qgis


@pytest.fixture(scope="session", autouse=True)
def plugin():
    start_qgis()
    loaded = load_plugin()
    yield loaded
    loaded.unload()


@pytest.fixture(scope="session")
def sample(tmp_path_factory):
    """A copy of the sample's folder, since QGIS writes statistics beside what it opens."""
    return shutil.copytree(SAMPLE, tmp_path_factory.mktemp("copy") / "sample")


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
