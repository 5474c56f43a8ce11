"""Outputs that appear together and complete, or not at all."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import overload

from ...errors import FieldwiseError, release_frames
from ..gdal_calls import PathLike
from .contents import require_nothing_lost
from .inputs import files_of_all, require_not_among, resolved, same_file
from .moving import Move, move_all, new_folder, require_movable
from .side_files import is_raster, namesakes, side_files
from .style_files import long_style, may_take_short_style, short_style
from .working_folder import SET_ASIDE, WorkingFolder

RASTER_DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".img": "HFA", "": "GTiff"}
VECTOR_DRIVERS = {".gpkg": "GPKG", ".shp": "ESRI Shapefile", ".geojson": "GeoJSON", "": "GPKG"}
_SHAPEFILE_PARTS = (".dbf", ".shx", ".prj")


class Outputs:
    """Hands out paths in hidden folders beside the real ones, and moves the files on success."""

    def __init__(self, inputs: Iterable[PathLike], warn: Callable[[str], object]) -> None:
        self._inputs = files_of_all(inputs)
        self._warn = warn
        self._folders: dict[Path, WorkingFolder] = {}
        self._styles: dict[Path, Path] = {}
        self._kept: set[Path] = set()

    def protect(self, files: Iterable[Path]) -> None:
        """Name further inputs, before any output."""
        self._inputs.update(files)

    @overload
    def file(self, path: PathLike, suffixes: Collection[str] = ()) -> Path: ...
    @overload
    def file(self, path: PathLike | None, suffixes: Collection[str] = ()) -> Path | None: ...
    def file(self, path: PathLike | None, suffixes: Collection[str] = ()) -> Path | None:
        """Return where to write the file that is to become `path`, and check now that it can."""
        return None if path is None else self._stage(resolved(path), suffixes)

    def copy(self, path: PathLike | None, attributes: Sequence[str]) -> Path | None:
        """Stage a copy of some of a layer that has these attributes, as `file` does."""
        return None if path is None else self._stage(resolved(path), (), attributes)

    @overload
    def raster(self, path: PathLike) -> Path: ...
    @overload
    def raster(self, path: PathLike | None) -> Path | None: ...
    def raster(self, path: PathLike | None) -> Path | None:
        """Stage a raster, as `file` does. An older raster's style goes with it."""
        return None if path is None else self._stage_styled(resolved(path), raster=True)

    @overload
    def layer(self, path: PathLike) -> Path: ...
    @overload
    def layer(self, path: PathLike | None) -> Path | None: ...
    def layer(self, path: PathLike | None) -> Path | None:
        """Stage a vector layer with a style, as `file` does. Name it after any rasters."""
        return None if path is None else self._stage_styled(resolved(path), raster=False)

    def scratch(self) -> Path:
        """Make a folder for working files. It is on the output's disk, as /tmp may be memory."""
        return new_folder(next(iter(self._folders.values())).path, "work-")

    def __enter__(self) -> Outputs:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        try:
            if error is None:
                self._commit()
            elif isinstance(error, (FieldwiseError, OSError)):
                release_frames(error)
        except OSError as failure:
            error = failure
        finally:
            for folder in self._folders.values():
                folder.close(keep=folder.path in self._kept)
        if isinstance(error, OSError):
            raise FieldwiseError(
                f"Cannot write {self._names}: {error.strerror or error}. Check that the disk has "
                "room and that no other program has the file open."
            ) from error

    @property
    def _names(self) -> str:
        return ", ".join(f"'{target.name}'" for target in self._folders)

    def _stage(self, target: Path, suffixes: Collection[str], copied: Sequence[str] = ()) -> Path:
        self._require_free(target, suffixes)
        require_nothing_lost(target, copied)
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            require_movable(target, [*_parts_of(target), *self._older_files(target)])
            folder = WorkingFolder(target.parent)
        except OSError as error:
            raise FieldwiseError(
                f"Cannot write in the folder '{target.parent}': {error.strerror}. Choose another."
            ) from error
        self._folders[target] = folder
        (folder.path / "new").mkdir()
        return folder.path / "new" / target.name

    def _stage_styled(self, target: Path, raster: bool) -> Path:
        short = may_take_short_style(target, raster, self._styles)
        self._styles.setdefault(target, short_style(target) if short else long_style(target))
        return self._stage(target, RASTER_DRIVERS if raster else VECTOR_DRIVERS)

    def _require_free(self, target: Path, suffixes: Collection[str]) -> None:
        if target in self._folders:
            raise FieldwiseError(f"Two outputs are both named '{target}'. Give each its own name.")
        if target.exists() and not target.is_file():
            raise FieldwiseError(f"The output '{target}' is a folder or device. Give a file name.")
        for file in _parts_of(target):
            require_not_among(file, self._inputs)
        if suffixes and target.suffix.lower() not in suffixes:
            known = ", ".join(suffix for suffix in suffixes if suffix)
            raise FieldwiseError(
                f"Cannot write '{target.name}' in that format. End the name in one of {known}."
            )
        if target.suffix.lower() in (".xlsx", ".xls", ".ods"):
            raise FieldwiseError(
                f"Cannot write '{target.name}' in that format. End a table's name in .csv, which "
                "spreadsheets open."
            )
        if target.suffix.lower() == ".shp":
            _require_own_parts(target)

    def _older_files(self, target: Path) -> set[Path]:
        """List the files that go when the target is replaced, apart from those that arrive."""
        styles = [self._styles[target], long_style(target)] if target in self._styles else []
        return {*side_files(target), *styles} - self._folders.keys()

    def _arriving(self, target: Path, folder: Path) -> list[Move]:
        """List an output's new files, each with where it goes."""
        moves = {file: target.parent / file.name for file in (folder / "new").iterdir()}
        short = short_style(target)
        style = self._styles.get(target, short)
        if style != short:
            staged = folder / "new" / short.name
            if staged in moves:
                moves[staged] = style
                self._warn(
                    f"The style of '{target.name}' is in '{style.name}', since '{short.name}' "
                    "would be another layer's too. When you open the file again, load that style "
                    "in its properties. With a name of its own, QGIS would find the style itself."
                )
            elif short.is_file() or short in self._styles.values():
                self._warn(
                    f"QGIS will open '{target.name}' with '{short.name}', which is another "
                    "layer's style. Give it a name of its own."
                )
        return list(moves.items())

    def _commit(self) -> None:
        """Move older files aside and the new ones in."""
        aside = []
        arriving = []
        for target, folder in self._folders.items():
            new = self._arriving(target, folder.path)
            older = self._older_files(target) | {destination for _, destination in new}
            aside += [(file, folder.path / f"{SET_ASIDE}{file.name}") for file in older]
            arriving += new
        try:
            move_all(aside + arriving)
        except OSError as error:
            places = " and ".join(f"'{each}'" for each in self._rescue(aside, arriving))
            raise FieldwiseError(
                f"Cannot replace {self._names}: {error.strerror or error}. A program may have "
                f"opened it during the run. The results are kept in {places}."
            ) from error

    def _rescue(self, aside: list[Move], arriving: list[Move]) -> list[Path]:
        """Put the finished files where they can be found, and say in which folders they are."""
        folders: dict[Path, Path] = {}
        for staged, destination in arriving:
            with suppress(OSError):
                if destination.parent not in folders:
                    folders[destination.parent] = new_folder(destination.parent, "fieldwise-")
                shutil.move(staged, folders[destination.parent] / staged.name)
        # Whatever could be moved neither on nor back stays where it is.
        self._kept = {old.parent for _, old in aside if old.exists()}
        self._kept |= {staged.parents[1] for staged, _ in arriving if staged.exists()}
        return [*folders.values(), *sorted(self._kept)]


def require_replaceable(output: PathLike, inputs: Iterable[PathLike]) -> None:
    """Check an output early, for a caller of several operations, none of which sees all inputs."""
    require_not_among(Path(output), files_of_all(inputs))
    require_nothing_lost(Path(output))
    require_movable(resolved(output), [Path(output)])


def _parts_of(target: Path) -> list[Path]:
    endings = _SHAPEFILE_PARTS if target.suffix.lower() == ".shp" else ()
    return [target, *map(target.with_suffix, endings)]


def _require_own_parts(shapefile: Path) -> None:
    """Refuse a shapefile whose parts would replace a raster's, as site.prj may be site.asc's."""
    for raster in filter(is_raster, namesakes(shapefile)):
        for file in files_of_all([raster]):
            if any(same_file(file, part) for part in _parts_of(shapefile)):
                raise FieldwiseError(
                    f"Writing '{shapefile.name}' would replace '{file.name}', which belongs to "
                    f"'{raster.name}'. Choose another name."
                )
