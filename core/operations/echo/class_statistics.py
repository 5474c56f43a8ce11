"""Training Gaussian classes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...choices import MAX_SUBCLASSES, Priors
from ...errors import require_between
from ...methods.gaussian.fitting import PIXELS_PER_BAND, Moments, split_classes
from ...methods.labels.legend import Legend
from ...methods.numerics.arrays import Array
from ...parsing import parse_pools
from ...reports.page import Report
from ...reports.statistics import write_statistics_report
from ...run import DEFAULT_RUN, Job, Run
from ...storage.formats.model_bands import ModelBands
from ...storage.formats.models import Model, save_model
from ...storage.gdal_calls import PathLike
from ...storage.labels.labelling import LabelSource
from ...storage.labels.sampling import sample_training
from ..common.opening import open_labelled
from ..common.starting import started
from ..common.training import without_redundant_bands


def class_statistics(
    image: PathLike,
    training: LabelSource,
    model: PathLike,
    *,
    bands: Sequence[int] | None = None,
    pools: str = "",
    subclasses: int = 1,
    priors: Priors | str = Priors.EQUAL,
    report: PathLike | None = None,
    run: Run = DEFAULT_RUN,
) -> None:
    """Estimate each class's mean and covariance, and write them as a Gaussian model.

    Args:
        image: a raster, in any format that GDAL reads.
        training: `Areas` of known class, or a raster of class codes.
        model: receives the model, for `maximum_likelihood`, `supervised_echo` or `classify_fields`.
        bands: the bands to use, numbered from 1; by default all that are usable.
        pools: classes to merge, such as "pine = 1, 2; oak = 4".
        subclasses: each class is split into up to this many spectral classes, which report as one.
        priors: whether the classes weigh equally, or by their training pixels.
        report: receives the classes' signatures, matrices and separability, as HTML.
        run: progress, cancelling and workers.
    """
    require_between("SUBCLASSES", subclasses, 1, MAX_SUBCLASSES)
    priors = Priors(priors)
    merged = parse_pools(pools)
    with started(run, image, training) as (job, outputs):
        model_path = outputs.file(model)
        report_path = outputs.file(report)
        scene, labels = open_labelled(image, training, job.stage(0, 0.2), bands)
        labels = labels.relabelled(*labels.legend.pooled(merged))
        samples = sample_training(scene, labels, job.stage(0.2, 0.8))
        scene, samples = without_redundant_bands(scene, samples, job)

        groups, class_indices = split_classes(samples.values, samples.classes, subclasses)
        moments = Moments.of(samples.values, groups)
        weights = moments.sizes / samples.sizes[class_indices]
        if priors is Priors.TRAINING:
            weights *= samples.counts[class_indices]
        classes = moments.gaussians(weights, class_indices)
        _warn_of_shrinkage(moments, class_indices, samples.legend, job)

        settings = {
            "pools": pools,
            "subclasses": subclasses,
            "priors": priors,
            "pixels": samples.counts,
        }
        save_model(Model(ModelBands.of(scene, job), samples.legend, settings, classes), model_path)
        if report_path:
            write_statistics_report(
                Report(report_path, scene.name, job.warnings), scene, samples, moments, classes
            )


def _warn_of_shrinkage(moments: Moments, class_indices: Array, legend: Legend, job: Job) -> None:
    needed = PIXELS_PER_BAND * moments.means.shape[1] + 1
    small = moments.sizes < needed
    flat = (moments.sizes >= needed) & (moments.shrinkage > 0)
    if small.any():
        sizes = (
            f"{legend[owner].label} ({size} pixels)"
            for owner, size in zip(class_indices[small], moments.sizes[small])
        )
        job.warn(
            f"These classes are too small for {moments.means.shape[1]} bands, so their covariances "
            f"were shrunk toward the pooled one: {', '.join(sizes)}. Give each at least {needed} "
            "pixels, or use fewer bands."
        )
    if flat.any():
        job.warn(
            "These classes barely vary in some band or combination of bands, so their covariances "
            f"were shrunk toward the pooled one: {legend.listing(np.unique(class_indices[flat]))}."
        )
