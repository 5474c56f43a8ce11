"""The layer of `sample_points`. `accuracy` knows such a sample by its attributes."""

from __future__ import annotations

from collections.abc import Mapping
from html import escape
from pathlib import Path

import numpy as np

from ...attributes import AttributeValue
from ...errors import FieldwiseError
from ...methods.labels.legend import UNCLASSIFIED_LABEL
from ...methods.numerics.arrays import Array
from ..imagery.grid import Grid, reproject
from ..imagery.ground import GroundAreas
from ..labels.class_map import ClassMap
from ..outputs.vector import Layer
from ..outputs.vector_files import Column
from ..outputs.vector_styles import DropDown, Style
from .tables import write_csv

POINT = "point"
LABEL = "class"
STRATUM = "stratum"
MAPPED = "mapped"
STRATUM_PIXELS = "stratum_px"
_KML = """<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>sample</name>
<Style id="point"><BalloonStyle><text>$[name]: $[description]</text></BalloonStyle></Style>
{}
</Document></kml>
"""


def sample_layer(mapped: ClassMap, pixels: Array, strata: Array, places: Array) -> Layer:
    """Make a layer of points at the centres of (point, 2) columns and rows.

    `pixels` is the size of each stratum. The last is that of the unclassified pixels.
    """
    codes = [*mapped.legend.codes, mapped.unclassified_code]
    labels = [*(entry.label for entry in mapped.legend), UNCLASSIFIED_LABEL]
    columns = [
        Column(POINT, int, range(1, len(strata) + 1)),
        Column(LABEL, str, [None] * len(strata)),
        Column(STRATUM, int, [codes[stratum] for stratum in strata]),
        Column(MAPPED, str, [labels[stratum] for stratum in strata]),
        Column(STRATUM_PIXELS, int, pixels[strata].tolist()),
    ]
    style = sample_style(mapped.legend.as_text())
    return Layer("sample", [[[place[None] + 0.5]] for place in places], columns, style, points=True)


def sample_style(choices: Mapping[str, str]) -> Style:
    """Return the style whose form offers these classes, and hides what the map says."""
    return Style(POINT, DropDown(LABEL, choices), [POINT], (STRATUM, MAPPED, STRATUM_PIXELS))


def export_sample(path: Path, layer: Layer, grid: Grid) -> None:
    """Write a sample as CSV or KML, to be labelled in another program.

    Its points are in WGS 84. A table for a map with no CRS has that map's own X and Y.
    """
    points = grid.to_map(np.concatenate([shape[0][0] for shape in layer.shapes]))
    on_earth = GroundAreas.of(grid) is not None
    points = reproject(points, grid.crs, "EPSG:4326") if on_earth else points
    # As text, which is not rounded further.
    places = [[f"{each:.10f}".rstrip("0").rstrip(".") for each in xy] for xy in points.tolist()]
    names = [column.name for column in layer.columns]
    rows = list(zip(*(column.values for column in layer.columns)))
    if path.suffix.lower() == ".csv":
        axes = ["longitude", "latitude"] if on_earth else ["X", "Y"]
        lines = ([row[0], *place, *row[1:]] for row, place in zip(rows, places))
        write_csv(path, [[names[0], *axes, *names[1:]], *lines])
    elif on_earth:
        marks = (_placemark(dict(zip(names, row)), place) for row, place in zip(rows, places))
        path.write_text(_KML.format("\n".join(marks)), encoding="utf-8")
    else:
        raise FieldwiseError(
            "The map has no CRS that places it on the Earth, which KML needs. Write the points in "
            "another format."
        )


def _placemark(cells: Mapping[str, AttributeValue], place: list[str]) -> str:
    data = "".join(
        f'<Data name="{name}"><value>{escape("" if cell is None else str(cell))}</value></Data>'
        for name, cell in cells.items()
    )
    return (
        f"<Placemark><name>{cells[POINT]!s}</name><description/><styleUrl>#point</styleUrl>"
        f"<ExtendedData>{data}</ExtendedData>"
        f"<Point><coordinates>{','.join(place)}</coordinates></Point></Placemark>"
    )
