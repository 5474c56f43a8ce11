"""Comparing the maps of two dates."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...choices import MAX_FIELD_SIZE
from ...errors import FieldwiseError, require_between
from ...methods.accuracy.confusion import class_totals
from ...methods.change.transitions import ClassChange, transition_legend, transitions
from ...methods.labels.legend import Legend
from ...methods.numerics.arrays import DECISION_DTYPE, NODATA, Array, decision_table
from ...methods.tiling.windows import Tile, Window
from ...reports.change import write_change_report, write_change_table
from ...reports.page import Report
from ...run import DEFAULT_RUN, Job, Run
from ...storage.formats.imagery import date_of
from ...storage.gdal_calls import PathLike
from ...storage.imagery.aligned import Aligned
from ...storage.imagery.ground import GroundAreas
from ...storage.imagery.tiles import Derived, Layout, Source, map_tiles
from ...storage.labels.class_map import ClassMap
from ..common.class_maps import legend_of_all, open_class_map, why_no_hectares, write_class_map
from ..common.sieving import sieved_map
from ..common.starting import started


@dataclass(frozen=True)
class _MapPair:
    """A source of two bands: the decisions of both maps, in one legend and on one grid.

    filters: sources of 1 where a change is to be kept. Elsewhere the earlier class stays.
    """

    maps: tuple[ClassMap, ClassMap]
    tables: list[Array]
    filters: tuple[Source, ...] = ()

    @property
    def layout(self) -> Layout:
        return replace(self.maps[0].layout, depth=8)

    def filtered(self, by: Source) -> _MapPair:
        return replace(self, filters=(*self.filters, by))

    def read(self, window: Window) -> tuple[Array, Array]:
        both = np.array([t.take(m.read(window)[0][0]) for m, t in zip(self.maps, self.tables)])
        for each in self.filters:
            np.copyto(both[1], both[0], where=(each.read(window)[0][0] != 1) & (both[1] >= 0))
        return both, both.min(axis=0) != NODATA


def map_change(
    before: PathLike,
    after: PathLike,
    output: PathLike,
    *,
    changed: PathLike | None = None,
    minimum_size: int = 1,
    table: PathLike | None = None,
    report: PathLike | None = None,
    run: Run = DEFAULT_RUN,
) -> ClassChange:
    """Map what each class has become. The errors of both maps show as change too.

    Args:
        before: the earlier map, from any tool. The result has its grid.
        after: the later map. Its classes are matched by name, or else by code.
        output: receives a class map of transitions, such as "forest to crop" and "stable forest".
        changed: the map of `detect_change`. Where it shows no change, the earlier class stays.
        minimum_size: it also stays in a patch of change with fewer pixels than this.
        table: receives the from-to table as CSV, with each class's gain, loss and net change.
        report: receives an HTML page with these, the map and a picture of the flows.
        run: progress, cancelling and workers.

    Returns:
        The from-to table.
    """
    require_between("MINIMUM_SIZE", minimum_size, 0, MAX_FIELD_SIZE)
    with started(run, before, after, changed) as (job, outputs):
        path = outputs.raster(output)
        table_path = outputs.file(table)
        report_path = outputs.file(report)
        opening, sieving, counting, writing = job.stages(2, 4 * (minimum_size > 1), 3, 2)
        first, second, third = opening.stages(1, 1, changed is not None)
        earlier = open_class_map(before, first)
        later = open_class_map(after, second)
        legend, tables = legend_of_all([earlier, later], job)
        _warn_of_mismatch(earlier, later, legend, tables, job)
        pair = _MapPair((earlier, _laid_on(later, earlier)), tables)
        if changed is not None:
            pair = pair.filtered(_confirmation(changed, earlier, third))
        if minimum_size > 1:
            differing = Derived(pair, _differing)
            pair = pair.filtered(
                sieved_map(differing, int(minimum_size), outputs.scratch(), sieving)
            )
            counting, writing = (each.without_executor() for each in (counting, writing))
        change = _count(pair, legend, counting)
        if change.hectares is None:
            job.warn(why_no_hectares(earlier))
        kinds, positions = transition_legend(change)
        decide = partial(_decisions, decision_table(positions), len(legend))
        write_class_map(path, pair, decide, kinds, writing)
        job.info(f"{change.changed_percent:.1f}% of the ground has another class in the later map.")
        if table_path:
            write_change_table(table_path, change)
        if report_path:
            page = Report(report_path, f"From {_title(earlier)} to {_title(later)}", job.warnings)
            made = ClassMap.just_written(path, kinds)
            write_change_report(page, change, made, confirmed=changed is not None)
        return change


def _laid_on(mapped: ClassMap, target: ClassMap) -> ClassMap:
    Aligned.of(mapped.scene, target.layout).require_overlap()
    return mapped.on(target.layout)


def _warn_of_mismatch(
    earlier: ClassMap, later: ClassMap, legend: Legend, tables: list[Array], job: Job
) -> None:
    """Warn of what looks like one class under two names, and of dates in the wrong order."""
    ours, theirs = ({*table[:NODATA].tolist()} for table in tables)
    if ours - theirs and theirs - ours:
        job.warn(
            f"Only '{earlier.name}' has {legend.listing(sorted(ours - theirs))}, and only "
            f"'{later.name}' has {legend.listing(sorted(theirs - ours))}, so all of those count as "
            "change. If a class has two names, give it one with Merge and rename classes."
        )
    first, second = (date_of(each.scene) for each in (earlier, later))
    if first and second and first > second:
        job.warn(f"BEFORE is of {first}, which is later than AFTER, of {second}. Exchange them.")


def _confirmation(path: PathLike, target: ClassMap, job: Job) -> Source:
    """Open a map of change as 1 where it shows some. Another tool's may hold 0 and 1."""
    mapped = ClassMap.open(path, job)
    if not set(mapped.legend.codes) <= {0, 1, 2}:
        raise FieldwiseError(
            f"CHANGED must be the map of Detect change, which holds 1 and 2, but '{mapped.name}' "
            f"has the classes {mapped.legend.listing(range(len(mapped.legend)))}."
        )
    has_zero = mapped.guessed_zero or 0 in mapped.legend.codes
    code = 1 if has_zero and 2 not in mapped.legend.codes else 2
    table = decision_table(np.equal(mapped.legend.codes, code))
    return Derived(_laid_on(mapped, target), partial(_looked_up, table))


def _looked_up(table: Array, decisions: Array, valid: Array) -> Array:
    return table.take(decisions)


def _differing(both: Array, valid: Array) -> Array:
    """Mark change with 1. Nodata counts as unchanged, so that a speck within it goes too."""
    return ((both[:1] != both[1:]) & (both.min(axis=0) >= 0)).astype(DECISION_DTYPE)


def _count(pair: _MapPair, legend: Legend, job: Job) -> ClassChange:
    ground = GroundAreas.of(pair.layout.grid)
    totals = np.zeros((2, len(legend), len(legend)), np.int64)
    for _, sums in map_tiles(partial(_sums, ground, len(legend)), pair, job):
        totals += sums
    if not totals.any():
        raise FieldwiseError(
            f"No pixel has a class in both '{pair.maps[0].name}' and '{pair.maps[1].name}'. Check "
            "that they are of the same ground."
        )
    return ClassChange(legend, totals[0], totals[1] * ground.unit if ground else None)


def _sums(ground: GroundAreas | None, class_count: int, tile: Tile) -> Array:
    numbers = transitions(tile.values[0], tile.values[1], class_count)
    weights = None, ground.read(tile.core) if ground else None
    sums = [class_totals(numbers, each, class_count**2)[:-1] for each in weights]
    return np.reshape(sums, (2, class_count, class_count))


def _decisions(table: Array, class_count: int, tile: Tile) -> Array:
    return table.take(transitions(tile.values[0], tile.values[1], class_count))


def _title(mapped: ClassMap) -> str:
    day = str(date_of(mapped.scene) or "")
    return mapped.name if day in mapped.name else f"{mapped.name} ({day})"
