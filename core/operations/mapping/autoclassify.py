"""Supervised classification with no settings: training the ensemble, and mapping with it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from ...choices import MAX_FIELD_SIZE, Objective
from ...errors import FieldwiseError, require_between
from ...methods.cross_validation.scoring import CrossValidationResult
from ...methods.ensemble.applicability import CHIP_SIDE
from ...methods.ensemble.classifier import EnsembleClassifier
from ...methods.ensemble.training import probabilities_at
from ...methods.labels.legend import Legend
from ...reports.auto import describe, held_out, review_notice, shortage_notice, write_auto_report
from ...reports.page import Report
from ...run import DEFAULT_RUN, Job, Run
from ...storage.formats.model_bands import ModelBands
from ...storage.formats.models import Model, save_model
from ...storage.formats.suggestions import review_layer
from ...storage.gdal_calls import PathLike
from ...storage.imagery.grid import Extent
from ...storage.imagery.sampling import sample_chips_of_each
from ...storage.labels.areas import Areas
from ...storage.labels.class_map import ClassMap
from ...storage.labels.labelling import LabelSource
from ...storage.outputs.vector import write_layer
from ...storage.weights import backbone_for
from ..common.colour_bands import has_fine_colour
from ..common.opening import open_image, open_whole, with_area
from ..common.starting import raster_list, started
from .fitting import full_training_costs, train_in_full
from .map_writing import MapPaths, write_map
from .network import NETWORK_COST, FeatureExtractor
from .prediction import Predictor
from .training_review import review_training, training_as_areas
from .training_set import LabelledImages, TrainingSet


@dataclass(frozen=True)
class AutoResult:
    """What `autoclassify` did, and how well. Scores are percentages, on areas held out.

    recipe: how the map was made, in words.
    score: the agreement with the labels, by the objective. Wall-to-wall labels are held out in
        blocks of ground.
    baseline_score: that of per-pixel maximum likelihood on the same folds.
    score_low, score_high: the score's 95% interval, which counts areas and not pixels.
    detail: the one that was given or chosen.
    unfamiliar_percent: the share of the map that is unlike the training.
    """

    recipe: str
    score: float
    baseline_score: float
    score_low: float = 0.0
    score_high: float = 100.0
    detail: float = 0.0
    unfamiliar_percent: float = 0.0


def autoclassify(
    image: PathLike,
    training: LabelSource | None,
    output: PathLike,
    *,
    existing_map: PathLike | None = None,
    area: Areas | None = None,
    bands: Sequence[int] | None = None,
    objective: Objective | str = Objective.COMPROMISE,
    more_images: Sequence[PathLike] | None = None,
    detail: float | None = None,
    minimum_size: int = 1,
    pretrained: bool = False,
    weights: PathLike | None = None,
    extent: Extent | None = None,
    confidence: PathLike | None = None,
    probabilities: PathLike | None = None,
    unfamiliar: PathLike | None = None,
    model: PathLike | None = None,
    review: PathLike | None = None,
    report: PathLike | None = None,
    run: Run = DEFAULT_RUN,
) -> AutoResult:
    """Map an image by its nested fields, and score the method on training that is held out.

    Args:
        image: a raster in any units, with any number of bands.
        training: `Areas`, or a raster of class codes. With an existing map it may be None.
        output: receives the class map.
        existing_map: a class map on any grid, which may be coarse and partly wrong. The new map
            has its classes, and follows it where the image is unclear. Training overrides it, and
            can add classes, which are matched by name or else by code.
        area: polygons in any CRS, outside which the map is nodata. It does not limit the training.
        bands: the bands to use, numbered from 1; by default all.
        objective: what the map leans toward, and what the score measures.
        more_images: other tiles or dates to train on, with the same bands. They are not mapped.
        detail: from 0, which is smooth, to 1, which is per pixel. By default it is chosen.
        minimum_size: a patch of fewer pixels takes a neighbour's class. The score leaves this out.
        pretrained: adds a pretrained vision network, for aerial and drone photographs. Its weights
            (88 MB) are downloaded the first time.
        weights: a file of those weights, to use instead of the download.
        extent: (x min, y min, x max, y max) of the part to map. It does not limit the training.
        confidence: receives the probability of each pixel's class, 0 to 1.
        probabilities: receives one band of probabilities for each class, named after it.
        unfamiliar: receives 1 where the ground is unlike the training, and 0 elsewhere.
        model: receives a model with which `classify` makes the same map. It does not hold an
            existing map, and so maps by the image alone.
        review: receives the training areas that the others contradict, worst first.
        report: receives an HTML page with the map, the score and advice on each class.
        run: progress, cancelling and workers.

    Returns:
        How the map was made, and its score on areas held out, with the 95% interval.
    """
    objective = Objective(objective)
    require_between("MINIMUM_SIZE", minimum_size, 0, MAX_FIELD_SIZE)
    require_between("DETAIL", detail or 0, 0, 1)
    more_images = raster_list(more_images, "MORE_IMAGES", least=0)
    with started(run, image, training, existing_map, area, weights, *more_images) as (job, outputs):
        paths = MapPaths.staged(outputs, output, confidence, probabilities, unfamiliar)
        model_path = outputs.file(model)
        report_path = outputs.file(report)
        review_path = outputs.layer(review)
        if review and training is None:
            raise FieldwiseError("REVIEW checks training areas. Give some, or leave it empty.")
        first = with_area(open_image(image, job.stage(0, 0.01), bands), area)
        part = first.crop(extent)
        if not part.touches_area(part.grid.window):
            raise FieldwiseError(
                "EXTENT does not overlap the study area. Change it, or leave it empty."
            )
        others = [open_whole(each, job) for each in more_images]
        images = LabelledImages.of(
            first, others, training, existing_map, bands, job.stage(0.01, 0.02)
        )
        training_set = TrainingSet.read(images, job.stage(0.02, 0.08))
        scenes, labellings, samples, *_ = training_set
        scene = scenes[0]
        downloaded = 0.2 if pretrained else 0.08
        network = None
        if pretrained:
            network = FeatureExtractor.open(
                backbone_for(weights), weights, job.stage(0.08, downloaded)
            )
        elif weights:
            job.warn("WEIGHTS is not used, since PRETRAINED is off.")
        costs = full_training_costs(training_set, network)
        # The tiles that the training has seen are mostly still in the cache.
        unseen = max(NETWORK_COST * part.grid.window.size - costs[0], 0) if network else 0
        fitting, mapping = job.stage(downloaded, 0.98).stages(
            sum(costs), part.grid.window.size + unseen
        )
        ensemble, validation, out_of_fold, neighbourhoods, prior, _ = train_in_full(
            training_set, objective, detail, network, fitting
        )
        ensemble = replace(ensemble, minimum_size=int(minimum_size))
        if model_path:
            chips = sample_chips_of_each(scenes, job.without_progress(), side=CHIP_SIDE)
            largest = max(each.grid.window.size for each in scenes)
            ensemble = ensemble.with_training_images(chips, largest)
        result = _result(ensemble, validation, samples.legend, prior is not None, job)
        settings = {"objective": objective, "recipe": result.recipe, "score": result.score}
        predictor = Predictor(ensemble, len(samples.legend), ensemble.minimum_size, network, prior)
        part = part.select(scene.numbers)
        written = write_map(part, predictor, samples.legend, paths, outputs, mapping)
        overview = (
            written.overview.for_model(scenes, job) if model_path and written.overview else None
        )
        trained = Model(ModelBands.of(scene, job), samples.legend, settings, ensemble, overview)
        save_model(trained, model_path)
        job.info(f"{written.unfamiliar_percent:.1f}% of the map is unlike the training.")
        reviewed = None
        if training is not None and (review_path or (report_path and isinstance(training, Areas))):
            areas, labellings = training_as_areas(training, labellings, outputs, job)
            predict_at = (
                partial(probabilities_at, ensemble.without_probe(), neighbourhoods)
                if review_path
                else None
            )
            reviewed = review_training(
                areas, labellings, samples, out_of_fold, predict_at, job.stage(0.98, 1)
            )
            job.info(review_notice(reviewed))
            if review_path:
                layer = review_layer(reviewed, areas, samples.legend, scene.grid)
                write_layer(review_path, layer, scene.grid, job.without_progress())
        if report_path:
            shown = part.mapped_window
            made = ClassMap.just_written(paths.class_map, samples.legend).part(shown)
            write_auto_report(
                Report(report_path, scene.name, job.warnings),
                trained,
                validation,
                reviewed,
                made,
                prior.mapped.on(part.part(shown).layout) if prior else None,
                written.unfamiliar_percent,
                suggest_network=not pretrained and has_fine_colour(scene),
            )
        return replace(result, unfamiliar_percent=written.unfamiliar_percent)


def _result(
    ensemble: EnsembleClassifier,
    validation: CrossValidationResult,
    legend: Legend,
    from_map: bool,
    job: Job,
) -> AutoResult:
    """Log how the map is made and how it scored, and return the same."""
    score = validation.score
    baseline = validation.baseline.value
    result = AutoResult(
        describe(ensemble, from_map),
        score.value,
        baseline,
        score.low,
        score.high,
        ensemble.fusion.detail,
    )
    job.info(
        f"{result.recipe} It scored {score.value:.1f}% on {held_out(validation)} (95% "
        f"interval {score.low:.0f} to {score.high:.0f}), against {baseline:.1f}% for per-pixel "
        f"maximum likelihood. {shortage_notice(validation, legend)}".strip()
    )
    return result
