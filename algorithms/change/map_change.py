"""The Processing algorithm of `core.map_change`."""

from __future__ import annotations

from qgis.core import QgsProcessingOutputNumber

from ... import core
from ...core.choices import MAX_FIELD_SIZE
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group, Results
from ..common.call import Call


class MapChange(Algorithm):
    """Compares the class maps of two dates, and says what each class has become.

    The errors of both maps show as false change. Give the result of Detect change to keep only
    what the images confirm. For hectares with an interval, sample the result and assess it, as any
    other map.
    """

    title = "Compare two maps"
    section = Group.CHANGE
    search_terms = "post-classification comparison, transition matrix, from-to, land cover change"

    def declare(self) -> Declarations:
        yield p.raster("BEFORE", "Earlier map", "The result has its pixels.")
        yield p.raster(
            "AFTER", "Later map", "On any grid. Its classes are matched by name, or else by code."
        )
        yield p.raster(
            "CHANGED",
            "Changed ground",
            "The result of Detect change. Where it shows none, the earlier class stays. Where "
            "it has no data, the two maps alone decide.",
            optional=True,
        )
        yield p.integer(
            "MINIMUM_SIZE",
            "Smallest patch of change, in pixels",
            "In a smaller one, the earlier class stays.",
            1,
            (0, MAX_FIELD_SIZE),
        )
        yield o.raster_output(
            "OUTPUT",
            "Transitions",
            "A class map, with classes such as forest to crop and stable forest.",
        )
        yield o.table_output(
            "The hectares from each class to each, and its gain, loss and net change.",
            label="From-to table",
        )
        yield o.report_output("The map, the table and a picture of the flows.")
        yield QgsProcessingOutputNumber("CHANGED_PERCENT", "Ground whose class has changed, %")

    def execute(self, call: Call) -> Results:
        return {"CHANGED_PERCENT": call.perform(core.map_change).changed_percent}
