"""Opening a map with its reference, and settling which of their classes are the same."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from ...errors import FieldwiseError
from ...methods.accuracy.matching import match_classes
from ...methods.labels.legend import Legend, caseless, whole_number
from ...methods.labels.run_length import UNLABELLED
from ...methods.numerics.arrays import Array, decision_table, int_range
from ...methods.tiling.windows import Tile
from ...run import Job
from ...storage.formats.legends import means_unclassified
from ...storage.formats.qgis_styles import class_key
from ...storage.formats.sample import STRATUM
from ...storage.gdal_calls import PathLike
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import map_tiles
from ...storage.labels.areas import Areas
from ...storage.labels.class_map import ClassMap
from ...storage.labels.labelling import Labels, LabelSource
from ..common.class_maps import absent_codes

Pools = list[tuple[str, list[str]]]
_Value = TypeVar("_Value", bound=Hashable)
_PLACEHOLDERS = frozenset((0, -1, -9, -99, -999, -9999, -32768, 255, 9999, 65535))


class MapAndReference(NamedTuple):
    """A map and its reference, with their classes matched.

    The labels have the legend of both. `positions` turns the map's decisions into that too.
    `areas` are those of the labels, without any placeholders; None for a raster.
    """

    mapped: ClassMap
    labels: Labels
    positions: Array
    areas: Areas | None


def open_matched(
    class_map: PathLike, reference: LabelSource, pools: Pools, job: Job
) -> MapAndReference:
    """Open a map and its reference, with the classes of both in one legend."""
    areas = None
    if isinstance(reference, Areas):
        has_zero = 0 in map(whole_number, reference.classes())
        # Where the reference has a class such as Unknown or Background, so has the map.
        names = {each for each in reference.classes() if isinstance(each, str)}
        wanted = {n for n in names if means_unclassified(n) or caseless(n) == "background"}
        mapped = ClassMap.open(class_map, job.stage(0, 0.5), has_zero, wanted)
        areas = _areas_without_placeholders(reference, mapped, job)
        labels = Labels.open(_answered(areas), mapped.layout, job.stage(0.5, 1))
    else:
        mapped, labels = _open_rasters(class_map, reference, job.stage(0, 0.8))
        labels = _raster_without_placeholders(labels, mapped, job.stage(0.8, 1))
    labels = _with_new_names(labels, mapped)
    legend, of_map, of_reference = match_classes(
        mapped.legend, labels.legend, _by_name(mapped, labels, job), labels.codes_are_arbitrary
    )
    legend, pooled = legend.pooled(_completed(pools, legend, job))
    legend, joined = legend.by_name(mapped.present)
    positions = decision_table(joined[pooled[of_map[np.unique(mapped.leaders)]]])
    labels = labels.relabelled(legend, joined[pooled[of_reference]])
    return MapAndReference(mapped.by_name(), labels, positions, areas)


def _answered(areas: Areas) -> Areas:
    """Leave out a sample's unlabelled points, which need no warning: the report counts them."""
    answered = [each is not None for each in areas.classes()]
    return areas.take(answered) if areas.column(STRATUM) and any(answered) else areas


def _with_new_names(labels: Labels, mapped: ClassMap) -> Labels:
    """Follow the classes that were renamed in the map's style after the reference was labelled."""
    current = {caseless(entry.name) for entry in mapped.legend}
    new = {caseless(old): name for old, name in mapped.renamed.items()}
    classes = (
        entry if key in current else replace(entry, name=new.get(key, entry.name))
        for entry in labels.legend
        for key in [caseless(entry.name)]
    )
    return replace(labels, legend=Legend(tuple(classes)))


def _open_rasters(class_map: PathLike, reference: PathLike, job: Job) -> tuple[ClassMap, Labels]:
    """Open the map and its reference, with one meaning for 0 in both."""
    first, second, again = job.stages(1, 1, 1)
    layout = Scene.open(class_map).layout
    labels = Labels.of_raster(ClassMap.open_labels(reference, first), layout)
    mapped = ClassMap.open(class_map, second, labels.legend.find("0") is not None)
    if not labels.zeros_left_out:
        return mapped, labels
    has_zero = mapped.zeros_left_out or 0 in mapped.legend.codes
    if has_zero and len(labels.legend) == 1 and {*mapped.legend.codes} <= {0, *labels.legend.codes}:
        job.warn(
            f"'{mapped.name}' and '{labels.name}' hold only 0 and {labels.legend.codes[0]}, so 0 "
            "is taken as a class. If it means unlabelled, declare it as the reference's nodata."
        )
        raster = ClassMap.open_labels(reference, again.stage(0, 0.5), zero_is_class=True)
        mapped = ClassMap.open(class_map, again.stage(0.5, 1), zero_is_class=True)
        return mapped, Labels.of_raster(raster, layout)
    if has_zero or len(labels.legend) == 1:
        job.warn(
            f"The zeros in '{labels.name}' are taken as unlabelled, and are left out. If 0 is a "
            "class, declare another value as its nodata, in the layer's properties."
        )
    return mapped, labels


def _warn_of_lone_names(mapped: ClassMap, labels: Labels, job: Job) -> None:
    """Warn of the reference's classes that have no namesake in the map.

    A class that is spelt in two ways would otherwise just look like a bad map.
    """

    def lone(legend: Legend, other: Legend) -> str:
        known = {"", *(caseless(entry.label) for entry in other)}
        return ", ".join(entry.name for entry in legend if caseless(entry.name) not in known)

    theirs = lone(labels.legend, mapped.legend)
    ours = lone(mapped.legend, labels.legend)
    if theirs:
        job.warn(
            f"These classes of '{labels.name}' have no class of their name in '{mapped.name}': "
            f"{theirs}. "
            + (f"The map's {ours} found no partner either. " if ours else "")
            + "If a name is only spelt differently, correct it, or pool the two (POOLS)."
        )


def _by_name(mapped: ClassMap, labels: Labels, job: Job) -> bool:
    ours, theirs = (
        {caseless(entry.name) for entry in each.legend} - {""} for each in (mapped, labels)
    )
    codes = {
        entry.label for entry in mapped.legend if labels.codes_are_arbitrary and not entry.name
    }
    if (ours | codes) & theirs:
        _warn_of_lone_names(mapped, labels, job)
        return True
    if labels.codes_are_arbitrary:
        job.warn(
            f"'{mapped.name}' has none of the class names in '{labels.name}', so those were "
            "numbered from 1 in sorted order and matched by code. Check the table's labels."
        )
    elif ours and theirs:
        job.warn(
            f"'{mapped.name}' and '{labels.name}' share no class name, so they are matched by code."
        )
    elif mapped.legend.looks_numbered:
        first = mapped.legend[0]
        job.warn(
            f"'{labels.name}' has no class names, so it is matched by code. The codes of "
            f"'{mapped.name}' follow the order of its names ({first.code} is {first.name}), as "
            "when classes are given as text. If yours differ, use the reference's field of names."
        )
    return False


def _completed(pools: Pools, legend: Legend, job: Job) -> Pools:
    """Make each pool of whole classes that exist, with any that has the pool's own name.

    A map trained with these pools has a class of each pool's name, which belongs in the pool.
    """
    absent = absent_codes((each for _, members in pools for each in members), legend, "POOLS", job)
    names = {entry.name for entry in legend}
    completed = []
    present = [(name, [each for each in members if each not in absent]) for name, members in pools]
    for (name, _), indices in zip(pools, legend.members(present, "POOLS")):
        labels = [legend[index].label for index in sorted(indices)]
        if labels:
            completed.append((name, [*labels, name] if name in names else labels))
    return completed


def _areas_without_placeholders(reference: Areas, mapped: ClassMap, job: Job) -> Areas:
    """Empty the class of the features that hold a placeholder which is no class of the map."""
    values = [None if each is None else class_key(each) for each in reference.classes()]
    named = {value for value, area in zip(values, reference.features) if area.name}
    found = _placeholders(set(values) - named, mapped)
    if not found:
        return reference
    counts = Counter(value for value in values if value in found)
    _warn(counts, "features", reference.name, mapped, job)
    features = tuple(
        area._replace(value=None) if value in found else area
        for value, area in zip(values, reference.features)
    )
    return replace(reference, features=features)


def _raster_without_placeholders(labels: Labels, mapped: ClassMap, job: Job) -> Labels:
    """Unlabel the pixels that hold a placeholder which is no class of the map."""
    found = _placeholders((entry.code for entry in labels.legend if not entry.name), mapped)
    if not found:
        return labels
    kept = np.array([code not in found for code in labels.legend.codes])
    if not kept.any():
        raise FieldwiseError(
            f"'{labels.name}' holds only {_listing(found)}, which '{mapped.name}' has no class "
            "for. Check that it is the right layer, and that it has been labelled."
        )
    tiles = map_tiles(partial(_class_counts, labels), mapped, job)
    pixels = np.sum([counts for _, counts in tiles], axis=0)
    counts = Counter({code: pixels[labels.legend.codes.index(code)] for code in found})
    _warn(counts, "pixels", labels.name, mapped, job)
    positions = np.full(len(kept), UNLABELLED, np.int64)
    positions[kept] = int_range(np.count_nonzero(kept))
    return labels.relabelled(labels.legend.subset(np.flatnonzero(kept)), positions)


def _placeholders(values: Iterable[_Value | None], mapped: ClassMap) -> set[_Value]:
    return {
        each
        for each in values
        if each is not None
        and (each in _PLACEHOLDERS or mapped.calls_no_class(each))
        and mapped.legend.find(str(each)) is None
    }


def _class_counts(labels: Labels, tile: Tile) -> Array:
    painted = labels.read(tile.core)
    return np.bincount(painted[painted >= 0], minlength=len(labels.legend))


def _warn(counts: Counter[_Value], things: str, name: str, mapped: ClassMap, job: Job) -> None:
    job.warn(
        f"{sum(counts.values()):,} {things} of '{name}' hold {_listing(counts)}, which is no class "
        f"of '{mapped.name}', so they are taken as unlabelled. If it is a class that the map "
        "lacks, give it a name."
    )


def _listing(values: Iterable[object]) -> str:
    return " or ".join(sorted(map(str, values)))
