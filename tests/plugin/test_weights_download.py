"""The network's weights come through QGIS's own network manager."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hub import FAULTS, kept_in, serving
from jobs import prepare
from qgis.core import QgsNetworkAccessManager, QgsProcessingException, QgsProcessingFeedback
from support import read

from fieldwise.algorithms.common import download

pytestmark = pytest.mark.once


@pytest.fixture
def hub(weights, monkeypatch, tmp_path):
    prepare()
    with serving(weights.read_bytes(), monkeypatch, tmp_path / "cache") as hub:
        yield hub


def classify(run, **options):
    return run("classify", INPUT="image.tif", MODEL="pretrained.json", OUTPUT="out.tif", **options)


def test_they_are_downloaded_by_qgis_once_and_with_progress(run, hub):
    seen, percents = [], []
    feedback = QgsProcessingFeedback()
    feedback.progressChanged.connect(percents.append)
    finished = QgsNetworkAccessManager.instance().finished
    finished.connect(seen.append)
    classify(run, feedback=feedback)
    classify(run)
    finished.disconnect(seen.append)
    assert len(seen) == len(hub.asked) == 1
    assert 10 in np.round(percents)
    np.testing.assert_array_equal(read("out.tif"), read("expected-pretrained.tif"))


@pytest.mark.parametrize("fault", FAULTS)
def test_a_broken_download_says_why_and_leaves_nothing(run, hub, tmp_path, fault):
    hub.fault = fault
    with pytest.raises(QgsProcessingException, match=FAULTS[fault]):
        classify(run)
    assert kept_in(tmp_path / "cache") == []
    assert not (tmp_path / "out.tif").exists()


def test_a_download_that_has_stalled_can_be_cancelled(run, hub, tmp_path):
    hub.fault = "stalled"
    feedback = QgsProcessingFeedback()
    feedback.pushInfo = lambda message: "Downloading" in message and feedback.cancel()
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        classify(run, feedback=feedback)
    assert kept_in(tmp_path / "cache") == []


@pytest.mark.parametrize("fault", ["silent", "stalled"])
def test_on_a_thread_of_pythons_a_download_that_stalls_ends(hub, monkeypatch, fault):
    hub.fault = fault
    monkeypatch.setattr(download, "DOWNLOAD_TIMEOUT_SECONDS", 0.5)
    with ThreadPoolExecutor(1) as pool, pytest.raises(TimeoutError):
        pool.submit(
            download.download,
            f"{os.environ['HF_ENDPOINT']}/a/b/resolve/main/model.safetensors",
            len,
        ).result()


def test_a_mirror_without_the_revision_gives_its_main_branch(run, hub, tmp_path):
    hub.fault = "only main"
    classify(run)
    assert len(hub.asked) == 2 and len(kept_in(tmp_path / "cache")) == 1


def test_a_file_of_them_needs_no_download(run, hub, weights):
    classify(run, WEIGHTS=weights)
    assert hub.asked == []
