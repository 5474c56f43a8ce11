"""Keeping the dock's work in GeoPackages, and writing to none that it did not make.

Each table of labels is a file, whose metadata names its work, its table and itself. A file is the
dock's only while all hold, so that neither a copy of it nor another file in its place is. The
training's metadata also has the record: the classes, and the work's other files.
"""

from __future__ import annotations

import json
import os
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, count
from pathlib import Path
from typing import Any, NamedTuple

from ...attributes import AttributeValue
from ...errors import FieldwiseError
from ...methods.labels.legend import MapClass, tidy
from ..formats.sample import (
    CURVE_RANK,
    LABEL,
    MAPPED,
    POINT,
    STRATUM,
    STRATUM_PIXELS,
    SUBSTRATUM,
    sample_style,
)
from ..gdal_calls import failing_as, gdal, ogr
from ..imagery.grid import same_crs
from ..labels.areas import means_no_class
from ..outputs.contents import WORK_KEY
from ..outputs.staging import Outputs
from ..outputs.style_files import has_users_style, write_style
from ..outputs.vector_files import OGR_KINDS, new_table
from ..outputs.vector_styles import (
    label_style_document,
    object_style_document,
    outline_style_document,
    style_document,
)
from ..text import attribute_values
from .contents import (
    CHANGE_SAMPLE,
    CORRECTIONS,
    OBJECTS,
    REVIEW,
    SAMPLE,
    STUDY_AREA,
    TRAINING,
    Contents,
    LabelClass,
    Row,
    is_of_change,
)
from .files import OutputFile, stamp_of, unused_path, writable

CODE = "code"
_VERSION = 1
_BESIDE_TRAINING = (CORRECTIONS, SAMPLE, REVIEW, STUDY_AREA, OBJECTS)
_OF_AREAS = {LABEL: str, CODE: int}
_OF_OBJECTS = _OF_AREAS | {"hectares": float, "score": float}
_OF_POINTS = {POINT: int, LABEL: str, STRATUM: int, MAPPED: str}
_OF_POINTS |= dict.fromkeys((STRATUM_PIXELS, SUBSTRATUM, CURVE_RANK), int)
# A sample of change also has each point's earlier class, and both as mapchange would name them.
_EARLIER = "earlier_class"
_TRANSITION = "transition"
_OF_SAMPLES = {SAMPLE: _OF_POINTS, CHANGE_SAMPLE: _OF_POINTS | {_EARLIER: str, _TRANSITION: str}}


# Each feature's WKB and attributes, by its id.
Features = Mapping[int, tuple[bytes, Mapping[str, AttributeValue]]]


class ImageInfo(NamedTuple):
    """The image that a work is of: its layer's id and name, its file, and its place.

    digest: its `pixel_digest`, by which it is known again under another name.
    """

    layer_id: str
    name: str
    path: str
    crs: str
    extent: Sequence[float]
    digest: str = ""

    def is_of(self, present: ImageInfo) -> bool:
        return self.layer_id == present.layer_id or self.has_pixels_of(present)

    def has_pixels_of(self, present: ImageInfo) -> bool:
        """Say whether an image is this one. A copy in another layer is not, while this remains."""
        has_moved = self.layer_id == present.layer_id or not stamp_of(Path(self.path))
        is_alike = bool(self.digest) and self.digest == present.digest
        return Path(self.path) == Path(present.path) or (has_moved and is_alike)

    def has_crs_of(self, other: ImageInfo) -> bool:
        return same_crs(self.crs, other.crs) if self.crs and other.crs else self.crs == other.crs


class Record(NamedTuple):
    """All that is kept of a work."""

    image: ImageInfo
    contents: Contents
    outputs: Mapping[str, OutputFile]


class _Feature(NamedTuple):
    """A row as its file has it, without its empty cells."""

    geometry: bytes
    cells: Mapping[str, AttributeValue]


class _Table(NamedTuple):
    """What a file was last seen to hold."""

    mark: Mapping[str, Any]
    features: Mapping[int, _Feature]


class Store:
    """The files of one work. One thread at a time may read or save.

    id: what the work's files are marked with.
    found: the file of each table at the last reading.
    paths: those of the files that may be written.
    missing: the files that the last reading did not find, or found replaced.
    """

    def __init__(self) -> None:
        self.id = uuid.uuid4().hex
        self.found: Mapping[str, Path] = {}
        self.paths: Mapping[str, Path] = {}
        self.missing: Mapping[str, Path] = {}
        self._tables: dict[str, _Table] = {}
        self._stamps: dict[Path, object] = {}
        self._styles: dict[Path, str] = {}

    @property
    def is_stale(self) -> bool:
        """Whether something else has written to one of the files, or brought a missing one back."""
        watched = (*self.paths.values(), *self.missing.values())
        return any(_stamp(path) != self._stamps.get(path) for path in watched)

    def open(self, training: Path, work_id: str = "") -> Record | None:
        """Take up the work that a file has the record of; None if it has none, or another's."""
        table = _read(training)
        if table is None or "classes" not in table.mark or work_id not in ("", table.mark["work"]):
            return None
        self.id = table.mark["work"]
        return self._take({TRAINING: training}, table, Contents())

    def reread(self, known: Record) -> Record:
        """Take in what others have written. A table whose file is lost keeps its known rows."""
        before = dict(self._tables)
        paths = {**self.missing, **self.found, **self.paths}
        found = self._take(paths, before[TRAINING], known.contents)
        same = all(before.get(name) == self._tables[name] for name in self.found)
        if same:
            return known
        # Another QGIS may have made a newer map. An old backup tells of maps that are gone.
        newer = {role: each for role, each in found.outputs.items() if each.is_intact()}
        return Record(known.image, found.contents, {**known.outputs, **newer})

    def save(self, new: Record, old: Record, folders: Sequence[Path]) -> None:
        """Write whatever differs from the files, so that each is whole in itself on return.

        A table with no file gets a new one, beside the others or in the first of the `folders`
        that can be written. If one file fails, the others go back to the `old` record.
        """
        folder = next((path.parent for path in self.paths.values()), None) or writable(folders)
        try:
            self._save(new, folder)
        except FieldwiseError:
            if TRAINING in self.paths:
                with suppress(FieldwiseError):
                    self._save(old, folder)
            raise

    def _save(self, record: Record, folder: Path) -> None:
        # The training comes last, since its record names the other files.
        for name in [*sorted({*record.contents.tables, *self.paths} - {TRAINING}), TRAINING]:
            self._save_table(name, record, folder)

    def _read_own(self, name: str, path: Path) -> _Table | None:
        self._stamps[path] = _stamp(path)
        table = _read(path)
        is_own = table and (table.mark["work"], table.mark["table"]) == (self.id, name)
        return table if is_own else None

    def _take(self, paths: Mapping[str, Path], last_training: _Table, known: Contents) -> Record:
        """Read the work's files. The training's record lists them, but it may be an older one."""
        folder = paths[TRAINING].parent
        training = self._read_own(TRAINING, paths[TRAINING])
        mark = (training or last_training).mark
        listed = {name: folder / file for name, file in mark["files"].items()} | dict(paths)
        tables = {TRAINING: training} if training else {}
        found = {TRAINING: paths[TRAINING]} if training else {}
        for name, path in [*listed.items(), *self._unlisted(folder)]:
            if name not in (TRAINING, *tables) and (table := self._read_own(name, path)):
                tables[name] = table
                found[name] = path
        self._tables.update({TRAINING: last_training, **tables})
        self.found = found
        self.paths = {n: path for n, path in found.items() if tables[n].mark["name"] == path.name}
        self.missing = {name: path for name, path in listed.items() if name not in found}
        contents = Contents(
            tuple(LabelClass._make([*each, tuple(merged)]) for *each, merged in mark["classes"]),
            {name: rows for name, rows in known.tables.items() if name not in tables},
            {**known.issued, **dict(mark["issued"])},
        )
        for name, each in tables.items():
            contents = with_table(contents, name, each.features)
        outputs = {
            role: OutputFile(folder / file, *rest)
            for role, (file, *rest) in mark["outputs"].items()
        }
        return Record(_image_in(mark, folder), contents, outputs)

    def _unlisted(self, folder: Path) -> list[tuple[str, Path]]:
        """Find the work's other tables in a folder by their marks, the originals first."""
        marks = (each for kind in _BESIDE_TRAINING for each in _marks_in(folder, kind))
        own = [(path, mark) for path, mark in marks if mark["work"] == self.id]
        own.sort(key=lambda each: each[0].name != each[1]["name"])
        return [(mark["table"], path) for path, mark in own]

    def _save_table(self, name: str, record: Record, folder: Path) -> None:
        contents = record.contents
        kind = next((each for each in (CHANGE_SAMPLE, SAMPLE) if name.startswith(each)), name)
        is_new = name not in self.paths
        path = unused_path(folder, record.image.name, kind, ".gpkg") if is_new else self.paths[name]
        mark = {"version": _VERSION, "work": self.id, "table": name, "name": path.name}
        mark |= self._described(record, path) if name == TRAINING else {}
        mark = json.loads(json.dumps(mark))  # As it is when it is read.
        features = {fid: _feature(row, kind, contents) for fid, row in contents.rows(name).items()}
        if is_new or (mark, features) != self._tables[name]:
            if is_new:
                _create(path, kind, record.image.crs, mark, features)
            else:
                _update(path, self._tables[name], mark, features)
            self._tables[name] = _Table(mark, features)
            self._stamps[path] = _stamp(path)
            self.paths = {**self.paths, name: path}
            self.missing = {other: file for other, file in self.missing.items() if other != name}
        style = table_style(name, contents)
        with suppress(OSError):  # The style serves only other projects.
            if self._styles.get(path) != style and not has_users_style(path):
                write_style(path, style)
                self._styles[path] = style

    def _described(self, record: Record, training: Path) -> dict[str, Any]:
        def relative(path: Path) -> str:
            return path.name if path.parent == training.parent else str(path)

        return {
            "folder": str(training.parent),
            "image": record.image,
            "classes": record.contents.classes,
            "issued": sorted(record.contents.issued.items()),
            "files": {n: relative(path) for n, path in self.paths.items() if n != TRAINING},
            "outputs": {
                role: [relative(each.path), *each[1:]] for role, each in record.outputs.items()
            },
        }


def with_table(contents: Contents, name: str, features: Features) -> Contents:
    """Add a table. A name that someone has typed in becomes a class."""
    names = {fid: tidy(str(cells.get(LABEL) or "")) for fid, (_, cells) in features.items()}
    dated = features.items() if is_of_change(name) else ()
    earlier = {fid: tidy(str(cells.get(_EARLIER) or "")) for fid, (_, cells) in dated}
    codes = {}
    for text in dict.fromkeys([*names.values(), *earlier.values()]):
        if not means_no_class(text):
            contents = contents.including(text)
            codes[text] = contents.code_of(text)
    rows = {}
    for fid, (geometry, cells) in features.items():
        code = codes.get(names[fid])
        derived = [CODE] if code is None and names[fid] else [CODE, LABEL]
        derived += [_EARLIER, _TRANSITION] if earlier else []
        others = {key: cell for key, cell in cells.items() if key not in derived}
        rows[fid] = Row(geometry, code, others, codes.get(earlier.get(fid, "")))
    return replace(contents, tables={**contents.tables, name: rows})


def with_points(
    contents: Contents, name: str, points: Features, earlier: Sequence[int]
) -> Contents:
    """Add a sample's points, of which the first are its rows with these ids in new strata."""
    old = contents.rows(name)
    fids = chain(earlier, count(max([0, *earlier, *old]) + 1))
    rows = dict(old)
    for number, (fid, (geometry, cells)) in enumerate(zip(fids, points.values())):
        design = {key: cells[key] for key in _OF_POINTS.keys() - {LABEL} if key in cells}
        if number >= len(earlier):
            rows[fid] = Row(geometry, None, design)
        elif fid in old:
            rows[fid] = replace(old[fid], cells={**old[fid].cells, **design})
    return replace(contents, tables={**contents.tables, name: rows})


def read_features(path: Path) -> Features:
    """Read a GeoPackage's first layer."""
    with failing_as(f"Cannot read '{path.name}'"):
        dataset = _opened(path)
        return _features_of(dataset.GetLayer(0))


def find_training(folders: Iterable[Path], image: ImageInfo) -> dict[Path, ImageInfo]:
    """Find the training files that the dock has made for an image, the newest first."""
    found = {
        path: _image_in(mark, folder)
        for folder in folders
        for path, mark in _marks_in(folder, TRAINING)
        if mark["table"] == TRAINING and mark["name"] == path.name
    }
    newest_first = sorted(found, key=stamp_of, reverse=True)
    return {path: found[path] for path in newest_first if found[path].is_of(image)}


def table_style(name: str, contents: Contents) -> str:
    """Return the QML of a table: its classes' colours, and a form that lists them."""
    colours = {each.name: each.colour for each in contents.classes}
    if name == STUDY_AREA:
        return outline_style_document("Study area")
    if name == OBJECTS:
        return object_style_document([MapClass(e.code, e.name, e.colour) for e in contents.classes])
    if not name.startswith(SAMPLE):
        return label_style_document(LABEL, colours, hidden=[CODE])
    style = sample_style({each: each for each in colours})
    return style_document(
        style, {each: each for each in _OF_POINTS}, True, len(contents.rows(name))
    )


def _feature(row: Row, kind: str, contents: Contents) -> _Feature:
    """Write a row's class out by name, for people and other programs."""
    cells = dict(row.cells)
    if row.code is not None:
        cells[LABEL] = contents.by_code[row.code].name
        cells |= {} if kind in _OF_SAMPLES else {CODE: row.code}
    if row.earlier is not None:
        cells[_EARLIER] = contents.by_code[row.earlier].name
    if transition := contents.transition(row):
        cells[_TRANSITION] = transition
    if kind == SAMPLE and (mapped := contents.mapped_class(row)):
        cells[MAPPED] = mapped.name
    return _Feature(row.geometry, cells)


def _stamp(path: Path) -> tuple[object, ...]:
    """While QGIS edits a GeoPackage, what it saves goes to a write-ahead log."""
    log = stamp_of(Path(f"{path}-wal"))
    return stamp_of(path), log if log and log[1] else ()


def _marked_layer(dataset: Any) -> tuple[Any, dict[str, Any]]:
    """Return the layer that the dock made, since the user may have added others, and its mark."""
    for layer in map(dataset.GetLayer, range(dataset.GetLayerCount())) if dataset else ():
        text = layer.GetMetadataItem(WORK_KEY)
        kinds = {column.GetName(): column.GetType() for column in layer.schema}
        if text and kinds.get(LABEL) == ogr.OFTString:  # Or it could not hold the classes' names.
            with suppress(ValueError):
                return layer, json.loads(text)
    return None, {}


def _opened(path: Path, flags: int = 0) -> Any:
    return gdal.OpenEx(str(path), gdal.OF_VECTOR | flags, ["GPKG"])


def _marks_in(folder: Path, kind: str) -> Iterator[tuple[Path, dict[str, Any]]]:
    with suppress(OSError):
        for path in sorted(folder.glob(f"*_{kind}*.gpkg")):
            if (mark := _mark_in(path)).get("version") == _VERSION:
                yield path, mark


def _mark_in(path: Path) -> dict[str, Any]:
    with suppress(FieldwiseError), failing_as("Not a GeoPackage"):
        dataset = _opened(path)
        return _marked_layer(dataset)[1]
    return {}


def _image_in(mark: Mapping[str, Any], folder: Path) -> ImageInfo:
    """Return a record's image, at its new path if it has been moved or copied with the record."""
    image = ImageInfo(*mark["image"])
    with suppress(ValueError):  # Windows has no relative path to another drive.
        beside = Path(os.path.normpath(folder / os.path.relpath(image.path, mark["folder"])))
        if stamp_of(beside):
            return image._replace(path=str(beside))
    return image


def _read(path: Path) -> _Table | None:
    """Read a file that the dock made; None if it is another, or cannot be read."""
    try:
        with failing_as("Not a GeoPackage"):
            dataset = _opened(path)
            layer, mark = _marked_layer(dataset)
            features = _features_of(layer) if mark else {}
    except FieldwiseError:
        return None
    if mark.get("version", _VERSION) != _VERSION:
        raise FieldwiseError(
            f"'{path.name}' was written by a newer Fieldwise. Upgrade the plugin to read it."
        )
    return _Table(mark, features) if mark else None


def _features_of(layer: Any) -> dict[int, _Feature]:
    names = [column.GetName() for column in layer.schema]
    features = {}
    for feature in layer:
        geometry = feature.GetGeometryRef()
        values = zip(names, attribute_values(feature, range(len(names)), layer))
        features[feature.GetFID()] = _Feature(
            bytes(geometry.ExportToIsoWkb(ogr.wkbNDR)) if geometry else b"",
            {name: value for name, value in values if value is not None},
        )
    return features


def _create(
    path: Path, kind: str, crs: str, mark: Mapping[str, Any], features: Mapping[int, _Feature]
) -> None:
    found = {name: type(cell) for each in features.values() for name, cell in each.cells.items()}
    usual = _OF_SAMPLES.get(kind, _OF_OBJECTS if kind == OBJECTS else _OF_AREAS)
    columns = {name: OGR_KINDS.get(each, "String") for name, each in (usual | found).items()}
    shape = ogr.wkbPoint if kind in _OF_SAMPLES else ogr.wkbMultiPolygon
    with Outputs([], lambda _: None) as outputs:
        staged = outputs.file(path)
        with new_table(staged, path.stem, shape, crs, columns) as (layer, _):
            _write(layer, mark, {}, features)


def _update(
    path: Path, old: _Table, mark: Mapping[str, Any], features: Mapping[int, _Feature]
) -> None:
    problem = f"Cannot write '{path}'"
    remedy = "It may be read-only or open in another program, or its disk may be full."
    with failing_as(problem, remedy):
        dataset = _opened(path, gdal.OF_UPDATE | gdal.OF_VERBOSE_ERROR)
        try:
            layer, found = _marked_layer(dataset)
            if any(found.get(key) != mark[key] for key in ("work", "table")):
                raise RuntimeError("the dock did not make it")
            dataset.StartTransaction()
            try:
                with failing_as(problem, remedy):
                    _write(layer, mark, old.features, features)
                    dataset.FlushCache()
            except FieldwiseError:
                dataset.RollbackTransaction()
                raise
            dataset.CommitTransaction()
            # What stayed in the write-ahead log would be missing from a copy of the file.
            dataset.ReleaseResultSet(dataset.ExecuteSQL("PRAGMA wal_checkpoint(TRUNCATE)"))
        finally:
            layer = dataset = None  # This closes it, though an error keeps the frame.


def _write(
    layer: Any, mark: Mapping[str, Any], old: Mapping[int, _Feature], new: Mapping[int, _Feature]
) -> None:
    """Take a layer from the old features to the new, and touch no cell that stays the same."""
    # GDAL unescapes XML entities in metadata once too often.
    layer.SetMetadataItem(WORK_KEY, json.dumps(mark).replace("&", "\\u0026"))
    for fid in old.keys() - new.keys():
        layer.DeleteFeature(fid)
    for name in (SUBSTRATUM, CURVE_RANK):  # An older sample gains them when points are added.
        if layer.FindFieldIndex(name, True) < 0 and any(
            name in each.cells for each in new.values()
        ):
            layer.CreateField(ogr.FieldDefn(name, ogr.OFTInteger64))
    columns = [column.GetName() for column in layer.schema]
    for fid, (geometry, cells) in new.items():
        before = old.get(fid, _Feature(b"", {}))
        if fid in old and before == (geometry, cells):
            continue
        feature = layer.GetFeature(fid) if fid in old else ogr.Feature(layer.GetLayerDefn())
        feature.SetFID(fid)
        if geometry != before.geometry:
            feature.SetGeometry(ogr.CreateGeometryFromWkb(geometry) if geometry else None)
        for name in columns:
            if cells.get(name) != before.cells.get(name):
                feature[name] = cells.get(name)
        (layer.SetFeature if fid in old else layer.CreateFeature)(feature)
