"""The Processing algorithm of `core.classify_parcels`."""

from __future__ import annotations

from ... import core
from ..common import labelling
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group
from ..common.call import Call


class ClassifyParcels(Algorithm):
    """Gives each of your polygons one class, from the pixels of a map.

    Use it where the true boundaries are known, as for farm parcels or forest stands. The polygons
    keep their order, their CRS and their attributes. Sort by share to find those that are mixed.
    """

    title = "Classify parcels"
    section = Group.IMPROVE
    search_terms = "zonal majority, zonal statistics, object-based, per-field, cadastre, crop type"

    def declare(self) -> Declarations:
        yield p.class_map()
        yield labelling.whole_layer(
            "PARCELS",
            "Parcels",
            "Polygons in any CRS. They may overlap, or be smaller than a pixel.",
        )
        yield p.raster(
            "PROBABILITIES",
            "Probabilities",
            "Those that were made with the map. With them, a parcel takes its likeliest class, "
            "which is a little more accurate than its commonest. Corrections of the map still "
            "hold.",
            optional=True,
        )
        yield o.polygon_output(
            "OUTPUT",
            "Classified parcels",
            "The parcels with their code and class, the share of their classified pixels that have "
            "that class, the runner-up, and the percentage of their ground that is mapped.",
            optional=False,
        )

    def execute(self, call: Call) -> None:
        call.perform(core.classify_parcels)
