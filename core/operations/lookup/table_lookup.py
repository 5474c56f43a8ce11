"""Classifying by table look-up."""

from __future__ import annotations

from functools import partial

from ...methods.lookup.tables import LookupTables
from ...methods.numerics.arrays import NODATA, as_image, as_pixels
from ...methods.tiling.windows import Tile
from ...reports.lookup import REASONS
from ...run import DEFAULT_RUN, Run
from ...storage.formats.legends import class_map_format, flag_format
from ...storage.formats.models import Model, load_model
from ...storage.gdal_calls import PathLike
from ...storage.imagery.grid import Extent
from ...storage.imagery.tiles import TileOutputs, write_tiles
from ...storage.outputs.writer import writing
from ..common.opening import open_for_model
from ..common.starting import started

_REASONS_FORMAT = flag_format("Reason", REASONS)


def table_lookup(
    image: PathLike,
    model: PathLike,
    output: PathLike,
    *,
    extent: Extent | None = None,
    reasons: PathLike | None = None,
    run: Run = DEFAULT_RUN,
) -> None:
    """Classify by look-up tables, leaving undecided pixels reserved for `fill_shrink`.

    Args:
        image: a raster, in any format that GDAL reads.
        model: a file from `train_lookup`.
        output: receives the class map.
        extent: (x min, y min, x max, y max) of the part to map.
        reasons: receives 0 where a class was assigned, 1 where none was possible, and 2 where
            several were.
        run: progress, cancelling and workers.
    """
    with started(run, image, model) as (job, outputs):
        map_path = outputs.raster(output)
        reasons_path = outputs.raster(reasons)
        loaded = load_model(model, LookupTables)
        scene = open_for_model(image, loaded, extent, job)
        with (
            writing(map_path, scene.grid, class_map_format(loaded.legend, scene)) as map_file,
            writing(reasons_path, scene.grid, _REASONS_FORMAT) as reasons_file,
        ):
            write_tiles(partial(_look_up_tile, loaded), scene, [map_file, reasons_file], job)


def _look_up_tile(model: Model[LookupTables], tile: Tile) -> TileOutputs:
    decisions, reasons = model.estimator.classify(as_pixels(tile.values))
    codes = model.legend.encode(as_image(decisions, tile.valid, NODATA))
    return codes, as_image(reasons, tile.valid, _REASONS_FORMAT.nodata)
