"""Start here."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsProcessingOutputNumber, QgsProcessingOutputString

from .. import core
from ..core.choices import MAX_FIELD_SIZE, MAX_SUGGESTIONS, SUGGESTION_SIZES
from . import labelling
from . import outputs as o
from . import parameters as p
from .base import Algorithm, Declarations, Group, Results
from .parameters import Call, Parameter


def _minimum_size(if_default: str, default: int | None) -> Parameter:
    return p.integer(
        "MINIMUM_SIZE",
        "Smallest patch, in pixels",
        f"A smaller patch takes the class of the neighbour that surrounds most of it. {if_default}",
        default,
        (0, MAX_FIELD_SIZE),
    )


def _probabilities_output() -> Parameter:
    return o.raster_output(
        "PROBABILITIES",
        "Probabilities",
        "One band for each class, named after it, with its probability from 0 to 1.",
        optional=True,
    )


class AutoClassify(Algorithm):
    """Makes a land-cover map from an image and training areas, with no settings to choose.

    It cuts the image into nested fields. Three small neural networks then vote on each, by its
    spectrum and by the texture around it. The method is scored on training areas held out whole.

    One area for each class is enough to run, but five or more, spread over the scene, give a
    better map and a score that means something. Include narrow features, such as rivers
    and roads, if they matter.
    """

    title = "Automatic classification"
    section = Group.START
    search_terms = "land cover, supervised classification, machine learning, neural network, easy"

    def declare(self) -> Declarations:
        yield p.image()
        yield from labelling.training()
        yield p.bands()
        yield _minimum_size("1 keeps every patch.", 1)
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
        yield _probabilities_output()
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
        yield QgsProcessingOutputNumber("SCORE", "Score on areas held out, %")
        yield QgsProcessingOutputNumber("BASELINE_SCORE", "That of per-pixel maximum likelihood, %")
        yield QgsProcessingOutputNumber("SCORE_LOW", "Lower end of the score's 95% interval, %")
        yield QgsProcessingOutputNumber("SCORE_HIGH", "Upper end of the score's 95% interval, %")

    def execute(self, call: Call) -> Results:
        result = call.perform(core.autoclassify)
        return {
            "RECIPE": result.recipe,
            "SCORE": result.score,
            "BASELINE_SCORE": result.baseline_score,
            "SCORE_LOW": result.score_low,
            "SCORE_HIGH": result.score_high,
        }


class SuggestAreas(Algorithm):
    """Proposes the fields whose labels would improve a map most.

    Each is large enough to recognise, likely to hold one class, doubtful to the model, and unlike
    the others. Ground that is unlike every class is suggested too, as it may be a missing class.

    Give your training areas, and save Training with suggestions to a file. Edit that layer: choose
    each suggestion's class, or type a new one, and leave empty any that you cannot tell. Then run
    Automatic classification with it, and come back for more.
    """

    title = "Suggest training areas"
    section = Group.START
    search_terms = "active learning, uncertainty, improve, where to label, training samples"

    def declare(self) -> Declarations:
        yield p.image()
        yield p.model("A model from Automatic classification or Class statistics.")
        yield from labelling.training_so_far()
        yield p.integer(
            "COUNT", "Number of areas", "How many fields to propose.", 20, (1, MAX_SUGGESTIONS)
        )
        yield p.integer(
            "SIZE",
            "Typical area, in pixels",
            "As in Nested fields. Lower it if the suggestions hold several classes, and raise it "
            "if they are too small to recognise.",
            100,
            SUGGESTION_SIZES,
            advanced=True,
        )
        yield p.seed()
        yield o.polygon_output(
            "OUTPUT",
            "Suggested areas",
            "Polygons with an empty class, and the model's guess, runner-up and doubt.",
            optional=False,
        )
        yield o.polygon_output(
            "COMBINED",
            "Training with suggestions",
            "The suggestions and your training areas in one layer, under your own class field. "
            "It is then loaded instead of a temporary layer of the suggestions.",
        )

    def execute(self, call: Call) -> None:
        call.perform(core.suggest_areas)
        loading = call.context.layersToLoadOnCompletion()
        if call["COMBINED"] in loading:
            # With the same polygons in two layers, the labels could go into the wrong one.
            if Path(call["OUTPUT"]).stem == "OUTPUT":
                loading.pop(call["OUTPUT"], None)
            stem = Path(call["COMBINED"]).stem
            if stem != "COMBINED":  # The rounds would otherwise all be listed under one name.
                loading[call["COMBINED"]].name = stem
            call.context.setLayersToLoadOnCompletion(loading)


class Classify(Algorithm):
    """Maps an image with a saved model of any kind.

    The image must have the bands that the model was trained on, in the same units. They are
    matched by name, or else by number. A Gaussian model is applied pixel by pixel; use Supervised
    ECHO to classify fields with it.
    Look-up and pattern models give no confidence or probabilities.
    """

    title = "Classify with a saved model"
    section = Group.START
    search_terms = "apply, predict, classification, land cover"

    def declare(self) -> Declarations:
        yield p.image()
        yield p.model("A model from any of the algorithms that train a classifier.")
        yield _minimum_size(
            "If not set, the size that Automatic classification was given, or no minimum.", None
        )
        yield p.extent()
        yield o.map_output()
        yield o.confidence_output()
        yield _probabilities_output()

    def execute(self, call: Call) -> None:
        call.perform(core.classify)
