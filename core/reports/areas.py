"""The table and report of `classareas`, and the plot of areas that `accuracy` shares."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..methods.accuracy.areas import ClassAreas, ClassSizes
from ..methods.labels.legend import MapClass
from ..methods.numerics.arrays import Array, int_range
from ..storage.formats.tables import write_csv
from .page import Page, Report, number

_MOST_BARS = 30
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


def write_areas_report(report: Report, areas: ClassAreas) -> None:
    page = Page("Class areas", report)
    digits = digits_of(areas)
    figures = {"pixels mapped": f"{areas.pixels.sum():,}"}
    figures["classes"] = str(np.count_nonzero(areas.pixels[:-1]))
    if areas.hectares is not None:
        figures = {"hectares mapped": number(areas.hectares.sum(), digits), **figures}
    page.headline(figures)
    page.section(
        "Areas as mapped",
        "Hectares are ground area, on the ellipsoid, and nodata is left out. These areas include "
        "the map's errors, which can be a large part of a rare class. For a figure to publish, "
        "label the points of Sample reference points, and run Accuracy assessment.",
    )
    plot_areas(page, areas, "The mapped area of each class.")
    columns: dict[str, Any] = {"Class": areas.entries, "Pixels": areas.pixels}
    if areas.hectares is not None:
        columns["Hectares"] = [number(size, digits) for size in areas.hectares]
    columns["Share %"] = [number(share, 2) for share in areas.shares]
    page.table(list(columns), zip(*columns.values()))
    page.save()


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
