"""Finding fields with no training data, and giving them classes."""

from __future__ import annotations

from qgis.core import QgsProcessingOutputNumber

from .. import core
from ..core.choices import MAX_CLASSES, MAX_FIELD_SIZE, MIN_FIELD_SIZE
from . import outputs as o
from . import parameters as p
from .base import Algorithm, Declarations, Group, Results
from .echo import cell_width, census_outputs, census_results, gaussian_model, homogeneity
from .parameters import Call, Parameter

_STATISTICS_FILES = "Field statistics (*.fstats)"


def _field_numbers() -> Parameter:
    return p.raster(
        "FIELDS",
        "Field numbers",
        "From Nested fields, Extract fields or another segmentation. 0 and nodata are in no field.",
    )


def _means_and_polygons() -> Declarations:
    yield o.raster_output(
        "MEANS",
        "Field means",
        "The image with each field's pixels replaced by its mean.",
        optional=True,
    )
    yield o.polygon_output(
        "POLYGONS",
        "Field polygons",
        "With pixel counts, band means, and an empty class to fill in.",
    )


class NestedFields(Algorithm):
    """Cuts an image into fields of a chosen size that follow its edges, with no training data.

    It needs no tuning for the image's units, for radar speckle or for hundreds of bands. The
    fields of a smaller size lie inside those of a larger. Follow it with Classify fields or
    Cluster fields, or fill in the class of some polygons and train on them.
    """

    title = "Nested fields (segmentation)"
    section = Group.ECHO
    search_terms = "segmentation, superpixels, object-based, OBIA, hierarchical, multiresolution"

    def declare(self) -> Declarations:
        yield p.image()
        yield p.bands()
        yield p.integer(
            "SIZE",
            "Typical field, in pixels",
            "The mean size of a field. Fields are larger where the image is even.",
            100,
            (MIN_FIELD_SIZE, MAX_FIELD_SIZE),
        )
        yield p.integer(
            "MINIMUM_SIZE",
            "Smallest field, in pixels",
            "A smaller field joins the neighbour that is most like it. 1 keeps every field.",
            1,
            (0, MAX_FIELD_SIZE),
        )
        yield p.extent()
        yield o.raster_output("FIELDS", "Field numbers", "Fields numbered from 1.")
        yield from _means_and_polygons()
        yield QgsProcessingOutputNumber("FIELD_COUNT", "Number of fields")

    def execute(self, call: Call) -> Results:
        return {"FIELD_COUNT": call.perform(core.nested_fields)}


class ExtractFields(Algorithm):
    """Finds the fields in an image with no training data, by nonsupervised ECHO.

    Homogeneous cells join a neighbouring field unless some band tells their means or variances
    apart. Follow it with Cluster fields, or fill in the class of some polygons and train on them.
    Every band must agree, so reduce hyperspectral images to a dozen bands or so first.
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
                f"The significance level at which {what} differ. "
                "Lower it for larger fields; 0 turns the test off."
            )
            yield p.number(name, f"Level of the {what} test", explanation, 0.01, (0, 1))
        yield p.extent()
        yield o.raster_output(
            "FIELDS", "Field numbers", "Fields numbered from 1, with 0 for singular pixels."
        )
        yield from _means_and_polygons()
        yield o.extra_file_output(
            "STATISTICS",
            "Field statistics",
            "Each field's mean and scatter, which speed up Classify fields when several models "
            "are tried. The file can be larger than the image.",
            _STATISTICS_FILES,
        )
        yield o.report_output("The share of singular cells, and the field sizes.")
        yield from census_outputs()

    def execute(self, call: Call) -> Results:
        return census_results(call.perform(core.extract_fields))


class ClassifyFields(Algorithm):
    """Classifies each field of a segmentation as one sample.

    Pixels in no field are classified one by one. The fields can come from any tool, or from
    parcels that have been rasterised.
    """

    title = "Classify fields"
    section = Group.ECHO
    search_terms = "segmentation, object-based, OBIA, per-field, parcels, maximum likelihood"

    def declare(self) -> Declarations:
        yield p.image()
        yield _field_numbers()
        yield from gaussian_model()
        yield p.optional_file(
            "STATISTICS",
            "Field statistics",
            "Saved by Extract fields with these fields. They give the same map sooner. A field "
            "that the extent cuts is judged whole.",
            _STATISTICS_FILES,
        )
        yield p.extent()
        yield o.map_output()

    def execute(self, call: Call) -> None:
        call.perform(core.classify_fields)


class ClusterFields(Algorithm):
    """Groups fields into spectral classes, for a clean map with no training data.

    Clusters are numbered from dark to bright. The model can be given to Supervised ECHO.
    """

    title = "Cluster fields (no training data)"
    section = Group.ECHO
    search_terms = "unsupervised classification, k-means, ISODATA, clustering, segmentation"

    def declare(self) -> Declarations:
        yield p.image()
        yield _field_numbers()
        yield p.integer(
            "COUNT",
            "Number of clusters",
            "Ask for more than the classes that you expect.",
            8,
            (2, MAX_CLASSES),
        )
        yield p.seed()
        yield p.extent()
        yield o.map_output()
        yield o.model_output("The clusters, as a Gaussian model.", optional=True)

    def execute(self, call: Call) -> None:
        call.perform(core.cluster_fields)
