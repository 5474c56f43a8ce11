"""The layer of `map_polygons`."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...methods.labels.legend import MapClass
from ...methods.numerics.arrays import Array, int_range
from ...methods.polygons.rings import Polygons
from ...run import Job
from ..gdal_calls import ogr
from ..imagery.grid import Grid
from ..outputs.style_files import write_style
from ..outputs.vector_files import new_table
from ..outputs.vector_styles import class_style_document

_ATTRIBUTES = {"code": "Integer64", "class": "String", "hectares": "Real"}
_BYTES_IN_POINT = 16


class ClassPolygons(NamedTuple):
    """Some polygons, each one's position among the classes, and its hectares if they are known."""

    polygons: Polygons
    positions: Array
    hectares: Array | None


def write_class_polygons(
    path: Path, batches: Iterable[ClassPolygons], classes: Sequence[MapClass], grid: Grid, job: Job
) -> int:
    """Write polygons as they come, with a style of the classes among them, and count them."""
    count = 0
    with new_table(path, "classes", ogr.wkbPolygon, grid.crs, _ATTRIBUTES, wound=True) as (
        table,
        _,
    ):
        # One feature for each class is used again and again, which saves setting its class.
        features = {}
        for polygons, positions, hectares in batches:
            sizes = [None] * len(positions) if hectares is None else hectares.tolist()
            for wkb, position, size in zip(_as_wkb(polygons, grid), positions.tolist(), sizes):
                if position not in features:
                    features[position] = ogr.Feature(table.GetLayerDefn())
                    features[position].SetField(0, classes[position].code)
                    features[position].SetField(1, classes[position].label)
                    features[position].SetFieldNull(2)
                feature = features[position]
                feature.SetFID(ogr.NullFID)
                feature.SetGeometryDirectly(ogr.CreateGeometryFromWkb(wkb))
                if size is not None:
                    feature.SetField(2, size)
                table.CreateFeature(feature)
                count += 1
                if not count % 2000:
                    job.check_cancelled()
        present = sorted(position % len(classes) for position in features)
        write_style(path, class_style_document("code", [classes[n] for n in present]))
    return count


def _as_wkb(polygons: Polygons, grid: Grid) -> Iterator[bytes]:
    """Yield each polygon with its outer ring clockwise on the ground."""
    points, starts, first_rings = polygons
    _, width, row_skew, _, column_skew, height = grid.placement
    if width * height > row_skew * column_skew:  # The rows run upward.
        ends = np.repeat(starts[:-1] + starts[1:] - 1, np.diff(starts))
        points = points[ends - int_range(len(points))]
    closed = np.insert(points, starts[1:], points[starts[:-1]], axis=0)
    data = grid.to_map(closed).astype("<f8", copy=False).ravel().data.cast("B")
    offsets = ((starts + int_range(len(starts))) * _BYTES_IN_POINT).tolist()
    bounds = first_rings.tolist()
    for first, end in zip(bounds, bounds[1:]):
        wkb = bytearray(struct.pack("<BII", 1, ogr.wkbPolygon, end - first))
        for ring in range(first, end):
            coordinates = data[offsets[ring] : offsets[ring + 1]]
            wkb += struct.pack("<I", len(coordinates) // _BYTES_IN_POINT)
            wkb += coordinates
        yield bytes(wkb)
