"""Fieldwise's Python API: one function per algorithm, file to file, with no need of QGIS.

The names in `__all__` are public and stay compatible. The submodules are private. Names load on
first use, so that importing this package costs QGIS's start-up nothing.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from .choices import (
    Allocation,
    CellTest,
    Compositing,
    Keep,
    LookupRule,
    Objective,
    PatternFeatures,
    PatternMethod,
    Priors,
    Quantizing,
    Resampling,
    Separability,
    TransformFunction,
    TripleFeature,
    WindowFeature,
)
from .errors import Cancelled, FieldwiseError, FieldwiseWarning
from .libraries import require_scipy
from .run import Feedback, Run

if TYPE_CHECKING:
    from ._api import *

__all__ = [
    "Accuracy",
    "Allocation",
    "Area",
    "Areas",
    "AutoResult",
    "Cancelled",
    "CellTest",
    "ClassAreas",
    "ClassChange",
    "Classified",
    "Compositing",
    "ContradictedArea",
    "Design",
    "Detected",
    "Feedback",
    "FieldCensus",
    "FieldwiseError",
    "FieldwiseWarning",
    "Imported",
    "Keep",
    "Legend",
    "LiveMap",
    "LookupRule",
    "MapClass",
    "Objective",
    "OutlinedObject",
    "PatternFeatures",
    "PatternMethod",
    "Preview",
    "Priors",
    "Quantizing",
    "Raster",
    "Resampling",
    "Run",
    "Sampled",
    "Separability",
    "Split",
    "SuggestedField",
    "TransformFunction",
    "TripleFeature",
    "WindowFeature",
    "ZoneAreas",
    "accuracy",
    "apply_features",
    "autoclassify",
    "class_areas",
    "class_statistics",
    "classify",
    "classify_fields",
    "classify_parcels",
    "cluster_fields",
    "composite",
    "convolve",
    "correct_map",
    "detect_change",
    "discriminant_features",
    "echo_cells",
    "extract_fields",
    "fill_shrink",
    "import_product",
    "map_change",
    "map_polygons",
    "mask_image",
    "maximum_likelihood",
    "merge_classes",
    "mosaic_maps",
    "nested_fields",
    "outline_objects",
    "quantize",
    "sample_points",
    "search_spacing",
    "select_band_pairs",
    "select_bands",
    "split_training",
    "stack",
    "suggest_areas",
    "supervised_echo",
    "table_lookup",
    "textural_transform",
    "third_order_texture",
    "train_classifier",
    "train_lookup",
    "window_texture",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_scipy()
    return getattr(importlib.import_module("._api", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
