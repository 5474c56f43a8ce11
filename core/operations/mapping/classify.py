"""Applying a model of any kind."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ...choices import MAX_FIELD_SIZE
from ...errors import FieldwiseError, require_between
from ...methods.ensemble.applicability import CHIP_SIDE, far_moved_shares
from ...methods.models.classifier import Classifier
from ...methods.pretrained.backbones import Backbone
from ...methods.pretrained.probe import Probe
from ...run import DEFAULT_RUN, Job, Run
from ...storage.formats.models import Model, load_classifier, require_probabilities
from ...storage.formats.overview import fingerprint
from ...storage.gdal_calls import PathLike
from ...storage.imagery.grid import Extent
from ...storage.imagery.sampling import sample_chips
from ...storage.imagery.scene import Scene
from ...storage.labels.areas import Areas
from ..common.opening import open_for_model, with_area
from ..common.starting import started
from .map_writing import MapPaths, MapSummary, write_map
from .network import FeatureExtractor
from .prediction import Predictor, Wanted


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
    area: Areas | None = None,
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
        area: polygons in any CRS, outside which the map is nodata. The classes inside are those
            that the whole image would get.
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
    with started(run, image, model, weights, area) as (job, outputs):
        paths = MapPaths.staged(outputs, output, confidence, probabilities, unfamiliar)
        loaded = load_classifier(model)
        if paths.wanted is not Wanted.DECISIONS:
            require_probabilities(loaded, model, "Skip CONFIDENCE and PROBABILITIES, or use")
        classifier = loaded.estimator if detail is None else loaded.estimator.with_detail(detail)
        if classifier is None:
            raise _lacking("DETAIL", model)
        if unfamiliar and not classifier.marks_unfamiliar:
            raise _lacking("UNFAMILIAR", model)
        scene = with_area(open_for_model(image, loaded, extent, job), area)
        downloading, mapping = job.stages(bool(classifier.probe), 9)
        network = None
        if classifier.probe:
            backbone = _backbone_of(classifier.probe, model)
            network = FeatureExtractor.open(backbone, weights, downloading)
        smallest = classifier.minimum_size if minimum_size is None else minimum_size
        predictor = Predictor(classifier, len(loaded.legend), int(smallest), network)
        written = write_map(scene, predictor, loaded.legend, paths, outputs, mapping)
        _warn_if_shares_moved(loaded, scene, written, job)
        if not classifier.marks_unfamiliar:
            return Classified()
        job.info(f"{written.unfamiliar_percent:.1f}% of the map is unlike the training.")
        _warn_if_unfamiliar(classifier, scene, written, job)
        return Classified(written.unfamiliar_percent)


def _backbone_of(probe: Probe, model: PathLike) -> Backbone:
    if probe.backbone is None:
        raise FieldwiseError(
            f"The model '{Path(model).name}' names a network that this Fieldwise does not know. "
            "Upgrade the plugin, or train it again."
        )
    return probe.backbone


def _warn_if_unfamiliar(
    classifier: Classifier, scene: Scene, written: MapSummary, job: Job
) -> None:
    own = classifier.training_images
    chips = partial(sample_chips, scene, job.without_progress(), side=CHIP_SIDE)
    if own and classifier.is_far_from_training(
        written.unfamiliar, written.unfamiliar_percent, chips
    ):
        job.warn(
            f"{written.unfamiliar_percent:.0f}% of '{scene.name}' is unlike the model's training, "
            f"against {own.unfamiliar_percent:.0f}% of the image that it was trained on, so the "
            "map may be far worse than the model's score. UNFAMILIAR shows where. Add training "
            "areas there and train again, on this image, or on both with MORE_IMAGES."
        )


def _warn_if_shares_moved(
    model: Model[Classifier], scene: Scene, written: MapSummary, job: Job
) -> None:
    """Compare the map with the model's first, on any ground that they share.

    In another season a class can look just like another did, and so nothing is unfamiliar.
    """
    if not (model.overview and written.overview):
        return
    shares = far_moved_shares(model.overview.paired_with(written.overview), len(model.legend))
    if shares is None or fingerprint(scene, job) in model.overview.images:
        return
    changes = shares[1] - shares[0]
    gained, lost = (
        f"{model.legend[index].label} from {shares[0, index]:.0%} to {shares[1, index]:.0%}"
        for index in (changes.argmax(), changes.argmin())
    )
    job.warn(
        f"'{scene.name}' shows ground that the model has mapped before, and the classes' shares "
        f"there have moved far: {gained}, and {lost}. Unless the land has changed so much, the "
        "model does not suit this season or this image. Train on it, or on both with MORE_IMAGES."
    )


def _lacking(parameter: str, model: PathLike) -> FieldwiseError:
    return FieldwiseError(
        f"The model '{Path(model).name}' does not support {parameter}. Leave that empty, or train "
        "a model with this release's autoclassify."
    )
