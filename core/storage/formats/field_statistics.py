"""Field statistics: what ECHO's second phase needs to classify fields without their pixels.

The file is one line of JSON, and then a record of Float64 for each field number from 0.
"""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...choices import MAX_STATISTICS_BANDS
from ...errors import FieldwiseError
from ...methods.echo.field_classes import FieldMoments, moment_count
from ...methods.numerics.arrays import Array, chunks
from ..gdal_calls import PathLike
from .records import RECORD_TYPE, FieldRecords

_FORMAT = "fieldwise-field-statistics"
_VERSION = 1
_LONGEST_HEADER = 1 << 12
_VALUES_AT_ONCE = 1 << 19


def create_statistics(path: Path, bands: Sequence[int], field_count: int) -> FieldRecords:
    """Begin a file, to which each field's size and moments are then stored."""
    header = {"format": _FORMAT, "version": _VERSION, "bands": list(bands), "fields": field_count}
    width = moment_count(len(bands))
    records = FieldRecords(path, width, f"{json.dumps(header)}\n".encode())
    records.store(np.zeros(1, np.int64), np.zeros(1), np.zeros((1, width)))
    return records


@dataclass(frozen=True)
class SavedStatistics:
    """An open file of field statistics.

    `bands` are numbers in the image, and `start` is where the records begin.
    """

    path: Path
    bands: tuple[int, ...]
    field_count: int
    start: int

    @classmethod
    def open(cls, source: PathLike) -> SavedStatistics:
        path = Path(source)
        try:
            with path.open("rb") as file:
                line = file.readline(_LONGEST_HEADER)
            size = path.stat().st_size
        except OSError as error:
            raise FieldwiseError(f"Cannot read '{path}': {error.strerror}.") from error
        header = _header_of(line, path.name)
        bands = header.get("bands")
        count = header.get("fields")
        if not (isinstance(bands, list) and 0 < len(bands) <= MAX_STATISTICS_BANDS):
            raise _damaged(path)
        if not (isinstance(count, int) and count >= 0):
            raise _damaged(path)
        saved = cls(path, tuple(bands), count, len(line))
        if size != saved.start + (count + 1) * saved._record_bytes:
            raise _damaged(path)
        return saved

    def parts(self) -> list[slice]:
        """Return runs of field numbers that together cover the file, each small enough to read."""
        return list(chunks(self.field_count + 1, _VALUES_AT_ONCE // self._width))

    def read(self, numbers: slice) -> FieldMoments:
        count = numbers.stop - numbers.start
        offset = numbers.start * self._record_bytes
        values = np.fromfile(self.path, RECORD_TYPE, count * self._width, "", self.start + offset)
        return self._moments(values.reshape(count, self._width))

    def read_each(self, numbers: Array) -> FieldMoments:
        return self._moments(np.array(list(self._records(numbers.tolist()))))

    def _records(self, numbers: list[int]) -> Iterator[Array]:
        with self.path.open("rb") as file:
            for number in numbers:
                file.seek(self.start + number * self._record_bytes)
                yield np.frombuffer(file.read(self._record_bytes), RECORD_TYPE)

    def _moments(self, records: Array) -> FieldMoments:
        if not np.isfinite(records).all():
            raise _damaged(self.path)
        return FieldMoments.of_records(records, len(self.bands))

    @property
    def _width(self) -> int:
        return 1 + moment_count(len(self.bands))

    @property
    def _record_bytes(self) -> int:
        return self._width * RECORD_TYPE.itemsize


def _header_of(line: bytes, name: str) -> dict[str, object]:
    try:
        header = json.loads(line)
    except (ValueError, RecursionError):
        header = None
    if not isinstance(header, dict) or header.get("format") != _FORMAT:
        raise FieldwiseError(
            f"'{name}' does not hold field statistics. Make them with extractfields, or leave "
            "STATISTICS empty."
        )
    if header.get("version") != _VERSION:
        raise FieldwiseError(f"'{name}' was written by a newer Fieldwise. Upgrade the plugin.")
    return header


def _damaged(path: Path) -> FieldwiseError:
    return FieldwiseError(f"'{path.name}' is truncated or damaged. Run extractfields again.")
