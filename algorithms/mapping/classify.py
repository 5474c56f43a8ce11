"""The Processing algorithm of `core.classify`."""

from __future__ import annotations

from ... import core
from ..common import labelling
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group, Results
from ..common.call import Call


class Classify(Algorithm):
    """Maps an image with a saved model of any kind.

    The image must have the bands that the model was trained on, in the same units. They are
    matched by name, or else by number. A Gaussian model is applied pixel by pixel; use Supervised
    ECHO to classify fields with it.

    A model from Automatic classification warns if the image is unlike its training, or if it finds
    very different shares of the classes on ground that it has mapped before. Either can happen in
    another season. Only such a model has a detail and finds unfamiliar ground. Look-up and pattern
    models give no confidence or probabilities.
    """

    title = "Classify with a saved model"
    section = Group.MAP
    search_terms = "apply, predict, supervised classification, land cover, sieve"

    def declare(self) -> Declarations:
        yield p.image()
        yield p.model("A model from any of the algorithms that train a classifier.")
        yield labelling.study_area()
        yield p.detail("If not set, it is the model's own.")
        yield p.minimum_size(
            "If not set, the size that Automatic classification was given, or no minimum.", None
        )
        yield p.weights(
            "A model with the pretrained network needs them. If not set, they are downloaded "
            "(88 MB), once."
        )
        yield p.extent()
        yield o.map_output()
        yield o.confidence_output()
        yield o.probabilities_output()
        yield o.unfamiliar_output()
        yield o.unfamiliar_percent()

    def execute(self, call: Call) -> Results:
        return {"UNFAMILIAR_PERCENT": call.perform(core.classify).unfamiliar_percent}
