"""Band-pair selection and table look-up."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np

from ..choices import MAX_BAND_PAIRS, MAX_LOOKUP_LEVELS, LookupRule, Quantizing
from ..errors import FieldwiseError, require_between
from ..methods.arrays import as_pixels
from ..methods.lookup import tables
from ..methods.lookup.pairs import PairRanking, select_pairs
from ..methods.lookup.tables import MOST_DIRECT_BANDS, LookupTables
from ..methods.lookup.training import ALPHAS, BETA_PER_ALPHA, TableTrainer
from ..methods.parsing import parse_pairs
from ..run import DEFAULT_RUN, Job, Run
from ..storage.gdal_calls import PathLike
from ..storage.grid import Extent
from ..storage.labels import Labelling
from ..storage.legends import class_map_format, flag_format
from ..storage.models import Model, ModelBands, load_model, save_model
from ..storage.reports.lookup import REASONS, write_lookup_report, write_pairs_report
from ..storage.scene import Scene
from ..storage.tiles import Layers, Tile, write_tiles
from ..storage.writer import masked, writing
from .common import map_layers, open_for_model, open_image, read_training, started
from .filters import fit_quantizer

_REASONS_FORMAT = flag_format("Reason", REASONS)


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
    """Choose the band pairs whose tables together classify best. Returns them as "1-4,2-6"."""
    require_between("COUNT", count, 1, MAX_BAND_PAIRS)
    require_between("LEVELS", levels, 2, MAX_LOOKUP_LEVELS)
    with started(run, image, training) as (job, outputs):
        report_path = outputs.file(report)
        scene = open_image(image, job)
        ranking = _rank_pairs(scene, training, count, levels, Quantizing(quantizer), job)
        if report_path:
            write_pairs_report(report_path, scene, ranking, job.warnings)
        return ",".join(f"{scene.numbers[a]}-{scene.numbers[b]}" for a, b in ranking.chosen)


def train_lookup(
    image: PathLike,
    training: Labelling,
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
    """Build look-up tables for `pairs`, such as "1-4, 2-6", or for the best `pair_count` pairs.

    Without `alpha`, the one that leaves the fewest pixels of the image reserved is taken, and
    `beta` is 0.07 alpha unless given. A direct table uses the pairs' bands, up to four, and
    reserves cells with fewer than `minimum_pixels`. Returns alpha; None for a direct table.
    """
    rule, quantizer, chosen = LookupRule(rule), Quantizing(quantizer), parse_pairs(pairs)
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
        model_path, report_path = outputs.file(model), outputs.file(report)
        scene = open_image(image, job, _bands_in(chosen))
        if not chosen:
            ranking = _rank_pairs(scene, training, pair_count, levels, quantizer, job.stage(0, 0.6))
            chosen = [(scene.numbers[a], scene.numbers[b]) for a, b in ranking.chosen]
        scene = scene.select(_bands_in(chosen)[: MOST_DIRECT_BANDS if direct else None])
        groups = np.array(
            [
                [scene.numbers.index(n) for n in group]
                for group in ([scene.numbers] if direct else chosen)
            ]
        )

        samples = read_training(scene, training, job.stage(0.6, 0.75))
        fitted, pixels = fit_quantizer(scene, levels, quantizer, job.stage(0.75, 0.9))
        trainer = TableTrainer(samples, fitted, groups, rule, minimum_pixels)
        reasons = trainer.reasons_by_alpha(pixels, beta)
        if alpha is None:
            alpha = float(ALPHAS[reasons[:, tables.ASSIGNED].argmax()])
        settings: dict[str, object] = {"levels": levels, "quantizer": quantizer}
        if direct:
            settings |= {"minimum pixels": minimum_pixels}
        else:
            settings |= {"alpha": alpha, "beta": BETA_PER_ALPHA * alpha if beta is None else beta}
        trained = Model(ModelBands.of(scene), samples.legend, settings, trainer.tables(alpha, beta))
        save_model(trained, model_path)
        if report_path:
            write_lookup_report(
                report_path,
                scene,
                trained,
                pixels,
                None if direct else (alpha, reasons),
                job.warnings,
            )
        return None if direct else alpha


def table_lookup(
    image: PathLike,
    model: PathLike,
    output: PathLike,
    *,
    extent: Extent | None = None,
    reasons: PathLike | None = None,
    run: Run = DEFAULT_RUN,
) -> None:
    """Classify by look-up tables, leaving undecided pixels reserved for `fill_shrink`.

    `reasons` is 0 where a class was assigned, 1 where none was possible, and 2 where several were.
    """
    with started(run, image, model) as (job, outputs):
        map_path, reasons_path = outputs.raster(output), outputs.raster(reasons)
        loaded = load_model(model, LookupTables)
        map_lookup(open_for_model(image, loaded, extent, job), loaded, map_path, job, reasons_path)


def map_lookup(
    scene: Scene, model: Model[LookupTables], path: Path, job: Job, reasons: Path | None = None
) -> None:
    with (
        writing(path, scene.grid, class_map_format(model.legend)) as class_map,
        writing(reasons, scene.grid, _REASONS_FORMAT) as why,
    ):
        write_tiles(partial(_look_up_tile, model), scene, [class_map, why], job)


def _look_up_tile(model: Model[LookupTables], tile: Tile) -> Layers:
    decisions, reasons = model.rule.classify(as_pixels(tile.values))
    codes = map_layers(model.legend, decisions, None, tile.valid)[0]
    return codes, masked(reasons.reshape(tile.valid.shape), tile.valid, _REASONS_FORMAT.nodata)


def _rank_pairs(
    scene: Scene, training: Labelling, count: int, levels: int, method: Quantizing, job: Job
) -> PairRanking:
    if len(scene.bands) < 2:
        raise FieldwiseError(
            f"Table look-up needs two bands or more, and '{scene.name}' has one. Stack a texture "
            "band with it."
        )
    samples = read_training(scene, training, job.stage(0, 0.2))
    return select_pairs(
        samples, fit_quantizer(scene, levels, method, job.stage(0.2, 0.4))[0], count
    )


def _bands_in(pairs: list[tuple[int, int]]) -> list[int]:
    return list(dict.fromkeys(number for pair in pairs for number in pair))
