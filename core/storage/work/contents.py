"""The classes and labels of the dock's work, as values that any thread may read."""

from __future__ import annotations

import hashlib
import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from typing import NamedTuple, Optional

from ...attributes import Attributes, AttributeValue
from ...methods.change.transitions import transition_name
from ...methods.labels.legend import MAX_SIGNED_CODE, Legend, caseless
from ..formats.sample import LABEL, STRATUM
from ..gdal_calls import ogr
from ..labels.areas import Area, Areas

# The tables. A sample's name only begins with "sample", or with "sample_of_change".
TRAINING = "training"
CORRECTIONS = "corrections"
SAMPLE = "sample"
CHANGE_SAMPLE = "sample_of_change"
# An earlier image's labels on ground that has changed, which train nothing until they are seen.
REVIEW = "review"
STUDY_AREA = "area"
OBJECTS = "objects"
_OTHER = "other"
_OTHER_COLOUR = "#d9d9d9"


class LabelClass(NamedTuple):
    """A class. Its code is its lasting id, by which labels and maps refer to it.

    merged: the codes of the classes that were merged into it, which older maps still hold.
    """

    code: int
    name: str
    colour: str
    transparent: bool = False
    merged: tuple[int, ...] = ()


@dataclass(frozen=True)
class Row:
    """An area or a point: its WKB in the image's CRS, its class's code and its other attributes.

    earlier: in a sample of change, the code of its class on the earlier date.
    """

    geometry: bytes
    code: int | None
    cells: Mapping[str, AttributeValue] = field(default_factory=dict)
    earlier: int | None = None

    @cached_property
    def envelope(self) -> tuple[float, ...]:
        """The least and greatest x, and then y."""
        return ogr.CreateGeometryFromWkb(self.geometry).GetEnvelope() if self.geometry else (0,) * 4

    @property
    def is_answered(self) -> bool:
        """Whether it has a class, or a mark in place of one."""
        return self.code is not None or LABEL in self.cells

    def over(self, old: Row | None) -> Row:
        """Return this shape and answer with the other attributes of the row that it replaces."""
        if old is None:
            return self
        cells = {name: cell for name, cell in old.cells.items() if name != LABEL}
        return replace(self, cells=cells | {n: c for n, c in self.cells.items() if n == LABEL})


# Rows by their feature ids. In a `Change`, None removes one.
Rows = Mapping[int, Row]
Edits = Mapping[int, Optional[Row]]


class Change(NamedTuple):
    """What a command does, in words and in effect: the classes after it, and its edits by table."""

    text: str
    classes: tuple[LabelClass, ...]
    edits: Mapping[str, Edits] = {}


@dataclass(frozen=True)
class Contents:
    """The table of classes, and the tables of labels that refer to it.

    issued: every code that was ever given, with the last name that it had. An older map may
        hold it, so that it must never come to mean another class.
    """

    classes: tuple[LabelClass, ...] = ()
    tables: Mapping[str, Rows] = field(default_factory=dict)
    issued: Mapping[int, str] = field(default_factory=dict)

    @cached_property
    def listed(self) -> tuple[LabelClass, ...]:
        """The classes to label with. A lone class gets "other", which a first label makes real."""
        if len(self.classes) != 1 or self.classes[0].transparent or self.named(_OTHER):
            return self.classes
        other = self.new_class(_OTHER, colour=_OTHER_COLOUR)
        return (*self.classes, other._replace(transparent=True))

    @cached_property
    def by_code(self) -> dict[int, LabelClass]:
        """The class that each code now stands for. A deleted class's stands for none."""
        return {code: each for each in self.listed for code in (each.code, *each.merged)}

    @cached_property
    def counts(self) -> Counter[int]:
        """The number of training areas of each class that has any."""
        return Counter(row.code for row in self.rows(TRAINING).values() if row.code is not None)

    @cached_property
    def object_counts(self) -> Counter[int | None]:
        return Counter(row.code for row in self.rows(OBJECTS).values())

    @property
    def is_empty(self) -> bool:
        return not (self.classes or any(self.tables.values()))

    @property
    def samples(self) -> list[str]:
        """The tables of the samples, the oldest first."""
        tables = (table for table in self.tables if table.startswith(SAMPLE))
        return sorted(tables, key=lambda table: (len(table), table))

    @cached_property
    def training_digest(self) -> str:
        """What tells whether a map was made from the training and the area as they now are."""
        rows = self.rows(TRAINING).values()
        parts = [b"%d %s" % (row.code, row.geometry) for row in rows if row.code is not None]
        parts += [row.geometry for row in self.rows(STUDY_AREA).values()]
        return hashlib.sha256(b"".join(parts)).hexdigest()

    def rows(self, table: str) -> Rows:
        return self.tables.get(table, {})

    def named(self, name: str) -> LabelClass | None:
        key = caseless(name)
        return next((each for each in self.classes if caseless(each.name) == key), None)

    def code_of(self, name: str) -> int:
        return {caseless(each.name): each.code for each in self.classes}[caseless(name)]

    def mapped_class(self, point: Row) -> LabelClass | None:
        """Return the class that the map gave a sample's point when that was drawn."""
        stratum = point.cells.get(STRATUM)
        return self.by_code.get(stratum) if isinstance(stratum, int) else None

    def transition(self, point: Row) -> str | None:
        """Return the name of what a point was and what it has become, if both are known."""
        if point.earlier is None or point.code is None:
            return None
        return transition_name(*(self.by_code[code].name for code in (point.earlier, point.code)))

    def new_class(self, name: str, code: int | None = None, colour: str = "") -> LabelClass:
        """Make a class to add, with the code that is asked for if that is free."""
        in_use = {n for each in self.classes for n in (each.code, *each.merged)}
        former = [n for n, last in self.issued.items() if caseless(last) == caseless(name)]
        taken = in_use | (self.issued.keys() - former)
        wanted = [] if code is None or abs(code) > MAX_SIGNED_CODE else [code]
        unused = next(n for n in count(1) if n not in taken)
        code = next(n for n in (*wanted, *former, unused) if n not in taken)
        names = {each.code: each.name for each in self.classes} | {code: name}
        legend = Legend.of(names, {each.code: each.colour for each in self.classes})
        return LabelClass(code, name, colour or legend[legend.codes.index(code)].colour)

    def including(self, name: str, code: int | None = None, colour: str = "") -> Contents:
        """Return the contents with a class of this name, which is added if there is none."""
        if self.named(name):
            return self
        return self.after(Change("", (*self.classes, self.new_class(name, code, colour))))

    def after(self, change: Change) -> Contents:
        """Apply a change. A row that stays keeps the attributes that are the user's to edit."""
        tables = dict(self.tables)
        for table, edits in change.edits.items():
            old = self.rows(table)
            rows = {**old, **{n: new and new.over(old.get(n)) for n, new in edits.items()}}
            tables[table] = {fid: row for fid in sorted(rows) if (row := rows[fid]) is not None}
        issued = dict(self.issued) | {each.code: each.name for each in change.classes}
        return replace(self, classes=change.classes, tables=tables, issued=issued)

    def change_to(self, new: Contents, text: str) -> Change:
        """Return the change that makes these contents the new ones."""
        edits: dict[str, Edits] = {}
        for table, rows in new.tables.items():
            old = self.rows(table)
            fids = [fid for fid in {*old, *rows} if old.get(fid) != rows.get(fid)]
            edits |= {table: {fid: rows.get(fid) for fid in fids}} if fids else {}
        return Change(text, new.classes, edits)

    def extends(self, old: Contents) -> bool:
        """Say whether these are the old contents with only additions."""
        return set(old.classes) <= set(self.classes) and all(
            rows.items() <= self.rows(table).items() for table, rows in old.tables.items()
        )

    def inverse(self, change: Change) -> Change:
        """Return the change that brings these contents back after `change`."""
        edits = {
            table: {fid: self.rows(table).get(fid) for fid in rows}
            for table, rows in change.edits.items()
        }
        return Change(change.text, self.classes, edits)

    def areas(self, table: str, label: str) -> Areas:
        """Return a table as the operations take it. Their messages call it `label`."""
        rows = self.rows(table)
        names: dict[int | None, str] = {each.code: each.name for each in self.classes}
        columns = {name for row in rows.values() for name in row.cells} - {LABEL}
        cells = {name: [row.cells.get(name) for row in rows.values()] for name in columns}
        features = tuple(
            Area(row.geometry, self.transition(row))
            if is_of_change(table)
            else Area(row.geometry, row.code, names.get(row.code))
            for row in rows.values()
        )
        colours: dict[int | str, str] = {each.code: each.colour for each in self.classes}
        attributes = Attributes(list(rows), cells, LABEL)
        return Areas(features, attributes=attributes, colours=colours, label=label)


def is_of_change(table: str) -> bool:
    return table.startswith(CHANGE_SAMPLE)


def new_sample_table(of_change: bool) -> str:
    """Return a name that sorts after the older samples', even those whose files are away."""
    return f"{CHANGE_SAMPLE if of_change else SAMPLE}_{time.time_ns()}"
