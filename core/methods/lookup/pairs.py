"""Choosing band pairs: greedily, by the cross-validated error of their intersection."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ...run import checkpoint
from ..arrays import Array
from ..gaussian.fitting import Moments
from ..samples import Samples, spatial_folds
from ..texture.quantizer import Quantizer
from .tables import WORD_BITS, bit_sets, cells_of, word_sizes
from .training import BETA_PER_ALPHA, CellCounts

# These bound the search: 24 bands make 276 candidates.
MOST_BANDS = 24
_MOST_SAMPLES = 40_000
_ALPHAS = (0.5, 0.7, 0.85, 0.95)
# Added to the share of pixels with a class, so that deciding only a handful cannot score well.
_GUARD = 0.05


@dataclass(frozen=True)
class PairRanking:
    """Pairs are positions among the samples' bands, and errors are percentages.

    errors_so_far: of the chosen pairs together, as each was added.
    errors_alone: of every candidate by itself.
    """

    chosen: list[tuple[int, int]]
    errors_so_far: list[float]
    errors_alone: dict[tuple[int, int], float]


def select_pairs(samples: Samples, quantizer: Quantizer, count: int) -> PairRanking:
    """Add, `count` times, the pair that leaves the least error on training areas held out.

    A pixel that is left with n possible classes, its own among them, counts as 1/n right. One
    with no possible class is left out, as the fill will decide it. Counting those as wrong would
    favour pairs of near-identical bands, whose tables are full but say little.
    """
    words = -(-len(samples.legend) // WORD_BITS)
    samples = samples.thinned(max(_MOST_SAMPLES // (len(samples.legend) * words), 20))
    samples = replace(samples, values=quantizer(samples.values))
    splits = spatial_folds(samples).splits()
    candidates = list(combinations(_promising_bands(samples), 2))
    entries = {
        pair: _held_out_entries(samples, splits, pair, quantizer.levels) for pair in candidates
    }
    truth = bit_sets(np.arange(len(samples.legend))[:, None] == samples.classes)
    weights = (samples.counts / samples.sizes / samples.counts.sum())[samples.classes]

    def error(possible: Array) -> float:
        checkpoint()
        sizes = word_sizes().take(possible).sum(axis=1)
        right = ((possible & truth).any(axis=1) / np.maximum(sizes, 1)) @ weights
        return float(100 - 100 * (right * (1 + _GUARD) / ((sizes > 0) @ weights + _GUARD)).max())

    ranking = PairRanking([], [], {pair: error(entries[pair]) for pair in candidates})
    possible = np.full_like(entries[candidates[0]], 2**WORD_BITS - 1)
    for _ in range(min(count, len(candidates))):
        least, pair = min(
            (error(possible & entries[p]), p) for p in candidates if p not in ranking.chosen
        )
        possible &= entries[pair]
        ranking.chosen.append(pair)
        ranking.errors_so_far.append(least)
    return ranking


def _held_out_entries(
    samples: Samples, splits: list[tuple[Array, Array]], pair: tuple[int, int], level_count: int
) -> Array:
    """(alpha, word, sample): each sample's entry in a table that never saw its area."""
    checkpoint()
    cells, class_count = cells_of(samples.values[list(pair)], level_count), len(samples.legend)
    entries = np.zeros((len(_ALPHAS), -(-class_count // WORD_BITS), len(cells)), np.uint16)
    for training, held_out in splits:
        counts = CellCounts.of(
            cells[training], samples.classes[training], samples.counts / samples.sizes
        )
        allowed = np.zeros((class_count, len(_ALPHAS), level_count**2), bool)
        for index, alpha in enumerate(_ALPHAS):
            allowed[counts.classes, index, counts.cells] = counts.allowed(
                alpha, BETA_PER_ALPHA * alpha
            )
        entries[..., held_out] = bit_sets(allowed).swapaxes(0, 1)[..., cells[held_out]]
    return entries


def _promising_bands(samples: Samples) -> list[int]:
    """All bands, or of many those that separate the classes best and are least alike."""
    if len(samples.values) <= MOST_BANDS:
        return list(range(len(samples.values)))
    moments = Moments.of(samples.values, samples.classes)
    merit = moments.means.var(axis=0) / moments.spread
    centred = samples.values - samples.values.mean(axis=1, keepdims=True)
    centred /= np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-9)
    novelty = np.ones(len(merit))
    chosen: list[int] = []
    for _ in range(MOST_BANDS):
        scores = merit * novelty
        scores[chosen] = -1
        chosen.append(int(scores.argmax()))
        novelty = np.minimum(
            novelty, np.sqrt(np.maximum(1 - (centred @ centred[chosen[-1]]) ** 2, 0))
        )
    return sorted(chosen)
