"""Reading a raster of classes from any tool, as positions in a legend."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from ...choices import MAX_CLASSES
from ...errors import FieldwiseError
from ...methods.labels.legend import Legend, caseless, require_few_classes
from ...methods.numerics.arrays import (
    DECISION_DTYPE,
    NODATA,
    UNCLASSIFIED,
    Array,
    int_range,
    masked,
)
from ...methods.tiling.windows import Tile, Window
from ...run import Job
from ..formats.legends import read_legend
from ..formats.zero import NOT_LABELS, zero_is_data
from ..gdal_calls import PathLike
from ..imagery.aligned import Aligned
from ..imagery.scene import Scene
from ..imagery.tiles import Layout, Source, map_tiles

# Names that do not make 0 a class. A background is one only beside a nodata.
_NO_CLASS = {"", "background", *NOT_LABELS}
LIKELY_FILL = -999


@dataclass(frozen=True)
class ClassMap:
    """A source of decisions: one band of legend positions, UNCLASSIFIED and NODATA.

    guessed_zero: the file holds zeros without saying what they mean, so they are unclassified.
    renamed: the new name of each class that the user has renamed in its style.
    """

    scene: Scene
    source: Source
    legend: Legend
    unclassified: int | None
    guessed_zero: bool = False
    renamed: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def open(cls, path: PathLike, job: Job, zero_is_class: bool | None = None) -> ClassMap:
        """Open a class map.

        Unless told, another tool's 0 is a class if it has a name, and otherwise unclassified.
        """
        scene = Scene.open(path)
        if scene.band_count > 1:
            raise FieldwiseError(
                f"'{scene.name}' has {scene.band_count} bands, but a raster of classes has one. "
                "Check that it is the right layer."
            )
        codes = _codes_in(scene, job)
        names, colours, unclassified, renamed = read_legend(scene)
        foreign = unclassified is None
        if foreign and not (names_zero(names) if zero_is_class is None else zero_is_class):
            unclassified = 0
        lowest = min(codes, default=0)
        if lowest <= LIKELY_FILL and lowest not in names:
            job.warn(
                f"'{scene.name}' holds the value {lowest}, which is taken as a class. If it is "
                "fill, declare it as nodata in the layer's properties."
            )
        listed = set(names) if len(names) + len(codes) <= MAX_CLASSES else set()
        classes = (codes | _not_nodata(listed, scene)) - {unclassified}
        legend = Legend.of({code: names.get(code, "") for code in classes}, colours)
        guessed_zero = foreign and unclassified == 0 and 0 in codes
        return cls(scene, scene, legend, unclassified, guessed_zero, renamed)

    @classmethod
    def just_written(cls, path: PathLike, legend: Legend) -> ClassMap:
        """Open a map of ours whose legend is known, without reading it through."""
        scene = Scene.open(path)
        return cls(scene, scene, legend, legend.reserved)

    @classmethod
    def open_labels(cls, path: PathLike, job: Job, zero_is_class: bool = False) -> ClassMap:
        """Open training or reference labels. 0 is unlabelled, unless another value says so."""
        return cls.open(path, job, zero_is_class or zero_is_data(Scene.open(path), job))

    @property
    def name(self) -> str:
        return self.scene.name

    @property
    def layout(self) -> Layout:
        return self.source.layout

    def on(self, target: Layout) -> ClassMap:
        """Return this map as seen from another grid."""
        return replace(self, source=Aligned.of(self.scene, target))

    def read(self, window: Window) -> tuple[Array, Array]:
        values, valid = self.source.read(window)
        if values.dtype in (np.uint8, np.uint16):
            decisions = self._table.take(values)
        else:
            decisions = self._decode(values)
        return masked(decisions, valid, NODATA), valid

    @cached_property
    def _table(self) -> Array:
        return self._decode(int_range(1 << 16))

    def _decode(self, values: Array) -> Array:
        decisions = np.searchsorted(self.legend.codes, values).astype(DECISION_DTYPE)
        if self.unclassified is not None:
            decisions[values == self.unclassified] = UNCLASSIFIED
        return decisions


def names_zero(names: Mapping[int, str]) -> bool:
    """Say whether another tool's names make 0 a class."""
    return caseless(names.get(0, "")) not in _NO_CLASS


def _not_nodata(codes: set[int], scene: Scene) -> set[int]:
    tests = scene.bands[0].value_tests
    return {code for code in codes if all(tests(np.array(code, float)))}


def _codes_in(scene: Scene, job: Job) -> set[int]:
    codes: set[int] = set()
    for _, found in map_tiles(partial(_distinct, scene.name), scene, job):
        codes.update(found)
        require_few_classes(len(codes) - 1)
    return codes


def _distinct(name: str, tile: Tile) -> list[int]:
    values = tile.values[0]
    # A run of equal pixels needs looking at once, and class maps are mostly runs.
    starts = tile.valid.copy()
    starts[:, 1:] &= (values[:, 1:] != values[:, :-1]) | ~tile.valid[:, :-1]
    candidates = values.ravel().take(np.flatnonzero(starts))
    small = values.dtype in (np.uint8, np.uint16)
    found = np.flatnonzero(np.bincount(candidates)) if small else np.unique(candidates)
    wrong = found[found % 1 != 0]
    if len(wrong):
        raise FieldwiseError(
            f"'{name}' holds the value {wrong[0]:g}, but classes are whole numbers. "
            "Check that it is the right layer, or declare that value as its nodata."
        )
    return [int(code) for code in found[: MAX_CLASSES + 2]]
