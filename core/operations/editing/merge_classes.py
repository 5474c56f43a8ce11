"""Merging, renaming and recoding the classes of a map."""

from __future__ import annotations

from dataclasses import replace
from itertools import chain, count

import numpy as np

from ...errors import FieldwiseError
from ...methods.labels.legend import Legend, caseless, tidy, whole_number
from ...methods.numerics.arrays import Array
from ...parsing import parse_pools
from ...run import DEFAULT_RUN, Run
from ...storage.gdal_calls import PathLike
from ...storage.labels.class_map import ClassMap
from ..common.class_maps import absent_codes, as_they_are, open_class_map, write_class_map
from ..common.starting import started

# Each group's name, and the places of its members in the legend.
Groups = list[tuple[str, set[int]]]


def merge_classes(
    class_map: PathLike, output: PathLike, *, groups: str, run: Run = DEFAULT_RUN
) -> None:
    """Merge and rename classes. Those that are not listed stay as they are.

    Args:
        class_map: a map from any tool.
        output: receives the new map. A group has the code and colour of its lowest-numbered member.
        groups: each new name and its members, by name or code, as in "forest = pine, oak; lake =
            4". A group of one renames. A class that has the group's name already is a member too.
            A number in place of a name is the group's new code. In a member, * stands for any
            text, as in "new town = * to urban", and a bare * for all the rest. It takes no class
            that is listed outright, and of several that match, the first has the class.
        run: progress, cancelling and workers.
    """
    listed = parse_pools(groups, "GROUPS")
    if not listed:
        raise FieldwiseError("GROUPS is empty. Give groups such as forest = pine, oak; lake = 4.")
    with started(run, class_map) as (job, outputs):
        path = outputs.raster(output)
        members = [each for _, group in listed for each in group]
        mapped = open_class_map(class_map, job.stage(0, 0.3), wanted=members)
        mapped = _with_codes(mapped, absent_codes(members, mapped.legend, "GROUPS", job))
        places = mapped.legend.members(listed, "GROUPS")
        found = [(name, own) for (name, _), own in zip(listed, places) if own]
        merged = mapped.relabelled(*_regrouped(mapped.legend, found))
        write_class_map(path, merged, as_they_are, merged.legend, job.stage(0.3, 1), mapped.scene)


def _with_codes(mapped: ClassMap, absent: set[str]) -> ClassMap:
    """Add codes to a map's legend, so that a group gets the same code in each tile of a product."""
    names = {code: "" for code in map(whole_number, absent) if code is not None}
    names |= {entry.code: entry.name for entry in mapped.legend}
    legend = Legend.of(names, {entry.code: entry.colour for entry in mapped.legend})
    return mapped.relabelled(legend, np.searchsorted(legend.codes, mapped.legend.codes))


def _regrouped(legend: Legend, groups: Groups) -> tuple[Legend, Array]:
    """Return the legend of the groups and the other classes, and each old entry's place in it."""
    spellings = {_key(name): tidy(name) for name, _ in groups}
    keys = _group_of_each(legend, groups)
    numbers = {key for key in spellings if isinstance(key, int)}
    spare = count(max(*legend.codes, *numbers, 0) + 1)
    classes = list(legend)
    for key in spellings:
        places = sorted(place for place in keys if keys[place] == key)
        members = [legend[place] for place in places]
        if isinstance(key, int):
            # A new code keeps the name of the class that it joins, or the one name of its members.
            listed = {n for name, own in groups if _key(name) == key for n in own}
            names = {legend[n].name for n in set(places) - listed or places} - {""}
            group = replace(members[0], code=key, name=names.pop() if len(names) == 1 else "")
        else:
            free = (each.code for each in members if each.code not in numbers)
            group = replace(members[0], code=next(chain(free, spare)), name=spellings[key])
        for place in places:
            classes[place] = group
    merged = Legend(tuple(sorted(set(classes), key=lambda each: each.code)))
    return merged, np.searchsorted(merged.codes, [each.code for each in classes])


def _group_of_each(legend: Legend, groups: Groups) -> dict[int, int | str]:
    """Return the group of each entry that is listed, or that has a group's name or code already."""
    keys: dict[int, int | str] = {}
    for name, members in groups:
        for place in sorted(members):
            if keys.setdefault(place, _key(name)) != _key(name):
                raise FieldwiseError(
                    f"GROUPS lists {legend[place].label} twice. List each class once."
                )
    known = set(keys.values())
    for place, entry in enumerate(legend):
        for key in (entry.code, caseless(entry.name)):
            if key in known:
                keys.setdefault(place, key)
    return keys


def _key(name: str) -> int | str:
    code = whole_number(name)
    return caseless(name) if code is None else code
