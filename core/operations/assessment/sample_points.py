"""A stratified random sample of a map, to label as reference."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...choices import EXPORT_ENDINGS, MAX_POINTS, Allocation
from ...errors import require_between
from ...methods.accuracy.areas import ClassAreas
from ...methods.accuracy.stratified import expected_margin
from ...methods.numerics.arrays import Array
from ...methods.sampling.weighted import allocate, default_minimum
from ...run import DEFAULT_RUN, Job, Run
from ...storage.formats.sample import export_sample, sample_layer
from ...storage.gdal_calls import PathLike
from ...storage.outputs.vector import write_layer
from ..common.class_maps import open_class_map
from ..common.starting import started
from .strata import draw_pixels, measure_classes

_USUAL_ACCURACY = 80
_HIGH_ACCURACY = 90
_WORST_CASE = 50


@dataclass(frozen=True)
class Sampled:
    """What `sample_points` drew.

    point_count: COUNT, unless the minimum needs more or the map has fewer pixels.
    expected_margin: the 95% margin of overall accuracy, in points, if each class is 80% right.
    """

    point_count: int
    expected_margin: float


def sample_points(
    class_map: PathLike,
    output: PathLike,
    *,
    count: int = 500,
    minimum: int | None = None,
    allocation: Allocation | str = Allocation.PROPORTIONAL,
    seed: int = 0,
    run: Run = DEFAULT_RUN,
) -> Sampled:
    """Draw random pixel centres within each class of a map, for `accuracy` once they are labelled.

    Args:
        class_map: a raster of classes from any tool. Reserved pixels are a stratum of their own.
        output: receives the points, shuffled, each with its `stratum` and an empty `class`.
            A name that ends in .csv or .kml gives a file for labelling in another program.
        count: how many points to draw in all.
        minimum: the fewest in any class that has so many pixels. By default 50, or fewer if that
            would take more than half of `count`.
        allocation: whether the classes share the points by area or equally.
        seed: the same seed gives the same sample.
        run: progress, cancelling and workers.

    Returns:
        The number of points, and the margin to expect of the overall accuracy.
    """
    allocation = Allocation(allocation)
    require_between("COUNT", count, 1, MAX_POINTS)
    require_between("MINIMUM", minimum or 0, 0, MAX_POINTS)
    require_between("SEED", seed, 0, np.inf)
    with started(run, class_map) as (job, outputs):
        for_export = Path(output).suffix.lower() in EXPORT_ENDINGS
        path = outputs.file(output) if for_export else outputs.layer(output)
        opening, measuring, drawing, writing = job.stages(1, 2, 4, 1)
        mapped = open_class_map(class_map, opening).by_name()
        areas = measure_classes(mapped, measuring)
        sizes = _sizes(areas, int(count), minimum, allocation, job)
        drawn = draw_pixels(mapped, areas, sizes, int(seed), drawing)
        positions = np.column_stack([drawn.columns, drawn.rows])
        layer = sample_layer(mapped, areas.pixels, drawn.classes, positions)
        if for_export:
            export_sample(path, layer, mapped.layout.grid)
        else:
            write_layer(path, layer, mapped.layout.grid, writing)
        return Sampled(len(positions), _forecast(areas, sizes, job))


def _sizes(
    areas: ClassAreas, count: int, minimum: int | None, allocation: Allocation, job: Job
) -> Array:
    present = areas.pixels > 0
    strata = np.count_nonzero(present)
    minimum = default_minimum(count, strata) if minimum is None else int(minimum)
    weights = areas.shares[present] if allocation is Allocation.PROPORTIONAL else np.ones(strata)
    sizes = np.zeros_like(areas.pixels)
    sizes[present] = allocate(count, weights, minimum, areas.pixels[present])
    require_between("MINIMUM times the number of classes", sizes.sum(), 0, MAX_POINTS)
    if sizes.sum() > count:
        job.warn(
            f"COUNT is {count:,}, but a MINIMUM of {minimum:,} in each of {strata} classes takes "
            f"{sizes.sum():,} points, so that many are drawn."
        )
    elif sizes.sum() < count:
        job.warn(f"COUNT is {count:,}, but the map has only {sizes.sum():,} pixels. All are taken.")
    return sizes


def _forecast(areas: ClassAreas, sizes: Array, job: Job) -> float:
    """Tell the user what the labelling will buy, and return the usual margin."""
    drawn = [(entry.label, n) for entry, n, size in zip(areas.entries, sizes, areas.pixels) if size]
    listing = "; ".join(f"{label}: {n:,}" for label, n in drawn)
    job.info(f"Points drawn, {sizes.sum():,} in all. {listing}.")
    if missed := ", ".join(label for label, n in drawn if not n):
        job.warn(f"These classes get no point, so cannot be assessed: {missed}. Raise MINIMUM.")
    usual, high, worst = (
        expected_margin(areas.shares / 100, sizes, accuracy)
        for accuracy in (_USUAL_ACCURACY, _HIGH_ACCURACY, _WORST_CASE)
    )
    if np.isnan(usual):
        job.warn("Some classes have fewer than two points, so the sample can give no margin.")
    else:
        job.info(
            f"Expect a 95% margin of ±{usual:.1f} points on overall accuracy if the map is about "
            f"{_USUAL_ACCURACY}% right, ±{high:.1f} if {_HIGH_ACCURACY}%, and ±{worst:.1f} at "
            "worst. Halving it takes four times the points."
        )
    return usual
