"""What each command changes. These functions read the contents, and write nothing."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence, Sized
from dataclasses import replace
from itertools import count
from typing import TypeVar

from qgis.core import QgsGeometry, QgsSpatialIndex, QgsWkbTypes

from ... import core
from ...core.choices import MAX_AUTO_CLASSES
from ...core.methods.labels.legend import tidy
from ...core.storage.formats.sample import LABEL
from ...core.storage.labels.areas import means_no_class
from ...core.storage.work.contents import (
    OBJECTS,
    REVIEW,
    STUDY_AREA,
    TRAINING,
    Change,
    Contents,
    Edits,
    LabelClass,
    Row,
    Rows,
)
from ...core.storage.work.objects import clipped_to

# It counts as no class, and unlike an empty cell it shows that the point has been seen.
CANNOT_TELL = "?"
NO_DATA = "The image has no data there, so nothing was labelled."
# What is left of an area that a new label covers is dropped, if it is less than this share of it.
_SLIVER = 1e-4
# With less than this share of it free, a new object is one that another class has already.
_LEAST_FREE = 0.5
_Classes = TypeVar("_Classes", bound=Sized)


def add_class(contents: Contents, name: str) -> Change:
    name = _new_name(contents, name)
    return Change(f"Added the class {name}", _within_limit(contents.including(name).classes))


def rename(contents: Contents, code: int, name: str) -> Change:
    entry = class_of(contents, code)
    name = _new_name(contents, name, entry)
    return Change(f"Renamed {entry.name} to {name}", _with(contents, entry._replace(name=name)))


def recolour(contents: Contents, code: int, colour: str) -> Change:
    entry = class_of(contents, code)._replace(colour=colour, transparent=False)
    return Change(f"Recoloured {entry.name}", _with(contents, entry))


def merge(contents: Contents, code: int, into_code: int) -> Change:
    entry = class_of(contents, code)
    into = class_of(contents, into_code)
    if entry == into:
        return Change("", contents.classes)
    both = into._replace(merged=(*into.merged, entry.code, *entry.merged))
    classes = tuple(each for each in _with(contents, both) if each != entry)

    def joined(code: int | None) -> int | None:
        return into.code if code == entry.code else code

    edits = _for_members(
        contents,
        entry,
        lambda _, row: replace(row, code=joined(row.code), earlier=joined(row.earlier)),
    )
    return Change(f"Merged {entry.name} into {into.name}", classes, edits)


def delete(contents: Contents, code: int) -> Change:
    """Remove a class with its areas. A sample's points stay, and are asked about again."""
    entry = class_of(contents, code)
    classes = tuple(each for each in contents.classes if each != entry)
    edits = _for_members(
        contents,
        entry,
        lambda table, row: (
            replace(row, code=None, earlier=None) if table in contents.samples else None
        ),
    )
    return Change(f"Deleted {entry.name}, with its areas, answers and objects", classes, edits)


def label(contents: Contents, table: str, shape: QgsGeometry, code: int) -> Change:
    """Give some ground a class, in place of any other that it had."""
    entry = class_of(contents, code)
    if shape.area() <= 0:
        raise core.FieldwiseError(NO_DATA)
    rows = contents.rows(table)
    edits: dict[int, Row | None] = {}
    for fid, whole in touched(rows, shape):
        if rows[fid].code == entry.code and whole.contains(shape):
            return Change("", contents.classes)
        rest = whole.difference(shape)
        is_rival = rows[fid].code not in (None, entry.code)
        if is_rival and whole.area() - rest.area() > _SLIVER * min(whole.area(), shape.area()):
            is_left = rest.area() > _SLIVER * min(whole.area(), shape.area())
            edits[fid] = replace(rows[fid], geometry=_wkb(rest)) if is_left else None
    edits[next(_new_ids(rows))] = Row(_wkb(shape), entry.code)
    verb = "Labelled" if table == TRAINING else "Corrected"
    return Change(f"{verb} an area as {entry.name}", _with(contents, entry), {table: edits})


def erase(contents: Contents, table: str, shape: QgsGeometry) -> Change:
    """Remove the areas that a shape touches."""
    edits: Edits = {fid: None for fid, _ in touched(contents.rows(table), shape)}
    text = f"Erased {counted(len(edits), 'object' if table == OBJECTS else 'area')}"
    return Change(text, contents.classes, {table: edits} if edits else {})


def answer(
    contents: Contents, table: str, fid: int, code: int | None, earlier: int | None = None
) -> Change:
    """Give a point or an area a class, and any on the earlier date. None cannot be told."""
    if (row := contents.rows(table).get(fid)) is None:
        raise core.FieldwiseError("That area or point has been deleted meanwhile.")
    if code is None:
        unknown = Row(row.geometry, None, {LABEL: CANNOT_TELL})
        return Change("Answered cannot tell", contents.classes, {table: {fid: unknown}})
    entry = class_of(contents, code)
    former = entry if earlier is None else class_of(contents, earlier)
    answered = Row(row.geometry, entry.code, earlier=None if earlier is None else former.code)
    return Change(
        f"Answered {entry.name}", _with(contents, entry, former), {table: {fid: answered}}
    )


def review(contents: Contents, fid: int, code: int | None) -> Change:
    """Move an earlier image's label into the training with a class, or with None drop it."""
    if (row := contents.rows(REVIEW).get(fid)) is None:
        raise core.FieldwiseError("That area has been deleted meanwhile.")
    change = Change("Dropped an earlier label", contents.classes)
    if code is not None:
        change = label(contents, TRAINING, shape_of(row), code)
    return change._replace(edits={**change.edits, REVIEW: {fid: None}})


def set_area(contents: Contents, areas: core.Areas | None) -> Change:
    """Take some polygons in the image's CRS as the study area, in place of any other."""
    old = contents.rows(STUDY_AREA)
    new = (Row(each.geometry, None) for each in (areas.features if areas else ()))
    edits: Edits = {**dict.fromkeys(old), **dict(zip(_new_ids(old), new))}
    text = "Removed the study area"
    if areas:
        text = f"The study area is now {counted(len(areas.features), 'polygon')} of '{areas.name}'"
    return Change(text, contents.classes, {STUDY_AREA: edits} if edits else {})


def add_object(contents: Contents, row: Row, code: int | None, point: QgsGeometry) -> Change:
    """Add the part of an object that is around a point, and that no other covers."""
    rows = contents.rows(OBJECTS)
    entries = [contents.by_code[code]] if code in contents.by_code else []
    row = replace(row, code=entries[0].code if entries else None)
    if (new := _clipped(row, rows, point, _SLIVER)) is None:
        raise core.FieldwiseError("Other objects cover that outline.")
    edits = {next(_new_ids(rows)): new}
    return Change("Added an object", _with(contents, *entries), {OBJECTS: edits})


def replace_objects(contents: Contents, made: Sequence[Row], code: int | None) -> Change:
    """Put new objects in place of those of a class, or with None of all. The others stay whole."""
    old = contents.rows(OBJECTS)
    # A class may have been merged or deleted while they were made.
    codes: dict[int | None, int | None] = {n: each.code for n, each in contents.by_code.items()}
    codes[None] = None
    own = None if code is None else class_of(contents, code).code
    kept = {fid: row for fid, row in old.items() if own not in (None, row.code)}
    index = QgsSpatialIndex()
    for fid, row in kept.items():
        index.addFeature(fid, shape_of(row).boundingBox())
    new = []
    for row in (replace(each, code=codes[each.code]) for each in made if each.code in codes):
        near = {fid: kept[fid] for fid in index.intersects(shape_of(row).boundingBox())}
        if part := _clipped(row, near, QgsGeometry(), _LEAST_FREE):
            new.append(part)
    if not new:
        raise core.FieldwiseError("No new object was found. Try another size or another class.")
    text = f"Made {counted(len(new), 'object')}"
    if gone := old.keys() - kept.keys():
        text += f" in place of the {len(gone):,} before, and of your changes to those"
    edits: Edits = {**dict.fromkeys(gone), **dict(zip(_new_ids(old), new))}
    return Change(text, contents.classes, {OBJECTS: edits})


def add_classes(contents: Contents, legend: core.Legend, former: Collection[int]) -> Change:
    """Add a map's new classes with their codes and colours, and drop a `former` map's unused."""
    used = {row.code for rows in contents.tables.values() for row in rows.values()}
    used |= {each.code for entry in legend if (each := contents.named(name_of(entry)))}
    kept = tuple(each for each in contents.classes if each.code in used or each.code not in former)
    contents = contents.after(Change("", kept))
    for entry in _within_limit(legend):
        contents = contents.including(name_of(entry), entry.code, entry.colour)
    return Change("Added the classes of a map", _within_limit(contents.classes))


def name_of(entry: core.MapClass) -> str:
    return str(entry.code) if means_no_class(entry.name) else entry.name


def inherit(contents: Contents, earlier: Contents) -> Change:
    """Add the classes and the labels of a work on the same ground, and its study area."""
    grown = contents
    for each in earlier.classes:
        if not grown.named(each.name):
            new = grown.new_class(each.name, each.code, each.colour)
            classes = (*grown.classes, new._replace(transparent=each.transparent))
            grown = grown.after(Change("", classes))
    for table in (TRAINING, REVIEW):
        grown = grown.after(add_areas(grown, table, earlier.areas(table, "")))
    if earlier.rows(STUDY_AREA) and not contents.rows(STUDY_AREA):
        grown = grown.after(set_area(grown, earlier.areas(STUDY_AREA, "")))
    return contents.change_to(grown, "Took over the classes and labels")


def add_areas(contents: Contents, table: str, areas: core.Areas) -> Change:
    """Add polygons in the image's CRS, but for those that are there already.

    Their classes are matched by name. A new class keeps its code and its colour, if it has them.
    """
    values = areas.classes()
    names = {value: area.name for value, area in zip(values, areas.features) if value is not None}
    _within_limit(names)
    grown = contents
    codes = {}
    for value in sorted(names):
        name = str(value if means_no_class(names[value] or "") else names[value])
        code = value if isinstance(value, int) else None
        grown = grown.including(name, code, areas.colours.get(value, ""))
        codes[value] = grown.code_of(name)
    rows = contents.rows(table)
    known = {(row.geometry, row.code) for row in rows.values()}
    given = ((area.geometry, codes[v]) for area, v in zip(areas.features, values) if v is not None)
    edits: Edits = dict(zip(_new_ids(rows), (Row(*each) for each in given if each not in known)))
    text = f"Copied {counted(len(edits), 'area')} of '{areas.name}'"
    return Change(text, _within_limit(grown.classes), {table: edits} if edits else {})


def copy_areas(contents: Contents, areas: core.Areas) -> Change:
    """Add the areas of a layer of the user's to the training."""
    if not areas.features:
        raise core.FieldwiseError(
            f"No area of '{areas.name}' both has a class and lies on the image. Check the "
            "attribute, and the layer's CRS."
        )
    return add_areas(contents, TRAINING, areas)


def class_of(contents: Contents, code: int) -> LabelClass:
    if code not in contents.by_code:
        raise core.FieldwiseError("That class has been deleted. Choose another.")
    return contents.by_code[code]


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def shape_of(row: Row) -> QgsGeometry:
    shape = QgsGeometry()
    shape.fromWkb(row.geometry)
    return shape


def touched(rows: Rows, shape: QgsGeometry) -> Iterator[tuple[int, QgsGeometry]]:
    """Give the id and the outline of each row that a shape touches."""
    box = shape.boundingBox()
    left, bottom, right, top = box.toRectF().getCoords()
    for fid, row in rows.items():
        x_least, x_most, y_least, y_most = row.envelope
        if x_least <= right and left <= x_most and y_least <= top and bottom <= y_most:
            whole = shape_of(row).makeValid()
            if whole.intersects(shape):
                yield fid, whole


def free_part(rows: Rows, shape: QgsGeometry, point: QgsGeometry) -> QgsGeometry:
    """Return one piece of a shape that no row covers: that at a point, or else the largest."""
    for _, other in list(touched(rows, shape)):
        shape = shape.difference(other)
    parts = (each for each in shape.asGeometryCollection() if each.area() > 0)
    return max(parts, key=lambda each: (each.intersects(point), each.area()), default=QgsGeometry())


def _new_name(contents: Contents, name: str, of: LabelClass | None = None) -> str:
    name = tidy(name)
    if means_no_class(name):
        raise core.FieldwiseError(f"'{name}' would mean that an area has no class.")
    if contents.named(name) not in (None, of):
        raise core.FieldwiseError(f"There is a class '{name}' already.")
    return name


def _within_limit(classes: _Classes) -> _Classes:
    if len(classes) > MAX_AUTO_CLASSES:
        raise core.FieldwiseError(
            f"That would make {len(classes):,} classes, and the limit is {MAX_AUTO_CLASSES}. Check "
            "that the attribute holds classes, and not identifiers or measurements."
        )
    return classes


def _with(contents: Contents, *entries: LabelClass) -> tuple[LabelClass, ...]:
    """Return the classes with some changed, or added if it is the "other" that was only listed."""
    return tuple({each.code: each for each in (*contents.classes, *entries)}.values())


def _for_members(
    contents: Contents, entry: LabelClass, edit: Callable[[str, Row], Row | None]
) -> dict[str, Edits]:
    edits: dict[str, Edits] = {
        table: {
            fid: edit(table, row)
            for fid, row in rows.items()
            if entry.code in (row.code, row.earlier)
        }
        for table, rows in contents.tables.items()
    }
    return {table: each for table, each in edits.items() if each}


def _new_ids(rows: Iterable[int]) -> Iterator[int]:
    return count(max(rows, default=0) + 1)


def _clipped(row: Row, others: Rows, point: QgsGeometry, least: float) -> Row | None:
    """Return the `free_part` of an object; None if that is under the `least` share of it."""
    whole = shape_of(row)
    part = free_part(others, whole, point)
    share = part.area() / whole.area()
    return clipped_to(row, _wkb(part), share) if share >= least else None


def _wkb(shape: QgsGeometry) -> bytes:
    polygons = QgsGeometry(shape)
    polygons.convertGeometryCollectionToSubclass(QgsWkbTypes.GeometryType.PolygonGeometry)
    polygons.convertToMultiType()
    return bytes(polygons.asWkb())
