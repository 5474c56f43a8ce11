"""Comparing a map with reference data."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from operator import add
from typing import NamedTuple

import numpy as np

from ...errors import FieldwiseError
from ...methods.accuracy.confusion import (
    class_totals,
    confusion_matrix,
    dilate_labels,
    erode_labels,
    neighbour_changes,
)
from ...methods.accuracy.measures import Accuracy, percent
from ...methods.accuracy.stratified import Design, Stratified
from ...methods.labels.legend import Legend
from ...methods.numerics.arrays import NODATA, UNCLASSIFIED, Array, shifted
from ...methods.tiling.windows import Tile
from ...parsing import parse_pools, parse_shares
from ...reports.accuracy import AssessedMap, summary, write_accuracy_report, write_table
from ...reports.estimates import write_estimates_table
from ...reports.page import Report
from ...run import DEFAULT_RUN, Job, Run
from ...storage.formats.imagery import date_of
from ...storage.gdal_calls import PathLike, crs_name
from ...storage.imagery.ground import GroundAreas
from ...storage.imagery.tiles import map_tiles
from ...storage.labels.class_map import ClassMap
from ...storage.labels.labelling import LabelSource, count_contested, warn_contested
from ..common.class_maps import why_no_hectares
from ..common.starting import started
from .reference_classes import MapAndReference, open_matched
from .reference_design import ReferenceDesign, design_of_points

# A map whose kappa is below this is more likely mismatched than bad.
_CHANCE = 0.05
# By how many points rounded percentages may miss 100 in all.
_ROUNDING = 1.5


class _Counts(NamedTuple):
    """Sums over pixels. `by_stratum` and `areas` have the map's own classes as their columns.

    neighbour_changes: side-by-side pixels of the map that differ, and all of them.
    paired: reference pixels with another to their right.
    """

    by_stratum: Array
    areas: Array
    centres: Array
    full_fields: Array
    neighbour_changes: Array
    contested: int
    unmapped: int
    paired: int


def accuracy(
    class_map: PathLike,
    reference: LabelSource,
    *,
    pools: str = "",
    shares: str = "",
    drawn_as_centres: bool = False,
    classic: bool = False,
    table: PathLike | None = None,
    areas: PathLike | None = None,
    report: PathLike | None = None,
    run: Run = DEFAULT_RUN,
) -> Accuracy:
    """Compare a class map from any tool with a reference, and estimate its classes' true areas.

    Args:
        class_map: a raster of classes.
        reference: `Areas`, or a raster of class codes. Classes are matched by name where both
            have names, and otherwise by code. Intervals need a random sample of points, such as
            that of `sample_points`. It may have been drawn from an earlier map of the same ground.
        pools: classes to merge in both, such as "pine = 1, 2; oak = 4".
        shares: the true percentages of the whole map's ground, such as "wheat = 35; other = 65",
            for `Accuracy.map_proportion_rms`.
        drawn_as_centres: the reference already leaves out the edges of its fields, so the field
            centres are the reference itself, and the full fields reach a pixel beyond it.
        classic: the report also has the error rates and measures of the classic papers.
        table: receives the confusion matrix (contingency table) as CSV.
        areas: receives each class's mapped and estimated area and its accuracies as CSV.
        report: receives an HTML page with all of these.
        run: progress, cancelling and workers.

    Returns:
        The confusion matrix, with every measure as a property, such as `overall_accuracy`.
    """
    merged = parse_pools(pools)
    surveyed = parse_shares(shares, "SHARES")
    with started(run, class_map, reference) as (job, outputs):
        table_path, areas_path, report_path = map(outputs.file, (table, areas, report))
        matched = open_matched(class_map, reference, merged, job.stage(0, 0.3))
        true_shares = _true_shares(surveyed, matched.labels.legend)
        result = _assess(matched, drawn_as_centres, job.stage(0.3, 1))
        result = replace(result, true_shares=true_shares)
        _warn_of_thin_strata(result, matched, job)
        if result.design.is_sample and result.kappa < _CHANCE:
            job.warn(
                "The map agrees with the reference no better than chance. Check the class field, "
                "and that both give a class the same name or code."
            )
        job.info(summary(result))
        if table_path:
            write_table(table_path, result)
        if report_path:
            subject = f"{matched.mapped.name} against {matched.labels.name}"
            about = _about(matched.mapped, result)
            write_accuracy_report(
                Report(report_path, subject, job.warnings), result, about, classic
            )
        if areas_path:
            write_estimates_table(areas_path, result)
            if result.hectares is None:
                job.info(why_no_hectares(matched.mapped))
        return result


def _about(mapped: ClassMap, result: Accuracy) -> AssessedMap:
    grid = mapped.layout.grid
    masked = grid.window.size - int(result.table.sum())
    ground = GroundAreas.of(grid)
    hectares = None
    if ground and result.hectares is not None:
        hectares = max(ground.total - result.hectares.sum(), 0) if masked else 0
    return AssessedMap(mapped, date_of(mapped.scene), crs_name(grid.crs), masked, hectares)


def _true_shares(given: list[tuple[str, float]], legend: Legend) -> Array | None:
    """Return each class's surveyed percentage, or None if none is given.

    A class that is not listed has none of the ground if the others have all of it.
    """
    if not given:
        return None
    shares = legend.values_of(given, "SHARES")
    total = np.nansum(shares)
    if total > 100 + _ROUNDING:
        raise FieldwiseError(
            f"SHARES add up to {total:g}%. Give each class's percentage of the whole map."
        )
    return np.nan_to_num(shares) if total >= 100 - _ROUNDING else shares


def _assess(matched: MapAndReference, as_centres: bool, job: Job) -> Accuracy:
    mapped, labels, positions, reference = matched
    ground = GroundAreas.of(matched.mapped.layout.grid)
    counts = _count_all(matched, ground, as_centres, job.stage(0, 0.8))
    unlabelled = 0
    if reference is not None:
        unlabelled = reference.classes().count(None)
        drawn = ReferenceDesign(Design.POLYGONS)
        if labels.single_pixels:
            pixels = counts.by_stratum.sum(axis=0)
            drawn = design_of_points(reference, matched, pixels, counts.areas, job.stage(0.8, 1))
    else:
        scattered = counts.paired < counts.by_stratum[:-1].sum() / 2
        drawn = ReferenceDesign(Design.POINTS if scattered else Design.PATCHES)

    assigned = np.delete(positions, NODATA)
    pooling = assigned[:, None] == [*range(len(labels.legend)), UNCLASSIFIED]
    if mapped.foreign and mapped.unclassified_code == 0 and not counts.by_stratum[:-1, -1].any():
        assigned[-1] = NODATA
        (job.warn if drawn.design.is_sample else job.info)(
            f"The value 0 of '{mapped.name}' is no class, and no label falls on it. The weighted "
            "figures take it to lie outside the study area."
        )
    return Accuracy(
        labels.legend,
        counts.by_stratum @ pooling,
        counts.centres,
        float(percent(*counts.neighbour_changes)),
        counts.areas @ pooling * ground.unit if ground else None,
        drawn.design,
        unlabelled,
        drawn.strata
        or Stratified(counts.by_stratum[:-1], counts.areas / counts.areas.sum(), assigned),
        counts.full_fields,
        is_representative=drawn.is_representative,
    )


def _count_all(
    matched: MapAndReference, ground: GroundAreas | None, as_centres: bool, job: Job
) -> _Counts:
    mapped, labels, _, _ = matched
    totals = None
    count = partial(_count, matched, ground, as_centres)
    for _, counts in map_tiles(count, mapped, job, margin=2, depth=8):
        totals = _Counts(*map(add, totals, counts)) if totals else counts
    if not (totals and totals.by_stratum[:-1].any()):
        raise FieldwiseError(
            f"No label of '{labels.name}' falls on a pixel of '{mapped.name}' that has data. "
            "Check that they overlap, and the CRS of both."
        )
    warn_contested(totals.contested, labels, job)
    if totals.unmapped:
        job.warn(f"{totals.unmapped:,} reference pixels are nodata in the map, and are left out.")
    return totals


def _count(
    matched: MapAndReference, ground: GroundAreas | None, as_centres: bool, tile: Tile
) -> _Counts:
    mapped, labels, positions, _ = matched
    strata = tile.trim(tile.values[0])
    decisions = positions.take(tile.values[0])
    painted = labels.read(tile.window)
    reference = np.maximum(painted, -1)
    inner = tile.trim(decisions)
    labelled = reference >= 0
    centres = reference if as_centres else erode_labels(reference)
    return _Counts(
        confusion_matrix(tile.trim(reference), strata, len(labels.legend), len(mapped.legend)),
        class_totals(strata, ground.read(tile.core) if ground else None, len(mapped.legend)),
        confusion_matrix(tile.trim(centres), inner, len(labels.legend)),
        confusion_matrix(tile.trim(dilate_labels(centres)), inner, len(labels.legend)),
        neighbour_changes(inner, tile.trim(shifted(decisions, 0, 1, NODATA))),
        count_contested(tile.trim(painted)),
        np.count_nonzero(tile.trim(labelled) & (inner == NODATA)),
        np.count_nonzero(tile.trim(labelled & shifted(labelled, 0, 1, False)) & (inner != NODATA)),
    )


def _warn_of_thin_strata(result: Accuracy, matched: MapAndReference, job: Job) -> None:
    """Warn of the classes in which a sample has fewer than two points.

    Polygons get no warning. They often miss a class, and no one takes them for a survey.
    """
    sample = result.stratified
    if not isinstance(sample, Stratified):
        return
    counted = (sample.weights > 0) & (sample.assigned != NODATA)
    thin = np.flatnonzero(counted & (sample.counts.sum(axis=0) < 2))
    if result.design.is_sample and len(thin):
        labels = [*(entry.label for entry in matched.mapped.legend), "reserved pixels"]
        undefined = np.isnan(sample.class_shares.margin).any()
        sentences = [
            f"These classes of the map, {sample.weights[thin].sum():.1%} of it, hold fewer than "
            f"two labelled points: {', '.join(labels[index] for index in thin)}.",
            "So no area has an interval." if undefined else "The intervals allow for that.",
        ]
        if sample.unsampled[:-1].any():
            sentences.append(
                "Where there is none, the class is left out of the accuracies, and its area is "
                "taken as mapped."
            )
        job.warn(" ".join(sentences))
