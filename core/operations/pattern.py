"""The spacing search and the ten pattern classifiers."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np

from ..choices import (
    MAX_PATTERN_CLASSES,
    MAX_PATTERN_WINDOW,
    MAX_SPACING,
    PatternFeatures,
    PatternMethod,
    Quantizing,
)
from ..errors import FieldwiseError, require_between
from ..methods.arrays import Array
from ..methods.parsing import parse_spacing
from ..methods.pattern.classifier import PatternClassifier, offsets_of
from ..methods.pattern.training import (
    Patterns,
    candidate_spacings,
    class_accuracies,
    held_out_decisions,
    measure_windows,
    train,
)
from ..methods.samples import Samples, spatial_folds
from ..methods.texture.quantizer import Quantizer
from ..methods.texture.sliding import Offset
from ..run import DEFAULT_RUN, Job, Run
from ..storage.gdal_calls import PathLike
from ..storage.labels import Labelling, Labels
from ..storage.legends import class_map_format
from ..storage.models import Model, ModelBands, save_model
from ..storage.reports.pattern import (
    MethodScores,
    write_spacing_report,
    write_spacing_table,
    write_training_report,
)
from ..storage.sampling import sample_training, sample_windows
from ..storage.scene import Scene
from ..storage.tiles import Derived, Layers, Tile, map_tasks, write_tiles
from ..storage.writer import writing
from .common import map_layers, open_image, started, without_redundant_bands
from .filters import fit_quantizer
from .window_texture import require_offsets

_LEVELS = 16
# Per class. Windows overlap, so more of them add little.
_MOST_WINDOWS = 2000
_FEWEST_WHOLE_WINDOWS = 40
_MOST_PIXELS = 2000
_BATCH_PIXELS = 1 << 17


def search_spacing(
    image: PathLike,
    training: Labelling,
    *,
    band: int = 1,
    features: PatternFeatures | str = PatternFeatures.SECOND_ORDER,
    window: int = 32,
    max_spacing: int = 5,
    table: PathLike | None = None,
    report: PathLike | None = None,
    run: Run = DEFAULT_RUN,
) -> dict[tuple[int, int], tuple[int, int]]:
    """Tabulate J1 for each pair of classes and each displacement up to `max_spacing`.

    Returns the best (DX, DY) for each pair of class codes. `table` receives every J1 as CSV.
    """
    kind = PatternFeatures(features)
    if kind is PatternFeatures.BAND_VALUES:
        raise FieldwiseError(
            "Band values have no spacing to search. Choose second or third order FEATURES."
        )
    spacings = _spacings(kind, window, None, max_spacing)
    with started(run, image, training) as (job, outputs):
        table_path, report_path = outputs.file(table), outputs.file(report)
        scene = open_image(image, job, [band])
        samples, patterns, _ = _measure_textures(scene, training, kind, window, spacings, job)
        if table_path:
            write_spacing_table(table_path, samples.legend, patterns)
        if report_path:
            write_spacing_report(report_path, scene.name, samples.legend, patterns, job.warnings)
        codes, best = samples.legend.codes, patterns.j1.argmax(axis=0)
        return {
            (codes[a], codes[b]): spacings[index] for (a, b), index in zip(patterns.pairs, best)
        }


def train_classifier(
    image: PathLike,
    training: Labelling,
    model: PathLike,
    *,
    band: int = 1,
    features: PatternFeatures | str = PatternFeatures.SECOND_ORDER,
    window: int = 32,
    spacing: str = "",
    max_spacing: int = 5,
    method: PatternMethod | str = PatternMethod.PSEUDOINVERSE,
    compare: bool = False,
    report: PathLike | None = None,
    run: Run = DEFAULT_RUN,
) -> None:
    """Train one of the ten classifiers on the texture of `band`, or on the values of all bands.

    `spacing` is "DX, DY". Without it, each pair of classes gets its best up to `max_spacing`.
    `compare` adds all ten methods to the report. Apply the model with `classify`.
    """
    kind, method = PatternFeatures(features), PatternMethod(method)
    textured = kind is not PatternFeatures.BAND_VALUES
    spacings = (
        _spacings(kind, window, parse_spacing(spacing), max_spacing) if textured else [(0, 0)]
    )
    with started(run, image, training) as (job, outputs):
        model_path, report_path = outputs.file(model), outputs.file(report)
        scene = open_image(image, job, [band] if textured else None)
        quantizers: tuple[Quantizer, ...] = ()
        if textured:
            samples, patterns, quantizer = _measure_textures(
                scene, training, kind, window, spacings, job.stage(0, 0.7)
            )
            quantizers = (quantizer,)
        else:
            pixels = sample_training(
                scene,
                _labels(training, scene, job.stage(0, 0.2)),
                job.stage(0.2, 0.7),
                _MOST_PIXELS,
            )
            (scene, samples), window = without_redundant_bands(scene, pixels, job), 1
            patterns = Patterns(kind, spacings, samples.values[None], samples.classes)

        trained = train(patterns, method)
        classifier = PatternClassifier(
            kind, window, quantizers, np.array(spacings)[trained.spacings], trained.decider
        )
        save_model(
            Model(ModelBands.of(scene), samples.legend, {"samples": samples.sizes}, classifier),
            model_path,
        )
        if report_path:
            scores = _assess(
                samples, patterns, window, list(PatternMethod) if compare else [method]
            )
            write_training_report(
                report_path, scene.name, samples.legend, patterns, trained, scores, job.warnings
            )


def map_pattern(scene: Scene, model: Model[PatternClassifier], path: Path, job: Job) -> None:
    with writing(path, scene.grid, class_map_format(model.legend)) as writer:
        write_tiles(
            partial(_classify_tile, model), scene, [writer], job, model.rule.window // 2, 16
        )


def _classify_tile(model: Model[PatternClassifier], tile: Tile) -> Layers:
    return map_layers(model.legend, model.rule.classify(tile.values, tile.valid), None, tile.valid)


def _spacings(
    kind: PatternFeatures, window: int, given: Offset | None, largest: int
) -> list[Offset]:
    require_between("WINDOW", window, 3, MAX_PATTERN_WINDOW)
    require_between("MAX_SPACING", largest, 1, MAX_SPACING)
    if given is None:
        return candidate_spacings(kind, largest, window)
    require_offsets(offsets_of(kind, given), window, "values of SPACING")
    return [given]


def _labels(training: Labelling, scene: Scene, job: Job) -> Labels:
    labels = Labels.open(training, scene.layout, job)
    require_between(
        "For the pattern classifiers, the number of classes",
        len(labels.legend),
        0,
        MAX_PATTERN_CLASSES,
    )
    return labels


def _measure_textures(
    scene: Scene,
    training: Labelling,
    kind: PatternFeatures,
    window: int,
    spacings: list[Offset],
    job: Job,
) -> tuple[Samples, Patterns, Quantizer]:
    labels = _labels(training, scene, job.stage(0, 0.05))
    quantizer = fit_quantizer(scene, _LEVELS, Quantizing.EQUAL_PROBABILITY, job.stage(0.05, 0.1))[0]
    most = min(
        _MOST_WINDOWS, max((1 << 25) // (window**2 * len(labels.legend)), _FEWEST_WHOLE_WINDOWS)
    )
    samples, whole = sample_windows(
        Derived(scene, partial(_levels, quantizer)), labels, job.stage(0.1, 0.2), most, window
    )
    lacking = whole < _FEWEST_WHOLE_WINDOWS
    if lacking.any():
        job.warn(
            f"The areas of class {samples.legend.listing(np.flatnonzero(lacking))} hold fewer than "
            f"{_FEWEST_WHOLE_WINDOWS} whole {window} x {window} windows, so the windows centred "
            "there also measure their surroundings. Draw larger areas, or use a smaller WINDOW."
        )
    batches = np.array_split(samples.values[0], -(-samples.values.size // _BATCH_PIXELS))
    measure = partial(measure_windows, kind, spacings, _LEVELS)
    measured = np.concatenate(
        [part for _, part in map_tasks(measure, batches, job.stage(0.2, 1))], axis=2
    )
    return samples, Patterns(kind, spacings, measured, samples.classes), quantizer


def _levels(quantizer: Quantizer, values: Array, valid: Array) -> Array:
    return quantizer(values)


def _assess(
    samples: Samples, patterns: Patterns, window: int, methods: list[PatternMethod]
) -> MethodScores:
    folds = spatial_folds(samples, gap=window)
    held_out = held_out_decisions(patterns, folds, methods)
    return MethodScores(
        methods,
        np.array(
            [
                class_accuracies(train(patterns, method).decide(patterns), samples.classes)
                for method in methods
            ]
        ),
        np.array(
            [
                class_accuracies(decisions, samples.classes, folds.numbers >= 0)
                for decisions in held_out
            ]
        ),
        folds.areas,
    )
