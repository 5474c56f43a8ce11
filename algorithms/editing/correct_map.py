"""The Processing algorithm of `core.correct_map`."""

from __future__ import annotations

from ... import core
from ..common import labelling
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group
from ..common.call import Call


class CorrectMap(Algorithm):
    """Paints labelled areas over a class map, to correct its mistakes by hand.

    Keep the corrections in a layer of their own, and you can paint them over the next map too.
    Classes are matched by name, or else by code. Nodata stays nodata.
    """

    title = "Correct a map"
    section = Group.IMPROVE
    search_terms = "edit raster, paint, fix, burn, manual editing, reclassify patch"

    def declare(self) -> Declarations:
        yield p.class_map()
        yield from labelling.areas(
            "AREAS", "Corrections", "Polygons, lines or points, each with its right class."
        )
        yield p.text(
            "ONLY",
            "Overwrite only these classes",
            "Names or codes, such as water, 4, or unclassified for undecided pixels. Leave empty "
            "for all. With it, a rough outline will do.",
        )
        yield o.raster_output(
            "OUTPUT", "Corrected map", "The map, with its class names and colours."
        )

    def execute(self, call: Call) -> None:
        call.perform(core.correct_map)
