"""A raster file, with what its user knows of it and the file does not say."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from pathlib import PurePath
from typing import Any

from ...redaction import without_secrets
from ..gdal_calls import PathLike, open_raster


@dataclass(frozen=True)
class Raster:
    """A raster and how to read it. It can be given wherever an input raster's path can.

    path: a file, or any other name that GDAL opens.
    crs: WKT or a code such as "EPSG:32633", in place of the file's own. Empty means none.
    nodata: for a band's number, further (least, greatest) ranges of values that are nodata.
        They include both ends, and apply after the band's scale and offset.
    ignore_nodata: the numbers of the bands whose declared nodata value is data after all.
    open_options: GDAL's, such as "OVERVIEW_LEVEL=0".
    find_collar: False keeps fill that is not declared, such as a black collar, as data.
    classes: for a code in a raster of classes, the (name, "#rrggbb") to use in place of the
        file's. An empty name or colour leaves that as it is.
    label: what messages and reports call it, in place of the file's name.
    """

    path: PathLike
    crs: str | None = None
    nodata: Mapping[int, Sequence[tuple[float, float]]] = field(default_factory=dict)
    ignore_nodata: Collection[int] = ()
    open_options: Sequence[str] = ()
    find_collar: bool = True
    classes: Mapping[int, tuple[str, str]] = field(default_factory=dict, repr=False)
    label: str = ""

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    @classmethod
    def of(cls, path: PathLike) -> Raster:
        """Return the raster itself, or one that is read just as its file says."""
        return path if isinstance(path, Raster) else cls(path)

    @property
    def name(self) -> str:
        """What messages and reports call the raster."""
        return self.label or self.file_name

    @property
    def file_name(self) -> str:
        """The file's name without its folder."""
        return PurePath(without_secrets(os.fspath(self))).name.replace('"', "")

    @property
    def folder(self) -> PurePath:
        """The folder that the file is in, as it was given."""
        return PurePath(without_secrets(os.fspath(self))).parent

    @property
    def stem(self) -> str:
        """The file's name without its ending, or a subdataset's own name."""
        source = without_secrets(os.fspath(self))
        subdataset = re.fullmatch(r"[A-Z0-9_]{2,}:.+:([^:]+)", source)
        part = PurePath(subdataset[1].strip('"') if subdataset else source)
        return part.stem

    def dataset(self) -> Any:
        """Open the raster anew, as a GDAL dataset."""
        return open_raster(os.fspath(self), self.open_options)


def told_apart(rasters: Sequence[Raster]) -> dict[str, str]:
    """Return, by path, a name with as much of its folder as tells each raster from its namesakes.

    >>> list(told_apart([Raster(each) for each in ("a/19/map.tif", "a/23/map.tif", "b")]).values())
    ['19/map.tif', '23/map.tif']
    """
    labels = {}
    for raster in rasters:
        own = (raster.folder / raster.file_name).parts
        others = {(r.folder / r.file_name).parts for r in rasters if r.name == raster.name} - {own}
        if others:
            depth = next(n for n in count(1) if all(own[-n:] != each[-n:] for each in others))
            tail = PurePath(*own[-depth:]).as_posix()
            labels[os.fspath(raster)] = f"{raster.label} ({tail})" if raster.label else tail
    return labels
