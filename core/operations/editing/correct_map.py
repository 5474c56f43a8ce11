"""Painting labelled areas over a map."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...methods.accuracy.matching import match_classes, with_colours
from ...methods.labels.legend import Legend
from ...methods.numerics.arrays import NODATA, UNCLASSIFIED, Array
from ...methods.tiling.windows import Tile
from ...parsing import parse_classes
from ...run import DEFAULT_RUN, Job, Run
from ...storage.formats.legends import means_unclassified
from ...storage.gdal_calls import PathLike
from ...storage.labels.areas import Areas
from ...storage.labels.class_map import ClassMap
from ...storage.labels.labelling import Labels, count_contested, warn_contested
from ..common.class_maps import absent_codes, open_class_map, write_class_map
from ..common.starting import started

_TILE = (512, 512)


def correct_map(
    class_map: PathLike, areas: Areas, output: PathLike, *, only: str = "", run: Run = DEFAULT_RUN
) -> None:
    """Give the pixels under some areas those areas' classes. Nodata stays nodata.

    Args:
        class_map: a map from any tool.
        areas: polygons, lines or points. Their classes are matched with the map's by name, or else
            by code. One that the map lacks is added to it, with a warning.
        output: receives the corrected map.
        only: the classes that may be overwritten, such as "water, 4" or "unclassified"; by default
            all.
        run: progress, cancelling and workers.
    """
    with started(run, class_map, areas) as (job, outputs):
        path = outputs.raster(output)
        mapped = open_class_map(class_map, job.stage(0, 0.3))
        labels = Labels.open(areas, mapped.layout, job)
        contested = sum(count_contested(labels.read(each)) for each in labels.tiles(_TILE))
        warn_contested(contested, labels, job)
        legend, of_map, of_labels = _matched(mapped, labels, job)
        mapped = mapped.relabelled(legend, of_map)
        if labels.codes_are_arbitrary:
            of_labels = mapped.leaders[of_labels]
        overwritable = _overwritable(only, mapped, job)
        paint = partial(_painted, mapped, overwritable, labels.relabelled(legend, of_labels))
        write_class_map(path, mapped, paint, legend, job.stage(0.3, 1), mapped.scene)


def _matched(mapped: ClassMap, labels: Labels, job: Job) -> tuple[Legend, Array, Array]:
    legend, of_map, of_labels = match_classes(
        mapped.legend, labels.legend, True, labels.codes_are_arbitrary
    )
    if new := sorted(set(of_labels) - set(of_map)):
        job.warn(
            f"These classes of '{labels.name}' are not in '{mapped.name}', and are added to it: "
            f"{legend.listing(new)}. If a name is only spelt differently, correct it."
        )
    offered = {
        legend[position].code: labels.colours[entry.code]
        for position, entry in zip(of_labels, labels.legend)
        if entry.code in labels.colours
    }
    return with_colours(legend, offered, mapped.legend.codes), of_map, of_labels


def _overwritable(only: str, mapped: ClassMap, job: Job) -> Array:
    """Return a table whose `take` says which decisions may be overwritten."""
    legend = mapped.legend
    listed = parse_classes(only)
    undecided = {
        each
        for each in listed
        if legend.find(each) is None and (mapped.calls_no_class(each) or means_unclassified(each))
    }
    skipped = undecided | absent_codes(listed, legend, "ONLY", job, known=undecided)
    allowed = np.full(len(legend) + 2, not listed)
    allowed[[n for each in listed if each not in skipped for n in legend.indices(each, "ONLY")]] = (
        True
    )
    allowed[UNCLASSIFIED] |= bool(undecided)
    allowed[NODATA] = False
    return allowed


def _painted(mapped: ClassMap, overwritable: Array, labels: Labels, tile: Tile) -> Array:
    painted = labels.read(tile.window)
    old = tile.values[0]
    new = np.where((painted >= 0) & overwritable.take(old), painted, old)
    return mapped.keeping_codes(new, tile.window) if labels.codes_are_arbitrary else new
