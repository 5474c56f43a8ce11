"""One grid that covers several rasters, and windows in which all of them are cheap to read."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...errors import FieldwiseError
from ...methods.tiling.windows import Window
from .grid import Grid, outline_window
from .scene import Scene
from .tiles import FILE_BLOCK

# A result this much larger than its layers together means that one of them is misplaced.
_MOST_SPREAD = 100
_LEAST_SUSPECT_PIXELS = 1 << 24


def covering_grid(scenes: Sequence[Scene]) -> tuple[Grid, list[Window]]:
    """Widen the first scene's grid to cover them all, and give the window that each takes."""
    first = scenes[0].grid
    if not all(scene.grid.transform for scene in scenes):
        for scene in scenes:
            if scene.grid.shape != first.shape:
                raise FieldwiseError(
                    f"'{scenes[0].name}' and '{scene.name}' differ in size, and not all layers are "
                    "georeferenced. Georeference them, or give them the same size."
                )
        return first, [first.window] * len(scenes)
    places = [_place(scene, first) for scene in scenes]
    whole = Window.enclosing(places)
    if whole.size > max(_MOST_SPREAD * sum(each.size for each in places), _LEAST_SUSPECT_PIXELS):
        farthest = max(zip(places, scenes), key=lambda each: abs(each[0].top) + abs(each[0].left))
        raise FieldwiseError(
            f"'{farthest[1].name}' lies so far from '{scenes[0].name}' that the result would be "
            f"{whole.shape[1]:,} x {whole.shape[0]:,} pixels. Check the CRS of both."
        )
    return first.resampled(whole), [place.moved(-whole.top, -whole.left) for place in places]


def cheapest_shape(scenes: Sequence[Scene], grid: Grid, pixels: int) -> tuple[int, int]:
    """Choose the shape, of about so many pixels, that cuts the fewest of the files' blocks.

    No cache could hold a row of blocks of every file, so a block that is cut is decoded again.
    """

    def shape(rows: int) -> tuple[int, int]:
        columns = max(pixels // rows // FILE_BLOCK, 1) * FILE_BLOCK
        return rows, grid.columns if 3 * columns > 2 * grid.columns else columns

    def decoded_per_pixel(shape: tuple[int, int]) -> float:
        return sum(
            math.prod(max(block / side, 1) for block, side in zip(scene.layout.block, shape))
            for scene in scenes
        )

    heights = [rows for rows in (256, 512, 128, 64, 32, 16) if rows * FILE_BLOCK <= pixels] or [16]
    return min(map(shape, heights), key=decoded_per_pixel)


def _place(scene: Scene, grid: Grid) -> Window:
    place = outline_window(scene.grid, grid)
    if place is None:
        raise FieldwiseError(
            f"'{scene.name}' cannot be placed in the first layer's CRS. Check the CRS of both."
        )
    return place
