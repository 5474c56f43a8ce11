"""From a download to an image that is ready to classify."""

from __future__ import annotations

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingOutputNumber,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFile,
)

from .. import core
from ..core.choices import MAX_GROWTH, RESOLUTIONS
from . import labelling
from . import outputs as o
from . import parameters as p
from .base import Algorithm, Declarations, Group, Results
from .parameters import Call

# QGIS refuses a path that fits no filter, and a folder fits only "*".
_PRODUCT_FILES = (
    "Products (*.zip *.ZIP *.tar *.tar.gz *.tgz MTD_MSIL*.xml *MTL.txt *MTL.xml *MTL.json)"
)


class ImportProduct(Algorithm):
    """Turns a Sentinel-2 or Landsat download into an image that is ready to classify.

    It reads Sentinel-2 level 1C and 2A, and Landsat 4 to 9 Collection 2 level 1 and 2. Nothing
    has to be unpacked. The bands get their common names and are reflectance, so that a model
    carries over to other dates, and from Landsat 7 to 9. Fill and clouds become nodata.
    """

    title = "Import a satellite product"
    section = Group.START
    search_terms = "Sentinel-2, Landsat, SAFE, MTL, download, reflectance, cloud mask, open, unzip"

    def declare(self) -> Declarations:
        yield p.described(
            QgsProcessingParameterFile(
                "PRODUCT", "Product", fileFilter=f"{_PRODUCT_FILES};;All files (*)"
            ),
            "The ZIP or tar as it was downloaded; or its folder; or the metadata file in that, "
            "which is MTD_MSIL2A.xml, MTD_MSIL1C.xml or ..._MTL.txt.",
            lambda call, name: call.evaluate("File", name),
        )
        yield p.switch(
            "CLOUDS",
            "Mask clouds",
            "Cloud, cirrus and cloud shadow become nodata, as the product flags them.",
            True,
        )
        yield p.text(
            "BAND_NAMES",
            "Bands",
            "By either name, such as red, nir, swir16 or B04, B08, B11. Leave empty for "
            "Sentinel-2's ten bands of 10 and 20 m, or Landsat's six reflective bands.",
        )
        yield p.number(
            "RESOLUTION",
            "Pixel size, in metres",
            "If not set, that of the finest band. Coarser bands are repeated, and finer ones "
            "averaged.",
            None,
            RESOLUTIONS,
        )
        yield p.described(
            QgsProcessingParameterExtent("EXTENT", "Extent", optional=True),
            "Import only this part. A whole Sentinel-2 tile makes a file of 2.4 GB.",
            _extent_in_product,
        )
        yield o.raster_output("OUTPUT", "Imported image", "The bands, shown in natural colour.")
        yield QgsProcessingOutputNumber("CLEAR_PERCENT", "Clear share of the pixels with data, %")

    def execute(self, call: Call) -> Results:
        imported = call.perform(core.import_product)
        # Several dates would otherwise all be listed as "Imported image".
        if call.context.willLoadLayerOnCompletion(call["OUTPUT"]):
            details = call.context.layerToLoadOnCompletionDetails(call["OUTPUT"])
            details.name = f"{imported.date} {imported.sensor} {imported.level}"
        return {"CLEAR_PERCENT": imported.clear_percent}


class MaskImage(Algorithm):
    """Sets pixels to nodata, by polygons, by a quality raster or by a fill value.

    Use it to keep a study area, or to cut out clouds that you have drawn around. Masks that are
    given together all apply. An image keeps its grid, values and band names, and a class map its
    legend.
    """

    title = "Mask an image"
    section = Group.PREPARE
    search_terms = "clip, study area, cloud mask, SCL, QA_PIXEL, quality bits, set nodata, buffer"

    def declare(self) -> Declarations:
        yield p.image("Imagery, or a class map.")
        yield labelling.polygons("AREAS", "Polygons", "A study area, or clouds, in any CRS.")
        yield p.choice(
            "KEEP", "Keep what is", "Inside for a study area, outside for clouds.", list(core.Keep)
        )
        yield p.raster(
            "QUALITY",
            "Quality raster",
            "One band on any grid, such as Sentinel-2's SCL or Landsat's QA_PIXEL.",
            optional=True,
        )
        yield p.text("VALUES", "Its values to mask", "Such as 3, 8-10 for the clouds of SCL.")
        yield p.text(
            "BITS", "Its bits to mask", "From 0, the lowest. Any one masks: 0-4 for QA_PIXEL."
        )
        yield p.integer(
            "GROW",
            "Widen the mask, in pixels",
            "For the thin edges of clouds. It eats into a study area too. With no other mask, it "
            "widens the image's own nodata.",
            0,
            (0, MAX_GROWTH),
        )
        yield p.number(
            "NODATA_VALUE",
            "Fill value",
            "Masks the pixels that have this value in all bands.",
            None,
        )
        yield o.raster_output("OUTPUT", "Masked image", "The image, with nodata under the mask.")

    def execute(self, call: Call) -> None:
        call.perform(core.mask_image)


class Composite(Algorithm):
    """Joins several dates, so that a cloud on one leaves no hole in the map.

    Bands are matched by name. Grids, CRSs and footprints may differ: the result covers them all,
    so this also mosaics neighbouring tiles.

    The median gives one clear image, and suits dates of one season. The series keeps every date,
    which tells apart crops and other cover that differ by season.
    """

    title = "Composite of dates"
    section = Group.PREPARE
    search_terms = "median, mosaic, merge tiles, time series, multitemporal, cloud free, gap fill"

    def declare(self) -> Declarations:
        yield p.rasters(
            "LAYERS",
            "Images",
            "With their clouds as nodata, and their dates in their metadata or file names, as "
            "imported products have. The first sets the CRS and pixel size.",
        )
        yield p.choice(
            "METHOD",
            "Method",
            "The median is of each pixel's clear dates. The series fills each gap from the clear "
            "dates either side, in proportion to the time.",
            list(core.Compositing),
        )
        yield o.raster_output("OUTPUT", "Composite", "The bands, as Float32.")
        yield o.raster_output(
            "COUNT", "Clear dates", "On how many dates each pixel is clear.", optional=True
        )

    def execute(self, call: Call) -> None:
        call.perform(core.composite)


def _extent_in_product(call: Call, name: str) -> tuple[float, float, float, float] | None:
    from ..core.storage.products.finding import open_product  # Not at QGIS's start: it needs GDAL.

    if not call.given(name):
        return None
    crs = QgsCoordinateReferenceSystem.fromWkt(open_product(call["PRODUCT"]).crs())
    return p.extent_in(crs, call, name)
