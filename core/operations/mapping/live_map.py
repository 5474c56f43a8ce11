"""A map that follows its training as that is drawn, for the dock and for notebooks."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...choices import (
    MAX_FIELD_SIZE,
    MAX_LIVE_FIELD_SIZE,
    MAX_SUGGESTIONS,
    MIN_FIELD_SIZE,
    SUGGESTION_SIZES,
    Objective,
)
from ...errors import FieldwiseError, require_between
from ...methods.active_learning.candidates import Candidates
from ...methods.active_learning.query import QuerySettings, select_batch
from ...methods.ensemble.classifier import EnsembleClassifier
from ...methods.ensemble.detail import USUAL_DETAIL
from ...methods.ensemble.probe_weight import choose_weight
from ...methods.ensemble.training import OutOfFold
from ...methods.labels.legend import Legend, MapClass
from ...methods.numerics.arrays import Array
from ...run import DEFAULT_RUN, Job, Run
from ...storage.gdal_calls import PathLike
from ...storage.imagery.cache import CACHE_TILE, PixelCache
from ...storage.imagery.grid import Extent
from ...storage.imagery.scene import Scene
from ...storage.labels.areas import Areas
from ...storage.labels.footprint import Footprint
from ...storage.labels.labelling import LabelSource
from ...storage.labels.shapes import wkt_of
from ...storage.weights.published import weights_file
from ..common.candidate_pool import candidate_pool, outlines_of
from ..common.colour_bands import ColourComposite, colour_composites, is_photograph
from ..common.opening import open_image, open_whole
from ..common.starting import raster_list
from .field_finder import FieldFinder
from .full_training import train_in_full
from .network_features import FeatureExtractor, feature_cache
from .previewing import Preview, preview_of
from .probe_training import fit_probe
from .quick_training import compile_kernels, fit_quickly
from .training_review import review_training
from .training_set import LabelledImages, TrainingSet

_CACHED_BYTES = 128 << 20
_QUICK_SAMPLES = 6000


class SuggestedField(NamedTuple):
    """A field that is worth labelling.

    outline: WKT, in the image's CRS.
    guess: the class that the model finds likeliest.
    reason: why it was chosen, in a few words.
    """

    outline: str
    guess: MapClass
    reason: str


class ContradictedArea(NamedTuple):
    """A training area that the others contradict.

    feature_id: its id among the `Areas`.
    finding: "may be mislabelled" or "may be mixed".
    """

    feature_id: int
    label: MapClass
    likelier: MapClass
    finding: str


@dataclass(frozen=True)
class _Training:
    """What `train` was given, and what has been made of it so far."""

    labels: LabelSource
    images: LabelledImages
    objective: Objective
    scene: Scene
    legend: Legend
    ensemble: EnsembleClassifier
    network: FeatureExtractor | None
    score: float | None = None
    contradicted: tuple[ContradictedArea, ...] = ()


class LiveMap:
    """An image, and its automatic map as it would be with the training so far.

    `train` is quick, and its map is close to the final one. After `settle`, the map is just what
    `autoclassify` would make. Extents are (x min, y min, x max, y max) in the image's CRS.

    Each method takes a `run` in place of the one given here, and one that is cancelled changes
    nothing. One thread may train or settle while others look.

    Args:
        image: a raster in any units, with any number of bands. It is not read through.
        bands: the bands to use, numbered from 1; by default all.
        run: progress, cancelling and workers.
    """

    def __init__(
        self, image: PathLike, *, bands: Sequence[int] | None = None, run: Run = DEFAULT_RUN
    ) -> None:
        self._bands = bands
        self._run = run
        self._cache = PixelCache(_CACHED_BYTES)
        self._features = feature_cache()
        self._training: _Training | None = None
        self._finder: FieldFinder | None = None
        self._finding = threading.Lock()
        self._detail: float | None = None
        self._minimum_size = 1
        with self._job(run) as job:
            self._scene = open_image(image, job, bands)

    @property
    def legend(self) -> Legend:
        """The classes that were trained, by whose codes `classify` answers."""
        return self._trained.legend

    @property
    def settled(self) -> bool:
        """Whether the training is complete, so that the map is the final one."""
        return self.score is not None

    @property
    def score(self) -> float | None:
        """The percent right on areas held out, at its own choice of detail; None until settled."""
        return self._training.score if self._training else None

    @property
    def contradicted(self) -> tuple[ContradictedArea, ...]:
        """The `Areas` that the others contradict, worst first; none until settled."""
        return self._training.contradicted if self._training else ()

    @property
    def detail(self) -> float:
        """The map's detail, from 0 to 1. It can be set without training; None has it chosen."""
        return self._trained.ensemble.fusion.detail if self._detail is None else self._detail

    @detail.setter
    def detail(self, detail: float | None) -> None:
        require_between("DETAIL", detail or 0, 0, 1)
        self._detail = detail

    def field_at(self, x: float, y: float, size: int = 100, *, run: Run | None = None) -> str:
        """Return the WKT outline of the nested field of about `size` pixels at a point.

        A smaller field lies inside a larger one. Off the image or on nodata, the polygon is empty.
        """
        require_between("SIZE", size, MIN_FIELD_SIZE, MAX_LIVE_FIELD_SIZE)
        grid = self._scene.grid
        column, row = np.floor(grid.to_pixels(np.array([[x, y]], float))[0])
        if not (0 <= row < grid.rows and 0 <= column < grid.columns):
            return wkt_of([], grid)
        with self._job(run) as job, self._finding:
            scene = self._scene.cached(self._cache)
            self._finder = self._finder or FieldFinder(scene, job)
            return wkt_of(self._finder.outline(scene, int(row), int(column), int(size)), grid)

    def colour_composites(self, *, run: Run | None = None) -> dict[str, ColourComposite]:
        """Return the `bands` and the `limits` of a stretch for each way to show the image.

        The ways are "true colour", "false colour" and "short-wave infrared", as far as it has the
        bands. Bands without telling names are taken to be in the usual order for their count.
        """
        with self._job(run) as job:
            return colour_composites(self._scene.cached(self._cache), job)

    def prepare(self, *, run: Run | None = None) -> None:
        """Compile or load numba's kernels now, so that the first `train` need not wait for them."""
        with self._job(run) as job:
            compile_kernels(self._scene.cached(self._cache), job)

    def train(
        self,
        training: LabelSource,
        *,
        objective: Objective | str = Objective.COMPROMISE,
        more_images: Sequence[PathLike] | None = None,
        detail: float | None = None,
        minimum_size: int = 1,
        pretrained: bool = False,
        weights: PathLike | None = None,
        run: Run | None = None,
    ) -> None:
        """Train quickly, on `Areas` or a raster of codes. The options are `autoclassify`'s."""
        objective = Objective(objective)
        require_between("MINIMUM_SIZE", minimum_size, 0, MAX_FIELD_SIZE)
        require_between("DETAIL", detail or 0, 0, 1)
        more_images = raster_list(more_images, "MORE_IMAGES", least=0)
        with self._job(run, by_small_tiles=isinstance(training, Areas)) as job:
            others = [open_whole(image, job) for image in more_images]
            first = self._scene.cached(self._cache)
            images = LabelledImages.of(first, others, training, self._bands, job.stage(0, 0.1))
            scenes, samples = images.sample(job.stage(0.1, 0.3), _QUICK_SAMPLES)
            fitting, downloading, probing = job.stage(0.3, 1).stages(1, pretrained, pretrained)
            ensemble = fit_quickly(scenes, samples, objective, fitting)
            ensemble = self._as_last_settled(ensemble, samples.legend)
            network = None
            if pretrained:
                network = FeatureExtractor(weights_file(weights, downloading), self._features)
                probe = fit_probe(network, scenes, samples, probing)
                fusion = replace(ensemble.fusion, pretrained=self._last_weight(scenes[0]))
                ensemble = replace(ensemble, probe=probe, fusion=fusion)
        self._training = _Training(
            training, images, objective, scenes[0], samples.legend, ensemble, network
        )
        self._detail = detail
        self._minimum_size = int(minimum_size)

    def settle(self, *, run: Run | None = None) -> None:
        """Train in full, and cross-validate. `classify` then gives what `autoclassify` would."""
        training = self._trained
        if training.score is not None:
            return
        with self._job(run, by_small_tiles=isinstance(training.labels, Areas)) as job:
            first, *others = training.images.scenes
            images = training.images._replace(scenes=[first.cached(self._cache), *others])
            training_set = TrainingSet.read(images, job.stage(0, 0.1))
            trained = train_in_full(
                training_set, training.objective, None, training.network, job.stage(0.1, 1)
            )
            contradicted = _contradicted(training.labels, training_set, trained.out_of_fold, job)
        if self._training is training:
            self._training = replace(
                training,
                scene=training_set.scenes[0],
                legend=training_set.samples.legend,
                ensemble=trained.ensemble,
                score=trained.validation.score.value,
                contradicted=contradicted,
            )

    def classify(self, extent: Extent | None = None, *, run: Run | None = None) -> Array:
        """Return the (row, column) class codes of the pixels that `autoclassify`'s extent gives.

        Pixels with no data have the legend's `nodata`.
        """
        return self.preview(extent, confidence=False, run=run).codes

    def preview(
        self, extent: Extent | None = None, *, confidence: bool = True, run: Run | None = None
    ) -> Preview:
        """Return the codes of `classify` with their place, their legend and their confidence."""
        training = self._trained
        ensemble = training.ensemble
        if self._detail is not None:
            ensemble = ensemble.with_detail(self._detail)
        with self._job(run) as job:
            return preview_of(
                training.scene.cached(self._cache).crop(extent),
                replace(ensemble, minimum_size=self._minimum_size, applicability=None),
                training.legend,
                exact=training.score is not None,
                with_confidence=confidence,
                network=training.network,
                job=job,
            )

    def suggest(
        self, count: int = 20, size: int = 100, seed: int = 0, *, run: Run | None = None
    ) -> list[SuggestedField]:
        """Propose fields to label, as `suggest_areas` does, from a bounded part of the image."""
        require_between("COUNT", count, 1, MAX_SUGGESTIONS)
        require_between("SIZE", size, *SUGGESTION_SIZES)
        training = self._trained
        settings = QuerySettings(int(count), int(size), int(seed))
        with self._job(run) as job:
            scene = training.scene.cached(self._cache)
            taken = Footprint.of(training.labels, scene.layout, job.without_warnings())
            pool = candidate_pool(scene, training.ensemble, taken, settings, job, quickly=True)
            candidates = [tile.candidates for tile in pool]
            chosen = select_batch(Candidates.joined(candidates), settings) if pool else []
            return [
                SuggestedField(
                    wkt_of(shape, scene.grid), training.legend[each.predicted], each.reason
                )
                for each, shape in zip(chosen, outlines_of(pool, chosen))
            ]

    @property
    def _trained(self) -> _Training:
        if self._training is None:
            raise FieldwiseError("This live map has no training yet. Call `train` first.")
        return self._training

    def _as_last_settled(self, ensemble: EnsembleClassifier, legend: Legend) -> EnsembleClassifier:
        """Keep what cross-validation last chose, so that the map does not jump at every label."""
        last = self._training
        if last is None or last.legend.codes != legend.codes:
            return ensemble.with_detail(USUAL_DETAIL)
        before = last.ensemble.fusion
        fusion = replace(
            ensemble.fusion, detail=before.detail, separabilities=before.separabilities
        )
        return replace(ensemble, fusion=fusion)

    def _last_weight(self, scene: Scene) -> float:
        """Return the network's weight as it was, or else as it is where scores tell nothing."""
        if self._training and self._training.network:
            return self._training.ensemble.fusion.pretrained
        return choose_weight(lambda _: 0, is_photograph(scene))

    @contextmanager
    def _job(self, run: Run | None, by_small_tiles: bool = False) -> Iterator[Job]:
        """Begin a call. With `by_small_tiles`, only the ground around scattered areas is read."""
        run = run or self._run
        job = Job(replace(run, tile_size=2 * CACHE_TILE) if by_small_tiles else run)
        with job.active(), closing(job):
            yield job


def _contradicted(
    labels: LabelSource, training: TrainingSet, out_of_fold: OutOfFold, job: Job
) -> tuple[ContradictedArea, ...]:
    if not isinstance(labels, Areas):
        return ()
    legend = training.samples.legend
    review = review_training(labels, training.labellings, training.samples, out_of_fold, None, job)
    return tuple(
        ContradictedArea(
            labels.ids[each.area], legend[each.label], legend[each.likelier], each.wording
        )
        for each in review.errors
    )
