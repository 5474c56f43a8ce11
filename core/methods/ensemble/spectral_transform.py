"""The transform from a pixel's bands to the features that the ensemble works on."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from ..gaussian.discriminant import discriminant_axes
from ..gaussian.fitting import Moments
from ..labels.samples import Samples
from ..linear.asinh import AsinhTransform
from ..linear.maps import Projection
from ..linear.noise import maximum_noise_fraction, noise_level
from ..models.estimator import Key
from ..numerics.arrays import Array, clamp, expect

_MOST_FEATURES = 16
_NOISE_FLOOR = 1e-4
_DISCRIMINANTS = (4, 8)
# Features count in deviations. The cap keeps Float32 variances sound beside an outlier.
_LARGEST = 100


@dataclass(frozen=True)
class SpectralTransform:
    """Transforms bands to a spectrum of at most 16 features, and the spectrum to discriminants.

    reduction: from the bands, after asinh, to the spectrum. Up to 16 bands are only standardised.
    discrimination: from the spectrum to discriminants, which count in deviations within classes.
    noise: how far apart the discriminants of nearby pixels usually are.
    """

    asinh: Annotated[AsinhTransform, Key("compression")]
    reduction: Annotated[Projection, Key("reduction")]
    discrimination: Annotated[Projection, Key("discrimination")]
    noise: Annotated[float, Key("noise")]

    def __post_init__(self) -> None:
        expect(self.asinh.scales.shape == self.reduction.centre.shape, "matching bands")
        expect(len(self.reduction.axes) == len(self.discrimination.centre), "matching features")
        expect(1e-6 < self.noise < 1e6, "a positive noise")

    @classmethod
    def fit(cls, samples: Samples, values: Array, valid: Array) -> SpectralTransform:
        """Fit it on training pixels, and on (band, row, column) chips of the image around them."""
        classes = samples.class_ranks[samples.classes]
        asinh = AsinhTransform.for_classes(samples.values, classes)
        pixels = asinh(samples.values)
        around = asinh(values)
        reduction = _reduction(pixels, around, valid)
        discrimination = _discrimination(reduction(pixels), classes)
        unscaled = cls(asinh, reduction, discrimination, 1.0)
        noise = noise_level(unscaled.guide(unscaled(values)), valid)
        # Pixels of one class are at most about this far apart. Any more is detail, and not noise.
        within_classes = np.sqrt(2 * len(discrimination.axes))
        return replace(unscaled, noise=float(np.clip(noise, 1e-3, within_classes)))

    def __call__(self, values: Array) -> Array:
        """Return the Float32 (feature, row, column) spectrum of (band, row, column)."""
        return self.reduced(self.asinh(values))

    def reduced(self, bands: Array) -> Array:
        """Return the spectrum of bands that have been through `asinh`. They may be overwritten."""
        reduction = self.reduction
        if not np.array_equal(reduction.axes, np.eye(len(bands))):
            return reduction.of_image(bands, _LARGEST)
        bands -= reduction.centre.astype(np.float32)[:, None, None]
        bands *= (1 / reduction.scale).astype(np.float32)[:, None, None]
        return clamp(bands, _LARGEST)

    def guide(self, spectrum: Array) -> Array:
        """Return the (feature, row, column) image to segment: discriminants over their noise."""
        scaled = replace(self.discrimination, axes=self.discrimination.axes / self.noise)
        return scaled.of_image(spectrum, _LARGEST / self.noise)

    def expected_ranges(self) -> Array:
        """Return each band's (least, greatest) value within a few deviations of all the classes."""
        return self.asinh.inverse_transform(self.reduction.expected_ranges().T).T


def _reduction(pixels: Array, around: Array, valid: Array) -> Projection:
    """Fit the projection that standardises the bands, and reduces more than 16.

    Many bands are reduced without the labels, which are too few to say which ones matter. What
    that leaves out still reaches the other members, through the pixel member's probabilities.
    """
    centre = pixels.mean(axis=1, dtype=float)
    scale = pixels.std(axis=1, dtype=float)
    axes = np.eye(len(pixels))
    if len(pixels) > _MOST_FEATURES:
        quiet = maximum_noise_fraction(around, valid, _MOST_FEATURES, _NOISE_FLOOR)
        deviations = quiet(pixels).std(axis=1, dtype=float)
        axes = quiet.axes * (scale / quiet.scale) / np.maximum(deviations, 0.1)[:, None]
    return Projection(centre, scale, axes)


def _discrimination(spectrum: Array, classes: Array) -> Projection:
    count = int(np.clip(classes.max(), *_DISCRIMINANTS))
    projection = discriminant_axes(Moments.of(spectrum, classes), count)[0]
    moments = Moments.of(projection(spectrum), classes)
    deviations = np.sqrt(
        np.maximum(np.diag(moments.pooled_covariance), 1e-3 * moments.total_variance)
    )
    return replace(projection, axes=projection.axes / deviations[:, None])
