"""Random samples of the pixels or windows under some labels, in bounded memory."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...errors import FieldwiseError
from ...methods.labels.samples import Samples
from ...methods.numerics.arrays import Array
from ...methods.patterns.windows import LevelWindows
from ...methods.sampling.random import PixelSample, pixels_in_own_class, position_hash, window_keys
from ...methods.tiling.windows import Window
from ...run import Job
from ..imagery.run_length import RunLengthEncoding
from ..imagery.scene import Scene
from ..imagery.tiles import Source, map_tasks, read_tile, tile_shape
from .labelling import Labels, count_contested, warn_contested

# What a sample may hold in all, and for one class or band. Means and covariances from this many
# pixels are within a fraction of a percent of those from all.
_MOST_VALUES = 1 << 24
_MOST_PER_CLASS = 200_000
# While they are sampled, the images count as lying below one another, this many rows apart.
_IMAGE_ROWS = 1 << 24


class _Quota(NamedTuple):
    """How many samples a class may have, the squares that they come in, and any window for each.

    alone: whether they are all the training, and so must tell two classes apart.
    """

    most: int
    cluster_side: int = 1
    windows: LevelWindows | None = None
    alone: bool = True


class _TileSample(NamedTuple):
    """What one tile holds. `counts` and `whole` are each class's valid pixels and whole windows.

    parts: those polygons and points that have a pixel with data here.
    """

    contested: int
    parts: Array
    sample: PixelSample | None = None
    counts: Array | int = 0
    whole: Array | int = 0


def sample_training(source: Source, labels: Labels, job: Job, most: int | None = None) -> Samples:
    """Sample up to `most` valid labelled pixels of each class."""
    share = _MOST_VALUES // (source.layout.depth * len(labels.legend))
    most = most or min(max(share, 4 * source.layout.depth), _MOST_PER_CLASS)
    return _sample([source], [labels], job, _Quota(most))[0]


def sample_images(
    sources: Sequence[Source],
    labellings: Sequence[Labels],
    job: Job,
    most: int,
    cluster_side: int,
    alone: bool = True,
) -> Samples:
    """Sample up to `most` pixels of each class from all the images, in squares of some side."""
    return _sample(sources, labellings, job, _Quota(most, cluster_side, alone=alone))[0]


def sample_windows(
    source: Source, labels: Labels, job: Job, most: int, windows: LevelWindows
) -> tuple[Samples, Array]:
    """Sample windows of grey levels around labelled pixels, and count each class's whole ones.

    Those that lie mostly outside the areas are taken last. Values are (1, sample, row, column),
    and -1 where not valid.
    """
    return _sample([source], [labels], job, _Quota(most, windows=windows))


def bands_under_classes(scene: Scene, labels: Labels, job: Job) -> Array:
    """Mark, as (class, band), whether the band has any data under the class's labels."""
    seen = np.zeros((len(labels.legend), len(scene.bands)), bool)
    for window in labels.tiles(tile_shape(scene.layout, job)):
        job.check_cancelled()
        painted = labels.read(window)
        unsettled = ~seen.all(axis=1)
        # UNLABELLED and CONTESTED index from the end.
        rows, columns = np.nonzero(np.append(unsettled, [False, False])[painted])
        if len(rows):
            needed = Window.around(rows, columns)
            valid = scene.read_bands(needed.moved(window.top, window.left))[1]
            scene.flush_cache()
            classes = painted[rows, columns]
            for band, present in enumerate(valid[:, rows - needed.top, columns - needed.left]):
                seen[classes[present], band] = True
        if seen.all():
            break
    return seen


def _sample(
    sources: Sequence[Source], labellings: Sequence[Labels], job: Job, quota: _Quota
) -> tuple[Samples, Array]:
    margin = quota.windows.side // 2 if quota.windows else 0
    first = labellings[0]
    quotas = np.full(len(first.legend), quota.most, np.int64)
    counts, whole = np.zeros((2, len(first.legend)), np.int64)
    contested = 0
    held: list[PixelSample] = []
    seen = [np.empty(0, np.int64)]
    stages = job.stages(*[1] * len(sources))
    for image, (source, labels, stage) in enumerate(zip(sources, labellings, stages)):
        tiles = labels.tiles(tile_shape(source.layout, job, margin, depth=8))
        for _, found in map_tasks(
            partial(_sample_tile, image, source, labels, quota), tiles, stage
        ):
            counts += found.counts
            whole += found.whole
            contested += found.contested
            seen.append(found.parts)
            held += [found.sample] if found.sample else []
            if sum(len(part.classes) for part in held) > 1.5 * quotas.sum():
                held = [PixelSample.joined(held).lowest(quotas)]

    warn_contested(contested, first, job)
    present = _classes_present(counts, first, quota.alone, job)
    masked = _masked_parts(labellings, np.concatenate(seen), job)
    sample = PixelSample.joined(held).lowest(quotas)
    sample = sample.take(np.lexsort((sample.columns, sample.rows)))
    values = np.ascontiguousarray(sample.values.swapaxes(0, 1))
    if quota.alone:
        _require_variation(values[values >= 0][None] if quota.windows else values)
    classes = np.searchsorted(present, sample.classes)
    images, rows = np.divmod(sample.rows, _IMAGE_ROWS)
    legend = first.legend.subset(present)
    samples = Samples(
        values, classes, images, rows, sample.columns, legend, counts[present], masked
    )
    return samples, whole[present]


def _classes_present(counts: Array, labels: Labels, alone: bool, job: Job) -> Array:
    present = np.flatnonzero(counts)
    if not len(present):
        raise FieldwiseError(
            f"No label of '{labels.name}' falls on a pixel that has data in all the bands used. "
            "Check that it overlaps the image, and the CRS of both."
        )
    if len(present) == 1 and alone:
        message = (
            f"'{labels.name}' has only one class on the image ({labels.legend.listing(present)}). "
            "Add training areas for at least one more."
        )
        if labels.zeros_left_out:
            message += " If its 0 is a class, declare another value as nodata."
        raise FieldwiseError(message)
    if len(present) < len(counts):
        missing = labels.legend.listing(np.flatnonzero(counts == 0))
        job.warn(f"These classes have no training pixel with data, and are left out: {missing}.")
    return present


def _masked_parts(labellings: Sequence[Labels], seen: Array, job: Job) -> Array:
    """Return the parts of areas that have data on no image, and warn of features with no other."""
    tables = [
        each.source.table for each in labellings if isinstance(each.source, RunLengthEncoding)
    ]
    if not tables:
        return seen
    areas, parts = (np.concatenate([table[:, column] for table in tables]) for column in (4, 5))
    used = np.isin(parts, seen)
    if unused := len(np.setdiff1d(areas, areas[used])):
        job.warn(
            f"{unused:,} of the {len(np.unique(areas)):,} areas of '{labellings[0].name}' lie "
            "wholly on nodata, such as masked cloud, and are not used."
        )
    return np.unique(parts[~used])


def _parts_with_data(labels: Labels, window: Window, rows: Array, columns: Array) -> Array:
    """Return the parts of areas in a window that have other pixels than these, which are nodata."""
    if not isinstance(labels.source, RunLengthEncoding):
        return np.empty(0, np.int64)
    runs = labels.source.near(window)
    width = window.shape[1]
    ends = runs[:, 0] * width + runs[:, 1:3].T.clip(0, width)
    before, up_to = np.searchsorted((rows - window.top) * width + columns - window.left, ends)
    return np.unique(runs[up_to - before < ends[1] - ends[0], 5])


def _require_variation(values: Array) -> None:
    if (values == values[:, :1]).all():
        raise FieldwiseError(
            "Every training pixel has the same values, so no class can be told apart. Check the "
            "image and the bands chosen."
        )


def _sample_tile(
    image: int, source: Source, labels: Labels, quota: _Quota, window: Window
) -> _TileSample:
    painted = labels.read(window)
    rows, columns = np.nonzero(painted >= 0)
    if not len(rows):
        return _TileSample(
            count_contested(painted), _parts_with_data(labels, window, rows, columns)
        )
    classes = painted[rows, columns]
    rows = rows + window.top
    columns = columns + window.left
    class_count = len(labels.legend)
    side = quota.windows.side if quota.windows else 0
    tile = read_tile(source, Window.around(rows, columns), side // 2)
    if isinstance(source, Scene) and window.shape[0] < source.layout.block[0]:
        source.flush_cache()  # Or each small square would leave a whole block there.
    local = np.array([rows - tile.window.top, columns - tile.window.left])
    has_data = tile.valid[tuple(local)]
    parts = _parts_with_data(labels, window, rows[~has_data], columns[~has_data])
    rows += image * _IMAGE_ROWS
    keys = position_hash(rows // quota.cluster_side, columns // quota.cluster_side)
    whole: Array | int = 0
    if side:
        inside = pixels_in_own_class(
            np.where(tile.valid, labels.read(tile.window), -1), side, local
        )
        whole = np.bincount(classes[inside == side * side], minlength=class_count)
        keys = window_keys(keys, inside, side)

    # The pixels carry their places in the tile, so that only those kept need their values copied.
    sample = PixelSample(classes, keys, rows, columns, local.T).take(has_data)
    counts = np.bincount(sample.classes, minlength=class_count)
    sample = sample.lowest(np.full(class_count, quota.most, np.int64))
    if quota.windows:
        values = quota.windows.around(tile.values, tile.valid, *sample.values.T)[:, None]
    else:
        values = tile.values[(slice(None), *sample.values.T)].T
    return _TileSample(
        count_contested(painted), parts, sample._replace(values=values), counts, whole
    )
