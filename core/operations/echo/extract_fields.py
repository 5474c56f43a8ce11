"""Nonsupervised ECHO: finding fields with no training data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ...choices import MAX_CELL_WIDTH, MAX_STATISTICS_BANDS, CellTest
from ...errors import FieldwiseError, require_between
from ...methods.echo import nonsupervised
from ...methods.echo.cells import whole_cells
from ...methods.echo.census import FieldCensus, scan_warnings
from ...methods.echo.nonsupervised import MomentRule
from ...methods.numerics.arrays import Array, masked
from ...methods.tiling.windows import Tile, Window
from ...parsing import parse_numbers
from ...reports.fields import write_fields_report
from ...reports.page import Report
from ...run import DEFAULT_RUN, Job, Run
from ...storage.formats.field_statistics import create_statistics
from ...storage.formats.fields import fields_format, write_polygons
from ...storage.formats.records import FieldRecords
from ...storage.gdal_calls import PathLike
from ...storage.imagery.grid import Extent, Grid
from ...storage.imagery.sampling import sample_pixels
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import Layout, map_tiles
from ...storage.outputs.staging import VECTOR_DRIVERS
from ...storage.outputs.writer import RasterFormat, writing
from ..common.opening import open_image
from ..common.starting import started
from .field_passes import CellTile, FieldPasses, FieldStrip

_IF_GIANT = "Raise MEAN_LEVEL to separate it, unless the scene really is uniform."
_IF_SINGULAR = {
    True: "Lower HOMOGENEITY, or use fewer bands.",
    False: "Raise THRESHOLDS, or use the scene-adaptive CELL_TEST, which suits any units.",
}


def extract_fields(
    image: PathLike,
    fields: PathLike,
    *,
    bands: Sequence[int] | None = None,
    cell_width: int = 2,
    cell_test: CellTest | str = CellTest.SCENE_ADAPTIVE,
    homogeneity: float = 0.001,
    thresholds: str = "0.25",
    mean_level: float = 0.01,
    variance_level: float = 0.01,
    extent: Extent | None = None,
    means: PathLike | None = None,
    polygons: PathLike | None = None,
    statistics: PathLike | None = None,
    report: PathLike | None = None,
    run: Run = DEFAULT_RUN,
) -> FieldCensus:
    """Cut an image into fields with no training data, by nonsupervised ECHO.

    A homogeneous cell joins a neighbouring field unless some band tells their means or their
    variances apart.

    Args:
        image: a raster, in any format that GDAL reads.
        fields: receives the field numbers, from 1, with 0 for the pixels of singular cells.
        bands: the bands to use, numbered from 1; by default all that are usable.
        cell_width: the side of a cell, in pixels.
        cell_test: how a cell is found not to be homogeneous.
        homogeneity: for the scene-adaptive test, the chance that a homogeneous cell fails.
        thresholds: for the other tests, the largest ratio in each band, such as "0.25, 0.1". The
            last repeats.
        mean_level: the significance level at which means differ; 0 turns that test off.
        variance_level: the same for variances.
        extent: (x min, y min, x max, y max) of the part to cut, as if it were the whole image.
        means: receives the image with each field's pixels replaced by its mean.
        polygons: receives the fields with their sizes, means and an empty class to fill in.
        statistics: receives each field's mean and scatter, for `classify_fields`.
        report: receives the share of singular cells and the field sizes, as HTML.
        run: progress, cancelling and workers.

    Returns:
        The numbers of fields and of singular cells, and the sizes of the fields.
    """
    test = CellTest(cell_test)
    given = parse_numbers(thresholds, "THRESHOLDS")
    adaptive = test is CellTest.SCENE_ADAPTIVE
    require_between("CELL_WIDTH", cell_width, 2, MAX_CELL_WIDTH)
    levels = {
        "HOMOGENEITY": homogeneity,
        "MEAN_LEVEL": mean_level,
        "VARIANCE_LEVEL": variance_level,
    }
    for setting, level in levels.items():
        require_between(setting, level, 0, 1)
    if not adaptive and (not given or min(given) < 0):
        raise FieldwiseError(
            f"The cell test '{test.value}' needs THRESHOLDS of 0 or more, such as 0.25."
        )
    with started(run, image) as (job, outputs):
        fields_path = outputs.raster(fields)
        means_path = outputs.raster(means)
        polygons_path = outputs.file(polygons, VECTOR_DRIVERS)
        report_path = outputs.file(report)
        statistics_path = outputs.file(statistics)
        scene = open_image(image, job, bands).crop(extent).require_data(job)
        names = [band.label for band in scene.bands]
        if statistics_path:
            require_between(
                "For STATISTICS, the number of BANDS", len(names), 1, MAX_STATISTICS_BANDS
            )
        floors, typical = _scene_variances(scene, cell_width, job.stage(0, 0.2))
        limits = (
            nonsupervised.adaptive_limits(typical, cell_width, homogeneity)
            if adaptive
            else np.array(given + given[-1:] * len(names))[: len(names)]
        )

        rule = MomentRule(
            cell_width**2, floors, mean_level, variance_level, statistics_path is not None
        )
        passes = FieldPasses(cell_width, scene.grid.columns, outputs.scratch())
        means_kept = len(names) if means_path or polygons_path else 0
        kept = rule.sum_count if statistics_path else means_kept
        passes.grow(
            map_tiles(
                partial(_cut, cell_width, test, limits, rule.keeps_products),
                scene,
                job.stage(0.2, 0.7),
                depth=rule.sum_count // 2,
                multiple=cell_width,
            ),
            rule,
            lambda sums: sums[:, :kept],
        )
        records = FieldRecords(outputs.scratch() / "records", len(names))
        tables = [records] if polygons_path else []
        if statistics_path:
            tables.append(create_statistics(statistics_path, scene.numbers, passes.field_count))
        finishing = job.stage(0.7, 0.8 if polygons_path else 1)
        _write_fields(passes, scene, fields_path, means_path, tables, finishing)
        if polygons_path:
            write_polygons(polygons_path, fields_path, records, job.stage(0.8, 1))

        job.warn(*scan_warnings(passes.census, _IF_SINGULAR[adaptive], _IF_GIANT))
        if report_path:
            settings = {
                "Cell width": cell_width,
                "Cell test": f"{test.value}, at {homogeneity if adaptive else thresholds}",
                "Level of the means test": mean_level,
                "Level of the variances test": variance_level,
            }
            write_fields_report(
                Report(report_path, scene.name, job.warnings), "Fields", passes.census, settings
            )
        return passes.census


def _write_fields(
    passes: FieldPasses,
    scene: Scene,
    fields_path: Path,
    means_path: Path | None,
    tables: Sequence[FieldRecords],
    job: Job,
) -> None:
    means_format = RasterFormat([band.label for band in scene.bands])
    with (
        writing(fields_path, scene.grid, fields_format(passes.field_count)) as field_file,
        writing(means_path, scene.grid, means_format) as means_file,
    ):
        for strip in passes.finished(job):
            field_file.write(strip.window, strip.field_numbers(strip.pixels[0]))
            if means_file:
                means_file.write(strip.window, _object_map(scene, strip))
            for table in tables:
                table.store(strip.numbers, strip.sizes, strip.summaries[:, : table.value_count])


@dataclass(frozen=True)
class _CellMoments:
    """A scene as a source with one pixel for each cell."""

    scene: Scene
    width: int

    @property
    def layout(self) -> Layout:
        own = self.scene.layout
        grid = Grid(own.grid.rows // self.width, own.grid.columns // self.width)
        block = (max(own.block[0] // self.width, 1), -(-own.block[1] // self.width))
        return replace(
            own, grid=grid, bounds=grid.window, block=block, depth=own.depth * self.width**2
        )

    def read(self, window: Window) -> tuple[Array, Array]:
        sides = window.top, window.left, window.bottom, window.right
        values, valid = self.scene.read(Window(*(side * self.width for side in sides)))
        return nonsupervised.cell_moments(values, self.width), whole_cells(valid, self.width)


def _scene_variances(scene: Scene, width: int, job: Job) -> tuple[Array, Array]:
    nothing = (
        f"'{scene.name}' has no cell of {width} x {width} pixels without nodata. "
        "Lower CELL_WIDTH, or use a larger image."
    )
    moments = sample_pixels(_CellMoments(scene, width), job, if_empty=nothing)[0]
    return nonsupervised.scene_variances(
        moments, width, np.array([band.step for band in scene.bands])
    )


def _cut(width: int, test: CellTest, limits: Array, products: bool, tile: Tile) -> CellTile:
    moments = nonsupervised.cell_moments(tile.values, width)
    whole = whole_cells(tile.valid, width)
    return CellTile(
        nonsupervised.with_products(moments, tile.values, width) if products else moments,
        whole,
        whole & nonsupervised.homogeneous_cells(moments, width, test, limits),
        [tile.valid],
    )


def _object_map(scene: Scene, strip: FieldStrip) -> Array:
    values, valid = scene.read(strip.window)
    values = values.astype(np.float32)
    in_field = strip.in_field
    for band, means in zip(values, strip.summaries.T):
        np.copyto(band, strip.paint(means.astype(np.float32), 0), where=in_field)
    return masked(values, valid)
