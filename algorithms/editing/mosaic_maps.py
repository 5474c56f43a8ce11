"""The Processing algorithm of `core.mosaic_maps`."""

from __future__ import annotations

from ... import core
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group
from ..common.call import Call


class MosaicMaps(Algorithm):
    """Joins class maps of neighbouring ground, and matches their classes by name.

    Classes with no name are matched by code. Where maps overlap, a pixel comes from the first that
    gives it a class, so a later map also fills an earlier one's clouds.
    """

    title = "Mosaic class maps"
    section = Group.IMPROVE
    search_terms = "merge rasters, join, tiles, patch, stitch"

    def declare(self) -> Declarations:
        yield p.rasters(
            "LAYERS",
            "Class maps",
            "The result has the first one's CRS and pixels, and covers them all.",
        )
        yield o.raster_output("OUTPUT", "Joined map", "The map, with its class names and colours.")

    def execute(self, call: Call) -> None:
        call.perform(core.mosaic_maps)
