"""Giving each of the user's polygons one class."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...errors import FieldwiseError
from ...methods.labels.legend import caseless
from ...methods.numerics.arrays import Array
from ...methods.postclassification.parcels import ParcelClasses
from ...run import DEFAULT_RUN, Job, Run
from ...storage.formats.parcels import write_parcels
from ...storage.gdal_calls import PathLike
from ...storage.imagery.aligned import Aligned
from ...storage.imagery.scene import Scene
from ...storage.labels.areas import Areas
from ...storage.labels.class_map import ClassMap
from ..common.class_maps import open_class_map
from ..common.starting import started
from ..common.zonal import ProbabilityBands, sum_within

_LEAST_MAPPED = 0.5


def classify_parcels(
    class_map: PathLike,
    parcels: Areas,
    output: PathLike,
    *,
    probabilities: PathLike | None = None,
    run: Run = DEFAULT_RUN,
) -> int:
    """Give each polygon one class, as ECHO does with the fields that it finds.

    A parcel has the pixels whose centres it covers. If there are none, it has those that it lies
    on, by how much of them it covers. Parcels may overlap. One with no classified pixel gets no
    class.

    Args:
        class_map: a map from any tool. A parcel takes the class of most of its pixels.
        parcels: polygons in any CRS.
        output: receives the parcels in their order, with their own attributes and with `code`,
            `class`, the `share` of their classified pixels that the map gives to that class,
            `runner_up`, and the percentage of their ground that is classified, as `mapped_pct`.
        probabilities: the map's, with a band for each class. A parcel then takes the class with
            the greatest mean probability. Where the map has been corrected since, that holds.
        run: progress, cancelling and workers.

    Returns:
        The number of parcels that have a class.
    """
    with started(run, class_map, parcels, probabilities) as (job, outputs):
        path = outputs.layer(output)
        opening, summing, writing = job.stages(1, 5, 4)
        mapped = open_class_map(class_map, opening)
        bands = None if probabilities is None else _open_probabilities(probabilities, mapped)
        sums = sum_within(parcels, mapped, summing, probabilities=bands)
        found = ParcelClasses.of(sums.classes, sums.probabilities, mapped.leaders)
        shares = sums.mapped_shares
        count = _counted(found, shares, parcels, mapped, job)
        placed = replace(parcels, crs=parcels.crs or mapped.layout.grid.crs)
        write_parcels(path, placed, found, shares, mapped.legend, writing)
        return count


def _open_probabilities(path: PathLike, mapped: ClassMap) -> ProbabilityBands:
    """Find the band of each class of the map: by their names, or else in their order."""
    scene = Scene.open(path)
    names = [caseless(band.name) for band in scene.bands]
    order: list[int] = []
    for entry in mapped.legend:
        free = (
            n for n, name in enumerate(names) if name == caseless(entry.label) and n not in order
        )
        order.append(next(free, -1))
    if max(order) < 0:
        if len(names) != len(order):
            raise FieldwiseError(
                f"PROBABILITIES must have one band for each class of '{mapped.name}', which are "
                f"{mapped.legend.listing(range(len(order)))}. The bands of '{scene.name}' are "
                f"{', '.join(band.label for band in scene.bands)}. If its classes were merged, "
                "leave PROBABILITIES empty."
            )
        order = list(range(len(names)))
    aligned = Aligned.of(scene, mapped.layout)
    aligned.require_overlap()
    return ProbabilityBands(aligned, order + sorted({*range(len(names))} - {*order}))


def _counted(
    found: ParcelClasses, shares: Array, parcels: Areas, mapped: ClassMap, job: Job
) -> int:
    count = int(np.count_nonzero(found.classes >= 0))
    if not count:
        raise FieldwiseError(
            f"No parcel of '{parcels.name}' lies on a classified pixel of '{mapped.name}'. Check "
            "the CRS of both."
        )
    if count < len(found.classes):
        job.warn(
            f"{len(found.classes) - count:,} of the {len(found.classes):,} parcels lie off the map "
            "or where it has no class, and get none."
        )
    if doubtful := np.count_nonzero((found.classes >= 0) & (shares < _LEAST_MAPPED)):
        job.warn(
            f"{doubtful:,} of the {len(found.classes):,} parcels are less than half mapped, and "
            "take their class from that part. Sort by mapped_pct to find them."
        )
    return count
