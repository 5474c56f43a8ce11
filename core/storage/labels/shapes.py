"""Polygons, lines and points, placed on an image's grid."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...choices import NEAR_METRES
from ...methods.labels.clipping import clip_line, clip_ring, densified
from ...methods.labels.run_length import line_runs, point_runs, polygon_runs
from ...methods.numerics.arrays import Array
from ..gdal_calls import reference_system
from ..imagery.grid import Grid, reproject, same_crs
from .areas import Areas, Line, Part, outlines

# A feature's parts.
Shape = list[Part]
# What is left of a part that lies far off the image: a point that is on no pixel.
_FAR_AWAY = [np.full((1, 2), np.nan)]
_MARGIN = 0.1
# Edges are cut into so many pieces across the image, so that they can bend.
_PIECES = 64


def shapes_on(areas: Areas, grid: Grid, whole: bool = False) -> list[Shape]:
    """Return each feature's outline, in columns and rows of the grid.

    A part that reaches far beyond the image is cut to it, unless it is wanted `whole`.
    """
    shapes = [list(outlines(feature.geometry)) for feature in areas.features]
    rings = [ring for shape in shapes for part in shape for ring in part]
    in_pixels = iter(_in_pixels(rings, areas.crs, grid))
    vicinity = None if whole else _Vicinity.of(grid, areas.crs)
    turn = _turn_of(grid)

    def place(part: Part) -> Shape:
        placed = type(part)(next(in_pixels) for _ in part)
        if turn and placed[0][:, 0].max() < 0:
            placed = type(part)(ring + np.array([turn, 0]) for ring in placed)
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


def _turn_of(grid: Grid) -> float:
    """Return the columns in 360 degrees if a grid runs east past 180, where layers start again."""
    if not (grid.crs and grid.transform and reference_system(grid.crs).IsGeographic()):
        return 0
    west, step = grid.transform[:2]
    return 360 / step if west + step * grid.columns > 180 + step > 180 else 0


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


@dataclass(frozen=True)
class _Vicinity:
    """The ground around an image, as seen from a layer's CRS, to which far parts are cut.

    A projection holds near its own zone. It tears a polygon on the far side of the Earth, whose
    outline may then enclose the image, and it bends edges that are long.
    """

    grid: Grid
    crs: str

    @classmethod
    def of(cls, grid: Grid, crs: str) -> _Vicinity | None:
        """Return an image's vicinity, or None if no projection lies between it and the layer."""
        if not (crs and grid.crs and grid.transform) or same_crs(crs, grid.crs):
            return None
        return cls(grid, crs) if reference_system(grid.crs).IsProjected() else None

    def holds(self, placed: Part) -> bool:
        """Say whether a part, in columns and rows, is near enough to have been placed truly."""
        centre = np.divide(self.grid.shape[::-1], 2)
        return all((np.abs(ring - centre) < centre + self._reach).all() for ring in placed)

    def placed(self, part: Part) -> list[Part]:
        """Cut a part in the layer's CRS to the image, and return what is left in pixels."""
        pieces: list[Part] = []
        for low, high in self._boxes:
            if (part[0].max(axis=0) < low).any() or (part[0].min(axis=0) > high).any():
                continue
            longest = (high - low).max() / _PIECES
            if isinstance(part, Line):
                lines = clip_line(part[0], low, high)
                pieces += [Line([self._in_pixels(line, longest)]) for line in lines]
                continue
            rings = [clip_ring(ring, low, high) for ring in part]
            closed = [np.concatenate([ring, ring[:1]]) for ring in rings if len(ring) >= 3]
            pieces += [[self._in_pixels(ring, longest) for ring in closed]] if closed else []
        return pieces

    def _in_pixels(self, line: Array, longest: float) -> Array:
        return self.grid.to_pixels(densified(line, longest), self.crs)

    @cached_property
    def _reach(self) -> float:
        metres = reference_system(self.grid.crs).GetLinearUnits() * min(self.grid.pixel_size)
        return float(NEAR_METRES / metres)

    @cached_property
    def _boxes(self) -> list[tuple[Array, Array]]:
        """The corners of boxes in the layer's CRS that cover the image: two, astride 180°."""
        mesh = (np.indices((33, 33), float).reshape(2, -1).T / 32 - 0.5) * (1 + 2 * _MARGIN) + 0.5
        points = reproject(self.grid.to_map(mesh * self.grid.shape[::-1]), self.grid.crs, self.crs)
        points = points[np.isfinite(points).all(axis=1)]
        if len(points) < 2:
            return []
        points = points[np.argsort(points[:, 0])]
        gaps = np.diff(points[:, 0])
        sides = np.split(points, [gaps.argmax() + 1]) if gaps.max() > gaps.sum() / 2 else [points]
        # The mesh's outermost points stop short of a pole, and of the 180th meridian.
        slack = _MARGIN * np.sum([np.ptp(side, axis=0) for side in sides], axis=0)
        boxes = [(side.min(axis=0) - slack, side.max(axis=0) + slack) for side in sides]
        if reference_system(self.crs).IsGeographic():  # Some layers run from 0 to 360.
            turn = np.array([360, 0])
            boxes += [(low + turn, high + turn) for low, high in boxes if low[0] < 0]
        return boxes
