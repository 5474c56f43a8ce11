"""The Processing algorithm of `core.maximum_likelihood`."""

from __future__ import annotations

from ... import core
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group
from ..common.call import Call
from .parameters import gaussian_model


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
            "Leaves a pixel reserved (undecided) if it is too unlike its class. At 0.001, that "
            "also happens to one in 1,000 of the class's true pixels. 0 decides every pixel.",
            0,
            (0, 1),
        )
        yield p.extent()
        yield o.map_output()
        yield o.confidence_output()

    def execute(self, call: Call) -> None:
        call.perform(core.maximum_likelihood)
