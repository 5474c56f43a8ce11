"""The ensemble that decides only for whole superpixels: the kind "panel" in version 2."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce
from typing import Annotated

import numpy as np

from ...choices import MAX_FIELD_SIZE
from ..ensemble.context import NARROW, WIDE, MultiscaleContext
from ..ensemble.members import PROBABILITY_FLOOR, among_alike, field_probabilities, of_members
from ..ensemble.perceptron import MultilayerPerceptron
from ..ensemble.singular_and_mixed import find_mixed, find_singular
from ..ensemble.spectral_transform import SpectralTransform
from ..gaussian.classes import GaussianClasses
from ..models.classifier import Classifier
from ..models.estimator import Key
from ..models.prediction import Prediction
from ..numerics.arrays import Array, Floats, expect
from ..numerics.probabilities import fast_argmax, softmax
from ..tiling.windows import BLOCK_MARGIN

_SMOOTHING_STEPS = 3
_TEMPERATURE = 0.8


@dataclass(frozen=True)
class _Networks:
    """The classifiers of a superpixel's mean spectrum, and of the two views around it."""

    narrow: Annotated[MultilayerPerceptron, Key("narrow")]
    wide: Annotated[MultilayerPerceptron, Key("wide")]
    spectral: Annotated[MultilayerPerceptron, Key("spectrum")]


@dataclass(frozen=True)
class _Weighting:
    """The classes' priors, and the detail, which is a further weight for the spectrum."""

    priors: Annotated[Floats, Key("priors")]
    detail: Annotated[float, Key("detail")]

    def __post_init__(self) -> None:
        expect(self.priors.ndim == 1 and (self.priors > 0).all(), "positive priors")
        expect(0 <= self.detail <= 1, "a detail from 0 to 1")


@dataclass(frozen=True)
class SuperpixelEnsemble(Classifier):
    """Three networks, whose probabilities are each smoothed and then multiplied.

    distributions: for `novelty`. Empty in a model that was saved without them.
    """

    transform: Annotated[SpectralTransform, Key("spectra")]
    networks: Annotated[_Networks, Key("voters")]
    weighting: Annotated[_Weighting, Key("tally")]
    minimum_size: Annotated[int, Key("minimum_size")] = 1
    distributions: Annotated[
        tuple[GaussianClasses, ...], Key("distributions", default=[], optional=True)
    ] = ()

    has_probabilities = True
    needs_blocks = True

    def __post_init__(self) -> None:
        expect(0 <= self.minimum_size <= MAX_FIELD_SIZE, "a usable minimum size")

    def accepts(self, band_count: int, class_count: int) -> bool:
        transform = self.transform
        features = len(transform.reduction.axes)
        return (
            transform.reduction.accepts(band_count, class_count)
            and self.networks.spectral.accepts(features, class_count)
            and all(each.accepts(features, class_count) for each in self.distributions)
            and NARROW.suits(self.networks.narrow, transform, class_count)
            and WIDE.suits(self.networks.wide, transform, class_count)
            and len(self.weighting.priors) == class_count
        )

    def expected_ranges(self) -> Array:
        return self.transform.expected_ranges()

    @property
    def margin(self) -> int:
        return BLOCK_MARGIN

    def with_detail(self, detail: float) -> SuperpixelEnsemble:
        return replace(self, weighting=replace(self.weighting, detail=float(detail)))

    def preprocess(self, values: Array) -> Array:
        return self.transform(values)

    def predict(
        self, features: Array, valid: Array, corner: tuple[int, int], with_probabilities: bool
    ) -> Prediction:
        context = MultiscaleContext(self.transform, features, valid, corner)
        superpixels = context.scales[0].fields
        spectral = field_probabilities(self.networks.spectral, context.spectra_by_scale[0].T)
        factors = of_members(context, spectral, self.networks.narrow, self.networks.wide)
        diffusion = among_alike(superpixels)
        product = reduce(np.multiply, (diffusion(each, _SMOOTHING_STEPS) for each in factors))
        scores = np.log(np.ascontiguousarray(product.T)) / np.float32(len(factors))
        classes = fast_argmax(scores)
        copying, copied = find_mixed(superpixels, classes)
        scores[:, copying] = scores[:, copied]
        spectral_logs = np.log(spectral.T + PROBABILITY_FLOOR)
        scores += np.float32(self.weighting.detail) * (spectral_logs - scores)
        alone = find_singular(superpixels, spectral, classes)
        scores[:, alone] = spectral_logs[:, alone]
        scores += np.log(self.weighting.priors).astype(np.float32)[:, None]
        table = softmax(scores, _TEMPERATURE)
        prediction = Prediction.by_field(table, context.superpixels, with_probabilities)
        return prediction._replace(fields=context.numbered(WIDE.scale))

    def workspace(self, with_probabilities: bool) -> int:
        class_count = len(self.weighting.priors)
        table = class_count if with_probabilities else 0
        return MultiscaleContext.workspace(self.transform, class_count) + table

    def novelty(self, pixels: Array) -> Array:
        if not self.distributions:
            return super().novelty(pixels)
        return self.distributions[0].novelty(self.transform(pixels[:, None])[:, 0])
