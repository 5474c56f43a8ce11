"""Opening a map with its reference, and settling which of their classes are the same."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...methods.accuracy.matching import match_classes
from ...methods.labels.legend import Legend, caseless, whole_number
from ...methods.numerics.arrays import Array, decision_table
from ...run import Job
from ...storage.formats.legends import means_unclassified
from ...storage.formats.sample import STRATUM
from ...storage.gdal_calls import PathLike
from ...storage.imagery.scene import Scene
from ...storage.labels.areas import Areas
from ...storage.labels.class_map import ClassMap
from ...storage.labels.labelling import Labels, LabelSource
from ..common.class_maps import absent_codes
from .placeholders import areas_without_placeholders, raster_without_placeholders

Pools = list[tuple[str, list[str]]]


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
        areas = areas_without_placeholders(reference, mapped, job)
        labels = Labels.open(_answered(areas), mapped.layout, job.stage(0.5, 1))
    else:
        mapped, labels = _open_rasters(class_map, reference, job.stage(0, 0.8))
        labels = raster_without_placeholders(labels, mapped, job.stage(0.8, 1))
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
            + "If a name is only spelt differently, correct it, or join the two with POOLS."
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
    for name, members in pools:
        labels = [legend[legend.index(m, "POOLS")].label for m in members if m not in absent]
        if labels:
            completed.append((name, [*labels, name] if name in names else labels))
    return completed
