"""The ensemble classifier, which is the model that `autoclassify` saves."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Annotated, Optional

import numpy as np

from ...choices import MAX_FIELD_SIZE
from ..gaussian.classes import GaussianClasses
from ..models.classifier import Classifier
from ..models.prediction import Prediction, Probabilities
from ..models.stored import Key
from ..numerics.arrays import DECISION_DTYPE, NODATA, Array, as_pixels, chunks, expect
from ..numerics.probabilities import fast_argmax
from ..pretrained.probe import Probe
from ..superpixels.borders import NO_FIELD
from ..superpixels.merging import relabel
from ..tiling.blocks import BLOCK_MARGIN
from .applicability import AreaOfApplicability, TrainingImages
from .context import NARROW, WIDE, MultiscaleContext
from .fusion import Fusion
from .members import Members
from .pixel_member import PixelMember
from .spectral_transform import SpectralTransform

_CHUNK = 1 << 15


@dataclass(frozen=True)
class EnsembleClassifier(Classifier):
    """Classifiers of an image's pixels and of its nested fields, and their fusion.

    minimum_size: the smallest patch, in pixels, of the map that it was trained for.
    distributions: the classes' spectra as normal distributions, which play no part in the map but
        measure novelty. Empty in a model that was saved without them.
    pixel_member: None in a model of version 2, which decides only for whole superpixels.
    applicability: None in a model of version 2.
    training_images: None there too, and until the model is saved.
    probe: the classifier on a pretrained network's features, if that was asked for.
    """

    spectral_transform: Annotated[SpectralTransform, Key("spectra")]
    members: Annotated[Members, Key("voters")]
    fusion: Annotated[Fusion, Key("tally")]
    minimum_size: Annotated[int, Key("minimum_size")] = 1
    distributions: Annotated[
        tuple[GaussianClasses, ...], Key("distributions", default=[], optional=True)
    ] = ()
    pixel_member: Annotated[Optional[PixelMember], Key("pixel_member", since=3)] = None
    applicability: Annotated[Optional[AreaOfApplicability], Key("applicability", since=3)] = None
    training_images: Annotated[Optional[TrainingImages], Key("training_images", since=3)] = None
    probe: Annotated[Optional[Probe], Key("probe", since=4)] = None

    has_probabilities = True
    needs_blocks = True

    def __post_init__(self) -> None:
        expect(0 <= self.minimum_size <= MAX_FIELD_SIZE, "a usable minimum size")
        of_version_3 = {bool(self.pixel_member), bool(self.fusion.ranks), not self.members.spectral}
        expect(len(of_version_3) == 1, "members of one version")
        expect(self.probe or not self.fusion.pretrained, "a probe to weigh")
        expect(self.pixel_member or not self.probe, "a pixel member beside the probe")

    def accepts(self, band_count: int, class_count: int) -> bool:
        discriminants = len(self.spectral_transform.discrimination.axes)
        return (
            self.spectral_transform.reduction.accepts(band_count, class_count)
            and self.members.accepts(self.spectral_transform, class_count)
            and (not self.pixel_member or self.pixel_member.accepts(band_count, class_count))
            and (not self.probe or self.probe.accepts(band_count, class_count))
            and len(self.fusion.priors) == class_count
            and (not self.applicability or self.applicability.accepts(discriminants, class_count))
            and (
                not self.training_images or self.training_images.accepts(discriminants, class_count)
            )
            and all(
                d.accepts(len(self.spectral_transform.reduction.axes), class_count)
                for d in self.distributions
            )
        )

    def expected_ranges(self) -> Array:
        return self.spectral_transform.expected_ranges()

    @property
    def margin(self) -> int:
        return BLOCK_MARGIN

    def with_detail(self, detail: float) -> EnsembleClassifier:
        return replace(self, fusion=replace(self.fusion, detail=float(detail)))

    def without_probe(self) -> EnsembleClassifier:
        return replace(self, probe=None, fusion=replace(self.fusion, pretrained=0.0))

    def preprocess(self, values: Array) -> Array:
        """Return the spectrum, followed by the pixel member's probabilities."""
        if not self.pixel_member:
            return self.spectral_transform(values)
        bands = self.spectral_transform.asinh(values)
        of_pixels = self.pixel_member(bands)
        return np.concatenate([self.spectral_transform.reduced(bands), of_pixels])

    def predict(
        self, features: Array, valid: Array, corner: tuple[int, int], with_probabilities: bool
    ) -> Prediction:
        """Classify a block. A probe counts only if its probabilities follow the features."""
        ends = np.cumsum(
            [len(self.spectral_transform.reduction.axes), len(self.fusion.priors)], dtype=np.int64
        )
        spectrum, of_pixels, of_network = np.split(features, ends)
        fusion = self.fusion if len(of_network) else replace(self.fusion, pretrained=0.0)
        context = MultiscaleContext(self.spectral_transform, spectrum, valid, corner)
        weights = fusion.weights
        outputs = self.members.evaluate(context, of_pixels, regional=weights.regional > 0)
        scores = fusion.superpixel_scores(outputs)
        if len(of_network):
            # Means in fields make the edges follow the image, and not the network's patches.
            narrow = context.scales[NARROW.scale]
            pooled = narrow.pooled(context.means(of_network))
            scores += fusion.pretrained_scores(pooled.T).take(narrow.parents, axis=1)
        superpixels = context.superpixels
        fields = relabel(superpixels, context.enclosing(WIDE.scale))
        unfamiliar = self._unfamiliar(context, outputs.mean_logs)
        del context, outputs  # This makes room for the pixels' probabilities.
        if weights.pixel and valid.any():
            prediction = _by_pixel(fusion, scores, superpixels, of_pixels, with_probabilities)
        else:
            table = fusion.probabilities(scores)
            decisions = np.append(fast_argmax(table), DECISION_DTYPE(NODATA)).take(superpixels)
            probabilities = Probabilities(table, superpixels) if with_probabilities else None
            prediction = Prediction(decisions, probabilities)
        return prediction._replace(fields=fields, unfamiliar=unfamiliar)

    def _unfamiliar(self, context: MultiscaleContext, mean_logs: Array) -> Array | None:
        """Mark the pixels of unfamiliar narrow fields. The detail has no part in it."""
        if not self.applicability:
            return None
        narrow = context.scales[NARROW.scale]
        classes = fast_argmax(narrow.pooled(mean_logs.T).T)
        spectra = context.spectra_by_scale[NARROW.scale].T
        found = self.applicability.unfamiliar(
            self.spectral_transform.discrimination(spectra).T, classes
        )
        return np.append(found.take(narrow.parents), False).take(context.superpixels)

    def workspace(self, with_probabilities: bool) -> int:
        class_count = len(self.fusion.priors)
        table = class_count if with_probabilities else 0
        of_network = 3 * class_count if self.probe else 0
        return block_workspace(self.spectral_transform, class_count) + table + of_network

    def novelty(self, pixels: Array) -> Array:
        if not self.distributions:
            return super().novelty(pixels)
        return self.distributions[0].novelty(self.spectral_transform(pixels[:, None])[:, 0])


def _by_pixel(
    fusion: Fusion, scores: Array, superpixels: Array, of_pixels: Array, with_probabilities: bool
) -> Prediction:
    """Decide each pixel, given the (class, superpixel) scores."""
    of_pixels = as_pixels(of_pixels)
    decisions = np.empty(superpixels.size, DECISION_DTYPE)
    table = np.empty_like(of_pixels) if with_probabilities else None
    for part in chunks(superpixels.size, _CHUNK):
        # NO_FIELD wraps round to the last superpixel, and its decision is dropped.
        around = scores.take(superpixels.ravel()[part], axis=1, mode="wrap")
        own = fusion.pixel_scores(around, of_pixels[:, part])
        decisions[part] = fast_argmax(own)
        if table is not None:
            table[:, part] = fusion.probabilities(own)
    return Prediction.by_pixel(decisions, superpixels != NO_FIELD, table)


def block_workspace(transform: SpectralTransform, class_count: int) -> int:
    """Return the working memory per pixel of a block, in Float32 values, as measured."""
    return math.ceil((90 + 4.5 * len(transform.reduction.axes) + 7.5 * class_count) / 4)
