"""The layer of `classify_parcels`: the user's own features, with their classes."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...attributes import AttributeValue
from ...methods.labels.legend import Legend, caseless
from ...methods.postclassification.parcels import ParcelClasses
from ...run import Job
from ..gdal_calls import ogr
from ..labels.areas import Areas
from ..outputs.style_files import write_style
from ..outputs.vector import new_table, unused_name
from ..outputs.vector_styles import class_style_document

_ADDED = {"code": "Integer64", "class": "String", "share": "Real", "runner_up": "String"}


def write_parcels(
    path: Path, parcels: Areas, found: ParcelClasses, legend: Legend, crs: str, job: Job
) -> None:
    """Write the parcels as they came, in their order. `crs` is for those that have none."""
    own = _own_attributes(parcels)
    added = {unused_name(name, list(own)): kind for name, kind in _ADDED.items()}
    if renamed := [name for name in added if name not in _ADDED]:
        job.warn(
            f"'{parcels.name}' has fields with the names of the results, which it keeps. The "
            f"results are in {', '.join(renamed)}."
        )
    geometries = [_geometry(each.geometry) for each in parcels.features]
    kind = _geometry_type(geometries)
    columns = [*(parcels.columns[name] for name in own), *_results(found, legend)]
    with new_table(path, "parcels", kind, parcels.crs or crs, own | added) as (table, stored):
        definition = table.GetLayerDefn()
        for index, (geometry, *cells) in enumerate(zip(geometries, *columns)):
            if not index % 1000:
                job.progress(index / len(geometries))
            feature = ogr.Feature(definition)
            if geometry is not None:
                feature.SetGeometry(ogr.ForceTo(geometry, kind) if kind else geometry)
            for position, cell in enumerate(cells):
                if cell is None:
                    feature.SetFieldNull(position)
                else:
                    feature.SetField(position, cell if type(cell) in (int, float) else _plain(cell))
            table.CreateFeature(feature)
        present = legend.subset(sorted(set(found.classes.tolist()) - {-1}))
        write_style(path, class_style_document(stored[next(iter(added))], present.classes))


def _own_attributes(parcels: Areas) -> dict[str, str]:
    """Return each attribute's kind, but for a GeoPackage's ids, which the new file has too."""
    return {
        name: parcels.attributes.kinds.get(name, "String")
        for name, cells in parcels.columns.items()
        if caseless(name) != "fid" or list(cells) != list(range(1, len(cells) + 1))
    }


def _results(found: ParcelClasses, legend: Legend) -> list[Sequence[AttributeValue]]:
    codes = [*legend.codes, None]
    labels = [*(entry.label for entry in legend), None]
    classes = found.classes.tolist()
    return [
        [codes[each] for each in classes],
        [labels[each] for each in classes],
        [None if n < 0 else share for n, share in zip(classes, found.shares.round(3).tolist())],
        [labels[each] for each in found.runners_up.tolist()],
    ]


def _geometry(wkb: bytes) -> Any:
    return ogr.CreateGeometryFromWkb(wkb) if wkb else None


def _geometry_type(geometries: Sequence[Any]) -> int:
    """Return the one type that holds them all, or else that of any geometry."""
    kinds = {each.GetGeometryType() for each in geometries if each is not None}
    kinds = kinds if len(kinds) == 1 else {ogr.GT_GetCollection(each) or each for each in kinds}
    return int(kinds.pop() if len(kinds) == 1 else ogr.wkbUnknown)


def _plain(cell: object) -> int | str:
    return int(cell) if isinstance(cell, bool) else str(cell)
