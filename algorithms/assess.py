"""Clean and assess."""

from __future__ import annotations

import math

from qgis.core import QgsProcessingOutputNumber

from .. import core
from ..core.choices import DEFAULT_SEQUENCE
from . import labelling
from . import parameters as p
from .base import Algorithm, Declarations, Group, Results
from .parameters import Call

_MEASURES = {
    "OVERALL_ACCURACY": "Overall accuracy, %",
    "MEAN_CLASS_ACCURACY": "Mean class accuracy, %",
    "KAPPA": "Kappa, -1 to 1",
    "AVERAGE_ERROR": "Wrong over assigned, %",
    "MISIDENTIFICATION": "Mean misidentification, %",
    "FALSE_IDENTIFICATION": "Mean false identification, %",
    "VARIABILITY": "Adjacent pixels that differ, %",
    "PROPORTION_RMS": "RMS error of class shares, percentage points",
    "FIELD_CENTRE_ACCURACY": "Field-centre accuracy, %",
}


class FillShrink(Algorithm):
    """Cleans a class map from any tool, keeping its codes, colours and names.

    Fill gives a reserved (undecided) pixel the commonest class of its neighbours. Shrink reserves
    a pixel whose neighbours differ from it. A shrink followed by a fill removes specks and
    restores the fields around them. The default also removes anything under five pixels wide:
    use a gentler shrink, or protect a class, to keep rivers and roads.
    """

    title = "Fill and shrink"
    section = Group.ASSESS
    search_terms = "sieve, majority filter, salt and pepper, post-classification, smooth, gaps"

    def declare(self) -> Declarations:
        yield p.raster("INPUT", "Class map", "The map to clean.", keyword="class_map")
        yield p.text(
            "SEQUENCE",
            "Steps",
            "Any of fill4, fill8, shrink4 and shrink8, by the neighbours used, and fill, which "
            "repeats until nothing changes. shrink8:5 reserves a pixel only if more than 5 "
            "neighbours differ.",
            DEFAULT_SEQUENCE,
        )
        yield p.text(
            "PROTECT",
            "Protected classes",
            "With 4:3; 6:3,5, class 4 is not shrunk for touching class 3, nor 6 for touching 3 or "
            "5. Names work too.",
        )
        yield p.switch(
            "FILL_NODATA", "Fill nodata too", "Otherwise nodata is neither filled nor crossed."
        )
        yield p.switch(
            "ZERO_IS_CLASS",
            "0 is a class",
            "For another tool's map, in which an unnamed 0 is otherwise taken as undecided.",
        )
        yield p.raster_output("OUTPUT", "Cleaned map", "The map, with its class names and colours.")

    def execute(self, call: Call) -> None:
        core.fill_shrink(**call.arguments())


class Accuracy(Algorithm):
    """Compares a class map from any tool with reference data.

    Classes are matched by name where both have names, and otherwise by code. Use reference data
    that played no part in training, or the figures will flatter the map. A measure that is
    undefined is returned as null.
    """

    title = "Accuracy assessment"
    section = Group.ASSESS
    search_terms = (
        "confusion matrix, error matrix, contingency table, kappa, validation, area estimation"
    )

    def declare(self) -> Declarations:
        yield p.raster("INPUT", "Class map", "The map to assess.", keyword="class_map")
        yield from labelling.reference()
        yield p.text(
            "POOLS",
            "Pools",
            "Classes to merge in both the map and the reference, such as pine = 1, 2; oak = 4.",
            advanced=True,
        )
        yield p.table_output("The contingency table.")
        yield p.report_output("The contingency table, every measure, and area estimates.")
        for name, label in _MEASURES.items():
            yield QgsProcessingOutputNumber(name, label)

    def execute(self, call: Call) -> Results:
        result = core.accuracy(**call.arguments())
        measures = {name: getattr(result, name.lower()) for name in _MEASURES}
        return {name: None if math.isnan(value) else value for name, value in measures.items()}
