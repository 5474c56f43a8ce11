"""The feature vectors of the pattern classifiers, and the displacements at which they measure."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ...choices import HEVENOR_NAMES, PatternFeatures, PatternMethod, TripleFeature, WindowFeature
from ...run import check_cancelled
from ..numerics.arrays import Array
from ..texture.cooccurrence import Offset, span_of
from ..texture.features import SecondOrder, ThirdOrder
from ..texture.separate import SeparateWindows
from .windows import LEVELS

# (DX, DY), or (DX1, DY1, DX2, DY2) for a triple whose pixels are not evenly spaced in a line.
Spacing = tuple[int, ...]
# Band values are measured at none, and this stands in.
NO_SPACING = (0, 0)
# One step in each direction, by its angle anticlockwise from the east. Opposites count as one.
STEPS_BY_ANGLE = {0: (1, 0), 45: (-1, 1), 90: (0, 1), 135: (1, 1)}
# The reports used 13 features, and two more for the Bayes rule.
_USUAL_COUNT = 13
_SECOND_ORDER = tuple(WindowFeature)[:15]


def offsets_of(features: PatternFeatures, spacing: Spacing) -> tuple[Offset, ...]:
    """Return the other pixels' offsets from the first. One spacing makes a straight triple."""
    dx, dy, *third = spacing
    if features is not PatternFeatures.THIRD_ORDER:
        return ((dx, dy),)
    dx2, dy2 = third or (2 * dx, 2 * dy)
    return (dx, dy), (dx2, dy2)


def uniform(features: PatternFeatures, spacings: list[Spacing]) -> list[Spacing]:
    """Return the spacings with the same count of numbers in each: four, if any needs them."""
    if all(len(each) == 2 for each in spacings):
        return spacings
    return [_in_full(features, each) for each in spacings]


def candidate_spacings(
    features: PatternFeatures, window: int, largest: int, largest_bent: int = 0
) -> list[Spacing]:
    """List the displacements up to `largest`, then other triples up to `largest_bent`.

    Each shape is tried once, with its pixels in reading order, and short ones first.
    """
    spacings: list[Spacing] = sorted(_later_pixels(largest), key=_squared_length)
    if features is PatternFeatures.THIRD_ORDER:
        straight = {_in_full(features, each) for each in spacings}
        triples = [(*a, *b) for a, b in combinations(_later_pixels(largest_bent), 2)]
        spacings += sorted((each for each in triples if each not in straight), key=_squared_length)
    return [each for each in spacings if span_of(offsets_of(features, each)) <= window]


def _in_full(features: PatternFeatures, spacing: Spacing) -> Spacing:
    return tuple(number for offset in offsets_of(features, spacing) for number in offset)


def _later_pixels(reach: int) -> list[Offset]:
    """Return the displacements to the pixels that follow one in reading order."""
    across = range(-reach, reach + 1)
    return [(dx, dy) for dy in range(reach + 1) for dx in across if dy or dx > 0]


def _squared_length(spacing: Spacing) -> int:
    return sum(number * number for number in spacing)


def texture_features(kind: PatternFeatures) -> Sequence[WindowFeature | TripleFeature]:
    """Return all the features that are measured, as the reports number them."""
    return tuple(TripleFeature) if kind is PatternFeatures.THIRD_ORDER else _SECOND_ORDER


def names_of(feature: WindowFeature | TripleFeature) -> list[str]:
    """Return our name for a feature, and then its report's if that differs."""
    theirs = HEVENOR_NAMES[feature] if isinstance(feature, TripleFeature) else feature.value
    return [feature.value] if theirs == feature.value else [feature.value, theirs]


def usual_features(kind: PatternFeatures, method: PatternMethod, band_count: int) -> list[int]:
    """Return the positions of the features that a method takes unless others are chosen."""
    if kind is PatternFeatures.BAND_VALUES:
        return list(range(band_count))
    return list(
        range(len(texture_features(kind)) if method is PatternMethod.BAYES else _USUAL_COUNT)
    )


def measure_of(
    kind: PatternFeatures, spacing: Spacing, positions: Sequence[int]
) -> SecondOrder | ThirdOrder:
    """Return the co-occurrence measure that gives the features at `positions`."""
    first, *others = offsets_of(kind, spacing)
    if kind is PatternFeatures.THIRD_ORDER:
        return ThirdOrder([tuple(TripleFeature)[each] for each in positions], (first, others[0]))
    return SecondOrder([_SECOND_ORDER[each] for each in positions], first)


def measure_samples(kind: PatternFeatures, spacings: Sequence[Spacing], levels: Array) -> Array:
    """Measure (sample, row, column) windows of levels, as (spacing, feature, sample)."""
    windows = SeparateWindows(levels, LEVELS)
    everything = range(len(texture_features(kind)))
    measured = []
    for spacing in spacings:
        check_cancelled()
        measured.append(measure_of(kind, spacing, everything)(windows))
    return np.nan_to_num(measured)
