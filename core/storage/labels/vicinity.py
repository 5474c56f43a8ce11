"""Keeping only the part of a world-wide layer that is near an image.

A projection holds near its own zone. It tears a polygon on the far side of the Earth, whose
outline may then enclose the image, and it bends edges that are long.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...choices import NEAR_METRES
from ...methods.labels.clipping import clip_line, clip_ring, densified
from ...methods.numerics.arrays import Array
from ..gdal_calls import reference_system
from ..imagery.grid import Grid, reproject, same_crs
from .areas import Line, Part

_MARGIN = 0.1
# Edges are cut into so many pieces across the image, so that they can bend.
_PIECES = 64


@dataclass(frozen=True)
class Vicinity:
    """The ground around an image, as seen from a layer's CRS."""

    grid: Grid
    crs: str

    @classmethod
    def of(cls, grid: Grid, crs: str) -> Vicinity | None:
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
