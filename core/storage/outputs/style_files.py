"""Which style file belongs to which dataset.

QGIS gives site.qml to site.tif and site.gpkg alike. So a dataset whose NAME.qml is another's has
its style under its whole name instead, as site.tif.qml.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from .side_files import is_raster, namesakes

_MARK = "<!-- Written by Fieldwise -->"
_OWNER = re.compile(rb"<!-- For the (\.\w+) file -->")


def write_style(dataset: Path, document: str) -> None:
    """Write a QML document beside a dataset, marked as ours and as that dataset's."""
    owner = f"<!-- For the {dataset.suffix.lower()} file -->\n" if dataset.suffix else ""
    text = f"<!DOCTYPE qgis>\n{_MARK}\n{owner}{document}\n"
    short_style(dataset).write_text(text, encoding="utf-8")


def has_users_style(dataset: Path) -> bool:
    """Say whether the style that QGIS opens a dataset with is one that we did not write."""
    style = short_style(dataset)
    return style.is_file() and _MARK.encode() not in style.read_bytes()


def short_style(dataset: Path) -> Path:
    """Return the style file that QGIS opens a dataset with."""
    return dataset.with_suffix(".qml")


def long_style(dataset: Path) -> Path:
    """Return the style file of a dataset whose short one is another's."""
    return dataset.with_name(f"{dataset.stem}{dataset.suffix or '.own'}.qml")


def style_of(dataset: Path, raster: bool) -> Path | None:
    """Return the file that holds a dataset's own style, if there is one."""
    with suppress(OSError, ValueError):
        if long_style(dataset).is_file():
            return long_style(dataset)
        style = short_style(dataset)
        if style.is_file() and not _is_marked_for_another(style.read_bytes(), dataset):
            return style if _is_for_raster(style.read_bytes()) == raster else None
    return None


def may_take_short_style(target: Path, raster: bool, coming: Iterable[Path]) -> bool:
    """Say whether NAME.qml can be an output's, without harm to another dataset.

    `coming` are the outputs of the same run that were named before it.
    """
    if short_style(target) in map(short_style, coming):
        return False
    others = namesakes(target)
    style = short_style(target)
    if not style.is_file():
        # A vector layer takes no harm from a raster's style, but a raster loses its contrast.
        return not any(is_raster(each) or not (raster or _is_table(each)) for each in others)
    text = style.read_bytes()
    if _OWNER.search(text):
        return not _is_marked_for_another(text, target)
    for_raster = _is_for_raster(text)
    if any(is_raster(each) == for_raster and not _is_table(each) for each in others):
        return False
    # A user's own style may be for a layer that we cannot see, such as one in a database.
    return _MARK.encode() in text or (target.exists() and for_raster == raster)


def _is_marked_for_another(text: bytes, dataset: Path) -> bool:
    owner = _OWNER.search(text)
    if not owner or owner[1].decode() == dataset.suffix.lower():
        return False
    return any(each.suffix.lower() == owner[1].decode() for each in namesakes(dataset))


def _is_for_raster(text: bytes) -> bool:
    return bool(re.search(rb"<(pipe|rasterrenderer|paletteEntry)\b", text.replace(b"\0", b"")))


def _is_table(path: Path) -> bool:
    """Say whether a file is likely a table or a model, which no one opens with a style."""
    return path.suffix.lower() in (".csv", ".json")
