"""The Processing algorithm of `core.detect_change`."""

from __future__ import annotations

import math

from qgis.core import QgsProcessingOutputNumber

from ... import core
from ..common import labelling
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group, Results
from ..common.call import Call


class DetectChange(Algorithm):
    """Finds what has changed between two images, with no training.

    It ignores a gain and offset between the dates, so they need not be in the same units. Mask
    clouds first, and choose dates of one season: a harvest is change too. Most of the ground must
    be unchanged. The log gives the threshold, and warns if the images are shifted.
    """

    title = "Detect change"
    section = Group.CHANGE
    search_terms = (
        "change detection, IR-MAD, log-ratio, difference, flood, burn scar, deforestation"
    )

    def declare(self) -> Declarations:
        yield p.imagery(p.raster("BEFORE", "Earlier image", "The result has its pixels."))
        yield p.imagery(
            p.raster(
                "AFTER",
                "Later image",
                "Its bands are matched by name, or else by number. Of two pixel sizes, the "
                "finer is averaged to the coarser.",
            )
        )
        yield labelling.study_area("The ground outside still shows what is unchanged.")
        yield p.switch(
            "RADAR",
            "The images are radar (SAR)",
            "Each as amplitude, power or decibels. Their ratio is then used.",
        )
        yield p.number(
            "THRESHOLD",
            "Threshold",
            "The magnitude above which a pixel has changed. If not set, it is chosen.",
            None,
            (0, math.inf),
        )
        yield p.minimum_size("1 keeps every patch.", 1)
        yield o.raster_output("OUTPUT", "Changed ground", "1 is unchanged, and 2 changed.")
        yield o.raster_output(
            "MAGNITUDE",
            "Magnitude",
            "How much each pixel has changed: in deviations of the unchanged ground, or for radar "
            "in decibels.",
            optional=True,
        )
        yield QgsProcessingOutputNumber("THRESHOLD_USED", "The threshold that was given or chosen")
        yield QgsProcessingOutputNumber("CHANGED_PERCENT", "Changed pixels, %")

    def execute(self, call: Call) -> Results:
        found = call.perform(core.detect_change)
        return {"THRESHOLD_USED": found.threshold, "CHANGED_PERCENT": found.changed_percent}
