"""Getting the network's published weights: from a file, the user's cache or Hugging Face."""

from __future__ import annotations

import functools
import hashlib
import http.client
import os
import socket
import threading
import urllib.request
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import IO, NamedTuple

from ...choices import DOWNLOAD_TIMEOUT_SECONDS
from ...errors import FieldwiseError
from ...methods.numerics.kernel_cache import cache_folder
from ...methods.pretrained.transformer import VisionTransformer
from ...redaction import without_secrets
from ...run import Job
from ..gdal_calls import PathLike
from ..outputs.working_folder import WorkingFolder
from .safetensors import read_tensors

_PART_BYTES = 1 << 18
_loading = threading.Lock()


class Published(NamedTuple):
    """A file of weights on Hugging Face."""

    repository: str
    revision: str
    size: int
    sha256: str

    @property
    def urls(self) -> list[str]:
        """Its address at its revision, and then on the main branch, as some mirrors keep no other.

        HF_ENDPOINT names a mirror, as it does for Hugging Face's own programs.
        """
        hub = (os.environ.get("HF_ENDPOINT") or "https://huggingface.co").rstrip("/")
        revisions = self.revision, "main"
        return [f"{hub}/{self.repository}/resolve/{each}/model.safetensors" for each in revisions]

    def is_in(self, path: Path) -> bool:
        status = path.stat()
        return status.st_size == self.size and _sha256(path, status.st_mtime_ns) == self.sha256


DINOV2_SMALL = Published(
    "facebook/dinov2-small",
    "ed25f3a31f01632728cabb09d1542f84ab7b0056",  # pragma: allowlist secret
    88_249_960,
    "ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1",  # pragma: allowlist secret
)


def weights_file(given: PathLike | None, job: Job, wanted: Published = DINOV2_SMALL) -> Path:
    """Return the given file, or else the cache's, which is downloaded if need be. It is checked."""
    if given:
        return _checked(Path(given).absolute(), wanted)
    try:
        path = cache_folder() / "weights" / f"{wanted.sha256}.safetensors"
        if not (path.is_file() and wanted.is_in(path)):
            _download(wanted, path, job)
    except (OSError, RuntimeError) as error:
        raise FieldwiseError(
            f"Cannot keep the network's weights in the user's cache: {_cause(error)}. They take "
            f"{wanted.size / 1e6:.0f} MB. Make room there, or give a copy of them as WEIGHTS."
        ) from error
    return path


def network_in(path: Path) -> VisionTransformer:
    """Return the network of a file from `weights_file`. A process reads it once."""
    with _loading:
        return _network_in(path)


@functools.lru_cache(maxsize=1)
def _network_in(path: Path) -> VisionTransformer:
    try:
        return VisionTransformer(read_tensors(_checked(path, DINOV2_SMALL).read_bytes()))
    except (OSError, ValueError) as error:
        raise FieldwiseError(f"Cannot read the weights '{path}': {_cause(error)}.") from error


def _checked(path: Path, wanted: Published) -> Path:
    try:
        if wanted.is_in(path):
            return path
    except OSError as error:
        raise FieldwiseError(f"Cannot read the weights '{path}': {_cause(error)}.") from error
    raise FieldwiseError(
        f"'{path.name}' is damaged, or is not the weights of {wanted.repository}: its SHA-256 "
        f"differs. Leave WEIGHTS empty, or get {without_secrets(wanted.urls[0])} again."
    )


@functools.lru_cache(maxsize=4)
def _sha256(path: Path, modified: int) -> str:
    """Hash a file. The time of its last change is there to keep the cache fresh."""
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _download(wanted: Published, path: Path, job: Job) -> None:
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
        if not wanted.is_in(partial):
            short = partial.stat().st_size < wanted.size
            raise _failure(wanted, "it stopped early" if short else "its SHA-256 is wrong")
        partial.replace(path)


def _receive(wanted: Published, file: IO[bytes], job: Job) -> None:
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

    for url in wanted.urls:
        try:
            (job.run.download or _with_urllib)(url, write)
            return
        except (OSError, http.client.HTTPException) as error:
            if disk_errors:
                raise
            # Another address helps only if this one was refused, and not if the line has failed.
            timed_out = isinstance(getattr(error, "reason", error), (TimeoutError, socket.timeout))
            if file.tell() or timed_out or url == wanted.urls[-1]:
                raise _failure(wanted, _cause(error)) from error


def _with_urllib(url: str, receive: Callable[[bytes], None]) -> None:
    if not url.startswith(("https://", "http://")):
        raise OSError("HF_ENDPOINT is no web address")
    with urllib.request.urlopen(url, timeout=DOWNLOAD_TIMEOUT_SECONDS) as response:  # nosec B310
        while part := response.read1(_PART_BYTES):
            receive(part)


def _failure(wanted: Published, cause: str) -> FieldwiseError:
    return FieldwiseError(
        without_secrets(
            f"The download of the network's weights failed: {cause}. Check the connection and any "
            "proxy. A firewall must allow huggingface.co and the subdomains of hf.co. Or get "
            f"{wanted.urls[0]} in another way, and give it as WEIGHTS."
        )
    )


def _cause(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).rstrip(".")
