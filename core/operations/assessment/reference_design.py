"""Telling how a reference was drawn, which decides whether its intervals hold."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ...methods.accuracy.other_strata import OtherStrata
from ...methods.accuracy.stratified import Design
from ...methods.labels.legend import UNCLASSIFIED_LABEL, whole_number
from ...methods.labels.run_length import UNLABELLED
from ...methods.numerics.arrays import NODATA, UNCLASSIFIED, Array
from ...run import Job
from ...storage.formats.sample import MAPPED, POINT, STRATUM, STRATUM_PIXELS, SampleStrata
from ...storage.imagery.ground import GroundAreas
from ...storage.labels.areas import Areas
from ...storage.labels.class_map import ClassMap
from .reference_classes import MapAndReference
from .strata import first_band, first_pixels, values_at

_MOST_SKIPPED = 0.1
# A map with this many times the pixels of its sampled part may cover other ground too.
_LARGER = 1.02


class _Points(NamedTuple):
    """Each feature's first pixel, and the map's decision and the reference's class there.

    A feature off the map has the row -1, NODATA and UNLABELLED.
    """

    rows: Array
    columns: Array
    decisions: Array
    classes: Array


class ReferenceDesign(NamedTuple):
    """How a reference was drawn.

    strata: the sample within its own strata, if those are not the map's classes.
    is_representative: False if its labels are known to stand for only a part of the map.
    """

    design: Design
    strata: OtherStrata | None = None
    is_representative: bool = True


def design_of_points(
    reference: Areas, matched: MapAndReference, pixels: Array, areas: Array, job: Job
) -> ReferenceDesign:
    """Compare any strata that the points name with the map, whose classes have these sizes."""
    mapped = matched.mapped
    if reference.column(STRATUM) is None:
        return ReferenceDesign(Design.POINTS)
    if reference.attributes.class_field in (POINT, STRATUM, MAPPED):
        job.warn(
            f"The field '{reference.attributes.class_field}' was filled in when the sample was "
            "drawn, and is not what is on the ground. Choose the field that was labelled."
        )
    strata = SampleStrata.of(reference)
    points = _points_of(reference, matched, job)
    on_map = (strata.members >= 0) & (points.decisions != NODATA)
    names = [name for name, is_on in zip(strata.names, on_map) if is_on and name is not None]
    decisions = points.decisions[on_map]
    pairs = set(zip(names, decisions.tolist()))
    moved = {pair for pair in pairs if _position_of(pair[0], mapped) != pair[1]}
    if strata.ranks is None:
        sizes = strata.pixels[strata.members[on_map]]
        if not (moved or ((sizes > 0) & (sizes < pixels[decisions])).any()):
            return _if_in_order(reference, job) if names else ReferenceDesign(Design.POINTS)
    elif not (names and strata.pixels.all()):
        job.warn(
            f"'{reference.name}' has more points where the map is unsure, but some lack their "
            f"{STRATUM_PIXELS}, by which they are weighted. The figures are biased, and no "
            "interval holds. Use the sample with all its fields."
        )
        return ReferenceDesign(Design.UNKNOWN_STRATA)
    if strata.pixels.all():
        found = _if_in_order(reference, job)
        weights = strata.pixels * _mean_pixel_areas(mapped, points, strata)
        classes = np.zeros(len(weights), np.int64)
        classes[strata.members[on_map]] = decisions % len(pixels)
        if moved or (np.bincount(classes, strata.pixels, len(pixels)) != pixels).any():
            covers = _covers(reference, strata, on_map, mapped.name, pixels.sum(), job)
            found = ReferenceDesign(Design.OTHER_STRATA, None, covers and found.is_representative)
        else:  # The classes' areas are known, and need no estimate.
            weights *= areas[classes] / np.bincount(classes, weights)[classes]
        return found._replace(
            strata=_in_own_strata(reference, matched, points, strata, weights, job)
        )
    one_to_one = all(len(set(each)) == len(pairs) for each in zip(*pairs))
    advice = (
        "They do match one to one, so check only that it is the right map."
        if one_to_one
        else "The weighted figures may be biased, and no interval holds. Give each point the "
        f"pixels of its stratum, in a field {STRATUM_PIXELS}, or draw a sample of this map."
    )
    count = sum(pair in moved for pair in zip(names, decisions.tolist()))
    job.warn(
        f"The strata of '{reference.name}' are not the classes of '{mapped.name}': {count:,} of "
        f"its {len(names):,} points lie in another class than their stratum. {advice}"
    )
    return ReferenceDesign(Design.POINTS if one_to_one else Design.UNKNOWN_STRATA)


def _in_own_strata(
    reference: Areas,
    matched: MapAndReference,
    points: _Points,
    strata: SampleStrata,
    weights: Array,
    job: Job,
) -> OtherStrata:
    """Weigh a sample's points by the strata that they were drawn in."""
    has_label = np.array([each is not None for each in reference.classes()], bool)
    used = has_label & ((points.classes >= 0) | (points.decisions == NODATA))
    classes = points.classes, matched.positions.take(points.decisions)
    sample = strata.estimator(used, classes, weights, len(matched.labels.legend))
    if np.isnan(sample.overall_accuracy.margin):
        job.warn(
            f"Strata with {sample.weights[sample.sizes < 2].sum():.1%} of the ground hold fewer "
            "than two labelled points. So no figure has an interval, and all may be biased."
        )
    return sample


def _mean_pixel_areas(mapped: ClassMap, points: _Points, strata: SampleStrata) -> Array:
    """Estimate the mean ground of each stratum's pixels, in any unit.

    It is the harmonic mean at its points, since their chances followed their areas.
    """
    count = len(strata.pixels)
    ground = GroundAreas.of(mapped.layout.grid)
    placed = (points.rows >= 0) & (strata.members >= 0)
    if ground is None:
        return np.ones(count)
    inverses = 1 / np.maximum(ground.at(points.rows[placed], points.columns[placed]), 1)
    sizes, sums = (np.bincount(strata.members[placed], each, count) for each in (None, inverses))
    return 1 / np.where(sizes > 0, sums / np.maximum(sizes, 1), inverses.mean())


def _covers(
    sample: Areas, strata: SampleStrata, on_map: Array, name: str, pixels: int, job: Job
) -> bool:
    """Say whether a sample of another map was drawn from all the ground of this one, or warn."""
    job.info(
        f"'{sample.name}' is a sample of another map, so its points are weighted by the strata "
        "that they were drawn in."
    )
    share, margin = strata.share_of(on_map.tolist())
    shared = strata.pixels.sum() * share / 100
    # With one margin, one in forty of the maps that have only gained some cloud would be doubted.
    most = strata.pixels.sum() * min(share + 2 * np.nan_to_num(margin), 100) / 100
    if pixels <= _LARGER * most or not shared:
        return True
    job.warn(
        f"'{name}' has {pixels / shared:.2f} times the pixels that it shares with the map that "
        f"'{sample.name}' was drawn from. If it covers other ground, the estimates hold only for "
        "the part that was sampled. Draw a sample of this map."
    )
    return False


def _if_in_order(sample: Areas, job: Job) -> ReferenceDesign:
    """Take a sample as stratified if it was labelled in its order, and else warn.

    The first points of a shuffled sample are random too. Any other part of it may not be.
    """
    numbered = zip(map(whole_number, sample.column(POINT) or ()), sample.classes())
    done = {number for number, label in numbered if number and label is not None}
    if not done or sample.column(STRATUM_PIXELS) is None:
        return ReferenceDesign(Design.STRATIFIED)
    skipped = max(done) - len(done)
    if skipped > _MOST_SKIPPED * max(done):
        job.warn(
            f"{skipped:,} of the first {max(done):,} points of '{sample.name}' are unlabelled, "
            "or filtered out. Unless chance alone left them out, the estimates are biased and the "
            "intervals do not hold. To assess a part of the map, mask the map and not the points."
        )
        return ReferenceDesign(Design.POINTS, is_representative=False)
    return ReferenceDesign(Design.STRATIFIED)


def _position_of(stratum: str, mapped: ClassMap) -> int | None:
    """Return the decision that a stratum stands for, or None if it is not the map's.

    A stratum is a code of the map or, in another tool's sample, perhaps a name.
    """
    code = whole_number(stratum)
    if code is not None and code in mapped.decisions:
        return mapped.decisions[code]
    return UNCLASSIFIED if stratum == UNCLASSIFIED_LABEL else mapped.legend.find(stratum)


def _points_of(reference: Areas, matched: MapAndReference, job: Job) -> _Points:
    mapped = matched.mapped
    places = first_pixels(reference, mapped.layout, job)
    first, second = job.stages(1, 1)
    decisions = values_at(partial(first_band, mapped), mapped.layout, places, NODATA, first)
    classes = values_at(matched.labels.read, mapped.layout, places, UNLABELLED, second)
    return _Points(places[0], places[1], decisions, classes)
