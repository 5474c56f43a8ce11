"""A picture of a finished class map, for the reports that show one."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..methods.labels.legend import Legend, MapClass
from ..methods.numerics.arrays import NODATA, Array
from ..run import check_cancelled
from ..storage.labels.class_map import ClassMap
from .page import Page, rgb_of

_LONGEST_SIDE = 1100
_ROWS_AT_ONCE = 256


def show_map(
    page: Page, mapped: ClassMap, caption: str = "", key: Iterable[MapClass] | None = None
) -> None:
    """Show every so many pixels of a map, with a key of the classes among them unless given one."""
    show_decisions(page, overview_of(mapped), mapped.legend, caption, key)


def overview_of(mapped: ClassMap) -> Array:
    """Return the decisions in every so many rows and columns, enough for a picture."""
    grid = mapped.layout.grid
    step = -(-max(grid.shape) // _LONGEST_SIDE)
    strips = []
    for window in grid.window.split((_ROWS_AT_ONCE, grid.columns)):
        check_cancelled()
        strips.append(mapped.read(window)[0][0][window.lattice(step)].copy())
    return np.concatenate(strips)


def show_decisions(
    page: Page,
    decisions: Array,
    legend: Legend,
    caption: str = "",
    key: Iterable[MapClass] | None = None,
) -> None:
    entries = [*legend, legend.reserved_class]
    *colours, reserved = (entry.colour for entry in entries)
    page.picture(rgb_of([*colours, "#ffffff", reserved])[decisions], caption, 680)
    shown = {entries[each] for each in np.unique(decisions).tolist() if each != NODATA}
    page.key(key or [entry for entry in entries if entry in shown])
