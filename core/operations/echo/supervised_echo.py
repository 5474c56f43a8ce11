"""Supervised ECHO: growing fields under known classes, and classifying each whole."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ...errors import require_between
from ...methods.echo import supervised
from ...methods.echo.census import FieldCensus, scan_warnings
from ...methods.gaussian.classes import GaussianClasses
from ...methods.numerics.arrays import Array
from ...reports.fields import write_fields_report
from ...reports.page import Report
from ...run import DEFAULT_RUN, Run
from ...storage.formats.cells import open_cells
from ...storage.formats.fields import fields_format
from ...storage.formats.legends import CONFIDENCE_FORMAT, class_map_format
from ...storage.formats.models import Model
from ...storage.gdal_calls import PathLike
from ...storage.imagery.grid import Extent
from ...storage.imagery.tiles import map_tiles
from ...storage.outputs.writer import writing
from ..common.opening import open_for_model
from ..common.starting import started
from .cell_likelihoods import IF_GIANT, IF_SINGULAR, SINGULAR_FORMAT, CellProcessor, singular_flags
from .field_passes import FieldPasses
from .gaussian_model import load_gaussian


def supervised_echo(
    image: PathLike,
    model: PathLike,
    output: PathLike,
    *,
    classes: str = "",
    pools: str = "",
    cell_width: int = 2,
    homogeneity: float = 0.001,
    homogeneity_limit: float | None = None,
    annexation: float = 4.0,
    cells: PathLike | None = None,
    extent: Extent | None = None,
    fields: PathLike | None = None,
    singular: PathLike | None = None,
    confidence: PathLike | None = None,
    report: PathLike | None = None,
    run: Run = DEFAULT_RUN,
) -> FieldCensus:
    """Grow fields from homogeneous cells, and classify each field as one sample (ECHO).

    The pixels of the other, singular, cells are classified one by one.

    Args:
        image: a raster, in any format that GDAL reads.
        model: a Gaussian model, from `class_statistics` or `cluster_fields`.
        output: receives the class map.
        classes: the codes or names of the classes to use, such as "1, 2, water"; by default all.
        pools: classes to merge, such as "pine = 1, 2; oak = 4".
        cell_width: the side of a cell, in pixels.
        homogeneity: the chance that a truly homogeneous cell is called singular.
        homogeneity_limit: the limit on a cell's summed squared Mahalanobis distance, used instead
            of `homogeneity`.
        annexation: a cell joins a field if that costs at most this many powers of ten in
            likelihood.
        cells: a file from `echo_cells`, which brings its own cell width and homogeneity.
        extent: (x min, y min, x max, y max) of the part to map.
        fields: receives the field numbers, from 1, with 0 for singular pixels.
        singular: receives 1 where a pixel is classified alone, and 0 where it is in a field.
        confidence: receives the probability of each pixel's class, 0 to 1.
        report: receives the map, the share of singular cells and the field sizes, as HTML.
        run: progress, cancelling and workers.

    Returns:
        The numbers of fields and of singular cells, and the sizes of the fields.
    """
    require_between("ANNEXATION", annexation, 0, math.inf)
    with started(run, image, model, cells) as (job, outputs):
        map_path = outputs.raster(output)
        report_path = outputs.file(report)
        fields_path, flags_path, confidence_path = (
            outputs.raster(path) for path in (fields, singular, confidence)
        )
        gaussian = load_gaussian(model, classes, pools, job)
        processor = CellProcessor.of(gaussian, cell_width, homogeneity, homogeneity_limit)
        scene = open_for_model(image, gaussian, extent, job)
        if cells is not None:
            saved, width, limit = open_cells(cells, gaussian, scene)
            processor = replace(processor, saved=saved, width=width, limit=limit)

        passes = FieldPasses(processor.width, scene.grid.columns, outputs.scratch())
        cut = partial(processor.to_annex, confidence is not None)
        passes.grow(
            map_tiles(
                cut, scene, job.stage(0, 0.85), depth=processor.depth, multiple=processor.width
            ),
            supervised.LikelihoodRule(len(gaussian.estimator.means), annexation),
            partial(_classify_fields, gaussian, confidence is not None),
        )
        with (
            writing(map_path, scene.grid, class_map_format(gaussian.legend, scene)) as map_file,
            writing(fields_path, scene.grid, fields_format(passes.field_count)) as field_file,
            writing(flags_path, scene.grid, SINGULAR_FORMAT) as flag_file,
            writing(confidence_path, scene.grid, CONFIDENCE_FORMAT) as confidence_file,
        ):
            for strip in passes.finished(job.stage(0.85, 1)):
                # Singular pixels and fields each bring class codes, and then any confidences.
                # Each is 0 where the other applies, so they add up to the whole image.
                for file, image_so_far, values in zip(
                    (map_file, confidence_file), strip.pixels, strip.summaries.T
                ):
                    if file:
                        file.write(
                            strip.window,
                            image_so_far + strip.paint(values.astype(image_so_far.dtype), 0),
                        )
                valid = strip.pixels[0] != gaussian.legend.nodata
                if field_file:
                    field_file.write(strip.window, strip.field_numbers(valid))
                if flag_file:
                    flag_file.write(strip.window, singular_flags(strip.in_field, valid))

        job.warn(*scan_warnings(passes.census, IF_SINGULAR, IF_GIANT))
        if report_path:
            settings = {
                "Cell width": processor.width,
                "Homogeneity limit": f"{processor.limit:.1f}",
                "Annexation": annexation,
            }
            write_fields_report(
                Report(report_path, scene.name, job.warnings),
                "Supervised ECHO",
                passes.census,
                settings,
                (map_path, gaussian.legend),
            )
        return passes.census


def _classify_fields(model: Model[GaussianClasses], confidence: bool, sums: Array) -> Array:
    """Return one row for each field: its class code, and its confidence if that is wanted."""
    decisions, posteriors = model.estimator.classify_sums(sums.T, confidence)
    return np.column_stack(
        [model.legend.encode(decisions), *([] if posteriors is None else [posteriors])]
    )
