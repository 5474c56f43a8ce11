"""Matching the classes of a map with those of its reference, or of other maps."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ..labels.legend import Legend, caseless
from ..numerics.arrays import Array, int_range


def match_classes(
    mapped: Legend, reference: Legend, by_name: bool, codes_are_arbitrary: bool = False
) -> tuple[Legend, Array, Array]:
    """Return one legend for both, and where the map's and the reference's classes are in it.

    `codes_are_arbitrary` is for a reference whose classes came as text. Codes that share a name
    stay apart, for `Legend.by_name` to join.
    """
    names = {entry.code: entry.name for entry in mapped}
    # In a reference's text, a class that the map has no name for goes by its code.
    exact = {entry.label: entry.code for entry in sorted(mapped, key=lambda e: bool(e.name))}
    loose = {caseless(name): code for name, code in exact.items()}
    # Where both give a name one code, they are of one product, and its other codes stay too.
    alike = {entry.name for entry in reference if names.get(entry.code) == entry.name}
    codes = []
    for entry in reference:
        code = entry.code
        stays = entry.name in alike and names.get(code, entry.name) == entry.name
        if by_name and entry.name and not stays:
            if entry.name in exact:
                code = exact[entry.name]
            elif caseless(entry.name) in loose:
                code = loose[caseless(entry.name)]
            elif names.get(code) or (codes_are_arbitrary and code in names):
                # The map lacks this class, and its code stands for another one there.
                code = max(*names, *reference.codes) + 1
        names[code] = names.get(code) or entry.name
        codes.append(code)
    legend = Legend.of(names, {entry.code: entry.colour for entry in mapped})
    return legend, np.searchsorted(legend.codes, mapped.codes), np.searchsorted(legend.codes, codes)


def joined_legend(legends: Sequence[Legend]) -> tuple[Legend, list[Array]]:
    """Return one legend for several maps, and where each map's classes are in it.

    Classes are matched by name, and those without one by code. The first map to have a class
    gives its colour, and its code if that is free.
    """
    joined = legends[0]
    positions = [int_range(len(joined))]
    for legend in legends[1:]:
        known = set(joined.codes)
        joined, earlier, own = match_classes(joined, legend, by_name=True)
        colours = {joined[n].code: entry.colour for n, entry in zip(own, legend)}
        joined = with_colours(joined, {c: colours[c] for c in colours.keys() - known}, known)
        positions = [*(earlier[each] for each in positions), own]
    return joined, positions


def with_colours(legend: Legend, offered: Mapping[int, str], fixed: Collection[int]) -> Legend:
    """Give classes the colours that are offered, unless a class with a fixed one has it."""
    kept = {entry.code: entry.colour for entry in legend if entry.code in fixed}
    free = {code: colour for code, colour in offered.items() if colour not in kept.values()}
    return Legend.of({entry.code: entry.name for entry in legend}, free | kept)
