"""Start here."""

from __future__ import annotations

from qgis.core import QgsProcessingOutputNumber, QgsProcessingOutputString

from .. import core
from . import labelling
from . import parameters as p
from .base import Algorithm, Declarations, Group, Results
from .parameters import Call


class AutoClassify(Algorithm):
    """Makes a land-cover map from an image and training areas, with no settings to choose.

    It tries several recipes, from single pixels to texture in wide windows, with and without
    smoothing that stops at edges. Each is scored on training areas held out whole, and the best
    is fitted on all of them and maps the image.

    One area for each class is enough to run, but several small ones spread over the scene give
    a better map. Include narrow features, such as rivers and roads, if they matter.
    """

    title = "Automatic classification"
    section = Group.START
    search_terms = "land cover, supervised classification, machine learning, neural network, easy"

    def declare(self) -> Declarations:
        yield p.image()
        yield from labelling.training()
        yield p.choice(
            "OBJECTIVE",
            "Objective",
            "Overall accuracy favours the classes that are common in training, and per-class "
            "accuracy treats all alike. The compromise is their mean.",
            list(core.Objective),
            advanced=True,
        )
        yield p.extent()
        yield p.map_output()
        yield p.confidence_output()
        yield p.model_output("The whole recipe, for Classify with a saved model.", optional=True)
        yield p.report_output(
            "What was chosen and why, the map, and which classes need more training."
        )
        yield QgsProcessingOutputString("RECIPE", "The recipe chosen")
        yield QgsProcessingOutputNumber("SCORE", "Its cross-validated score, %")
        yield QgsProcessingOutputNumber("BASELINE_SCORE", "That of per-pixel maximum likelihood, %")

    def execute(self, call: Call) -> Results:
        result = core.autoclassify(**call.arguments())
        return {
            "RECIPE": result.recipe,
            "SCORE": result.score,
            "BASELINE_SCORE": result.baseline_score,
        }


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
