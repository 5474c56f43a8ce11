"""Decisions with their probabilities, window by window, from every model that gives them."""

from __future__ import annotations

from collections.abc import Callable, Generator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Union

import numpy as np

from ...methods.auto.context import Context
from ...methods.auto.panel import Panel
from ...methods.gaussian.classes import GaussianClasses
from ...methods.numerics.arrays import DECISION, NODATA, Array, as_pixels
from ...methods.recipe.recipe import Recipe
from ...run import Job
from ...storage.formats.legends import class_map_format
from ...storage.formats.models import Model
from ...storage.imagery.blocks import Blocks, within_memory
from ...storage.imagery.grid import Window
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import Tile, map_tasks, map_tiles
from ...storage.outputs.writer import RasterFormat, writing
from .mapping import CONFIDENCE_FORMAT

Probabilistic = Union[GaussianClasses, Recipe, Panel]
PROBABILISTIC = (GaussianClasses, Recipe, Panel)


class Verdict(NamedTuple):
    """What a model makes of a window. A place is a pixel or a field, whichever it decides on.

    places: the (row, column) place of each pixel, or -1 at nodata.
    decisions: (place,).
    probabilities: Float32 (class, place).
    """

    window: Window
    places: Array
    decisions: Array
    probabilities: Array


class MapPaths(NamedTuple):
    class_map: Path
    confidence: Path | None = None
    probabilities: Path | None = None

    @property
    def need_probabilities(self) -> bool:
        return bool(self.confidence or self.probabilities)


def write_verdicts(
    scene: Scene,
    model: Model[Any],
    paths: MapPaths,
    job: Job,
    settled: Callable[[Window], Array] | None = None,
) -> None:
    """Write a map and its probabilities. `settled` gives decisions that overrule the model's."""
    legend, grid = model.legend, scene.grid
    with (
        writing(paths.class_map, grid, class_map_format(legend)) as class_map,
        writing(paths.confidence, grid, CONFIDENCE_FORMAT) as confidence,
        writing(paths.probabilities, grid, RasterFormat([c.label for c in legend])) as each_class,
        closing(verdicts(scene, model.rule, job)) as results,
    ):
        for window, places, decisions, probabilities in results:
            by_pixel = (
                settled(window) if settled else np.append(decisions, DECISION(NODATA)).take(places)
            )
            class_map.write(window, legend.encode(by_pixel))
            if confidence:
                valid, sure = places >= 0, np.full(window.shape, np.nan, np.float32)
                sure[valid] = probabilities[by_pixel[valid], places[valid]]
                confidence.write(window, sure)
            if each_class:
                each_class.paint(window, places, probabilities)


def verdicts(scene: Scene, rule: Probabilistic, job: Job) -> Generator[Verdict, None, None]:
    results: Generator[tuple[Window, Verdict], None, None]
    if isinstance(rule, Panel):
        blocks = Blocks(scene)
        need = bytes_per_pixel(len(rule.spectra.reduction.axes), len(rule.tally.priors))
        results = map_tasks(
            partial(_of_panel, blocks, rule), blocks.cores, within_memory(job, need)
        )
    elif isinstance(rule, Recipe):
        depth = rule.features.count(rule.scales) // 2 + len(rule.priors)
        results = map_tiles(partial(_of_recipe, rule), scene, job, rule.margin, depth)
    else:
        results = map_tiles(partial(_of_gaussians, rule), scene, job, depth=2 * len(rule.priors))
    with closing(results):
        yield from (verdict for _, verdict in results)


def bytes_per_pixel(feature_count: int, class_count: int) -> float:
    """About how much memory a panel takes while it works on a block."""
    return 130 + 6 * feature_count + 7 * class_count


def _of_panel(blocks: Blocks, panel: Panel, core: Window) -> Verdict:
    tile = blocks.read(core, panel.spectra)
    window = core.clipped(blocks.scene.grid.window)
    inner, corner = window.within(tile.window), blocks.corner(tile.window)
    if not tile.valid[inner].any():
        nothing = np.empty((len(panel.tally.priors), 0), np.float32)
        return Verdict(window, np.full(window.shape, -1), np.empty(0, DECISION), nothing)
    context = Context(panel.spectra, tile.values, tile.valid, corner)
    del tile
    probabilities = panel.tally(panel.voters.vote(context))
    decisions = probabilities.argmax(axis=0).astype(DECISION)
    return Verdict(window, context.units[inner].copy(), decisions, probabilities)


def _of_recipe(recipe: Recipe, tile: Tile) -> Verdict:
    votes = as_pixels(tile.trim(recipe.votes(tile.values, tile.valid)))
    totals = np.maximum(sum(votes), np.finfo(np.float32).tiny)
    return Verdict(tile.core, _pixels(tile), votes.argmax(axis=0).astype(DECISION), votes / totals)


def _of_gaussians(classes: GaussianClasses, tile: Tile) -> Verdict:
    pixels = as_pixels(tile.values)
    return Verdict(
        tile.core, _pixels(tile), classes.classify(pixels)[0], classes.posteriors(pixels)
    )


def _pixels(tile: Tile) -> Array:
    places = np.arange(tile.core.size, dtype=np.int32).reshape(tile.core.shape)
    return np.where(tile.trim(tile.valid), places, np.int32(-1))
