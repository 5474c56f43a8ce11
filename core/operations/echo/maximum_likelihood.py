"""Applying Gaussian classes pixel by pixel."""

from __future__ import annotations

from functools import partial

from ...errors import require_between
from ...methods.gaussian.classes import GaussianClasses
from ...methods.numerics.arrays import NODATA, as_image, as_pixels
from ...methods.tiling.windows import Tile
from ...run import DEFAULT_RUN, Run
from ...storage.formats.legends import CONFIDENCE_FORMAT, class_map_format
from ...storage.formats.models import Model
from ...storage.gdal_calls import PathLike
from ...storage.imagery.grid import Extent
from ...storage.imagery.tiles import TileOutputs, write_tiles
from ...storage.outputs.writer import writing
from ..common.opening import open_for_model
from ..common.starting import started
from .gaussian_model import load_gaussian


def maximum_likelihood(
    image: PathLike,
    model: PathLike,
    output: PathLike,
    *,
    classes: str = "",
    pools: str = "",
    reject: float = 0.0,
    extent: Extent | None = None,
    confidence: PathLike | None = None,
    run: Run = DEFAULT_RUN,
) -> None:
    """Give each pixel its likeliest class under a Gaussian model.

    Args:
        image: a raster, in any format that GDAL reads.
        model: a Gaussian model, from `class_statistics` or `cluster_fields`.
        output: receives the class map.
        classes: the codes or names of the classes to use, such as "1, 2, water"; by default all.
        pools: classes to merge, such as "pine = 1, 2; oak = 4".
        reject: a pixel is reserved if its chi-square tail probability is below this.
        extent: (x min, y min, x max, y max) of the part to map.
        confidence: receives the probability of each pixel's class, 0 to 1.
        run: progress, cancelling and workers.
    """
    require_between("REJECT", reject, 0, 1)
    with started(run, image, model) as (job, outputs):
        map_path = outputs.raster(output)
        confidence_path = outputs.raster(confidence)
        gaussian = load_gaussian(model, classes, pools, job)
        scene = open_for_model(image, gaussian, extent, job)
        classify = partial(_classify_tile, gaussian, reject, confidence is not None)
        with (
            writing(map_path, scene.grid, class_map_format(gaussian.legend, scene)) as map_file,
            writing(confidence_path, scene.grid, CONFIDENCE_FORMAT) as confidence_file,
        ):
            write_tiles(classify, scene, [map_file, confidence_file], job)


def _classify_tile(
    model: Model[GaussianClasses], reject: float, confidence: bool, tile: Tile
) -> TileOutputs:
    decisions, posteriors = model.estimator.classify(as_pixels(tile.values), reject, confidence)
    codes = model.legend.encode(as_image(decisions, tile.valid, NODATA))
    return codes, None if posteriors is None else as_image(posteriors, tile.valid)
