"""The files of a download, in a folder, ZIP or tar. Nothing is unpacked.

A name from an archive or from metadata is only ever looked up among the files listed here.
"""

from __future__ import annotations

import os
import tarfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath

from ...errors import FieldwiseError
from ...run import check_cancelled
from ..gdal_calls import failing_as, gdal
from ..imagery.raster import Raster

AGAIN = "Download the product again."

ARCHIVE_ENDINGS = (".zip", ".tar", ".gz", ".tgz")
_ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"
_IMAGE_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"\0\0\0\x0cjP", b"\xff\x4f\xff\x51")
# Ten times the largest metadata or cloud outlines of a real product.
_MOST_TEXT_BYTES = 64 << 20
# Windows unpacks into a folder of the archive's name, and a band is five further down.
_DEEPEST = 6
_MOST_FILES = 20_000


@dataclass(frozen=True)
class Download:
    """The files of a download.

    `members` are the files' paths within `path`, and `root` is GDAL's name for that. In a tar
    that GDAL cannot open, `extents` gives each one's offset and size instead.
    """

    path: Path
    root: str
    members: tuple[PurePosixPath, ...]
    extents: Mapping[PurePosixPath, tuple[int, int]] = field(default_factory=dict)

    @classmethod
    def open(cls, path: Path) -> Download:
        """Open a folder or an archive. Any other file stands for the folder that it is in."""
        with _reading(path):
            if path.is_dir():
                return cls._of(path, str(path), _walk(path))
            with path.open("rb") as file:
                start = file.read(512)
            # Braces let an archive have any name.
            if start.startswith(_ZIP):
                with zipfile.ZipFile(path) as archive:
                    names = [each.filename for each in archive.infolist() if not each.is_dir()]
                return cls._of(path, f"/vsizip/{{{path}}}", names)
            if start.startswith(_GZIP):
                return cls._of(path, f"/vsitar/{{/vsigzip/{path}}}", list(_tar_members(path)))
            if start[257:262] == b"ustar":
                extents = _tar_members(path)
                tar = cls._of(path, f"/vsitar/{{{path}}}", list(extents))
                # GDAL goes by the ending, which a browser leaves when it unzips a download.
                if path.name.lower().endswith((".gz", ".tgz")):
                    return replace(tar, extents={_member(n): at for n, at in extents.items()})
                return tar
        if path.suffix.lower() in ARCHIVE_ENDINGS:
            raise FieldwiseError(
                f"'{path.name}' is not an archive. The download may have failed, and saved an "
                f"error page or nothing. {AGAIN}"
            )
        return cls.open(path.parent)

    @classmethod
    def _of(cls, path: Path, root: str, names: list[str]) -> Download:
        members = map(_member, sorted(names))
        # macOS adds a hidden twin to each file that it packs.
        plain = (each for each in members if not any(part[0] in "./" for part in each.parts))
        return cls(path, root, tuple(plain))

    def files(self, names: Iterable[str]) -> list[Path]:
        """Return the files on disk that hold these members: themselves, or their archive."""
        if not self.path.is_dir():
            return [self.path]
        return [self.path / member for member in map(self.find, names) if member]

    def under(self, folder: PurePosixPath) -> Download:
        return replace(self, members=tuple(m for m in self.members if folder in m.parents))

    def find(self, *names: str) -> PurePosixPath | None:
        """Find the file with the first of these names that exists, in any case and folder."""
        members = {member.name.lower(): member for member in self.members}
        return next((members[name.lower()] for name in names if name.lower() in members), None)

    def text(self, member: PurePosixPath) -> bytes:
        data = self._start_of(member, _MOST_TEXT_BYTES + 1)
        if len(data) > _MOST_TEXT_BYTES:
            raise FieldwiseError(f"'{member.name}' is far too large to be metadata. {AGAIN}")
        return data

    def raster(self, member: PurePosixPath) -> Raster:
        """Return a band or mask, to be read as it is stored. GDAL would open other formats too."""
        if not self._start_of(member, 8).startswith(_IMAGE_SIGNATURES):
            raise FieldwiseError(f"'{member.name}' is neither a GeoTIFF nor JPEG 2000. {AGAIN}")
        return Raster(self._name_of(member), ignore_nodata=(1, 2, 3))

    def _name_of(self, member: PurePosixPath) -> str:
        if member in self.extents:
            offset, size = self.extents[member]
            return f"/vsisubfile/{offset}_{size},{self.path}"
        return f"{self.root}/{member}"

    def _start_of(self, member: PurePosixPath, size: int) -> bytes:
        name = self._name_of(member)
        with failing_as(f"Cannot read '{member.name}' in '{self.path.name}'", AGAIN):
            status = gdal.VSIStatL(name)
            file = gdal.VSIFOpenL(name, "rb")
            if file is None:
                raise RuntimeError("it cannot be opened")
            try:
                return bytes(gdal.VSIFReadL(1, min(size, status.size), file) or b"")
            finally:
                gdal.VSIFCloseL(file)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise FieldwiseError(f"Cannot open the product '{path}': {error.strerror}.") from error
    except (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError, OSError) as error:
        raise FieldwiseError(
            f"'{path.name}' is truncated or damaged: the download probably stopped early. {AGAIN}"
        ) from error


def _walk(folder: Path) -> list[str]:
    """List a folder's files level by level, so that a product's come before a neighbour's."""
    names: list[str] = []
    level = [folder]
    for _ in range(_DEEPEST):
        deeper = []
        for parent in level:
            check_cancelled()
            _, folders, files = next(os.walk(parent), (parent, [], []))
            names += [(parent / file).relative_to(folder).as_posix() for file in files]
            deeper += [parent / each for each in folders]
            if len(names) + len(deeper) > _MOST_FILES:
                return names
        level = deeper
    return names


def _member(name: str) -> PurePosixPath:
    return PurePosixPath(name.replace("\\", "/"))


def _tar_members(path: Path) -> dict[str, tuple[int, int]]:
    """Return the offset and the size of each file in a tar, by its name."""
    extents = {}
    with tarfile.open(path) as archive:
        for member in archive:
            check_cancelled()
            if member.isfile():
                extents[member.name] = member.offset_data, member.size
    return extents
