"""The ensemble classifier, which is the model that `autoclassify` saves."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Optional

import numpy as np

from ...choices import MAX_FIELD_SIZE
from ..gaussian.classes import GaussianClasses
from ..models.classifier import Classifier
from ..models.estimator import Key
from ..models.prediction import Prediction
from ..numerics.arrays import Array, as_pixels, chunks, expect, int_range
from ..numerics.probabilities import fast_argmax
from ..pretrained.probe import Probe
from ..sampling.systematic import systematic_sample
from ..superpixels.borders import NO_FIELD
from ..tiling.windows import BLOCK_MARGIN
from .applicability import AreaOfApplicability, Chips, Prototypes, TrainingImages
from .context import NARROW, WIDE, MultiscaleContext
from .fusion import Fusion
from .members import MemberOutputs, Members
from .pixel_member import PixelMember
from .spectral_transform import SpectralTransform

_CHUNK = 1 << 15
_MOST_PIXELS_COMPARED = 20_000


@dataclass(frozen=True)
class EnsembleClassifier(Classifier):
    """Classifiers of an image's pixels and of its nested fields, and their fusion.

    minimum_size: the smallest patch, in pixels, of the map that it was trained for.
    distributions: the classes' spectra as normal distributions, which play no part in the map but
        measure novelty. A model may lack them.
    applicability: None where unfamiliar ground is not wanted, as in a preview.
    training_images: None until the model is saved.
    probe: the classifier on a pretrained network's features, if that was asked for.
    """

    spectral_transform: Annotated[SpectralTransform, Key("spectra")]
    members: Annotated[Members, Key("voters")]
    fusion: Annotated[Fusion, Key("tally")]
    pixel_member: Annotated[PixelMember, Key("pixel_member")]
    distributions: Annotated[
        tuple[GaussianClasses, ...], Key("distributions", default=[], optional=True)
    ]
    applicability: Annotated[Optional[AreaOfApplicability], Key("applicability")]
    minimum_size: Annotated[int, Key("minimum_size")] = 1
    training_images: Annotated[Optional[TrainingImages], Key("training_images")] = None
    probe: Annotated[Optional[Probe], Key("probe", since=5)] = None

    has_probabilities = True
    needs_blocks = True

    def __post_init__(self) -> None:
        expect(0 <= self.minimum_size <= MAX_FIELD_SIZE, "a usable minimum size")
        expect(self.probe or not self.fusion.pretrained, "a probe to weigh")

    def accepts(self, band_count: int, class_count: int) -> bool:
        discriminants, features = self.spectral_transform.discrimination.axes.shape
        return (
            self.spectral_transform.reduction.accepts(band_count, class_count)
            and self.members.accepts(self.spectral_transform, class_count)
            and self.pixel_member.accepts(band_count, class_count)
            and (not self.probe or self.probe.accepts(band_count, class_count))
            and len(self.fusion.priors) == class_count
            and (not self.applicability or self.applicability.accepts(discriminants, class_count))
            and (
                not self.training_images or self.training_images.accepts(discriminants, class_count)
            )
            and all(each.accepts(features, class_count) for each in self.distributions)
        )

    def expected_ranges(self) -> Array:
        return self.spectral_transform.expected_ranges()

    @property
    def margin(self) -> int:
        return BLOCK_MARGIN

    @property
    def marks_unfamiliar(self) -> bool:
        return self.applicability is not None

    def with_detail(self, detail: float) -> EnsembleClassifier:
        return replace(self, fusion=replace(self.fusion, detail=float(detail)))

    def without_probe(self) -> EnsembleClassifier:
        return replace(self, probe=None, fusion=replace(self.fusion, pretrained=0.0))

    def preprocess(self, values: Array) -> Array:
        """Return the spectrum, followed by the pixel member's probabilities."""
        bands = self.spectral_transform.asinh(values)
        of_pixels = self.pixel_member(bands)
        return np.concatenate([self.spectral_transform.reduced(bands), of_pixels])

    def pixel_probabilities(self, features: Array) -> Array:
        """Take the pixel member's probabilities from the features, in the legend's order."""
        first = len(self.spectral_transform.reduction.axes)
        return features.take(np.add(first, self.fusion.ranks), axis=0)

    def predict(
        self, features: Array, valid: Array, corner: tuple[int, int], with_probabilities: bool
    ) -> Prediction:
        """Classify a block. A probe counts only if its probabilities follow the features."""
        ends = np.cumsum(
            [len(self.spectral_transform.reduction.axes), len(self.fusion.priors)], dtype=np.int64
        )
        spectrum, of_pixels, of_network = np.split(features, ends)
        probed = len(of_network) > 0
        fusion = self.fusion if probed else replace(self.fusion, pretrained=0.0)
        context = MultiscaleContext(self.spectral_transform, spectrum, valid, corner)
        weights = fusion.weights
        outputs = self.members.evaluate(context, of_pixels, weights.regional > 0, probed)
        scores = fusion.superpixel_scores(outputs)
        if probed:
            # Means in fields make the edges follow the image, and not the network's patches.
            narrow = context.scales[NARROW.scale]
            pooled = narrow.pooled(context.means(of_network))
            scores += fusion.pretrained_scores(pooled.T).take(narrow.parents, axis=1)
            self.sharpen(scores, outputs)
        superpixels = context.superpixels
        fields = context.numbered(WIDE.scale)
        unfamiliar = self._unfamiliar(context, outputs.mean_logs)
        del context, outputs  # This makes room for the pixels' probabilities.
        if weights.pixel and valid.any():
            prediction = _by_pixel(fusion, scores, superpixels, of_pixels, with_probabilities)
        else:
            table = fusion.probabilities(scores)
            prediction = Prediction.by_field(table, superpixels, with_probabilities)
        return prediction._replace(fields=fields, unfamiliar=unfamiliar)

    def sharpen(self, scores: Array, outputs: MemberOutputs) -> None:
        """Keep the probe from overruling small things, in the (class, superpixel) scores."""
        scores += self.fusion.sharpening(outputs)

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
        return (
            MultiscaleContext.workspace(self.spectral_transform, class_count) + table + of_network
        )

    def novelty(self, pixels: Array) -> Array:
        if not self.distributions:
            return super().novelty(pixels)
        return self.distributions[0].novelty(self.spectral_transform(pixels[:, None])[:, 0])

    def with_training_images(self, chips: Chips, pixel_count: int) -> EnsembleClassifier:
        """Remember how much of its own images is unfamiliar, and what they hold."""
        ground = Prototypes.fit(self._discriminants(*chips))
        images = TrainingImages(*self._summary(*chips), pixel_count, ground)
        return replace(self, training_images=images)

    def is_far_from_training(
        self, unfamiliar_count: int, unfamiliar_percent: float, read_chips: Callable[[], Chips]
    ) -> bool:
        own = self.training_images
        # Most images pass at any shift, which saves reading them again.
        if not own or not own.is_far_exceeded_by(unfamiliar_percent, shift=1):
            return False
        chips = read_chips()
        shift = own.shift_to(self._summary(*chips)[1])
        return own.is_far_exceeded_by(unfamiliar_percent, shift) and not own.may_contain(
            unfamiliar_count, self._discriminants(*chips)
        )

    def _summary(self, values: Array, valid: Array) -> tuple[float, Array]:
        """Map an image, and return its percentage of unfamiliar ground and each class's share."""
        decisions, _, _, unfamiliar = self.predict(self.preprocess(values), valid, (0, 0), False)
        counts = np.bincount(decisions[valid], minlength=len(self.fusion.priors))
        total = max(counts.sum(), 1)
        marked = 0 if unfamiliar is None else np.count_nonzero(unfamiliar)
        return float(100 * marked / total), counts / total

    def _discriminants(self, values: Array, valid: Array) -> Array:
        """Return the (pixel, discriminant) of some of the valid pixels of an image."""
        chosen = systematic_sample(np.flatnonzero(valid), _MOST_PIXELS_COMPARED)
        transform = self.spectral_transform
        spectra = transform(values.reshape(len(values), 1, -1)[..., chosen])[:, 0]
        return transform.discrimination(spectra).T


def _by_pixel(
    fusion: Fusion, scores: Array, superpixels: Array, of_pixels: Array, with_probabilities: bool
) -> Prediction:
    """Decide each pixel, given the (class, superpixel) scores."""
    of_pixels = as_pixels(of_pixels)
    numbers = superpixels.ravel()
    # NO_FIELD wraps round to the last superpixel, and its decision is dropped.
    decisions = fast_argmax(scores).take(numbers, mode="wrap")
    table = np.empty_like(of_pixels) if with_probabilities else None
    for chunk in chunks(len(numbers), _CHUNK):
        some = int_range(chunk.start, chunk.stop)
        if table is None:
            some = some.compress(~fusion.confirms(decisions[chunk], of_pixels[:, chunk]))
        around = scores.take(numbers.take(some), axis=1, mode="wrap")
        own = fusion.pixel_scores(around, of_pixels.take(some, axis=1))
        decisions[some] = fast_argmax(own)
        if table is not None:
            table[:, chunk] = fusion.probabilities(own)
    return Prediction.by_pixel(decisions, superpixels != NO_FIELD, table)
