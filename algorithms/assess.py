"""Clean and assess."""

from __future__ import annotations

import math

from qgis.core import QgsProcessingOutputNumber

from .. import core
from ..core.choices import DEFAULT_SEQUENCE, MAX_POINTS
from . import labelling
from . import outputs as o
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
    "PROPORTION_RMS": "RMS error of class shares within the reference, percentage points",
    "MAP_PROPORTION_RMS": "RMS error of the whole map's shares against SHARES, percentage points",
    "FIELD_CENTRE_ACCURACY": "Field-centre accuracy, %",
    "FULL_FIELD_ACCURACY": "Full-field accuracy, %",
    "WEIGHTED_ACCURACY": "Overall accuracy weighted by area, %",
    "WEIGHTED_ACCURACY_MARGIN": "Its 95% margin, percentage points",
}


class FillShrink(Algorithm):
    """Cleans a class map from any tool, keeping its codes, colours and names.

    Fill gives a reserved (undecided) pixel the commonest class of its neighbours. Shrink reserves
    a pixel whose neighbours differ from it. A shrink followed by a fill removes specks and
    restores the fields around them. The default also removes anything under five pixels wide:
    use a gentler shrink, or protect a class, to keep rivers and roads. The log names any class
    that is erased altogether.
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
        yield o.raster_output("OUTPUT", "Cleaned map", "The map, with its class names and colours.")

    def execute(self, call: Call) -> None:
        call.perform(core.fill_shrink)


class ClassAreas(Algorithm):
    """Counts the pixels, hectares and share of each class in a map from any tool.

    Hectares are ground area, whatever the CRS. They include the map's errors: for areas that are
    corrected and have intervals, use Sample reference points and Accuracy assessment.
    """

    title = "Class areas"
    section = Group.ASSESS
    search_terms = "hectares, area statistics, pixel count, unique values, land cover shares"

    def declare(self) -> Declarations:
        yield p.raster("INPUT", "Class map", "The map to measure.", keyword="class_map")
        yield o.table_output("Each class's pixels, hectares and share.")
        yield o.report_output("The same, with a plot.")

    def execute(self, call: Call) -> None:
        call.perform(core.class_areas)


class SamplePoints(Algorithm):
    """Draws a stratified random sample of a class map, to label as reference.

    Do this when the map is final, and save the points to a file. Edit that layer, and give each
    point the class that you see on the ground. The form hides the map's class, which would sway
    you. The points are shuffled, so if time runs out, those that you did in order are still a
    random sample. Then run Accuracy assessment with them.

    The log says what margin to expect.
    """

    title = "Sample reference points"
    section = Group.ASSESS
    search_terms = "stratified random sampling, validation points, Olofsson, area estimation"

    def declare(self) -> Declarations:
        yield p.raster("INPUT", "Class map", "The final map, from any tool.", keyword="class_map")
        yield p.integer(
            "COUNT",
            "Number of points",
            "In all classes together. 500 give a margin of about 4 points on overall accuracy.",
            500,
            (1, MAX_POINTS),
        )
        yield p.integer(
            "MINIMUM",
            "Fewest points in a class",
            "If not set, 50, or fewer if that would take more than half of the points.",
            None,
            (0, MAX_POINTS),
        )
        yield p.choice(
            "ALLOCATION",
            "Allocation",
            "In proportion to area is best for areas and overall accuracy. Equal numbers are best "
            "for each class's user's accuracy.",
            list(core.Allocation),
        )
        yield p.seed()
        yield o.point_output(
            "OUTPUT", "Reference points", "Pixel centres, with their stratum and an empty class."
        )
        yield QgsProcessingOutputNumber("POINT_COUNT", "Points drawn")
        yield QgsProcessingOutputNumber(
            "EXPECTED_MARGIN", "95% margin of overall accuracy if it is 80%, percentage points"
        )

    def execute(self, call: Call) -> Results:
        drawn = call.perform(core.sample_points)
        margin = None if math.isnan(drawn.expected_margin) else drawn.expected_margin
        return {"POINT_COUNT": drawn.point_count, "EXPECTED_MARGIN": margin}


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
        yield p.raster("INPUT", "Class map", "The map to assess.", keyword="class_map")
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
        yield o.table_output("The contingency table.")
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
