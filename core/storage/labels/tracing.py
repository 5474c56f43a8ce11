"""Outlines of regions of pixels."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...attributes import Attributes
from ...methods.labels.run_length import line_runs
from ...methods.numerics.arrays import Array
from ...run import Job
from ..gdal_calls import failing_as, gdal, ogr, open_raster
from ..imagery.grid import Grid
from ..imagery.tiles import Layout, tiling
from ..outputs.writer import RasterFormat, writing
from .areas import Area, Areas, Line, Part, outlines
from .labelling import Labels, LabelSource
from .shapes import Shape, is_placed, is_point, shapes_on

_PROBLEM = "Cannot trace the areas"
_PIXEL_CORNERS = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])


def outline_of(mask: Array, top: int, left: int) -> Shape:
    """Trace the polygons around the true pixels of a mask that starts at this row and column."""
    rows, columns = (np.flatnonzero(mask.any(axis=axis)) for axis in (1, 0))
    box = mask[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1].astype(np.uint8)
    with failing_as(_PROBLEM):
        raster = gdal.GetDriverByName("MEM").Create("", *box.shape[::-1])
        raster.SetGeoTransform([float(left + columns[0]), 1, 0, float(top + rows[0]), 0, 1])
        raster.WriteRaster(0, 0, *box.shape[::-1], box.tobytes())
        return [part for wkb, _ in _traced(raster) for part in outlines(wkb)]


def _outline_of_line(vertices: Array) -> Shape:
    """Return the polygons around the pixels that a line passes through, on the image or off it."""
    corner = np.floor(vertices.min(axis=0))
    columns, rows = (vertices.max(axis=0) - corner + 1).astype(np.int64).tolist()
    left, top = corner.tolist()
    with failing_as(_PROBLEM):
        boxes = ogr.Geometry(ogr.wkbMultiPolygon)
        for row, first, end in line_runs(vertices - corner, (rows, columns)).tolist():
            corners = (first, row), (end, row), (end, row + 1), (first, row + 1), (first, row)
            ring = ",".join(f"{left + x} {top + y}" for x, y in corners)
            boxes.AddGeometry(ogr.CreateGeometryFromWkt(f"POLYGON(({ring}))"))
        return list(outlines(bytes(boxes.UnionCascaded().ExportToIsoWkb())))


def polygons_of(areas: Areas, grid: Grid, whole: bool = False) -> list[Shape]:
    """Return the outlines of `shapes_on` as polygons.

    A point or a line becomes the pixels that it labels, since a layer has one kind of geometry.
    """
    return [
        [polygon for part in shape for polygon in _as_polygons(part)]
        for shape in shapes_on(areas, grid, whole)
    ]


def as_areas(labelling: LabelSource, layout: Layout, scratch: Path, job: Job) -> Areas:
    """Return areas as they are, or one polygon for each patch of a raster's labels."""
    if isinstance(labelling, Areas):
        return labelling
    return traced(Labels.open(labelling, layout, job), scratch, job)


def traced(labels: Labels, scratch: Path, job: Job) -> Areas:
    """Return an area for each patch of labels. Pixels that share a corner are in one patch."""
    layout = labels.layout
    path = scratch / "labels.tif"
    grid = Grid(*layout.grid.shape, layout.grid.placement)
    with writing(path, grid, RasterFormat(["Class"], np.dtype(np.uint16), 0)) as writer:
        for window in tiling(layout, job):
            job.check_cancelled()
            writer.write(window, np.maximum(labels.read(window) + 1, 0))
    with failing_as(_PROBLEM):
        found = _traced(open_raster(str(path)), job, ["8CONNECTED=8"])
    patches = [(wkb, labels.legend[n - 1]) for wkb, n in found]
    features = tuple(Area(wkb, entry.code, entry.name or None) for wkb, entry in patches)
    return Areas(features, layout.grid.crs, labels.name, attributes=Attributes(traced=True))


def _as_polygons(part: Part) -> Shape:
    if isinstance(part, Line) and is_placed(part):
        return _outline_of_line(part[0])
    return [[np.floor(part[0]) + _PIXEL_CORNERS] if is_point(part) else part]


def _traced(
    raster: Any, job: Job | None = None, options: Sequence[str] = ()
) -> list[tuple[bytes, int]]:
    """Return each patch that is not 0, as WKB with its value."""
    memory = ogr.GetDriverByName("MEM") or ogr.GetDriverByName("Memory")  # Joined in GDAL 3.11.
    dataset = memory.CreateDataSource("")
    band = raster.GetRasterBand(1)
    layer = dataset.CreateLayer("patches", None, ogr.wkbPolygon)
    layer.CreateField(ogr.FieldDefn("value", ogr.OFTInteger))
    try:
        gdal.Polygonize(
            band,
            band,
            layer,
            0,
            list(options),
            callback=lambda *_: not (job and job.run.feedback.cancelled()),
        )
    finally:
        if job:
            job.check_cancelled()
    # A ring that passes through a corner twice is not valid, and is cut into parts there.
    patches = (
        (each.GetGeometryRef().MakeValid().ExportToIsoWkb(), each.GetField(0)) for each in layer
    )
    return [(bytes(wkb), value) for wkb, value in patches if value]
