"""The Processing algorithm of `core.table_lookup`."""

from __future__ import annotations

from ... import core
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group
from ..common.call import Call


class TableLookup(Algorithm):
    """Classifies each pixel by looking its values up in the tables of Train look-up tables.

    If the tables allow no class for a pixel, or several, it is left undecided. The map calls such
    pixels reserved. Run Fill and shrink afterwards, to give them their neighbours' classes.
    """

    title = "Table look-up"
    section = Group.RULES
    search_terms = "nonparametric, lookup, supervised classification"

    def declare(self) -> Declarations:
        yield p.image()
        yield p.model("A model from Train look-up tables, made on an image with the same bands.")
        yield p.extent()
        yield o.map_output()
        yield o.raster_output(
            "REASONS",
            "Reasons",
            "0 where a class was assigned, 1 where none was possible, 2 where several were.",
            optional=True,
        )

    def execute(self, call: Call) -> None:
        call.perform(core.table_lookup)
