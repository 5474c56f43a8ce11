"""Band names, which stay the same band's whatever date or scene they mention."""

from __future__ import annotations

import datetime
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from ..labels.legend import caseless

_DATE = r"(?<![0-9])((?:19|20)[0-9]{2})([-_.]?)([01][0-9])\2([0-3][0-9])"
_DAY_OF_YEAR = r"(?:\.|A|doy)((?:19|20)[0-9]{2})([0-3][0-9]{2})(?![0-9])"
_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_SCENE_WORDS = re.compile(
    "|".join(
        [
            r"[a-z]{0,3}[0-9]{6,}(t[0-9]{6}z?|[a-z]{3}[0-9]{2})?",  # Dates, times, paths and rows.
            r"(19|20)[0-9]{2}",
            r"t?[0-9]{2}[c-x][a-z]{2}|n[0-9]{4}|r[0-9]{3}|s2[a-d]",  # Sentinel-2's tile, orbit, ...
            r"h[0-9]{2}v[0-9]{2}",  # MODIS's tile.
            *(f"{month[:3]}({month[3:]})?" for month in _MONTHS),
        ]
    )
)
# Words that say what a band is, even if all the bands of an image have them.
_BAND_WORDS = re.compile(
    r"oli|tm|sr|toa|[vh][vh]|b[0-9]+a?|blue|green|red.*|nir.*|swir.*|nd[a-z]{2}"
)
_ONE_BAND = re.compile(
    r"\b(b(?:and ?)?[0-9]{1,3}a?(?: vcid [12])?|(?:red ?edge|nir|swir|lwir|tir)(?: ?[0-9]{1,3})?"
    r"|coastal|blue|green|yellow|red|pan|cirrus|thermal|[vh][vh]|nd[a-z]{2}|evi|savi|nbr)\b"
)
# Satellites whose bands of one number are the same band. Landsat 7's band 3 is not Landsat 8's.
_LANDSAT_IDS = {"oli": r"l[co]0[89]", "tm": r"l[te]0[457]"}


def band_key(name: str) -> str:
    """Strip a band's name of its date and scene. One like "Band 3" becomes empty.

    >>> band_key("T33TWL_20230601T100031_B02_10m")
    'b2 10m'
    """
    unnumbered = re.sub(r" \([0-9]{1,2}\)$", "", caseless(name))
    text = re.sub(r"(^band [0-9]+|: band 1)$", "", unnumbered)
    for sensor, satellites in _LANDSAT_IDS.items():
        text = re.sub(
            satellites + r"_l([12])[a-z]{2}(_[0-9]+){4}_(t1|t2|rt)", sensor + r" \1", text
        )
    words = re.findall(r"[^\W_]+", re.sub(_DATE + "(?![0-9t])", " ", text))
    kept = " ".join(word for word in words if not _SCENE_WORDS.fullmatch(word))
    return re.sub(r"\b(b|band ?)0*(?=[0-9])", "b", kept)


def is_unnamed(name: str) -> bool:
    """Say whether a band's name gives only its number, with perhaps the file that it came from."""
    return re.fullmatch(r"((.*: )?band [0-9]+)?", caseless(name)) is not None


def positions_by_name(wanted: Sequence[str], offered: Sequence[str]) -> list[int | None]:
    """Find each wanted name among those offered; None if it is not there just once.

    Names are compared whole, then by their keys, then without the words that all of a list have,
    and last whatever their spelling. Whole names count only if all are found, so that one date
    which two series share does not pull their other dates out of step.
    """
    exact, *loose = map(_positions, _readings(wanted), _readings(offered))
    return min(loose, key=lambda found: found.count(None)) if None in exact else exact


def differing(first: Sequence[str], second: Sequence[str]) -> list[int]:
    """Find the places at which two lists name different bands, by the most lenient reading."""
    places = (
        [n for n, pair in enumerate(zip(ours, theirs)) if all(pair) and pair[0] != pair[1]]
        for ours, theirs in zip(_readings(first), _readings(second))
    )
    return min(places, key=len)


def made_unique(names: Sequence[str]) -> list[str]:
    """Return the names, with " (2)" and so on after any that is repeated."""
    seen: Counter[str] = Counter()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return numbered


def date_in(text: str) -> datetime.date | None:
    """Return the first date that is written as 20230601 or 2023-06-01, or as MODIS's A2023152."""
    for year, _, month, day in re.findall(_DATE, text):
        with suppress(ValueError):
            return datetime.date(int(year), int(month), int(day))
    for year, day in re.findall(_DAY_OF_YEAR, text):
        return datetime.date(int(year), 1, 1) + datetime.timedelta(int(day) - 1)
    return None


def time_words(name: str) -> str:
    """Return the date in a name, or else any month that it names; empty if it has neither."""
    words = re.findall(r"[^\W\d_]+", caseless(name))
    months = (month for month in _MONTHS if month in words or month[:3] in words)
    return str(date_in(name) or next(months, ""))


def day_of_year(name: str) -> int | None:
    """Return the day of the year of the date in a name, or of the middle of its month."""
    when = time_words(name)
    date = datetime.date(2001, _MONTHS.index(when) + 1, 15) if when in _MONTHS else date_in(when)
    return date.timetuple().tm_yday if date else None


def band_word(text: str) -> str:
    """Return the last word that names a band, a colour or a polarisation; empty if none does.

    >>> [band_word(text) for text in ("T33TWL_20230601_B8A_20m", "Red Edge 1", "site 2")]
    ['b8a', 'rededge1', '']
    """
    words = _ONE_BAND.findall(re.sub(r"[\W_]+", " ", caseless(text)))
    return re.sub(r"^b(and)?0*(?=[0-9])", "b", words[-1].replace(" ", "")) if words else ""


def without_band_word(text: str) -> str:
    """Return what is left of a name without its band and pixel size, as all its bands have it."""
    words = re.sub(r"[\W_]+", " ", caseless(text))
    return " ".join(re.sub(r"\b(r?[0-9]+m|s[rt])\b", " ", _ONE_BAND.sub(" ", words)).split())


def _readings(names: Sequence[str]) -> list[list[str]]:
    keys = [band_key(name) for name in names]
    words = [key.split() for key in keys]
    shared = {
        w for w in words[0] if all(w in each for each in words) and not _BAND_WORDS.fullmatch(w)
    }
    own = [" ".join(word for word in each if word not in shared) for each in words]
    whole = [re.sub(r"^band [0-9]+$", "", caseless(name)) for name in names]
    shortest = own if all(own) else keys
    return [whole, keys, shortest, *([*map(_respelt, each)] for each in (keys, shortest))]


def _respelt(key: str) -> str:
    """Spell a key in one way, as "Red edge 1", "RedEdge1" and "red_edge_1" are one band."""
    key = {"r": "red", "g": "green", "b": "blue"}.get(key, re.sub(r"(?<=\w) [0-9]+ ?nm$", "", key))
    joined = re.sub(r"(?<![0-9]) | (?![0-9])", "", key)
    return re.sub("shortwave(infrared|ir)", "swir", re.sub("near(infrared|ir)", "nir", joined))


def _positions(wanted: list[str], offered: list[str]) -> list[int | None]:
    return [
        offered.index(key) if key and wanted.count(key) == offered.count(key) == 1 else None
        for key in wanted
    ]
