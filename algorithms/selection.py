"""Feature selection."""

from __future__ import annotations

from qgis.core import QgsProcessingOutputNumber, QgsProcessingOutputString

from .. import core
from ..core.choices import MAX_BAND_PAIRS, MAX_LOOKUP_LEVELS
from . import labelling
from . import outputs as o
from . import parameters as p
from .base import Algorithm, Declarations, Group, Results
from .parameters import Call
from .pattern import priors, texture_search, training_window
from .prepare import grey_levels


class SelectBands(Algorithm):
    """Picks the few bands that best separate the classes.

    Bands are added one at a time, each the one that most raises the mean separability of all
    pairs of Gaussian classes. The list can be given to any algorithm's Bands.
    """

    title = "Select bands"
    section = Group.SELECTION
    search_terms = "hyperspectral, feature selection, Jeffries-Matusita, divergence, separability"

    def declare(self) -> Declarations:
        yield p.image()
        yield from labelling.training()
        yield p.integer(
            "COUNT", "Number of bands", "The report shows where more stop helping.", 12, (1, None)
        )
        yield p.choice(
            "MEASURE",
            "Separability measure",
            "Both run from 0 to 2. Divergence saturates sooner.",
            list(core.Separability),
        )
        yield o.raster_output("OUTPUT", "Selected bands", "The chosen bands, in the image's order.")
        yield o.report_output("Separability against the number of bands.")
        yield QgsProcessingOutputString("SELECTED", "Band numbers")

    def execute(self, call: Call) -> Results:
        return {"SELECTED": ",".join(map(str, call.perform(core.select_bands)))}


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


class ApplyFeatures(Algorithm):
    """Applies a saved discriminant transform to another image with the same bands."""

    title = "Apply discriminant features"
    section = Group.SELECTION
    search_terms = "hyperspectral, LDA, transform, dimensionality reduction"

    def declare(self) -> Declarations:
        yield p.image()
        yield p.model("A model from Discriminant features.")
        yield o.raster_output("OUTPUT", "Features", "The features, best first.")

    def execute(self, call: Call) -> None:
        call.perform(core.apply_features)


class SearchSpacing(Algorithm):
    """Finds the co-occurrence displacement that best separates each pair of classes.

    It tabulates the J1 criterion for every DX and DY. Use it to choose the displacement of the
    window textures. Train a pattern classifier runs the same search itself.
    """

    title = "Search for the best spacing"
    section = Group.SELECTION
    search_terms = "GLCM, offset, displacement, J1, texture, radar"

    def declare(self) -> Declarations:
        yield p.image()
        yield p.band()
        yield from labelling.training()
        yield p.choice(
            "FEATURES",
            "Features",
            "Third order takes three pixels in a row, one spacing apart, unless told otherwise.",
            list(core.PatternFeatures)[:2],
        )
        yield training_window()
        yield from texture_search(reach_is_advanced=False)
        yield from priors("the within-class scatter")
        yield o.table_output("J1 for each pair of classes and spacing.")
        yield o.report_output("Each pair's best spacing, and the whole table.")

    def execute(self, call: Call) -> None:
        call.perform(core.search_spacing)


class SelectBandPairs(Algorithm):
    """Chooses the band pairs for table look-up.

    Pairs are added one at a time, each the one that leaves the least error together with those
    before it, on training areas held out whole.
    """

    title = "Select band pairs"
    section = Group.SELECTION
    search_terms = "feature selection, table look-up, cross-validation"

    def declare(self) -> Declarations:
        yield p.image()
        yield from labelling.training()
        yield p.integer(
            "COUNT",
            "Number of pairs",
            "More pairs need more training pixels.",
            6,
            (1, MAX_BAND_PAIRS),
        )
        yield from grey_levels(32, MAX_LOOKUP_LEVELS)
        yield o.report_output("The pairs in order of choice, and ranked by themselves.")
        yield QgsProcessingOutputString("PAIRS", "Band pairs")

    def execute(self, call: Call) -> Results:
        return {"PAIRS": call.perform(core.select_band_pairs)}
