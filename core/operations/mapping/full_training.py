"""Training the ensemble in full: fitting it, and then scoring it and choosing its detail."""

from __future__ import annotations

from typing import NamedTuple

from ...choices import Objective
from ...methods.cross_validation.scoring import CrossValidationResult
from ...methods.ensemble.classifier import EnsembleClassifier
from ...methods.ensemble.training import OutOfFold, cross_validate, fit_ensemble, training_costs
from ...run import Job
from .neighbourhoods import NeighbourhoodReader
from .training_set import TrainingSet


class Trained(NamedTuple):
    """An ensemble, what cross-validation found, and the reader of its training's surroundings."""

    ensemble: EnsembleClassifier
    validation: CrossValidationResult
    out_of_fold: OutOfFold
    neighbourhoods: NeighbourhoodReader


def train_in_full(
    training: TrainingSet, objective: Objective, detail: float | None, job: Job
) -> Trained:
    """Fit and cross-validate an ensemble. Without a `detail`, one is chosen."""
    scenes, _, samples, folds = training
    fitting, validating = job.stages(*training_costs(samples))
    neighbourhoods = NeighbourhoodReader.fit(scenes, samples, fitting.stage(0, 0.1))
    fitted = fit_ensemble(neighbourhoods, samples, objective, fitting.stage(0.1, 1))
    found = cross_validate(fitted, neighbourhoods, samples, folds, objective, detail, validating)
    neighbourhoods.clear_cache()
    return Trained(*found, neighbourhoods)
