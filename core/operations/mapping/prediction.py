"""Running a classifier of any kind over a whole image, in tiles or in fixed blocks."""

from __future__ import annotations

from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import replace
from enum import Enum, auto
from functools import partial

import numpy as np

from ...methods.ensemble.classifier import EnsembleClassifier
from ...methods.models.classifier import Classifier, predict_tile
from ...methods.models.prediction import Prediction
from ...methods.tiling.seams import OVERHANG, Overhang, SeamRemover
from ...methods.tiling.windows import Window
from ...run import Job
from ...storage.imagery.blocks import Blocks, within_memory
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import map_tasks, map_tiles
from .network_features import FeatureExtractor
from .probe_mapping import Block, with_logits

Predictions = Generator[tuple[Window, Prediction], None, None]

# About how many finished blocks wait to be written, for each thread.
_BLOCKS_WAITING = 2


class Wanted(Enum):
    """How much of the probabilities a caller needs."""

    DECISIONS = auto()
    CONFIDENCE = auto()
    PROBABILITIES = auto()


def predictions(
    scene: Scene,
    classifier: Classifier,
    class_count: int,
    wanted: Wanted,
    job: Job,
    network: FeatureExtractor | None = None,
) -> Predictions:
    """Yield windows that cover the scene in reading order, each with its prediction.

    An ensemble that has a probe needs the `network`.
    """
    with_probabilities = wanted is not Wanted.DECISIONS
    workspace = classifier.workspace(with_probabilities)
    if classifier.needs_blocks:
        if wanted is Wanted.PROBABILITIES:
            workspace += _BLOCKS_WAITING * class_count
        workers = within_memory(job, 4 * workspace)
        return _by_blocks(scene, classifier, class_count, wanted, workers, network)
    predict = partial(predict_tile, classifier, scene.layout.bounds, with_probabilities)
    return map_tiles(predict, scene, job, margin=classifier.margin, depth=workspace)


def _by_blocks(
    scene: Scene,
    classifier: Classifier,
    class_count: int,
    wanted: Wanted,
    job: Job,
    network: FeatureExtractor | None,
) -> Predictions:
    """Yield the blocks' predictions. A block beside the scene counts if it may overhang it."""
    blocks = Blocks(scene)
    part = scene.grid.window
    reached = replace(part, top=part.top - OVERHANG, left=part.left - OVERHANG)
    cores = blocks.touching(reached)
    results = predict_windows(blocks, classifier, class_count, wanted, cores, job, network)
    seams = SeamRemover()
    with closing(results):
        for core, (prediction, overhang) in results:
            window = core.clipped(part)
            prediction = seams.add(core, window, prediction, overhang)
            if window.size:
                yield window, prediction


def predict_windows(
    blocks: Blocks,
    classifier: Classifier,
    class_count: int,
    wanted: Wanted,
    cores: list[Window],
    job: Job,
    network: FeatureExtractor | None,
) -> Generator[tuple[Window, tuple[Prediction, Overhang | None]], None, None]:
    """Classify each window as a block, and give also what overhangs the next blocks."""
    predict = partial(_predict_block, blocks, classifier, class_count, wanted)
    batches: Iterable[tuple[list[Block], Job]] = [([(core, None) for core in cores], job)]
    if isinstance(classifier, EnsembleClassifier) and classifier.probe:
        if network is None:
            raise TypeError("An ensemble that has a probe is mapped with its network.")
        batches = with_logits(network, classifier.probe, blocks.scene, cores, job)
    for batch, stage in batches:
        with closing(map_tasks(predict, batch, stage)) as results:
            for (core, _), result in results:
                yield core, result


def _predict_block(
    blocks: Blocks, classifier: Classifier, class_count: int, wanted: Wanted, block: Block
) -> tuple[Prediction, Overhang | None]:
    core, logits = block
    tile = blocks.read(core, classifier.preprocess, classifier.margin)
    part = core.clipped(blocks.scene.grid.window)
    if not tile.trim(tile.valid).any():
        return Prediction.of_nodata(part.shape, class_count), None
    window = tile.window
    corner = window.corner_in(blocks.bounds)
    features = tile.values
    if logits:
        in_image = window.moved(-blocks.bounds.top, -blocks.bounds.left)
        features = np.concatenate([features, logits.probabilities(in_image)])
    prediction = classifier.predict(features, tile.valid, corner, wanted is not Wanted.DECISIONS)
    if prediction.probabilities and wanted is Wanted.CONFIDENCE:
        kept = prediction.probabilities.only_of(prediction.decisions)
        prediction = prediction._replace(probabilities=kept)
    return prediction.cropped(part.within(window)), Overhang.of(prediction, window, core)
