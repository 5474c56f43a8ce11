"""The Processing algorithm of `core.supervised_echo`."""

from __future__ import annotations

import math

from ... import core
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group, Results
from ..common.call import Call
from .parameters import cell_test, census_outputs, census_results, gaussian_model, singular_output


class SupervisedEcho(Algorithm):
    """Classifies whole fields instead of single pixels, for a map with less speckle.

    The image is cut into small square cells. Each uniform cell joins a neighbouring field if both
    look like the same class, and each field is then classified as a whole. A cell of mixed ground
    is called singular. Its pixels are classified one by one, which keeps boundaries and narrow
    features.
    """

    title = "Supervised ECHO (classify by fields)"
    section = Group.ECHO
    search_terms = "segmentation, object-based, OBIA, maximum likelihood, classification"

    def declare(self) -> Declarations:
        yield p.image()
        yield from gaussian_model()
        yield from cell_test()
        yield p.number(
            "ANNEXATION",
            "Annexation threshold",
            "How readily a cell joins a field. Raise it for larger fields and a smoother map: 0 "
            "to 2 suits small fields, and 2 to 4 large ones. At 2, a cell joins unless it is over "
            "100 times likelier to be of another class.",
            4,
            (0, math.inf),
        )
        yield p.raster(
            "CELLS",
            "Saved cells",
            "From ECHO cells, for the same image and model. Their cell width and homogeneity are "
            "then used.",
            optional=True,
            advanced=True,
        )
        yield p.extent()
        yield o.map_output()
        yield o.raster_output(
            "FIELDS",
            "Field numbers",
            "Fields numbered from 1, with 0 for singular pixels.",
            optional=True,
        )
        yield singular_output()
        yield o.confidence_output()
        yield o.report_output("The map, the share of singular cells and the field sizes.")
        yield from census_outputs()

    def execute(self, call: Call) -> Results:
        return census_results(call.perform(core.supervised_echo))
