"""A trained pattern classifier: what it measures, and how it decides."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np

from ...choices import (
    MAX_PATTERN_CLASSES,
    MAX_THIRD_ORDER_LEVELS,
    MAX_WINDOW,
    PatternFeatures,
    PatternMethod,
)
from ..gaussian.classes import GaussianClasses
from ..linear.maps import Projection
from ..models.classifier import Classifier
from ..models.estimator import Key
from ..models.prediction import Prediction
from ..numerics.arrays import (
    DECISION_DTYPE,
    UNCLASSIFIED,
    Array,
    Floats,
    Integers,
    as_pixels,
    expect,
    expect_indices,
)
from ..texture.cooccurrence import span_of
from ..texture.measuring import TextureMeasure, sharpened
from ..texture.quantizer import Quantizer
from .features import measure_of, offsets_of, texture_features, usual_features
from .rules import RULES, hermite_terms, linear_terms
from .windows import LevelWindows


def terms_of(method: PatternMethod, features: Array) -> Array:
    """Return the terms that a method's discriminant function weights."""
    return (
        hermite_terms(features)
        if method is PatternMethod.POTENTIAL_FUNCTIONS
        else linear_terms(features)
    )


@dataclass(frozen=True)
class PairRule:
    """Decides between two classes, from the features measured at one of the model's spacings."""

    first: Annotated[int, Key("first")]
    second: Annotated[int, Key("second")]
    spacing: Annotated[int, Key("spacing")]
    projection: Annotated[Projection, Key("projection")]
    weights: Annotated[Floats, Key("weights")]

    def scores(self, method: PatternMethod, features: Array) -> Array:
        """Return the discriminant of (feature, sample), which is positive for the first class."""
        terms = terms_of(method, self.projection(features))
        return np.asarray(
            sum(weight * term for weight, term in zip(self.weights.astype(np.float32), terms))
        )


@dataclass(frozen=True)
class DecisionRule:
    """Either a rule for each pair of classes, which vote, or one set of Gaussians for all."""

    method: Annotated[PatternMethod, Key("method")]
    class_count: Annotated[int, Key("class_count")]
    pairs: Annotated[tuple[PairRule, ...], Key("pairs")]
    joint: Annotated[tuple[GaussianClasses, ...], Key("joint")]

    def __post_init__(self) -> None:
        count = self.class_count
        expect(2 <= count <= MAX_PATTERN_CLASSES, "fewer classes")
        sizes = (count * (count - 1) // 2, 0) if self.method in RULES else (0, 1)
        expect((len(self.pairs), len(self.joint)) == sizes, "the rules of its method")
        for pair in self.pairs:
            expect(0 <= pair.first < pair.second < count, "pairs of classes")
            terms = terms_of(self.method, np.zeros((len(pair.projection.axes), 1)))
            expect(pair.weights.shape == (len(terms),), "a weight per term")

    def decide(self, measured: Callable[[int], Array]) -> Array:
        """Classify samples.

        `measured` gives their (feature, sample) at a spacing, once for each.
        """
        if self.joint:
            return self.joint[0].classify(measured(0))[0]
        votes: list[Array | int] = [0] * self.class_count
        for spacing in sorted({pair.spacing for pair in self.pairs}):
            features = measured(spacing)
            for pair in (pair for pair in self.pairs if pair.spacing == spacing):
                for_first = (pair.scores(self.method, features) > 0).view(np.uint8)
                votes[pair.first] += for_first
                votes[pair.second] += 1 - for_first
        leading = np.array(votes) == np.max(np.array(votes), axis=0)
        return np.where(leading.sum(axis=0) == 1, leading.argmax(axis=0), UNCLASSIFIED).astype(
            DECISION_DTYPE
        )


@dataclass(frozen=True)
class PatternClassifier(Classifier):
    """A classifier of the radar reports: what it measures around a pixel, and its rule.

    For band values, `window` is 1, there is no quantiser, and the one spacing means nothing.

    quantizers: the scene's grey levels, or none if each window is cut in its `own_range`.
    spacings: a row of (DX, DY), or of (DX1, DY1, DX2, DY2), for each that the decider uses.
    sharpen: whether the 3 x 3 edge-enhancing mask is applied before quantising.
    chosen: the positions of the features that the decider takes; none for its method's usual.
    """

    features: Annotated[PatternFeatures, Key("features")]
    window: Annotated[int, Key("window")]
    quantizers: Annotated[tuple[Quantizer, ...], Key("quantizers")]
    spacings: Annotated[Integers, Key("spacings")]
    decision_rule: Annotated[DecisionRule, Key("decider")]
    own_range: Annotated[bool, Key("own_range", since=2, default=False)]
    sharpen: Annotated[bool, Key("sharpen", since=2, default=False)]
    chosen: Annotated[tuple[int, ...], Key("chosen", since=2, default=[])]

    def __post_init__(self) -> None:
        expect(
            len(self.quantizers) + self.own_range == self._textured
            and 1 <= self.window <= MAX_WINDOW,
            "a window and quantiser",
        )
        expect(
            all(q.band_count == 1 and q.levels <= MAX_THIRD_ORDER_LEVELS for q in self.quantizers),
            "one band's levels",
        )
        expect(self._textured or not self.sharpen, "no sharpening of band values")
        expect(self.spacings.ndim == 2 and len(self.spacings), "spacings")
        expect(
            all(span_of(offsets_of(self.features, each)) <= self.window for each in self._spacings),
            "spacings within the window",
        )
        expect_indices(
            np.array([pair.spacing for pair in self.decision_rule.pairs], np.int64),
            len(self.spacings),
            "spacings",
        )

    def accepts(self, band_count: int, class_count: int) -> bool:
        available = len(texture_features(self.features)) if self._textured else band_count
        positions = self._positions(band_count)
        return (
            class_count == self.decision_rule.class_count
            and (band_count == 1 or not self._textured)
            and all(0 <= position < available for position in positions)
            and all(rule.accepts(len(positions), class_count) for rule in self._input_stages)
        )

    def expected_ranges(self) -> Array:
        """Return each band's (least, greatest) value that some class makes plausible."""
        if self.own_range or (self.chosen and not self._textured):
            return np.array([[-np.inf, np.inf]])
        ranges = np.array(
            [each.expected_ranges() for each in self.quantizers or self._input_stages]
        )
        return np.column_stack([ranges[..., 0].min(axis=0), ranges[..., 1].max(axis=0)])

    @property
    def margin(self) -> int:
        return self.window // 2 + self.sharpen

    def predict(
        self, features: Array, valid: Array, corner: tuple[int, int], with_probabilities: bool
    ) -> Prediction:
        if not self._textured:
            pixels = as_pixels(features)[list(self.chosen) or slice(None)]
            return Prediction.by_pixel(self.decision_rule.decide(lambda spacing: pixels), valid)
        values = sharpened(features, valid) if self.sharpen else features
        windows = LevelWindows(self.window, next(iter(self.quantizers), None))
        decisions = [
            self.decision_rule.decide(partial(self._measure, strip))
            for strip in windows.everywhere(values, valid)
        ]
        return Prediction.by_pixel(np.concatenate(decisions), valid)

    def workspace(self, with_probabilities: bool) -> int:
        return 20 if self.sharpen else 16

    @property
    def _textured(self) -> bool:
        return self.features is not PatternFeatures.BAND_VALUES

    @property
    def _spacings(self) -> list[tuple[int, ...]]:
        return [tuple(each) for each in self.spacings.tolist()]

    @property
    def _input_stages(self) -> list[Projection | GaussianClasses]:
        """The parts of the decider that take the features."""
        return [*(pair.projection for pair in self.decision_rule.pairs), *self.decision_rule.joint]

    def _positions(self, band_count: int) -> list[int]:
        return list(self.chosen) or usual_features(
            self.features, self.decision_rule.method, band_count
        )

    def _measure(self, strip: Callable[[TextureMeasure], Array], spacing: int) -> Array:
        measure = measure_of(self.features, self._spacings[spacing], self._positions(1))
        # A window too broken by nodata to hold a pair still gets a decision.
        return np.nan_to_num(as_pixels(strip(measure)), copy=False)
