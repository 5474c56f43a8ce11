"""Applying a model of any kind."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

from ...choices import MAX_FIELD_SIZE
from ...errors import FieldwiseError, require_between
from ...methods.ensemble.classifier import EnsembleClassifier
from ...run import DEFAULT_RUN, Run
from ...storage.formats.models import load_classifier, require_probabilities
from ...storage.gdal_calls import PathLike
from ...storage.imagery.grid import Extent
from ...storage.weights.published import DINOV2_SMALL, weights_file
from ..common.opening import open_for_model
from ..common.starting import started
from .map_writing import MapPaths, apply_model
from .network_features import FeatureExtractor
from .unfamiliar import warn_if_unfamiliar


@dataclass(frozen=True)
class Classified:
    """What `classify` found.

    unfamiliar_percent: the share of the map that is unlike the training. It is None for a model
        that cannot tell: any but one from `autoclassify`, in format version 3 or later.
    """

    unfamiliar_percent: float | None = None


def classify(
    image: PathLike,
    model: PathLike,
    output: PathLike,
    *,
    detail: float | None = None,
    minimum_size: int | None = None,
    weights: PathLike | None = None,
    extent: Extent | None = None,
    confidence: PathLike | None = None,
    probabilities: PathLike | None = None,
    unfamiliar: PathLike | None = None,
    run: Run = DEFAULT_RUN,
) -> Classified:
    """Map an image with a saved classifier of any kind. A Gaussian model is applied per pixel.

    Args:
        image: a raster with the bands that the model was trained on, in the same units.
        model: a file from any operation that trains a classifier.
        output: receives the class map.
        detail: for a model from `autoclassify`, from 0, which is smooth, to 1, which is per pixel.
            By default, the model's own.
        minimum_size: a patch of fewer pixels takes a neighbour's class. By default, the size
            that `autoclassify` was given, and for other models no minimum.
        weights: for a model with the pretrained network, a file of its weights. By default they
            are downloaded, once.
        extent: (x min, y min, x max, y max) of the part to map.
        confidence: receives the probability of each pixel's class, 0 to 1.
        probabilities: receives one band of probabilities for each class, named after it.
            Look-up and pattern models give neither these nor confidence.
        unfamiliar: receives 1 where the ground is unlike the training, and 0 elsewhere. Only a
            model from `autoclassify` gives it.
        run: progress, cancelling and workers.

    Returns:
        How much of the map is unfamiliar.
    """
    require_between("MINIMUM_SIZE", minimum_size or 0, 0, MAX_FIELD_SIZE)
    require_between("DETAIL", detail or 0, 0, 1)
    with started(run, image, model, weights) as (job, outputs):
        paths = MapPaths.staged(outputs, output, confidence, probabilities, unfamiliar)
        loaded = load_classifier(model)
        if paths.need_probabilities:
            require_probabilities(loaded, model, "Skip CONFIDENCE and PROBABILITIES, or use")
        ensemble = loaded.estimator if isinstance(loaded.estimator, EnsembleClassifier) else None
        if detail is not None:
            if not ensemble:
                raise _lacking("DETAIL", model)
            loaded = replace(loaded, estimator=ensemble.with_detail(detail))
        if unfamiliar and not (ensemble and ensemble.applicability):
            raise _lacking("UNFAMILIAR", model)
        if minimum_size is None:
            minimum_size = loaded.estimator.minimum_size
        scene = open_for_model(image, loaded, extent, job)
        network = None
        if ensemble and ensemble.probe:
            if ensemble.probe.weights_sha256 != DINOV2_SMALL.sha256:
                raise FieldwiseError(
                    f"The model '{Path(model).name}' names a network that this Fieldwise does not "
                    "know. Upgrade the plugin, or train it again."
                )
            network = FeatureExtractor(weights_file(weights, job.stage(0, 0.1)))
        counts = apply_model(
            scene,
            loaded,
            paths,
            minimum_size=minimum_size,
            outputs=outputs,
            job=job.stage(0.1, 1) if network else job,
            network=network,
        )
        if not (ensemble and ensemble.applicability):
            return Classified()
        job.info(f"{counts.unfamiliar_percent:.1f}% of the map is unlike the training.")
        warn_if_unfamiliar(ensemble, scene, counts, job)
        return Classified(counts.unfamiliar_percent)


def _lacking(parameter: str, model: PathLike) -> FieldwiseError:
    return FieldwiseError(
        f"The model '{Path(model).name}' does not support {parameter}. Leave that empty, or train "
        "a model with this release's autoclassify."
    )
