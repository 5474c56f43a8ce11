"""The layers of `classify_parcels` and `class_areas`: the user's own features, with our figures."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...methods.accuracy.areas import ZoneAreas
from ...methods.labels.legend import Legend, caseless
from ...methods.numerics.arrays import Array
from ...methods.postclassification.parcels import ParcelClasses
from ...run import Job
from ..labels.areas import Areas
from ..outputs.style_files import write_style
from ..outputs.vector import write_areas
from ..outputs.vector_files import Column, unused_name
from ..outputs.vector_styles import class_style_document, largest_class_style_document
from .tables import write_figures

_MAPPED_PERCENT = "mapped_pct"
_LONGEST_SHAPEFILE_NAME = 10


def write_parcels(
    path: Path, parcels: Areas, found: ParcelClasses, mapped: Array, legend: Legend, job: Job
) -> None:
    """Write the parcels with their classes, and the share of each that the map classifies."""
    codes = [*legend.codes, None]
    labels = [*(entry.label for entry in legend), None]
    classes = found.classes.tolist()
    shares = found.shares.round(3).tolist()
    results = [
        Column("code", int, [codes[each] for each in classes]),
        Column("class", str, [labels[each] for each in classes]),
        Column("share", float, [None if n < 0 else share for n, share in zip(classes, shares)]),
        Column("runner_up", str, [labels[each] for each in found.runners_up.tolist()]),
        Column(_MAPPED_PERCENT, float, (100 * mapped).round(1).tolist()),
    ]
    own = parcels.columns
    # Objects that were outlined with no map have these two waiting to be filled.
    if all(set(own.get(name, ())) == {None} for name in ("code", "class")):
        del own["code"], own["class"]
        parcels = replace(parcels, attributes=replace(parcels.attributes, columns=own))
    added = _beside(parcels, results, job)
    stored = write_areas(path, "parcels", parcels, job, added)
    present = legend.subset(sorted(set(classes) - {-1}))
    write_style(path, class_style_document(stored[added[0].name], present.classes))


def zone_columns(zones: Areas, areas: ZoneAreas, pixel: float, job: Job) -> list[Column]:
    """Return the mapped share, and then each class's size and share. A pixel has such a size."""
    decimals = max(2 - math.floor(math.log10(pixel)), 2)
    results = [Column(_MAPPED_PERCENT, float, areas.mapped_percent.round(1))]
    for entry, sizes, shares in zip(areas.legend, areas.sizes.T, areas.shares.T):
        results.append(Column(f"{entry.label}_{areas.unit}", float, sizes.round(decimals)))
        results.append(Column(f"{entry.label}_pct", float, shares.round(2)))
    return _beside(zones, results, job)


def write_zones(
    path: Path, zones: Areas, added: Sequence[Column], areas: ZoneAreas, job: Job
) -> None:
    """Write the zones with their `zone_columns`, each coloured as its largest class."""
    if path.suffix.lower() == ".shp":
        added = _beside(zones, _shortened(added, areas, job), job)
    stored = write_areas(path, "zones", zones, job, added)
    largest = np.unique(areas.sizes[areas.sizes.any(axis=1)].argmax(axis=1)).tolist()
    sizes = {stored[added[1 + 2 * position].name]: areas.legend[position] for position in largest}
    write_style(path, largest_class_style_document(sizes))


def write_zones_table(path: Path, zones: Areas, added: Sequence[Column]) -> None:
    """Write a row for each zone, with its own attributes and its `zone_columns`."""
    own = zones.columns or {"zone": zones.ids}
    figures = np.array([each.values for each in added]).T
    write_figures(path, [*own, *(each.name for each in added)], zip(*own.values()), figures)


def _shortened(columns: Sequence[Column], areas: ZoneAreas, job: Job) -> Sequence[Column]:
    """Cut the classes' names for a shapefile, which would itself cut off the units."""
    if all(len(each.name.encode()) <= _LONGEST_SHAPEFILE_NAME for each in columns):
        return columns
    room = _LONGEST_SHAPEFILE_NAME - len("_pct")
    stems = [each.label.encode()[:room].decode(errors="ignore").strip() for each in areas.legend]
    if len(set(map(caseless, stems))) < len(stems):
        stems = [str(code) for code in areas.legend.codes]
    pairs = (f"{e.label} is {stem}" for e, stem in zip(areas.legend, stems) if stem != e.label)
    if listing := "; ".join(pairs):
        job.warn(f"In the shapefile's field names, {listing}. A GeoPackage holds them whole.")
    units = ("ha" if areas.unit == "ha" else "px", "pct")
    names = [_MAPPED_PERCENT, *(f"{stem}_{unit}" for stem in stems for unit in units)]
    return [replace(each, name=name) for each, name in zip(columns, names)]


def _beside(features: Areas, results: Sequence[Column], job: Job) -> list[Column]:
    """Rename the results that have the name of one of the user's attributes, or of each other."""
    names = list(features.columns)
    for each in results:
        names.append(unused_name(each.name, names))
    names = names[-len(results) :]
    if renamed := [name for name, each in zip(names, results) if name != each.name]:
        job.warn(
            f"Some results have the name of a field of '{features.name}', or of another result. "
            f"The results are in {', '.join(renamed)}."
        )
    return [replace(each, name=name) for each, name in zip(results, names)]
