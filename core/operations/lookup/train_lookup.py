"""Building look-up tables."""

from __future__ import annotations

import numpy as np

from ...choices import MAX_BAND_PAIRS, MAX_LOOKUP_LEVELS, LookupRule, Quantizing
from ...errors import require_between
from ...methods.lookup import tables
from ...methods.lookup.tables import MOST_DIRECT_BANDS
from ...methods.lookup.training import ALPHAS, BETA_PER_ALPHA, TableTrainer
from ...parsing import parse_pairs
from ...reports.lookup import write_lookup_report
from ...reports.page import Report
from ...run import DEFAULT_RUN, Run
from ...storage.formats.model_bands import ModelBands
from ...storage.formats.models import Model, save_model
from ...storage.gdal_calls import PathLike
from ...storage.labels.labelling import LabelSource
from ...storage.labels.sampling import sample_training
from ..common.grey_levels import fit_quantizer
from ..common.opening import open_labelled
from ..common.starting import started
from .pair_ranking import rank_pairs


def train_lookup(
    image: PathLike,
    training: LabelSource,
    model: PathLike,
    *,
    pairs: str = "",
    pair_count: int = 6,
    levels: int = 32,
    quantizer: Quantizing | str = Quantizing.EQUAL_PROBABILITY,
    alpha: float | None = None,
    beta: float | None = None,
    rule: LookupRule | str = LookupRule.INTERSECTION,
    minimum_pixels: int = 2,
    report: PathLike | None = None,
    run: Run = DEFAULT_RUN,
) -> float | None:
    """Build tables that say which classes each pair of two bands' grey levels allows.

    Args:
        image: a raster, in any format that GDAL reads.
        training: `Areas` of known class, or a raster of class codes.
        model: receives the tables, for `table_lookup`.
        pairs: band pairs, such as "1-4, 2-6". If empty, the best are chosen.
        pair_count: how many pairs to choose if none are given.
        levels: how many grey levels the values are reduced to.
        quantizer: how values become grey levels.
        alpha: a cell allows its likeliest classes until they hold this share of its pixels. By
            default, the value that leaves the fewest pixels of the image reserved.
        beta: a class is also allowed in its likeliest cells, until they hold this share of it. By
            default 0.07 alpha.
        rule: how the tables reach one decision. A direct table joins up to four of the pairs'
            bands.
        minimum_pixels: a cell of a direct table with fewer training pixels is reserved.
        report: receives the reserved share against alpha, and each pair's table, as HTML.
        run: progress, cancelling and workers.

    Returns:
        The alpha that was used; None for a direct table.
    """
    rule = LookupRule(rule)
    quantizer = Quantizing(quantizer)
    chosen = parse_pairs(pairs)
    require_between(
        "The number of PAIRS" if chosen else "PAIR_COUNT",
        len(chosen) or pair_count,
        1,
        MAX_BAND_PAIRS,
    )
    require_between("LEVELS", levels, 2, MAX_LOOKUP_LEVELS)
    require_between("MINIMUM_PIXELS", minimum_pixels, 1, np.inf)
    require_between("ALPHA", 1 if alpha is None else alpha, 0.001, 1)
    require_between("BETA", beta or 0, 0, 1)
    direct = rule is LookupRule.DIRECT_TABLE
    if direct:
        require_between(
            "For a direct table, the number of bands in PAIRS",
            len(_bands_in(chosen)),
            0,
            MOST_DIRECT_BANDS,
        )
    with started(run, image, training) as (job, outputs):
        model_path = outputs.file(model)
        report_path = outputs.file(report)
        scene, labels = open_labelled(image, training, job.stage(0, 0.05), _bands_in(chosen))
        if not chosen:
            ranking = rank_pairs(
                scene,
                labels,
                count=pair_count,
                levels=levels,
                method=quantizer,
                job=job.stage(0.05, 0.6),
            )
            chosen = [(scene.numbers[a], scene.numbers[b]) for a, b in ranking.chosen]
        scene = scene.select(_bands_in(chosen)[: MOST_DIRECT_BANDS if direct else None])
        groups = np.array(
            [
                [scene.numbers.index(n) for n in group]
                for group in ([scene.numbers] if direct else chosen)
            ],
            np.int64,
        )

        samples = sample_training(scene, labels, job.stage(0.6, 0.75))
        fitted, pixels = fit_quantizer(scene, levels, quantizer, job.stage(0.75, 0.9))
        trainer = TableTrainer(samples, fitted, groups, rule, minimum_pixels)
        reasons = trainer.reasons_by_alpha(pixels, beta)
        if alpha is None:
            alpha = float(ALPHAS[reasons[:, tables.ASSIGNED].argmax()])
            if not direct:
                job.info(f"An alpha of {alpha:g} decides the most pixels, so it is used.")
        settings: dict[str, object] = {"levels": levels, "quantizer": quantizer}
        if direct:
            settings |= {"minimum pixels": minimum_pixels}
        else:
            settings |= {"alpha": alpha, "beta": BETA_PER_ALPHA * alpha if beta is None else beta}
        trained = Model(
            ModelBands.of(scene, job), samples.legend, settings, trainer.tables(alpha, beta)
        )
        save_model(trained, model_path)
        if report_path:
            write_lookup_report(
                Report(report_path, scene.name, job.warnings),
                scene,
                trained,
                pixels,
                None if direct else (alpha, reasons),
            )
        return None if direct else alpha


def _bands_in(pairs: list[tuple[int, int]]) -> list[int]:
    return list(dict.fromkeys(number for pair in pairs for number in pair))
