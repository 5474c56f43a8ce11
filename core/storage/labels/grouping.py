"""Finding the training area of each sample, so that cross-validation can hold areas out whole."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...methods.labels.rasterized import RasterizedAreas, groups_of_parts
from ...methods.labels.samples import GroupedSamples, Samples
from ...methods.numerics.arrays import Array, chunks, int_range
from ...methods.numerics.patches import patches_in_strips
from ...run import Job
from ..imagery.grid import NUDGE, Grid
from .class_map import ClassMap
from .labelling import Labels

_STRIP_PIXELS = 1 << 21


def grouped(samples: Samples, labellings: Sequence[Labels], job: Job) -> GroupedSamples:
    """Add their areas to samples, given the labels on each image that they were taken from."""
    grids = [labels.layout.grid for labels in labellings]
    if isinstance(labellings[0].source, ClassMap):
        groups, area_counts = _patches(samples, on_common_grid(labellings), grids, job)
        group_counts = area_counts
    else:
        groups, area_counts, group_counts = _features(samples, labellings)
    return GroupedSamples(
        **vars(samples),
        groups=groups,
        places=places_on(grids[0], samples, grids),
        area_counts=area_counts,
        group_counts=group_counts,
    )


def on_common_grid(labellings: Sequence[Labels]) -> Labels:
    """Return a label raster on the grid that all the images share, or else on its own."""
    first = labellings[0]
    shared = all(labels.layout.grid == first.layout.grid for labels in labellings)
    if shared or not isinstance(first.source, ClassMap):
        return first
    own = first.source.scene.layout
    return replace(first, layout=own, source=first.source.on(own))


def _features(samples: Samples, labellings: Sequence[Labels]) -> tuple[Array, Array, Array]:
    """Return each sample's group, and each class's number of features and of groups."""
    by_grid = {labels.layout.grid: labels for labels in labellings}
    on_grids = {
        grid: labels.rasterized(samples.legend).without(samples.masked_parts)
        for grid, labels in by_grid.items()
    }
    of_parts = groups_of_parts(list(on_grids.values()))
    groups = np.empty(len(samples.classes), np.int64)
    for image, labels in enumerate(labellings):
        members = np.flatnonzero(samples.images == image)
        rasterized = on_grids[labels.layout.grid]
        runs, pixels = rasterized.containing(samples.rows[members], samples.columns[members])
        groups[members[pixels]] = of_parts[rasterized.parts[runs]]

    def count(numbers_of: Callable[[RasterizedAreas], Array]) -> Array:
        numbers = np.concatenate([numbers_of(each) for each in on_grids.values()])
        classes = np.concatenate([each.classes for each in on_grids.values()])
        return np.bincount(classes[np.unique(numbers, return_index=True)[1]])

    return groups, count(lambda each: each.areas), count(lambda each: of_parts[each.parts])


def _patches(
    samples: Samples, labels: Labels, grids: Sequence[Grid], job: Job
) -> tuple[Array, Array]:
    """Return each sample's patch of a label raster, and each class's number of patches."""
    grid = labels.layout.grid
    places = np.clip(places_on(grid, samples, grids).T, 0, np.subtract(grid.shape, 1)).T
    patches, classes = patches_in_strips(_strips(labels, job), places)
    classes = labels.positions_in(samples.legend)[classes]
    # Reprojection can round a sample on the edge of its patch to the pixel beside it.
    astray = np.append(classes, -1)[patches] != samples.classes
    groups = np.where(astray, len(classes) + int_range(len(patches)), patches)
    counts = np.bincount(classes[classes >= 0], minlength=len(samples.legend))
    # Where every pixel of a class is a sample, a patch that holds none lies on nodata.
    sampled = np.bincount(classes[np.unique(patches[~astray])], minlength=len(counts))
    return groups, np.where(samples.sizes == samples.counts, sampled, counts)


def _strips(labels: Labels, job: Job) -> Iterator[Array]:
    """Yield the labels in whole rows, each strip with the first row of the next."""
    whole = labels.layout.grid.window
    for rows in chunks(whole.bottom, _STRIP_PIXELS // whole.right):
        yield labels.read(replace(whole, top=rows.start, bottom=rows.stop + 1).clipped(whole))
        job.progress(rows.stop / whole.bottom)


def places_on(target: Grid, samples: Samples, grids: Sequence[Grid]) -> Array:
    """Return the samples' (2, sample) rows and columns on another grid than their images'."""
    places = np.array([samples.rows, samples.columns], np.int64)
    for image, grid in enumerate(grids):
        members = samples.images == image
        if grid != target and members.any():
            centres = grid.to_map(places[::-1, members].T + 0.5)
            moved = np.nan_to_num(target.to_pixels(centres, grid.crs))
            places[::-1, members] = np.floor(moved + NUDGE).T
    return places
