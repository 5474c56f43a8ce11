"""Training the ensemble in full: fitting it, and then scoring it and choosing its detail."""

from __future__ import annotations

from typing import NamedTuple

from ...choices import Objective
from ...methods.cross_validation.scoring import CrossValidationResult
from ...methods.ensemble.classifier import EnsembleClassifier
from ...methods.ensemble.training import OutOfFold, cross_validate, fit_ensemble, training_costs
from ...methods.pretrained.tiles import pixels_of
from ...run import Job
from .neighbourhoods import NeighbourhoodReader
from .network_features import FeatureExtractor
from .probe_training import fit_and_test_probe, labelled_tiles
from .training_set import TrainingSet

# For the progress bar: the network takes about this many times as long as the other members.
NETWORK_COST = 30
_LEAST_USEFUL_WEIGHT = 0.25


class Trained(NamedTuple):
    """An ensemble, what cross-validation found, and the reader of its training's surroundings."""

    ensemble: EnsembleClassifier
    validation: CrossValidationResult
    out_of_fold: OutOfFold
    neighbourhoods: NeighbourhoodReader


def train_in_full(
    training: TrainingSet,
    objective: Objective,
    detail: float | None,
    network: FeatureExtractor | None,
    job: Job,
) -> Trained:
    """Fit and cross-validate an ensemble, with a probe if there is a network.

    Without a `detail`, one is chosen.
    """
    scenes, _, samples, folds = training
    probing, fitting, validating = job.stages(*full_training_costs(training, network))
    tested = fit_and_test_probe(network, scenes, samples, folds, probing) if network else None
    neighbourhoods = NeighbourhoodReader.fit(scenes, samples, fitting.stage(0, 0.1))
    fitted = fit_ensemble(neighbourhoods, samples, objective, fitting.stage(0.1, 1))
    trained = Trained(
        *cross_validate(
            fitted, neighbourhoods, samples, folds, objective, detail, validating, tested
        ),
        neighbourhoods,
    )
    neighbourhoods.clear_cache()
    if tested and trained.ensemble.fusion.pretrained < _LEAST_USEFUL_WEIGHT:
        job.warn(
            "The pretrained network adds little on this image, so it is given little weight. It "
            "suits colour imagery with pixels of about a metre or less. Turn it off to save time."
        )
    return trained


def full_training_costs(
    training: TrainingSet, network: FeatureExtractor | None
) -> tuple[float, ...]:
    """Estimate how many pixels could be mapped in the time of each of the three stages."""
    by_image = labelled_tiles(training.scenes, training.samples) if network else {}
    pixels = sum(pixels_of(tile).size for groups in by_image.values() for tile in groups)
    return NETWORK_COST * pixels, *training_costs(training.samples)
