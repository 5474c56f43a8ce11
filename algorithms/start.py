"""Start here."""

from __future__ import annotations

from .. import core
from . import parameters as p
from .base import Algorithm, Declarations, Group
from .parameters import Call


class Classify(Algorithm):
    """Maps an image with a saved model of any kind.

    The image must have the bands that the model was trained on, in the same order and units. A
    Gaussian model is applied pixel by pixel; use Supervised ECHO to classify fields with it.
    """

    title = "Classify with a saved model"
    section = Group.START
    search_terms = "apply, predict, classification, land cover"

    def declare(self) -> Declarations:
        yield p.image()
        yield p.model("A model from any of the algorithms that train a classifier.")
        yield p.extent()
        yield p.map_output()

    def execute(self, call: Call) -> None:
        core.classify(**call.arguments())
