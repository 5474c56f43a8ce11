"""What the dock keeps in the project: the image in hand, and each image's settings and file.

The classes and labels are in the files, which are never behind as an unsaved project is.
"""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from qgis.core import QgsMapLayer, QgsProject
from qgis.PyQt.QtCore import QStandardPaths

from ...algorithms.common.layers import file_of, is_temporary

FIELD_SIZES = (10, 25, 50, 100, 250, 600, 1500, 4000)
DETAIL_STEPS = 20
_SCOPE = "fieldwise"
# An upgrade of the plugin would delete whatever was kept beside its sample.
_PLUGIN = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class Settings:
    """How an image is labelled, shown and mapped. A detail of None is chosen from the training.

    zones: the id of a layer of districts; empty for none, and None until the user has chosen.
    shown_as: the last colour composite that was asked for, which a later image gets too.
    existing: the id of the layer that any existing map was copied from.
    tiles, more_layers: the ids of the layers that the image was joined from, if it was.
    earlier, earlier_file: the id and the file of any image whose map this one's started from.
    checks_change: whether the samples in hand are of the change since then.
    object_class: the code of the class whose objects are made and added; None for every object.
    object_size, square: the `size` and `square` of `outline_objects`.
    """

    field_size: int = 100
    preview: bool = True
    unsure_only: bool = False
    opacity: int = 50
    detail: float | None = None
    pretrained: bool = False
    points: int = 500
    sample: str = ""
    zones: str | None = None
    shown_as: str = ""
    existing: str = ""
    tiles: tuple[str, ...] = ()
    more_layers: tuple[str, ...] = ()
    earlier: str = ""
    earlier_file: str = ""
    checks_change: bool = False
    object_class: int | None = None
    object_size: int | None = None
    square: bool = False


def recalled_image() -> QgsMapLayer | None:
    """Return the image that was in hand, unless it has been removed or its file is gone."""
    layer = QgsProject.instance().mapLayer(_recalled("image"))
    return layer if layer is not None and layer.isValid() else None


def remember_image(image: QgsMapLayer) -> None:
    _remember("image", image.id())


def dock_was_open() -> bool:
    return recalled_image() is not None and not _recalled("closed")


def set_dock_closed(closed: bool) -> None:
    _remember("closed", "True" if closed else "")


def recalled_settings(image: QgsMapLayer) -> Settings:
    kept = _entry(image).get("settings")
    if kept is not None:
        known = {f.name: kept[f.name] for f in fields(Settings) if f.name in kept}
        tuples = {name: tuple(each) for name, each in known.items() if isinstance(each, list)}
        return Settings(**{**known, **tuples})
    if not _recalled("settings"):
        return Settings()
    # Version 1.2 kept the positions of its controls, for all images alike.
    size, opacity, detail, points, *ticks = map(int, _recalled("settings").split())
    preview, unsure_only, automatic, pretrained = map(bool, ticks)
    given = None if automatic else detail / DETAIL_STEPS
    return Settings(FIELD_SIZES[size], preview, unsure_only, opacity, given, pretrained, points)


def remember_settings(image: QgsMapLayer, settings: Settings) -> None:
    _update(image, settings=asdict(settings))


def recalled_training(image: QgsMapLayer) -> tuple[str, list[Path]]:
    """Return the id of an image's work, and where its training file may be, likeliest first.

    QGIS keeps a layer's path right when the project moves, but the layer may have been removed.
    """
    entry = _entry(image)
    if "work" not in entry:
        return "", []
    layer = QgsProject.instance().mapLayer(entry["layer"])
    path = Path(entry["file"])
    near = [Path(each).with_name(path.name) for each in _files_near(image)]
    # A namesake is the work's if it was copied along with the image, and else is a backup.
    others = [path, *near] if entry["image"] == file_of(image) else [*near, path]
    return entry["work"], others if layer is None else [Path(file_of(layer)), *others]


def remember_training(image: QgsMapLayer, work_id: str, layer: QgsMapLayer) -> None:
    """Keep note of a work's file. That its folder has moved is no reason to save the project."""
    entry = _entry(image)
    path = Path(file_of(layer))
    kept = entry.get("work"), entry.get("layer"), Path(entry.get("file", "")).name
    if kept != (work_id, layer.id(), path.name):
        _update(image, work=work_id, layer=layer.id(), file=path.as_posix(), image=file_of(image))


def folders_for(image: QgsMapLayer) -> list[Path]:
    """List the folders in which an image's work may be kept, the best first."""
    near = [Path(each).parent for each in _files_near(image) if not is_temporary(each)]
    documents = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.DocumentsLocation)
    lasting = [each for each in near if _PLUGIN not in (each.resolve(), *each.resolve().parents)]
    return [*lasting, Path(documents, "Fieldwise")]


def _recalled(key: str) -> str:
    return str(QgsProject.instance().readEntry(_SCOPE, key, "")[0])


def _remember(key: str, text: str) -> None:
    """Keep some text. Only a change marks the project as unsaved."""
    if text != _recalled(key):
        QgsProject.instance().writeEntry(_SCOPE, key, text)


def _files_near(image: QgsMapLayer) -> list[str]:
    files = QgsProject.instance().absoluteFilePath(), file_of(image)
    return [each for each in files if Path(each).is_file()]


def _entry(image: QgsMapLayer) -> dict[str, Any]:
    return dict(json.loads(_recalled("works") or "{}").get(image.id(), {}))


def _update(image: QgsMapLayer, /, **items: object) -> None:
    works = json.loads(_recalled("works") or "{}")
    _remember("works", json.dumps(works | {image.id(): _entry(image) | items}))
