"""The Processing algorithm of `core.autoclassify`."""

from __future__ import annotations

from qgis.core import QgsProcessingOutputNumber, QgsProcessingOutputString

from ... import core
from ..common import labelling
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group, Results
from ..common.call import Call


class AutoClassify(Algorithm):
    """Makes a land-cover map from an image and training areas, with no settings to choose.

    It classifies each pixel by its spectrum, and the nested fields around it by their texture. The
    method is scored on training that is held out, which also decides how much detail the map keeps.


    One area for each class is enough to run, but five or more, spread over the scene, give a
    better map and a score that means something. Include narrow features, such as rivers
    and roads, if they matter.

    An existing map can take the place of training areas, or be corrected by a few of them.
    """

    title = "Automatic classification"
    section = Group.MAP
    search_terms = (
        "land cover, supervised classification, machine learning, neural network, random forest, "
        "easy, object-based, OBIA, SAR, deep learning, pretrained, DINOv2, drone, aerial"
    )

    def declare(self) -> Declarations:
        yield p.image()
        yield from labelling.training_or_map()
        yield labelling.study_area("Training outside them still counts.")
        yield p.rasters(
            "MORE_IMAGES",
            "More images to train on",
            "Other tiles or dates, with the same bands. The training areas are laid over each. "
            "Save the model, and map them with Classify with a saved model.",
            optional=True,
        )
        yield p.bands()
        yield p.detail("If not set, it is chosen from the training.")
        yield p.minimum_size("1 keeps every patch.", 1)
        yield p.switch(
            "PRETRAINED",
            "Pretrained network (88 MB download)",
            "For aerial and drone photographs, whose classes differ by shape and pattern. It takes "
            "much longer, and does not suit satellite imagery with coarse pixels. The network is "
            "downloaded from Hugging Face, once.",
        )
        yield p.weights("With the pretrained network, it is used instead of the download.")
        yield p.choice(
            "OBJECTIVE",
            "Objective",
            "Overall accuracy favours the classes that are common in training, and per-class "
            "accuracy treats all alike. The compromise is their mean.",
            list(core.Objective),
            advanced=True,
        )
        yield p.extent()
        yield o.map_output()
        yield o.confidence_output()
        yield o.probabilities_output()
        yield o.unfamiliar_output()
        yield o.model_output("All that was learnt, for Classify with a saved model.", optional=True)
        yield o.polygon_output(
            "REVIEW",
            "Training areas to check",
            "The areas that the others contradict, worst first, each with the likelier class. No "
            "label is changed.",
        )
        yield o.report_output(
            "The map, its score, which classes need more training, and which areas to check."
        )
        yield QgsProcessingOutputString("RECIPE", "How the map was made")
        yield QgsProcessingOutputNumber("SCORE", "Agreement with labels held out, %")
        yield QgsProcessingOutputNumber("BASELINE_SCORE", "That of per-pixel maximum likelihood, %")
        yield QgsProcessingOutputNumber("SCORE_LOW", "Lower end of the score's 95% interval, %")
        yield QgsProcessingOutputNumber("SCORE_HIGH", "Upper end of the score's 95% interval, %")
        yield QgsProcessingOutputNumber("DETAIL_USED", "The detail that was given or chosen")
        yield o.unfamiliar_percent()

    def execute(self, call: Call) -> Results:
        result = call.perform(core.autoclassify)
        return {
            "RECIPE": result.recipe,
            "SCORE": result.score,
            "BASELINE_SCORE": result.baseline_score,
            "SCORE_LOW": result.score_low,
            "SCORE_HIGH": result.score_high,
            "DETAIL_USED": result.detail,
            "UNFAMILIAR_PERCENT": result.unfamiliar_percent,
        }
