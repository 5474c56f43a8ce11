"""A real, headless QGIS with the plugin loaded."""

import atexit
import os
import sys
from pathlib import Path

import pytest
from checkout import load_plugin, start_qgis


@pytest.fixture(scope="session", autouse=True)
def plugin():
    start_qgis()
    loaded = load_plugin()
    yield loaded
    loaded.unload()


def pytest_sessionfinish(session):
    """Exit with pytest's own status, before Python tears QGIS down.

    QGIS never frees an algorithm's exception, whose frames keep a failed run's context and layers.
    QGIS 3.22 then crashes when those outlive the application.
    """

    def leave():
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(int(session.exitstatus))

    atexit.register(leave)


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
