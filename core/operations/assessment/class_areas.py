"""The areas of a map's classes, as mapped."""

from __future__ import annotations

from ...methods.accuracy.areas import ClassAreas
from ...reports.areas import area_lines, write_areas_report, write_areas_table
from ...reports.page import Report
from ...run import DEFAULT_RUN, Run
from ...storage.gdal_calls import PathLike
from ..common.class_maps import open_class_map, why_no_hectares
from ..common.starting import started
from .strata import measure_classes


def class_areas(
    class_map: PathLike,
    *,
    table: PathLike | None = None,
    report: PathLike | None = None,
    run: Run = DEFAULT_RUN,
) -> ClassAreas:
    """Count the pixels, hectares and share of each class. The map's errors are not corrected.

    Args:
        class_map: a raster of classes from any tool. Hectares are ground area, in any CRS.
        table: receives the figures as CSV.
        report: receives them as an HTML page, with a plot.
        run: progress, cancelling and workers.

    Returns:
        Each class's pixels and hectares, in the order of the map's legend.
    """
    with started(run, class_map) as (job, outputs):
        table_path = outputs.file(table)
        report_path = outputs.file(report)
        mapped = open_class_map(class_map, job.stage(0, 0.3)).by_name()
        areas = measure_classes(mapped, job.stage(0.3, 1))
        if areas.hectares is None:
            job.warn(why_no_hectares(mapped))
        for line in area_lines(areas):
            job.info(line)
        if table_path:
            write_areas_table(table_path, areas)
        if report_path:
            write_areas_report(Report(report_path, mapped.name, job.warnings), areas)
        return areas
