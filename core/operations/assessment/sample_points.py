"""A stratified random sample of a map, to label as reference."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...choices import EXPORT_ENDINGS, MAX_POINTS, Allocation
from ...errors import FieldwiseError, OtherSample, require_between
from ...methods.accuracy.stratified import expected_margin
from ...methods.numerics.arrays import NODATA, Array, int_range
from ...methods.sampling.balanced import balanced_sample
from ...methods.sampling.random import PixelSample
from ...methods.sampling.substrata import (
    QUARTERS,
    first_quarters,
    neyman_weights,
    quarters,
    share_out,
    substratum_sums,
)
from ...methods.sampling.weighted import allocate, default_minimum
from ...run import DEFAULT_RUN, Job, Run
from ...storage.formats.sample import (
    CURVE_RANK,
    POINT,
    STRATUM,
    STRATUM_PIXELS,
    Points,
    export_sample,
    sample_layer,
    whole_numbers,
)
from ...storage.gdal_calls import PathLike
from ...storage.labels.areas import Areas
from ...storage.labels.class_map import ClassMap
from ...storage.outputs.vector import write_layer
from ..common.class_maps import open_class_map
from ..common.starting import started
from .strata import Strata, draw_pixels, first_band, first_pixels, measure_strata, values_at

_USUAL_ACCURACY = 80
_HIGH_ACCURACY = 90
_WORST_CASE = 50
# A balanced sample is chosen from a random pool. A larger pool would hardly spread it better.
_POOL_FOR_EACH_POINT = 30
_LARGEST_POOL = 2 * MAX_POINTS
# A map that has changed puts all of some stratum's points out, which are more than this.
_MOST_MOVED = 3


@dataclass(frozen=True)
class Sampled:
    """What `sample_points` drew.

    point_count: COUNT, unless the minimum needs more or the map has fewer pixels.
    expected_margin: the 95% margin of overall accuracy, in points, if the map is 80% right.
    """

    point_count: int
    expected_margin: float


class _Quarters(NamedTuple):
    """A map's classes, each cut into quarters by its uncertainty, with their (class, quarter) sums.

    With no confidence, one quarter has all of a class.
    """

    strata: Strata
    pixels: Array
    areas: Array
    weights: Array

    @classmethod
    def of(cls, strata: Strata, job: Job) -> _Quarters:
        sums = measure_strata(strata, strata.table.size, job)[:, :-1]
        pixels, areas = sums.reshape(2, *strata.table.shape)
        weights = neyman_weights(areas) if strata.confidence else areas
        table = QUARTERS * int_range(len(areas))[:, None] + quarters(weights)
        pixels, areas, weights = (
            np.bincount(table.ravel(), each.ravel(), QUARTERS * len(table)).reshape(-1, QUARTERS)
            for each in (pixels, areas, weights)
        )
        return cls(replace(strata, table=table), pixels.astype(np.int64), areas, weights)

    def pixels_with(self, widths: Array) -> Array:
        """Return the size of each quarter's substratum, if each class's have so many quarters."""
        firsts = first_quarters(widths)
        return substratum_sums(self.pixels, firsts)[firsts]


class _Earlier(NamedTuple):
    """Each earlier point's pixel, quarter and rank, and each class's quarters to a substratum."""

    places: Array
    quarters: Array
    ranks: Array
    widths: Array


def sample_points(
    class_map: PathLike,
    output: PathLike,
    *,
    count: int = 500,
    minimum: int | None = None,
    allocation: Allocation | str = Allocation.PROPORTIONAL,
    confidence: PathLike | None = None,
    earlier: Areas | None = None,
    seed: int = 0,
    run: Run = DEFAULT_RUN,
) -> Sampled:
    """Draw random pixel centres within each class of a map, for `accuracy` once they are labelled.

    With `confidence` or `earlier`, the new points are also spread evenly over each stratum.

    Args:
        class_map: a raster of classes from any tool. Reserved pixels are a stratum of their own.
        output: receives the points, shuffled, each with its `stratum` and an empty `class`.
            A name that ends in .csv or .kml gives a file for labelling in another program.
        count: how many points the sample is to have in all.
        minimum: the fewest in any class that has so many pixels. By default 50, or fewer if that
            would take more than half of `count`.
        allocation: whether the classes share the points by area or equally.
        confidence: the map's, from 0 to 1 or 100. More points then go where it is low, so that
            fewer give the same margins.
        earlier: a sample of this map, which comes first in the output with all its labels. If it
            was drawn with `confidence`, give the same again.
        seed: the same seed gives the same sample.
        run: progress, cancelling and workers.

    Returns:
        The number of points, and the margin to expect of the overall accuracy.
    """
    allocation = Allocation(allocation)
    require_between("COUNT", count, 1, MAX_POINTS)
    require_between("MINIMUM", minimum or 0, 0, MAX_POINTS)
    require_between("SEED", seed, 0, np.inf)
    with started(run, class_map, confidence, earlier) as (job, outputs):
        for_export = Path(output).suffix.lower() in EXPORT_ENDINGS
        path = outputs.file(output) if for_export else outputs.layer(output)
        if earlier is not None:
            _require_room(earlier, count)
        opening, measuring, locating, drawing, writing = job.stages(2, 4, bool(earlier), 6, 1)
        mapped = open_class_map(class_map, opening).by_name()
        parts = _Quarters.of(Strata.open(mapped, confidence, job.without_progress()), measuring)
        old = _located(earlier or Areas(()), parts, locating)
        taken = np.bincount(old.quarters, minlength=parts.pixels.size).reshape(-1, QUARTERS)
        counts = _class_counts(parts, taken.sum(axis=1), int(count), minimum, allocation, job)
        by_class = map(share_out, counts, parts.weights, parts.pixels, taken, old.widths)
        widths, sizes = (np.array(each, np.int64) for each in zip(*by_class))
        is_balanced = confidence is not None or earlier is not None
        generator = np.random.default_rng([int(seed), int(taken.sum())] if earlier else int(seed))
        points = _draw(parts, widths, sizes.ravel(), old, is_balanced, generator, drawing)
        layer = sample_layer(mapped, points, earlier or Areas(()))
        if for_export:
            export_sample(path, layer, mapped.layout.grid)
        else:
            write_layer(path, layer, mapped.layout.grid, writing)
        _list_classes(mapped, counts, parts.pixels.sum(axis=1), job)
        return Sampled(len(points.rows), _forecast(parts, widths, sizes.ravel(), job))


def _require_room(earlier: Areas, count: int) -> None:
    if not whole_numbers(earlier, STRATUM_PIXELS).any():
        raise FieldwiseError(
            f"EARLIER must be a sample that Sample reference points drew, but '{earlier.name}' has "
            f"no point with a {STRATUM} and a {STRATUM_PIXELS}."
        )
    if count <= len(earlier.features):
        raise FieldwiseError(
            f"COUNT is the new total, so it must be more than the {len(earlier.features):,} points "
            f"that '{earlier.name}' has."
        )


def _located(earlier: Areas, parts: _Quarters, job: Job) -> _Earlier:
    """Find an earlier sample's strata again, and refuse it if they are not this map's."""
    strata = parts.strata
    places = first_pixels(earlier, strata.layout, job)
    found = values_at(partial(first_band, strata), strata.layout, places, NODATA, job)
    classes = found // QUARTERS
    codes = np.array([*strata.mapped.legend.codes, strata.mapped.unclassified_code or 0], np.int64)
    in_class = (found != NODATA) & (codes[classes] == whole_numbers(earlier, STRATUM))
    stated = whole_numbers(earlier, STRATUM_PIXELS)
    widths = np.zeros(len(codes), np.int64)
    fits_any = np.zeros(len(found), bool)
    for width in (1, 2, QUARTERS):
        fits = parts.pixels_with(np.full(len(codes), width, np.int64))[found] == stated
        widths[~np.isin(int_range(len(codes)), classes[~fits])] = width
        fits_any |= fits
    if not (in_class.all() and widths.all()):
        raise OtherSample(_why_not_this_map(earlier, strata, in_class, in_class & fits_any))
    return _Earlier(places, found, whole_numbers(earlier, CURVE_RANK) - 1, widths)


def _why_not_this_map(earlier: Areas, strata: Strata, in_class: Array, in_stratum: Array) -> str:
    refusal = f"No points can be added to '{earlier.name}'"
    strays = whole_numbers(earlier, POINT)[~in_stratum]
    if 0 < len(strays) <= _MOST_MOVED:
        return (
            f"{refusal}, since these are not where they were drawn: point "
            f"{', '.join(str(each or 'with no number') for each in strays)}. Move each back, or "
            "delete it if it was added by hand."
        )
    count = np.count_nonzero(~in_class)
    cause = f"{count:,} of its points are not in the class that they were drawn in."
    if in_class.all():
        cause = "its strata have other sizes."
        if strata.confidence or earlier.column(CURVE_RANK):
            cause += " If it was drawn with CONFIDENCE, give the same raster again."
    return (
        f"{refusal}, which is not a sample of '{strata.mapped.name}' as that now is: {cause} If "
        "the map has changed, draw a new sample. The earlier one still serves to assess it."
    )


def _class_counts(
    parts: _Quarters,
    taken: Array,
    count: int,
    minimum: int | None,
    allocation: Allocation,
    job: Job,
) -> Array:
    """Share the points among the classes, as nearly as those that are taken allow."""
    pixels = parts.pixels.sum(axis=1)
    classes = np.count_nonzero(pixels)
    least = default_minimum(count, classes) if minimum is None else int(minimum)
    weights = parts.weights.sum(axis=1) if allocation is Allocation.PROPORTIONAL else pixels > 0
    counts = allocate(count, weights / weights.sum(), least, pixels)
    if taken.any():
        counts = allocate(count, counts, np.maximum(taken, minimum or 0), pixels)
        if (counts <= taken).all():
            raise FieldwiseError("The earlier sample has all of the map's pixels already.")
    require_between("MINIMUM times the number of classes", counts.sum(), 0, MAX_POINTS)
    if counts.sum() > count:
        job.warn(
            f"COUNT is {count:,}, but a MINIMUM of {least:,} in each of {classes} classes takes "
            f"{counts.sum():,} points, so that many are drawn."
        )
    elif counts.sum() < count:
        job.warn(
            f"COUNT is {count:,}, but the map has only {counts.sum():,} pixels. All are taken."
        )
    return counts


def _draw(
    parts: _Quarters,
    widths: Array,
    sizes: Array,
    old: _Earlier,
    is_balanced: bool,
    generator: np.random.Generator,
    job: Job,
) -> Points:
    """Bring each substratum up to its size. It has the number of its first quarter."""
    firsts = first_quarters(widths)
    strata = replace(parts.strata, table=firsts[parts.strata.table])
    pixels, areas = (substratum_sums(each, firsts) for each in (parts.pixels, parts.areas))
    if not is_balanced:
        new = draw_pixels(strata, areas, sizes, generator, job)
        return Points(new.rows, new.columns, new.classes // QUARTERS, pixels[new.classes])
    multiple = min(_POOL_FOR_EACH_POINT, _LARGEST_POOL // sizes.sum())
    # With most of a stratum in the pool, chances could not follow the pixels' areas.
    pooled = np.maximum(np.minimum(multiple * sizes, pixels // 2), sizes)
    pool = _without(draw_pixels(strata, areas, pooled, generator, job), old.places)
    missing = sizes - np.bincount(firsts[old.quarters], minlength=len(sizes))
    new, ranks = balanced_sample(pool, np.maximum(missing, 0), generator)
    # The points of a stratum that is now split are not evenly spread over its parts.
    is_split = (parts.pixels_with(widths) != parts.pixels_with(old.widths))[old.quarters]
    old_ranks = np.where(is_split | (old.ranks < 0), int_range(len(is_split)), old.ranks)
    members = np.concatenate([firsts[old.quarters], new.classes])
    rows, columns = np.hstack([old.places, [new.rows, new.columns]])
    return Points(
        rows,
        columns,
        members // QUARTERS,
        pixels[members],
        np.cumsum(pixels.reshape(-1, QUARTERS) > 0, axis=1, dtype=np.int64).ravel()[members] - 1,
        np.concatenate([old_ranks, old_ranks.max(initial=-1) + 1 + ranks]),
    )


def _without(pool: PixelSample, places: Array) -> PixelSample:
    return pool.take(~np.isin((pool.rows << 32) + pool.columns, (places[0] << 32) + places[1]))


def _list_classes(mapped: ClassMap, counts: Array, pixels: Array, job: Job) -> None:
    entries = [*mapped.legend, mapped.legend.reserved_class]
    drawn = [(entry.label, n) for entry, n, size in zip(entries, counts, pixels) if size]
    listing = "; ".join(f"{label}: {n:,}" for label, n in drawn)
    job.info(f"Points drawn, {counts.sum():,} in all. {listing}.")
    if missed := ", ".join(label for label, n in drawn if not n):
        job.warn(f"These classes get no point, so cannot be assessed: {missed}. Raise MINIMUM.")


def _forecast(parts: _Quarters, widths: Array, sizes: Array, job: Job) -> float:
    """Tell the user what the labelling will buy, and return the usual margin."""
    firsts = first_quarters(widths)
    areas, weights = (np.bincount(firsts, e.ravel(), e.size) for e in (parts.areas, parts.weights))
    odds = (weights / np.maximum(areas, 1)) ** 2
    usual, high, worst = (
        expected_margin(areas / areas.sum(), sizes, accuracy, odds)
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
