"""Gaussian classes and supervised ECHO."""

from __future__ import annotations

import math

from qgis.core import QgsProcessingOutputNumber

from .. import core
from ..core.choices import MAX_CELL_WIDTH, MAX_SUBCLASSES
from . import labelling
from . import outputs as o
from . import parameters as p
from .base import Algorithm, Declarations, Group, Results
from .parameters import Call, Parameter


def gaussian_model() -> Declarations:
    yield p.model("A Gaussian model, from Class statistics or Cluster fields.")
    yield p.text(
        "CLASSES",
        "Classes to use",
        "Codes or names, such as 1, 2, water. Leave empty for all.",
        advanced=True,
    )
    yield p.text(
        "POOLS",
        "Pools",
        "Classes to merge as if they had been trained as one, such as pine = 1, 2; oak = 4.",
        advanced=True,
    )


def cell_width(least: int) -> Parameter:
    return p.integer(
        "CELL_WIDTH",
        "Cell width",
        "The side of a cell in pixels. 2 suits most scenes; try 3 or 4 for very large fields or "
        "speckled radar.",
        2,
        (least, MAX_CELL_WIDTH),
    )


def homogeneity() -> Parameter:
    return p.number(
        "HOMOGENEITY",
        "Homogeneity level",
        "The chance that a truly homogeneous cell is called singular. Lower it for a smoother map, "
        "raise it to keep more detail.",
        0.001,
        (0, 1),
    )


def census_outputs() -> Declarations:
    yield QgsProcessingOutputNumber("FIELD_COUNT", "Number of fields")
    yield QgsProcessingOutputNumber("SINGULAR_PERCENT", "Singular cells, %")


def census_results(census: core.FieldCensus) -> Results:
    return {"FIELD_COUNT": census.field_count, "SINGULAR_PERCENT": census.singular_percent}


def _cell_test() -> Declarations:
    yield cell_width(1)
    yield homogeneity()
    yield p.number(
        "HOMOGENEITY_LIMIT",
        "Homogeneity limit",
        "Used instead of the level: the largest summed squared Mahalanobis distance of a "
        "homogeneous cell.",
        None,
        (0, math.inf),
        advanced=True,
    )


def _singular_output() -> Parameter:
    return o.raster_output(
        "SINGULAR",
        "Singular pixels",
        "1 where a pixel is classified alone, 0 where it is in a field.",
        optional=True,
    )


class ClassStatistics(Algorithm):
    """Learns each class's mean and covariance from training data, as a Gaussian model.

    The model is for Maximum likelihood, Supervised ECHO and Classify fields. A class with too
    few pixels for the number of bands borrows from the pooled covariance, with a warning.
    """

    title = "Class statistics (train Gaussian classes)"
    section = Group.ECHO
    search_terms = (
        "spectral signature, training, separability, maximum likelihood, Jeffries-Matusita"
    )

    def declare(self) -> Declarations:
        yield p.image()
        yield p.bands()
        yield from labelling.training()
        yield p.text(
            "POOLS",
            "Pools",
            "Classes to merge, by code or name, such as pine = 1, 2; oak = 4.",
            advanced=True,
        )
        yield p.integer(
            "SUBCLASSES",
            "Spectral subclasses",
            "Split each class into up to this many spectral classes that report as one. Helps with "
            "mixed classes such as urban.",
            1,
            (1, MAX_SUBCLASSES),
            advanced=True,
        )
        yield p.choice(
            "PRIORS",
            "Prior probabilities",
            "Priors as in training raise overall accuracy if the areas reflect the scene, at the "
            "cost of rare classes.",
            list(core.Priors),
            advanced=True,
        )
        yield o.model_output("The Gaussian model.")
        yield o.report_output(
            "Spectral signatures, covariance matrices, and which classes are too small or alike."
        )

    def execute(self, call: Call) -> None:
        call.perform(core.class_statistics)


class MaximumLikelihood(Algorithm):
    """Gives each pixel its likeliest Gaussian class.

    This is the classic per-pixel rule, and the baseline for the other classifiers. Supervised
    ECHO takes the same model and usually gives a cleaner, more accurate map.
    """

    title = "Maximum likelihood (per pixel)"
    section = Group.ECHO
    search_terms = "maximum likelihood, MLC, Bayes, supervised classification, maxlik"

    def declare(self) -> Declarations:
        yield p.image()
        yield from gaussian_model()
        yield p.number(
            "REJECT",
            "Rejection level",
            "Leave a pixel reserved if its chi-square tail probability is below this, such as "
            "0.001. 0 decides every pixel.",
            0,
            (0, 1),
        )
        yield p.extent()
        yield o.map_output()
        yield o.confidence_output()

    def execute(self, call: Call) -> None:
        call.perform(core.maximum_likelihood)


class EchoCells(Algorithm):
    """Saves the first half of Supervised ECHO: each cell's likelihoods, and whether it is singular.

    Give the result to Supervised ECHO to try several annexation thresholds without computing the
    likelihoods again. That pays when there are many bands.
    """

    title = "ECHO cells"
    section = Group.ECHO
    search_terms = "segmentation, homogeneity, singular cells"

    def declare(self) -> Declarations:
        yield p.image()
        yield from gaussian_model()
        yield from _cell_test()
        yield p.extent()
        yield o.raster_output(
            "CELLS", "Cells", "One pixel a cell and one band a class. Singular cells are nodata."
        )
        yield _singular_output()
        yield QgsProcessingOutputNumber("SINGULAR_PERCENT", "Singular cells, %")

    def execute(self, call: Call) -> Results:
        return {"SINGULAR_PERCENT": call.perform(core.echo_cells)}


class SupervisedEcho(Algorithm):
    """Classifies whole fields instead of single pixels, for a map without speckle.

    The image is cut into small cells. Homogeneous cells join neighbours that favour the same
    classes, and each field is classified as one sample. The pixels of mixed (singular) cells are
    classified one by one, which keeps boundaries and narrow features.
    """

    title = "Supervised ECHO (classify by fields)"
    section = Group.ECHO
    search_terms = "segmentation, object-based, OBIA, maximum likelihood, classification"

    def declare(self) -> Declarations:
        yield p.image()
        yield from gaussian_model()
        yield from _cell_test()
        yield p.number(
            "ANNEXATION",
            "Annexation threshold",
            "How many powers of ten in likelihood a cell may lose by joining a field. Use 0 to 2 "
            "for small fields, 2 to 4 for large ones.",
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
        yield _singular_output()
        yield o.confidence_output()
        yield o.report_output("The map, the share of singular cells and the field sizes.")
        yield from census_outputs()

    def execute(self, call: Call) -> Results:
        return census_results(call.perform(core.supervised_echo))
