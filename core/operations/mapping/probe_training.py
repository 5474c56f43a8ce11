"""Training the probe on the pretrained network's features, in the tiles that hold labels."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...methods.cross_validation.folds import Folds
from ...methods.ensemble.training import TestedProbe
from ...methods.labels.samples import Samples
from ...methods.numerics.arrays import Array
from ...methods.pretrained.colour import ColourStretch
from ...methods.pretrained.probe import Probe, SampleFeatures, fit_coefficients, out_of_fold
from ...methods.pretrained.tiles import at_pixels
from ...methods.pretrained.transformer import FEATURE_COUNT
from ...methods.tiling.windows import Window
from ...run import Job
from ...storage.imagery.sampling import sparse_sample
from ...storage.imagery.scene import Scene
from ...storage.weights.published import DINOV2_SMALL
from ..common.colour_bands import colour_bands, is_photograph
from .network_features import FeatureExtractor, tiles_of

# No feature of a flat image is blown up by more than this allows. Most deviate by about 0.5.
_LEAST_DEVIATION = 0.02
# Neighbouring patches are so alike that every second row and column gives the same moments.
_EVERY_SECOND = np.s_[::2, ::2]


def fit_probe(
    network: FeatureExtractor, scenes: Sequence[Scene], samples: Samples, job: Job
) -> Probe:
    return _fitted(network, scenes, samples, job)[0]


def fit_and_test_probe(
    network: FeatureExtractor, scenes: Sequence[Scene], samples: Samples, folds: Folds, job: Job
) -> TestedProbe:
    probe, features = _fitted(network, scenes, samples, job)
    tested = out_of_fold(features, samples.class_ranks[samples.classes], folds)
    return TestedProbe(probe, tested, is_photograph(scenes[0]))


def labelled_tiles(scenes: Sequence[Scene], samples: Samples) -> dict[int, dict[Window, Array]]:
    """Return, for each image that has samples, those in each of the network's tiles."""
    by_image = {}
    for image in np.unique(samples.images).tolist():
        members = np.flatnonzero(samples.images == image)
        groups = tiles_of(scenes[image]).holding(*samples.positions[1:, members])
        by_image[image] = {tile: members[group] for tile, group in groups.items()}
    return by_image


def _fitted(
    network: FeatureExtractor, scenes: Sequence[Scene], samples: Samples, job: Job
) -> tuple[Probe, SampleFeatures]:
    # The stretch does not depend on the labels, so that features in the cache outlast a click.
    pixels = np.hstack([sparse_sample(scene, job) for scene in scenes])
    stretch = ColourStretch.fit(colour_bands(scenes[0]), pixels)
    features = _features_at(network, scenes, stretch, samples, job)
    classes = samples.class_ranks[samples.classes]
    coefficients = fit_coefficients(features, classes, np.ones(len(classes), bool))
    return Probe(DINOV2_SMALL.sha256, stretch, coefficients), features


def _features_at(
    network: FeatureExtractor,
    scenes: Sequence[Scene],
    stretch: ColourStretch,
    samples: Samples,
    job: Job,
) -> SampleFeatures:
    by_image = labelled_tiles(scenes, samples)
    values = np.empty((len(samples.classes), FEATURE_COUNT), np.float16)
    moments = []
    for (image, groups), stage in zip(by_image.items(), job.stages(*map(len, by_image.values()))):
        for tile, features in network.features(scenes[image], stretch, list(groups), stage):
            members = groups[tile]
            values[members] = at_pixels(features, tile, *samples.positions[1:, members])
            some = features[_EVERY_SECOND].astype(np.float32).reshape(-1, FEATURE_COUNT)
            moments.append([some.mean(axis=0), np.square(some).mean(axis=0)])
    means, squares = np.mean(moments, axis=0)
    deviations = np.sqrt(np.maximum(squares - means**2, _LEAST_DEVIATION**2))
    return SampleFeatures(values, means, deviations)
