"""Training or reference labels on an image's grid, from areas or from a raster."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Union

import numpy as np

from ...errors import FieldwiseError
from ...methods.labels.legend import Legend, caseless, tidy, whole_number
from ...methods.labels.rasterized import RasterizedAreas
from ...methods.labels.run_length import CONTESTED, UNLABELLED, decode_labels, point_runs
from ...methods.numerics.arrays import DECISION_DTYPE, Array, int_range
from ...methods.tiling.windows import Window
from ...run import Job
from ..formats.legends import read_legend
from ..formats.qgis_styles import class_key
from ..gdal_calls import PathLike
from ..imagery.grid import Grid
from ..imagery.run_length import RunLengthEncoding
from ..imagery.tiles import Layout
from .areas import Areas
from .class_map import LIKELY_FILL, ClassMap
from .shapes import Shape, is_point, runs_of_shape, shapes_on

LabelSource = Union[Areas, PathLike]


@dataclass(frozen=True)
class Labels:
    """The class of each labelled pixel of an image, as a position in the legend.

    codes_are_arbitrary: the classes were given as text, so their codes are our own.
    source: a raster, or areas as (row, first, end, class, area, part) runs.
    single_pixels: they come from points, or from polygons that take one pixel each.
    colours: those of the legend's colours that the user or the file gave, by code.
    """

    name: str
    legend: Legend
    codes_are_arbitrary: bool
    layout: Layout
    source: RunLengthEncoding | ClassMap
    _positions: Array
    single_pixels: bool = False
    colours: Mapping[int, str] = field(default_factory=dict)

    @classmethod
    def open(cls, labelling: LabelSource, layout: Layout, job: Job) -> Labels:
        """Lay areas or a label raster on an image's grid."""
        return cls.on_each(labelling, [layout], job)[0]

    @classmethod
    def on_each(cls, labelling: LabelSource, layouts: Sequence[Layout], job: Job) -> list[Labels]:
        """Lay areas or a label raster on several images, with one legend."""
        if isinstance(labelling, Areas):
            return _from_areas(labelling, layouts, job)
        raster = ClassMap.open_labels(labelling, job).by_name()
        return [cls.of_raster(raster, layout) for layout in layouts]

    @classmethod
    def of_raster(cls, raster: ClassMap, layout: Layout) -> Labels:
        """Lay a label raster that is open on an image's grid."""
        positions = int_range(len(raster.legend))
        colours = read_legend(raster.scene).colours
        source = raster.on(layout)
        return cls(raster.name, raster.legend, False, layout, source, positions, colours=colours)

    @property
    def zeros_left_out(self) -> bool:
        """Whether this is a raster with zeros, which were taken as unlabelled on a guess."""
        return isinstance(self.source, ClassMap) and self.source.zeros_left_out

    def relabelled(self, legend: Legend, positions: Array) -> Labels:
        """Return the same pixels under another legend, given each class's position in it.

        A raster's class may also become UNLABELLED.
        """
        moved = np.array([*positions, UNLABELLED], np.int64)[self._positions]
        return replace(self, legend=legend, _positions=moved)

    def tiles(self, shape: tuple[int, int]) -> list[Window]:
        """Return the image's tiles of this shape that may hold a label, in reading order."""
        whole = self.layout.grid.window
        if isinstance(self.source, ClassMap):
            return whole.split(shape)
        return self.source.tiles_touched(whole, shape)

    def read(self, window: Window) -> Array:
        """Read legend positions, UNLABELLED, and CONTESTED where two classes' areas overlap."""
        if isinstance(self.source, ClassMap):
            table = np.array([*self._positions, UNLABELLED, UNLABELLED], DECISION_DTYPE)
            return table.take(self.source.read(window)[0][0])
        runs = self.source.near(window)
        runs[:, 3] = self._positions[runs[:, 3]]
        return decode_labels(runs, window.shape)

    def rasterized(self, legend: Legend) -> RasterizedAreas:
        """Return the areas of those classes that another legend has, with their positions in it."""
        if isinstance(self.source, ClassMap):
            raise TypeError("A raster of labels has no areas until it is traced.")
        table = self.source.table
        classes = self.positions_in(legend)[self._positions[table[:, 3]]]
        kept = table[classes >= 0]
        return RasterizedAreas(kept[:, :3], classes[classes >= 0], kept[:, 4], kept[:, 5])

    def positions_in(self, legend: Legend) -> Array:
        """Return each class's position in a legend that has some of them, or UNLABELLED."""
        positions = {code: position for position, code in enumerate(legend.codes)}
        return np.array([positions.get(code, UNLABELLED) for code in self.legend.codes], np.int64)


def count_contested(labels: Array) -> int:
    return int(np.count_nonzero(labels == CONTESTED))


def warn_contested(count: int, labels: Labels, job: Job) -> None:
    if count:
        job.warn(
            f"Areas of different classes overlap in '{labels.name}'. Those {count:,} pixels are "
            "left out."
        )


def _from_areas(areas: Areas, layouts: Sequence[Layout], job: Job) -> list[Labels]:
    classes = areas.classes()
    legend, positions, colours = _legend_of(areas, classes, job)
    of_features = [UNLABELLED if value is None else positions[value] for value in classes]
    # Dates of one place share their runs, so more of them take no more memory.
    placed = {
        grid: _place(areas, of_features, grid, job)
        for grid in dict.fromkeys(layout.grid for layout in layouts)
    }
    _check_skipped(areas, classes, list(placed.values()), job)
    for each in placed.values():
        _warn_of_merged_points(each.points, areas, job)
    codes_are_arbitrary = any(isinstance(value, str) for value in positions)
    if codes_are_arbitrary:
        _warn_of_lost_codes(list(map(str, positions)), areas, job)
    return [
        Labels(
            areas.name,
            legend,
            codes_are_arbitrary,
            layout,
            placed[layout.grid].runs,
            int_range(len(legend)),
            placed[layout.grid].single_pixels,
            colours,
        )
        for layout in layouts
    ]


class _Placed(NamedTuple):
    """A layer's areas on one grid.

    points: the (row, first, end, class) runs of its points.
    skipped: why each feature that labels no pixel does not, by its place in the layer.
    """

    runs: RunLengthEncoding
    points: Array
    single_pixels: bool
    skipped: dict[int, str]


def _place(areas: Areas, classes: list[int], grid: Grid, job: Job) -> _Placed:
    encoded = [np.empty((0, 6), np.int64)]
    points = list(encoded)
    single_pixels = True
    skipped = {}
    first_part = 0
    for area, (position, shape) in enumerate(zip(classes, shapes_on(areas, grid))):
        job.check_cancelled()
        by_part = [runs_of_shape([part], grid) for part in shape]
        parts = np.repeat(first_part + int_range(len(shape)), [len(runs) for runs in by_part])
        first_part += len(shape)
        if position == UNLABELLED or not len(parts):
            skipped[area] = "with no class" if position == UNLABELLED else _why_empty(shape, grid)
            continue
        runs = np.concatenate(by_part)
        encoded.append(np.column_stack([runs, np.tile([position, area], (len(runs), 1)), parts]))
        if all(map(is_point, shape)):
            points.append(encoded[-1])
        elif (runs[:, 2] - runs[:, 1]).sum() > 1:
            single_pixels = False
    table = RunLengthEncoding.of(np.concatenate(encoded))
    return _Placed(table, np.concatenate(points)[:, :4], single_pixels, skipped)


def _check_skipped(
    areas: Areas, classes: list[int | str | None], placed: list[_Placed], job: Job
) -> None:
    """Count the features that label no pixel of any image, and refuse a layer of nothing else."""
    skipped = Counter(
        reason
        for area, reason in placed[0].skipped.items()
        if all(area in each.skipped for each in placed)
    )
    reasons = ", ".join(f"{count} {reason}" for reason, count in skipped.items())
    pairs = zip(areas.features, classes)
    words = {tidy(str(area.value)) for area, value in pairs if value is None and area.value}
    if words := words - {"", "nan"}:
        reasons += f". The value {' or '.join(sorted(words))} is taken to mean no class"
    if classes and classes.count(None) == len(classes):
        raise FieldwiseError(
            f"No feature of '{areas.name}' can be used, since none has a class. Fill in its class "
            "field, or choose another."
        )
    if sum(skipped.values()) == len(classes):
        raise FieldwiseError(
            f"No feature of '{areas.name}' can be used ({reasons or 'it has none'}). "
            "Check its CRS, its class field, and any filter or selection."
        )
    if skipped:
        job.warn(
            f"Skipped {sum(skipped.values())} of the {len(classes)} features in '{areas.name}': "
            f"{reasons}."
        )


def _warn_of_merged_points(runs: Array, areas: Areas, job: Job) -> None:
    repeats = len(runs) - len(np.unique(runs, axis=0))
    if repeats:
        job.warn(
            f"{repeats:,} of the {len(runs):,} points in '{areas.name}' share a pixel with "
            "another point of their class. They are merged, so that each pixel counts once."
        )


def _warn_of_lost_codes(values: list[str], areas: Areas, job: Job) -> None:
    words = [value for value in values if whole_number(value) is None]
    if 0 < len(words) <= len(values) / 2:
        job.warn(
            f"The class field of '{areas.name}' holds text among its numbers: {', '.join(words)}. "
            "So all are taken as names. If they are meant as codes, correct the text."
        )


def _legend_of(
    areas: Areas, classes: list[int | str | None], job: Job
) -> tuple[Legend, dict[int | str, int], dict[int, str]]:
    """Return the legend, each class value's position in it, and the colours that were given."""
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
        spellings[caseless(name)].add(name)
    for alike in spellings.values():
        if len(alike) > 1:
            job.warn(
                f"The class names {' and '.join(sorted(alike))} differ only in case. If they are "
                "one class, spell them alike."
            )
    lowest = min(names, default=0)
    if lowest <= LIKELY_FILL and not names[lowest]:
        job.warn(
            f"'{areas.name}' holds the code {lowest}, which is taken as a class. If it means that "
            "an area has none, empty it, or filter those areas out."
        )
    keys = dict(zip(names, map(class_key, values)))
    colours = {code: areas.colours[key] for code, key in keys.items() if key in areas.colours}
    return Legend.of(names, colours), {value: n for n, value in enumerate(values)}, colours


def _why_empty(parts: Shape, grid: Grid) -> str:
    if not parts:
        return "with no polygon, line or point"
    on_image = any(len(point_runs(part[0], grid.shape)) for part in parts)
    return "covering no pixel's centre" if on_image else "outside the image"
