"""The layer of `classify_parcels`: the user's own features, with their classes."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from ...methods.labels.legend import Legend
from ...methods.numerics.arrays import Array
from ...methods.postclassification.parcels import ParcelClasses
from ...run import Job
from ..labels.areas import Areas
from ..outputs.style_files import write_style
from ..outputs.vector import write_areas
from ..outputs.vector_files import Column, unused_name
from ..outputs.vector_styles import class_style_document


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
        Column("mapped_pct", float, (100 * mapped).round(1).tolist()),
    ]
    added = [replace(each, name=unused_name(each.name, list(parcels.columns))) for each in results]
    if renamed := [new.name for new, old in zip(added, results) if new.name != old.name]:
        job.warn(
            f"'{parcels.name}' has fields with the names of the results, which it keeps. The "
            f"results are in {', '.join(renamed)}."
        )
    stored = write_areas(path, "parcels", parcels, job, added)
    present = legend.subset(sorted(set(classes) - {-1}))
    write_style(path, class_style_document(stored[added[0].name], present.classes))
