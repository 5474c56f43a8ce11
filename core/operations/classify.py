"""Applying a model of any kind."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..methods.auto.recipe import Recipe
from ..methods.gaussian.classes import GaussianClasses
from ..methods.lookup.tables import LookupTables
from ..methods.pattern.classifier import PatternClassifier
from ..run import DEFAULT_RUN, Job, Run
from ..storage.formats.models import Model, load_model
from ..storage.gdal_calls import PathLike
from ..storage.imagery.grid import Extent
from ..storage.imagery.scene import Scene
from .autoclassify import map_recipe
from .maximum_likelihood import map_gaussian
from .steps.opening import open_for_model
from .steps.patterns import map_pattern
from .steps.starting import started
from .table_lookup import map_lookup

_MAPPERS: dict[type, Callable[[Scene, Model[Any], Path, Job], None]] = {
    GaussianClasses: map_gaussian,
    LookupTables: map_lookup,
    PatternClassifier: map_pattern,
    Recipe: map_recipe,
}


def classify(
    image: PathLike,
    model: PathLike,
    output: PathLike,
    *,
    extent: Extent | None = None,
    run: Run = DEFAULT_RUN,
) -> None:
    """Map an image with a saved classifier of any kind. A Gaussian model is applied per pixel."""
    with started(run, image, model) as (job, outputs):
        path = outputs.raster(output)
        loaded: Model[Any] = load_model(model, *_MAPPERS)
        _MAPPERS[type(loaded.rule)](open_for_model(image, loaded, extent, job), loaded, path, job)
