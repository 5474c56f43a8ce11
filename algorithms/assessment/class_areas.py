"""The Processing algorithm of `core.class_areas`."""

from __future__ import annotations

from dataclasses import replace

from ... import core
from ..common import labelling
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group
from ..common.call import Call


class ClassAreas(Algorithm):
    """Counts the hectares and share of each class in a map from any tool, in all and by zone.

    Zones are polygons such as districts, parcels or reserves. Each keeps its attributes, and gets
    two more for each class. A map of change gives its transitions.

    Hectares are ground area, whatever the CRS. They include the map's errors: for areas that are
    corrected and have intervals, use Sample reference points and Accuracy assessment.
    """

    title = "Class areas"
    section = Group.ASSESS
    search_terms = (
        "hectares, area statistics, pixel count, unique values, land cover shares, "
        "zonal histogram, tabulate area, by district"
    )

    def declare(self) -> Declarations:
        yield p.class_map("The map to measure.")
        yield labelling.whole_layer(
            "ZONES",
            "Zones",
            "Polygons in any CRS, such as districts. They may overlap, or reach beyond the map.",
            optional=True,
        )
        yield labelling.zone_field()
        output = o.polygon_output(
            "OUTPUT",
            "Areas by zone",
            "The zones, with the percentage of each that is mapped, and each class's hectares and "
            "share of that ground. It is made only if there are zones.",
        )
        output.definition.setCreateByDefault(True)
        yield replace(
            output, read=lambda call, n: output.read(call, n) if call.given("ZONES") else None
        )
        yield o.table_output("The same for a spreadsheet, or with no zones a row for each class.")
        yield o.report_output("The figures, with a plot and a bar for each zone.")

    def execute(self, call: Call) -> None:
        call.perform(core.class_areas)
