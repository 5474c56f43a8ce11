"""Comparing an image's unfamiliar ground with that of the images that a model was trained on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...methods.ensemble.applicability import Prototypes, TrainingImages
from ...methods.ensemble.classifier import EnsembleClassifier
from ...methods.numerics.arrays import Array
from ...methods.sampling.systematic import systematic_sample
from ...run import Job
from ...storage.imagery.sampling import sample_chips, sample_chips_of_each
from ...storage.imagery.scene import Scene
from .map_writing import PixelCounts

# Small chips, so that there are many.
_CHIP_SIDE = 24
_MOST_PIXELS_COMPARED = 20_000


def with_training_images(
    ensemble: EnsembleClassifier, scenes: Sequence[Scene], job: Job
) -> EnsembleClassifier:
    """Let an ensemble remember how much of its own images is unfamiliar, and what they hold."""
    values, valid = sample_chips_of_each(scenes, job, side=_CHIP_SIDE)
    images = TrainingImages(
        *_map_summary(ensemble, values, valid),
        max(scene.grid.window.size for scene in scenes),
        Prototypes.fit(_discriminants(ensemble, values, valid)),
    )
    return replace(ensemble, training_images=images)


def warn_if_unfamiliar(
    ensemble: EnsembleClassifier, scene: Scene, counts: PixelCounts, job: Job
) -> None:
    """Warn of an image that has far more unfamiliar ground, unless it may be a part of theirs."""
    own = ensemble.training_images
    # Most images pass at any shift, which saves reading them again.
    if not own or not own.is_far_exceeded_by(counts.unfamiliar_percent, shift=1):
        return
    chips = sample_chips(scene, job.without_progress(), side=_CHIP_SIDE)
    _, class_shares = _map_summary(ensemble, *chips)
    if not own.is_far_exceeded_by(counts.unfamiliar_percent, own.shift_to(class_shares)):
        return
    if not own.may_contain(counts.unfamiliar, _discriminants(ensemble, *chips)):
        job.warn(
            f"{counts.unfamiliar_percent:.0f}% of '{scene.name}' is unlike the model's training, "
            f"against {own.unfamiliar_percent:.0f}% of the image that it was trained on, so the "
            "map may be far worse than the model's score. UNFAMILIAR shows where. Add training "
            "areas there and train again, on this image, or on both with MORE_IMAGES."
        )


def _map_summary(ensemble: EnsembleClassifier, values: Array, valid: Array) -> tuple[float, Array]:
    """Map an image, and return its percentage of unfamiliar ground and each class's share."""
    prediction = ensemble.predict(ensemble.preprocess(values), valid, (0, 0), False)
    counts = np.bincount(prediction.decisions[valid], minlength=len(ensemble.fusion.priors))
    total = max(counts.sum(), 1)
    unfamiliar = 0 if prediction.unfamiliar is None else np.count_nonzero(prediction.unfamiliar)
    return float(100 * unfamiliar / total), counts / total


def _discriminants(ensemble: EnsembleClassifier, values: Array, valid: Array) -> Array:
    """Return the (pixel, discriminant) of some of the valid pixels of an image."""
    chosen = systematic_sample(np.flatnonzero(valid), _MOST_PIXELS_COMPARED)
    transform = ensemble.spectral_transform
    spectra = transform(values.reshape(len(values), 1, -1)[..., chosen])[:, 0]
    return transform.discrimination(spectra).T
