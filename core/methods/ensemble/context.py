"""The features of a block that the members see: its superpixels, and what lies around each."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_matrix

from ..network.perceptron import MultilayerPerceptron
from ..numerics.arrays import Array, int_range
from ..superpixels.merging import (
    MergeRound,
    RegionAdjacencyGraph,
    field_means,
    membership_matrix,
    relabel,
)
from ..superpixels.seeds import seed_fields
from .diffusion import Diffusion
from .spectral_transform import SpectralTransform
from .texture import pixel_measures, texture_count, texture_from_means

# With more classes than this, several share a feature.
_MOST_CLASS_FEATURES = 16
# The limits of the rounds that lead to each scale, whose fields have about 5, 15, 80 and 500
# pixels.
_LIMITS = ((60,), (1600,), (25_600, 4e5), (6e6, 2e8))


class View(NamedTuple):
    """The surroundings that a network is shown.

    scale: the size of the fields that it classifies, as a position in `MultiscaleContext.scales`.
    neighbourhoods: each (scale, steps) adds one set of features. They are the means in the
        enclosing field of that scale, after so many steps of averaging with its neighbours.
    """

    scale: int
    neighbourhoods: tuple[tuple[int, int], ...]

    def suits(
        self, network: MultilayerPerceptron, transform: SpectralTransform, class_count: int
    ) -> bool:
        """Say whether a network takes the features of this view."""
        each = texture_count(len(transform.discrimination.axes))
        each += min(class_count, _MOST_CLASS_FEATURES)
        count = len(transform.reduction.axes) + each * len(self.neighbourhoods)
        return network.accepts(count, class_count)


# A field of about 15 pixels, and the field of 80 that holds it.
NARROW = View(scale=1, neighbourhoods=((1, 0), (2, 0)))
# A field of 80, the same after 2 averagings with its neighbours, and its field of 500 after 5.
WIDE = View(scale=2, neighbourhoods=((2, 0), (2, 2), (3, 5)))


class MultiscaleContext:
    """A block cut into nested fields. _Scale 0 has the superpixels, and the others are larger.

    superpixels: the (row, column) superpixel of each pixel, or NO_FIELD.
    spectra_by_scale: the (field, feature) mean spectra at each scale.
    """

    def __init__(
        self, transform: SpectralTransform, spectrum: Array, valid: Array, corner: tuple[int, int]
    ) -> None:
        guide = transform.guide(spectrum)
        noise = np.float32(transform.noise)
        self.superpixels, self.scales = _nested_scales(guide, valid, corner)
        superpixels = self.scales[0].fields
        self.spectra_by_scale = self._pooled(self.means(spectrum))
        measures = self.means(pixel_measures(guide, valid, noise))
        measures_by_scale = self._pooled(np.hstack([superpixels.means * noise, measures]))
        self._imagery = {
            view: [
                self.spectra_by_scale[view.scale].T,
                *self._neighbourhood_features(
                    view, measures_by_scale, partial(texture_from_means, len(guide))
                ),
            ]
            for view in (NARROW, WIDE)
        }

    @staticmethod
    def workspace(transform: SpectralTransform, class_count: int) -> int:
        """Return the memory per pixel of classifying a block, in Float32 values, as measured."""
        return math.ceil((90 + 4.5 * len(transform.reduction.axes) + 7.5 * class_count) / 4)

    def views(self, probabilities: Array) -> list[Array]:
        """Return the narrow and the wide (feature, field), given the first member's result.

        The features are a field's spectrum, then the texture of each neighbourhood, and then the
        roots of the mean (superpixel, class) `probabilities` in each.
        """
        by_scale = self._pooled(_summed_modulo(probabilities))
        return [
            np.concatenate([*imagery, *self._neighbourhood_features(view, by_scale, np.sqrt)])
            for view, imagery in self._imagery.items()
        ]

    def enclosing(self, scale: int, of: int = 0) -> Array:
        """Return the field of a scale that each field of a smaller scale lies in."""
        fields = int_range(len(self.scales[scale].fields))
        for each in reversed(self.scales[of + 1 : scale + 1]):
            fields = fields.take(each.parents)
        return fields

    def numbered(self, scale: int) -> Array:
        """Return the (row, column) field of each pixel at a scale, or NO_FIELD."""
        return relabel(self.superpixels, self.enclosing(scale))

    def means(self, layers: Array) -> Array:
        """Return the (superpixel, layer) means of Float32 (layer, row, column)."""
        return field_means(self.superpixels, self.scales[0].fields.sizes, layers)

    def _pooled(self, values: Array) -> list[Array]:
        """Return the means of (superpixel, value) at each scale."""
        by_scale = [values]
        for scale in self.scales[1:]:
            by_scale.append(scale.pooled(by_scale[-1]))
        return by_scale

    def _neighbourhood_features(
        self, view: View, by_scale: list[Array], features: Callable[[Array], Array]
    ) -> Iterator[Array]:
        """Yield the (feature, field) that `features` makes of each neighbourhood's means."""
        for scale, steps in view.neighbourhoods:
            means = self.scales[scale].diffused(by_scale[scale], steps)
            found = features(np.ascontiguousarray(means.T))
            yield (
                found
                if scale == view.scale
                else found.take(self.enclosing(scale, view.scale), axis=1)
            )


def _summed_modulo(probabilities: Array) -> Array:
    """Add every 16th class's probabilities together, to bound the number of features."""
    if probabilities.shape[1] <= _MOST_CLASS_FEATURES:
        return probabilities
    padded = np.pad(probabilities, ((0, 0), (0, -probabilities.shape[1] % _MOST_CLASS_FEATURES)))
    return padded.reshape(len(probabilities), -1, _MOST_CLASS_FEATURES).sum(axis=1)


@dataclass(frozen=True)
class _Scale:
    """The fields of one size. `parents` says which of them holds each field of the size below."""

    fields: RegionAdjacencyGraph
    parents: Array
    sizes_below: Array

    def pooled(self, below: Array) -> Array:
        """Return the (field, value) means of values at the scale below."""
        return self._pooling @ below

    def diffused(self, values: Array, steps: int) -> Array:
        """Average (field, value) with the neighbours for some steps, by length of border."""
        return self._diffusion(values, steps) if steps else values

    @cached_property
    def _pooling(self) -> csc_matrix:
        shares = self.sizes_below / self.fields.sizes.take(self.parents)
        return membership_matrix(self.parents, len(self.fields), shares)

    @cached_property
    def _diffusion(self) -> Diffusion:
        borders = self.fields.borders
        # A field weighs as much as half the outline of a square of its size.
        return Diffusion(borders, 2 * np.sqrt(self.fields.sizes), borders.lengths)


def _nested_scales(
    guide: Array, valid: Array, corner: tuple[int, int]
) -> tuple[Array, list[_Scale]]:
    """Cut a block into fields at four sizes, each lying inside those of the next.

    The arguments are those of `seed_fields`.

    Returns:
        The (row, column) number of each pixel's smallest field, and the scales from small to large.
    """
    seeds = seed_fields(guide, valid, corner)
    fields = RegionAdjacencyGraph.of(seeds, guide)
    scales = []
    for limits in _LIMITS:
        sizes = fields.sizes
        fields, parents = fields.after([MergeRound(limit, chains=True) for limit in limits])
        scales.append(_Scale(fields, parents, sizes))
    return relabel(seeds, scales[0].parents), scales
