"""A pretrained network's weights: from a file, the user's cache or Hugging Face, and checked."""

from __future__ import annotations

import functools
import hashlib
import http.client
import json
import math
import os
import socket
import threading
import urllib.request
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import IO, Any, TypeVar, cast

import numpy as np

from ..choices import DOWNLOAD_TIMEOUT_SECONDS
from ..errors import FieldwiseError
from ..methods.numerics.arrays import Array, expect
from ..methods.numerics.kernel_cache import cache_folder
from ..methods.pretrained.backbones import BACKBONES, Backbone, PublishedWeights
from ..methods.pretrained.layers import Tensors
from ..redaction import without_secrets
from ..run import Job
from .gdal_calls import PathLike
from .outputs.working_folder import WorkingFolder

_PART_BYTES = 1 << 18
_loading = threading.Lock()

Network = TypeVar("Network")
_MOST_HEADER_BYTES = 1 << 20


def backbone_for(weights: PathLike | None) -> Backbone:
    """Return the backbone whose weights a file holds, or else the usual one."""
    with suppress(OSError):  # `weights_file` says what is wrong with the file.
        for backbone in BACKBONES:
            if weights and _holds(Path(weights).absolute(), backbone.weights):
                return backbone
    return BACKBONES[0]


def weights_file(wanted: PublishedWeights, given: PathLike | None, job: Job) -> Path:
    """Return the given file, or else the cache's, which is downloaded if need be. It is checked."""
    if given:
        return _checked(Path(given).absolute(), wanted)
    try:
        path = _in_cache(wanted)
        if not (path.is_file() and _holds(path, wanted)):
            _download(wanted, path, job)
    except (OSError, RuntimeError) as error:
        raise FieldwiseError(
            f"Cannot keep the network's weights in the user's cache: {_cause(error)}. They take "
            f"{wanted.size / 1e6:.0f} MB. Make room there, or give a copy of them as WEIGHTS."
        ) from error
    return path


def is_cached(wanted: PublishedWeights) -> bool:
    """Say whether the user's cache has some weights. Only `weights_file` reads them through."""
    try:
        return _in_cache(wanted).stat().st_size == wanted.size
    except (OSError, RuntimeError):
        return False


def network_in(
    path: Path, wanted: PublishedWeights, build: Callable[[Tensors], Network]
) -> Network:
    """Return the network that is built from a file of `weights_file`. A process does so once."""
    with _loading:
        return cast(Network, _network_in(path, wanted, build))


@functools.lru_cache(maxsize=2)
def _network_in(path: Path, wanted: PublishedWeights, build: Callable[[Tensors], Any]) -> Any:
    try:
        return build(read_tensors(_checked(path, wanted).read_bytes()))
    except (OSError, ValueError) as error:
        raise FieldwiseError(f"Cannot read the weights '{path}': {_cause(error)}.") from error


def _in_cache(wanted: PublishedWeights) -> Path:
    return cache_folder() / "weights" / f"{wanted.sha256}.safetensors"


def _checked(path: Path, wanted: PublishedWeights) -> Path:
    try:
        if _holds(path, wanted):
            return path
    except OSError as error:
        raise FieldwiseError(f"Cannot read the weights '{path}': {_cause(error)}.") from error
    raise FieldwiseError(
        f"'{path.name}' is damaged, or is not the weights of {wanted.repository}: its SHA-256 "
        f"differs. Leave WEIGHTS empty, or get {without_secrets(_urls(wanted)[0])} again."
    )


def _holds(path: Path, wanted: PublishedWeights) -> bool:
    status = path.stat()
    return status.st_size == wanted.size and _sha256(path, status.st_mtime_ns) == wanted.sha256


@functools.lru_cache(maxsize=4)
def _sha256(path: Path, modified: int) -> str:
    """Hash a file. The time of its last change is there to keep the cache fresh."""
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _urls(wanted: PublishedWeights) -> list[str]:
    """Return the address at the revision, and then on the main branch, for mirrors of only that.

    HF_ENDPOINT names a mirror, as it does for Hugging Face's own programs.
    """
    hub = (os.environ.get("HF_ENDPOINT") or "https://huggingface.co").rstrip("/")
    revisions = wanted.revision, "main"
    return [f"{hub}/{wanted.repository}/resolve/{each}/model.safetensors" for each in revisions]


def _download(wanted: PublishedWeights, path: Path, job: Job) -> None:
    """Download beside the path, so that it holds either nothing new or the whole, right file."""
    job.info(
        f"Downloading the weights of {wanted.repository} ({wanted.size / 1e6:.0f} MB) to "
        f"'{path.parent}'. This is done once."
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    with closing(WorkingFolder(path.parent)) as folder:
        partial = folder.path / path.name
        with partial.open("wb") as file:
            _receive(wanted, file, job)
        if not _holds(partial, wanted):
            short = partial.stat().st_size < wanted.size
            raise _failure(wanted, "it stopped early" if short else "its SHA-256 is wrong")
        partial.replace(path)


def _receive(wanted: PublishedWeights, file: IO[bytes], job: Job) -> None:
    disk_errors = []

    def write(part: bytes) -> None:
        if file.tell() + len(part) > wanted.size:
            raise _failure(wanted, "it is larger than it should be")
        try:
            file.write(part)
        except OSError as error:
            disk_errors.append(error)
            raise
        job.progress(file.tell() / wanted.size)

    for url in _urls(wanted):
        try:
            (job.run.download or _with_urllib)(url, write)
            return
        except (OSError, http.client.HTTPException) as error:
            if disk_errors:
                raise
            # Another address helps only if this one was refused, and not if the line has failed.
            timed_out = isinstance(getattr(error, "reason", error), (TimeoutError, socket.timeout))
            if file.tell() or timed_out or url == _urls(wanted)[-1]:
                raise _failure(wanted, _cause(error)) from error


def _with_urllib(url: str, receive: Callable[[bytes], None]) -> None:
    if not url.startswith(("https://", "http://")):
        raise OSError("HF_ENDPOINT is no web address")
    with urllib.request.urlopen(url, timeout=DOWNLOAD_TIMEOUT_SECONDS) as response:  # nosec B310
        while part := response.read1(_PART_BYTES):
            receive(part)


def _failure(wanted: PublishedWeights, cause: str) -> FieldwiseError:
    return FieldwiseError(
        without_secrets(
            f"The download of the network's weights failed: {cause}. Check the connection and any "
            "proxy. A firewall must allow huggingface.co and the subdomains of hf.co. Or get "
            f"{_urls(wanted)[0]} in another way, and give it as WEIGHTS."
        )
    )


def _cause(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).rstrip(".")


def read_tensors(content: bytes) -> dict[str, Array]:
    """Return the Float32 tensors in a file's content, as views of it.

    The safetensors format holds numbers and no code: the length of its header, a header of JSON
    that says where each tensor lies, and the data.

    Raises:
        ValueError: if it is no such file, or a tensor does not lie within it.
    """
    length = int.from_bytes(content[:8], "little")
    expect(length <= min(len(content) - 8, _MOST_HEADER_BYTES), "a header within the file")
    data = memoryview(content)[8 + length :]
    try:
        header = json.loads(content[8 : 8 + length])
        return {
            name: _tensor(each, data) for name, each in header.items() if name != "__metadata__"
        }
    except (AttributeError, KeyError, RecursionError, TypeError) as error:
        raise ValueError("expected a header that lists tensors") from error


def _tensor(entry: dict[str, Any], data: memoryview) -> Array:
    start, end = entry["data_offsets"]
    shape = entry["shape"]
    expect(entry["dtype"] == "F32", "tensors of Float32")
    expect(all(type(each) is int and each >= 0 for each in (start, end, *shape)), "whole numbers")
    expect(end <= len(data) and end - start == 4 * math.prod(shape), "a tensor within the file")
    return np.frombuffer(data[start:end], "<f4").reshape(shape)
