"""Classes, with their codes, names and colours, and how decisions become a map's values."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...choices import MAX_CLASSES
from ...errors import FieldwiseError
from ..numerics.arrays import DECISION_DTYPE, Array, expect, int_range
from .colours import colours_by_name, spare_colours

MAX_CODE = 2**32 - 3
# Beside a negative code, all must fit a signed type.
MAX_SIGNED_CODE = 2**31 - 3
UNCLASSIFIED_LABEL = "Reserved (undecided)"
UNCLASSIFIED_COLOUR = "#202020"


@dataclass(frozen=True)
class MapClass:
    """One class of a map: its integer code, its name (may be empty) and its #rrggbb colour."""

    code: int
    name: str
    colour: str

    def __post_init__(self) -> None:
        expect(re.fullmatch("#[0-9a-fA-F]{6}", self.colour), "a colour such as #3b7dd8")

    @property
    def label(self) -> str:
        """The name, or the code of a class that has none."""
        return self.name or str(self.code)


@dataclass(frozen=True)
class Legend:
    """The classes of a model or map, in rising order of code.

    Several codes may have one name, as in the Cropland Data Layer. The name then means them all.
    """

    classes: tuple[MapClass, ...]

    def __post_init__(self) -> None:
        require_few_classes(len(self.classes))
        for code in self.codes:
            if not -MAX_SIGNED_CODE <= code <= MAX_CODE:
                raise FieldwiseError(
                    f"The class code {code} cannot be stored. Use codes from {-MAX_SIGNED_CODE} to "
                    f"{MAX_CODE}."
                )
        expect(self.codes == sorted(set(self.codes)), "class codes in rising order")
        if self.codes and self.codes[0] < 0 and self.codes[-1] > MAX_SIGNED_CODE:
            raise FieldwiseError(
                f"The class codes {self.codes[0]} and {self.codes[-1]} cannot be stored in one "
                f"map. Beside negative codes, use none above {MAX_SIGNED_CODE}."
            )

    @classmethod
    def of(cls, names: Mapping[int, str], colours: Mapping[int, str] | None = None) -> Legend:
        """Make a legend of these codes and names.

        A class without a colour gets one from its name, or else any that is distinct. They choose
        in the order of their names, so that it does not matter whether those came with codes.
        """
        require_few_classes(len(names))
        chosen = {code: colour for code, colour in (colours or {}).items() if code in names}
        plain = sorted(names.keys() - chosen.keys(), key=lambda code: (names[code], code))
        chosen |= colours_by_name({code: names[code] for code in plain}, set(chosen.values()))
        taken = set(chosen.values())
        spare = (colour for colour in spare_colours() if colour not in taken)
        chosen |= dict(zip([code for code in plain if code not in chosen], spare))
        return cls(tuple(MapClass(code, names[code], chosen[code]) for code in sorted(names)))

    def __len__(self) -> int:
        return len(self.classes)

    def __iter__(self) -> Iterator[MapClass]:
        return iter(self.classes)

    def __getitem__(self, index: int) -> MapClass:
        return self.classes[index]

    @property
    def codes(self) -> list[int]:
        return [entry.code for entry in self.classes]

    @property
    def looks_numbered(self) -> bool:
        """Whether the codes may be ours, given in order to classes that came as text."""
        names = [entry.name for entry in self]
        return len(names) > 1 and all(names) and names == sorted(names) and self.codes[0] == 1

    @cached_property
    def dtype(self) -> np.dtype:
        """The smallest type that holds the codes, nodata and the unclassified value."""
        spare = 2 if 0 in self.codes else 1
        lowest = min(self.codes, default=0)
        highest = max([0, *self.codes]) + spare
        if lowest >= 0:
            return np.min_scalar_type(highest)
        # Signed bytes need GDAL 3.7.
        return np.dtype(np.int16 if max(-lowest - 1, highest) < 2**15 else np.int32)

    @property
    def nodata(self) -> int:
        return int(np.iinfo(self.dtype).max)

    @property
    def reserved(self) -> int:
        """The value that a map gives to unclassified pixels, which users know as reserved."""
        return self.nodata - 1 if 0 in self.codes else 0

    @property
    def reserved_class(self) -> MapClass:
        """The entry for unclassified pixels, in a list of classes."""
        return MapClass(self.reserved, UNCLASSIFIED_LABEL, UNCLASSIFIED_COLOUR)

    def encode(self, decisions: Array) -> Array:
        """Turn decisions into the values that are stored in a map."""
        # NODATA and UNCLASSIFIED are -2 and -1, so they index from the end.
        return np.array([*self.codes, self.nodata, self.reserved], self.dtype).take(decisions)

    def subset(self, indices: Iterable[int]) -> Legend:
        return Legend(tuple(self.classes[index] for index in indices))

    def listing(self, indices: Iterable[int]) -> str:
        """Return the labels of some classes, for a message."""
        return ", ".join(dict.fromkeys(self.classes[index].label for index in indices))

    def as_text(self) -> dict[str, str]:
        """Return, for each label, the text that an attribute must hold to be read as it."""
        # An attribute of nothing but numbers is read as codes.
        numeric = all(whole_number(entry.label) is not None for entry in self)
        return {entry.label: str(entry.code) if numeric else entry.label for entry in self}

    def find_all(self, text: str) -> list[int]:
        """Find the entries with this name, or else this code, or else this name in another case."""
        for matches in (
            lambda entry: entry.name == tidy(text),
            lambda entry: entry.code == whole_number(text),
            lambda entry: entry.name and caseless(entry.name) == caseless(text),
        ):
            if found := [index for index, entry in enumerate(self) if matches(entry)]:
                return found
        return []

    def find(self, text: str) -> int | None:
        """Return the first entry of `find_all`, if there is one."""
        return next(iter(self.find_all(text)), None)

    def indices(self, text: str, setting: str) -> list[int]:
        """Find entries as `find_all` does, and raise an error if there is none."""
        found = self.find_all(text)
        if not found:
            raise FieldwiseError(
                f"{setting} names the class '{text}', which does not exist. "
                f"The classes are: {self.listing(range(len(self)))}."
            )
        return found

    def index(self, text: str, setting: str) -> int:
        """Return the first entry of `indices`."""
        return self.indices(text, setting)[0]

    def values_of(self, given: Sequence[tuple[str, float]], setting: str) -> Array:
        """Return each entry's value among (name or code, value), and NaN if it has none.

        The codes of one name share its value equally.
        """
        values = np.full(len(self), np.nan)
        for text, value in given:
            found = self.indices(text, setting)
            if not np.isnan(values[found]).all():
                raise FieldwiseError(f"{setting} names {self[found[0]].label} twice. Give it once.")
            values[found] = value / len(found)
        return values

    def members(self, groups: Sequence[tuple[str, Sequence[str]]], setting: str) -> list[set[int]]:
        """Find the entries of each (name, members). In a member that is no class, * is any text.

        Such a wildcard takes no class that a group lists outright, or that has another group's
        name. The first to match has a class, but a bare * comes last. A group may be left empty.

        >>> legend = Legend.of({1: "oak to town", 2: "oak to lake", 3: "stable oak"})
        >>> legend.members([("rest", ["*"]), ("lost", ["oak to *"]), ("wet", ["2"])], "POOLS")
        [{2}, {0}, {1}]
        """
        found: list[set[int]] = [set() for _ in groups]
        wildcards = []
        for own, (name, members) in zip(found, groups):
            for text in members:
                if "*" in text and not self.find_all(text):
                    wildcards.append((text, caseless(name), own))
                else:
                    own.update(self.indices(text, setting))
        names = {caseless(name) for name, _ in groups}
        for text, name, own in sorted(wildcards, key=lambda each: each[0] == "*"):
            free = self._matching(text, setting).difference(*found)
            own.update(n for n in free if caseless(self[n].name) not in names - {name})
        return found

    def _matching(self, wildcard: str, setting: str) -> set[int]:
        pattern = ".*".join(map(re.escape, re.split(r"\*+", caseless(wildcard))))
        found = {n for n, entry in enumerate(self) if re.fullmatch(pattern, caseless(entry.label))}
        if not found:
            raise FieldwiseError(
                f"'{wildcard}' in {setting} matches no class. "
                f"The classes are: {self.listing(range(len(self)))}."
            )
        return found

    def pooled(
        self, pools: Sequence[tuple[str, Sequence[str]]], setting: str = "POOLS"
    ) -> tuple[Legend, Array]:
        """Merge classes. A pool takes the code and colour of its lowest-numbered member.

        Returns the new legend, and each old class's position in it.
        """
        leaders = int_range(len(self))
        classes = list(self.classes)
        taken: set[int] = set()
        for (name, _), indices in zip(pools, self.members(pools, setting)):
            if not indices:
                continue
            if indices & taken:
                twice = self.listing(sorted(indices & taken))
                raise FieldwiseError(f"{setting} lists {twice} twice. List each class once.")
            taken |= indices
            leader = min(indices)
            leaders[list(indices)] = leader
            classes[leader] = replace(classes[leader], name=name)
        return Legend(tuple(classes))._only(leaders)

    def leaders(self, preferred: Collection[int] = ()) -> Array:
        """Return, for each entry, the position of the one that stands for all of its name.

        That is the lowest of their codes, among the `preferred` ones if there are any.

        >>> Legend.of({1: "corn", 64: "shrub", 152: "shrub"}).leaders([1, 152]).tolist()
        [0, 2, 2]
        """
        first: dict[int | str, int] = {}
        for index, entry in sorted(enumerate(self), key=lambda each: each[1].code not in preferred):
            first.setdefault(entry.name or entry.code, index)
        return np.array([first[entry.name or entry.code] for entry in self], np.int64)

    def by_name(self, preferred: Collection[int] = ()) -> tuple[Legend, Array]:
        """Return the legend of the `leaders` alone, and each entry's position in it."""
        return self._only(self.leaders(preferred))

    def _only(self, leaders: Array) -> tuple[Legend, Array]:
        kept, positions = np.unique(leaders, return_inverse=True)
        return self.subset(kept), positions.astype(DECISION_DTYPE)


def require_few_classes(count: int) -> None:
    if count > MAX_CLASSES:
        raise FieldwiseError(
            f"There are {count} or more classes, and the limit is {MAX_CLASSES}. "
            "Check that the field or raster holds classes, not identifiers or measurements."
        )


def tidy(name: str) -> str:
    """Strip a name of stray spaces and control characters, and compose its accents."""
    printable = re.sub("[\x00-\x1f\x7f\ud800-\udfff\ufeff\ufffe\uffff]", " ", name)
    return " ".join(unicodedata.normalize("NFC", printable).split())


def caseless(name: str) -> str:
    """Return the form in which class names are compared, without case or stray spaces."""
    return tidy(name).casefold()


def whole_number(value: object) -> int | None:
    """Return the integer that 3, 3.0, "3" or " 3,0 " stands for; None for anything else."""
    if isinstance(value, (int, float, np.number)):
        return int(value) if float(value).is_integer() else None
    match = re.fullmatch(r"([+-]?[0-9]{1,18})(?:[.,]0*)?", str(value).strip())
    return int(match[1]) if match else None
