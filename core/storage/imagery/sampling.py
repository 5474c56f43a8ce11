"""Samples of an image without labels: of single pixels, of small chips, and a sparse one."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from ...errors import FieldwiseError
from ...methods.numerics.arrays import Array, int_range
from ...methods.sampling.random import position_hash
from ...methods.sampling.systematic import sample_of_tile, systematic_stride
from ...methods.tiling.windows import Window
from ...run import Job
from .aligned import WindowReader
from .scene import NO_COMMON_DATA, Scene
from .tiles import Layout, Source, map_tiles

_CHIP_SIDE = 48
# Rows of nodata between squares, so that no pixel of one passes for a neighbour in another.
_GAP = 2
_MOST_CHIP_PIXELS = 150_000
_MOST_CHIP_VALUES = 1 << 23
_STRIP = (4, 128)
_STRIP_COUNT = 24
_TALL_STRIP = 16
_MOST_STRIP_VALUES = 1 << 21
# After this many squares, whatever has been found will do.
_MOST_TRIED = 400

# What a systematic sample may hold.
_MOST_PIXELS = 1 << 20
_MOST_VALUES = 1 << 24


def sample_pixels(
    source: Source, job: Job, most: int = _MOST_PIXELS, if_empty: str = NO_COMMON_DATA
) -> tuple[Array, Array]:
    """Sample (band, pixel) systematically, and give each band's true (min, max).

    A scene of up to `most` pixels is taken whole.
    """
    grid = source.layout.grid
    if not grid.window.size:
        raise FieldwiseError(if_empty)
    most = min(most, _MOST_VALUES // source.layout.depth)
    population = grid.window.size
    while True:
        stride = systematic_stride(population, most, grid.columns)
        parts = [
            part
            for _, part in map_tiles(partial(sample_of_tile, stride, grid.columns), source, job)
            if part
        ]
        if not parts:
            raise FieldwiseError(if_empty)
        positions, values, ranges, counts = zip(*parts)
        # Where most of the scene is nodata, the first stride was too coarse.
        if stride == 1 or sum(counts) > population // 4:
            break
        population = sum(counts)
    order = np.argsort(np.concatenate(positions), kind="stable")
    extremes = np.column_stack([np.min(ranges, axis=0)[:, 0], np.max(ranges, axis=0)[:, 1]])
    return np.concatenate(values, axis=1).take(order, axis=1), extremes


def sample_chips(
    scene: Scene,
    job: Job,
    near: Array | None = None,
    most: int = _MOST_CHIP_PIXELS,
    side: int = _CHIP_SIDE,
) -> tuple[Array, Array]:
    """Sample small squares (chips) all over the scene, which keep the pixels' neighbours.

    They come stacked as one image: (band, row, column) values, and their validity.

    With `near`, only squares that hold one of those (row, column) positions are taken.
    """
    wanted = min(most, _MOST_CHIP_VALUES // scene.layout.depth)
    parts = []
    found = 0
    windows = _shuffled_chips(scene.grid.window, near, side)
    for tried, (values, valid) in enumerate(_read_chips(scene, windows), 1):
        job.progress(min(found / wanted, 1))
        if valid.any():
            padding = (0, _GAP), (0, side - valid.shape[1])
            parts.append((np.pad(values, ((0, 0), *padding)), np.pad(valid, padding)))
            found += np.count_nonzero(valid)
        if found >= wanted or (found and tried >= _MOST_TRIED):
            break
    if not found:
        raise FieldwiseError(NO_COMMON_DATA)
    values, valid = (np.concatenate(each, axis=-2) for each in zip(*parts))
    return values, valid


def sample_chips_of_each(
    scenes: Sequence[Scene], job: Job, near: Array | None = None, side: int = _CHIP_SIDE
) -> tuple[Array, Array]:
    """Sample chips from several scenes in equal shares, and no more in all than from one.

    With `near`, only squares that hold one of those (image, row, column) positions are taken.
    """
    images = range(len(scenes)) if near is None else np.unique(near[0])
    most = min(_MOST_CHIP_PIXELS, _MOST_CHIP_VALUES // scenes[0].layout.depth) // len(images)
    parts = [
        sample_chips(
            scenes[image], stage, None if near is None else near[1:, near[0] == image], most, side
        )
        for image, stage in zip(images, job.stages(*[1] * len(images)))
    ]
    values, valid = (np.concatenate(each, axis=-2) for each in zip(*parts))
    return values, valid


def sparse_sample(scene: Scene, job: Job) -> Array:
    """Sample (band, pixel) in a few flat strips: enough to judge units by, and always quick."""
    height, width = _STRIP
    parts = []
    for strip in _strips(scene.grid.window, height, width):
        job.check_cancelled()
        values, valid = scene.read(strip)
        scene.flush_cache()
        parts.append(values[:, valid])
    if sum(part.shape[1] > 0 for part in parts) >= _STRIP_COUNT / 3:
        return np.concatenate(parts, axis=1)
    values, valid = sample_chips(scene, job.without_progress(), most=_STRIP_COUNT * height * width)
    return values[:, valid]


def sample_strips(read_bands: WindowReader, layout: Layout, job: Job) -> tuple[Array, Array]:
    """Read a small image whole, or else strips all over it that keep the pixels' neighbours.

    They come stacked as one image: (band, row, column) values, and each band's validity.
    """
    whole = layout.grid.window
    if whole.size * layout.depth <= _MOST_STRIP_VALUES:
        return read_bands(whole)
    pixels = min(_MOST_STRIP_VALUES // (_STRIP_COUNT * layout.depth), 16 * _TALL_STRIP**2)
    width = max(pixels // _TALL_STRIP, _TALL_STRIP)
    parts = []
    for strip in dict.fromkeys(_strips(whole, _TALL_STRIP, width)):
        job.check_cancelled()
        padding = (0, 0), (0, 1), (0, width - strip.shape[1])
        parts.append([np.pad(each, padding) for each in read_bands(strip)])
    values, valid = (np.concatenate(each, axis=1) for each in zip(*parts))
    return values, valid


def _strips(whole: Window, height: int, width: int) -> Iterator[Window]:
    for strip in range(_STRIP_COUNT):
        # Steps of the golden ratio spread the strips evenly across.
        top = int((strip + 0.5) / _STRIP_COUNT * whole.bottom) // height * height
        left = int((strip + 1) * 0.618034 % 1 * whole.right) // width * width
        yield Window(top, left, top + height, left + width).clipped(whole)


def _read_chips(scene: Scene, windows: Iterable[Window]) -> Iterator[tuple[Array, Array]]:
    """Yield each chip's values and validity.

    A small image is decoded once, and not again for every square.
    """
    whole = scene.grid.window
    if scene.cache or whole.size * scene.layout.depth > _MOST_CHIP_VALUES:
        for window in windows:
            chip = scene.read(window)
            scene.flush_cache()
            yield chip
        return
    values, valid = scene.read(whole)
    scene.flush_cache()
    for rows, columns in (window.within(whole) for window in windows):
        yield values[:, rows, columns], valid[rows, columns]


def _shuffled_chips(bounds: Window, near: Array | None, side: int) -> Iterator[Window]:
    squares = bounds.coarsened(side)
    if near is None:
        numbers = int_range(squares.size)
    else:
        numbers = np.unique(near[0] // side * squares.right + near[1] // side)
    tops, lefts = side * np.array(np.divmod(numbers, squares.right), np.int64)
    for index in np.argsort(position_hash(tops, lefts)):
        top = int(tops[index])
        left = int(lefts[index])
        yield Window(top, left, top + side, left + side).clipped(bounds)
