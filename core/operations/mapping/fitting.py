"""Fitting the ensemble on the ground around its samples, in full or quickly for a preview."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...choices import Objective
from ...methods.cross_validation.scoring import CrossValidationResult
from ...methods.ensemble.classifier import EnsembleClassifier
from ...methods.ensemble.context import MultiscaleContext
from ...methods.ensemble.pixel_member import PixelMember
from ...methods.ensemble.spectral_transform import SpectralTransform
from ...methods.ensemble.training import (
    Neighbourhood,
    NeighbourhoodFunction,
    OutOfFold,
    TestedProbe,
    cross_validate,
    fit_ensemble,
    training_costs,
)
from ...methods.labels.samples import Samples
from ...methods.numerics.arrays import Array
from ...methods.pretrained.probe import out_of_fold
from ...methods.tiling.grouping import groups_by_block, mosaic_of, shelf_packed
from ...methods.tiling.windows import BLOCK_MARGIN, Window
from ...run import Job
from ...storage.imagery.blocks import Blocks, within_memory
from ...storage.imagery.sampling import sample_chips_of_each
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import map_tasks
from ..common.colour_bands import is_photograph
from .network import NETWORK_COST, FeatureExtractor
from .training_set import TrainingSet

_LEAST_USEFUL_WEIGHT = 0.25
# A context takes about 60 bytes a pixel.
_MOST_PIXELS_CACHED = 2 << 20
# A quick fit reads at most so many pixels, with the widest of these margins that they allow.
_MOST_QUICK_PIXELS = 300_000
_QUICK_MARGINS = (BLOCK_MARGIN, 20, 12)
# What a window costs beyond its pixels, in pixels: on its own, and as a part of a mosaic.
_OVERHEAD = 15_000
_OVERHEAD_IN_MOSAIC = 1000
# Fixed, since the way that the windows are shared out moves the borders of fields a little.
_MOSAICS = 2


class Trained(NamedTuple):
    """An ensemble, what cross-validation found, and the reader of its training's surroundings."""

    ensemble: EnsembleClassifier
    validation: CrossValidationResult
    out_of_fold: OutOfFold
    neighbourhoods: NeighbourhoodReader


def train_in_full(
    training: TrainingSet,
    objective: Objective,
    detail: float | None,
    network: FeatureExtractor | None,
    job: Job,
) -> Trained:
    """Fit and cross-validate an ensemble, with a probe if there is a network.

    Without a `detail`, one is chosen.
    """
    scenes, _, samples, folds = training
    probing, fitting, validating = job.stages(*full_training_costs(training, network))
    tested = None
    if network:
        probe, features = network.fit_probe(scenes, samples, probing)
        held_out = out_of_fold(features, samples.class_ranks[samples.classes], folds)
        tested = TestedProbe(probe, held_out, is_photograph(scenes[0]))
    neighbourhoods = NeighbourhoodReader.fit(scenes, samples, fitting.stage(0, 0.1))
    fitted = fit_ensemble(neighbourhoods, samples, objective, fitting.stage(0.1, 1))
    trained = Trained(
        *cross_validate(
            fitted, neighbourhoods, samples, folds, objective, detail, validating, tested
        ),
        neighbourhoods,
    )
    neighbourhoods.clear_cache()
    if tested and trained.ensemble.fusion.pretrained < _LEAST_USEFUL_WEIGHT:
        job.warn(
            "The pretrained network adds little on this image, so it is given little weight. It "
            "suits colour imagery with pixels of about a metre or less. Turn it off to save time."
        )
    return trained


def full_training_costs(
    training: TrainingSet, network: FeatureExtractor | None
) -> tuple[float, ...]:
    """Estimate how many pixels could be mapped in the time of each of the three stages."""
    pixels = network.pixels_to_fit(training.scenes, training.samples) if network else 0
    return NETWORK_COST * pixels, *training_costs(training.samples)


def train_quickly(
    scenes: Sequence[Scene], samples: Samples, objective: Objective, job: Job
) -> EnsembleClassifier:
    """Fit an ensemble as `train_in_full` does, but in a bounded time and without testing it.

    It has the same random numbers, and so differs only as far as the neighbourhoods do. Those are
    packed into mosaics. If there are many they are narrower, and at last some are left out.
    """
    whole = NeighbourhoodReader.fit(scenes, samples, job.stage(0, 0.1))
    for margin in _QUICK_MARGINS:
        reader = replace(whole, margin=margin, packed=True)
        by_image = reader.windows_around(samples.positions).values()
        windows = [each for by_block in by_image for of_block in by_block for each in of_block]
        if sum(each.window.size for each in windows) <= _MOST_QUICK_PIXELS:
            break
    else:
        samples = samples.take(_affordable(windows, samples))
    return fit_ensemble(reader, samples, objective, job.stage(0.1, 1)).classifier


class _SampleWindow(NamedTuple):
    """A window around some samples: their indices, and their (2, sample) rows and columns."""

    window: Window
    indices: Array
    pixels: Array


# Windows that are cut into fields together, side by side with nodata between them.
_Mosaic = list[_SampleWindow]


@dataclass(frozen=True)
class NeighbourhoodReader:
    """Gives the ensemble's training the neighbourhoods of its samples, read on the workers.

    It keeps their contexts for the next time, if they are few and the workers are threads.

    packed: whether windows share mosaics. That is quicker, but only a window that is alone gets
        just the fields that the map will have.
    """

    scenes: Sequence[Scene]
    transform: SpectralTransform
    class_count: int
    margin: int = BLOCK_MARGIN
    packed: bool = False
    _contexts: dict[tuple[object, ...], MultiscaleContext] = field(default_factory=dict)

    @classmethod
    def fit(cls, scenes: Sequence[Scene], samples: Samples, job: Job) -> NeighbourhoodReader:
        """Fit the spectral transform on the samples, and on the images around them."""
        chips = sample_chips_of_each(scenes, job, near=samples.positions)
        return cls(scenes, SpectralTransform.fit(samples, *chips), len(samples.legend))

    def gather(self, positions: Array, function: NeighbourhoodFunction, job: Job) -> list[Array]:
        """Return the function's arrays for (3, sample) images, rows and columns, in their order."""
        by_image = self.windows_around(positions)
        size = sum(w.window.size for by_block in by_image.values() for b in by_block for w in b)
        keep = size <= _MOST_PIXELS_CACHED and job.run.executor is None
        workspace = MultiscaleContext.workspace(self.transform, self.class_count)
        stages = within_memory(job, 4 * workspace).stages(*map(len, by_image.values()))
        found = []
        order = []
        for (image, by_block), stage in zip(by_image.items(), stages):
            evaluate = partial(self._evaluate, function, image, Blocks(self.scenes[image]), keep)
            for mosaics, results in map_tasks(evaluate, self._tasks(by_block), stage):
                order += [each.indices for mosaic in mosaics for each in mosaic]
                found += results
        unsorted = np.argsort(np.concatenate(order))
        return [np.concatenate(parts, axis=-1).take(unsorted, axis=-1) for parts in zip(*found)]

    def clear_cache(self) -> None:
        self._contexts.clear()

    def windows_around(self, positions: Array) -> dict[int, list[list[_SampleWindow]]]:
        """Return the windows to read in each image, block by block."""
        overhead = _OVERHEAD_IN_MOSAIC if self.packed else _OVERHEAD
        by_image = {}
        for image in np.unique(positions[0]).tolist():
            members = np.flatnonzero(positions[0] == image)
            pixels = positions[1:, members]
            by_block = groups_by_block(
                pixels, self.margin, self.scenes[image].layout.bounds, overhead
            )
            by_image[image] = [
                [_SampleWindow(window, members[group], pixels[:, group]) for window, group in each]
                for each in by_block
            ]
        return by_image

    def _tasks(self, by_block: list[list[_SampleWindow]]) -> list[list[_Mosaic]]:
        if not self.packed:
            return [[[each] for each in of_block] for of_block in by_block]
        windows = sorted(chain(*by_block), key=lambda each: -each.window.size)
        return [[windows[n::_MOSAICS]] for n in range(min(_MOSAICS, len(windows)))]

    def _evaluate(
        self,
        function: NeighbourhoodFunction,
        image: int,
        blocks: Blocks,
        keep: bool,
        mosaics: list[_Mosaic],
    ) -> list[Sequence[Array]]:
        found = []
        for mosaic in mosaics:
            windows, indices, pixels = zip(*mosaic)
            places = shelf_packed([each.shape for each in windows])
            read = partial(_read_mosaic, blocks, windows, places)
            context = self._contexts.get((image, *windows)) or MultiscaleContext(
                self.transform, *read(self.transform), windows[0].corner_in(blocks.bounds)
            )
            if keep:
                self._contexts[(image, *windows)] = context
            shifts = (np.reshape(p.corner_in(w), (2, 1)) for p, w in zip(places, windows))
            rows, columns = np.hstack([each + shift for each, shift in zip(pixels, shifts)])
            classify = partial(self._classify, read)
            found.append(
                function(Neighbourhood(context, np.concatenate(indices), (rows, columns), classify))
            )
        blocks.scene.flush_cache()
        return found

    def _classify(self, read: Callable[..., tuple[Array, Array]], member: PixelMember) -> Array:
        return read(lambda values: member(self.transform.asinh(values)))[0]


def _read_mosaic(
    blocks: Blocks,
    windows: Sequence[Window],
    places: list[Window],
    reduce: Callable[[Array], Array],
) -> tuple[Array, Array]:
    """Return what `reduce` makes of some windows at their places, and their validity."""
    tiles = [blocks.read(window, reduce, margin=0, more_nearby=True) for window in windows]
    values = mosaic_of([each.values for each in tiles], places)
    return values, mosaic_of([each.valid for each in tiles], places)


def _affordable(windows: list[_SampleWindow], samples: Samples) -> Array:
    """Choose the samples of as many windows as fit, taking one for each class in turn."""
    shuffled = np.random.default_rng(0).permutation(len(windows))
    turns = np.full(len(windows), len(windows), np.int64)
    seen = np.zeros(len(samples.legend), np.int64)
    for index in shuffled:
        classes = np.unique(samples.classes[windows[index].indices])
        turns[index] = seen[classes].min()
        seen[classes] += 1
    order = np.argsort(turns, kind="stable")
    pixels = np.cumsum([windows[index].window.size for index in order], dtype=np.int64)
    kept = order[(pixels <= _MOST_QUICK_PIXELS) | (turns[order] == 0)]
    return np.sort(np.concatenate([windows[index].indices for index in kept]))
