"""The Processing algorithm of `core.discriminant_features`."""

from __future__ import annotations

from qgis.core import QgsProcessingOutputNumber

from ... import core
from ..common import labelling
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group, Results
from ..common.call import Call
from ..common.priors import priors


class DiscriminantFeatures(Algorithm):
    """Combines many bands into the few features that best separate the classes.

    Unlike principal components, these follow the differences between your classes and not the
    scene's variance. They work even when classes have fewer pixels than there are bands.
    """

    title = "Discriminant features"
    section = Group.SELECTION
    search_terms = "hyperspectral, LDA, canonical analysis, dimensionality reduction, PCA, J1"

    def declare(self) -> Declarations:
        yield p.image()
        yield from labelling.training()
        yield p.integer(
            "COUNT",
            "Number of features",
            "One fewer than the number of classes is usually enough.",
            15,
            (1, None),
        )
        yield from priors("the scatter matrices")
        yield o.raster_output("OUTPUT", "Features", "The features, best first.")
        yield o.model_output("The transform, for Apply discriminant features.", optional=True)
        yield o.report_output("The classes before and after the transform, and its matrix.")
        yield QgsProcessingOutputNumber("J1", "J1, the separability kept")

    def execute(self, call: Call) -> Results:
        return {"J1": call.perform(core.discriminant_features)}
