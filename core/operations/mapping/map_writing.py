"""Writing the map of a model of any kind, with its confidence and probabilities."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...methods.models.classifier import Classifier
from ...methods.numerics.arrays import NODATA, Array
from ...methods.tiling.windows import Window
from ...run import Job
from ...storage.formats.legends import CONFIDENCE_FORMAT, class_map_format, flag_format
from ...storage.formats.models import Model
from ...storage.gdal_calls import PathLike
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import tiling
from ...storage.labels.class_map import ClassMap
from ...storage.outputs.staging import Outputs
from ...storage.outputs.writer import RasterFormat, writing
from ..common.sieving import sieve_margin, sieved_map
from .network_features import FeatureExtractor
from .prediction import Wanted, predictions

_UNFAMILIAR_FORMAT = flag_format(
    "Unfamiliar", {0: ("Like the training", "#e8e8e8"), 1: ("Unfamiliar", "#c8453c")}
)


class MapPaths(NamedTuple):
    """Where a map goes, and any rasters that were asked for with it."""

    class_map: Path
    confidence: Path | None = None
    probabilities: Path | None = None
    unfamiliar: Path | None = None

    @classmethod
    def staged(cls, outputs: Outputs, class_map: PathLike, *others: PathLike | None) -> MapPaths:
        return cls(outputs.raster(class_map), *(outputs.raster(each) for each in others))

    @property
    def need_probabilities(self) -> bool:
        return bool(self.confidence or self.probabilities)


class PixelCounts(NamedTuple):
    """How many pixels a map has, and how many are unfamiliar. Both are 0 if it cannot tell."""

    mapped: int
    unfamiliar: int

    @property
    def unfamiliar_percent(self) -> float:
        return 100 * self.unfamiliar / max(self.mapped, 1)


def apply_model(
    scene: Scene,
    model: Model[Classifier],
    paths: MapPaths,
    *,
    minimum_size: int,
    outputs: Outputs,
    job: Job,
    network: FeatureExtractor | None = None,
) -> PixelCounts:
    """Classify a scene, sieve the map to a minimum patch size, and write it.

    Sieving needs the finished map, so any other rasters then take a second pass.
    """
    if minimum_size <= 1:
        return _write_predictions(scene, model, paths, job, network)
    second_pass = paths.need_probabilities or paths.unfamiliar
    mapping, sieving, writing_out = job.stages(5, 1, 5.5 if second_pass else 0.5)
    around = scene.grid.window.expanded_by(sieve_margin(minimum_size)).clipped(scene.layout.bounds)
    wider = scene.part(around)
    unsieved = outputs.scratch() / "map.tif"
    wanted = scene.grid.window.moved(-around.top, -around.left)
    counts = _write_predictions(wider, model, MapPaths(unsieved), mapping, network, counted=wanted)
    mapped = ClassMap.just_written(unsieved, model.legend)
    decisions = sieved_map(mapped, minimum_size, unsieved.parent, sieving, wider.layout.bounds)

    def sieved(window: Window) -> Array:
        return decisions.read(window.moved(-around.top, -around.left))[0][0]

    if second_pass:
        return _write_predictions(scene, model, paths, writing_out, network, sieved)
    with writing(paths.class_map, scene.grid, class_map_format(model.legend, scene)) as writer:
        windows = tiling(scene.layout, job)
        for done, window in enumerate(windows, 1):
            writer.write(window, model.legend.encode(sieved(window)))
            writing_out.progress(done / len(windows))
    return counts


def _write_predictions(
    scene: Scene,
    model: Model[Classifier],
    paths: MapPaths,
    job: Job,
    network: FeatureExtractor | None,
    sieved: Callable[[Window], Array] | None = None,
    counted: Window | None = None,
) -> PixelCounts:
    """Write the model's predictions, and count the pixels in `counted`, or else all.

    `sieved` gives decisions that overrule the model's own.
    """
    mapped = unfamiliar = 0
    # Sieving changes some classes, and the confidence is then that of the new one.
    if paths.probabilities or (paths.confidence and sieved):
        wanted = Wanted.PROBABILITIES
    else:
        wanted = Wanted.CONFIDENCE if paths.confidence else Wanted.DECISIONS
    legend = model.legend
    probabilities_format = RasterFormat([entry.label for entry in legend])
    with (
        writing(paths.class_map, scene.grid, class_map_format(legend, scene)) as map_file,
        writing(paths.confidence, scene.grid, CONFIDENCE_FORMAT) as confidence_file,
        writing(paths.probabilities, scene.grid, probabilities_format) as probabilities_file,
        writing(paths.unfamiliar, scene.grid, _UNFAMILIAR_FORMAT) as unfamiliar_file,
        closing(predictions(scene, model.estimator, len(legend), wanted, job, network)) as results,
    ):
        for window, prediction in results:
            decisions = sieved(window) if sieved else prediction.decisions
            map_file.write(window, legend.encode(decisions))
            probabilities = prediction.probabilities
            if probabilities and confidence_file:
                confidence_file.write(window, probabilities.confidence(decisions))
            if probabilities and probabilities_file:
                probabilities_file.paint(window, probabilities.indices, probabilities.table)
            if prediction.unfamiliar is None and not unfamiliar_file:
                continue
            valid = prediction.decisions != NODATA
            marked = (
                np.zeros_like(valid) if prediction.unfamiliar is None else prediction.unfamiliar
            )
            if unfamiliar_file:
                unfamiliar_file.write(window, np.where(valid, marked, _UNFAMILIAR_FORMAT.nodata))
            part = window.clipped(counted or window)
            if part.size:
                mapped += np.count_nonzero(valid[part.within(window)])
                unfamiliar += np.count_nonzero(marked[part.within(window)])
    return PixelCounts(mapped, unfamiliar)
