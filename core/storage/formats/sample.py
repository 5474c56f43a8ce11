"""The layer of `sample_points`. `accuracy` knows such a sample by its attributes."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...attributes import AttributeValue
from ...errors import FieldwiseError
from ...methods.accuracy.other_strata import OtherStrata, SpatiallyBalanced
from ...methods.accuracy.stratified import Estimate
from ...methods.labels.legend import UNCLASSIFIED_LABEL, caseless, tidy, whole_number
from ...methods.numerics.arrays import Array
from ..imagery.grid import Grid, reproject
from ..imagery.ground import GroundAreas
from ..labels.areas import Areas
from ..labels.class_map import ClassMap
from ..outputs.contents import OF_FORMATS
from ..outputs.vector import Layer
from ..outputs.vector_files import Column
from ..outputs.vector_styles import DropDown, Style
from .tables import write_csv

POINT = "point"
LABEL = "class"
STRATUM = "stratum"
MAPPED = "mapped"
STRATUM_PIXELS = "stratum_px"
# Only a spatially balanced sample has these two.
SUBSTRATUM = "substratum"
CURVE_RANK = "curve_rank"
_DESIGN = (STRATUM, MAPPED, STRATUM_PIXELS, SUBSTRATUM, CURVE_RANK)
# Where Google Earth's users type a point's class.
_TYPED = "description"
_KML = """<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>sample</name>
<Style id="point"><BalloonStyle><text>$[name]: $[description]</text></BalloonStyle></Style>
{}
</Document></kml>
"""


class Points(NamedTuple):
    """A sample's points, along the first axis of each array.

    classes: positions in the map's legend. One past the last is for unclassified pixels.
    pixels: the size of each one's stratum.
    substrata, ranks: None unless the sample is spatially balanced.
    """

    rows: Array
    columns: Array
    classes: Array
    pixels: Array
    substrata: Array | None = None
    ranks: Array | None = None


class SampleStrata(NamedTuple):
    """The strata that a sample's points say they were drawn in.

    names: each point's `stratum`, which is a class of the map that was sampled.
    members: each point's stratum or substratum, numbered from 0; -1 if it has none.
    pixels: the size of each of those; 0 if it is not known.
    ranks: each point's order along the curve; None unless the sample is spatially balanced.
    """

    names: list[str | None]
    members: Array
    pixels: Array
    ranks: Array | None

    @classmethod
    def of(cls, sample: Areas) -> SampleStrata:
        cells = sample.column(STRATUM) or [None] * len(sample.features)
        names = [None if each is None else tidy(str(each)) or None for each in cells]
        sizes, substrata, ranks = (
            whole_numbers(sample, name) for name in (STRATUM_PIXELS, SUBSTRATUM, CURVE_RANK)
        )
        keys = list(zip(names, substrata.tolist(), sizes.tolist()))
        strata = list(dict.fromkeys(key for key in keys if key[0] is not None))
        numbers = {key: number for number, key in enumerate(strata)}
        # If the two attributes have been deleted, the sizes still tell the substrata apart.
        sized = [name for name, _, size in strata if size]
        is_balanced = substrata.any() or ranks.any() or len(set(sized)) < len(sized)
        return cls(
            names,
            np.array([numbers.get(key, -1) for key in keys], np.int64),
            np.array([size for *_, size in strata], np.int64),
            ranks if is_balanced else None,
        )

    def estimator(
        self, used: Array, classes: Sequence[Array], weights: Array, class_count: int
    ) -> OtherStrata:
        """Weigh the points that are `used`, given each one's true and mapped `classes`."""
        points = np.flatnonzero(used & (self.members >= 0))
        kind = OtherStrata
        if self.ranks is not None:
            kind = SpatiallyBalanced
            points = points[np.lexsort((self.ranks[points], self.members[points]))]
        strata, reference, mapped = (each[points] for each in (self.members, *classes))
        return kind(strata, reference, mapped, weights / weights.sum(), self.pixels, class_count)

    def share_of(self, marked: Sequence[bool | None]) -> Estimate:
        """Estimate the share of the sampled pixels that are like the points that are marked.

        A point of which that is not known has None.
        """
        if not (len(self.pixels) and self.pixels.all()):
            return Estimate(np.array(np.nan), np.array(np.nan))
        used = np.array([each is not None for each in marked], bool)
        classes = np.array([list(map(bool, marked)), [True] * len(marked)], np.int64)
        return self.estimator(used, list(classes), self.pixels, 2).overall_accuracy


def whole_numbers(sample: Areas, attribute: str) -> Array:
    """Return an attribute's whole numbers, with 0 wherever there is none."""
    cells = sample.column(attribute) or [0] * len(sample.features)
    return np.array([whole_number(each) or 0 for each in cells], np.int64)


def sample_layer(mapped: ClassMap, points: Points, earlier: Areas) -> Layer:
    """Make a layer of points at pixels' centres. The first are those of an earlier sample."""
    codes = [*mapped.legend.codes, mapped.unclassified_code]
    labels = [*(entry.label for entry in mapped.legend), UNCLASSIFIED_LABEL]
    added = len(points.rows) - len(earlier.features)
    numbers = whole_numbers(earlier, POINT).tolist()
    numbers = numbers if all(numbers) else list(range(1, len(numbers) + 1))
    first = max(numbers, default=0) + 1
    answers, *own = (
        Column(each.name, each.kind, [*each.values, *[None] * added]) for each in _typed(earlier)
    )
    columns = [
        Column(POINT, int, [*numbers, *range(first, first + added)]),
        answers,
        Column(STRATUM, int, [codes[each] for each in points.classes]),
        Column(MAPPED, str, [labels[each] for each in points.classes]),
        Column(STRATUM_PIXELS, int, points.pixels.tolist()),
    ]
    if points.substrata is not None and points.ranks is not None:
        columns.append(Column(SUBSTRATUM, int, (points.substrata + 1).tolist()))
        columns.append(Column(CURVE_RANK, int, (points.ranks + 1).tolist()))
    shapes = [[[each[None] + 0.5]] for each in np.column_stack([points.columns, points.rows])]
    style = sample_style(mapped.legend.as_text())
    return Layer("sample", shapes, [*columns, *own], style, points=True)


def sample_style(choices: Mapping[str, str]) -> Style:
    """Return the style whose form offers these classes, and hides what the map says."""
    return Style(POINT, DropDown(LABEL, choices), [POINT], _DESIGN)


def _typed(sample: Areas) -> list[Column]:
    """Return the attributes that a user has filled in, of which the first is `class`."""
    ours = "|".join([POINT, *_DESIGN])
    cells = {
        LABEL if caseless(name) == LABEL else name: list(values)
        for name, values in sample.columns.items()
        if not re.fullmatch(ours, name, re.I)
    }
    # A script may have labelled the features, and not their table.
    field = sample.attributes.class_field
    field = field if field in cells else LABEL
    cells[field] = [
        cell if area.value is None else area.value
        for area, cell in zip(sample.features, cells.get(field) or [None] * len(sample.features))
    ]
    if sample.source.lower().endswith((".kml", ".kmz")):
        typed = next((cells.pop(name) for name in cells if caseless(name) == _TYPED), [])
        stored = cells.get(LABEL) or [None] * len(typed)
        cells[LABEL] = [new or old for new, old in zip(typed, stored)] or stored
    answers = [None if each in (None, "") else _text(each) for each in cells.pop(LABEL, ())]
    own = (
        Column(name, sample.attributes.kinds.get(name, str), values)
        for name, values in cells.items()
        if name == field or not re.fullmatch(OF_FORMATS, name, re.I)
        if any(each not in (None, "") for each in values)
    )
    return [Column(LABEL, str, answers or [None] * len(sample.features)), *own]


def _text(cell: AttributeValue) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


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
    texts = {name: escape("" if cell is None else str(cell)) for name, cell in cells.items()}
    typed = texts[LABEL]
    description = f"<description>{typed}</description>" if typed else "<description/>"
    data = "".join(
        f'<Data name="{escape(name)}"><value>{text}</value></Data>' for name, text in texts.items()
    )
    return (
        f"<Placemark><name>{texts[POINT]}</name>{description}<styleUrl>#point</styleUrl>"
        f"<ExtendedData>{data}</ExtendedData>"
        f"<Point><coordinates>{','.join(place)}</coordinates></Point></Placemark>"
    )
