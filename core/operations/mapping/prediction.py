"""Running a classifier of any kind over a whole image, in tiles or in fixed blocks."""

from __future__ import annotations

from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from enum import Enum, auto
from functools import partial

from ...methods.models.classifier import Classifier, predict_tile
from ...methods.models.prediction import Prediction
from ...methods.tiling.seams import OVERHANG, Overhang, SeamRemover
from ...methods.tiling.windows import Window
from ...run import Job
from ...storage.imagery.blocks import Blocks, within_memory
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import map_tasks, map_tiles

Predictions = Generator[tuple[Window, Prediction], None, None]

# About how many finished blocks wait to be written, for each thread.
_BLOCKS_WAITING = 2


class Wanted(Enum):
    """How much of the probabilities a caller needs."""

    DECISIONS = auto()
    CONFIDENCE = auto()
    PROBABILITIES = auto()


def predictions(
    scene: Scene, classifier: Classifier, class_count: int, wanted: Wanted, job: Job
) -> Predictions:
    """Yield windows that cover the scene in reading order, each with its prediction."""
    with_probabilities = wanted is not Wanted.DECISIONS
    workspace = classifier.workspace(with_probabilities)
    if classifier.needs_blocks:
        if wanted is Wanted.PROBABILITIES:
            workspace += _BLOCKS_WAITING * class_count
        return _by_blocks(scene, classifier, class_count, wanted, within_memory(job, 4 * workspace))
    predict = partial(predict_tile, classifier, scene.layout.bounds, with_probabilities)
    return map_tiles(predict, scene, job, margin=classifier.margin, depth=workspace)


def _by_blocks(
    scene: Scene, classifier: Classifier, class_count: int, wanted: Wanted, job: Job
) -> Predictions:
    """Yield the blocks' predictions. A block beside the scene counts if it may overhang it."""
    blocks = Blocks(scene)
    part = scene.grid.window
    reached = replace(part, top=part.top - OVERHANG, left=part.left - OVERHANG)
    predict = partial(predict_window, blocks, classifier, class_count, wanted)
    seams = SeamRemover()
    with closing(map_tasks(predict, blocks.touching(reached), job)) as results:
        for core, (prediction, overhang) in results:
            window = core.clipped(part)
            prediction = seams.add(core, window, prediction, overhang)
            if window.size:
                yield window, prediction


def predict_window(
    blocks: Blocks, classifier: Classifier, class_count: int, wanted: Wanted, core: Window
) -> tuple[Prediction, Overhang | None]:
    """Classify a window as a block, and return also what overhangs the next blocks."""
    tile = blocks.read(core, classifier.preprocess, classifier.margin)
    part = core.clipped(blocks.scene.grid.window)
    if not tile.trim(tile.valid).any():
        return Prediction.of_nodata(part.shape, class_count), None
    window = tile.window
    corner = window.corner_in(blocks.bounds)
    prediction = classifier.predict(tile.values, tile.valid, corner, wanted is not Wanted.DECISIONS)
    if prediction.probabilities and wanted is Wanted.CONFIDENCE:
        kept = prediction.probabilities.only_of(prediction.decisions)
        prediction = prediction._replace(probabilities=kept)
    return prediction.cropped(part.within(window)), Overhang.of(prediction, window, core)
