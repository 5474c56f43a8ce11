"""The reports of both kinds of ECHO."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..methods.echo.census import FieldCensus
from ..methods.labels.legend import Legend
from ..storage.labels.class_map import ClassMap
from .maps import show_map
from .page import Page, Report, number


def write_fields_report(
    report: Report,
    title: str,
    census: FieldCensus,
    settings: Mapping[str, object],
    class_map: tuple[Path, Legend] | None = None,
) -> None:
    page = Page(title, report)
    page.headline(
        {
            "fields": f"{census.field_count:,}",
            "of the cells are singular": number(census.singular_percent, unit="%"),
            "pixels in the mean field": number(census.mean_size),
            "pixels in the largest": f"{census.largest:,}",
        }
    )
    if class_map:
        page.section("Map")
        show_map(page, ClassMap.just_written(*class_map))
    _sizes(page, census)
    page.section("Settings")
    page.table(
        ["Setting", "Value"], ([name, str(value)] for name, value in settings.items()), words=(0, 1)
    )
    page.save()


def _sizes(page: Page, census: FieldCensus) -> None:
    page.section(
        "Field sizes",
        "A singular cell is too mixed to join a field, as on a boundary or a road. Its pixels "
        "are classified one by one.",
    )
    bins = np.flatnonzero(census.fields_by_size)
    if not len(bins):
        return
    shares = 100 * census.pixels_by_size / census.pixels_by_size.sum()

    def draw(axes: Any) -> None:
        axes.bar(2.0**bins, shares[bins], width=0.92 * 2.0**bins, align="edge", color="#3b7dd8")
        axes.set(xscale="log", xlabel="Field size, pixels", ylabel="Share of the fields' area, %")

    page.plot(draw, "How the area in fields is divided between small and large ones.", (7.5, 2.8))
    page.table(
        ["Pixels", "Fields", "Share of area %"],
        (
            [f"{2**b:,} to {2 ** (b + 1) - 1:,}", census.fields_by_size[b], shares[b]]
            for b in bins.tolist()
        ),
    )
