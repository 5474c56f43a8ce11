"""An existing map, as a source of samples for `noisy_labels` and of priors for `map_prior`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import partial
from itertools import zip_longest

import numpy as np

from ...choices import Objective
from ...errors import FieldwiseError
from ...methods.accuracy.matching import match_classes, with_colours
from ...methods.cross_validation.map_fit import misfit_classes
from ...methods.ensemble import map_prior, noisy_labels
from ...methods.ensemble.classifier import EnsembleClassifier
from ...methods.ensemble.fusion import Fusion
from ...methods.labels.legend import Legend, caseless
from ...methods.labels.run_length import UNLABELLED
from ...methods.labels.samples import GroupedSamples, Samples
from ...methods.numerics.arrays import Array, chunks, int_range
from ...methods.sampling.random import position_hash
from ...methods.tiling.grouping import groups_by_block
from ...methods.tiling.windows import Window
from ...run import Job
from ...storage.gdal_calls import PathLike
from ...storage.imagery.grid import pixel_ratios
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import Layout, map_tiles
from ...storage.labels.class_map import ClassMap
from ...storage.labels.grouping import grouped, places_on
from ...storage.labels.labelling import Labels
from ...storage.labels.sampling import sample_images
from ..common.class_maps import as_they_are, open_existing_map

# Larger images are sampled in so many squares of this side, which bounds the training's time.
_MOST_PIXELS_WHOLE = 1 << 21
_SQUARES = 240
_SQUARE_SIDE = 24
_OVERVIEW_PIXELS = 1 << 20
_LEAST_COVER = 0.1
_CHIP_MARGIN = 120
_ROWS_AT_ONCE = 128


@dataclass(frozen=True)
class _MapLabels(Labels):
    """A map's labels in any `squares` of an image, but for those under the training."""

    squares: Sequence[Window] | None = None
    training: Labels | None = None

    def tiles(self, shape: tuple[int, int]) -> list[Window]:
        return super().tiles(shape) if self.squares is None else list(self.squares)

    def read(self, window: Window) -> Array:
        labels = super().read(window)
        if self.training:
            labels[self.training.read(window) != UNLABELLED] = UNLABELLED
        return labels


@dataclass(frozen=True)
class ExistingMap:
    """A class map that lies over some images.

    squares: where each image is to be sampled; None for everywhere.
    counts: about how many pixels of the images each class has.
    side: that of its true pixels, in the first image's.
    """

    mapped: ClassMap
    layouts: Sequence[Layout]
    squares: Sequence[Sequence[Window] | None]
    counts: Array
    side: float

    @classmethod
    def open(cls, path: PathLike, scenes: Sequence[Scene], job: Job) -> ExistingMap:
        layouts = [each.layout for each in scenes]
        opening, *stages = job.stages(*[1] * (len(layouts) + 1))
        mapped = open_existing_map(path, layouts, opening)
        is_small = sum(each.grid.window.size for each in layouts) <= _MOST_PIXELS_WHOLE
        counts = np.zeros(len(mapped.legend), np.int64)
        squares: list[Sequence[Window] | None] = []
        for layout, stage in zip(layouts, stages):
            step = int(np.ceil(np.sqrt(layout.grid.window.size / _OVERVIEW_PIXELS)))
            overview = _whole(_coarsened(mapped, layout, step), stage)
            counts += step**2 * np.bincount(overview[overview >= 0], minlength=len(counts))
            if not squares:
                _warn_of_gaps(mapped.name, overview, step, scenes[0], job)
            count = max(_SQUARES // len(layouts), len(counts))
            squares.append(None if is_small else _squares(overview, step, count, layout.bounds))
        return cls(mapped, layouts, squares, counts, _pixel_side(mapped, layouts[0]))

    def labellings(self, training: Sequence[Labels] = ()) -> list[Labels]:
        """Return the labels to sample on each image."""
        return [
            _MapLabels(**vars(Labels.of_raster(self.mapped, layout)), squares=own, training=over)
            for layout, own, over in zip_longest(self.layouts, self.squares, training)
        ]

    def sample(
        self,
        scenes: Sequence[Scene],
        training: Sequence[Labels],
        most: int,
        cluster_side: int,
        job: Job,
    ) -> tuple[GroupedSamples, ExistingPrior]:
        """Sample up to `most` pixels of each class from the map, and as many from any training.

        The map's samples have negative groups.
        """
        first, second, third = job.stages(4, bool(training), bool(training))
        samples = self._own_samples(scenes, training, most, first)
        mapped = self.mapped
        drawn = None
        if training:
            pixels = sample_images(scenes, training, second, most, cluster_side, alone=False)
            more = grouped(pixels, training, third)
            legend, of_map, of_training = _joined_legend(mapped, training[0], job)
            positions = (
                of_map[np.searchsorted(mapped.legend.codes, samples.legend.codes)],
                of_training[np.searchsorted(training[0].legend.codes, more.legend.codes)],
            )
            samples = noisy_labels.with_training(samples, more, positions, legend)
            if len(samples.legend) < 2:
                raise FieldwiseError(
                    f"'{mapped.name}' and '{training[0].name}' have only one class on the image. "
                    "Add training areas for another."
                )
            mapped = mapped.relabelled(legend, of_map)
            drawn = training[0].relabelled(legend, of_training)
            drawn = drawn.relabelled(samples.legend, drawn.positions_in(samples.legend))
        present = Labels.of_raster(mapped, self.layouts[0]).positions_in(samples.legend)
        return self._with_prior(samples, mapped.relabelled(samples.legend, present), drawn)

    def _own_samples(
        self, scenes: Sequence[Scene], training: Sequence[Labels], most: int, job: Job
    ) -> GroupedSamples:
        found = sample_images(scenes, self.labellings(training), job, most, 1, alone=not training)
        counts = self.counts[np.searchsorted(self.mapped.legend.codes, found.legend.codes)]
        grids = [each.grid for each in self.layouts]
        return GroupedSamples(
            **vars(replace(found, counts=np.maximum(counts, found.counts))),
            groups=-1 - found.classes,
            places=places_on(grids[0], found, grids),
            area_counts=np.zeros_like(counts),
            group_counts=np.ones_like(counts),
        )

    def _with_prior(
        self, samples: GroupedSamples, mapped: ClassMap, training: Labels | None
    ) -> tuple[GroupedSamples, ExistingPrior]:
        """Learn from the training where the map errs, for both the samples and the prior."""
        under = np.full(len(samples.classes), UNLABELLED, np.int64)
        for image, layout in enumerate(self.layouts):
            drawn = (samples.groups >= 0) & (samples.images == image)
            under[drawn] = _decisions_at(mapped.on(layout), samples.positions[1:, drawn])
        lacking = ~np.isin(int_range(len(samples.legend)), samples.classes[samples.groups < 0])
        prior = ExistingPrior(
            mapped.on(self.layouts[0]),
            _coarsened(mapped, self.layouts[0], map_prior.lattice_step(self.side)),
            self.side,
            map_prior.map_likelihoods(samples.classes, under, samples.places, lacking),
            training,
            np.ones(len(lacking)),
        )
        return samples.take(noisy_labels.unlike_corrections(samples, under)), prior


@dataclass(frozen=True)
class ExistingPrior:
    """A source of each class's prior at the pixels of an image. All have the model's legend.

    mapped: the existing map on the image's grid, and `coarse` on a lattice over it.
    training: its pixels have their own class, whatever the map says.
    """

    mapped: ClassMap
    coarse: ClassMap
    side: float
    likelihoods: Array
    training: Labels | None
    weights: Array

    def leaning(self, samples: Samples, fusion: Fusion, objective: Objective) -> ExistingPrior:
        """Return the prior for an ensemble's fusion, whose own priors it takes the place of."""
        weights = map_prior.class_weights(samples.counts, fusion.priors, objective)
        return replace(self, weights=weights)

    def warn_of_misfit(self, samples: GroupedSamples, job: Job) -> None:
        own = samples.take((samples.groups < 0) & (samples.images == 0))
        poor = misfit_classes(own, partial(_decisions_at, self.mapped)) if len(own.classes) else ()
        if len(poor):
            job.warn(
                f"'{self.mapped.name}' hardly fits the image, which does not show these of its "
                f"classes where it has them: {samples.legend.listing(poor)}. Check its CRS and its "
                "date, merge classes that look alike, or add training areas."
            )

    def is_of_same_map(self, other: ExistingPrior) -> bool:
        return self.mapped.scene.raster == other.mapped.scene.raster

    def by_rows(
        self, window: Window, ensemble: EnsembleClassifier, features: Array
    ) -> Iterator[tuple[slice, Array]]:
        """Yield the priors in a window of the whole image, a few rows at a time to save memory."""
        for rows in chunks(window.shape[0], _ROWS_AT_ONCE):
            strip = window.rows(rows)
            wider = strip.expanded_by(map_prior.SPECTRUM_MARGIN).clipped(window)
            of_pixels = ensemble.pixel_probabilities(features[:, wider.within(window)[0]])
            yield rows, self._read(wider, of_pixels)[:, strip.within(wider)[0]]
        self.coarse.scene.flush_cache()

    def _read(self, window: Window, of_pixels: Array) -> Array:
        count = len(self.likelihoods)
        lattice = map_prior.lattice_around(window, self.side).clipped(self.coarse.layout.bounds)
        decisions = self.coarse.read(lattice)[0][0]
        shares = map_prior.nearby_shares(decisions, lattice, window, self.side, count)
        labels = self.training.read(window) if self.training else None
        return map_prior.priors(shares, of_pixels, self.likelihoods, self.weights, labels)


def _warn_of_gaps(name: str, overview: Array, step: int, scene: Scene, job: Job) -> None:
    ground = overview[scene.mapped_window.coarsened(step).within(scene.grid.window)]
    if (share := np.mean(ground >= 0)) < _LEAST_COVER:
        job.warn(
            f"'{name}' covers only {share:.0%} of the ground to be mapped. Add training areas on "
            "the rest, which may hold other classes."
        )


def _joined_legend(mapped: ClassMap, training: Labels, job: Job) -> tuple[Legend, Array, Array]:
    """Return one legend, and where the map's classes and the training's are in it."""
    names = {caseless(entry.name) for entry in mapped.legend} - {""}
    by_name = bool(names) or training.codes_are_arbitrary
    legend, of_map, of_training = match_classes(
        mapped.legend, training.legend, by_name, training.codes_are_arbitrary
    )
    new = np.flatnonzero(~np.isin(of_training, of_map))
    if len(new):
        misspelt = (
            get_close_matches(caseless(training.legend[n].name), names, 1, 0.85) for n in new
        )
        is_suspect = len(new) == len(training.legend) > 1 or any(misspelt)
        (job.warn if is_suspect else job.info)(
            f"'{mapped.name}' lacks these classes of '{training.name}', so they are added: "
            f"{training.legend.listing(new)}. If it has them under other names or codes, give them "
            "the same in both."
        )
    offered = {legend[of_training[n]].code: training.legend[n].colour for n in new}
    legend = with_colours(legend, offered, mapped.legend.codes)
    legend, joined = legend.by_name(mapped.legend.codes)
    return legend, joined[of_map], joined[of_training]


def _coarsened(mapped: ClassMap, layout: Layout, step: int) -> ClassMap:
    """Return a map as seen in pixels that are `step` times as large as an image's."""
    own = mapped.scene.grid
    # Rasters of one size lie on each other though only one of them is georeferenced.
    fine = (
        own
        if own.shape == layout.grid.shape and own.offset_in(layout.grid) == (0, 0)
        else layout.grid
    )
    grid = fine.resampled(fine.window, step)
    return mapped.on(replace(layout, grid=grid, bounds=grid.window))


def _decisions_at(mapped: ClassMap, pixels: Array) -> Array:
    decisions = np.empty(pixels.shape[1], np.int64)
    for by_block in groups_by_block(pixels, 0, mapped.layout.bounds) if len(decisions) else ():
        for window, group in by_block:
            rows, columns = pixels[:, group]
            decisions[group] = mapped.read(window)[0][0, rows - window.top, columns - window.left]
        mapped.scene.flush_cache()
    return decisions


def _whole(mapped: ClassMap, job: Job) -> Array:
    whole = mapped.layout.grid.window
    decisions = np.empty(whole.shape, np.int64)
    for window, tile in map_tiles(as_they_are, mapped, job):
        decisions[window.within(whole)] = tile
    return decisions


def _squares(overview: Array, step: int, count: int, bounds: Window) -> list[Window]:
    """Choose random squares of an image for each class in turn, as often as they hold it."""
    rows, columns = np.nonzero(overview >= 0)
    classes = overview[rows, columns]
    order = np.lexsort((position_hash(rows, columns), classes))
    turns = int_range(len(order)) - np.searchsorted(classes[order], classes[order])
    chosen = order[np.argsort(turns, kind="stable")[:count]]
    centres = np.minimum(
        np.array([rows, columns])[:, chosen].T * step + step // 2, np.subtract(bounds.shape, 1)
    )
    corners = np.unique(centres // _SQUARE_SIDE, axis=0) * _SQUARE_SIDE
    return [
        Window(top, left, top + _SQUARE_SIDE, left + _SQUARE_SIDE).clipped(bounds)
        for top, left in corners.tolist()
    ]


def _pixel_side(mapped: ClassMap, layout: Layout) -> float:
    own = mapped.scene.grid
    placed = own.transform and layout.grid.transform
    side = max(float(np.sqrt(pixel_ratios(own, layout.grid).prod())) if placed else 1, 1)
    coarse = _coarsened(mapped, layout, round(side))
    whole = coarse.layout.bounds
    chips = {each.expanded_by(_CHIP_MARGIN).clipped(whole) for each in whole.scattered_windows()}
    return side * map_prior.shortest_runs(coarse.read(each)[0][0] for each in chips)
