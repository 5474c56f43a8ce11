"""The Processing algorithm of `core.composite`."""

from __future__ import annotations

from ... import core
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group
from ..common.call import Call


class Composite(Algorithm):
    """Joins several dates, so that a cloud on one leaves no hole in the map.

    Bands are matched by name. Grids, CRSs and footprints may differ: the result covers them all,
    so this also mosaics neighbouring tiles. Files of one band each are sorted into dates and bands
    by their names and folders.

    The median gives one clear image, and suits dates of one season. The series keeps every date,
    which tells apart crops and other cover that differ by season.
    """

    title = "Composite of dates"
    section = Group.IMPORT
    search_terms = "median, mosaic, merge tiles, time series, multitemporal, cloud free, gap fill"

    def declare(self) -> Declarations:
        yield p.imagery(
            p.rasters(
                "LAYERS",
                "Images",
                "With their clouds as nodata, and their dates in their metadata or file names, as "
                "imported products have. The first sets the CRS and pixel size.",
            )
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
