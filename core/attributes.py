"""What a layer's table says of its features, beyond their classes."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Union

AttributeValue = Union[int, float, str, bytes, None]

# Attributes that other programs add, and that hold no class.
_NO_CLASSES = re.compile(
    r"(ogc_|orig_)?fid|objectid(_[0-9]+)?|[gou]u?id|globalid|shape_\w+|area|perimeter|length|wkt"
    r"|[xyz]|lon(g|gitude)?|lat(itude)?",
    re.I,
)
_NAMES = re.compile(r"name|naam|navn|nom(?!in)|label|(^|_)nm|nm$", re.I)


@dataclass(frozen=True)
class Attributes:
    """The attribute table of a layer. Each sequence has an entry for every feature.

    ids: the feature ids that the user sees in QGIS.
    columns: the values of some or all attributes, by name.
    class_field, name_field: the attributes that the classes and their names were read from.
    traced: there is no table, since the features are the patches of a raster.
    kinds: OGR's names for the attributes' types, such as "Date", where those are known. "JSON"
        is text that holds JSON, and stands for lists too.
    """

    ids: Sequence[int] = ()
    columns: Mapping[str, Sequence[AttributeValue]] = field(default_factory=dict)
    class_field: str = ""
    name_field: str = ""
    traced: bool = False
    kinds: Mapping[str, str] = field(default_factory=dict)

    def take(self, kept: Sequence[bool]) -> Attributes:
        columns = {name: tuple(compress(cells, kept)) for name, cells in self.columns.items()}
        return replace(self, ids=tuple(compress(self.ids, kept)), columns=columns)


def name_attribute(columns: Mapping[str, Sequence[AttributeValue]]) -> str:
    """Choose the attribute of text that names features best, or return nothing if none does.

    It tells most of them apart. Of such, it is one that is called a name, and has fewest digits.

    >>> name_attribute({"code": ["E01", "E02"], "type": ["ward", "ward"], "ward": ["Hill", "Dale"]})
    'ward'
    """

    def merit(name: str) -> tuple[bool, float, int]:
        texts = {each for each in columns[name] if isinstance(each, str)}
        plain = sum(not re.search("[0-9]", each) for each in texts) / len(texts)
        return bool(_NAMES.search(name)), round(plain, 1), len(texts)

    distinct = (
        name
        for name, cells in columns.items()
        if len({each for each in cells if each and isinstance(each, str)}) > len(cells) / 2
    )
    return max(distinct, key=merit, default="")


def class_attribute(attributes: Sequence[tuple[str, bool]]) -> str:
    """Choose the attribute that must be the class, or return nothing if that is not plain.

    It is the one named `class`, or else the only one that could be. Each comes as its name, and
    whether it holds text or whole numbers.

    >>> class_attribute([("id", True), ("cover", True), ("height", False)])
    'cover'
    """
    named = [name for name, _ in attributes if name.casefold() == "class"]
    possible = [name for name, fits in attributes if fits and not _NO_CLASSES.fullmatch(name)]
    # A new shapefile has only an id, which people fill with the class.
    others = [name for name in possible if name.casefold() != "id"]
    return next((each[0] for each in (named, others or possible) if len(each) == 1), "")
