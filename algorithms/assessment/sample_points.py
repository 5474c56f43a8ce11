"""The Processing algorithm of `core.sample_points`."""

from __future__ import annotations

import math

from qgis.core import QgsProcessingOutputNumber

from ... import core
from ...core.choices import MAX_POINTS
from ..common import labelling
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group, Results
from ..common.call import Call


class SamplePoints(Algorithm):
    """Draws a stratified random sample of a class map, to label as reference.

    Do this when the map is final, and save the points to a file. Edit that layer, and give each
    point the class that you see on the ground. The form hides the map's class, which would sway
    you. The points are shuffled, so if time runs out, those that you did in order are still a
    random sample. Then run Accuracy assessment with them.

    Give the map's confidence if you have it: fewer points then give the same margins. If the
    margins turn out too wide, run this again with the labelled sample, to add points to it.
    """

    title = "Sample reference points"
    section = Group.ASSESS
    search_terms = "stratified random sampling, validation points, Olofsson, area estimation"

    def declare(self) -> Declarations:
        yield p.class_map("The final map, from any tool.")
        yield p.raster(
            "CONFIDENCE",
            "Confidence",
            "The confidence that was made with the map. More points go where it is low.",
            optional=True,
        )
        yield labelling.whole_points(
            "EARLIER",
            "Earlier sample to add to",
            "A sample of this map. Its points come first in the new one, with all their labels. If "
            "it was drawn with a confidence, give the same again.",
        )
        yield p.integer(
            "COUNT",
            "Number of points",
            "In all classes together, with any earlier ones. 500 give a margin of about 4 points "
            "on overall accuracy.",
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
            "OUTPUT",
            "Reference points",
            "Pixel centres, with their stratum and an empty class. To label them in another "
            "program, end the name in .kml or .csv.",
        )
        yield QgsProcessingOutputNumber("POINT_COUNT", "Points drawn")
        yield QgsProcessingOutputNumber(
            "EXPECTED_MARGIN", "95% margin of overall accuracy if it is 80%, percentage points"
        )

    def execute(self, call: Call) -> Results:
        drawn = call.perform(core.sample_points)
        margin = None if math.isnan(drawn.expected_margin) else drawn.expected_margin
        return {"POINT_COUNT": drawn.point_count, "EXPECTED_MARGIN": margin}
