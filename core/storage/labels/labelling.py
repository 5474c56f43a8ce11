"""Training or reference labels on an image's grid, from areas or from a raster."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from typing import Union

import numpy as np

from ...errors import FieldwiseError
from ...methods.labels.legend import Legend, fold, tidy
from ...methods.labels.spans import CONTESTED, UNLABELLED, paint, point_spans, polygon_spans
from ...methods.numerics.arrays import DECISION, Array
from ...run import Job
from ..gdal_calls import PathLike
from ..imagery.grid import Grid, Window
from ..imagery.scene import Scene
from ..imagery.tiles import Layout
from .areas import Areas, outlines
from .class_map import ClassMap

Labelling = Union[Areas, PathLike]


@dataclass(frozen=True)
class _Spans:
    """(row, first column, end column, class) runs, in order of row."""

    spans: Array

    def near(self, window: Window) -> Array:
        start, stop = np.searchsorted(self.spans[:, 0], [window.top, window.bottom])
        spans = self.spans[start:stop]
        return spans[(spans[:, 1] < window.right) & (spans[:, 2] > window.left)]


@dataclass(frozen=True)
class Labels:
    """The class of each labelled pixel, as a position in the legend.

    numbered: the classes were given as text, so their codes are ours and mean nothing.
    """

    name: str
    legend: Legend
    numbered: bool
    _source: _Spans | ClassMap
    _positions: Array

    @classmethod
    def open(cls, labelling: Labelling, layout: Layout, job: Job) -> Labels:
        if isinstance(labelling, Areas):
            return _from_areas(labelling, layout.grid, job)
        declares_nodata = Scene.open(labelling).bands[0].nodata is not None
        raster = ClassMap.open(labelling, job, zero_is_class=declares_nodata).on(layout)
        if not raster.legend.classes:
            raise FieldwiseError(f"'{raster.name}' holds no labels: every pixel is 0 or nodata.")
        return cls(raster.name, raster.legend, False, raster, np.arange(len(raster.legend)))

    def relabelled(self, legend: Legend, positions: Array) -> Labels:
        """The same pixels under another legend, given each class's position in it."""
        return replace(self, legend=legend, _positions=positions[self._positions])

    def may_touch(self, window: Window) -> bool:
        return isinstance(self._source, ClassMap) or len(self._source.near(window)) > 0

    def read(self, window: Window) -> Array:
        """Legend positions, UNLABELLED, and CONTESTED where areas of different classes overlap."""
        if isinstance(self._source, ClassMap):
            table = np.array([*self._positions, UNLABELLED, UNLABELLED], DECISION)
            return table.take(self._source.read(window)[0][0])
        spans = self._source.near(window) - [window.top, window.left, window.left, 0]
        spans[:, 3] = self._positions[spans[:, 3]]
        return paint(spans, window.shape)


def count_contested(labels: Array) -> int:
    return int(np.count_nonzero(labels == CONTESTED))


def warn_contested(count: int, labels: Labels, job: Job) -> None:
    if count:
        job.warn(
            f"Areas of different classes overlap in '{labels.name}'. Those {count:,} pixels are "
            "left out."
        )


def _from_areas(areas: Areas, grid: Grid, job: Job) -> Labels:
    classes = areas.classes()
    legend, positions = _legend_of(areas, classes, job)
    shapes = [list(outlines(feature.geometry)) for feature in areas.features]
    placed = iter(
        _in_pixels([ring for shape in shapes for part in shape for ring in part], areas.crs, grid)
    )
    runs = []
    skipped: Counter[str] = Counter()
    for value, shape in zip(classes, shapes):
        job.checkpoint()
        parts = [[next(placed) for _ in part] for part in shape]
        spans = np.concatenate([np.empty((0, 3), int), *(_spans(part, grid) for part in parts)])
        if value is None or not len(spans):
            skipped["with no class" if value is None else _why_empty(parts, grid)] += 1
        else:
            runs.append(np.column_stack([spans, np.full(len(spans), positions[value])]))
    reasons = ", ".join(f"{count} {reason}" for reason, count in skipped.items())
    if not runs:
        raise FieldwiseError(
            f"No feature of '{areas.name}' can be used ({reasons or 'it has none'}). "
            "Check its CRS, its class field, and any filter or selection."
        )
    if skipped:
        job.warn(
            f"Skipped {sum(skipped.values())} of the {len(classes)} features in '{areas.name}': "
            f"{reasons}."
        )
    table = np.concatenate(runs)
    table = np.asfortranarray(table[np.argsort(table[:, 0], kind="stable")])
    numbered = any(isinstance(value, str) for value in positions)
    return Labels(areas.name, legend, numbered, _Spans(table), np.arange(len(legend)))


def _legend_of(
    areas: Areas, classes: list[int | str | None], job: Job
) -> tuple[Legend, dict[int | str, int]]:
    """The legend, and the position in it of each value of the class field."""
    values = sorted({value for value in classes if value is not None})
    offered = defaultdict(set)
    for value, feature in zip(classes, areas.features):
        if feature.name is not None and tidy(str(feature.name)):
            offered[value].add(tidy(str(feature.name)))
    names = {}
    for number, value in enumerate(values, 1):
        if isinstance(value, str):
            names[number] = value
            continue
        names[value] = min(offered[value], default="")
        if len(offered[value]) > 1:
            job.warn(
                f"Class {value} has several names ({', '.join(sorted(offered[value]))}). The first "
                "is used."
            )
    spellings = defaultdict(set)
    for name in names.values():
        spellings[fold(name)].add(name)
    for alike in spellings.values():
        if len(alike) > 1:
            job.warn(
                f"The class names {' and '.join(sorted(alike))} differ only in case. They are kept "
                "apart."
            )
    return Legend.of(names), {value: position for position, value in enumerate(values)}


def _in_pixels(rings: list[Array], crs: str, grid: Grid) -> list[Array]:
    if not rings:
        return []
    points = grid.to_pixels(np.concatenate(rings), crs)
    # With no georeferencing, QGIS counts y downward from 0 as negative and GDAL as positive.
    if grid.transform is None and (points[:, 1] < 0).mean() > 0.5:
        points[:, 1] *= -1
    return np.split(points, np.cumsum([len(ring) for ring in rings[:-1]], dtype=int))


def _spans(part: list[Array], grid: Grid) -> Array:
    if not all(np.isfinite(ring).all() for ring in part):
        return np.empty((0, 3), int)
    return (
        point_spans(part[0], grid.shape) if len(part[0]) == 1 else polygon_spans(part, grid.shape)
    )


def _why_empty(parts: list[list[Array]], grid: Grid) -> str:
    if not parts:
        return "with no polygon or point"
    on_image = any(len(point_spans(part[0], grid.shape)) for part in parts)
    return "covering no pixel's centre" if on_image else "outside the image"
