"""Telling how a reference was drawn, which decides whether its intervals hold."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ...methods.accuracy.other_strata import OtherStrata
from ...methods.accuracy.stratified import Design
from ...methods.labels.legend import UNCLASSIFIED_LABEL, tidy, whole_number
from ...methods.labels.run_length import UNLABELLED
from ...methods.numerics.arrays import NODATA, UNCLASSIFIED, Array
from ...methods.tiling.windows import Tile
from ...run import Job
from ...storage.formats.sample import MAPPED, POINT, STRATUM, STRATUM_PIXELS
from ...storage.imagery.ground import GroundAreas
from ...storage.imagery.run_length import RunLengthEncoding
from ...storage.imagery.tiles import map_tiles
from ...storage.labels.areas import Areas
from ...storage.labels.class_map import ClassMap
from ...storage.labels.labelling import Labels
from ...storage.labels.shapes import runs_of_shape, shapes_on
from .reference_classes import MapAndReference

_MOST_SKIPPED = 0.1
# A map with this many times the pixels of the one that was sampled may cover other ground too.
_LARGER = 1.02


class _Points(NamedTuple):
    """Each feature's first pixel, and the map's decision and the reference's class there.

    A feature off the map has the row -1, NODATA and UNLABELLED.
    """

    rows: Array
    columns: Array
    decisions: Array
    classes: Array


def design_of_points(
    reference: Areas, matched: MapAndReference, pixels: Array, job: Job
) -> tuple[Design, OtherStrata | None]:
    """Compare any strata that the points name with the map, whose classes have so many pixels.

    Returns the design, and the sample within its own strata if those are not the map's classes.
    """
    mapped = matched.mapped
    strata = reference.column(STRATUM)
    if strata is None:
        return Design.POINTS, None
    if reference.attributes.class_field in (POINT, STRATUM, MAPPED):
        job.warn(
            f"The field '{reference.attributes.class_field}' was filled in when the sample was "
            "drawn, and is not what is on the ground. Choose the field that was labelled."
        )
    points = _points_of(reference, matched, job)
    names = [None if each is None else tidy(str(each)) for each in strata]
    sizes = [
        whole_number(each) or 0 for each in reference.column(STRATUM_PIXELS) or [0] * len(names)
    ]
    on_map = [
        (name, size, found)
        for name, size, found in zip(names, sizes, points.decisions.tolist())
        if name is not None and found != NODATA
    ]
    pairs = {(name, found) for name, _, found in on_map}
    moved = {pair for pair in pairs if _position_of(pair[0], mapped) != pair[1]}
    has_grown = any(0 < size < pixels[found] for _, size, found in on_map)
    if not (moved or has_grown):
        in_order = on_map and _done_in_order(reference, job)
        return Design.STRATIFIED if in_order else Design.POINTS, None
    if all(size > 0 for name, size in zip(names, sizes) if name is not None):
        _done_in_order(reference, job)
        sample = _in_own_strata(reference, matched, points, names, sizes)
        _remark_on_other_strata(sample, reference, mapped, pixels, job)
        return Design.OTHER_STRATA, sample
    one_to_one = all(len(set(each)) == len(pairs) for each in zip(*pairs))
    advice = (
        "They do match one to one, so check only that it is the right map."
        if one_to_one
        else "The weighted figures may be biased, and no interval holds. Give each point the "
        f"pixels of its stratum, in a field {STRATUM_PIXELS}, or draw a sample of this map."
    )
    count = sum((name, found) in moved for name, _, found in on_map)
    job.warn(
        f"The strata of '{reference.name}' are not the classes of '{mapped.name}': {count:,} of "
        f"its {len(on_map):,} points lie in another class than their stratum. {advice}"
    )
    return Design.POINTS if one_to_one else Design.UNKNOWN_STRATA, None


def _in_own_strata(
    reference: Areas,
    matched: MapAndReference,
    points: _Points,
    names: list[str | None],
    sizes: list[int],
) -> OtherStrata:
    """Weigh a sample's points by the strata that they were drawn in."""
    pixels = {name: size for name, size in zip(names, sizes) if name is not None}
    numbers = {name: number for number, name in enumerate(pixels)}
    strata = np.array([-1 if name is None else numbers[name] for name in names], np.int64)
    totals = np.array(list(pixels.values()), float)
    weights = totals * _mean_pixel_areas(matched.mapped, points, strata, len(totals))
    has_label = np.array([each is not None for each in reference.classes()], bool)
    used = has_label & (strata >= 0) & ((points.classes >= 0) | (points.decisions == NODATA))
    return OtherStrata(
        strata[used],
        points.classes[used],
        matched.positions.take(points.decisions[used]),
        weights / weights.sum(),
        totals,
        len(matched.labels.legend),
    )


def _mean_pixel_areas(mapped: ClassMap, points: _Points, strata: Array, count: int) -> Array:
    """Estimate the mean ground of each stratum's pixels, in any unit.

    It is the harmonic mean at its points, since their chances followed their areas.
    """
    ground = GroundAreas.of(mapped.layout.grid)
    placed = (points.rows >= 0) & (strata >= 0)
    if ground is None:
        return np.ones(count)
    inverses = 1 / np.maximum(ground.at(points.rows[placed], points.columns[placed]), 1)
    sizes, sums = (np.bincount(strata[placed], each, count) for each in (None, inverses))
    return 1 / np.where(sizes > 0, sums / np.maximum(sizes, 1), inverses.mean())


def _remark_on_other_strata(
    sample: OtherStrata, reference: Areas, mapped: ClassMap, pixels: Array, job: Job
) -> None:
    job.info(
        f"'{reference.name}' is a sample of another map, so its points are weighted by the strata "
        "that they were drawn in."
    )
    if pixels.sum() > _LARGER * sample.pixels.sum():
        job.warn(
            f"'{mapped.name}' has {pixels.sum() / sample.pixels.sum():.2f} times the pixels of the "
            f"map that '{reference.name}' was drawn from. If it covers more ground, the estimates "
            "hold only for the part that was sampled. Draw a sample of this map."
        )
    if np.isnan(sample.overall_accuracy.margin):
        job.warn(
            f"Strata with {sample.weights[sample.sizes < 2].sum():.1%} of the ground hold fewer "
            "than two labelled points. So no figure has an interval, and all may be biased."
        )


def _done_in_order(sample: Areas, job: Job) -> bool:
    """Say whether a sample was labelled in its order, and warn if it was not.

    The first points of a shuffled sample are random too. Any other part of it may not be.
    """
    numbered = zip(map(whole_number, sample.column(POINT) or ()), sample.classes())
    done = {number for number, label in numbered if number and label is not None}
    if not done or sample.column(STRATUM_PIXELS) is None:
        return True
    skipped = max(done) - len(done)
    if skipped > _MOST_SKIPPED * max(done):
        job.warn(
            f"{skipped:,} of the first {max(done):,} points of '{sample.name}' are unlabelled, "
            "or filtered out. Unless chance alone left them out, the estimates are biased and the "
            "intervals do not hold. To assess a part of the map, mask the map and not the points."
        )
        return False
    return True


def _position_of(stratum: str, mapped: ClassMap) -> int | None:
    """Return the decision that a stratum stands for, or None if it is not the map's.

    A stratum is a code of the map or, in another tool's sample, perhaps a name.
    """
    code = whole_number(stratum)
    if code is not None and code in mapped.decisions:
        return mapped.decisions[code]
    return UNCLASSIFIED if stratum == UNCLASSIFIED_LABEL else mapped.legend.find(stratum)


def _points_of(reference: Areas, matched: MapAndReference, job: Job) -> _Points:
    grid = matched.mapped.layout.grid
    places = [np.empty((0, 4), np.int64)]
    for index, shape in enumerate(shapes_on(reference, grid)):
        job.check_cancelled()
        places.append(np.insert(runs_of_shape(shape, grid)[:1], 3, index, axis=1))
    found = np.tile(
        np.array([[-1], [-1], [NODATA], [UNLABELLED]], np.int64), len(reference.features)
    )
    read = partial(_read_places, RunLengthEncoding.of(np.concatenate(places)), matched.labels)
    for _, (indices, values) in map_tiles(read, matched.mapped, job):
        found[:, indices] = values
    return _Points(*found)


def _read_places(places: RunLengthEncoding, labels: Labels, tile: Tile) -> tuple[Array, Array]:
    rows, columns, _, indices = places.near(tile.core).T
    columns = np.maximum(columns, 0)
    found = (each[rows, columns] for each in (tile.values[0], labels.read(tile.core)))
    return indices, np.array([rows + tile.core.top, columns + tile.core.left, *found], np.int64)
