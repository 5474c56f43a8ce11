"""The Processing algorithm of `core.table_lookup`."""

from __future__ import annotations

from ... import core
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group
from ..common.call import Call


class TableLookup(Algorithm):
    """Classifies an image with look-up tables.

    A pixel for which no class or several are possible is left reserved. Run Fill and shrink
    afterwards to decide those from their neighbours.
    """

    title = "Table look-up"
    section = Group.RULES
    search_terms = "nonparametric, lookup, supervised classification"

    def declare(self) -> Declarations:
        yield p.image()
        yield p.model("A model from Train look-up tables.")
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
