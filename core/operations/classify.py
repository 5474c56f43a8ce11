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
from ..storage.gdal_calls import PathLike
from ..storage.grid import Extent
from ..storage.models import Model, load_model
from ..storage.scene import Scene
from .auto import map_recipe
from .common import open_for_model, started
from .gaussian import map_gaussian
from .lookup import map_lookup
from .pattern import map_pattern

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
