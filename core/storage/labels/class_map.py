"""Reading a raster of classes from any tool. What each of its codes means is settled here."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from ...choices import MAX_CLASSES
from ...errors import FieldwiseError
from ...methods.labels.legend import UNCLASSIFIED_LABEL, Legend, caseless, whole_number
from ...methods.numerics.arrays import (
    DECISION_DTYPE,
    NODATA,
    UNCLASSIFIED,
    Array,
    decision_table,
    int_range,
    masked,
    shifted,
)
from ...methods.tiling.windows import Tile, Window
from ...run import Job
from ..formats.legends import read_legend, without_codes
from ..formats.zero import zero_is_data
from ..gdal_calls import PathLike
from ..imagery.aligned import Aligned
from ..imagery.grid import outline_window
from ..imagery.sampling import sample_chips
from ..imagery.scene import Scene
from ..imagery.tiles import Layout, Source, map_tiles

LIKELY_FILL = -999
_RESAMPLE_AGAIN = "If it was resampled or reprojected, do that again by nearest neighbour."
# Resampling shows if so many of the unnamed codes lie between others. In eleven maps that was none
# by nearest neighbour, and at least a third by bilinear resampling.
_FEWEST_INTERPOLATED = 3
_LEAST_INTERPOLATED_SHARE = 0.2
# In a map with less even ground than this, the middle codes lie between others by chance.
_LEAST_EVEN = 0.2
_EVEN_IN_FEW = 0.95


@dataclass(frozen=True)
class ClassMap:
    """A source of decisions: one band of legend positions, UNCLASSIFIED and NODATA.

    The legend has an entry for each code, until `by_name` joins those of one name.

    decisions: the decision for each code that is not nodata.
    present: the codes that its pixels hold.
    no_class: the name of each code that its legend calls nodata or unclassified.
    foreign: it is another tool's.
    unnamed_zero: it holds zeros, and does not say what they mean.
    renamed: the new name of each class that the user has renamed in its style.
    """

    scene: Scene
    source: Source
    legend: Legend
    decisions: Mapping[int, int]
    present: Collection[int]
    no_class: Mapping[int, str] = field(default_factory=dict)
    foreign: bool = False
    unnamed_zero: bool = False
    renamed: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def open(
        cls,
        path: PathLike,
        job: Job,
        zero_is_class: bool = False,
        wanted: Collection[str] = (),
        around: Sequence[Layout] = (),
    ) -> ClassMap:
        """Open a class map. A 0 that it does not explain is unclassified, unless told.

        A code that is `wanted`, by its number or its name, is a class whatever the legend calls it.
        With `around`, only the part that lies over those images is opened.
        """
        scene = Scene.open(path)
        if scene.band_count > 1:
            raise FieldwiseError(
                f"'{scene.name}' has {scene.band_count} bands, but a raster of classes has one. "
                "Check that it is the right layer."
            )
        stored = read_legend(scene)
        no_class = {
            c: stored.names.get(c, UNCLASSIFIED_LABEL) for c in stored.nodata | stored.unclassified
        }
        no_class = {c: name for c, name in no_class.items() if not _is_among(c, name, wanted)}
        scene = _part_over(without_codes(scene, stored.nodata & no_class.keys()), around)
        present = _codes_in(scene, job)
        unclassified = stored.unclassified & no_class.keys()
        zero_is_class |= 0 in stored.names and _is_among(0, stored.names[0], wanted)
        if not (stored.explains_zero or (zero_is_class and 0 in present)):
            unclassified |= {0}
        names = stored.names
        _check_unnamed(scene, present - {*names, *unclassified, 0}, names, job)
        listed = set(names) if len(names) + len(present) <= MAX_CLASSES else set()
        classes = (present | _not_nodata(listed, scene)) - unclassified
        legend = Legend.of({code: names.get(code, "") for code in classes}, stored.colours)
        return cls(
            scene,
            scene,
            legend,
            _decisions(legend, unclassified),
            present,
            no_class,
            foreign=stored.reserved is None,
            unnamed_zero=0 in present and not stored.explains_zero,
            renamed=stored.renamed,
        )

    @classmethod
    def just_written(cls, path: PathLike, legend: Legend) -> ClassMap:
        """Open a map of ours whose legend is known, without reading it through."""
        scene = Scene.open(path)
        return cls(scene, scene, legend, _decisions(legend, [legend.reserved]), legend.codes)

    @classmethod
    def open_labels(
        cls, path: PathLike, job: Job, zero_is_class: bool = False, around: Sequence[Layout] = ()
    ) -> ClassMap:
        """Open training or reference labels. 0 is unlabelled, unless the raster says otherwise."""
        zero_is_class = zero_is_class or zero_is_data(Scene.open(path), job)
        labels = cls.open(path, job, zero_is_class, around=around)
        # A product's legend may list hundreds of classes that these labels lack.
        held = np.isin(labels.legend.codes, list(labels.present))
        if not held.any():
            where = " over the image" if around else ""
            raise FieldwiseError(
                f"'{labels.name}' holds no labels: every pixel{where} is 0 or nodata."
            )
        if left := [
            name for code, name in labels.no_class.items() if code and code in labels.present
        ]:
            job.info(f"In '{labels.name}', {' and '.join(left)} is taken as unlabelled.")
        positions = np.where(held, np.cumsum(held, dtype=np.int64) - 1, UNCLASSIFIED)
        return labels.relabelled(labels.legend.subset(np.flatnonzero(held)), positions)

    @property
    def name(self) -> str:
        return self.scene.name

    @property
    def layout(self) -> Layout:
        return self.source.layout

    @property
    def zeros_left_out(self) -> bool:
        """Whether it has zeros that were taken as unclassified on a guess."""
        return self.unnamed_zero and self.decisions[0] == UNCLASSIFIED

    @property
    def unclassified_code(self) -> int | None:
        """The code of its unclassified pixels, or the lowest if they have several."""
        return min((c for c in self.present if self.decisions[c] == UNCLASSIFIED), default=None)

    @cached_property
    def leaders(self) -> Array:
        """For each entry of the legend, the position of the one that stands for its name."""
        return self.legend.leaders(self.present)

    def calls_no_class(self, value: object) -> bool:
        """Say whether a code or a name is one that the legend has for nodata or unclassified."""
        return any(_is_among(code, name, [value]) for code, name in self.no_class.items())

    def on(self, target: Layout) -> ClassMap:
        """Return this map as seen from another grid."""
        return replace(self, source=Aligned.of(self.scene, target))

    def part(self, window: Window) -> ClassMap:
        """Return a part of a map that is on its own grid."""
        scene = self.scene.part(window)
        return replace(self, scene=scene, source=scene)

    def relabelled(self, legend: Legend, positions: Array) -> ClassMap:
        """Return the same pixels under another legend, given each entry's position in it."""
        table = decision_table(positions).tolist()
        decisions = {code: table[decision] for code, decision in self.decisions.items()}
        return replace(self, legend=legend, decisions=decisions)

    def by_name(self) -> ClassMap:
        """Return the map with one class for each name, however many codes that has."""
        return self.relabelled(*self.legend.by_name(self.present))

    def keeping_codes(self, decisions: Array, window: Window) -> Array:
        """Give its own code back to each pixel that some new decisions leave in its class."""
        if len(np.unique(self.leaders)) == len(self.legend):
            return decisions
        own = self.read(window)[0][0]
        table = decision_table(self.leaders)
        return np.where(table.take(own) == table.take(decisions), own, decisions)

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
        codes = sorted(self.decisions)
        table = np.array([*(self.decisions[code] for code in codes), NODATA], DECISION_DTYPE)
        return table.take(np.searchsorted(np.array(codes, np.int64), values))


def _part_over(scene: Scene, images: Sequence[Layout]) -> Scene:
    """Cut a raster, which may be of a whole continent, to the box around some images."""
    if not images:
        return scene
    Aligned.of(scene, images[0]).require_overlap()
    whole = scene.grid.window
    if not all(grid.transform for grid in (scene.grid, *(each.grid for each in images))):
        return scene
    boxes = [outline_window(each.grid, scene.grid) or whole for each in images]
    return scene.part(Window.enclosing(boxes).expanded_by(1).clipped(whole))


def _is_among(code: int, name: str, values: Iterable[object]) -> bool:
    return any(
        whole_number(each) == code or caseless(str(each)) == caseless(name) for each in values
    )


def _decisions(legend: Legend, unclassified: Collection[int]) -> dict[int, int]:
    positions = {code: position for position, code in enumerate(legend.codes)}
    return positions | dict.fromkeys(unclassified, UNCLASSIFIED)


def _not_nodata(codes: set[int], scene: Scene) -> set[int]:
    tests = scene.bands[0].value_tests
    return {code for code in codes if all(tests(np.array(code, float)))}


def _codes_in(scene: Scene, job: Job) -> set[int]:
    codes: set[int] = set()
    for _, found in map_tiles(partial(_distinct, scene.name), scene, job):
        codes.update(found)
        if len(codes) - 1 > MAX_CLASSES:
            raise FieldwiseError(
                f"'{scene.name}' has {len(codes) - 1} or more classes, and the limit is "
                f"{MAX_CLASSES}. Check that it holds classes, not identifiers or measurements. "
                + _RESAMPLE_AGAIN
            )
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
            f"{_RESAMPLE_AGAIN} Else check that it is the right layer, and its nodata value."
        )
    return [int(code) for code in found[: MAX_CLASSES + 2]]


def _check_unnamed(scene: Scene, unnamed: set[int], named: Collection[int], job: Job) -> None:
    """Look among the codes that no legend lists for fill, and for the marks of resampling."""
    if min(unnamed, default=0) <= LIKELY_FILL:
        job.warn(
            f"'{scene.name}' holds the value {min(unnamed)}, which is taken as a class. If it is "
            "fill, declare it as nodata in the layer's properties."
        )
    if len(unnamed) < _FEWEST_INTERPOLATED:
        return
    (values,), valid = sample_chips(scene, job.without_progress())
    pixels = values[valid]
    seen = unnamed.intersection(np.unique(pixels).tolist())
    blends = sorted(seen & _interpolated(values, valid))
    if len(blends) >= max(_FEWEST_INTERPOLATED, _LEAST_INTERPOLATED_SHARE * len(seen)):
        problem = (
            f"'{scene.name}' holds values such as {', '.join(map(str, blends[:3]))} only on the "
            "borders of its classes, as bilinear or cubic resampling leaves them. "
            + _RESAMPLE_AGAIN
        )
        # A scale such as tree cover looks the same, but has names for its ends at most.
        if len(named) > 2 and np.isin(pixels, list(named)).mean() > 0.5:
            raise FieldwiseError(problem)
        job.warn(problem)


def _interpolated(values: Array, valid: Array) -> set[int]:
    """Find the codes that mostly lie between a lower and a higher neighbour.

    >>> rows = np.array([[10, 10, 10, 14, 20, 20, 5, 20]] * 3)
    >>> _interpolated(rows, rows > 0)
    {14}
    """
    levels = np.where(valid, values, np.nan)
    slopes = [
        (shifted(levels, *step, np.nan) - levels) * (levels - shifted(levels, *back, np.nan))
        for step, back in (((0, 1), (0, -1)), ((1, 0), (-1, 0)))
    ]
    is_even = (levels == shifted(levels, 0, 1, np.nan)) & (levels == shifted(levels, 1, 0, np.nan))
    codes, numbers = np.unique(values[valid], return_inverse=True)
    even = np.sort(np.bincount(numbers, is_even[valid]))
    # Resampling leaves the even ground to a few codes, where a scale of values has some in each.
    in_few = even[-max(len(codes) // 4, 2) :].sum() >= _EVEN_IN_FEW * even.sum()
    if even.sum() < _LEAST_EVEN * len(numbers) or not in_few:
        return set()
    shares = np.bincount(numbers, (np.fmax(*slopes) > 0)[valid]) / np.bincount(numbers)
    return set(codes[shares > 2 / 3].astype(np.int64).tolist())
