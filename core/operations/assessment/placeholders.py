"""The codes by which people mark reference that is not labelled yet."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from ...errors import FieldwiseError
from ...methods.labels.run_length import UNLABELLED
from ...methods.numerics.arrays import Array, int_range
from ...methods.tiling.windows import Tile
from ...run import Job
from ...storage.formats.qgis_styles import class_key
from ...storage.imagery.tiles import map_tiles
from ...storage.labels.areas import Areas
from ...storage.labels.class_map import ClassMap
from ...storage.labels.labelling import Labels

_Value = TypeVar("_Value", bound=Hashable)
_PLACEHOLDERS = frozenset((0, -1, -9, -99, -999, -9999, -32768, 255, 9999, 65535))


def areas_without_placeholders(reference: Areas, mapped: ClassMap, job: Job) -> Areas:
    """Empty the class of the features that hold a placeholder which is no class of the map."""
    values = [None if each is None else class_key(each) for each in reference.classes()]
    named = {value for value, area in zip(values, reference.features) if area.name}
    found = _placeholders(set(values) - named, mapped)
    if not found:
        return reference
    counts = Counter(value for value in values if value in found)
    _warn(counts, "features", reference.name, mapped, job)
    features = tuple(
        area._replace(value=None) if value in found else area
        for value, area in zip(values, reference.features)
    )
    return replace(reference, features=features)


def raster_without_placeholders(labels: Labels, mapped: ClassMap, job: Job) -> Labels:
    """Unlabel the pixels that hold a placeholder which is no class of the map."""
    found = _placeholders((entry.code for entry in labels.legend if not entry.name), mapped)
    if not found:
        return labels
    kept = np.array([code not in found for code in labels.legend.codes])
    if not kept.any():
        raise FieldwiseError(
            f"'{labels.name}' holds only {_listing(found)}, which '{mapped.name}' has no class "
            "for. Check that it is the right layer, and that it has been labelled."
        )
    tiles = map_tiles(partial(_class_counts, labels), mapped, job)
    pixels = np.sum([counts for _, counts in tiles], axis=0)
    counts = Counter({code: pixels[labels.legend.codes.index(code)] for code in found})
    _warn(counts, "pixels", labels.name, mapped, job)
    positions = np.full(len(kept), UNLABELLED, np.int64)
    positions[kept] = int_range(np.count_nonzero(kept))
    return labels.relabelled(labels.legend.subset(np.flatnonzero(kept)), positions)


def _placeholders(values: Iterable[_Value | None], mapped: ClassMap) -> set[_Value]:
    return {
        each
        for each in values
        if each is not None
        and (each in _PLACEHOLDERS or mapped.calls_no_class(each))
        and mapped.legend.find(str(each)) is None
    }


def _class_counts(labels: Labels, tile: Tile) -> Array:
    painted = labels.read(tile.core)
    return np.bincount(painted[painted >= 0], minlength=len(labels.legend))


def _warn(counts: Counter[_Value], things: str, name: str, mapped: ClassMap, job: Job) -> None:
    job.warn(
        f"{sum(counts.values()):,} {things} of '{name}' hold {_listing(counts)}, which is no class "
        f"of '{mapped.name}', so they are taken as unlabelled. If it is a class that the map "
        "lacks, give it a name."
    )


def _listing(values: Iterable[object]) -> str:
    return " or ".join(sorted(map(str, values)))
