"""The small lists that users type. Each parser is lenient, and quotes what it cannot read."""

from __future__ import annotations

import math
import re
import unicodedata

from .choices import MAX_STEPS
from .errors import FieldwiseError

_NUMBER = r"[0-9]{1,9}"
_DECIMAL = r"-?[0-9]{1,18}(\.[0-9]*)?"
# A comma is decimal only where it cannot be the separator: "1=30,2=70" is two shares.
_SHARE = re.compile(
    r'("[^"]*"|[^=;\n]+?)\s*[=:]\s*(\d*[.,]?\d+)[^\S\n]*%?[^\S\n]*(?:[,;\n][;\s]*|$)'
)


def parse_classes(text: str) -> list[str]:
    """Parse `1, 2; water` as codes or names. Quotes protect a name that holds a separator."""
    return [member for item in _split(text, ",;\n") for member in _members(item)]


def parse_pools(text: str, setting: str = "POOLS") -> list[tuple[str, list[str]]]:
    """Parse `pine = 1, 2; oak = 4` as (name, members)."""
    return _groups(text, "=:", setting, "pine = 1, 2; oak = 4")


def parse_protected(text: str) -> list[tuple[str, list[str]]]:
    """Parse `4:3; 6:3,5; 7` as (class, the neighbours that it does not count as different).

    A class that stands alone comes with no neighbours, and is never shrunk.
    """
    groups: list[tuple[str, list[str]]] = []
    for item in _split(text, ";\n"):
        if _split(item, ":=") == [item]:
            groups += [(name, []) for name in parse_classes(item)]
        else:
            groups += _groups(item, ":=", "PROTECT", "4:3; 6:3,5")
    return groups


def parse_bands(text: str) -> list[int]:
    """Parse `3,7,12` as band numbers."""
    items = _split(_plain(text), ",; \t\n")
    for item in items:
        if not re.fullmatch(_NUMBER, item):
            raise _unreadable("BANDS", item, "band numbers, such as 3, 7, 12")
    return [int(item) for item in items]


def parse_band_names(text: str) -> list[str]:
    """Parse `red, NIR; B11` or `red nir` as names."""
    return _split(re.sub(r"(?i)\bband\s+", "B", _plain(text)), ",; \t\n")


def parse_ranges(text: str, setting: str) -> list[tuple[float, float]]:
    """Parse `3, 8-10, -9999` as (least, greatest)."""
    ranges = []
    for item in _split(re.sub(r"(?<=[0-9])(\s+-\s+|-\s*)", ":", _plain(text)), ",; \t\n"):
        if not re.fullmatch(f"{_DECIMAL}(:{_DECIMAL})?", item):
            expected = "numbers or ranges, such as 3, 8-10"
            raise _unreadable(setting, item.replace(":", "-"), expected)
        ends = [float(end) for end in item.split(":")]
        ranges.append((min(ends), max(ends)))
    return ranges


def parse_bits(text: str) -> list[int]:
    """Parse `0-2, 4` as the bits 0, 1, 2 and 4."""
    ranges = parse_ranges(text, "BITS")
    for end in (end for ends in ranges for end in ends):
        if end not in range(32):
            raise _unreadable("BITS", f"{end:g}", "bits from 0 to 31, such as 0-4")
    return [bit for low, high in ranges for bit in range(int(low), int(high) + 1)]


def parse_pairs(text: str) -> list[tuple[int, int]]:
    """Parse `1-4, 2-6` as pairs of band numbers, without repeats."""
    pairs: list[tuple[int, int]] = []
    for item in _split(re.sub(r"\s*-\s*", "-", _plain(text)), ",; \t\n"):
        match = re.fullmatch(f"({_NUMBER})-({_NUMBER})", item)
        if not match or int(match[1]) == int(match[2]):
            raise _unreadable("PAIRS", item, "pairs of different bands, such as 1-4, 2-6")
        pair = int(match[1]), int(match[2])
        if pair not in pairs and pair[::-1] not in pairs:
            pairs.append(pair)
    return pairs


def parse_numbers(text: str, setting: str) -> list[float]:
    """Parse `0.5, 2` or `0,5; 2`. A comma between digits is decimal if something else separates."""
    plain = _plain(text).strip()
    if "." not in plain and re.search(r"[;\s]|^0,[0-9]+$", plain):
        plain = re.sub(r"(?<=[0-9]),(?=[0-9])", ".", plain)
    numbers = []
    for item in _split(plain, ",; \t\n"):
        try:
            number = float(item)
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise _unreadable(setting, item, "numbers, such as 0.5, 2")
        numbers.append(number)
    return numbers


def parse_shares(text: str, setting: str) -> list[tuple[str, float]]:
    """Parse `wheat = 35; other = 65%` as (class, percentage). Fractions that add up to 1 do too."""
    shares = []
    rest = text.strip(" ;\t\r\n")
    while rest:
        match = _SHARE.match(rest)
        value = _plain(match[2]).replace(",", ".") if match else ""
        if not match or not re.fullmatch(r"[0-9]{0,9}\.?[0-9]{1,18}", value):
            expected = "a class and its percentage, such as wheat = 35; other = 65"
            raise _unreadable(setting, _split(rest, ";\n")[0], expected)
        shares.append((_unquoted(match[1].strip()), float(value)))
        rest = rest[match.end() :]
    fractions = "%" not in text and abs(sum(share for _, share in shares) - 1) < 0.015
    return [(name, 100 * share if fractions else share) for name, share in shares]


def parse_spacings(text: str) -> list[tuple[int, ...]]:
    """Parse `3, -1; 2, 0, 2, 1` as (DX, DY) and (DX1, DY1, DX2, DY2), without repeats.

    A single `3` is (3, 0).
    """
    plain = _plain(text)
    groups = [_split(group, ",() \t\r") for group in _split(plain, ";\n")]
    # Where the comma is the decimal sign, people part the numbers of one spacing with semicolons.
    if any(len(group) == 1 for group in groups):
        groups = [_split(plain, ",;() \t\r\n")]
    spacings = []
    for group in filter(None, groups):
        whole = all(re.fullmatch(f"[+-]?{_NUMBER}", item) for item in group)
        if len(group) not in (1, 2, 4) or not whole:
            expected = "DX and DY in whole pixels, such as 3, -1, or a triple's 2, 0, 2, 1"
            raise _unreadable("SPACING", ", ".join(group), expected)
        numbers = tuple(map(int, group))
        spacings.append(numbers if len(numbers) > 1 else (numbers[0], 0))
    return list(dict.fromkeys(spacings))


def parse_sequence(text: str) -> list[tuple[str, int, int]]:
    """Parse `fill4, shrink8:3, fill` as (operation, neighbours, k).

    The complete fill has 0 neighbours.
    """
    steps = []
    for item in _split(re.sub(r"(?i)\s+(?=fill|shrink)", ",", _plain(text)), ",;\n"):
        match = re.fullmatch(
            r"(fill)([48])?|(shrink)([48])(?::([0-8]))?", re.sub(r"[\s_-]", "", item.lower())
        )
        if not match:
            expected = "fill, fill4, fill8, shrink4 or shrink8, with k from 0 to 8 as in shrink8:3"
            raise _unreadable("SEQUENCE", item, expected)
        steps.append((match[1] or match[3], int(match[2] or match[4] or 0), int(match[5] or 0)))
    if not 1 <= len(steps) <= MAX_STEPS:
        raise FieldwiseError(f"SEQUENCE must have 1 to {MAX_STEPS} steps, not {len(steps)}.")
    return steps


def _groups(text: str, signs: str, setting: str, example: str) -> list[tuple[str, list[str]]]:
    groups = []
    for item in _split(text, ";\n"):
        sides = next((parts for sign in signs if len(parts := _split(item, sign)) == 2), ["", ""])
        head = _unquoted(sides[0])
        members = parse_classes(sides[1])
        if not head or not members:
            raise _unreadable(setting, item, f"groups such as {example}")
        groups.append((head, members))
    return groups


def _members(item: str) -> list[str]:
    return item.split() if re.fullmatch(r"[0-9\s]+", item) else [_unquoted(item)]


def _split(text: str, separators: str) -> list[str]:
    items = re.findall(f'(?:"[^"]*"|[^{re.escape(separators)}])+', text)
    return [item.strip() for item in items if item.strip()]


def _unquoted(item: str) -> str:
    return item[1:-1] if len(item) > 1 and item[0] == item[-1] == '"' else item


def _plain(text: str) -> str:
    """Undo what word processors and input methods do to digits, dashes and spaces."""
    return re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKC", text))


def _unreadable(setting: str, item: str, expected: str) -> FieldwiseError:
    return FieldwiseError(f"Cannot read '{item}' in {setting}. Give {expected}.")
