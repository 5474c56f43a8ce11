"""The window features of Hevenor (1983, 1985). docs/reports.md gives the formulas."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...choices import TripleFeature, WindowFeature
from ..numerics.arrays import Array, int_range
from .cooccurrence import Cooccurrences, Offset, Windows

Formula = Callable[[Cooccurrences], Array]


@dataclass(frozen=True)
class SecondOrder:
    """Features of a window's histogram, and of its pairs of pixels (Hevenor 1983, appendix A).

    P(a, b) is the share of the pairs that have level a at a pixel, and b at `offset` from it. Each
    feature of pairs is a sum over P, such as

        inertia = sum of (a - b)^2 P(a, b)

    `_OF_HISTOGRAM` and `_OF_PAIRS` below hold the others. With `all_directions`, a feature of pairs
    is its mean over the four symmetric matrices at that distance.

    This window has one pair that differs by 2, and one that does not differ:

    >>> from .separate import SeparateWindows
    >>> windows = SeparateWindows(np.array([[[0, 2], [1, 1]]]), level_count=3)
    >>> SecondOrder([WindowFeature.MEAN, WindowFeature.INERTIA], offset=(1, 0))(windows).tolist()
    [[1.0], [2.0]]
    """

    features: Sequence[WindowFeature]
    offset: Offset
    all_directions: bool = False

    def __call__(self, windows: Windows) -> Array:
        """Measure the windows, as Float32 (feature, *windows.shape)."""
        d = max(map(abs, self.offset))
        offsets = [(d, 0), (d, d), (0, d), (-d, d)] if self.all_directions else [self.offset]
        matrices = []
        if any(feature in _OF_PAIRS for feature in self.features):
            matrices = [windows.tuples([offset], self.all_directions) for offset in offsets]
        values = np.empty((len(self.features), *windows.shape), np.float32)
        for index, feature in enumerate(self.features):
            if feature in _OF_PAIRS:
                values[index] = _mean_of_defined([_OF_PAIRS[feature](pairs) for pairs in matrices])
            else:
                values[index] = _OF_HISTOGRAM[feature](windows.singles)
        return values


@dataclass(frozen=True)
class ThirdOrder:
    """Features of a window's triples of pixels (Hevenor 1985, equations 1 to 13).

    N(i, j, k) counts the triples with level i at a pixel, j at the first offset from it, and k at
    the second. Each feature is a sum over N, such as

        inertia = sum of ((i - j)^2 + (j - k)^2 + (i - k)^2) N(i, j, k)

    `_OF_TRIPLES` below holds the others. This window has the one triple (0, 2, 1):

    >>> from .separate import SeparateWindows
    >>> windows = SeparateWindows(np.array([[[0, 2], [1, 1]]]), level_count=3)
    >>> ThirdOrder([TripleFeature.INERTIA], offsets=((1, 0), (0, 1)))(windows).tolist()
    [[6.0]]
    """

    features: Sequence[TripleFeature]
    offsets: tuple[Offset, Offset]

    def __call__(self, windows: Windows) -> Array:
        """Measure the windows, as Float32 (feature, *windows.shape)."""
        triples = windows.tuples(self.offsets)
        return np.array([_OF_TRIPLES[feature](triples) for feature in self.features], np.float32)


def _mean_of_defined(values: list[Array]) -> Array:
    if len(values) == 1:
        return values[0]
    defined = np.count_nonzero(~np.isnan(values), axis=0)
    return sum(map(np.nan_to_num, values)) / np.where(defined, defined, np.nan)


def _standardised(tuples: Cooccurrences, power: int, excess: float) -> Array:
    variance = tuples.central_moment((0,), 2)
    safe = np.where(variance == 0, 1, variance)
    scale = safe * (np.sqrt(safe) if power == 3 else safe)
    return np.where(variance == 0, 0, tuples.central_moment((0,), power) / scale - excess)


def _energy(tuples: Cooccurrences, *which: int) -> Array:
    return tuples.joint_sums(*which).squares * (tuples.share * tuples.share)


def _gap(tuples: Cooccurrences, first: int = 0, second: int = 1) -> Array:
    return np.abs(tuples.members[first] - tuples.members[second])


def _covariance(pairs: Cooccurrences) -> Array:
    products = pairs.count * pairs.total(pairs.members[0] * pairs.members[1])
    return (products - pairs.power_total((0,), 1) * pairs.power_total((1,), 1)) * (
        pairs.share * pairs.share
    )


def _correlation(pairs: Cooccurrences) -> Array:
    """Return the pairs' correlation, and 1 where either end is flat, as scikit-image has it."""
    spread = np.sqrt(pairs.central_moment((0,), 2) * pairs.central_moment((1,), 2))
    return np.where(spread == 0, 1, _covariance(pairs) / np.where(spread == 0, 1, spread))


_OF_HISTOGRAM: dict[WindowFeature, Formula] = {
    WindowFeature.MEAN: lambda t: t.power_total((0,), 1) * t.share,
    WindowFeature.VARIANCE: lambda t: t.central_moment((0,), 2),
    WindowFeature.SKEWNESS: lambda t: _standardised(t, 3, 0),
    WindowFeature.KURTOSIS: lambda t: _standardised(t, 4, 3),
    WindowFeature.ENERGY: lambda t: _energy(t, 0),
    WindowFeature.ENTROPY: lambda t: t.joint_sums(0).entropy,
}
_OF_PAIRS: dict[WindowFeature, Formula] = {
    WindowFeature.AUTOCORRELATION: lambda t: t.mean(t.members[0] * t.members[1]),
    WindowFeature.COVARIANCE: _covariance,
    WindowFeature.INERTIA: lambda t: t.mean(_gap(t) ** 2),
    WindowFeature.ABSOLUTE_VALUE: lambda t: t.mean(_gap(t)),
    WindowFeature.INVERSE_DIFFERENCE: lambda t: t.mean_weight(
        1 / (1 + int_range(t.level_count) ** 2), _gap(t)
    ),
    WindowFeature.PAIR_ENERGY: lambda t: _energy(t, 0, 1),
    WindowFeature.PAIR_ENTROPY: lambda t: t.joint_sums(0, 1).entropy,
    WindowFeature.PAIR_MEAN: lambda t: t.power_total((1,), 1) * t.share,
    WindowFeature.PAIR_VARIANCE: lambda t: t.central_moment((1,), 2),
    WindowFeature.CORRELATION: _correlation,
    WindowFeature.SUM_ENTROPY: lambda t: (
        t.count_sums(t.members[0] + t.members[1], 2 * t.level_count).entropy
    ),
    WindowFeature.DIFFERENCE_ENTROPY: lambda t: t.count_sums(_gap(t), t.level_count).entropy,
    WindowFeature.CLUSTER_SHADE: lambda t: t.central_moment((0, 1), 3),
    WindowFeature.CLUSTER_PROMINENCE: lambda t: t.central_moment((0, 1), 4),
}


def _radius(triples: Cooccurrences) -> Array:
    """Return i^2 + j^2 + k^2, with levels numbered from 1."""
    i, j, k = (member + 1 for member in triples.members)
    return i * i + j * j + k * k


def _gaps(triples: Cooccurrences, power: int) -> Array:
    return (
        _gap(triples, 0, 1) ** power + _gap(triples, 1, 2) ** power + _gap(triples, 0, 2) ** power
    )


def _low_emphasis(triples: Cooccurrences) -> Array:
    return triples.mean_weight(
        1 / int_range(3 * triples.level_count**2 + 1).clip(1), _radius(triples)
    )


def _differing_by(triples: Cooccurrences, j_gap: int, k_gap: int) -> Array:
    return triples.whole_count * triples.mean(
        (_gap(triples, 0, 1) == j_gap) & (_gap(triples, 0, 2) == k_gap)
    )


# The counts of a clipped window are scaled to a whole one's: N = whole_count x the share.
_OF_TRIPLES: dict[TripleFeature, Formula] = {
    TripleFeature.ENERGY: lambda t: t.whole_count * _energy(t, 0, 1, 2),
    TripleFeature.LOW_EMPHASIS: _low_emphasis,
    TripleFeature.HIGH_EMPHASIS: lambda t: t.mean(_radius(t)),
    TripleFeature.ENERGY_IJ: lambda t: t.whole_count * _energy(t, 0, 1),
    TripleFeature.ENERGY_JK: lambda t: t.whole_count * _energy(t, 1, 2),
    TripleFeature.ENERGY_IK: lambda t: t.whole_count * _energy(t, 0, 2),
    TripleFeature.INERTIA: lambda t: t.whole_count * t.mean(_gaps(t, 2)),
    TripleFeature.ENTROPY: lambda t: (
        t.joint_sums(0, 1, 2).entropy * np.log10(2) - np.log10(t.whole_count)
    ),
    TripleFeature.CUBIC_ENERGY: lambda t: (
        t.joint_sums(0, 1, 2).cubes * (t.whole_count * t.share) ** 2 * t.share
    ),
    TripleFeature.ABSOLUTE_VALUE: lambda t: t.mean(_gaps(t, 1)),
    TripleFeature.DIFFERENCES_00: lambda t: _differing_by(t, 0, 0),
    TripleFeature.DIFFERENCES_01: lambda t: _differing_by(t, 0, 1),
    TripleFeature.DIFFERENCES_10: lambda t: _differing_by(t, 1, 0),
}
