"""Which colour a numbered band is on each family of sensors, and telling the family from a name."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from .names import band_key, time_words

TM = "Landsat 4 to 7"
OLI = "Landsat 8 or 9"
MSI = "Sentinel-2"
# It has Sentinel-2's numbers, but its narrow near infrared is the one matched to Landsat's.
_HLS_S30 = "HLS S30"
_MODIS = "MODIS"


def _numbered(names: str) -> dict[str, str]:
    return {str(number): name for number, name in enumerate(names.split(), 1)}


# By the number of the band, under STAC's common names.
BAND_COLOURS = {
    TM: _numbered("blue green red nir swir16 lwir swir22 pan"),
    OLI: _numbered("coastal blue green red nir swir16 swir22 pan cirrus lwir11 lwir12"),
    MSI: _numbered("coastal blue green red rededge071 rededge075 rededge078 nir nir09 cirrus")
    | {"8a": "nir08", "11": "swir16", "12": "swir22"},
    _MODIS: _numbered("red nir blue green swir12 swir16 swir22"),
}
BAND_COLOURS[_HLS_S30] = BAND_COLOURS[MSI] | {"8": "nirbroad", "8a": "nir"}

# Tried in this order, on lower-case words that are parted by spaces.
_SENSOR_WORDS = {
    _HLS_S30: r"hls ?s30",
    OLI: r"hls ?l30|l[co]0?[89][0-9]*|(landsat|ls|l) ?0?[89]|oli",
    TM: r"l[te]0?[457][0-9]*|(landsat|ls|l) ?0?[457]|etm|tm",
    MSI: r"s2[a-d]?|sentinel ?2[a-d]?|msi(l[12][ac])?|t[0-9]{2}[c-x][a-z]{2}",
    _MODIS: r"m[oyc]d(09|43)\w*|modis|sur refl",
}
# Bands that only one family has.
_TELLING_BANDS = {MSI: r"b8a", OLI: r"sr b6|st b10", TM: r"st b6|b6 vcid"}
_LEVEL_WORDS = {1: r"^l1$|(msi)?l1(c|tp|gt|gs)|toa", 2: r"^l2$|(msi)?l2(a|sp|sr)|sr|boa"}


def sensor_named(texts: Iterable[str], band_names: Sequence[str] = ()) -> str:
    """Return the family in the first text that names one, or that the bands show; else empty.

    >>> sensor_named(["export", "LE07_190028_20230609"])
    'Landsat 4 to 7'
    """
    named = [s for text in texts for s, each in _SENSOR_WORDS.items() if _has_words(each, text)]
    if named:
        return _HLS_S30 if _HLS_S30 in named else named[0]  # Its metadata says only Sentinel-2.
    keys = [band_key(name) for name in band_names]
    found = [s for s, each in _TELLING_BANDS.items() if any(_has_words(each, k) for k in keys)]
    return found[0] if len(found) == 1 else ""


def level_named(texts: Iterable[str]) -> int:
    """Return 1 for the top of the atmosphere and 2 for the surface, by the first text that says.

    It is 0 if none does.
    """
    for text in texts:
        found = [level for level, pattern in _LEVEL_WORDS.items() if _has_words(pattern, text)]
        if len(found) == 1:
            return found[0]
    return 0


def numbered_differently(*sensors: str) -> bool:
    """Say whether any families that are known give one number to bands of different colours."""
    return len({MSI if sensor == _HLS_S30 else sensor for sensor in sensors} - {""}) > 1


def by_colour(name: str, sensor: str) -> str:
    """Return a band's name with its colour in place of its number, and without its scene.

    >>> by_colour("2023-06-09 SR_B4", TM), by_colour("2023-06-09 SR_B4", OLI)
    ('2023-06-09 nir', '2023-06-09 red')
    """
    numbered = re.search(r"\bb([0-9]+a?)\b(?: [0-9]+m)?(.*)", band_key(name))
    colour = numbered and BAND_COLOURS.get(sensor, {}).get(numbered[1])
    return f"{time_words(name)} {colour}{numbered[2]}".strip() if numbered and colour else name


def comparable_names(
    first: Sequence[str], second: Sequence[str], first_sensor: str, second_sensor: str
) -> list[tuple[list[str], list[str]]]:
    """List the ways to read two images' band names, in the order in which to try them.

    Their colours are tried after the names themselves, or alone where a number would mislead.
    """
    colours = (
        [by_colour(name, first_sensor) for name in first],
        [by_colour(name, second_sensor) for name in second],
    )
    if numbered_differently(first_sensor, second_sensor):
        return [colours]
    return [(list(first), list(second)), colours]


def _has_words(pattern: str, text: str) -> bool:
    return bool(re.search(rf"\b({pattern})\b", re.sub(r"[\W_]+", " ", text.lower())))
