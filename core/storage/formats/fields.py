"""Fields in files: the raster of their numbers, and polygons with their sizes and band means."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...methods.numerics.arrays import Array
from ...run import Job
from ..gdal_calls import failing_as, gdal, ogr, open_raster
from ..imagery.scene import Scene
from ..outputs.style_files import write_style
from ..outputs.vector_files import created
from ..outputs.writer import RasterFormat, format_tag
from .records import FieldRecords

FIELDS_KIND = "fields"
UNSEGMENTED = 0
FIELDS_FORMAT = RasterFormat(["Field"], np.dtype(np.uint32), 2**32 - 1, format_tag(FIELDS_KIND))
_MOST_COLOURS = 2000
_STYLE = """<qgis version="3.22" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1"
        classificationMin="0" classificationMax="{count}">
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED">
          <item value="0" color="#ffffff" alpha="255"/>
{stops}
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>"""


def fields_format(count: int) -> RasterFormat:
    """Return the format of a raster of so many fields, with a style that tells them apart."""
    return replace(FIELDS_FORMAT, write_legend=lambda path, _: write_style(path, _style(count)))


def _style(count: int) -> str:
    """Return a ramp through random colours. Unlike a palette, it serves any number of fields."""
    numbers = np.linspace(1, count, min(count, _MOST_COLOURS)).round()
    colours = np.random.default_rng(0).integers(30, 226, (len(numbers), 3), np.uint8)
    stops = (
        f'          <item value="{number:.0f}" color="#{colour.tobytes().hex()}" alpha="255"/>'
        for number, colour in zip(numbers, colours)
    )
    return _STYLE.format(count=count, stops="\n".join(stops))


def write_polygons(path: Path, fields: Path, records: FieldRecords, job: Job) -> None:
    """Write one polygon a field, with an empty `class` for the user to fill in."""
    with (
        failing_as(f"Cannot write '{path.name}'"),
        created(records.path.parent / "outlines.gpkg") as outlines,
        created(path) as dataset,
    ):
        traced = _trace(fields, outlines, job.stage(0, 0.5))
        layer = dataset.CreateLayer(
            "fields", open_raster(str(fields)).GetSpatialRef(), ogr.wkbPolygon
        )
        columns = {"field": ogr.OFTInteger, "class": ogr.OFTString, "pixels": ogr.OFTInteger64}
        columns |= {f"mean_{number + 1}": ogr.OFTReal for number in range(records.value_count)}
        for name, kind in columns.items():
            layer.CreateField(ogr.FieldDefn(name, kind))
        _copy(traced, layer, records.table(), job.stage(0.5, 1))


def _trace(fields: Path, outlines: Any, job: Job) -> Any:
    # Through a VRT, which can be given the placement that QGIS draws an unreferenced image with.
    raster = gdal.Translate("", str(fields), format="VRT")
    raster.SetGeoTransform(Scene.open(fields).grid.placement)
    layer = outlines.CreateLayer("outlines", None, ogr.wkbPolygon, ["SPATIAL_INDEX=NO"])
    layer.CreateField(ogr.FieldDefn("field", ogr.OFTInteger))

    def proceed(fraction: float, message: str, data: object) -> bool:
        return not job.run.feedback.cancelled()

    band = raster.GetRasterBand(1)
    layer.StartTransaction()
    try:
        gdal.Polygonize(band, band, layer, 0, callback=proceed)
    finally:
        job.progress(1)
    layer.CommitTransaction()
    return layer


def _copy(traced: Any, layer: Any, table: Array, job: Job) -> None:
    layer.StartTransaction()
    for done, outline in enumerate(traced):
        if done % 1000 == 0:
            job.progress(min(done / max(len(table), 1), 1))
        number = outline.GetField(0)
        if 0 < number < len(table):  # Nodata is traced too.
            size, *means = table[number].tolist()
            feature = ogr.Feature(layer.GetLayerDefn())
            feature.SetGeometry(outline.GetGeometryRef())
            feature.SetField(0, number)
            feature.SetFieldNull(1)  # GeoJSON would otherwise lack the attribute.
            feature.SetField(2, int(size))
            for column, mean in enumerate(means, 3):
                feature.SetField(column, mean)
            layer.CreateFeature(feature)
    layer.CommitTransaction()
