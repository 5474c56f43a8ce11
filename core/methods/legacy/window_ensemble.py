"""The ensemble on sliding windows, which is a model of the kind "recipe" in version 1."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ..ensemble.perceptron import MultilayerPerceptron
from ..gaussian.classes import GaussianClasses
from ..linear.maps import Projection
from ..models.classifier import Classifier
from ..models.estimator import Key
from ..models.prediction import Prediction
from ..numerics.arrays import DECISION_DTYPE, Array, Floats, as_pixels, chunks, expect, int_range
from ..numerics.box_filters import valid_counts, window_sum
from ..numerics.kernels import block_width, chunk_width, kernel, lanes
from ..numerics.probabilities import softmax
from ..numerics.rows import add_products, add_squared_differences, fill

_WINDOWS = (3, 7, 15)
_MOST_GUIDES = 8
# Features count in within-class deviations. The cap keeps Float32 variances sound beside an
# outlier, and the floor keeps the logarithm of a flat window's variance in bounds.
_LARGEST = 100
_VARIANCE_FLOOR = np.float32(0.01)
_LARGEST_RADIUS = 11
_CONFIDENT = 0.95
_ONE = np.float32(1)


@dataclass(frozen=True)
class _LocalStatistics:
    """Discriminant features, and their means and variances in windows of three sizes.

    A band with a positive scale first becomes asinh((value - origin) / scale), a safe logarithm.

    context: how many of the projection's features get local means and variances.
    """

    origins: Annotated[Floats, Key("origins")]
    asinh_scales: Annotated[Floats, Key("knees")]
    projection: Annotated[Projection, Key("projection")]
    context: Annotated[int, Key("context")]

    def __post_init__(self) -> None:
        expect(
            self.origins.shape == self.asinh_scales.shape == self.projection.centre.shape,
            "a scale per band",
        )
        expect(0 < self.context <= len(self.projection.axes), "fewer context features")

    def count(self, window_count: int) -> int:
        """Return how many features there are with the first `window_count` windows."""
        return len(self.projection.axes) + 2 * self.context * window_count

    @property
    def guides(self) -> slice:
        """Where the 3 x 3 means lie among the features. Smoothing joins pixels alike in these."""
        return slice(self.count(0), self.count(0) + min(self.context, _MOST_GUIDES))

    def expected_ranges(self) -> Array:
        """Return each band's (least, greatest) value within a few deviations of all the classes."""
        ends = self.projection.expected_ranges().T
        expanded = self.origins + self.asinh_scales * np.sinh(np.clip(ends, -100, 100))
        return np.where(self.asinh_scales > 0, expanded, ends).T

    def __call__(self, values: Array, valid: Array, window_count: int) -> Array:
        """Return (feature, row, column): the pixel's, and its windows' means and log variances."""
        own = self.projection.of_image(
            _asinh_transformed(values, self.origins, self.asinh_scales), _LARGEST
        )
        features = np.empty((self.count(window_count), *valid.shape), np.float32)
        features[: len(own)] = own * valid
        for scale, side in enumerate(_WINDOWS[:window_count]):
            counts = valid_counts(valid, side, side)
            means, variances = np.split(features[self.count(scale) : self.count(scale + 1)], 2)
            for feature, mean, variance in zip(features, means, variances):
                mean[:] = window_sum(feature, side, side) / counts
                squares = window_sum(feature * feature, side, side) / counts
                variance[:] = np.log(np.maximum(squares - mean * mean, 0) + _VARIANCE_FLOOR)
        return features


def _asinh_transformed(values: Array, origins: Array, asinh_scales: Array) -> Array:
    if not (asinh_scales > 0).any():
        return values
    result = values.astype(float)
    for band in np.flatnonzero(asinh_scales > 0):
        result[band] = np.arcsinh((result[band] - origins[band]) / asinh_scales[band])
    return result


@dataclass(frozen=True)
class WindowMember:
    """One classifier, of either kind, that sees the first `window_count` windows.

    Its log-likelihoods are divided by `temperature`, which makes it as sure as it was right on
    areas held out. Otherwise the most overconfident member would always win.
    """

    window_count: Annotated[int, Key("scales")]
    temperature: Annotated[float, Key("temperature")]
    gaussians: Annotated[tuple[GaussianClasses, ...], Key("gaussians")] = ()
    networks: Annotated[tuple[MultilayerPerceptron, ...], Key("networks")] = ()

    def __post_init__(self) -> None:
        expect(len(self.gaussians) + len(self.networks) == 1, "one classifier a member")
        expect(
            all(
                (each.class_indices == int_range(len(each.class_indices))).all()
                for each in self.gaussians
            ),
            "no subclasses",
        )
        expect(
            0 <= self.window_count <= len(_WINDOWS) and 1e-3 < self.temperature < 1e3,
            "a scale and temperature",
        )

    @property
    def classifier(self) -> GaussianClasses | MultilayerPerceptron:
        return self.gaussians[0] if self.gaussians else self.networks[0]

    def log_likelihoods(self, features: _LocalStatistics, measured: Array) -> Array:
        return self.classifier.log_likelihoods(measured[: features.count(self.window_count)])


@dataclass(frozen=True)
class WindowEnsemble(Classifier):
    """Classifiers on a pixel and its windows, whose summed probabilities are smoothed.

    `radius` and `guide_gain` are the smoothing's, and `priors` weigh the classes after it.

    detail: how much say the members that see the pixel alone have, after the smoothing.
    """

    features: Annotated[_LocalStatistics, Key("features")]
    members: Annotated[tuple[WindowMember, ...], Key("voters")]
    radius: Annotated[int, Key("radius")]
    guide_gain: Annotated[float, Key("guide_gain")]
    detail: Annotated[int, Key("detail")]
    priors: Annotated[Floats, Key("priors")]

    has_probabilities = True

    def __post_init__(self) -> None:
        expect(self.members and 0 <= self.radius <= _LARGEST_RADIUS, "members and a radius")
        expect(
            not self.detail or not all(member.window_count for member in self.members),
            "a pixel member",
        )
        expect(
            self.priors.ndim == 1 and (self.priors > 0).all() and 0 < self.guide_gain < 1e6,
            "positive weights",
        )

    def accepts(self, band_count: int, class_count: int) -> bool:
        members_accept = all(
            member.classifier.accepts(self.features.count(member.window_count), class_count)
            for member in self.members
        )
        return (
            members_accept
            and len(self.priors) == class_count
            and len(self.features.asinh_scales) == band_count
        )

    @property
    def window_count(self) -> int:
        """How many windows are measured. Smoothing needs the first for its guides."""
        return max(self.radius > 0, *(member.window_count for member in self.members))

    @property
    def margin(self) -> int:
        return self.radius + (_WINDOWS[self.window_count - 1] // 2 if self.window_count else 1)

    def expected_ranges(self) -> Array:
        return self.features.expected_ranges()

    def predict(
        self, features: Array, valid: Array, corner: tuple[int, int], with_probabilities: bool
    ) -> Prediction:
        scores = as_pixels(self._scores(features, valid))
        decisions = scores.argmax(axis=0).astype(DECISION_DTYPE)
        if not with_probabilities:
            return Prediction.by_pixel(decisions, valid)
        totals = np.maximum(sum(scores), np.finfo(np.float32).tiny)
        return Prediction.by_pixel(decisions, valid, scores / totals)

    def workspace(self, with_probabilities: bool) -> int:
        return self.features.count(self.window_count) // 2 + len(self.priors)

    def _scores(self, values: Array, valid: Array) -> Array:
        """Return (class, row, column) scores, in proportion to the probabilities."""
        measured = self.features(values, valid, self.window_count)
        scores, pixel_scores = np.zeros((2, len(self.priors), *valid.shape), np.float32)
        for part in chunks(valid.size, chunk_width()):
            pixels = np.ascontiguousarray(as_pixels(measured)[:, part])
            for member in self.members:
                probabilities = softmax(
                    member.log_likelihoods(self.features, pixels), member.temperature
                )
                as_pixels(scores if member.window_count else pixel_scores)[:, part] += probabilities
        scores += pixel_scores
        if self.radius:
            scores = _bilateral_filter(
                scores * valid,
                measured[self.features.guides] * np.float32(self.guide_gain),
                self.radius,
            )
        if self.detail:
            sure = (_confident(pixel_scores) & valid).view(np.uint8)
            nearby = np.array([window_sum(each, 3, 3) for each in sure])
            scores = _with_detail(scores, pixel_scores, nearby, self.detail)
        scores *= self.priors.astype(np.float32)[:, None, None]
        return scores


def _disc(radius: int) -> Array:
    """Return the (down, right) steps within a radius: all near ones, and half the rest."""
    steps = np.argwhere(np.ones((2 * radius + 1,) * 2)) - radius
    return steps[_within(steps, radius) & (_within(steps, 2) | (steps.sum(axis=1) % 2 == 0))]


def _within(steps: Array, radius: int) -> Array:
    """Mark the (down, right) steps that lie within a radius."""
    return (steps**2).sum(axis=1) <= radius * (radius + 1)


def _confident(pixel_scores: Array) -> Array:
    """Mark, as (class, row, column), the pixels that give one class over 95% of their score."""
    return pixel_scores > _CONFIDENT * sum(pixel_scores)


def _with_detail(smoothed: Array, pixel_scores: Array, sure_nearby: Array, level: int) -> Array:
    """Let ponds, rivers and roads survive, which windows and smoothing would erase.

    `sure_nearby` counts the unmistakable pixels in each 3 x 3 window. From level 1, such a pixel
    wins if two of its neighbours agree, as in a line but seldom in speckle. At level 2, every
    pixel also has a small say.
    """
    if level > 1:
        smoothed = smoothed * np.sqrt(np.sqrt(np.sqrt(pixel_scores)))
    if level > 0:
        smoothed = smoothed + (_confident(pixel_scores) & (sure_nearby >= 3)) * sum(smoothed)
    return smoothed


def _bilateral_filter(probabilities: Array, guides: Array, radius: int) -> Array:
    """Sum each pixel's neighbours' probabilities, with weights of 1 / (1 + d^2)^4.

    Args:
        probabilities: Float32 (class, row, column), which must be 0 at nodata.
        guides: (feature, row, column), in which d is the distance between two pixels.
    """
    padding = ((0, 0), (radius, radius), (radius, radius))
    padded = np.pad(probabilities, padding)
    flat = padded.reshape(len(padded), -1)
    guides = np.pad(guides, padding).reshape(len(guides), -1)
    offsets = _disc(radius) @ [padded.shape[2], 1]
    sums = np.zeros_like(flat)
    weights = np.empty(block_width(), np.float32)
    first = radius * (padded.shape[2] + 1)
    for part in chunks(flat.shape[1] - 2 * first, chunk_width()):
        _add_neighbours(flat, guides, offsets, first + part.start, first + part.stop, weights, sums)
    rows, columns = probabilities.shape[1:]
    return sums.reshape(padded.shape)[:, radius : radius + rows, radius : radius + columns]


@kernel
def _add_neighbours(
    probabilities: Array,
    guides: Array,
    offsets: Array,
    begin: int,
    end: int,
    weights: Array,
    sums: Array,
) -> None:
    for start in range(begin, end, len(weights)):
        count = min(len(weights), end - start)
        for offset in offsets:
            there = start + offset
            fill(weights, np.float32(0), count)
            for guide in range(len(guides)):
                add_squared_differences(
                    weights, guides[guide, start:], guides[guide, there:], count
                )
            _to_affinities(weights, count)
            for index in range(len(sums)):
                add_products(sums[index, start:], weights, probabilities[index, there:], count)


@kernel
def _to_affinities(weights: Array, count: int) -> None:
    """Turn squared differences d into the neighbours' weights, 1 / (1 + d)^4."""
    for p in lanes(count):
        inverse = _ONE / (_ONE + weights[p])
        squared = inverse * inverse
        weights[p] = squared * squared
