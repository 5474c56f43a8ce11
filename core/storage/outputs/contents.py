"""What an existing file holds that replacing it would lose for good."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import FieldwiseError
from ..gdal_calls import failing_as, gdal, ogr

# The item of metadata that marks a layer of the dock's labels.
WORK_KEY = "FIELDWISE_WORK"


class _LayerToLabel(NamedTuple):
    """A kind of layer that we write for users to label.

    number: the attribute that numbers the features to label.
    marks: further attributes, by which the kind is known.
    filled: a pattern of any others that we fill in. The rest are the user's.
    """

    features: str
    number: str
    marks: Collection[str]
    filled: str


# The attributes that a table of points has, and that GDAL gives to every KML file.
OF_FORMATS = "fid|id|longitude|latitude|x|y|name|tessellate|extrude|visibility"
_OF_SAMPLES = f"stratum_px|substratum|curve_rank|{OF_FORMATS}"
_LAYERS_TO_LABEL = (
    _LayerToLabel("reference points", "point", ("stratum", "mapped"), _OF_SAMPLES),
    _LayerToLabel("suggestions", "rank", ("guess", "doubt"), "runner_up|reason"),
    _LayerToLabel("fields", "field", ("pixels", "mean_1"), "mean_[0-9]+"),
)
_RASTER_TABLES = (
    "SELECT table_name FROM gpkg_contents WHERE data_type = 'tiles' OR data_type LIKE '%gridded%'"
)


def require_nothing_lost(target: Path, copied: Sequence[str] = ()) -> None:
    """Refuse to replace a file that holds other layers too, or labels that a user has entered.

    `copied` are the attributes of a layer that is being copied. A file with just those is taken
    to be an earlier copy, whose labels are still in the original.
    """
    loss = ""
    if target.is_file():
        with suppress(FieldwiseError), failing_as("Not a dataset"):
            loss = _loss(gdal.OpenEx(str(target), gdal.OF_VECTOR | gdal.OF_RASTER), copied)
    if loss:
        raise FieldwiseError(
            f"Writing '{target.name}' would replace {loss}. Give the output a file of its own, or "
            "delete this one first if it is no longer needed."
        )


def _loss(dataset: Any, copied: Sequence[str]) -> str:
    if dataset is None:
        return ""
    layers = [dataset.GetLayer(index) for index in range(dataset.GetLayerCount())]
    layers = [layer for layer in layers if layer.GetName() != "layer_styles"]
    names = [layer.GetName() for layer in layers]
    if dataset.GetDriver().ShortName == "GPKG":
        rasters = _rasters_in(dataset)
        if rasters or any(layer.GetGeomType() == ogr.wkbNone for layer in layers):
            return f"all that it holds: {', '.join(rasters + names)}"
    if len(layers) > 1:
        return f"all its layers: {', '.join(names)}"
    return _labels_in(layers[0], copied) if layers else ""


def _rasters_in(geopackage: Any) -> list[str]:
    rows = geopackage.ExecuteSQL(_RASTER_TABLES)
    try:
        return [f"the raster {row.GetField(0)}" for row in rows]
    finally:
        geopackage.ReleaseResultSet(rows)


def _labels_in(layer: Any, copied: Sequence[str]) -> str:
    """Describe the labels in a layer that we wrote for labelling; empty if there are none."""
    if layer.GetMetadataItem(WORK_KEY) and layer.GetFeatureCount():
        return "labels that were made in the dock"
    names = [column.GetName() for column in layer.schema]
    if {*names} - {"fid"} == {*copied} - {"fid"}:
        return ""
    # Where a user's attribute had the name of ours, ours was lengthened.
    ours = {name.lower().rstrip("_"): name for name in sorted(names)}
    for kind in _LAYERS_TO_LABEL:
        if not {kind.number, *kind.marks} <= ours.keys():
            continue
        filled = "|".join(["fid", kind.number, *kind.marks, kind.filled])
        theirs = set(names) - {name for stem, name in ours.items() if re.fullmatch(filled, stem)}
        count = sum(
            _is_set(feature, ours[kind.number]) and any(_is_set(feature, name) for name in theirs)
            for feature in layer
        )
        if count:
            return f"the labels of {count:,} {kind.features} in it"
    return ""


def _is_set(feature: Any, name: str) -> bool:
    return feature.GetField(name) not in (None, "")
