"""The Processing algorithm of `core.extract_fields`."""

from __future__ import annotations

from ... import core
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group, Results
from ..common.call import Call
from .parameters import (
    STATISTICS_FILES,
    cell_width,
    census_outputs,
    census_results,
    homogeneity,
    means_and_polygons,
)


class ExtractFields(Algorithm):
    """Finds the fields in an image with no training data, by nonsupervised ECHO.

    The image is cut into small square cells. Each uniform cell joins a neighbouring field, unless
    they differ in some band's brightness or variation. A cell of mixed ground is called singular,
    and joins none. Every band must agree, so fewer bands give larger fields. Use a dozen at most.

    Give the fields to Classify fields if you have training areas, or else to Cluster fields.
    """

    title = "Extract fields (nonsupervised ECHO)"
    section = Group.ECHO
    search_terms = "segmentation, unsupervised, region growing, object-based, OBIA, superpixels"

    def declare(self) -> Declarations:
        yield p.image()
        yield p.bands()
        yield cell_width(2)
        yield p.choice(
            "CELL_TEST",
            "Cell test",
            "The scene-adaptive test compares a cell's variance with the scene's typical one, and "
            "suits any units. The other two use the thresholds.",
            list(core.CellTest),
            advanced=True,
        )
        yield homogeneity()
        yield p.text(
            "THRESHOLDS",
            "Thresholds",
            "For the tests over the mean: the largest ratio of a homogeneous cell in each band. "
            "The last one repeats.",
            "0.25",
            advanced=True,
        )
        for name, what in (("MEAN_LEVEL", "means"), ("VARIANCE_LEVEL", "variances")):
            explanation = (
                f"The share of cells that will be kept from their true field because their {what} "
                "differ by chance. Lower it for larger fields. 0 turns the test off."
            )
            yield p.number(name, f"Level of the {what} test", explanation, 0.01, (0, 1))
        yield p.extent()
        yield o.raster_output(
            "FIELDS", "Field numbers", "Fields numbered from 1, with 0 for singular pixels."
        )
        yield from means_and_polygons()
        yield o.extra_file_output(
            "STATISTICS",
            "Field statistics",
            "Each field's mean and scatter, which speed up Classify fields when several models "
            "are tried. The file can be larger than the image.",
            STATISTICS_FILES,
        )
        yield o.report_output("The share of singular cells, and the field sizes.")
        yield from census_outputs()

    def execute(self, call: Call) -> Results:
        return census_results(call.perform(core.extract_fields))
