"""The Processing algorithm of `core.cluster_fields`."""

from __future__ import annotations

from ... import core
from ...core.choices import MAX_CLASSES
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group
from ..common.call import Call
from .parameters import field_numbers


class ClusterFields(Algorithm):
    """Groups fields into spectral classes, for a clean map with no training data.

    Clusters are numbered from dark to bright. The model can be given to Supervised ECHO.
    """

    title = "Cluster fields (no training data)"
    section = Group.ECHO
    search_terms = "unsupervised classification, k-means, ISODATA, clustering, segmentation"

    def declare(self) -> Declarations:
        yield p.image()
        yield field_numbers()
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
