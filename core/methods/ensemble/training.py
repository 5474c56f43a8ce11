"""Training the ensemble, and choosing its detail and scoring it by cross-validation.

`fit_ensemble` is the quick part, and gives a classifier that can map. `cross_validate` then fits
the members again without each fold. Each reads the samples' neighbourhoods once.

Classes are numbered by `Samples.class_ranks` throughout, so their names and codes play no part.

The score is a little high. The spectral transform and the priors come from all samples, as do the
spectral probabilities in the views that the networks are trained on. The detail is chosen on the
predictions that are scored.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from ...choices import Objective
from ...run import Job
from ..cross_validation.folds import Folds, cross_val_predict
from ..cross_validation.scoring import CrossValidationResult, CrossValidationScorer
from ..gaussian.fitting import Moments
from ..labels.legend import Legend
from ..labels.samples import GroupedSamples, Samples
from ..numerics.arrays import Array, as_pixels, int_range
from ..pretrained.probe import Probe
from ..tiling.windows import BLOCK_MARGIN
from .applicability import AreaOfApplicability
from .classifier import EnsembleClassifier
from .context import MultiscaleContext
from .fusion import Fusion
from .members import MemberOutputs, Members, views_of
from .pixel_member import PixelMember
from .spectral_transform import SpectralTransform
from .tuning import USUAL_DETAIL, choose_detail, choose_weight, separabilities

_SEED = 0
# For the progress bar: fitting the members once takes about as long as mapping this many pixels.
_FITTING_COST = 1.2e6
# The folds' networks are trained this many times as fast, which costs them a tenth of a point.
_FOLD_SPEED = 2
_FOLDS_COST = 4 * _FITTING_COST / _FOLD_SPEED


class Neighbourhood(NamedTuple):
    """A window of an image around some samples.

    indices: which of the samples lie in it.
    pixels: their rows and columns in the window.
    classify: gives a pixel member's (class, row, column) probabilities in the window.
    """

    context: MultiscaleContext
    indices: Array
    pixels: tuple[Array, Array]
    classify: Callable[[PixelMember], Array]


# It returns arrays that have the neighbourhood's samples along their last axis.
NeighbourhoodFunction = Callable[[Neighbourhood], Sequence[Array]]


class Neighbourhoods(Protocol):
    """Gives the neighbourhoods of scattered pixels, from the images or from a cache."""

    @property
    def transform(self) -> SpectralTransform:
        """The transform that the contexts are made with."""

    def gather(self, positions: Array, function: NeighbourhoodFunction, job: Job) -> list[Array]:
        """Return the function's arrays for (3, sample) images, rows and columns, in their order."""


class FittedEnsemble(NamedTuple):
    """An ensemble, and the narrow and wide (feature, sample) views that it was fitted on."""

    classifier: EnsembleClassifier
    views: list[Array]


class OutOfFold(NamedTuple):
    """The samples that were held out, and what the ensemble made of each without its fold.

    positions: (3, sample) images, rows and columns.
    probabilities: (class, sample).
    """

    positions: Array
    probabilities: Array


class TestedProbe(NamedTuple):
    """A probe, and what is known of its worth.

    out_of_fold: each sample's (class, sample) probabilities, without its fold.
    photograph: whether the image is of the kind that the network suits.
    """

    probe: Probe
    out_of_fold: Array
    photograph: bool


def fit_ensemble(
    neighbourhoods: Neighbourhoods,
    samples: Samples,
    objective: Objective,
    job: Job,
    speed: float = 1,
) -> FittedEnsemble:
    """Fit the members on all samples, the networks in `speed` times fewer steps than usual.

    The detail is left at 0.
    """
    generator = np.random.default_rng(_SEED)
    transform = neighbourhoods.transform
    ranks = samples.class_ranks
    classes = ranks[samples.classes]
    first, reading, second = job.stages(_FITTING_COST, _reading_cost(samples), _FITTING_COST)
    pixel_member = PixelMember.fit(transform.asinh(samples.values), classes, generator, speed)
    first.progress(1)
    narrow, wide = neighbourhoods.gather(samples.positions, partial(_views, pixel_member), reading)
    members = Members.fit(narrow, wide, classes, generator, speed)
    second.progress(1)
    spectra = transform(samples.values[:, None])[:, 0]
    classifier = EnsembleClassifier(
        transform,
        members,
        Fusion.for_objective(objective, samples.counts, ranks),
        pixel_member,
        (Moments.of(spectra, samples.classes).gaussians(),),
        AreaOfApplicability.fit(transform.discrimination(narrow[: len(spectra)]).T, classes),
    )
    return FittedEnsemble(classifier, [narrow, wide])


def cross_validate(
    fitted: FittedEnsemble,
    neighbourhoods: Neighbourhoods,
    samples: GroupedSamples,
    folds: Folds,
    objective: Objective,
    detail: float | None,
    job: Job,
    tested: TestedProbe | None = None,
) -> tuple[EnsembleClassifier, CrossValidationResult, OutOfFold]:
    """Score an ensemble on areas held out, at the given detail or else at one that it chooses.

    Any probe is then added, with the weight that its results earn.
    """
    fitting, reading = job.stages(_FOLDS_COST, 2 * _reading_cost(samples))
    by_fold = _fit_folds(fitted, samples, folds, fitting)
    predict = partial(_out_of_fold, by_fold, folds.fold_ids)
    held_out = folds.fold_ids >= 0
    found = neighbourhoods.gather(samples.positions, predict, reading)
    *outputs, of_pixels = (each[..., held_out] for each in found)
    scorer = CrossValidationScorer(
        samples.classes[held_out], folds.groups[held_out], samples.counts, objective
    )

    by_pixel = scorer.score(of_pixels.take(samples.class_ranks, axis=0).argmax(axis=0))
    fusion = replace(fitted.classifier.fusion, separabilities=separabilities(by_pixel.table))
    of_network = tested.out_of_fold[:, held_out] if tested else None

    def probabilities(detail: float, weight: float = 0) -> Array:
        weighed = replace(fusion, detail=detail, pretrained=weight)
        return weighed(MemberOutputs(*outputs), of_pixels, of_network)

    def score(detail: float, weight: float = 0) -> float:
        return scorer.score(probabilities(detail, weight).argmax(axis=0)).value

    detail = choose_detail(score) if detail is None else float(detail)
    weight = choose_weight(partial(score, detail), tested.photograph) if tested else 0.0
    out_of_fold = OutOfFold(samples.positions[:, held_out], probabilities(detail, weight))
    baseline = cross_val_predict(folds, partial(_maximum_likelihood, samples))[held_out]
    result = CrossValidationResult(
        objective,
        scorer.score(out_of_fold.probabilities.argmax(axis=0)),
        scorer.score(baseline),
        samples.area_counts,
        folds.group_counts,
        samples.counts,
        folds.wall_to_wall,
    )
    chosen = replace(fusion, detail=detail, pretrained=weight)
    probe = tested.probe if tested else None
    return replace(fitted.classifier, fusion=chosen, probe=probe), result, out_of_fold


def probabilities_at(
    ensemble: EnsembleClassifier, neighbourhoods: Neighbourhoods, positions: Array, job: Job
) -> tuple[Array, Array]:
    """Return the (class, pixel) probabilities at (3, pixel) positions, and which have data."""
    *outputs, of_pixels, valid = neighbourhoods.gather(positions, partial(_predict, ensemble), job)
    return ensemble.fusion(MemberOutputs(*outputs), of_pixels), valid


def opinions_at(
    ensemble: EnsembleClassifier, neighbourhoods: Neighbourhoods, positions: Array, job: Job
) -> tuple[Array, Array]:
    """Return the (class, sample) probabilities at samples: of all members, and by the spectrum."""
    *found, of_pixels, _ = neighbourhoods.gather(positions, partial(_predict, ensemble), job)
    outputs = MemberOutputs(*found)
    return ensemble.fusion(outputs, of_pixels), outputs.spectral.take(ensemble.fusion.ranks, axis=0)


def training_costs(samples: Samples) -> tuple[float, float]:
    """Estimate how many pixels could be mapped in the time of fitting, and of cross-validation."""
    reading = _reading_cost(samples)
    return _FITTING_COST + reading, _FOLDS_COST + 2 * reading


def compile_kernels(band_count: int, dtype: np.dtype, job: Job) -> None:
    """Fit and apply an ensemble to noise of an image's type, which readies numba's kernels."""
    noise = np.random.default_rng(0).integers(1, 100, (band_count, 32, 32)).astype(dtype)
    valid = np.ones(noise.shape[1:], bool)
    rows, columns = np.indices(valid.shape, np.int64).reshape(2, -1)
    classes = rows % 2
    legend = Legend.of({1: "", 2: ""})
    samples = Samples(
        as_pixels(noise), classes, 0 * rows, rows, columns, legend, np.bincount(classes), rows[:0]
    )
    image = _WholeImage(SpectralTransform.fit(samples, noise, valid), noise, valid)
    fitted = fit_ensemble(image, samples, Objective.COMPROMISE, job, speed=50)
    ensemble = fitted.classifier.with_detail(USUAL_DETAIL)
    ensemble.predict(ensemble.preprocess(noise), valid, (0, 0), True)


class _WholeImage(NamedTuple):
    """A small image in memory, as the one neighbourhood of all its samples."""

    transform: SpectralTransform
    values: Array
    valid: Array

    def gather(self, positions: Array, function: NeighbourhoodFunction, job: Job) -> list[Array]:
        context = MultiscaleContext(self.transform, self.transform(self.values), self.valid, (0, 0))
        bands = self.transform.asinh(self.values)
        _, rows, columns = positions
        around = Neighbourhood(context, int_range(len(rows)), (rows, columns), lambda m: m(bands))
        return list(function(around))


def _reading_cost(samples: Samples) -> float:
    """Count the pixels of a window around each cluster of samples, with its margin."""
    side = 2 * BLOCK_MARGIN
    windows = np.unique(samples.positions // [[1], [side], [side]], axis=1)
    return 2 * windows.shape[1] * side**2


def _fit_folds(
    fitted: FittedEnsemble, samples: Samples, folds: Folds, job: Job
) -> dict[int, EnsembleClassifier]:
    """Fit the members without each fold."""
    generator = np.random.default_rng(_SEED + 1)
    classifier = fitted.classifier
    pixels = classifier.spectral_transform.asinh(samples.values)
    classes = samples.class_ranks[samples.classes]
    splits = folds.splits()
    by_fold = {}
    for training, held_out in splits:
        narrow, wide = (view[:, training] for view in fitted.views)
        by_fold[int(folds.fold_ids[held_out][0])] = replace(
            classifier,
            pixel_member=PixelMember.fit(
                pixels[:, training], classes[training], generator, _FOLD_SPEED
            ),
            members=Members.fit(narrow, wide, classes[training], generator, _FOLD_SPEED),
        )
        job.progress(len(by_fold) / len(splits))
    return by_fold


def _maximum_likelihood(samples: Samples, training: Array, held_out: Array) -> Array:
    """Fit and apply the baseline, which is per-pixel maximum likelihood."""
    classes = Moments.of(samples.values[:, training], samples.classes[training]).gaussians()
    return classes.classify(samples.values[:, held_out])[0]


def _views(pixel_member: PixelMember, around: Neighbourhood) -> list[Array]:
    superpixels = around.context.superpixels[around.pixels]
    return views_of(around.context, superpixels, around.classify(pixel_member))


def _out_of_fold(
    by_fold: dict[int, EnsembleClassifier], fold_ids: Array, around: Neighbourhood
) -> list[Array]:
    """Evaluate each sample with the members that never saw its fold."""
    # A sample that is never held out goes with some fold, and is dropped afterwards.
    folds = np.maximum(fold_ids[around.indices], min(by_fold))
    parts = [
        [each[..., folds == fold] for each in _predict(by_fold[fold], around)[:-1]]
        for fold in np.unique(folds)
    ]
    # The parts hold the samples sorted by fold.
    unsorted = np.argsort(np.argsort(folds, kind="stable"))
    return [np.concatenate(each, axis=-1)[..., unsorted] for each in zip(*parts)]


def _predict(ensemble: EnsembleClassifier, around: Neighbourhood) -> list[Array]:
    """Return the samples' `MemberOutputs`, their own probabilities, and which have data."""
    of_pixels = around.classify(ensemble.pixel_member)
    superpixels = around.context.superpixels[around.pixels]
    outputs = ensemble.members.evaluate(around.context, of_pixels).at(superpixels)
    return [*outputs, of_pixels[(slice(None), *around.pixels)], superpixels >= 0]
