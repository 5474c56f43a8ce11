"""Clean and assess."""

from __future__ import annotations

import math

from qgis.core import QgsProcessingOutputNumber

from .. import core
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
