"""The areas of a map's classes, as mapped: in all of it, and within zones."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...attributes import name_attribute
from ...errors import FieldwiseError
from ...methods.accuracy.areas import ClassAreas, ZoneAreas
from ...reports.areas import area_lines, write_areas_report, write_areas_table
from ...reports.page import Report
from ...run import DEFAULT_RUN, Job, Run
from ...storage.formats.parcels import write_zones, write_zones_table, zone_columns
from ...storage.gdal_calls import PathLike
from ...storage.imagery.ground import GroundAreas
from ...storage.labels.areas import Areas
from ...storage.labels.class_map import ClassMap
from ..common.class_maps import open_class_map, why_no_hectares
from ..common.starting import started
from ..common.zonal import sum_within
from .strata import measure_classes

# Up to so many, classes that a map lacks get columns too, so that all its tiles have the same.
_MOST_LISTED = 50


def class_areas(
    class_map: PathLike,
    *,
    zones: Areas | None = None,
    zone_field: str = "",
    output: PathLike | None = None,
    table: PathLike | None = None,
    report: PathLike | None = None,
    run: Run = DEFAULT_RUN,
) -> ClassAreas:
    """Count the pixels, hectares and share of each class. The map's errors are not corrected.

    Args:
        class_map: a raster of classes from any tool. Hectares are ground area, in any CRS.
        zones: polygons in any CRS, such as districts, which may overlap. Each has the pixels whose
            centres it covers, as in `classify_parcels`.
        zone_field: the attribute that names them in the report. By default it is guessed.
        output: receives the zones in their order, with their own attributes and the percentage of
            their ground that is classified, as `mapped_pct`. For each class, `<class>_ha` has its
            hectares, and `<class>_pct` its share of that ground.
        table: receives the figures as CSV: a row for each zone if there are zones, or each class.
        report: receives them as an HTML page, with a plot and a bar for each zone.
        run: progress, cancelling and workers.

    Returns:
        Each class's pixels and hectares in the order of the map's legend, and those of any `zones`.
    """
    if output is not None and zones is None:
        raise FieldwiseError("OUTPUT is a layer of the zones, so it needs ZONES.")
    with started(run, class_map, zones) as (job, outputs):
        layer_path = outputs.layer(output)
        table_path = outputs.file(table)
        report_path = outputs.file(report)
        names = [] if zones is None else _names_of(zones, zone_field)
        opening, measuring, summing, writing = job.stages(1, 2, 6 * bool(names), 6 * bool(names))
        mapped = open_class_map(class_map, opening).by_name()
        areas = measure_classes(mapped, measuring)
        if areas.hectares is None:
            job.warn(why_no_hectares(mapped))
        for line in area_lines(areas):
            job.info(line)
        if zones is not None:
            within = _within(zones, mapped, areas, summing)
            areas = replace(areas, zones=within)
            columns = zone_columns(zones, within, areas.sizes.sum() / areas.pixels.sum(), job)
            if layer_path:
                placed = replace(zones, crs=zones.crs or mapped.layout.grid.crs)
                write_zones(layer_path, placed, columns, within, writing)
            if table_path:
                write_zones_table(table_path, zones, columns)
        elif table_path:
            write_areas_table(table_path, areas)
        if report_path:
            subject = mapped.name if zones is None else f"{mapped.name}, by {zones.name}"
            write_areas_report(Report(report_path, subject, job.warnings), areas, names)
        return areas


def _names_of(zones: Areas, attribute: str) -> list[str]:
    cells = zones.column(attribute or name_attribute(zones.columns))
    if attribute and cells is None and zones.features:
        raise FieldwiseError(
            f"'{zones.name}' has no field '{attribute}'. Its fields are: "
            f"{', '.join(zones.columns) or 'none'}."
        )
    pairs = zip(zones.ids, cells or [None] * len(zones.features))
    return [f"Zone {number}" if name in (None, "") else str(name) for number, name in pairs]


def _within(zones: Areas, mapped: ClassMap, whole: ClassAreas, job: Job) -> ZoneAreas:
    if len(mapped.legend) > _MOST_LISTED:
        present = whole.pixels[:-1] > 0
        legend = mapped.legend.subset(np.flatnonzero(present))
        mapped = mapped.relabelled(legend, np.cumsum(present, dtype=np.int64) - 1)
    ground = GroundAreas.of(mapped.layout.grid)
    sizes, shares, _ = sum_within(zones, mapped, job, ground=ground)
    unmapped = np.count_nonzero(~sizes.any(axis=1))
    if unmapped == len(sizes):
        raise FieldwiseError(
            f"No zone of '{zones.name}' lies on a classified pixel of '{mapped.name}'. Check the "
            "CRS of both."
        )
    if unmapped:
        job.info(f"{unmapped:,} of the {len(sizes):,} zones have no classified pixel.")
    sizes *= ground.unit if ground else 1
    return ZoneAreas(mapped.legend, sizes, whole.unit, 100 * shares)
