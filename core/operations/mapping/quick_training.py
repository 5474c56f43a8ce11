"""A rough ensemble, fitted in a bounded time however many areas there are and however far apart."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...choices import Objective
from ...methods.ensemble.classifier import EnsembleClassifier
from ...methods.ensemble.context import MultiscaleContext
from ...methods.ensemble.detail import USUAL_DETAIL
from ...methods.ensemble.spectral_transform import SpectralTransform
from ...methods.ensemble.training import Neighbourhood, NeighbourhoodFunction, fit_ensemble
from ...methods.labels.legend import Legend
from ...methods.labels.samples import Samples
from ...methods.numerics.arrays import Array, as_pixels, int_range
from ...methods.numerics.kernels import compiled
from ...methods.tiling.blocks import BLOCK_MARGIN
from ...methods.tiling.grouping import groups_by_block
from ...methods.tiling.packing import shelf_packed
from ...methods.tiling.windows import Window
from ...run import Job
from ...storage.imagery.sampling import sample_chips
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import map_tasks

_SPEED = 2
_MOST_CHIP_PIXELS = 30_000
# The samples' neighbourhoods hold at most so many pixels. They get the widest margin that fits.
_MOST_PIXELS = 300_000
_MARGINS = (BLOCK_MARGIN, 20, 12)
# In pixels. It is far less than for a window that is segmented on its own.
_OVERHEAD = 1000
# Fixed, since the way that the windows are shared out moves the borders of fields a little.
_MOSAICS = 2


class _SampleWindow(NamedTuple):
    """A window of one of the images, and the samples in it."""

    image: int
    window: Window
    indices: Array


def fit_quickly(
    scenes: Sequence[Scene], samples: Samples, objective: Objective, job: Job
) -> EnsembleClassifier:
    """Fit an ensemble as `fit_ensemble` does, but in narrower neighbourhoods and fewer steps."""
    for margin in _MARGINS:
        windows = _sample_windows(scenes, samples.positions, margin)
        if sum(each.window.size for each in windows) <= _MOST_PIXELS:
            break
    else:
        samples = samples.take(_affordable(windows, samples))
        windows = _sample_windows(scenes, samples.positions, margin)
    near = samples.positions[1:, samples.images == samples.images[0]]
    chips = sample_chips(scenes[samples.images[0]], job.without_progress(), near, _MOST_CHIP_PIXELS)
    mosaics = _Mosaics(partial(_read, scenes), SpectralTransform.fit(samples, *chips), windows)
    fitted = fit_ensemble(mosaics, samples, objective, job, _SPEED)
    return replace(fitted.classifier, applicability=None)


def compile_kernels(scene: Scene, job: Job) -> None:
    """Fit and apply an ensemble to noise of an image's type, which readies numba's kernels."""
    if not compiled():
        return
    noise = (
        np.random.default_rng(0).integers(1, 100, (len(scene.bands), 32, 32)).astype(scene.dtype)
    )
    valid = np.ones(noise.shape[1:], bool)
    rows, columns = np.indices(valid.shape, np.int64).reshape(2, -1)
    classes = rows % 2
    legend = Legend.of({1: "", 2: ""})
    samples = Samples(
        as_pixels(noise), classes, 0 * rows, rows, columns, legend, np.bincount(classes), rows[:0]
    )
    sampled = _SampleWindow(0, Window(0, 0, *valid.shape), int_range(len(rows)))
    transform = SpectralTransform.fit(samples, noise, valid)
    mosaics = _Mosaics(lambda *_: (noise, valid), transform, [sampled])
    fitted = fit_ensemble(mosaics, samples, Objective.COMPROMISE, job.without_executor(), speed=50)
    ensemble = fitted.classifier.with_detail(USUAL_DETAIL)
    ensemble.predict(ensemble.preprocess(noise), valid, (0, 0), True)


@dataclass(frozen=True)
class _Mosaics:
    """The neighbourhoods of some samples, packed into a few images with nodata between them."""

    read: Callable[[int, Window], tuple[Array, Array]]
    transform: SpectralTransform
    windows: list[_SampleWindow]

    def gather(self, positions: Array, function: NeighbourhoodFunction, job: Job) -> list[Array]:
        by_size = sorted(self.windows, key=lambda each: -each.window.size)
        tasks = [by_size[n::_MOSAICS] for n in range(min(_MOSAICS, len(by_size)))]
        found = map_tasks(partial(self._of_mosaic, function, positions), tasks, job)
        arrays = zip(*(each for _, each in found))
        order = np.argsort(np.concatenate([sampled.indices for task in tasks for sampled in task]))
        return [np.concatenate(parts, axis=-1).take(order, axis=-1) for parts in arrays]

    def _of_mosaic(
        self, function: NeighbourhoodFunction, positions: Array, windows: list[_SampleWindow]
    ) -> Sequence[Array]:
        places = shelf_packed([sampled.window.shape for sampled in windows])
        whole = Window.enclosing(places)
        bands = np.zeros((len(self.transform.asinh.scales), *whole.shape), np.float32)
        valid = np.zeros(whole.shape, bool)
        pixels = []
        for (image, window, indices), place in zip(windows, places):
            rows, columns = place.within(whole)
            values, valid[rows, columns] = self.read(image, window)
            bands[:, rows, columns] = self.transform.asinh(values)
            pixels.append(positions[1:, indices] + np.reshape(place.corner_in(window), (2, 1)))
        spectrum = self.transform.reduced(bands.copy())
        context = MultiscaleContext(self.transform, spectrum, valid, (0, 0))
        indices = np.concatenate([sampled.indices for sampled in windows])
        rows, columns = np.hstack(pixels)
        return function(Neighbourhood(context, indices, (rows, columns), lambda each: each(bands)))


def _read(scenes: Sequence[Scene], image: int, window: Window) -> tuple[Array, Array]:
    values, valid = scenes[image].read(window)
    scenes[image].flush_cache()
    return values, valid


def _sample_windows(scenes: Sequence[Scene], positions: Array, margin: int) -> list[_SampleWindow]:
    windows = []
    for image in np.unique(positions[0]).tolist():
        members = np.flatnonzero(positions[0] == image)
        bounds = scenes[image].layout.bounds
        for groups in groups_by_block(positions[1:, members], margin, bounds, _OVERHEAD):
            for indices in (members[group] for group in groups):
                window = Window.around(*positions[1:, indices]).expanded_by(margin).clipped(bounds)
                windows.append(_SampleWindow(image, window, indices))
    return windows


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
    kept = order[(pixels <= _MOST_PIXELS) | (turns[order] == 0)]
    return np.sort(np.concatenate([windows[index].indices for index in kept]))
