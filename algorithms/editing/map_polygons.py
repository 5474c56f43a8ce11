"""The Processing algorithm of `core.map_polygons`."""

from __future__ import annotations

from qgis.core import QgsProcessingOutputNumber

from ... import core
from ...core.choices import MAX_SIMPLIFY
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group, Results
from ..common.call import Call


class MapPolygons(Algorithm):
    """Turns a class map into polygons, with their names, colours and hectares.

    The polygons are valid, and neighbours share their borders exactly, also when simplified. For a
    client, a smallest patch of 10 or more and a simplification of 1 give a clean layer.

    Both move some ground between classes, so the polygons' totals then differ a little from the
    map's. Simplifying can also leave a polygon a little under the smallest patch.
    """

    title = "Map to polygons"
    section = Group.IMPROVE
    search_terms = "polygonize, vectorize, raster to vector, shapefile, generalize, smooth, sieve"

    def declare(self) -> Declarations:
        yield p.class_map()
        yield p.minimum_size("1 keeps every patch.", 1)
        yield p.number(
            "SIMPLIFY",
            "Simplify, in pixels",
            "About how far a border may move. 1 removes the stair-steps, and 0 keeps them.",
            0,
            (0, MAX_SIMPLIFY),
        )
        yield o.polygon_output(
            "OUTPUT",
            "Polygons",
            "One for each patch, with its code, class and hectares on the ellipsoid.",
            optional=False,
        )
        yield QgsProcessingOutputNumber("POLYGON_COUNT", "Polygons made")

    def execute(self, call: Call) -> Results:
        return {"POLYGON_COUNT": call.perform(core.map_polygons)}
