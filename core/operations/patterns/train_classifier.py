"""Training one of the ten pattern classifiers."""

from __future__ import annotations

import numpy as np

from ...choices import PatternFeatures, PatternMethod, Priors, Quantizing
from ...errors import FieldwiseError
from ...methods.cross_validation.folds import spatial_folds
from ...methods.labels.samples import Samples
from ...methods.patterns.classifier import PatternClassifier
from ...methods.patterns.comparison import compare_methods
from ...methods.patterns.features import NO_SPACING, names_of, texture_features, uniform
from ...methods.patterns.training import DistanceSettings, FittedRule, Patterns, fit_rule
from ...methods.texture.quantizer import Quantizer
from ...parsing import parse_classes
from ...reports.page import Report
from ...reports.patterns import TrainingResult, write_training_report
from ...run import DEFAULT_RUN, Job, Run
from ...storage.formats.model_bands import ModelBands
from ...storage.formats.models import Model, save_model
from ...storage.gdal_calls import PathLike
from ...storage.imagery.scene import Scene
from ...storage.labels.grouping import grouped
from ...storage.labels.labelling import Labels, LabelSource
from ...storage.labels.sampling import sample_training
from ..common.priors import PriorSettings
from ..common.starting import started
from ..common.training import without_redundant_bands
from .training_windows import TextureSearch, measure_textures, open_for_patterns, spacings_to_try

_MOST_PIXELS = 2000


def train_classifier(
    image: PathLike,
    training: LabelSource,
    model: PathLike,
    *,
    band: int = 1,
    features: PatternFeatures | str = PatternFeatures.SECOND_ORDER,
    window: int = 32,
    spacing: str = "",
    max_spacing: int = 5,
    max_bent_spacing: int = 0,
    quantizer: Quantizing | str = Quantizing.EQUAL_PROBABILITY,
    sharpen: bool = False,
    priors: Priors | str = Priors.EQUAL,
    prior_values: str = "",
    method: PatternMethod | str = PatternMethod.PSEUDOINVERSE,
    distance_features: str = "",
    euclidean: bool = False,
    compare: bool = False,
    report: PathLike | None = None,
    run: Run = DEFAULT_RUN,
) -> None:
    """Train one of the ten classifiers on the texture of a band, or on the values of all bands.

    Args:
        image: a raster, such as a radar image.
        training: areas or a raster of classes.
        model: receives the classifier, for `classify`.
        band: the band whose texture is measured, numbered from 1.
        features: of pairs of pixels, of triples, or each pixel's own values.
        window: the side of the window in which texture is measured.
        spacing: "DX, DY", or a triple's "DX1, DY1, DX2, DY2", or several parted by semicolons.
            Each pair of classes takes its best. If empty, the next two say what is searched.
        max_spacing: the largest DX and DY. Triples are in a line, one spacing apart.
        max_bent_spacing: third order also tries triples of every shape within this reach.
        quantizer: how values become 16 grey levels. Scene-wide levels show brightness as well as
            texture, and each window's own range does not.
        sharpen: apply a 3 x 3 edge-enhancing mask first.
        priors: the classes' weights in the within-class scatter, and in the Bayes rule.
        prior_values: those weights as percentages, such as "forest = 60; city = 40".
        method: the training rule.
        distance_features: the names or numbers of the features for minimum distance.
        euclidean: minimum distance takes features in their own units, and not in deviations.
        compare: add all ten methods to the report.
        report: receives the accuracies, the boundaries, and each pair's matrix and weights.
        run: progress, cancelling and workers.
    """
    kind = PatternFeatures(features)
    method = PatternMethod(method)
    methods = list(PatternMethod) if compare else [method]
    prior_settings = PriorSettings.parse(priors, prior_values)
    search = None
    if kind is not PatternFeatures.BAND_VALUES:
        spacings = spacings_to_try(kind, window, spacing, max_spacing, max_bent_spacing)
        search = TextureSearch(kind, window, spacings, Quantizing(quantizer), sharpen)
    with started(run, image, training) as (job, outputs):
        model_path = outputs.file(model)
        report_path = outputs.file(report)
        if (
            distance_features.strip() or euclidean
        ) and PatternMethod.MINIMUM_DISTANCE not in methods:
            job.warn("DISTANCE_FEATURES and EUCLIDEAN affect only the minimum distance METHOD.")
        scene, labels = open_for_patterns(
            image, training, band if search else None, job.stage(0, 0.05)
        )
        levels = None
        measuring = job.stage(0.05, 0.7)
        if search:
            samples, patterns, levels = measure_textures(
                scene, labels, search, prior_settings, measuring
            )
        else:
            scene, samples, patterns = _band_values(scene, labels, prior_settings, measuring)

        names = _feature_names(kind, scene)
        distance = DistanceSettings(_positions(distance_features, names), euclidean)
        trained = fit_rule(patterns, method, distance)
        classifier = _classifier(patterns, trained, search, levels)
        settings = {"samples": samples.sizes, "priors": patterns.priors}
        save_model(
            Model(ModelBands.of(scene, job), samples.legend, settings, classifier), model_path
        )
        if report_path:
            in_areas = grouped(samples, [labels], job.without_progress())
            folds = spatial_folds(in_areas, gap=classifier.window)
            comparison = compare_methods(patterns, folds, methods, distance)
            result = TrainingResult(samples.legend, names, patterns, trained, comparison)
            write_training_report(Report(report_path, scene.name, job.warnings), result)


def _band_values(
    scene: Scene, labels: Labels, priors: PriorSettings, job: Job
) -> tuple[Scene, Samples, Patterns]:
    pixels = sample_training(scene, labels, job, _MOST_PIXELS)
    scene, samples = without_redundant_bands(scene, pixels, job)
    kind = PatternFeatures.BAND_VALUES
    values = samples.values[None]
    return scene, samples, Patterns(kind, [NO_SPACING], values, samples.classes, priors.of(samples))


def _feature_names(kind: PatternFeatures, scene: Scene) -> list[list[str]]:
    """Return each feature's number, and then its names."""
    if kind is PatternFeatures.BAND_VALUES:
        return [[str(band.number), band.label] for band in scene.bands]
    return [[str(n), *names_of(each)] for n, each in enumerate(texture_features(kind), 1)]


def _positions(listed: str, names: list[list[str]]) -> tuple[int, ...]:
    known = {name.casefold(): place for place, each in enumerate(names) for name in each[1:]}
    known |= {each[0]: place for place, each in enumerate(names)}
    items = parse_classes(listed)
    for item in items:
        if item.casefold() not in known:
            offered = ", ".join(f"{each[0]} ({each[1]})" for each in names[:20])
            raise FieldwiseError(f"DISTANCE_FEATURES has '{item}', which is not among {offered}.")
    return tuple(sorted({known[item.casefold()] for item in items}))


def _classifier(
    patterns: Patterns, trained: FittedRule, search: TextureSearch | None, levels: Quantizer | None
) -> PatternClassifier:
    usual = trained.features == patterns.usual_features(trained.decision_rule.method)
    return PatternClassifier(
        features=patterns.kind,
        window=search.window if search else 1,
        quantizers=(levels,) if levels else (),
        spacings=np.array(
            uniform(patterns.kind, [patterns.spacings[n] for n in trained.spacings]), np.int64
        ),
        decision_rule=trained.decision_rule,
        own_range=bool(search and not levels),
        sharpen=bool(search and search.sharpen),
        chosen=() if usual else tuple(trained.features),
    )
