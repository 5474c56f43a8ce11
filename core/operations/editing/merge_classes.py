"""Merging and renaming the classes of a map."""

from __future__ import annotations

from collections import defaultdict
from functools import partial

from ...errors import FieldwiseError
from ...methods.labels.legend import Legend, caseless, tidy
from ...methods.numerics.arrays import Array, decision_table
from ...methods.tiling.windows import Tile
from ...parsing import parse_pools
from ...run import DEFAULT_RUN, Run
from ...storage.gdal_calls import PathLike
from ..common.class_maps import open_class_map, write_class_map
from ..common.starting import started

Groups = list[tuple[str, list[str]]]


def merge_classes(
    class_map: PathLike, output: PathLike, *, groups: str, run: Run = DEFAULT_RUN
) -> None:
    """Merge and rename classes. Those that are not listed stay as they are.

    Args:
        class_map: a map from any tool.
        output: receives the new map. A group has the code and colour of its lowest-numbered member.
        groups: each new name and its members, by name or code, as in "forest = pine, oak; lake =
            4". A group of one renames. A class that has the group's name already is a member too.
        run: progress, cancelling and workers.
    """
    listed = parse_pools(groups, "GROUPS")
    if not listed:
        raise FieldwiseError("GROUPS is empty. Give groups such as forest = pine, oak; lake = 4.")
    with started(run, class_map) as (job, outputs):
        path = outputs.raster(output)
        mapped = open_class_map(class_map, job.stage(0, 0.3))
        legend, positions = mapped.legend.pooled(_completed(listed, mapped.legend), "GROUPS")
        merge = partial(_merged, decision_table(positions))
        write_class_map(path, mapped, merge, legend, job.stage(0.3, 1), mapped.scene)


def _completed(groups: Groups, legend: Legend) -> Groups:
    """Join the groups of one name with any class that keeps that name, so that none repeats."""
    members: dict[str, list[str]] = defaultdict(list)
    names = {}
    for name, listed in groups:
        names[caseless(name)] = tidy(name)
        members[caseless(name)] += listed
    taken = {legend.index(each, "GROUPS") for _, listed in groups for each in listed}
    for index, entry in enumerate(legend):
        if index not in taken and caseless(entry.name) in members:
            members[caseless(entry.name)].append(entry.name)
    return [(names[key], listed) for key, listed in members.items()]


def _merged(table: Array, tile: Tile) -> Array:
    return table.take(tile.values[0])
