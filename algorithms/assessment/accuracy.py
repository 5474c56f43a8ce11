"""The Processing algorithm of `core.accuracy`."""

from __future__ import annotations

import math

from qgis.core import QgsProcessingOutputNumber

from ... import core
from ..common import labelling
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group, Results
from ..common.call import Call

_MEASURES = {
    "OVERALL_ACCURACY": "Overall accuracy, %",
    "MEAN_CLASS_ACCURACY": "Mean class accuracy, %",
    "KAPPA": "Kappa, -1 to 1",
    "AVERAGE_ERROR": "Wrong over assigned, %",
    "MISIDENTIFICATION": "Mean misidentification, %",
    "FALSE_IDENTIFICATION": "Mean false identification, %",
    "VARIABILITY": "Adjacent pixels that differ, %",
    "PROPORTION_RMS": "RMS error of class shares within the reference, percentage points",
    "MAP_PROPORTION_RMS": "RMS error of the whole map's shares against SHARES, percentage points",
    "FIELD_CENTRE_ACCURACY": "Field-centre accuracy, %",
    "FULL_FIELD_ACCURACY": "Full-field accuracy, %",
    "WEIGHTED_ACCURACY": "Overall accuracy weighted by area, %",
    "WEIGHTED_ACCURACY_MARGIN": "Its 95% margin, percentage points",
}


class Accuracy(Algorithm):
    """Compares a class map from any tool with reference data, and estimates its true areas.

    For figures to publish, label the points of Sample reference points and give them here. The
    report then leads with accuracies weighted by area, and hectares with 95% intervals. Polygons
    drawn by hand can compare maps, but no interval holds for them.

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
        yield p.class_map("The map to assess.")
        yield from labelling.reference()
        yield p.text(
            "POOLS",
            "Pools",
            "Classes to merge in both the map and the reference, such as pine = 1, 2; oak = 4.",
            advanced=True,
        )
        yield p.text(
            "SHARES",
            "True class shares, %",
            "From a census or survey of the whole mapped area, such as wheat = 35; other = 65. "
            "The map's own shares are compared with them.",
            advanced=True,
        )
        yield p.switch(
            "DRAWN_AS_CENTRES",
            "The reference is field centres",
            "Its areas were drawn a pixel inside their fields. Field-centre accuracy is then on "
            "the areas as drawn, and full-field accuracy on them grown by a pixel.",
            advanced=True,
        )
        yield p.switch(
            "CLASSIC",
            "Report the classic papers' measures",
            "Adds misidentification, field-centre accuracy, variability and the like to the "
            "report. They are among the outputs in any case.",
            advanced=True,
        )
        yield o.table_output("The confusion matrix, or contingency table.")
        yield o.table_output(
            "Each class's mapped and estimated hectares and its accuracies, with 95% intervals.",
            "AREAS",
            "Area estimates",
        )
        yield o.report_output("Area estimates, the error matrix, and a paragraph to paste.")
        for name, label in _MEASURES.items():
            yield QgsProcessingOutputNumber(name, label)

    def execute(self, call: Call) -> Results:
        result = call.perform(core.accuracy)
        measures = {name: getattr(result, name.lower()) for name in _MEASURES}
        return {name: None if math.isnan(value) else value for name, value in measures.items()}
