"""Comparing a map with reference data."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..errors import FieldwiseError
from ..methods.accuracy.measures import (
    Accuracy,
    changes,
    contingency,
    inset,
    match_classes,
    percent,
)
from ..methods.labels.legend import Legend, fold
from ..methods.numerics.arrays import DECISION, NODATA, RESERVED, Array, shifted
from ..parsing import parse_pools
from ..reports.accuracy import write_accuracy_report, write_table
from ..run import DEFAULT_RUN, Job, Run
from ..storage.gdal_calls import PathLike
from ..storage.imagery.scene import Scene
from ..storage.imagery.tiles import Tile, map_tiles
from ..storage.labels.class_map import ClassMap
from ..storage.labels.labelling import Labelling, Labels, count_contested, warn_contested
from .steps.starting import started


def accuracy(
    class_map: PathLike,
    reference: Labelling,
    *,
    pools: str = "",
    table: PathLike | None = None,
    report: PathLike | None = None,
    run: Run = DEFAULT_RUN,
) -> Accuracy:
    """Compare a class map from any tool with reference areas or a reference raster.

    Classes are matched by name where both have names, and otherwise by code. `pools` merges
    classes in both. `table` receives the contingency table as CSV.
    """
    merged = parse_pools(pools)
    with started(run, class_map, reference) as (job, outputs):
        table_path, report_path = outputs.file(table), outputs.file(report)
        labels = Labels.open(reference, Scene.open(class_map).layout, job.stage(0, 0.2))
        mapped = ClassMap.open(
            class_map, job.stage(0.2, 0.4), zero_is_class=0 in labels.legend.codes or None
        )
        legend, of_map, of_reference = match_classes(
            mapped.legend, labels.legend, _by_name(mapped, labels, job)
        )
        legend, pooled = legend.pooled(_with_own_names(merged, legend))
        labels = labels.relabelled(legend, pooled[of_reference])
        positions = np.array([*pooled[of_map], NODATA, RESERVED], DECISION)

        totals: list[Array] = []
        for _, counts in map_tiles(
            partial(_count, labels, positions), mapped, job.stage(0.4, 1), margin=1, depth=8
        ):
            totals = [a + b for a, b in zip(totals, counts)] if totals else counts
        whole, centres, (differing, pairs), (contested, unmapped) = totals
        if not whole[:-1].any():
            raise FieldwiseError(
                f"No label of '{labels.name}' falls on a pixel of '{mapped.name}' that has data. "
                "Check that they overlap, and the CRS of both."
            )
        warn_contested(contested, labels, job)
        if unmapped:
            job.warn(f"{unmapped:,} reference pixels are nodata in the map, and are left out.")

        result = Accuracy(legend, whole, centres, float(percent(differing, pairs)))
        if table_path:
            write_table(table_path, result)
        if report_path:
            subject, hectares = (
                f"{mapped.name} against {labels.name}",
                mapped.layout.grid.pixel_hectares,
            )
            write_accuracy_report(report_path, subject, result, hectares, job.warnings)
        return result


def _by_name(mapped: ClassMap, labels: Labels, job: Job) -> bool:
    ours, theirs = ({fold(entry.name) for entry in each.legend} - {""} for each in (mapped, labels))
    if ours & theirs:
        return True
    if labels.numbered:
        job.warn(
            f"'{mapped.name}' has none of the class names in '{labels.name}', so those were "
            "numbered from 1 in sorted order and matched by code. Check the table's labels."
        )
    elif ours and theirs:
        job.warn(
            f"'{mapped.name}' and '{labels.name}' share no class name, so they are matched by code."
        )
    elif _numbered_by_name(mapped.legend):
        first = mapped.legend[0]
        job.warn(
            f"'{labels.name}' has no class names, so it is matched by code. The codes of "
            f"'{mapped.name}' follow the order of its names ({first.code} is {first.name}), as "
            "when classes are given as text. If yours differ, use the reference's field of names."
        )
    return False


def _numbered_by_name(legend: Legend) -> bool:
    names = [entry.name for entry in legend]
    return len(names) > 1 and all(names) and names == sorted(names) and legend.codes[0] == 1


def _with_own_names(
    pools: list[tuple[str, list[str]]], legend: Legend
) -> list[tuple[str, list[str]]]:
    """A map trained with these pools has a class of each pool's name, which belongs in the pool."""
    names = {entry.name for entry in legend}
    return [(name, [*members, name] if name in names else members) for name, members in pools]


def _count(labels: Labels, positions: Array, tile: Tile) -> list[Array]:
    decisions = positions.take(tile.values[0])
    painted = labels.read(tile.window)
    reference = np.maximum(painted, -1)
    inner = tile.trim(decisions)
    unmapped = np.count_nonzero((tile.trim(reference) >= 0) & (inner == NODATA))
    return [
        contingency(tile.trim(reference), inner, len(labels.legend)),
        contingency(tile.trim(inset(reference)), inner, len(labels.legend)),
        changes(inner, tile.trim(shifted(decisions, 0, 1, NODATA))),
        np.array([count_contested(tile.trim(painted)), unmapped]),
    ]
