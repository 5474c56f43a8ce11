"""Supervised ECHO."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..choices import MAX_CELL_WIDTH
from ..errors import require_between
from ..methods.arrays import Array, as_pixels
from ..methods.echo import supervised
from ..methods.echo.cells import spread, whole_cells
from ..methods.echo.census import FieldCensus, complaints
from ..methods.gaussian.classes import GaussianClasses
from ..run import DEFAULT_RUN, Run
from ..storage.cells import cell_grid, cells_format, open_cells
from ..storage.gdal_calls import PathLike
from ..storage.grid import Extent
from ..storage.legends import class_map_format, flag_format
from ..storage.models import Model
from ..storage.reports.fields import write_fields_report
from ..storage.tiles import Source, Tile, map_tiles
from ..storage.writer import masked, writing
from .common import load_gaussian, open_for_model, started
from .field_passes import FIELDS_FORMAT, CellTile, FieldPasses
from .gaussian import CONFIDENCE_FORMAT

_SINGULAR_FORMAT = flag_format(
    "Singular", {0: ("Homogeneous", "#e8e8e8"), 1: ("Singular", "#c8453c")}
)
_IF_SINGULAR = (
    "The map is then close to a per-pixel one. Lower HOMOGENEITY, or train on more varied areas."
)
_IF_GIANT = "Unless the scene is nearly all one class, lower ANNEXATION."


def echo_cells(
    image: PathLike,
    model: PathLike,
    cells: PathLike,
    *,
    classes: str = "",
    cell_width: int = 2,
    homogeneity: float = 0.001,
    homogeneity_limit: float | None = None,
    extent: Extent | None = None,
    singular: PathLike | None = None,
    run: Run = DEFAULT_RUN,
) -> float:
    """Save the first half of `supervised_echo`, so that several annexations can be tried.

    Returns the percentage of the cells without nodata that are singular.
    """
    with started(run, image, model) as (job, outputs):
        cells_path, singular_path = outputs.raster(cells), outputs.raster(singular)
        cutter = _Cutter.of(
            load_gaussian(model, classes), cell_width, homogeneity, homogeneity_limit
        )
        scene = open_for_model(image, cutter.model, extent, job)
        form = cells_format(cutter.model, cell_width, cutter.limit)
        counts = np.zeros(2, int)
        with (
            writing(cells_path, cell_grid(scene.grid, cell_width), form) as cell_file,
            writing(singular_path, scene.grid, _SINGULAR_FORMAT) as flag_file,
        ):
            for window, tile in map_tiles(
                cutter.to_save, scene, job, depth=cutter.depth, multiple=cell_width
            ):
                cell_file.write(window.coarsened(cell_width), tile.cells)
                if flag_file:
                    flag_file.write(window, tile.pixels[0])
                counts += tile.whole.sum(), (tile.whole & ~tile.homogeneous).sum()
        census = FieldCensus(*counts.tolist())
        job.warn(*complaints(census, _IF_SINGULAR, _IF_GIANT))
        return census.singular_percent


def supervised_echo(
    image: PathLike,
    model: PathLike,
    output: PathLike,
    *,
    classes: str = "",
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
    """Grow fields from homogeneous cells, and classify each field as one sample.

    `homogeneity` is the significance level at which a cell is singular, unless
    `homogeneity_limit` gives the limit on its summed squared distance directly. A cell joins a
    field if that costs at most `annexation` powers of ten in likelihood. `cells`, from
    `echo_cells`, brings its own cell width and homogeneity.
    """
    require_between("ANNEXATION", annexation, 0, math.inf)
    with started(run, image, model, cells) as (job, outputs):
        map_path, report_path = outputs.raster(output), outputs.file(report)
        extras = [outputs.raster(path) for path in (fields, singular, confidence)]
        gaussian = load_gaussian(model, classes)
        cutter = _Cutter.of(gaussian, cell_width, homogeneity, homogeneity_limit)
        scene = open_for_model(image, gaussian, extent, job)
        if cells is not None:
            saved, width, limit = open_cells(cells, gaussian, scene)
            cutter = replace(cutter, saved=saved, width=width, limit=limit)

        passes = FieldPasses(cutter.width, scene.grid.columns, outputs.scratch())
        cut = partial(cutter.to_annex, confidence is not None)
        passes.grow(
            map_tiles(cut, scene, job.stage(0, 0.85), depth=cutter.depth, multiple=cutter.width),
            supervised.LikelihoodRule(len(gaussian.rule.means), annexation),
            partial(_classify_fields, gaussian, confidence is not None),
        )
        with (
            writing(map_path, scene.grid, class_map_format(gaussian.legend)) as map_file,
            writing(extras[0], scene.grid, FIELDS_FORMAT) as field_file,
            writing(extras[1], scene.grid, _SINGULAR_FORMAT) as flag_file,
            writing(extras[2], scene.grid, CONFIDENCE_FORMAT) as confidence_file,
        ):
            for strip in passes.finished(job.stage(0.85, 1)):
                # The singular pixels' images are 0 within fields, and the fields' outside them.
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
                    flag_file.write(strip.window, _flags(strip.in_field, valid))

        job.warn(*complaints(passes.census, _IF_SINGULAR, _IF_GIANT))
        if report_path:
            settings = {
                "Cell width": cutter.width,
                "Homogeneity limit": f"{cutter.limit:.1f}",
                "Annexation": annexation,
            }
            write_fields_report(
                report_path,
                "Supervised ECHO",
                scene.name,
                passes.census,
                settings,
                job.warnings,
                (map_path, gaussian.legend),
            )
        return passes.census


@dataclass(frozen=True)
class _Cutter:
    """Cuts tiles into cells, whose likelihoods it computes or takes from a saved raster."""

    model: Model[GaussianClasses]
    width: int
    limit: float
    saved: Source | None = None

    @classmethod
    def of(
        cls, model: Model[GaussianClasses], width: int, level: float, limit: float | None
    ) -> _Cutter:
        require_between("CELL_WIDTH", width, 1, MAX_CELL_WIDTH)
        require_between("HOMOGENEITY", level, 0, 1)
        if limit is None:
            limit = supervised.homogeneity_limit(level, width, model.rule.band_count)
        require_between("HOMOGENEITY_LIMIT", limit, 0, math.inf)
        return cls(model, width, float(limit))

    @property
    def depth(self) -> int:
        return len(self.model.rule.means) // self.width**2

    def to_save(self, tile: Tile) -> CellTile:
        cells, whole, homogeneous, in_field = self._cut(tile)
        leftovers = [(0, 0), *((0, int(side % self.width > 0)) for side in tile.window.shape)]
        return CellTile(
            np.pad(cells, leftovers, constant_values=np.nan),
            whole,
            homogeneous,
            [_flags(in_field, tile.valid)],
        )

    def to_annex(self, confidence: bool, tile: Tile) -> CellTile:
        """The cells, with images of the singular pixels' codes and, if asked for, confidence."""
        cells, whole, homogeneous, in_field = self._cut(tile)
        alone = np.flatnonzero(tile.valid & ~in_field)
        decisions, posteriors = self.model.rule.classify(
            as_pixels(tile.values).take(alone, axis=1), 0, confidence
        )
        legend = self.model.legend
        images = [masked(np.zeros(in_field.shape, legend.dtype), tile.valid, legend.nodata)]
        images[0].ravel()[alone] = legend.encode(decisions)
        if posteriors is not None:
            images.append(masked(np.zeros(in_field.shape, np.float32), tile.valid))
            images[1].ravel()[alone] = posteriors
        return CellTile(cells, whole, homogeneous, images)

    def _cut(self, tile: Tile) -> tuple[Array, Array, Array, Array]:
        whole = whole_cells(tile.valid, self.width)
        if self.saved is None:
            cells = supervised.cell_likelihoods(
                self.model.rule, tile.values, tile.valid, self.width, self.limit
            )
            homogeneous = ~np.isnan(cells[0])
        else:
            cells, present = self.saved.read(tile.window.coarsened(self.width))
            rows, columns = whole.shape
            cells, homogeneous = cells[:, :rows, :columns], present[:rows, :columns] & whole
        return cells, whole, homogeneous, spread(homogeneous, self.width, tile.valid.shape, False)


def _classify_fields(model: Model[GaussianClasses], confidence: bool, sums: Array) -> Array:
    decisions, posteriors = model.rule.classify_sums(sums.T, confidence)
    return np.column_stack(
        [model.legend.encode(decisions), *([] if posteriors is None else [posteriors])]
    )


def _flags(in_field: Array, valid: Array) -> Array:
    return masked((~in_field).astype(np.uint8), valid, _SINGULAR_FORMAT.nodata)
