"""Writing the map of a model of any kind, with its confidence and probabilities."""

from __future__ import annotations

from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import FieldwiseError
from ...methods.labels.legend import Legend
from ...methods.numerics.arrays import NODATA
from ...run import Job
from ...storage.formats.legends import CONFIDENCE_FORMAT, class_map_format, flag_format
from ...storage.formats.overview import Overview
from ...storage.gdal_calls import PathLike
from ...storage.imagery.scene import Scene
from ...storage.outputs.staging import Outputs
from ...storage.outputs.writer import RasterFormat, writing
from .prediction import Predictor, Wanted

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
    def wanted(self) -> Wanted:
        if self.probabilities:
            return Wanted.PROBABILITIES
        return Wanted.CONFIDENCE if self.confidence else Wanted.DECISIONS


class MapSummary(NamedTuple):
    """What is known of a map that has been written.

    mapped, unfamiliar: counts of its pixels. Both are 0 if its classifier cannot tell.
    overview: None if its place is unknown.
    """

    mapped: int
    unfamiliar: int
    overview: Overview | None

    @property
    def unfamiliar_percent(self) -> float:
        return 100 * self.unfamiliar / max(self.mapped, 1)


def write_map(
    scene: Scene, predictor: Predictor, legend: Legend, paths: MapPaths, outputs: Outputs, job: Job
) -> MapSummary:
    """Map a scene into files."""
    overview = Overview.blank(scene.grid)
    mapped = unfamiliar = 0
    has_data = scene.area is None
    probabilities_format = RasterFormat([entry.label for entry in legend])
    with (
        writing(paths.class_map, scene.grid, class_map_format(legend, scene)) as map_file,
        writing(paths.confidence, scene.grid, CONFIDENCE_FORMAT) as confidence_file,
        writing(paths.probabilities, scene.grid, probabilities_format) as probabilities_file,
        writing(paths.unfamiliar, scene.grid, _UNFAMILIAR_FORMAT) as unfamiliar_file,
        closing(predictor(scene, paths.wanted, job, outputs.scratch)) as predictions,
    ):
        for window, (decisions, probabilities, _, marked) in predictions:
            map_file.write(window, legend.encode(decisions))
            has_data = has_data or bool((decisions != NODATA).any())
            if overview:
                overview.write(window, decisions)
            if probabilities and confidence_file:
                confidence_file.write(window, probabilities.confidence(decisions))
            if probabilities and probabilities_file:
                probabilities_file.paint(window, probabilities.indices, probabilities.table)
            if not predictor.classifier.marks_unfamiliar:
                continue
            valid = decisions != NODATA
            marked = np.zeros_like(valid) if marked is None else marked
            if unfamiliar_file:
                unfamiliar_file.write(window, np.where(valid, marked, _UNFAMILIAR_FORMAT.nodata))
            mapped += np.count_nonzero(valid)
            unfamiliar += np.count_nonzero(marked)
    if not has_data:
        raise FieldwiseError(f"'{scene.name}' holds only nodata in the study area.")
    return MapSummary(mapped, unfamiliar, overview)
