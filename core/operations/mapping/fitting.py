"""Fitting the ensemble on the ground around its samples, in full or quickly for a preview."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...choices import Objective
from ...methods.cross_validation.scoring import CrossValidationResult
from ...methods.ensemble import noisy_labels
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
    opinions_at,
    training_costs,
)
from ...methods.labels.samples import GroupedSamples, Samples
from ...methods.numerics.arrays import Array
from ...methods.pretrained.probe import out_of_fold
from ...methods.tiling.grouping import WINDOW_OVERHEAD, groups_by_block
from ...methods.tiling.windows import BLOCK_MARGIN, Window
from ...run import Job
from ...storage.imagery.blocks import Blocks, within_memory
from ...storage.imagery.sampling import sample_chips_of_each
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import map_tasks
from ..common.colour_bands import is_photograph
from .existing_map import ExistingPrior
from .network import NETWORK_COST, FeatureExtractor
from .training_set import TrainingSet

_LEAST_USEFUL_WEIGHT = 0.25
# A context takes about 60 bytes a pixel.
_MOST_PIXELS_CACHED = 2 << 20
# Contexts that are kept between reads of many blocks fragment the heap, and take five times that.
_MOST_BLOCKS_CACHED = 32
# A quick fit reads at most so many pixels, with each window's overhead. That is 150 small areas.
_MOST_QUICK_PIXELS = 3_000_000


class Trained(NamedTuple):
    """An ensemble, what cross-validation found, and the reader of its training's surroundings.

    prior: that of any existing map.
    dropped: the (3, sample) positions of that map's samples which the image contradicts.
    """

    ensemble: EnsembleClassifier
    validation: CrossValidationResult
    out_of_fold: OutOfFold
    neighbourhoods: NeighbourhoodReader
    prior: ExistingPrior | None = None
    dropped: Array | None = None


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
    scenes, _, samples, folds, prior = training
    probing, fitting, validating, refitting = job.stages(*full_training_costs(training, network))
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
    if prior:
        trained = _without_noise(trained, samples, prior, objective, refitting)
    neighbourhoods.clear_cache()
    if tested and trained.ensemble.fusion.pretrained < _LEAST_USEFUL_WEIGHT:
        job.warn(
            "The pretrained network adds little on this image, so it is given little weight. It "
            "suits colour imagery with pixels of about a metre or less. Turn it off to save time."
        )
    return trained


def _without_noise(
    trained: Trained, samples: GroupedSamples, prior: ExistingPrior, objective: Objective, job: Job
) -> Trained:
    """Fit the members again, on the training and on the samples of a map that they confirm.

    The score stays that of the first fit, since the confirmed samples would flatter it.
    """
    reader = trained.neighbourhoods
    ensemble = trained.ensemble
    is_drawn = samples.groups >= 0
    for odds, stage in zip(noisy_labels.ROUNDS, job.stages(*[1] * len(noisy_labels.ROUNDS))):
        judging, fitting = stage.stages(1, 2)
        opinions = opinions_at(ensemble, reader, samples.positions, judging)
        kept = is_drawn | noisy_labels.confirmed(*opinions, samples.classes, odds)
        fitted = fit_ensemble(reader, samples.take(kept), objective, fitting).classifier
        ensemble = replace(fitted, fusion=ensemble.fusion, probe=ensemble.probe)
    return trained._replace(
        ensemble=ensemble,
        prior=prior.leaning(samples, ensemble.fusion, objective),
        dropped=samples.positions[:, ~kept],
    )


def full_training_costs(
    training: TrainingSet, network: FeatureExtractor | None
) -> tuple[float, ...]:
    """Estimate how many pixels could be mapped in the time of each of the four stages."""
    pixels = network.pixels_to_fit(training.scenes, training.samples) if network else 0
    fitting, validating = training_costs(training.samples)
    rounds = len(noisy_labels.ROUNDS) if training.prior else 0
    return NETWORK_COST * pixels, fitting, validating, rounds * 1.5 * fitting


def train_quickly(
    scenes: Sequence[Scene], samples: Samples, dropped: Array | None, objective: Objective, job: Job
) -> EnsembleClassifier:
    """Fit the very ensemble that `train_in_full` does, but do not test it or choose its detail.

    The time is bounded, so if the samples are scattered over much ground, some are left out.
    So are those of an existing map that the last full training `dropped`.
    """
    reader = NeighbourhoodReader.fit(scenes, samples, job.stage(0, 0.1))
    if dropped is not None and isinstance(samples, GroupedSamples):
        samples = samples.take(noisy_labels.not_among(samples, dropped))
    by_image = reader.windows_around(samples.positions).values()
    windows = [each for by_block in by_image for of_block in by_block for each in of_block]
    samples = samples.take(_affordable(windows, samples))
    # Small windows cost mostly Python's own time, and threads then only hold each other up.
    if np.median([each.window.size for each in windows]) < WINDOW_OVERHEAD:
        job = job.with_max_threads(1)
    return fit_ensemble(reader, samples, objective, job.stage(0.1, 1)).classifier


class _SampleWindow(NamedTuple):
    """A window around some samples: their indices, and their (2, sample) rows and columns."""

    window: Window
    indices: Array
    pixels: Array


@dataclass(frozen=True)
class NeighbourhoodReader:
    """Gives the ensemble's training the neighbourhoods of its samples, read on the workers.

    It keeps their contexts for the next time, if they are few and the workers are threads.
    """

    scenes: Sequence[Scene]
    transform: SpectralTransform
    class_count: int
    _contexts: dict[tuple[int, Window], MultiscaleContext] = field(default_factory=dict)

    @classmethod
    def fit(cls, scenes: Sequence[Scene], samples: Samples, job: Job) -> NeighbourhoodReader:
        """Fit the spectral transform on the samples, and on the images around them."""
        chips = sample_chips_of_each(scenes, job, near=samples.positions)
        return cls(scenes, SpectralTransform.fit(samples, *chips), len(samples.legend))

    def gather(self, positions: Array, function: NeighbourhoodFunction, job: Job) -> list[Array]:
        """Return the function's arrays for (3, sample) images, rows and columns, in their order."""
        by_image = self.windows_around(positions)
        size = sum(w.window.size for by_block in by_image.values() for b in by_block for w in b)
        is_near = self.scenes[0].cache or sum(map(len, by_image.values())) <= _MOST_BLOCKS_CACHED
        keep = bool(is_near) and size <= _MOST_PIXELS_CACHED and job.run.executor is None
        workspace = MultiscaleContext.workspace(self.transform, self.class_count)
        stages = within_memory(job, 4 * workspace).stages(*map(len, by_image.values()))
        found = []
        order = []
        for (image, by_block), stage in zip(by_image.items(), stages):
            evaluate = partial(self._evaluate, function, image, Blocks(self.scenes[image]), keep)
            for windows, results in map_tasks(evaluate, by_block, stage):
                order += [each.indices for each in windows]
                found += results
        unsorted = np.argsort(np.concatenate(order))
        return [np.concatenate(parts, axis=-1).take(unsorted, axis=-1) for parts in zip(*found)]

    def clear_cache(self) -> None:
        self._contexts.clear()

    def windows_around(self, positions: Array) -> dict[int, list[list[_SampleWindow]]]:
        """Return the windows to read in each image, block by block."""
        by_image = {}
        for image in np.unique(positions[0]).tolist():
            members = np.flatnonzero(positions[0] == image)
            pixels = positions[1:, members]
            by_block = groups_by_block(pixels, BLOCK_MARGIN, self.scenes[image].layout.bounds)
            by_image[image] = [
                [_SampleWindow(window, members[group], pixels[:, group]) for window, group in each]
                for each in by_block
            ]
        return by_image

    def _evaluate(
        self,
        function: NeighbourhoodFunction,
        image: int,
        blocks: Blocks,
        keep: bool,
        windows: list[_SampleWindow],
    ) -> list[Sequence[Array]]:
        found = []
        for window, indices, pixels in windows:
            context = self._contexts.get((image, window)) or self._context(blocks, window)
            if keep:
                self._contexts[image, window] = context
            local = pixels[0] - window.top, pixels[1] - window.left
            classify = partial(self._classify, blocks, window)
            found.append(function(Neighbourhood(context, indices, local, classify)))
        blocks.scene.flush_cache()
        return found

    def _context(self, blocks: Blocks, window: Window) -> MultiscaleContext:
        tile = blocks.read(window, self.transform, margin=0, more_nearby=True)
        corner = window.corner_in(blocks.bounds)
        return MultiscaleContext(self.transform, tile.values, tile.valid, corner)

    def _classify(self, blocks: Blocks, window: Window, member: PixelMember) -> Array:
        asinh = self.transform.asinh
        return blocks.read(window, lambda v: member(asinh(v)), margin=0, more_nearby=True).values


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
    pixels = np.cumsum(
        [windows[index].window.size + WINDOW_OVERHEAD for index in order], dtype=np.int64
    )
    kept = order[(pixels <= _MOST_QUICK_PIXELS) | (turns[order] == 0)]
    return np.sort(np.concatenate([windows[index].indices for index in kept]))
