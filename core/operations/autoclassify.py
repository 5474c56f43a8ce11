"""Classification with no settings."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ..choices import MAX_AUTO_CLASSES, Objective
from ..errors import require_between
from ..methods.auto.features import WINDOWS, Features
from ..methods.auto.recipe import Recipe
from ..methods.auto.search import search
from ..methods.labels.samples import spatial_folds
from ..methods.numerics.arrays import Array
from ..reports.auto import describe, write_auto_report
from ..run import DEFAULT_RUN, Job, Run
from ..storage.formats.legends import class_map_format
from ..storage.formats.models import Model, ModelBands, save_model
from ..storage.gdal_calls import PathLike
from ..storage.imagery.grid import Extent
from ..storage.imagery.scene import Scene
from ..storage.imagery.tiles import Derived, Layers, Tile, write_tiles
from ..storage.labels.labelling import Labelling, Labels
from ..storage.labels.sampling import read_at, sample_training
from ..storage.outputs.writer import writing
from .steps.mapping import CONFIDENCE_FORMAT, map_layers
from .steps.opening import open_image
from .steps.starting import started
from .steps.training import without_redundant_bands

# These bound the search whatever the size of the scene or of the training areas.
_MOST_SAMPLES = 40_000
_MOST_PER_CLASS = 4000
# Samples are taken in squares of this side, so that they share their surroundings.
_CLUMP = 4


@dataclass(frozen=True)
class AutoResult:
    """What `autoclassify` chose, in words, and cross-validated scores in percent.

    `baseline_score` is that of per-pixel maximum likelihood on the same folds.
    """

    recipe: str
    score: float
    baseline_score: float


def autoclassify(
    image: PathLike,
    training: Labelling,
    output: PathLike,
    *,
    objective: Objective | str = Objective.COMPROMISE,
    extent: Extent | None = None,
    confidence: PathLike | None = None,
    model: PathLike | None = None,
    report: PathLike | None = None,
    run: Run = DEFAULT_RUN,
) -> AutoResult:
    """Try a few recipes on training areas held out whole, fit the best on all, and map the image.

    `extent` limits the map but not the training. `model` receives the whole recipe, for `classify`.
    """
    objective = Objective(objective)
    with started(run, image, training) as (job, outputs):
        map_path, confidence_path = outputs.raster(output), outputs.raster(confidence)
        model_path, report_path = outputs.file(model), outputs.file(report)
        scene = open_image(image, job)
        part = scene.crop(extent)
        labels = Labels.open(training, scene.layout, job.stage(0, 0.02))
        require_between(
            "For autoclassify, the number of classes", len(labels.legend), 0, MAX_AUTO_CLASSES
        )
        most = min(_MOST_SAMPLES // len(labels.legend), _MOST_PER_CLASS)
        scene, samples = without_redundant_bands(
            scene, sample_training(scene, labels, job.stage(0.02, 0.05), most, _CLUMP), job
        )

        folds = spatial_folds(samples, clump=_CLUMP)
        outcome = search(
            samples,
            folds,
            objective,
            partial(_measure, scene, job.silent()),
            job.stage(0.05, 0.6).progress,
        )
        result = AutoResult(describe(outcome.chosen), outcome.chosen.score, outcome.baseline.score)
        job.info(
            f"{result.recipe} It scored {result.score:.1f}% on areas held out, against "
            f"{result.baseline_score:.1f}% for per-pixel maximum likelihood."
        )
        settings = {"objective": objective, "recipe": result.recipe, "score": result.score}
        trained = Model(ModelBands.of(scene), samples.legend, settings, outcome.recipe)
        save_model(trained, model_path)
        map_recipe(
            part.select(scene.numbers), trained, map_path, job.stage(0.6, 0.98), confidence_path
        )
        if report_path:
            write_auto_report(
                report_path, scene, samples, folds, objective, outcome, map_path, job.warnings
            )
        return result


def map_recipe(
    scene: Scene, model: Model[Recipe], path: Path, job: Job, confidence: Path | None = None
) -> None:
    recipe = model.rule
    with (
        writing(path, scene.grid, class_map_format(model.legend)) as class_map,
        writing(confidence, scene.grid, CONFIDENCE_FORMAT) as probabilities,
    ):
        depth = recipe.features.count(recipe.scales) // 2 + len(model.legend)
        write_tiles(
            partial(_classify_tile, model),
            scene,
            [class_map, probabilities],
            job,
            recipe.margin,
            depth,
        )


def _classify_tile(model: Model[Recipe], tile: Tile) -> Layers:
    return map_layers(model.legend, *model.rule.classify(tile.values, tile.valid), tile.valid)


def _measure(scene: Scene, job: Job, features: Features, positions: Array) -> tuple[Array, Array]:
    return read_at(Derived(scene, features, WINDOWS[-1] // 2), positions, job)
