"""Telling undeclared fill inside an image from measurements, in a sample of it.

Two kinds cannot be measurements. One is a sentinel, such as -9999, far from a band's other values.
The other is 0 in every band of a multispectral image, in solid regions that end abruptly. Zeros
that could also be black ground, or a height of 0, are only suspected.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from ..numerics.arrays import Array
from .collar import FEW_VALUES, FEWEST_PIXELS, neighbour_sum

# No sensor gives these by chance, so they are fill even where the sample has not met them.
_CERTAIN = (-9999, -28_672, -32_767, -32_768, -99_999, -999_999, 1 - 2**31, -(2**31))
# A bright or saturated pixel can have one of these, so they count only in numbers.
_LIKELY = (-999, 9999, 99_999, 2**15 - 1, 2**16 - 1, 2**31 - 1, 2**32 - 1)
# How far such a value lies from the others, at least, as a share of their range.
_CERTAIN_GAP = 0.25
_LIKELY_GAP = 1.0
# Shares of the bands' mean magnitudes, under which a pixel is dark, or is all but black.
_DARK = 0.1
_BLACK = 0.02
# A region ends abruptly if at most this share of the pixels around it is dark.
_MOST_DARK = 0.2
# Heights above the ground are truly 0 beside trees and houses, but those start lower than this.
_TALLEST = 50
# With fewer bands than this, an 8-bit pixel can be black in all, as in a photograph's shadows.
_FEWEST_BYTE_BANDS = 5
_MOST_PIXELS_MEASURED = 20_000


@dataclass
class FillFindings:
    """What a sample shows of fill. Bands are positions in the sample.

    zero_bands: a pixel that is 0 in all of these is fill; none if zeros may be data.
    sentinels: for a band, the values that are fill in it.
    seen: those of all these values that the sample holds.
    suspects: each value that may be fill or data, and the bands that hold it.
    """

    zero_bands: list[int] = field(default_factory=list)
    sentinels: dict[int, tuple[float, ...]] = field(default_factory=dict)
    seen: set[float] = field(default_factory=set)
    suspects: dict[float, list[int]] = field(default_factory=lambda: defaultdict(list))


def find_fill(values: Array, valid: Array) -> FillFindings:
    """Judge (band, row, column) values as they are stored, each with its validity.

    >>> heights = np.array([[[301.0, 314.0, -9999.0]]])
    >>> find_fill(heights, np.ones(heights.shape, bool)).seen
    {-9999.0}
    """
    findings = FillFindings()
    valid = valid.copy()
    for band, (plane, known) in enumerate(zip(values, valid)):
        if known.any():
            known &= ~_judge_sentinels(plane, known, band, findings)
    bands = np.flatnonzero(valid.any(axis=(1, 2)))
    if len(bands):
        _judge_zeros(values[bands], valid[bands].all(axis=0), bands.tolist(), findings)
    return findings


def _judge_sentinels(plane: Array, known: Array, band: int, findings: FillFindings) -> Array:
    """Add one band's sentinels to the findings, and mark the pixels that have them."""
    pixels = plane[known]
    ends = {float(pixels.min()), float(pixels.max())}
    listed = np.zeros(len(pixels), bool)
    if not ends.isdisjoint(_CERTAIN + _LIKELY):
        listed = np.isin(pixels, _CERTAIN + _LIKELY)
    counts = dict(zip(*(each.tolist() for each in np.unique(pixels[listed], return_counts=True))))
    others = pixels[~listed]
    extremes = [float(others.min()), float(others.max())] if len(others) else []
    sentinels = [value for value in _CERTAIN if _lies_apart(value, extremes, _CERTAIN_GAP)]
    for value, count in counts.items():
        common = count >= FEWEST_PIXELS
        if value in _LIKELY and common and _is_varied(others):
            sentinels += [value] if _lies_apart(value, extremes, _LIKELY_GAP) else []
        if value in sentinels:
            findings.seen.add(float(value))
        elif common and value == min(ends) < 0:
            findings.suspects[float(value)].append(band)
    if storable := [each for each in sentinels if each > 0 or plane.dtype.kind != "u"]:
        findings.sentinels[band] = tuple(map(float, storable))
    found = [value for value in counts if value in sentinels]
    return np.isin(plane, found) if found else np.zeros(plane.shape, bool)


def _judge_zeros(values: Array, valid: Array, bands: list[int], findings: FillFindings) -> None:
    zeros = (values == 0) & valid
    in_all = zeros.all(axis=0)
    others = valid & ~in_all
    places = np.flatnonzero(others)
    pixels = values.reshape(len(values), -1)[:, places[:: len(places) // _MOST_PIXELS_MEASURED + 1]]
    measured = [band[band != 0].astype(float) for band in pixels]
    varied = [index for index, band in enumerate(measured) if _is_varied(band)]
    if not varied:
        return
    means = np.array([np.abs(band).mean() if len(band) else 1 for band in measured])

    def looks_filled(region: Array, members: list[int]) -> bool:
        around = values[:, (neighbour_sum(region) > 0) & others & ~region][members]
        dark = np.count_nonzero(_brightness(around, means[members]) < _DARK)
        return _is_solid(region, others & ~region) and dark <= _MOST_DARK * around.shape[1]

    if np.count_nonzero(in_all) >= FEWEST_PIXELS:
        filled = looks_filled(in_all, varied)
        suspected = filled and (len(varied) > 1 or _is_never_zero(measured[varied[0]]))
    else:
        filled = _brightness(pixels[varied], means[varied]).min() > _BLACK
        suspected = False
    if filled and _is_never_black([measured[index] for index in varied]):
        findings.zero_bands = bands
        findings.seen |= {0.0} if in_all.any() else set()
    elif suspected:
        findings.suspects[0.0] += bands
        return

    for members in _sharing_zeros(zeros & ~in_all, varied):
        first = measured[members[0]]
        alone = _is_never_zero(first) and not 1 < first.min() < np.ptp(first)
        if (len(members) > 1 or alone) and looks_filled(
            zeros[members].all(axis=0) & ~in_all, members
        ):
            findings.suspects[0.0] += [bands[index] for index in members]


def _sharing_zeros(zeros: Array, bands: list[int]) -> list[list[int]]:
    """Group the bands that are 0 over the same regions, as those of one date are under a cloud."""
    groups = defaultdict(list)
    for band in bands:
        if np.count_nonzero(zeros[band]) >= FEWEST_PIXELS:
            inside = zeros[band] & (neighbour_sum(zeros[band]) == 4)
            groups[inside.tobytes()].append(band)
    return list(groups.values())


def _is_solid(region: Array, others: Array) -> bool:
    """Say whether a region has more pixels than sides that it shares with others."""
    size = np.count_nonzero(region)
    return bool(size >= max(FEWEST_PIXELS, neighbour_sum(others)[region].sum()))


def _is_never_black(bands: list[Array]) -> bool:
    """Say whether no real pixel could be 0 in all these bands, given their other values."""
    if all(band.min() >= 0 and band.max() <= 255 and not (band % 1).any() for band in bands):
        return len(bands) >= _FEWEST_BYTE_BANDS
    return len(bands) > 2 or (len(bands) == 2 and all(map(_is_never_zero, bands)))


def _is_never_zero(band: Array) -> bool:
    """Say whether exact zeros are odd among a band's other values.

    They are so among fractions that may be negative, as decibels and indices are.
    """
    fractions = (band % 1).any() and (band.min() < 0 or band.max() <= 1)
    return bool(fractions or band.min() > _TALLEST)


def _brightness(pixels: Array, means: Array) -> Array:
    """Return each pixel's largest magnitude in any band, as a share of that band's mean."""
    return (np.abs(pixels.astype(float)) / means[:, None]).max(axis=0)


def _lies_apart(value: float, extremes: list[float], gap: float) -> bool:
    if not extremes:
        return False
    low, high = extremes
    return max(low - value, value - high) > gap * (high - low)


def _is_varied(pixels: Array) -> bool:
    return len(np.unique(pixels[:: len(pixels) // 1000 + 1])) > FEW_VALUES
