"""The Processing algorithm of `core.class_areas`."""

from __future__ import annotations

from ... import core
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group
from ..common.call import Call


class ClassAreas(Algorithm):
    """Counts the pixels, hectares and share of each class in a map from any tool.

    Hectares are ground area, whatever the CRS. They include the map's errors: for areas that are
    corrected and have intervals, use Sample reference points and Accuracy assessment.
    """

    title = "Class areas"
    section = Group.ASSESS
    search_terms = "hectares, area statistics, pixel count, unique values, land cover shares"

    def declare(self) -> Declarations:
        yield p.class_map("The map to measure.")
        yield o.table_output("Each class's pixels, hectares and share.")
        yield o.report_output("The same, with a plot.")

    def execute(self, call: Call) -> None:
        call.perform(core.class_areas)
