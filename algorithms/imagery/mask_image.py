"""The Processing algorithm of `core.mask_image`."""

from __future__ import annotations

from ... import core
from ...core.choices import MAX_GROWTH
from ..common import labelling
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group
from ..common.call import Call


class MaskImage(Algorithm):
    """Sets pixels to nodata, by polygons, by a quality raster or by a fill value.

    Use it to keep a study area, or to cut out clouds that you have drawn around. Masks that are
    given together all apply. An image keeps its grid, values and band names, and a class map its
    legend.
    """

    title = "Mask an image"
    section = Group.IMPORT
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
            "On any grid, such as Sentinel-2's SCL, Landsat's QA_PIXEL or Planet's UDM2.",
            optional=True,
        )
        yield p.band_of("QUALITY", "QUALITY_BAND", "Its band", "Needed only if it has several.")
        yield p.text(
            "VALUES",
            "Its values to mask",
            "As QGIS shows them, such as 3, 8-10 for the clouds of SCL.",
        )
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
