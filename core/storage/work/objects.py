"""The rows of a work's table of objects: from `outline_objects`, or from a click."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...methods.tiling.windows import Window
from ..imagery.scene import Scene
from .contents import Row
from .store import CODE, read_features


def object_row(geometry: bytes, code: int | None, hectares: object, score: object) -> Row:
    cells = {"hectares": hectares, "score": score}
    return Row(geometry, code, {n: c for n, c in cells.items() if isinstance(c, (int, float))})


def read_objects(path: Path) -> list[Row]:
    rows = []
    for geometry, cells in read_features(path).values():
        code = known if isinstance(known := cells.get(CODE), int) else None
        rows.append(object_row(geometry, code, cells.get("hectares"), cells.get("score")))
    return rows


def clipped_to(row: Row, geometry: bytes, share: float) -> Row:
    """Return an object with another outline, which has this share of its area."""
    hectares = row.cells.get("hectares")
    scaled = {"hectares": share * hectares} if isinstance(hectares, (int, float)) else {}
    return replace(row, geometry=geometry, cells={**row.cells, **scaled})


def code_at(class_map: Path, x: float, y: float) -> int | None:
    """Return a map's code at a point; None off the map or on nodata."""
    scene = Scene.open(class_map)
    column, row = map(int, np.floor(scene.grid.to_pixels(np.array([[x, y]], float))[0]))
    if not (0 <= row < scene.grid.rows and 0 <= column < scene.grid.columns):
        return None
    values, valid = scene.read(Window(row, column, row + 1, column + 1))
    return int(values.item()) if valid.item() else None
