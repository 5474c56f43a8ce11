import os
from pathlib import Path

import checkout  # noqa: F401 - registers the package
import pytest
from fits import sharing_fits
from hypothesis import HealthCheck, settings
from kernel_tests import Recorder, Selector

from fieldwise.core.methods.numerics.kernels import compiled
from fieldwise.core.methods.pretrained.backbones import DINOV2_SMALL
from fieldwise.core.methods.pretrained.sam2 import SAM2_TINY
from fieldwise.core.run import Job, Run
from fieldwise.core.storage.weights import weights_file

# Where numba is missing, every run would warn of it, and tests check that no warning comes. This
# turns it off knowingly instead. test_run.py tests that warning itself.
if not compiled():
    os.environ["FIELDWISE_NUMBA"] = "0"

# These run inside the QGIS desktop, which plugin/test_desktop.py starts.
collect_ignore = [] if "FIELDWISE_DESKTOP_TESTS" in os.environ else ["desktop"]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--record-kernel-tests", type=Path, help="list tests that reach numba here")
    parser.addoption("--only-kernel-tests", type=Path, help="run only the tests in such a list")


def pytest_configure(config):
    if path := config.option.record_kernel_tests:
        config.pluginmanager.register(Recorder(path))
    if path := config.option.only_kernel_tests:
        config.pluginmanager.register(Selector(path))


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    """Tests name their files plainly, and each has a folder to itself."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def shared_fits():
    with sharing_fits():
        yield


def downloaded(wanted):
    """A network's real weights, which are downloaded as they are for a user."""
    if "WINEPREFIX" in os.environ:
        pytest.skip("The run under Wine has no network settings.")
    return weights_file(wanted, None, Job(Run()))


@pytest.fixture(scope="session")
def weights():
    return downloaded(DINOV2_SMALL.weights)


@pytest.fixture(scope="session")
def object_weights():
    return downloaded(SAM2_TINY)
