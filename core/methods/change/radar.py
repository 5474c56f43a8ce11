"""The log-ratio of two radar images, each of which may be in amplitude, power or decibels.

Arrays have the bands of the earlier image and then those of the later, along the first axis.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array

# This share of a band's median is added to it, since the log of a value near 0 is all noise.
_RADAR_FLOOR = 0.05
# Units, as the exponent that turns a value into power.
_DECIBELS = 0
_INTENSITY = 1
_AMPLITUDE = 2
_UNIT_NAMES = {_DECIBELS: "decibels", _INTENSITY: "power", _AMPLITUDE: "amplitude"}
# Decibels span no more than this, and no offset lifts them higher than the second.
_WIDEST_DECIBELS = 60
_HIGHEST_DECIBELS = 130
# Even a plain scene's brightest power or amplitude is so many times its darkest.
_LEAST_CONTRAST = 3
# Squares of this side are averaged, so that units are judged by the ground and not the speckle.
_LOOK = 4
_FEWEST_SQUARES = 25
# Other units are taken if they leave at most this share of the difference between the dates.
_CLEARLY_BETTER = 0.7
# Calibrated images have about one level, so an offset of so many decibels doubles the misfit.
_LARGE_OFFSET = 6
# No two images in one unit differ so much in their speckle, however they were filtered.
_MOST_SPECKLE_RATIO = 12


class RadarUnits(NamedTuple):
    """What two images were found to be in.

    exponents: for each band, the exponent that makes it power; 0 if it is in decibels already.
    reconciled: words for the units, unless both are plainly alike.
    unlike: no units that are known make the images plainly alike.
    """

    exponents: Array
    reconciled: str
    unlike: bool


@dataclass(frozen=True)
class LogRatio:
    """The ratio of two radar images in decibels, less its usual value.

    floors: what is added to each band before its log is taken.
    """

    exponents: Array
    floors: Array
    offsets: Array
    negligible: float = 1

    @classmethod
    def fit(cls, pixels: Array, exponents: Array) -> LogRatio:
        """Fit the floors and offsets to a (2 x band, pixel) sample."""
        floors = np.array(list(map(_floor_of, pixels, exponents)))
        ratios = cls(exponents, floors, np.zeros(len(pixels) // 2))(pixels[:, None])[:, 0]
        return cls(
            exponents, floors, np.array([_densest_half(each).mean(dtype=float) for each in ratios])
        )

    def __call__(self, values: Array) -> Array:
        before, after = np.split(
            np.array(list(map(_decibels, values, self.exponents, self.floors))), 2
        )
        return after - before - self.offsets[:, None, None].astype(np.float32)


def radar_units(pixels: Array, chips: Sequence[tuple[Array, Array]]) -> RadarUnits:
    """Judge the units from a (2 x band, pixel) sample, and from some squares with their validity.

    Each date is first judged alone, as decibels or power. It is then taken in any other units in
    which the two agree clearly better. Two amplitudes agree as well as two powers, and pass as
    such.
    """
    count = len(pixels) // 2
    by_band = [[(values[band], valid) for values, valid in chips] for band in range(2 * count)]
    exponents = np.array([_own_units(*each) for each in zip(pixels, by_band)], np.int64)
    reconciled = ""
    unlike = False
    for pair in ([band, band + count] for band in range(count)):
        readings = [_readings(pixels[band], by_band[band], exponents[band]) for band in pair]
        if len(readings[0][_DECIBELS]) < _FEWEST_SQUARES:
            continue
        misfits = {
            (first, second): _misfit(readings[0][first], readings[1][second])
            for first, second in product(*readings)
        }
        best = min(misfits, key=misfits.__getitem__)
        if misfits[best] < _CLEARLY_BETTER * misfits[tuple(exponents[pair])]:
            exponents[pair] = best
        first, second = exponents[pair].tolist()
        if first != second or (first == _DECIBELS and pixels[pair].min() >= 0):
            reconciled = f"{_UNIT_NAMES[first]} and {_UNIT_NAMES[second]}"
        unlike |= _are_unlike(readings[0][first], readings[1][second], misfits, (first, second))
        # Beside true decibels, other values with even speckle are decibels that were rescaled.
        if (first == _DECIBELS) != (second == _DECIBELS):
            unlike |= _has_even_speckle(by_band[pair[first == _DECIBELS]])
    return RadarUnits(exponents, reconciled, unlike)


def _are_unlike(
    before: Array, after: Array, misfits: dict[tuple[int, int], float], chosen: tuple[int, int]
) -> bool:
    """Say whether two dates' (square, pixel) decibels leave the units that were chosen in doubt."""
    low, high = sorted([_speckle(before), _speckle(after)])
    if high > _MOST_SPECKLE_RATIO * low > 0:
        return True
    # Far apart in level, they are not both calibrated, and only their contrast tells the units.
    offset = abs(np.median(after) - np.median(before))
    other = {_INTENSITY: _AMPLITUDE, _AMPLITUDE: _INTENSITY}
    first, second = chosen
    swapped = {(other.get(first, first), second), (first, other.get(second, second))} - {chosen}
    rivals = [misfits[each] for each in swapped]
    return offset > 2 * _LARGE_OFFSET and any(_CLEARLY_BETTER * m < misfits[chosen] for m in rivals)


def _own_units(pixels: Array, chips: Sequence[tuple[Array, Array]]) -> int:
    """Tell decibels, even positive ones, from power. In power, speckle grows with brightness."""
    darkest, low, brightest = np.percentile(pixels, (1, 25, 99))
    if low < 0:
        return _DECIBELS
    if not (brightest < _HIGHEST_DECIBELS and 3 < brightest - darkest < _WIDEST_DECIBELS):
        return _INTENSITY
    is_decibels = brightest < _LEAST_CONTRAST * darkest or _has_even_speckle(chips)
    return _DECIBELS if is_decibels else _INTENSITY


def _has_even_speckle(chips: Sequence[tuple[Array, Array]]) -> bool:
    """Say whether speckle grows by less than the tenth root of the brightness."""
    squares = _squares(chips)
    if len(squares) < _FEWEST_SQUARES:
        return False
    dark, bright = np.array_split(squares[np.argsort(squares.mean(axis=1))], 2)
    return bool(_speckle(bright) ** 10 * np.median(dark) < _speckle(dark) ** 10 * np.median(bright))


def _readings(pixels: Array, chips: Sequence[tuple[Array, Array]], own: int) -> dict[int, Array]:
    """Return a band's (square, pixel) in decibels, for each of the units that it could be in."""
    exponents = [_DECIBELS] if own == _DECIBELS else list(_UNIT_NAMES)
    squares = _squares(chips)
    return {
        exponent: _decibels(squares, exponent, _floor_of(pixels, exponent))
        for exponent in exponents
    }


def _squares(chips: Sequence[tuple[Array, Array]]) -> Array:
    """Cut (row, column) chips into (square, pixel), and keep the squares that are all valid."""

    def cut(image: Array) -> Array:
        rows, columns = (side // _LOOK for side in image.shape)
        whole = image[: rows * _LOOK, : columns * _LOOK].reshape(rows, _LOOK, columns, _LOOK)
        return whole.swapaxes(1, 2).reshape(-1, _LOOK**2)

    return np.concatenate([cut(values)[cut(valid).all(axis=1)] for values, valid in chips])


def _misfit(before: Array, after: Array) -> float:
    """Return how widely two dates differ on the half of the ground where they are most alike."""
    means = [each.mean(axis=1) for each in (before, after)]
    spread = np.sqrt(np.ptp(np.percentile(means, (10, 90), axis=1), axis=0).prod())
    alike = _densest_half(means[1] - means[0])
    penalty = 1 + min(abs(alike.mean()) / _LARGE_OFFSET, 1)
    return float(penalty * np.ptp(alike) / spread) if spread else np.inf


def _speckle(squares: Array) -> float:
    return float(np.median(squares.std(axis=1)))


def _floor_of(band: Array, exponent: int) -> float:
    typical = (each for each in (np.median(band), band.mean(dtype=float), 1) if each > 0)
    return _RADAR_FLOOR * float(next(typical)) ** int(exponent)


def _decibels(band: Array, exponent: int, floor: float) -> Array:
    values = band.astype(np.float32)
    return (
        10 * np.log10(np.maximum(values, 0) ** int(exponent) + float(floor)) if exponent else values
    )


def _densest_half(values: Array) -> Array:
    """Return the half of some values that lie closest together, which much change moves little.

    >>> _densest_half(np.array([0, 1, 2, 3, 9, 20])).tolist()
    [0, 1, 2, 3]
    """
    ordered = np.sort(values)
    half = len(values) // 2
    start = (ordered[half:] - ordered[: len(values) - half]).argmin()
    return ordered[start : start + half + 1]
