"""The table and report of `classareas`, and the plot of areas that `accuracy` shares."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..methods.accuracy.areas import ClassAreas, ClassSizes, ZoneAreas
from ..methods.labels.legend import MapClass
from ..methods.numerics.arrays import Array, int_range
from ..storage.formats.tables import write_csv
from .page import Page, Report, number

_MOST_BARS = 30
_MOST_ZONES = 1000
_WHOLLY_MAPPED = 99.5
# matplotlib's own font has the Latin, Greek and Cyrillic letters, which end here.
_LAST_DRAWN = "\u052f"
_LONGEST_TICK = 32
_MAPPED_COLOUR = "#c3cad3"


def area_lines(areas: ClassAreas) -> Iterator[str]:
    """Yield one line a class, for the log."""
    for entry, size, share in zip(areas.entries, areas.sizes, areas.shares):
        yield f"{entry.label}: {number(size, digits_of(areas))} {areas.unit}, {share:.1f}%"


def write_areas_table(path: Path, areas: ClassAreas) -> None:
    hectares = np.full(len(areas.pixels), np.nan) if areas.hectares is None else areas.hectares
    rows = zip(areas.entries, areas.pixels, hectares, areas.shares)
    write_csv(
        path,
        [
            ["code", "class", "pixels", "hectares", "percent"],
            *([entry.code, entry.label, *figures] for entry, *figures in rows),
        ],
    )


def write_areas_report(report: Report, areas: ClassAreas, zone_names: Sequence[str]) -> None:
    page = Page("Class areas", report)
    digits = digits_of(areas)
    figures = {"pixels mapped": f"{areas.pixels.sum():,}"}
    if areas.hectares is not None:
        figures = {"hectares mapped": number(areas.hectares.sum(), digits), **figures}
    figures["classes"] = str(np.count_nonzero(areas.pixels[:-1]))
    page.headline(figures | ({"zones": f"{len(zone_names):,}"} if areas.zones else {}))
    what = "The map has no place on the Earth, so its areas are in pixels. They are"
    if areas.hectares is not None:
        what = "Hectares are ground area, on the ellipsoid. They are"
    page.text(
        f"{what} as mapped, and so include the map's errors, which can be a large part of a rare "
        "class. Only an accuracy assessment with a random sample corrects for those."
    )
    if areas.zones:
        _show_zones(page, areas.zones, zone_names, digits)
    page.section("The whole map")
    plot_areas(page, areas, "The mapped area of each class.")
    columns: dict[str, Any] = {"Class": areas.entries, "Pixels": areas.pixels}
    if areas.hectares is not None:
        columns["Hectares"] = [number(size, digits) for size in areas.hectares]
    columns["Share %"] = [number(share, 2) for share in areas.shares]
    page.table(list(columns), zip(*columns.values()))
    page.save()


def _show_zones(page: Page, zones: ZoneAreas, names: Sequence[str], digits: int) -> None:
    totals = zones.sizes.sum(axis=1)
    shown = np.sort(np.argsort(-totals, kind="stable")[:_MOST_ZONES])
    present = np.flatnonzero(zones.sizes[shown].any(axis=0))
    classes = zones.legend.subset(present).classes
    if zones.unit == "ha":  # Parcels need more decimals than their map.
        digits = max(digits, int(np.clip(1 - np.log10(np.median(totals[totals > 0])) // 1, 0, 8)))

    def remark(zone: int) -> str:
        size = f"{number(totals[zone], digits)} {zones.unit}"
        mapped = zones.mapped_percent[zone]
        part = f", {mapped:.0f}% mapped" if mapped < _WHOLLY_MAPPED else ""
        return size + part if totals[zone] else "not mapped"

    page.section("Classes in each zone", "Each bar shows the shares of a zone's mapped ground.")
    if len(shown) < len(names):
        page.text(f"These are the {len(shown):,} largest zones. The table and the layer have all.")
    shares = zones.shares[shown][:, present]
    page.stacked_bars(classes, ((names[n], row, remark(n)) for n, row in zip(shown, shares)))
    page.section(f"{'Hectares' if zones.unit == 'ha' else 'Pixels'} in each zone")
    rows = (
        [
            names[zone],
            *(number(each, digits) for each in (*zones.sizes[zone, present], totals[zone])),
            zones.mapped_percent[zone],
        ]
        for zone in shown
    )
    page.table(["Zone", *classes, "Total", "Mapped %"], rows)


def digits_of(areas: ClassSizes) -> int:
    """Return enough decimals for a drone's map, and no more than a whole tile's deserves."""
    if areas.hectares is None:
        return 0
    return int(np.clip(2 - np.floor(np.log10(areas.hectares.sum())), 1, 8))


def plot_areas(
    page: Page, areas: ClassAreas, caption: str, estimates: tuple[Array, Array] | None = None
) -> None:
    """Plot bars of the largest classes: as mapped and, with their margins, as estimated."""
    mapped = areas.sizes[:-1]
    values, margins = estimates or (mapped, None)
    shown = np.argsort(-np.maximum(values, mapped), kind="stable")[:_MOST_BARS]
    shown = shown[np.maximum(values, mapped)[shown] > 0]
    entries = [areas.legend[index] for index in shown]
    places = int_range(len(shown))

    def draw(axes: Any) -> None:
        colours = [entry.colour for entry in entries]
        if margins is None:
            axes.barh(places, mapped[shown], 0.7, color=colours)
        else:
            axes.barh(places - 0.27, mapped[shown], 0.24, color=_MAPPED_COLOUR, label="Mapped")
            _draw_estimates(axes, places + 0.11, values[shown], margins[shown], colours)
        axes.set(yticks=places, ylim=(len(places) - 0.4, -0.6), xlabel=f"Area, {areas.unit}")
        axes.set_yticklabels([tick_of(entry) for entry in entries])
        axes.set_xlim(left=0)
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
        axes.locator_params(axis="x", nbins=6)

    if len(shown) == _MOST_BARS:
        caption += f" Only the {_MOST_BARS} largest classes are shown."
    page.plot(draw, caption, (7.5, 1 + (0.27 if margins is None else 0.36) * len(shown)))
    if any(max(entry.label) > _LAST_DRAWN for entry in entries):
        page.key(entries)


def _draw_estimates(
    axes: Any, places: Array, values: Array, margins: Array, colours: list[str]
) -> None:
    axes.barh(places, values, 0.5, color=colours)
    if not np.isnan(margins).all():
        reach = np.nan_to_num([np.minimum(margins, values), margins])
        style = {"fmt": "none", "ecolor": "black", "elinewidth": 1, "capsize": 3}
        axes.errorbar(values, places, xerr=reach, label="Estimated, 95% interval", **style)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=2, frameon=False, borderaxespad=0)


def tick_of(entry: MapClass) -> str:
    """Return what a plot can call a class."""
    if max(entry.label) > _LAST_DRAWN:
        return str(entry.code)
    cut = (
        entry.label[: _LONGEST_TICK - 1] + "…" if len(entry.label) > _LONGEST_TICK else entry.label
    )
    return cut.replace("$", r"\$")  # Else matplotlib reads it as mathematics.
