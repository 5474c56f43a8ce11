"""Choosing the band pairs for table look-up."""

from __future__ import annotations

from ..choices import MAX_BAND_PAIRS, MAX_LOOKUP_LEVELS, Quantizing
from ..errors import FieldwiseError, require_between
from ..methods.lookup.pairs import PairRanking, select_pairs
from ..reports.lookup import write_pairs_report
from ..reports.page import Report
from ..run import DEFAULT_RUN, Job, Run
from ..storage.gdal_calls import PathLike
from ..storage.imagery.scene import Scene
from ..storage.labels.labelling import Labelling, Labels
from ..storage.labels.sampling import sample_training
from .steps.opening import open_labelled
from .steps.quantizing import fit_quantizer
from .steps.starting import started


def select_band_pairs(
    image: PathLike,
    training: Labelling,
    *,
    count: int = 6,
    levels: int = 32,
    quantizer: Quantizing | str = Quantizing.EQUAL_PROBABILITY,
    report: PathLike | None = None,
    run: Run = DEFAULT_RUN,
) -> str:
    """Choose the band pairs whose look-up tables together classify best, on areas held out.

    Args:
        image: a raster, in any format that GDAL reads.
        training: `Areas` of known class, or a raster of class codes.
        count: how many pairs to choose.
        levels: how many grey levels the values are reduced to.
        quantizer: how values become grey levels.
        report: receives the pairs in order of choice, and ranked by themselves, as HTML.
        run: progress, cancelling and workers.

    Returns:
        The pairs as `train_lookup` takes them, such as "1-4,2-6".
    """
    require_between("COUNT", count, 1, MAX_BAND_PAIRS)
    require_between("LEVELS", levels, 2, MAX_LOOKUP_LEVELS)
    with started(run, image, training) as (job, outputs):
        report_path = outputs.file(report)
        scene, labels = open_labelled(image, training, job.stage(0, 0.05))
        ranking = rank_pairs(
            scene,
            labels,
            count=count,
            levels=levels,
            method=Quantizing(quantizer),
            job=job.stage(0.05, 1),
        )
        if report_path:
            write_pairs_report(Report(report_path, scene.name, job.warnings), scene, ranking)
        return ",".join(f"{scene.numbers[a]}-{scene.numbers[b]}" for a, b in ranking.chosen)


def rank_pairs(
    scene: Scene, labels: Labels, *, count: int, levels: int, method: Quantizing, job: Job
) -> PairRanking:
    if len(scene.bands) < 2:
        raise FieldwiseError(
            f"Table look-up needs two bands or more, and '{scene.name}' has one. Stack a texture "
            "band with it."
        )
    samples = sample_training(scene, labels, job.stage(0, 0.2))
    return select_pairs(
        samples, fit_quantizer(scene, levels, method, job.stage(0.2, 0.4))[0], count
    )
