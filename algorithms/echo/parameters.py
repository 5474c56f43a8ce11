"""The parameters and outputs of the algorithms that find or classify fields."""

from __future__ import annotations

import math

from qgis.core import QgsProcessingOutputNumber

from ... import core
from ...core.choices import MAX_CELL_WIDTH
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Declarations, Results
from ..common.parameters import Parameter


def cell_width(least: int) -> Parameter:
    return p.integer(
        "CELL_WIDTH",
        "Cell width",
        "The side of a cell in pixels. 2 suits most scenes. Try 3 or 4 only for very large "
        "fields or speckled radar, since elsewhere more cells are then mixed.",
        2,
        (least, MAX_CELL_WIDTH),
    )


def homogeneity() -> Parameter:
    return p.number(
        "HOMOGENEITY",
        "Homogeneity level",
        "How strictly cells are tested. It is the share of uniform cells that will be taken "
        "for mixed (singular) ones. Lower it for a smoother map, and raise it to keep more "
        "detail.",
        0.001,
        (0, 1),
    )


def census_outputs() -> Declarations:
    yield QgsProcessingOutputNumber("FIELD_COUNT", "Number of fields")
    yield QgsProcessingOutputNumber("SINGULAR_PERCENT", "Singular cells, %")


def census_results(census: core.FieldCensus) -> Results:
    return {"FIELD_COUNT": census.field_count, "SINGULAR_PERCENT": census.singular_percent}


def cell_test() -> Declarations:
    yield cell_width(1)
    yield homogeneity()
    yield p.number(
        "HOMOGENEITY_LIMIT",
        "Homogeneity limit",
        "The ECHO guide's own form of the level, which replaces it if given: the largest "
        "summed squared Mahalanobis distance of a uniform cell from its class.",
        None,
        (0, math.inf),
        advanced=True,
    )


def singular_output() -> Parameter:
    return o.raster_output(
        "SINGULAR",
        "Singular pixels",
        "1 where a pixel is classified alone, 0 where it is in a field.",
        optional=True,
    )


STATISTICS_FILES = "Field statistics (*.fstats)"


def field_numbers() -> Parameter:
    return p.raster(
        "FIELDS",
        "Field numbers",
        "From Nested fields, Extract fields or another segmentation. 0 and nodata are in no field.",
    )


def means_and_polygons() -> Declarations:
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
