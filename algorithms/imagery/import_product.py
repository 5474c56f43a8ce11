"""The Processing algorithm of `core.import_product`."""

from __future__ import annotations

from contextlib import suppress
from functools import partial

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsProcessingOutputNumber,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFile,
    QgsRectangle,
)

from ... import core
from ...core.choices import RESOLUTIONS
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group, Results
from ..common.call import Call, Deferred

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
    section = Group.IMPORT
    search_terms = "Sentinel-2, Landsat, SAFE, MTL, download, reflectance, cloud mask, open, unzip"

    def declare(self) -> Declarations:
        yield p.described(
            QgsProcessingParameterFile(
                "PRODUCT", "Product", fileFilter=f"{_PRODUCT_FILES};;All files (*)"
            ),
            "The ZIP or tar as it was downloaded; or its folder; or any file in that, such as "
            "MTD_MSIL2A.xml or ..._MTL.txt.",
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


def _extent_in_product(call: Call, name: str) -> Deferred | None:
    """Take the extent now, as it may be a layer's, and open the product for its CRS later."""
    if not call.given(name):
        return None
    box = call.evaluate("Extent", name)
    crs = call.evaluate("ExtentCrs", name)
    return Deferred(partial(_moved, box, crs, call["PRODUCT"], call.context.transformContext()))


def _moved(
    box: QgsRectangle,
    crs: QgsCoordinateReferenceSystem,
    product: str,
    transforms: QgsCoordinateTransformContext,
) -> tuple[float, float, float, float] | None:
    from ...core.storage.products.finding import open_product  # Not at QGIS's start: it needs GDAL.

    if crs.isValid() and not box.isNull():
        target = QgsCoordinateReferenceSystem.fromWkt(open_product(product).crs())
        with suppress(QgsCsException):  # It is then refused as not overlapping.
            box = QgsCoordinateTransform(crs, target, transforms).transformBoundingBox(box)
    return p.corners_of(box)
