"""Comparing the maps of two dates."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...choices import MAX_FIELD_SIZE
from ...errors import FieldwiseError, require_between
from ...methods.accuracy.confusion import class_totals
from ...methods.change.transitions import ClassChange, transition_legend, transitions
from ...methods.labels.legend import Legend, caseless
from ...methods.numerics.arrays import DECISION_DTYPE, NODATA, UNCLASSIFIED, Array, decision_table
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
from ..common.class_maps import open_class_map, why_no_hectares, with_one_legend, write_class_map
from ..common.sieving import sieved_map
from ..common.starting import started

# A smaller share is the rounding of two grids' edges, and needs no warning.
_NOTABLE_GAP = 0.01
_UNCHANGED_NAMES = re.compile(
    r"\b((un|in|(not?|non)[ _-]?|not? \w+ )chang|stable|s(in|em|ans) (cambio|mudan|change)"
    r"|unverändert|keine \w*änderung|invariato)"
)


@dataclass(frozen=True)
class _MapPair:
    """A source of two bands: the decisions of both maps, in one legend and on one grid.

    filters: sources of 0 where the earlier class is to stay.
    """

    maps: tuple[ClassMap, ClassMap]
    filters: tuple[Source, ...] = ()

    @property
    def layout(self) -> Layout:
        return replace(self.maps[0].layout, depth=8)

    def filtered(self, by: Source) -> _MapPair:
        return replace(self, filters=(*self.filters, by))

    def read(self, window: Window) -> tuple[Array, Array]:
        both = np.array([each.read(window)[0][0] for each in self.maps])
        for each in self.filters:
            np.copyto(both[1], both[0], where=(each.read(window)[0][0] == 0) & (both[1] >= 0))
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
            Where it has no data, the two maps alone decide.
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
        earlier, later = _matched(open_class_map(before, first), open_class_map(after, second), job)
        legend = earlier.legend
        pair = _MapPair((earlier, _laid_on(later, earlier)))
        confirmation = None if changed is None else _confirmation(changed, earlier, third)
        if confirmation:
            pair = pair.filtered(confirmation)
        if minimum_size > 1:
            differing = Derived(pair, _differing)
            pair = pair.filtered(
                sieved_map(differing, int(minimum_size), outputs.scratch(), sieving)
            )
            counting, writing = (each.without_executor() for each in (counting, writing))
        change, unseen = _count(pair, confirmation, counting)
        if confirmation and unseen:
            _warn_of_gaps(confirmation, unseen, change, job)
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
            write_change_report(page, change, made, unseen if confirmation else None)
        return change


def _laid_on(mapped: ClassMap, target: ClassMap) -> ClassMap:
    Aligned.of(mapped.scene, target.layout).require_overlap()
    return mapped.on(target.layout)


def _matched(earlier: ClassMap, later: ClassMap, job: Job) -> list[ClassMap]:
    """Return both maps under one legend, with one class for each name."""
    matched = with_one_legend([earlier, later], job)
    legend, positions = matched[0].legend.by_name(earlier.present)
    maps = [each.relabelled(legend, positions) for each in matched]
    _warn_of_mismatch(maps[0], maps[1], job)
    return maps


def _warn_of_mismatch(earlier: ClassMap, later: ClassMap, job: Job) -> None:
    """Warn of what looks like one class under two names, and of dates in the wrong order."""
    legend = earlier.legend
    ours, theirs = ({*each.decisions.values()} - {UNCLASSIFIED} for each in (earlier, later))
    if ours - theirs and theirs - ours:
        job.warn(
            f"Only '{earlier.name}' has {legend.listing(sorted(ours - theirs))}, and only "
            f"'{later.name}' has {legend.listing(sorted(theirs - ours))}, so all of those count as "
            "change. If a class has two names, give it one with Merge and rename classes."
        )
    first, second = (date_of(each.scene) for each in (earlier, later))
    if first and second and first > second:
        job.warn(
            f"The first map (BEFORE) is of {first}, which is later than the second (AFTER), of "
            f"{second}. Exchange them."
        )


def _confirmation(path: PathLike, target: ClassMap, job: Job) -> ClassMap:
    """Open a map of change as 1 where it shows some, 0 where none, and less where it is blind."""
    mapped = ClassMap.open(path, job, zero_is_class=True)
    verdicts = _by_their_names(mapped.legend) or _by_their_codes(mapped, job)
    positions = np.array([verdicts.get(code, UNCLASSIFIED) for code in mapped.legend.codes])
    if 0 not in verdicts.values():
        job.warn(
            f"'{mapped.name}' (CHANGED) holds only one value, which is taken as change. So it "
            "shows no ground to be unchanged. If its nodata means that, untick the nodata value "
            "under Transparency in the layer's properties."
        )
    return _laid_on(mapped.relabelled(mapped.legend, positions), target)


def _by_their_names(legend: Legend) -> dict[int, int]:
    """Go by the names, if one is for unchanged ground. Any other is change, unless it is cloud."""
    names = {entry.code: caseless(entry.name) for entry in legend if entry.name}
    verdicts = {
        code: int(not _UNCHANGED_NAMES.search(name))
        for code, name in names.items()
        if not re.search("cloud|shadow", name)
    }
    return verdicts if len(set(verdicts.values())) == 2 else {}


def _by_their_codes(mapped: ClassMap, job: Job) -> dict[int, int]:
    """Take the higher of two codes as change. Beside 1 and 2, a 0 is a collar."""
    listed = mapped.legend.codes
    codes = listed if listed == [1, 2] else [code for code in listed if code in mapped.present]
    if not ({*codes} <= {0, 1, 2} or len({*codes} - {0}) == 1):
        raise FieldwiseError(
            "CHANGED must be the map of Detect change, which holds 1 and 2, or else hold 0 and 1. "
            f"But '{mapped.name}' has the classes {mapped.legend.listing(range(len(listed)))}."
        )
    if len(codes) > 1 and (name := mapped.legend[mapped.decisions[codes[-2]]].name):
        job.warn(
            f"In '{mapped.name}' (CHANGED), {name} is taken as no change, since {codes[-1]} is the "
            "higher code. If that is wrong, name the right class unchanged in the layer's style."
        )
    return {0: 0} if codes == [0] else dict(zip(codes[::-1], (1, 0)))


def _warn_of_gaps(confirmation: ClassMap, unseen: float, change: ClassChange, job: Job) -> None:
    if 0 in confirmation.decisions.values():  # Else it has had its warning.
        share = unseen / change.sizes.sum()
        (job.warn if share >= _NOTABLE_GAP else job.info)(
            f"'{confirmation.name}' (CHANGED) has no data on {share:.1%} of the ground in both "
            "maps. There the maps alone decide, so their errors show as change. Mask that ground "
            "in one of them to leave it out."
        )


def _differing(both: Array, valid: Array) -> Array:
    """Mark change with 1. Nodata counts as unchanged, so that a speck within it goes too."""
    return ((both[:1] != both[1:]) & (both.min(axis=0) >= 0)).astype(DECISION_DTYPE)


def _count(pair: _MapPair, confirmation: ClassMap | None, job: Job) -> tuple[ClassChange, float]:
    """Return the from-to table, and how much of it the confirmation has not seen, in its units."""
    ground = GroundAreas.of(pair.layout.grid)
    legend = pair.maps[0].legend
    totals = np.zeros((2, len(legend), len(legend)), np.int64)
    unseen = 0
    for _, (sums, gaps) in map_tiles(partial(_sums, ground, len(legend), confirmation), pair, job):
        totals += sums
        unseen += gaps
    if not totals.any():
        raise FieldwiseError(
            f"No pixel has a class in both '{pair.maps[0].name}' and '{pair.maps[1].name}'. Check "
            "that they are of the same ground."
        )
    change = ClassChange(legend, totals[0], totals[1] * ground.unit if ground else None)
    return change, unseen * ground.unit if ground else unseen


def _sums(
    ground: GroundAreas | None, class_count: int, confirmation: ClassMap | None, tile: Tile
) -> tuple[Array, int]:
    numbers = transitions(tile.values[0], tile.values[1], class_count)
    areas = ground.read(tile.core) if ground else None
    sums = [class_totals(numbers, each, class_count**2)[:-1] for each in (None, areas)]
    unseen = 0
    if confirmation:
        gaps = np.where(confirmation.read(tile.core)[0][0] < 0, np.minimum(numbers, 0), NODATA)
        unseen = int(class_totals(gaps, areas, 1)[0])
    return np.reshape(sums, (2, class_count, class_count)), unseen


def _decisions(table: Array, class_count: int, tile: Tile) -> Array:
    return table.take(transitions(tile.values[0], tile.values[1], class_count))


def _title(mapped: ClassMap) -> str:
    day = str(date_of(mapped.scene) or "")
    return mapped.name if day in mapped.name else f"{mapped.name} ({day})"
