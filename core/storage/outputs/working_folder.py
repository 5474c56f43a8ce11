"""Hidden folders for unfinished files, and removing those that a killed run has left.

A run holds a lock on a file in its folder, which the system releases however the run ends.
"""

from __future__ import annotations

import os
import re
import shutil
import socket
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import IO

from .moving import new_folder

# Older files of the user's bear this while new ones take their place.
SET_ASIDE = "old-"
_PREFIX = ".fieldwise-"
_LOCK_NAME = "lock"
_KEPT_NAME = "kept"
# Where no lock can tell, a folder in which nothing has changed for so long is not in use.
_IDLE_SECONDS = 24 * 3600


class WorkingFolder:
    """A new hidden folder, which is removed when it is closed."""

    def __init__(self, parent: Path) -> None:
        for older in parent.glob(f"{_PREFIX}*"):
            with suppress(OSError):
                if _is_abandoned(older):
                    shutil.rmtree(older)
        self.path = new_folder(parent, _PREFIX)
        try:
            self._lock = (self.path / _LOCK_NAME).open("wb", buffering=0)
        except OSError:
            shutil.rmtree(self.path, ignore_errors=True)
            raise
        with suppress(OSError):  # Some network drives have no locks.
            _take_lock(self._lock)
            self._lock.write(_owner(os.getpid()))

    def close(self, keep: bool = False) -> None:
        """Remove the folder, or else keep it for good."""
        self._lock.close()
        if keep:
            with suppress(OSError):
                (self.path / _KEPT_NAME).touch()
        else:
            shutil.rmtree(self.path, ignore_errors=True)


def _is_abandoned(folder: Path) -> bool:
    """Say whether a folder is surely out of use, and holds nothing of the user's."""
    if folder.is_symlink() or not re.fullmatch("[0-9a-f]{8}", folder.name.removeprefix(_PREFIX)):
        return False
    if any(each.name.startswith((SET_ASIDE, _KEPT_NAME)) for each in folder.iterdir()):
        return False
    with suppress(FileNotFoundError), (folder / _LOCK_NAME).open("r+b") as file:
        # Windows refuses to read what is locked, so this too is an error if the folder is in use.
        owner = file.read()
        if owner == _owner(os.getpid()):  # On NFS, a process gets its own lock again.
            return False
        if owner:
            _take_lock(file)
        # A drive may not share its locks with other computers.
        if owner.startswith(_owner("")):
            return True
    changed = max(each.lstat().st_mtime for each in [folder, *folder.rglob("*")])
    return time.time() - changed > _IDLE_SECONDS


def _owner(process: int | str) -> bytes:
    return f"{socket.gethostname()} {process}".encode(errors="replace")


def _take_lock(file: IO[bytes]) -> None:
    """Lock a file until it is closed, or raise an OSError."""
    if sys.platform == "win32":
        import msvcrt

        file.seek(0)
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
