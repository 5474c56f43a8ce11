"""The layers of suggested areas, and of training areas to check."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...attributes import AttributeValue
from ...methods.active_learning.query import Suggestion
from ...methods.cross_validation.label_errors import LabelReview
from ...methods.labels.legend import Legend, caseless, tidy
from ..imagery.grid import Grid
from ..labels.areas import Areas
from ..labels.shapes import Shape
from ..labels.tracing import polygons_of
from ..outputs.vector import Layer
from ..outputs.vector_files import Column, unused_name
from ..outputs.vector_styles import DropDown, Style
from .qgis_styles import ClassStyle, class_key

_SUGGESTION_COLUMNS = ("rank", "guess", "runner_up", "doubt", "reason")


def suggestions_layer(
    suggestions: Sequence[Suggestion], shapes: list[Shape], legend: Legend
) -> Layer:
    """Return the layer of places to label, with an empty class for the user to fill in."""
    rank, *others = _suggestion_columns(suggestions, legend)
    columns = [rank, Column("class", str, [None] * len(suggestions)), *others]
    style = Style(rank.name, DropDown("class", legend.as_text()), _SUGGESTION_COLUMNS)
    return Layer("suggestions", shapes, columns, style)


def combined_layer(new: Layer, old: Areas, legend: Legend, grid: Grid) -> Layer:
    """Return the suggestions, and after them the old areas with their own attributes."""
    attribute = old.attributes.class_field or "class"
    own = _own_columns(old)
    before = [None] * len(new.shapes)
    after = [None] * len(old.features)
    names = {name: unused_name(name, list(own)) for name in _SUGGESTION_COLUMNS}
    rank, *others = (
        Column(names[each.name], each.kind, [*each.values, *after])
        for each in new.columns
        if each.name in _SUGGESTION_COLUMNS
    )
    classes = own.pop(attribute)
    codes = old.classes()
    # Until it is saved, a code that was chosen from a drop-down is text.
    if any(isinstance(cell, int) for cell in classes) and _kind_of(codes) is int:
        classes = codes
    kind = _kind_of(classes)
    columns = [
        rank,
        Column(attribute, kind, [*before, *classes]),
        *others,
        *(
            Column(name, old.attributes.kinds.get(name) or _kind_of(cells), [*before, *cells])
            for name, cells in own.items()
        ),
    ]
    drop_down = DropDown(attribute, _choices(old, legend, kind))
    style = Style(rank.name, drop_down, names.values(), categories=_categories(old))
    return Layer("training", [*new.shapes, *polygons_of(old, grid, whole=True)], columns, style)


def review_layer(review: LabelReview, training: Areas, legend: Legend, grid: Grid) -> Layer:
    """Return the layer of the training areas whose labels may be wrong."""
    errors = review.errors
    shapes = polygons_of(training, grid, whole=True)
    columns = [
        Column("rank", int, range(1, len(errors) + 1)),
        Column("feature_id", int, [each.feature_id for each in errors]),
        Column("class", str, [legend[each.label].label for each in errors]),
        Column("likelier", str, [legend[each.likelier].label for each in errors]),
        Column("doubt", float, [round(each.error_score, 4) for each in errors]),
        Column("share", float, [round(each.share, 3) for each in errors]),
        Column("finding", str, [each.wording for each in errors]),
    ]
    return Layer("review", [shapes[each.area] for each in errors], columns, Style("rank"))


def _suggestion_columns(suggestions: Sequence[Suggestion], legend: Legend) -> list[Column]:
    return [
        Column("rank", int, range(1, len(suggestions) + 1)),
        Column("guess", str, [legend[each.predicted].label for each in suggestions]),
        Column("runner_up", str, [legend[each.runner_up].label for each in suggestions]),
        Column("doubt", float, [round(each.uncertainty, 3) for each in suggestions]),
        Column("reason", str, [each.reason for each in suggestions]),
    ]


def _own_columns(old: Areas) -> dict[str, Sequence[AttributeValue]]:
    """Return the user's own attributes, without an earlier round's or a GeoPackage's ids."""
    columns = old.columns
    table = old.attributes
    if table.class_field not in columns:
        names = [each.name for each in old.features]
        given = {table.class_field or "class": [each.value for each in old.features]}
        return given | ({table.name_field or "name": names} if any(names) else {})
    stems = {name: name.rstrip("_") for name in columns}
    # Ours is the longest of its stem, since it was lengthened if the user's had its name.
    ours = {stems[name]: name for name in sorted(columns) if stems[name] in _SUGGESTION_COLUMNS}
    dropped = set(ours.values()) if len(ours) == len(_SUGGESTION_COLUMNS) else set()
    dropped |= {
        name
        for name in columns
        if caseless(stems[name]) == "fid" and [*columns[name]] == [*old.ids]
    }
    dropped -= {table.class_field, table.name_field}
    return {name: cells for name, cells in columns.items() if name not in dropped}


def _kind_of(cells: Sequence[AttributeValue]) -> type:
    given = [cell for cell in cells if cell is not None]
    if not given or not all(isinstance(cell, (int, float, np.number)) for cell in given):
        return str
    return int if all(isinstance(cell, (int, np.integer)) for cell in given) else float


def _choices(old: Areas, legend: Legend, kind: type) -> dict[str, str]:
    """List the classes as the user's attribute holds them, including any new to the model."""
    values = [value for value in old.classes() if value is not None]
    if kind is str and not any(isinstance(value, int) for value in values):
        known = [entry.label for entry in legend if entry.name or not values]
        return {name: name for name in sorted({*known, *map(str, values)})}
    # Codes that were made up for a model's names need not be the user's.
    names = {} if legend.looks_numbered else {entry.code: entry.name for entry in legend}
    for value, area in zip(old.classes(), old.features):
        if isinstance(value, int):
            names[value] = tidy(str(area.name or "")) or names.get(value, "")
    return {f"{code} {names[code]}".strip(): str(code) for code in sorted(names)}


def _categories(old: Areas) -> dict[int | str, ClassStyle]:
    """Return the colours and names that the user's style gave, so that the next map keeps them."""
    names = {class_key(area.value): str(area.name or "") for area in old.features}
    return {key: ClassStyle(names.get(key, ""), colour) for key, colour in old.colours.items()}
