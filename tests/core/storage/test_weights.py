"""Getting the network's weights, and reading safetensors."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
from hub import FAULTS, kept_in, serving
from support import Canceller, Listener

from fieldwise import core
from fieldwise.core.methods.pretrained.backbones import PublishedWeights
from fieldwise.core.run import Job
from fieldwise.core.storage.weights import read_tensors, weights_file

CONTENT = np.random.default_rng(0).bytes(700_000)
SMALL = PublishedWeights("owner/network", "abc", len(CONTENT), hashlib.sha256(CONTENT).hexdigest())


@pytest.fixture
def hub(monkeypatch, tmp_path):
    with serving(CONTENT, monkeypatch, tmp_path) as hub:
        yield hub


def fetch(given=None, listener=None):
    return weights_file(SMALL, given, Job((listener or Listener()).run))


def test_weights_are_downloaded_once_with_progress(hub, tmp_path):
    listener = Listener()
    assert fetch(listener=listener).read_bytes() == fetch().read_bytes() == CONTENT
    assert hub.asked == ["/owner/network/resolve/abc/model.safetensors"]
    assert 0 < listener.fractions[0] < listener.fractions[-1] == 1
    assert kept_in(tmp_path) == [f"{SMALL.sha256}.safetensors"]


def test_a_mirror_without_the_revision_is_asked_for_its_main_branch(hub):
    hub.fault = "only main"
    assert fetch().read_bytes() == CONTENT
    assert [path.split("/")[-2] for path in hub.asked] == ["abc", "main"]


def test_a_server_that_says_nothing_is_waited_for_once(hub, monkeypatch):
    hub.fault = "silent"
    monkeypatch.setattr("fieldwise.core.storage.weights.DOWNLOAD_TIMEOUT_SECONDS", 0.3)
    with pytest.raises(core.FieldwiseError, match=r"timed out.*subdomains of hf\.co"):
        fetch()
    assert len(hub.asked) == 1


def test_damaged_weights_in_the_cache_are_downloaded_again(hub):
    fetch().write_bytes(CONTENT[:-1])
    assert fetch().read_bytes() == CONTENT


@pytest.mark.parametrize("fault", FAULTS)
def test_a_broken_download_says_why_and_leaves_nothing(hub, tmp_path, fault):
    hub.fault = fault
    with pytest.raises(core.FieldwiseError, match=f"{FAULTS[fault]}.*give it as WEIGHTS"):
        fetch()
    assert kept_in(tmp_path) == []


def test_a_cancelled_download_leaves_nothing(hub, tmp_path):
    with pytest.raises(core.Cancelled):
        fetch(listener=Canceller(0.01))
    assert kept_in(tmp_path) == []


def test_a_full_disk_is_named_and_leaves_nothing(hub, tmp_path, monkeypatch):
    if not Path("/dev/full").exists():
        pytest.skip("This system has no device that is always full.")
    opened = Path.open

    def on_full_disk(path, *arguments, **options):
        return opened(Path("/dev/full") if path.suffix else path, *arguments, **options)

    monkeypatch.setattr(Path, "open", on_full_disk)
    with pytest.raises(core.FieldwiseError, match=r"cache: No space left.*Make room"):
        fetch()
    assert kept_in(tmp_path) == []


def test_a_given_file_is_checked_and_nothing_is_downloaded(hub):
    Path("right.safetensors").write_bytes(CONTENT)
    Path("wrong.safetensors").write_bytes(CONTENT[::-1])
    assert fetch("right.safetensors").samefile("right.safetensors")
    with pytest.raises(core.FieldwiseError, match=r"'wrong\.safetensors' is damaged, or is not"):
        fetch("wrong.safetensors")
    with pytest.raises(core.FieldwiseError, match="Cannot read the weights"):
        fetch("absent.safetensors")
    assert hub.asked == []


def packed(**changes):
    entry = {"dtype": "F32", "shape": [1, 2], "data_offsets": [4, 12]} | changes
    header = json.dumps({"__metadata__": {}, "a": entry}).encode()
    return len(header).to_bytes(8, "little") + header + np.array([1, 2, 3], "<f4").tobytes()


def test_a_tensor_is_read_from_its_offsets():
    assert {name: each.tolist() for name, each in read_tensors(packed()).items()} == {"a": [[2, 3]]}


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"\xff" * 20,
        packed()[:-1],
        packed(data_offsets=[-8, 0]),
        packed(data_offsets=[8, 16]),
        packed(data_offsets=None),
        packed(shape=[-1, -2]),
        packed(shape=[1 << 40, 1 << 40]),
        packed(dtype="F16"),
    ],
    ids=range(9),
)
def test_tensors_outside_their_file_are_refused(content):
    with pytest.raises(ValueError, match="expected"):
        read_tensors(content)
