"""Three networks that see a place at different widths, and what they agree on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..network.learning import Schooling, train
from ..network.network import Network
from ..numerics.arrays import Array
from ..numerics.probabilities import softmax
from .context import NARROW, WIDE, Context
from .spectra import Spectra

# The wider the view, the fewer separate examples the training holds, and the more noise it needs.
_SPECTRUM = Schooling(hidden=32, steps=600)
_NARROW = Schooling(hidden=32, steps=500, class_noise=0.3, even_noise=0.3)
_WIDE = Schooling(hidden=48, steps=600, class_noise=0.6, even_noise=0.25, doubting=True)

_SMOOTHING_STEPS = 4
_OWN_WEIGHT = np.float32(0.3)
# Added to probabilities before their logarithm, so that no one voter can forbid a class.
FLOOR = np.float32(0.002)


class Votes(NamedTuple):
    """What the voters make of some units, which lie along the last axis.

    own: (class, unit) probabilities by the unit's spectrum alone.
    agreed: (class, unit) means of the three voters' smoothed log-probabilities.
    singular: which units differ clearly from their neighbours, and are no mixture of them.
    """

    own: Array
    agreed: Array
    singular: Array


@dataclass(frozen=True)
class Voters:
    """`spectrum` sees a unit alone. The others see `NARROW` and `WIDE` views of its context."""

    spectrum: Network
    narrow: Network
    wide: Network

    @classmethod
    def fit(cls, spectrum: Network, narrow: Array, wide: Array, classes: Array) -> Voters:
        """From the first voter, and the samples' (feature, sample) views that follow from it."""
        return cls(spectrum, train(narrow, classes, _NARROW), train(wide, classes, _WIDE))

    def fits(self, spectra: Spectra, class_count: int) -> bool:
        return (
            self.spectrum.fits(len(spectra.reduction.axes), class_count)
            and self.narrow.fits(NARROW.feature_count(spectra, class_count), class_count)
            and self.wide.fits(WIDE.feature_count(spectra, class_count), class_count)
        )

    def vote(self, context: Context) -> Votes:
        own = _probabilities(self.spectrum, context.spectra.T)
        narrow = _probabilities(self.narrow, context.features(NARROW, own))
        wide = _probabilities(self.wide, context.features(WIDE, own))
        smoothed = _smoothed(context, [own, narrow, context.handed_down(wide, WIDE.level, 0)])
        agreed = np.log(smoothed + FLOOR).reshape(3, own.shape[1], -1).sum(axis=0) / np.float32(3)
        return Votes(np.ascontiguousarray(own.T), agreed, context.singular)


def fit_spectrum(spectra: Array, classes: Array) -> Network:
    """The first voter, from the (feature, sample) spectra of the samples' units."""
    return train(spectra, classes, _SPECTRUM)


def views_of(context: Context, units: Array, spectrum: Network) -> list[Array]:
    """The narrow and the wide (feature, unit) views of some units."""
    own = _probabilities(spectrum, context.spectra.T)
    wide_fields = context.levels[WIDE.level].parents.take(units)
    return [context.features(NARROW, own)[:, units], context.features(WIDE, own)[:, wide_fields]]


def _probabilities(network: Network, features: Array) -> Array:
    """(field, class) from (feature, field)."""
    return np.ascontiguousarray(softmax(network.log_likelihoods(features)).T)


def _smoothed(context: Context, votes: list[Array]) -> Array:
    """All (unit, class) votes as (vote and class, unit), spread among neighbours that are alike."""
    level = context.levels[0]
    likeness = level.fields.borders.lengths / (1 + level.fields.differences)
    averaging = level.averaging(_OWN_WEIGHT * np.sqrt(level.fields.sizes), likeness)
    smoothed = np.hstack(votes)
    for _ in range(_SMOOTHING_STEPS):
        smoothed = averaging @ smoothed
    return np.ascontiguousarray(smoothed.T)
