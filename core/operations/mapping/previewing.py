"""Mapping a part of an image into memory."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...methods.ensemble.classifier import EnsembleClassifier
from ...methods.labels.legend import Legend
from ...methods.models.prediction import Prediction
from ...methods.numerics.arrays import DECISION_DTYPE, NODATA, Array
from ...methods.tiling.blocks import BLOCK_SIDE
from ...methods.tiling.windows import Window
from ...run import Job
from ...storage.imagery.blocks import Blocks, within_memory
from ...storage.imagery.scene import Scene
from ..common.sieving import sieve_in_place, sieve_margin
from .network_features import FeatureExtractor
from .prediction import Wanted, predict_windows, predictions

# Below the first confidence the model counts as wholly unsure, and above the second as sure. A
# model of few areas is too sure everywhere, so they rise to these percentiles, up to the limits.
_UNSURE = (0.5, 0.8)
_UNSURE_PERCENTILES = (5, 15)
_UNSURE_LIMITS = (0.98, 0.995)
# A smaller part is not worth cutting in two.
_LEAST_SIDE = 256


@dataclass(frozen=True)
class Preview:
    """A part of a map, in memory.

    codes: (row, column) class codes, and the legend's `nodata` where the image has none.
    confidence: the probability of each pixel's class; None if it was not asked for.
    transform: GDAL's geotransform of those rows and columns.
    settled: whether it is the map that `autoclassify` would make.
    """

    codes: Array
    confidence: Array | None
    legend: Legend
    transform: tuple[float, ...]
    settled: bool

    def rgba(self, unsure_only: bool = False) -> Array:
        """Return the map as (row, column, 4) bytes of red, green, blue and opacity.

        With `unsure_only`, it is clear where the model is sure.
        """
        colours = [[*bytes.fromhex(each.colour[1:]), 255] for each in self.legend]
        # Nodata is larger than every code, and so comes last.
        positions = np.searchsorted(self.legend.codes, self.codes)
        picture = np.array([*colours, [0, 0, 0, 0]], np.uint8).take(positions, axis=0)
        if unsure_only and self.confidence is not None:
            confidence = np.nan_to_num(self.confidence, nan=1)
            ends = np.percentile(confidence[::4, ::4], _UNSURE_PERCENTILES)
            picture[..., 3] = np.interp(confidence, ends.clip(_UNSURE, _UNSURE_LIMITS), (255, 0))
        return picture


def preview_of(
    scene: Scene,
    ensemble: EnsembleClassifier,
    legend: Legend,
    *,
    exact: bool,
    with_confidence: bool,
    network: FeatureExtractor | None,
    job: Job,
) -> Preview:
    """Map a scene. An `exact` map takes the image's whole blocks, as one in a file does."""
    part = scene.grid.window
    smallest = ensemble.minimum_size
    around = part.expanded_by(sieve_margin(smallest) if smallest > 1 else 0)
    around = around.clipped(scene.layout.bounds)
    wider = scene.part(around)
    decisions = np.full(around.shape, NODATA, DECISION_DTYPE)
    confidence = np.full(around.shape, np.nan, np.float32)
    wanted = Wanted.CONFIDENCE if with_confidence else Wanted.DECISIONS
    predict = predictions if exact else _predictions_as_cut
    for window, prediction in predict(wider, ensemble, len(legend), wanted, job, network):
        place = window.within(wider.grid.window)
        decisions[place] = prediction.decisions
        if with_confidence and prediction.probabilities:
            confidence[place] = prediction.probabilities.confidence(prediction.decisions)
    if smallest > 1:
        sieve_in_place(decisions, smallest, wider.layout.bounds)
    inner = part.within(around)
    return Preview(
        legend.encode(decisions[inner]),
        confidence[inner] if with_confidence else None,
        legend,
        scene.grid.placement,
        exact,
    )


def _predictions_as_cut(
    scene: Scene,
    ensemble: EnsembleClassifier,
    class_count: int,
    wanted: Wanted,
    job: Job,
    network: FeatureExtractor | None,
) -> Iterator[tuple[Window, Prediction]]:
    """Cut a scene into equal windows, no larger than blocks, and into two at the least."""
    whole = scene.grid.window
    counts = [math.ceil(side / BLOCK_SIDE) for side in whole.shape]
    if counts == [1, 1] and max(whole.shape) > _LEAST_SIDE:
        counts[int(np.argmax(whole.shape))] = 2
    windows = whole.split([math.ceil(side / count) for side, count in zip(whole.shape, counts)])
    workers = within_memory(job, 4 * ensemble.workspace(wanted is not Wanted.DECISIONS))
    found = predict_windows(Blocks(scene), ensemble, class_count, wanted, windows, workers, network)
    for window, (prediction, _) in found:
        yield window, prediction
