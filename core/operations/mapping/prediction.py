"""Running a classifier of any kind over an image, for a map in a file or in memory."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial
from pathlib import Path

import numpy as np

from ...methods.ensemble.classifier import EnsembleClassifier
from ...methods.models.classifier import Classifier, predict_tile
from ...methods.models.prediction import Prediction, Probabilities
from ...methods.tiling.seams import OVERHANG, Overhang, SeamRemover
from ...methods.tiling.windows import BLOCK_SIDE, Window
from ...run import Job
from ...storage.imagery.blocks import Blocks, within_memory
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import map_tasks, read_tile, tiling
from ...storage.outputs.scratch import ScratchMap
from ..common.sieving import sieve_in_place, sieve_margin
from .existing_map import ExistingPrior
from .network import FeatureExtractor, PatchLogits

Predictions = Generator[tuple[Window, Prediction], None, None]

# About how many finished blocks wait to be written, for each thread.
_BLOCKS_WAITING = 2
# Up to so many probabilities are held while a map is sieved. More take a second pass.
_MOST_HELD = 1 << 24
# A smaller part is not worth cutting in two.
_LEAST_SIDE = 256


class Wanted(Enum):
    """How much of the probabilities a caller needs."""

    DECISIONS = auto()
    CONFIDENCE = auto()
    PROBABILITIES = auto()


@dataclass(frozen=True)
class Predictor:
    """A classifier, and all else that decides its map.

    minimum_size: a patch of fewer pixels takes a neighbour's class.
    network: the source of features for the classifier's probe, if it has one.
    existing: a map whose classes are likelier where it has them. Only an ensemble takes one.
    exact: whether a part of an image gets just the map that the whole would. If not, the part is
        cut into blocks of its own, which is quicker.
    """

    classifier: Classifier
    class_count: int
    minimum_size: int = 1
    network: FeatureExtractor | None = None
    existing: ExistingPrior | None = None
    exact: bool = True

    def __call__(
        self, scene: Scene, wanted: Wanted, job: Job, scratch: Callable[[], Path] | None = None
    ) -> Predictions:
        """Yield windows that cover the scene in reading order, each with its prediction.

        `scratch` makes folders for the map while it is sieved. Without it, that is done in memory.
        """
        if self.minimum_size <= 1:
            predictions = self._unsieved(scene, wanted, job)
        else:
            predictions = self._sieved(scene, wanted, job, scratch)
        with closing(predictions):
            for window, each in predictions:
                yield window, each if scene.area is None else each.within(scene.in_area(window))

    def _sieved(
        self, scene: Scene, wanted: Wanted, job: Job, scratch: Callable[[], Path] | None
    ) -> Predictions:
        """Sieve the finished map. The confidence is that of the new class, so all are needed."""
        margin = sieve_margin(self.minimum_size)
        around = scene.grid.window.expanded_by(margin).clipped(scene.layout.bounds)
        wider = scene.part(around)
        needed = wanted is not Wanted.DECISIONS
        hold = needed and around.size * self.class_count <= _MOST_HELD
        again = needed and not hold
        mapping, sieving, last = job.stages(5, 1, 5 if again else 0.5)
        decisions, unfamiliar = (ScratchMap(scratch and scratch(), wider.grid) for _ in range(2))
        held: dict[Window, Probabilities | None] = {}
        first = self._unsieved(wider, Wanted.PROBABILITIES if hold else Wanted.DECISIONS, mapping)
        for window, prediction in first:
            decisions.write(window, prediction.decisions)
            if prediction.unfamiliar is not None:
                unfamiliar.write(window, prediction.unfamiliar)
            held[window] = prediction.probabilities if hold else None
        sieve_in_place(decisions, self.minimum_size, wider.layout.bounds, sieving)

        found: Iterable[tuple[Window, Probabilities | None]] = held.items()
        if again:
            second = self._unsieved(wider, Wanted.PROBABILITIES, last)
            found = ((window, prediction.probabilities) for window, prediction in second)
        for done, (window, probabilities) in enumerate(found, 1):
            marked = unfamiliar.read(window)[0][0] == 1
            sieved = Prediction(decisions.read(window)[0][0], probabilities, unfamiliar=marked)
            in_scene = window.moved(around.top, around.left)
            part = in_scene.clipped(scene.grid.window)
            if part.size:
                yield part, sieved.cropped(part.within(in_scene))
            if not again:
                last.progress(done / len(held))

    def _unsieved(self, scene: Scene, wanted: Wanted, job: Job) -> Predictions:
        classifier = self.classifier
        with_probabilities = wanted is not Wanted.DECISIONS or self.existing is not None
        workspace = classifier.workspace(with_probabilities)
        if classifier.needs_blocks:
            if wanted is Wanted.PROBABILITIES:
                workspace += _BLOCKS_WAITING * self.class_count
            return self._by_blocks(scene, wanted, within_memory(job, 4 * workspace))
        tiles = tiling(scene.layout, job, classifier.margin, workspace)
        return map_tasks(partial(self._predict_tile, scene, with_probabilities), tiles, job)

    def _is_needed(self, scene: Scene, core: Window) -> bool:
        """Say whether a window can affect the map of the study area, over a seam or by sieving."""
        sieved = sieve_margin(self.minimum_size) if self.minimum_size > 1 else 0
        return scene.touches_area(core.expanded_by(OVERHANG + sieved))

    def _predict_tile(self, scene: Scene, with_probabilities: bool, core: Window) -> Prediction:
        if not self._is_needed(scene, core):
            return Prediction.of_nodata(core.shape, self.class_count)
        tile = read_tile(scene, core, self.classifier.margin)
        return predict_tile(self.classifier, scene.layout.bounds, with_probabilities, tile)

    def _by_blocks(self, scene: Scene, wanted: Wanted, job: Job) -> Predictions:
        """Yield the blocks' predictions. A block beside the scene counts if it may overhang it."""
        blocks = Blocks(scene)
        part = scene.grid.window
        reached = replace(part, top=part.top - OVERHANG, left=part.left - OVERHANG)
        cores = blocks.touching(reached) if self.exact else _equal_windows(part)
        batches: Iterable[tuple[Sequence[tuple[Window, PatchLogits | None]], Job]]
        if self.network and self.classifier.probe:
            needed = {core for core in cores if self._is_needed(scene, core)}
            batches = self.network.logits_by_row(self.classifier.probe, scene, cores, needed, job)
        else:
            batches = [([(core, None) for core in cores], job)]
        predict = partial(self._predict_block, blocks, wanted)
        seams = SeamRemover()
        for batch, stage in batches:
            with closing(map_tasks(predict, batch, stage)) as results:
                for (core, _), (prediction, overhang) in results:
                    window = core.clipped(part)
                    joined = seams.add(core, window, prediction, overhang)
                    if window.size:
                        yield window, joined

    def _predict_block(
        self, blocks: Blocks, wanted: Wanted, block: tuple[Window, PatchLogits | None]
    ) -> tuple[Prediction, Overhang | None]:
        classifier = self.classifier
        core, logits = block
        part = core.clipped(blocks.scene.grid.window)
        if not self._is_needed(blocks.scene, core):
            return Prediction.of_nodata(part.shape, self.class_count), None
        tile = blocks.read(core, classifier.preprocess, classifier.margin)
        if not tile.trim(tile.valid).any():
            return Prediction.of_nodata(part.shape, self.class_count), None
        window = tile.window
        corner = window.corner_in(blocks.bounds)
        features = tile.values
        in_image = window.moved(-blocks.bounds.top, -blocks.bounds.left)
        if logits:
            features = np.concatenate([features, logits.probabilities(in_image)])
        with_probabilities = wanted is not Wanted.DECISIONS or self.existing is not None
        prediction = classifier.predict(features, tile.valid, corner, with_probabilities)
        if self.existing and isinstance(classifier, EnsembleClassifier):
            prediction = prediction.reweighted(
                self.existing.by_rows(in_image, classifier, features)
            )
        if wanted is Wanted.DECISIONS:
            prediction = prediction._replace(probabilities=None)
        if prediction.probabilities and wanted is Wanted.CONFIDENCE:
            kept = prediction.probabilities.only_of(prediction.decisions)
            prediction = prediction._replace(probabilities=kept)
        return prediction.cropped(part.within(window)), Overhang.of(prediction, window, core)


def _equal_windows(whole: Window) -> list[Window]:
    """Cut a window into equal ones, no larger than blocks, and into two at the least."""
    counts = [math.ceil(side / BLOCK_SIDE) for side in whole.shape]
    if counts == [1, 1] and max(whole.shape) > _LEAST_SIDE:
        counts[int(np.argmax(whole.shape))] = 2
    return whole.split([math.ceil(side / count) for side, count in zip(whole.shape, counts)])
