"""The Processing algorithm of `core.class_statistics`."""

from __future__ import annotations

from ... import core
from ...core.choices import MAX_SUBCLASSES
from ..common import labelling
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group
from ..common.call import Call


class ClassStatistics(Algorithm):
    """Learns each class's spectral signature, its mean and covariance, from training areas.

    The result is a Gaussian model, for Maximum likelihood, Supervised ECHO and Classify fields. A
    class with too few pixels for the number of bands borrows part of its covariance from the other
    classes, with a warning.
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
