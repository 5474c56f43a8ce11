"""Giving a class to each field of a field raster."""

from __future__ import annotations

from ..run import DEFAULT_RUN, Run
from ..storage.gdal_calls import PathLike
from ..storage.imagery.grid import Extent
from .steps.opening import load_gaussian, open_for_model
from .steps.segmented import Segmented, map_fields
from .steps.starting import started


def classify_fields(
    image: PathLike,
    fields: PathLike,
    model: PathLike,
    output: PathLike,
    *,
    classes: str = "",
    extent: Extent | None = None,
    run: Run = DEFAULT_RUN,
) -> None:
    """Classify each field of any segmentation as one sample, and pixels in no field one by one."""
    with started(run, image, fields, model) as (job, outputs):
        path = outputs.raster(output)
        gaussian = load_gaussian(model, classes)
        map_fields(
            Segmented.open(open_for_model(image, gaussian, extent, job), fields),
            gaussian,
            path,
            job,
        )
