"""One grid that covers several rasters, and windows in which all of them are cheap to read."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from ...errors import FieldwiseError
from ...methods.tiling.windows import Window
from .grid import Grid, outline_window
from .scene import Scene
from .tiles import FILE_BLOCK

# A result is refused if it takes so many times the work of reading its layers, unless it is small.
_MOST_GROWTH = 100
_ALWAYS_MADE = 1 << 24
_ALWAYS_MADE_SPARSE = 1 << 28
# Beyond this, even the index of a file's blocks is large.
_MOST_SPARSE_PIXELS = 1 << 36


def covering_grid(scenes: Sequence[Scene], sparse: bool = False) -> tuple[Grid, list[Window]]:
    """Widen the first scene's grid to cover them all, and give the window that each takes.

    The gaps in a `sparse` result cost nothing. Its scenes are tiles, so each must have a place.
    """
    first = scenes[0].grid
    unplaced = [scene for scene in scenes if not scene.grid.transform]
    if unplaced:
        grids = {scene.grid for scene in scenes if scene.grid.transform}
        if len(grids) > (0 if sparse else 1):
            raise FieldwiseError(
                f"'{unplaced[0].name}' is not georeferenced, so its place among the other layers "
                "is unknown. Georeference or warp it, or leave it out."
            )
        for scene in scenes:
            if scene.grid.shape != first.shape:
                raise FieldwiseError(
                    f"'{scenes[0].name}' and '{scene.name}' differ in size, and not all layers are "
                    "georeferenced. Georeference them, or give them the same size."
                )
        return first, [first.window] * len(scenes)
    first = replace(first, crs=next(filter(None, (scene.grid.crs for scene in scenes)), ""))
    places = [_place(scene, first) for scene in scenes]
    whole = Window.enclosing(places)
    _require_feasible(scenes, places, whole, sparse)
    return first.resampled(whole), [place.moved(-whole.top, -whole.left) for place in places]


def _require_feasible(
    scenes: Sequence[Scene], places: list[Window], whole: Window, sparse: bool
) -> None:
    size = f"the result would be {whole.shape[1]:,} x {whole.shape[0]:,} pixels"
    own = sum(scene.grid.window.size for scene in scenes)
    covered = sum(place.size for place in places)
    if covered > max(_MOST_GROWTH * own, _ALWAYS_MADE_SPARSE):
        _, coarsest = max(
            zip(places, scenes), key=lambda each: each[0].size / each[1].grid.window.size
        )
        raise FieldwiseError(
            f"'{scenes[0].name}' has such small pixels that {size}. The first layer sets the pixel "
            f"size, so put '{coarsest.name}' first, or clip it to the ground that you need."
        )
    # Without a CRS, a layer that lies far from the others is more likely in other coordinates.
    trusted = sparse and len({bool(scene.grid.crs) for scene in scenes}) == 1
    if whole.size > (_MOST_SPARSE_PIXELS if trusted else max(_MOST_GROWTH * covered, _ALWAYS_MADE)):
        _, farthest = max(
            zip(places, scenes), key=lambda each: abs(each[0].top) + abs(each[0].left)
        )
        raise FieldwiseError(
            f"'{farthest.name}' lies so far from '{scenes[0].name}' that {size}. Check the CRS of "
            "both, or keep them apart."
        )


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
