"""Reading the training of `autoclassify`, from one image or several."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...choices import MAX_AUTO_CLASSES
from ...errors import FieldwiseError, require_between
from ...methods.bands.units import difference_in_units
from ...methods.cross_validation.folds import Folds, spatial_folds
from ...methods.labels.legend import Legend
from ...methods.labels.samples import GroupedSamples, Samples
from ...run import Job
from ...storage.formats.model_bands import ModelBands
from ...storage.gdal_calls import PathLike
from ...storage.imagery.scene import Scene
from ...storage.labels.grouping import grouped
from ...storage.labels.labelling import Labels, LabelSource
from ...storage.labels.sampling import sample_images
from ..common.fill import without_fill
from ..common.opening import with_bands_under_labels
from ..common.training import without_redundant_bands
from .existing_map import ExistingMap, ExistingPrior

# These bound the training, whatever the size and number of the images or of the training areas.
_MOST_SAMPLES = 24_000
_MOST_PER_CLASS = 2000
_FOLDS = 4
# Larger images are sampled in small squares, whose pixels share the cost of their surroundings.
_MOST_PIXELS_UNCLUSTERED = 1 << 22
_CLUSTER_SIDE = 6


class LabelledImages(NamedTuple):
    """Images in the same bands, with the training's labels on each, or a map over them, or both."""

    scenes: list[Scene]
    labellings: list[Labels]
    existing: ExistingMap | None = None

    @classmethod
    def of(
        cls,
        first: Scene,
        others: list[Scene],
        training: LabelSource | None,
        existing_map: PathLike | None,
        bands: Sequence[int] | None,
        job: Job,
    ) -> LabelledImages:
        """Lay labels on an image that is open, and on others that are open in all their bands."""
        if training is None and existing_map is None:
            raise FieldwiseError("Give training, or an EXISTING_MAP, or both.")
        layouts = [each.layout for each in (first, *others)]
        labellings = [] if training is None else Labels.on_each(training, layouts, job)
        existing = (
            None if existing_map is None else ExistingMap.open(existing_map, [first, *others], job)
        )
        for labels in [*labellings[:1], *(existing.labellings()[:1] if existing else ())]:
            _require_few(labels.legend)
            first = with_bands_under_labels(first, labels, job, bands)
        return cls([first, *_matched(others, first, job)], labellings, existing)

    @property
    def pixel_count(self) -> int:
        return sum(scene.grid.window.size for scene in self.scenes)

    def sample(self, job: Job) -> tuple[list[Scene], Samples, ExistingPrior | None]:
        """Sample the labelled pixels, and return the images in the bands that these support."""
        scenes, labellings, existing = self
        legend = existing.mapped.legend if existing else labellings[0].legend
        per_class = min(_MOST_SAMPLES // len(legend), _MOST_PER_CLASS)
        cluster_side = 1 if self.pixel_count <= _MOST_PIXELS_UNCLUSTERED else _CLUSTER_SIDE
        pixels: Samples
        prior = None
        if existing:
            pixels, prior = existing.sample(scenes, labellings, per_class, cluster_side, job)
            _require_few(pixels.legend)
        else:
            pixels = sample_images(scenes, labellings, job, per_class, cluster_side)
        first, pixels = without_redundant_bands(scenes[0], pixels, job)
        kept = [scenes[0].numbers.index(number) for number in first.numbers]
        return [scene.select([scene.numbers[n] for n in kept]) for scene in scenes], pixels, prior


class TrainingSet(NamedTuple):
    """The images in their usable bands, the training on each, the samples and their folds."""

    scenes: list[Scene]
    labellings: list[Labels]
    samples: GroupedSamples
    folds: Folds
    prior: ExistingPrior | None

    @classmethod
    def read(cls, images: LabelledImages, job: Job) -> TrainingSet:
        labellings = images.labellings
        scenes, pixels, prior = images.sample(job.stage(0, 0.8))
        if isinstance(pixels, GroupedSamples):
            samples = pixels
        else:
            samples = grouped(pixels, labellings, job.stage(0.8, 1))
        # A map is held out in blocks, however little of the images it covers.
        ground = int(samples.counts.sum()) if prior else images.pixel_count
        folds = spatial_folds(samples, _FOLDS, image_pixels=ground)
        if not folds.splits():
            raise FieldwiseError(
                "Each class has a single training pixel, so the map cannot be tested. Add more."
            )
        for image in np.setdiff1d(range(len(scenes)), samples.images):
            job.warn(
                f"No training pixel was taken from '{scenes[image].name}', so the model learns "
                "nothing of it. Check that training areas lie on it."
            )
        if prior:
            prior.warn_of_misfit(samples, job)
        return cls(scenes, labellings, samples, folds, prior)


def _require_few(legend: Legend) -> None:
    require_between("For autoclassify, the number of classes", len(legend), 0, MAX_AUTO_CLASSES)


def _matched(others: list[Scene], first: Scene, job: Job) -> list[Scene]:
    """Select the first image's bands in the others, as a model would."""
    if not others:
        return []
    bands = ModelBands.of(first, job)
    matched = []
    for whole in others:
        try:
            selected = bands.select(whole, job)
        except FieldwiseError as error:
            raise FieldwiseError(
                f"Each of MORE_IMAGES needs the bands of '{first.name}'. {error}"
            ) from error
        scene = without_fill(selected, whole, job).require_data(job)
        difference = difference_in_units(ModelBands.of(scene, job).percentiles, bands.percentiles)
        if difference:
            job.warn(
                f"Compared with those of '{first.name}', the values of '{scene.name}' are "
                f"{difference}. Check that both are in the same units."
            )
        matched.append(scene)
    return matched
