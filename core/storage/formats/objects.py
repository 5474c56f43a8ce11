"""The layer of `outline_objects`, whose polygons are valid and do not overlap."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...methods.labels.legend import Legend
from ...methods.numerics.arrays import Array
from ...methods.objects.selection import MOST_SHARED
from ...run import check_cancelled
from ..gdal_calls import failing_as, ogr
from ..imagery.grid import Grid
from ..imagery.ground import GroundAreas
from ..labels.areas import outlines
from ..outputs.style_files import write_style
from ..outputs.vector_files import new_table
from ..outputs.vector_styles import object_style_document

_ATTRIBUTES = {"code": "Integer64", "class": "String", "hectares": "Real", "score": "Real"}
_PROBLEM = "Cannot make the objects' polygons"
# Neighbours keep so many pixels apart, so that rounding their coordinates cannot make them overlap.
_GAP = 0.01
# Half the width of a sliver, as a share of the root of its object's area.
_SLIVER = 0.02


class Outline(NamedTuple):
    """An object's polygon, the position of its class, and its score.

    rings: closed, of (point, 2) columns and rows, and the outer one first.
    pixels: its area.
    centre: the column and row of its centroid.
    """

    rings: list[Array]
    pixels: float
    centre: tuple[float, float]
    position: int
    score: float

    @classmethod
    def of(cls, rings: Sequence[Array], grid: Grid, position: int, score: float) -> Outline | None:
        """Make a valid polygon of what lies on a grid of some open rings, if any does."""
        frame = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]], float) * grid.shape[::-1]
        with failing_as(_PROBLEM):
            whole = _polygon([np.vstack([ring, ring[:1]]) for ring in rings]).Buffer(0)
            return cls._largest_part(whole.Intersection(_polygon([frame])), position, score)

    @property
    def box(self) -> Array:
        """Its least column and row, and its greatest."""
        return np.append(self.rings[0].min(axis=0), self.rings[0].max(axis=0))

    def hectares(self, ground: GroundAreas | None) -> float | None:
        if ground is None:
            return None
        column, row = np.array(self.centre)[:, None] - 0.5
        return float(ground.at(row, column)[0] * ground.unit * self.pixels)

    def without(self, others: Sequence[Outline]) -> Outline | None:
        """Return what other objects leave of this one, or None if it repeats them."""
        with failing_as(_PROBLEM):
            rest = _polygon(self.rings)
            for other in others:
                rest = rest.Difference(_polygon(other.rings).Buffer(_GAP, 1))
            # An opening trims the slivers that are left, and spares right angles.
            if rest.Area() < self.pixels - _GAP**2:
                radius = _SLIVER * self.pixels**0.5
                rest = rest.Intersection(rest.Buffer(-radius, 1).Buffer(2 * radius, 1))
                rest = rest.SimplifyPreserveTopology(_GAP / 100)
            left = self._largest_part(rest, self.position, self.score)
        return left if left and left.pixels > (1 - MOST_SHARED) * self.pixels else None

    @classmethod
    def _largest_part(cls, geometry: Any, position: int, score: float) -> Outline | None:
        parts = [part for part in outlines(bytes(geometry.ExportToIsoWkb(ogr.wkbNDR))) if part]
        rings = max(parts, key=lambda part: _polygon(part).Area(), default=[])
        polygon = _polygon(rings)
        if not polygon.Area():
            return None
        return cls(rings, polygon.Area(), polygon.Centroid().GetPoint_2D(), position, score)


def without_overlaps(batches: Iterable[tuple[list[Outline], float]]) -> Iterator[Outline]:
    """Let each object take its ground from those that score less, and drop those that repeat it.

    Each batch comes with the row above which no later one has anything. An object is settled once
    all its rivals are known and settled, so only a few rows of tiles are held.
    """
    waiting: list[Outline] = []
    kept: list[Outline] = []
    reached = -np.inf
    for batch, row in batches:
        waiting += batch
        if row <= reached:
            continue
        reached = row
        ordered = [*kept, *sorted(waiting, key=lambda each: -each.score)]
        boxes = np.reshape([each.box for each in ordered], (-1, 4))
        settled = dict(enumerate(kept))
        unsettled: set[int] = set()
        for n in range(len(kept), len(ordered)):
            check_cancelled()
            touch = (boxes[:n, :2] < boxes[n, 2:] + _GAP) & (boxes[:n, 2:] > boxes[n, :2] - _GAP)
            better = np.flatnonzero(touch.all(axis=1)).tolist()
            if boxes[n, 3] + _GAP > row or unsettled.intersection(better):
                unsettled.add(n)
            elif left := ordered[n].without([settled[k] for k in better if k in settled]):
                settled[n] = left
                yield left
        waiting = [ordered[n] for n in sorted(unsettled)]
        highest = boxes[list(unsettled), 1].min(initial=row)
        kept = [each for n, each in settled.items() if boxes[n, 3] + _GAP > highest]


def write_objects(path: Path, objects: Iterable[Outline], legend: Legend | None, grid: Grid) -> int:
    """Write objects as they come, with a style of their classes, and count them."""
    ground = GroundAreas.of(grid)
    present = set()
    count = 0
    with new_table(path, "objects", ogr.wkbPolygon, grid.crs, _ATTRIBUTES) as (table, _):
        for each in objects:
            feature = ogr.Feature(table.GetLayerDefn())
            feature.SetGeometry(_polygon([grid.to_map(ring) for ring in each.rings]))
            labels = (
                (legend[each.position].code, legend[each.position].label) if legend else [None] * 2
            )
            for position, value in enumerate(
                [*labels, each.hectares(ground), round(each.score, 3)]
            ):
                feature.SetField(position, value)
            table.CreateFeature(feature)
            present.add(each.position)
            count += 1
        write_style(
            path, object_style_document([legend[n] for n in sorted(present)] if legend else [])
        )
    return count


def _polygon(rings: Sequence[Array]) -> Any:
    parts = (struct.pack("<I", len(ring)) + ring.astype("<f8").tobytes() for ring in rings)
    head = struct.pack("<BII", 1, ogr.wkbPolygon, len(rings))
    return ogr.CreateGeometryFromWkb(head + b"".join(parts))
