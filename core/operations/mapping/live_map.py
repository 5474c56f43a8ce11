"""A map that follows its training as that is drawn, for the dock and for notebooks."""

from __future__ import annotations

import math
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
    OBJECT_SIZES,
    SUGGESTION_SIZES,
    Objective,
)
from ...errors import FieldwiseError, require_between
from ...methods.active_learning.candidates import Candidates
from ...methods.active_learning.query import QuerySettings, select_batch
from ...methods.ensemble.classifier import EnsembleClassifier
from ...methods.ensemble.training import OutOfFold, compile_kernels
from ...methods.ensemble.tuning import USUAL_DETAIL, choose_weight
from ...methods.labels.legend import Legend, MapClass
from ...methods.numerics.arrays import DECISION_DTYPE, Array
from ...methods.numerics.kernels import compiled
from ...methods.superpixels.borders import NO_FIELD
from ...methods.superpixels.segmenter import Segmenter
from ...methods.tiling.windows import Window
from ...run import DEFAULT_RUN, Job, Run
from ...storage.gdal_calls import PathLike
from ...storage.imagery.cache import CACHE_TILE, ArrayCache, PixelCache
from ...storage.imagery.grid import Extent
from ...storage.imagery.sampling import sample_chips
from ...storage.imagery.scene import Scene
from ...storage.labels.areas import Areas
from ...storage.labels.footprint import Footprint
from ...storage.labels.labelling import LabelSource
from ...storage.labels.shapes import Shape, wkt_of
from ...storage.labels.tracing import outline_of
from ...storage.weights import backbone_for
from ..common.candidate_pool import candidate_pool, outlines_of
from ..common.colour_bands import ColourComposite, colour_composites, is_photograph
from ..common.opening import open_image, open_whole, with_area
from ..common.starting import raster_list
from .existing_map import ExistingPrior
from .fitting import train_in_full, train_quickly
from .network import CACHED_FEATURE_BYTES, FeatureExtractor
from .object_network import ObjectNetwork, in_colour
from .object_picker import ObjectPicker, OutlinedObject
from .prediction import Predictor, Wanted
from .training_review import review_training
from .training_set import LabelledImages, TrainingSet

_CACHED_BYTES = 128 << 20
# Below the first confidence the model counts as wholly unsure, and above the second as sure. A
# model of few areas is too sure everywhere, so they rise to these percentiles, up to the limits.
_UNSURE = (0.5, 0.8)
_UNSURE_PERCENTILES = (5, 15)
_UNSURE_LIMITS = (0.98, 0.995)
_TILE_SIDE = 96
# The margin is a multiple of this, and at least so many times the side of a typical field.
_MARGIN_STEP = 64
_FIELDS_IN_MARGIN = 3
# Over a hundred tiles, for fields of the usual size.
_CACHED_FIELD_BYTES = 24 << 20


@dataclass(frozen=True)
class Preview:
    """A part of a map, in memory.

    codes: (row, column) class codes, and the legend's `nodata` where the image has none.
    confidence: the probability of each pixel's class; None if it was not asked for.
    transform: GDAL's geotransform of those rows and columns.
    settled: whether it is the map that `autoclassify` would make.
    """

    codes: Array
    confidence: Array | None
    legend: Legend
    transform: tuple[float, ...]
    settled: bool

    def rgba(self, unsure_only: bool = False) -> Array:
        """Return the map as (row, column, 4) bytes of red, green, blue and opacity.

        With `unsure_only`, it is clear where the model is sure.
        """
        colours = [[*bytes.fromhex(each.colour[1:]), 255] for each in self.legend]
        # Nodata is larger than every code, and so comes last.
        positions = np.searchsorted(self.legend.codes, self.codes)
        picture = np.array([*colours, [0, 0, 0, 0]], np.uint8).take(positions, axis=0)
        if unsure_only and self.confidence is not None:
            confidence = np.nan_to_num(self.confidence, nan=1)
            ends = np.percentile(confidence[::4, ::4], _UNSURE_PERCENTILES)
            picture[..., 3] = np.interp(confidence, ends.clip(_UNSURE, _UNSURE_LIMITS), (255, 0))
        return picture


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

    labels: LabelSource | None
    images: LabelledImages
    objective: Objective
    scene: Scene
    legend: Legend
    ensemble: EnsembleClassifier
    network: FeatureExtractor | None
    prior: ExistingPrior | None
    dropped: Array | None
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
        self._features = ArrayCache(CACHED_FEATURE_BYTES)
        self._training: _Training | None = None
        self._finder: _FieldFinder | None = None
        self._finding = threading.Lock()
        self._picker: ObjectPicker | None = None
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
        if (pixel := self._pixel_at(x, y)) is None:
            return wkt_of([], grid)
        row, column = pixel
        with self._job(run) as job, self._finding:
            scene = self._scene.cached(self._cache)
            self._finder = self._finder or _FieldFinder(scene, job)
            return wkt_of(self._finder.outline(scene, int(row), int(column), int(size)), grid)

    def object_at(
        self,
        x: float,
        y: float,
        size: int | None = None,
        *,
        weights: PathLike | None = None,
        run: Run | None = None,
    ) -> str:
        """Return the WKT outline of the whole object at a point, of about `size` pixels if given.

        The first point in a tile of the image takes some seconds, and downloads the network unless
        `weights` is its file. Off the image or on nodata, the polygon is empty.
        """
        if size is not None:
            require_between("SIZE", size, *OBJECT_SIZES)
        found = []
        if (pixel := self._pixel_at(x, y)) is not None:
            with self._job(run) as job:
                picker, network = self._picking(weights, job)
                found = picker.anywhere(network, pixel, size, job)
        return found[0].outline if found else wkt_of([], self._scene.grid)

    def read_view(
        self, extent: Extent, *, weights: PathLike | None = None, run: Run | None = None
    ) -> None:
        """Let the network see an extent now, so that `objects_at` need not wait for it."""
        with self._job(run) as job:
            picker, network = self._picking(weights, job)
            picker.view(network, self._scene.grid.covering(extent), job)

    def objects_at(
        self,
        x: float,
        y: float,
        extent: Extent,
        *,
        square: bool = False,
        weights: PathLike | None = None,
        run: Run | None = None,
    ) -> list[OutlinedObject]:
        """Return up to three outlines at a point, likeliest first, as they look in an extent."""
        if (pixel := self._pixel_at(x, y)) is None:
            return []
        with self._job(run) as job:
            picker, network = self._picking(weights, job)
            return picker.in_view(network, self._scene.grid.covering(extent), pixel, square, job)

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
            if compiled():
                compile_kernels(len(self._scene.bands), self._scene.dtype, job)

    def train(
        self,
        training: LabelSource | None = None,
        *,
        existing_map: PathLike | None = None,
        area: Areas | None = None,
        objective: Objective | str = Objective.COMPROMISE,
        more_images: Sequence[PathLike] | None = None,
        detail: float | None = None,
        minimum_size: int = 1,
        pretrained: bool = False,
        weights: PathLike | None = None,
        run: Run | None = None,
    ) -> None:
        """Train quickly, on `Areas`, a raster of codes or a map, with `autoclassify`'s options."""
        objective = Objective(objective)
        require_between("MINIMUM_SIZE", minimum_size, 0, MAX_FIELD_SIZE)
        require_between("DETAIL", detail or 0, 0, 1)
        more_images = raster_list(more_images, "MORE_IMAGES", least=0)
        with self._job(run, by_small_tiles=isinstance(training, Areas)) as job:
            others = [open_whole(image, job) for image in more_images]
            first = with_area(self._scene.cached(self._cache), area)
            images = LabelledImages.of(
                first, others, training, existing_map, self._bands, job.stage(0, 0.1)
            )
            scenes, samples, prior = images.sample(job.stage(0.1, 0.3))
            last = self._training
            dropped = None
            if prior and last and last.prior and prior.is_of_same_map(last.prior):
                dropped = last.dropped
            fitting, downloading, probing = job.stage(0.3, 1).stages(1, pretrained, pretrained)
            ensemble = train_quickly(scenes, samples, dropped, objective, fitting)
            ensemble = self._as_last_settled(ensemble, samples.legend)
            prior = prior.leaning(samples, ensemble.fusion, objective) if prior else None
            network = None
            if pretrained:
                network = FeatureExtractor.open(
                    backbone_for(weights), weights, downloading, self._features
                )
                probe, _ = network.fit_probe(scenes, samples, probing)
                fusion = replace(ensemble.fusion, pretrained=self._last_weight(scenes[0]))
                ensemble = replace(ensemble, probe=probe, fusion=fusion)
        self._training = _Training(
            training,
            images,
            objective,
            scenes[0],
            samples.legend,
            ensemble,
            network,
            prior,
            dropped,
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
                prior=trained.prior,
                dropped=trained.dropped,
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
        settled = training.score is not None
        predictor = Predictor(
            replace(ensemble, applicability=None),
            len(training.legend),
            self._minimum_size,
            training.network,
            training.prior,
            exact=settled,
        )
        wanted = Wanted.CONFIDENCE if confidence else Wanted.DECISIONS
        with self._job(run) as job:
            scene = training.scene.cached(self._cache).crop(extent)
            decisions = np.empty(scene.grid.shape, DECISION_DTYPE)
            sureness = np.empty(scene.grid.shape, np.float32) if confidence else None
            for window, prediction in predictor(scene, wanted, job):
                place = window.within(scene.grid.window)
                decisions[place] = prediction.decisions
                if sureness is not None and prediction.probabilities:
                    sureness[place] = prediction.probabilities.confidence(prediction.decisions)
        legend = training.legend
        return Preview(legend.encode(decisions), sureness, legend, scene.grid.placement, settled)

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

    def _pixel_at(self, x: float, y: float) -> Array | None:
        """Return a point's row and column, if it is on the image."""
        grid = self._scene.grid
        pixel = grid.to_pixels(np.array([[x, y]], float))[0, ::-1]
        return pixel if ((pixel >= 0) & (pixel < grid.shape)).all() else None

    def _picking(self, weights: PathLike | None, job: Job) -> tuple[ObjectPicker, ObjectNetwork]:
        scene = in_colour(self._scene).cached(self._cache)
        with self._finding:
            self._picker = self._picker or ObjectPicker(scene, job)
        return self._picker, self._picker.network(scene, weights, job)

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
    labels: LabelSource | None, training: TrainingSet, out_of_fold: OutOfFold, job: Job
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


class _FieldFinder:
    """Finds the nested field at one pixel, by segmenting only the ground around it.

    It gives the fields that `nested_fields` would, unless one is too long for a tile's margin.
    """

    def __init__(self, scene: Scene, job: Job) -> None:
        self._chips = sample_chips(scene, job.without_progress())
        self._all_rounds = Segmenter.unstopped(*self._chips)
        self._segmenters: dict[int, Segmenter] = {}
        self._tiles = ArrayCache(_CACHED_FIELD_BYTES)

    def outline(self, scene: Scene, row: int, column: int, size: int) -> Shape:
        """Return the outline of the field of about `size` pixels at a pixel; none at nodata."""
        top = row - row % _TILE_SIDE
        left = column - column % _TILE_SIDE
        margin = _MARGIN_STEP * math.ceil(_FIELDS_IN_MARGIN * math.sqrt(size) / _MARGIN_STEP)
        core = Window(top, left, top + _TILE_SIDE, left + _TILE_SIDE)
        window = core.expanded_by(margin).clipped(scene.grid.window)
        numbers = self._tiles.held(size, [window]).get(window)
        if numbers is None:
            numbers = self._segment(scene, window, size)
            self._tiles.keep(size, {window: numbers})
        number = numbers[row - window.top, column - window.left]
        return [] if number == NO_FIELD else outline_of(numbers == number, window.top, window.left)

    def _segment(self, scene: Scene, window: Window, size: int) -> Array:
        if size not in self._segmenters:
            stopped = self._all_rounds.stopped_at(size, *self._chips)
            self._segmenters[size] = stopped or self._all_rounds
        segmenter = self._segmenters[size]
        values, valid = scene.read(window)
        return segmenter.fields(segmenter.guide_transform(values), valid, (window.top, window.left))
