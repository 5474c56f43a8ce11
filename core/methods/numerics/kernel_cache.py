"""The folders in which compiled kernels are kept between runs."""

from __future__ import annotations

import functools
import hashlib
import os
import re
import shutil
import sys
import time
from contextlib import suppress
from pathlib import Path

_NAME_LENGTH = 16
# Another QGIS profile may hold another release, whose kernels are in use too.
_MOST_OTHERS = 2
_LONGEST_UNUSED_SECONDS = 14 * 24 * 3600


@functools.cache
def kernel_folder(package: str) -> Path | None:
    """Return a folder of the user's for this code's kernels, or None if it cannot be written.

    numba's cache stores module names and misses edits to a callee in another file, so the
    folder's name covers the package's name and all of its methods.
    """
    digest = hashlib.sha256(package.encode())
    try:
        for path in sorted(Path(__file__).parents[1].rglob("*.py")):
            digest.update(path.read_bytes())
        folder = cache_folder() / digest.hexdigest()[:_NAME_LENGTH]
        folder.mkdir(parents=True, exist_ok=True)
        os.utime(folder)
    except (OSError, RuntimeError):
        return None
    with suppress(OSError):  # Another QGIS may be removing the same ones.
        _remove_stale(folder)
    return folder if os.access(folder, os.W_OK) else None


def _remove_stale(current: Path) -> None:
    """Remove the folders of other releases, apart from the few that were used lately."""
    used = {
        folder: folder.stat().st_mtime
        for folder in current.parent.iterdir()
        if folder != current and re.fullmatch(f"[0-9a-f]{{{_NAME_LENGTH}}}", folder.name)
    }
    for rank, folder in enumerate(sorted(used, key=used.__getitem__, reverse=True)):
        if rank >= _MOST_OTHERS or time.time() - used[folder] > _LONGEST_UNUSED_SECONDS:
            shutil.rmtree(folder, ignore_errors=True)


def cache_folder() -> Path:
    """Return Fieldwise's folder in the user's cache, which may not exist yet."""
    chosen = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    usual = "Library/Caches" if sys.platform == "darwin" else ".cache"
    return Path(chosen or Path.home() / usual) / "fieldwise"
