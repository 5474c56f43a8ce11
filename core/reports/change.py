"""The table and the report of `map_change`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ..methods.change.transitions import ClassChange
from ..methods.numerics.arrays import Array
from ..storage.formats.tables import write_csv
from ..storage.labels.class_map import ClassMap
from .areas import digits_of, tick_of
from .maps import show_map
from .page import Marked, Page, Report, number

_MOST_IN_KEY = 24
# The space between two classes' bars in the picture of flows, as a share of all the change.
_GAP = 0.03
# A class with less of the change than this has no room for its name there.
_LEAST_NAMED = 0.004
_TO_PUBLISH = (
    "For hectares to publish, label the points of Sample reference points on this map, and run "
    "Accuracy assessment."
)


def write_change_table(path: Path, change: ClassChange) -> None:
    """Write a row for each class: what it has become, and then its totals."""
    totals = _totals(change)
    header = [f"to {entry.label}" for entry in change.legend]
    header += [f"{name.lower()}_{change.unit}" for name in totals]
    rows = zip(change.legend, change.sizes.tolist(), zip(*totals.values()))
    write_csv(path, [["from", *header], *([entry.label, *to, *sums] for entry, to, sums in rows)])


def write_change_report(
    report: Report, change: ClassChange, mapped: ClassMap, unseen: float | None
) -> None:
    """Write the report.

    `mapped` is the map of transitions. `unseen` is the ground that the images could not confirm,
    or None if none were used.
    """
    page = Page("Change between two maps", report)
    digits = digits_of(change)
    figures = {
        "of the ground changed, as mapped": number(change.changed_percent, unit="%"),
        f"{change.unit} changed": number(change.changes.sum(), digits),
        f"{change.unit} in both maps": number(change.sizes.sum(), digits),
    }
    if unseen:
        figures[f"{change.unit} not seen in the images"] = number(unseen, digits)
    page.headline(figures, f"{_caution(unseen)} {_TO_PUBLISH}")
    page.section("Map")
    kinds = mapped.legend
    largest = np.argsort(-change.sizes[change.pixels > 0], kind="stable")[:_MOST_IN_KEY]
    caption = "Pale ground has kept its class."
    if len(kinds) > len(largest):
        caption += f" The key has the {len(largest)} largest of {len(kinds)} transitions."
    show_map(page, mapped, caption, kinds.subset(sorted(largest)))
    if change.changes.any():
        page.section("Flows")
        caption = (
            "What each class has lost (left) and gained (right). Unchanged ground is left out."
        )
        height = 2.5 + 0.25 * min(len(change.legend), 20)
        page.plot(lambda axes: _draw_flows(axes, change, digits), caption, (7.5, height))
    _gains_and_losses(page, change, digits)
    _from_to(page, change, digits)
    page.save()


def _caution(unseen: float | None) -> str:
    if unseen is not None:
        gaps = " On the ground that the images did not see, the two maps alone decide."
        return (
            "Only the change that the images confirm is kept, and elsewhere the earlier class "
            f"stays.{gaps if unseen else ''} Errors of either map can still show as false change, "
            "and slight change is lost."
        )
    return (
        "The errors of the two maps add up to false change. Two maps that are each 90% right can "
        "differ on 19% of ground that has not changed. Give the map of Detect change as well, to "
        "keep only the change that the images confirm."
    )


def _totals(change: ClassChange) -> dict[str, Array]:
    return {
        "Before": change.sizes.sum(axis=1),
        "After": change.sizes.sum(axis=0),
        "Gain": change.gains,
        "Loss": change.losses,
        "Net": change.gains - change.losses,
    }


def _gains_and_losses(page: Page, change: ClassChange, digits: int) -> None:
    page.section("Gains and losses")
    totals = _totals(change)
    page.table(
        ["Class", *(f"{name}, {change.unit}" for name in totals)],
        (
            [entry, *(number(each, digits) for each in sums), f"{net:+,.{digits}f}"]
            for entry, *sums, net in zip(change.legend, *totals.values())
        ),
    )


def _from_to(page: Page, change: ClassChange, digits: int) -> None:
    page.section(
        f"From-to table, in {change.unit}",
        "Each row is a class of the earlier map, and each column what it has become.",
    )
    rows = (
        [
            entry,
            *(Marked(number(x, digits), "good" if n == index else "") for n, x in enumerate(row)),
        ]
        for index, (entry, row) in enumerate(zip(change.legend, change.sizes))
    )
    page.table(["Before", *change.legend], rows, axis="After")


def _draw_flows(axes: Any, change: ClassChange, digits: int) -> None:
    """Draw a Sankey diagram, whose ribbons have the colour of the class that they leave."""
    shares = change.changes / change.changes.sum()
    sides = shares.sum(axis=1), shares.sum(axis=0)
    left, right = (np.cumsum(each + _GAP * (each > 0)) - each for each in sides)
    starts = left[:, None] + np.cumsum(shares, axis=1) - shares
    ends = right + np.cumsum(shares, axis=0) - shares
    across = np.linspace(0, 1, 40)
    eased = across**2 * (3 - 2 * across)
    for was, became in zip(*np.nonzero(shares > _LEAST_NAMED / 10)):
        top = starts[was, became] + (ends[was, became] - starts[was, became]) * eased
        colour = change.legend[was].colour
        axes.fill_between(across, top, top + shares[was, became], color=colour, alpha=0.6, lw=0)
    for x, outward, tops, heights in zip((0, 1), (-1, 1), (left, right), sides):
        for entry, top, height in zip(change.legend, tops, heights):
            axes.fill_between([x, x + 0.03 * outward], top, top + height, color=entry.colour, lw=0)
            if height >= _LEAST_NAMED:
                size = number(height * change.changes.sum(), digits)
                align = {"ha": "left" if x else "right", "va": "center", "size": 9}
                text = f"{tick_of(entry)}, {size} {change.unit}"
                axes.text(x + 0.05 * outward, top + height / 2, text, **align)
    axes.invert_yaxis()
    axes.set_axis_off()
