"""Polygons, lines and points, placed on an image's grid."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ...methods.labels.run_length import line_runs, point_runs, polygon_runs
from ...methods.numerics.arrays import Array
from ..imagery.grid import Grid
from .areas import Areas, Line, Part, outlines
from .vicinity import Vicinity

# A feature's parts.
Shape = list[Part]
# What is left of a part that lies far off the image: a point that is on no pixel.
_FAR_AWAY = [np.full((1, 2), np.nan)]


def shapes_on(areas: Areas, grid: Grid, whole: bool = False) -> list[Shape]:
    """Return each feature's outline, in columns and rows of the grid.

    A part that reaches far beyond the image is cut to it, unless it is wanted `whole`.
    """
    shapes = [list(outlines(feature.geometry)) for feature in areas.features]
    rings = [ring for shape in shapes for part in shape for ring in part]
    in_pixels = iter(_in_pixels(rings, areas.crs, grid))
    vicinity = None if whole else Vicinity.of(grid, areas.crs)

    def place(part: Part) -> Shape:
        placed = type(part)(next(in_pixels) for _ in part)
        if vicinity is None or is_point(part) or vicinity.holds(placed):
            return [placed]
        return vicinity.placed(part) or [_FAR_AWAY]

    return [[piece for part in shape for piece in place(part)] for shape in shapes]


def wkt_of(shape: Shape, grid: Grid) -> str:
    """Return polygons in columns and rows as WKT in the grid's CRS."""

    def listed(items: Iterable[str]) -> str:
        return f"({','.join(items)})"

    def ring_text(ring: Array) -> str:
        return listed(f"{x!r} {y!r}" for x, y in grid.to_map(ring).tolist())

    polygons = [listed(map(ring_text, part)) for part in shape]
    if len(polygons) > 1:
        return f"MULTIPOLYGON {listed(polygons)}"
    return f"POLYGON {polygons[0] if polygons else 'EMPTY'}"


def is_point(part: Part) -> bool:
    return len(part[0]) == 1


def is_placed(part: Part) -> bool:
    """Say whether every vertex of a part could be taken to the image's CRS."""
    return all(np.isfinite(ring).all() for ring in part)


def runs_of_shape(shape: Shape, grid: Grid) -> Array:
    """Return the (row, first column, end column) runs of the pixels that a placed shape takes."""
    runs = (_runs_of_part(part, grid.shape) for part in shape if is_placed(part))
    return np.concatenate([np.empty((0, 3), np.int64), *runs])


def _runs_of_part(part: Part, shape: tuple[int, int]) -> Array:
    if isinstance(part, Line):
        return line_runs(part[0], shape)
    return point_runs(part[0], shape) if is_point(part) else polygon_runs(part, shape)


def _in_pixels(rings: list[Array], crs: str, grid: Grid) -> list[Array]:
    if not rings:
        return []
    points = grid.to_pixels(np.concatenate(rings), crs)
    # With no georeferencing, QGIS counts y downward from 0 as negative and GDAL as positive.
    if grid.transform is None and (points[:, 1] < 0).mean() > 0.5:
        points[:, 1] *= -1
    return np.split(points, np.cumsum([len(ring) for ring in rings[:-1]], dtype=np.int64))
