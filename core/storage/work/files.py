"""Naming the dock's files, and knowing its image, maps and reports again by their content."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from itertools import count, product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import FieldwiseError
from ...methods.tiling.windows import Window
from ..gdal_calls import PathLike
from ..imagery.scene import Scene
from ..outputs.moving import move_all, new_folder
from ..outputs.side_files import side_files
from ..outputs.style_files import has_users_style
from ..outputs.working_folder import WorkingFolder

# What the dock makes from the labels.
RAW_MAP = "uncorrected"
CONFIDENCE = "confidence"
MODEL = "model"
SCORE = "score"
MAP = "map"
ACCURACY = "accuracy"
# Its copies of a map to start from and of an earlier image's, and what has changed since that.
EXISTING_MAP = "existing"
EARLIER_MAP = "earlier"
CHANGED_GROUND = "changed_ground"
CHANGE = "change"
CHANGE_REPORT = "transitions"
CHANGE_TABLE = "from_to"
CHANGE_ACCURACY = "change_accuracy"
_LONGEST_NAME = 80


class OutputFile(NamedTuple):
    """A map, model or report, with the digest that its file had when it was written.

    made_from: a digest of what it was derived from, by which it is known to be up to date. For
        a copy of a map, it is the name of the layer that was copied.
    own: False for a file that the dock only reads, such as a map of version 1.2.
    """

    path: Path
    sha256: str
    made_from: str = ""
    own: bool = True

    @classmethod
    def of(cls, path: Path, made_from: str = "") -> OutputFile:
        return cls(path, _digest(path), made_from)

    def is_intact(self) -> bool:
        """Say whether the file is still the one that was written."""
        with suppress(OSError):
            return _digest(self.path) == self.sha256
        return False

    def is_replaceable(self) -> bool:
        """Say whether a newer one can take its place, with the loss of nothing of the user's."""
        # GDAL keeps a raster's class names in the .aux.xml, and QGIS adds statistics to it.
        added = [each for each in side_files(self.path) if each.name != f"{self.path.name}.aux.xml"]
        return self.own and self.is_intact() and not (added or has_users_style(self.path))


def unused_path(folder: Path, image_name: str, kind: str, ending: str) -> Path:
    """Return a path such as scene_map.tif, whose stem no file has in any case of its letters."""
    try:
        taken = {each.name.partition(".")[0].casefold() for each in folder.iterdir()}
    except FileNotFoundError:
        taken = set()
    except OSError as error:
        raise FieldwiseError(f"Cannot read the folder '{folder}': {error.strerror}.") from error
    name = re.sub(r"[^\w-]+", "_", image_name).strip("_").encode()[:_LONGEST_NAME]
    first = f"{name.decode(errors='ignore') or 'image'}_{kind}"
    stems = (f"{first}_{number}" if number > 1 else first for number in count(1))
    return folder / f"{next(each for each in stems if each.casefold() not in taken)}{ending}"


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """Make a hidden folder for a while, from which a file can be moved into its parent."""
    try:
        folder = WorkingFolder(parent)
    except OSError as error:
        raise FieldwiseError(f"Cannot write in the folder '{parent}': {error.strerror}.") from error
    with closing(folder):
        yield new_folder(folder.path, "work-")


def writable(folders: Sequence[Path]) -> Path:
    """Choose a folder by writing in it, since on Windows nothing else tells if one can."""
    for folder in folders[:-1]:
        with suppress(FieldwiseError), scratch_folder(folder):
            return folder
    return folders[-1]


def move_map(source: Path, target: Path) -> None:
    """Move a map that is alone in its folder, with its class names and its style."""
    # The map goes first, since it is the one that another program may have locked.
    files = [source, *(each for each in source.parent.iterdir() if each != source)]
    names = (file.name.replace(source.stem, target.stem, 1) for file in files)
    move_all(list(zip(files, map(target.with_name, names))))


def stamp_of(path: Path) -> tuple[int, ...]:
    """Return what changes whenever a file is written; nothing if it is not there."""
    with suppress(OSError, ValueError):
        status = path.stat()
        return status.st_mtime_ns, status.st_size, status.st_ino
    return ()


def pixel_digest(image: PathLike) -> str:
    """Hash nine small windows of an image. It is empty if they are blank, and so tell nothing."""
    digest = hashlib.sha256()
    varies = False
    with suppress(FieldwiseError):
        scene = Scene.open(image)
        whole = scene.grid.window
        for row, column in product(*([side * n // 4 for n in (1, 2, 3)] for side in whole.shape)):
            values, valid = scene.read(Window(row, column, row + 8, column + 8).clipped(whole))
            digest.update(values.tobytes())
            varies |= len(np.unique(values[0][valid])) > 1
    return digest.hexdigest() if varies else ""


def _digest(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while part := file.read(1 << 20):
            digest.update(part)
    return digest.hexdigest()
