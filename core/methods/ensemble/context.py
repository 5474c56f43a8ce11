"""The features of a block that the members see: nested fields, their texture and surroundings."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, as_pixels, chunks, int_range, shifted
from ..numerics.kernels import kernel, lanes
from ..superpixels.merging import MergeRound, RegionAdjacencyGraph, field_means, pooled, relabel
from ..superpixels.seeds import seed_fields
from .diffusion import Diffusion
from .perceptron import MultilayerPerceptron
from .spectral_transform import SpectralTransform

# With more classes than this, several share a feature.
_MOST_CLASS_FEATURES = 16
# The limits of the rounds that lead to each scale, whose fields have about 5, 15, 80 and 500
# pixels.
_LIMITS = ((60,), (1600,), (25_600, 4e5), (6e6, 2e8))
# How many of the leading discriminants have their texture measured.
_TEXTURED = 3
_CHUNK = 1 << 15
# These keep the logarithms of a flat area in bounds. They count in deviations within classes.
_VARIANCE_FLOOR = np.float32(0.01)
_GRADIENT_FLOOR = np.float32(0.05)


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
        each = _texture_count(len(transform.discrimination.axes))
        each += min(class_count, _MOST_CLASS_FEATURES)
        count = len(transform.reduction.axes) + each * len(self.neighbourhoods)
        return network.accepts(count, class_count)


# A field of about 15 pixels, and the field of 80 that holds it.
NARROW = View(scale=1, neighbourhoods=((1, 0), (2, 0)))
# A field of 80, the same after 2 averagings with its neighbours, and its field of 500 after 5.
WIDE = View(scale=2, neighbourhoods=((2, 0), (2, 2), (3, 5)))


class MultiscaleContext:
    """A block cut into nested fields. Scale 0 has the superpixels, and the others are larger.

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
        measures = self.means(_pixel_measures(guide, valid, noise))
        measures_by_scale = self._pooled(np.hstack([superpixels.means * noise, measures]))
        self._imagery = {
            view: [
                self.spectra_by_scale[view.scale].T,
                *self._neighbourhood_features(
                    view, measures_by_scale, partial(_texture_from_means, len(guide))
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
        return pooled(below, self.sizes_below, self.parents, self.fields.sizes)

    def diffused(self, values: Array, steps: int) -> Array:
        """Average (field, value) with the neighbours for some steps, by length of border."""
        return self._diffusion(values, steps) if steps else values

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


def _texture_count(discriminants: int) -> int:
    """Return how many features `_texture_from_means` gives."""
    return discriminants + 2 * min(discriminants, _TEXTURED) + 2


def _pixel_measures(guide: Array, valid: Array, noise: np.float32) -> Array:
    """Return (measure, row, column) of the guide, which times `noise` is the discriminants.

    With z a leading discriminant, and h and v its differences across and down, they are each z^2,
    each |h| + |v|, and then the structure tensor of all together, divided by the root of its
    trace: sum(h^2 - v^2), sum(2 h v) and sum(h^2 + v^2). A difference from nodata counts as 0.
    """
    leading = as_pixels(guide[:_TEXTURED])
    width = valid.shape[1]
    measures = np.empty((2 * len(leading) + 3, valid.size), np.float32)
    squares, roughness, tensor = np.split(measures, [len(leading), 2 * len(leading)])
    to_right, to_below = (shifted(valid, *step, False).ravel() for step in ((0, 1), (1, 0)))
    for part in chunks(valid.size, _CHUNK):
        tensor[:, part] = 0
        right_gain = to_right[part] * noise
        down_gain = to_below[part] * noise
        across, down = np.empty((2, len(down_gain)), np.float32)
        for feature, square, rough in zip(leading, squares, roughness):
            own = feature[part]
            _scaled_difference(_ahead(feature, part, 1), own, right_gain, across)
            _scaled_difference(_ahead(feature, part, width), own, down_gain, down)
            _own_measures(own, noise, across, down, square[part], rough[part])
            _add_to_tensor(across, down, *tensor[:, part])
        tensor[:, part] /= np.sqrt(tensor[2, part] + np.float32(1e-6))
    return measures.reshape(-1, *valid.shape)


def _texture_from_means(discriminants: int, means: Array) -> Array:
    """Turn fields' mean `_pixel_measures` into texture features.

    Args:
        discriminants: how many there are.
        means: (value, field), first of the discriminants and then of the measures.

    Returns:
        (feature, field): the discriminants' means, the logarithms of the leading ones' deviations
        and roughness, the logarithm of the gradient, and the share of it that has one direction.
    """
    count = min(discriminants, _TEXTURED)
    own, squares, roughness, (stretch, shear, gradient) = np.split(
        means, discriminants + count * int_range(3)
    )
    variances = np.maximum(squares - np.square(own[:count]), 0)
    gradient = gradient + _GRADIENT_FLOOR
    return np.vstack(
        [
            own,
            np.log(variances + _VARIANCE_FLOOR) / 2,
            np.log(roughness + _GRADIENT_FLOOR),
            np.log(gradient),
            np.sqrt(stretch * stretch + shear * shear) / gradient,
        ]
    )


def _ahead(values: Array, part: slice, step: int) -> Array:
    """Return the values `step` further on than a part, and zeros past the end."""
    found = values[part.start + step : part.stop + step]
    missing = part.stop - part.start - len(found)
    return np.pad(found, (0, missing)) if missing else found


@kernel
def _scaled_difference(ahead: Array, own: Array, gains: Array, out: Array) -> None:
    for p in lanes(len(own)):
        out[p] = (ahead[p] - own[p]) * gains[p]


@kernel
def _own_measures(
    own: Array, noise: np.float32, across: Array, down: Array, square: Array, roughness: Array
) -> None:
    for p in lanes(len(own)):
        z = own[p] * noise
        square[p] = z * z
        roughness[p] = np.abs(across[p]) + np.abs(down[p])


@kernel
def _add_to_tensor(across: Array, down: Array, stretch: Array, shear: Array, trace: Array) -> None:
    for p in lanes(len(across)):
        h = across[p]
        v = down[p]
        stretch[p] += h * h - v * v
        shear[p] += (h + h) * v
        trace[p] += h * h + v * v
