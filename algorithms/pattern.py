"""Pattern classifiers."""

from __future__ import annotations

from .. import core
from ..core.choices import MAX_BENT_SPACING, MAX_PATTERN_WINDOW, MAX_SPACING
from . import labelling
from . import outputs as o
from . import parameters as p
from .base import Algorithm, Declarations, Group
from .parameters import Call, Parameter
from .texture import sharpen


def training_window() -> Parameter:
    return p.integer(
        "WINDOW",
        "Window",
        "The side of the texture window. Training areas should be well over this wide. Larger "
        "windows decide better but blur boundaries.",
        32,
        (3, MAX_PATTERN_WINDOW),
    )


def texture_search(reach_is_advanced: bool) -> Declarations:
    yield p.text(
        "SPACING",
        "Spacing",
        "DX and DY, such as 3, 0, or a triple's two displacements from its first pixel, such as "
        "2, 0, 2, 1. Of several, parted by semicolons, each pair of classes takes its best. Leave "
        "empty to search.",
        advanced=True,
    )
    yield p.integer(
        "MAX_SPACING",
        "Largest spacing",
        "The search tries every DX and DY up to this.",
        5,
        (1, MAX_SPACING),
        advanced=reach_is_advanced,
    )
    yield p.integer(
        "MAX_BENT_SPACING",
        "Largest spacing of triples not in a line",
        "Third order also tries triples of every shape within this many pixels of the first. To "
        "the usual 60 spacings, 2 adds about as many again. 0 is off.",
        0,
        (0, MAX_BENT_SPACING),
        advanced=True,
    )
    yield p.choice(
        "QUANTIZER",
        "Quantiser",
        "How values become 16 grey levels. Levels for the whole scene show brightness as well as "
        "texture. Each window's own range, as in Hevenor's reports, shows texture alone, and is "
        "several times slower to map.",
        list(core.Quantizing),
        advanced=True,
    )
    yield sharpen()


def priors(effect: str) -> Declarations:
    yield p.choice(
        "PRIORS",
        "Prior probabilities",
        f"How much each class weighs in {effect}.",
        list(core.Priors),
        advanced=True,
    )
    yield p.text(
        "PRIOR_VALUES",
        "Prior probabilities, %",
        "Used instead, if given, such as forest = 60; city = 25. Other classes share what is left.",
        advanced=True,
    )


class TrainClassifier(Algorithm):
    """Trains one of ten classic classifiers on the texture of one band, as for radar terrain.

    Eight of the methods learn a rule for each pair of classes, at that pair's best spacing, and
    vote. Bayes and minimum distance decide among all classes at once. Apply the model with
    Classify with a saved model, which takes one pass for each spacing that the model uses.
    """

    title = "Train a pattern classifier"
    section = Group.PATTERN
    search_terms = "radar, SAR, GLCM, Fisher, minimum distance, Ho-Kashyap, linear discriminant"

    def declare(self) -> Declarations:
        yield p.image()
        yield p.band("The band whose texture is measured. Band values use all bands instead.")
        yield from labelling.training()
        yield p.choice(
            "FEATURES",
            "Features",
            "Co-occurrence of pairs or of triples in a window, or each pixel's own values.",
            list(core.PatternFeatures),
        )
        yield training_window()
        yield from texture_search(reach_is_advanced=True)
        yield from priors("the within-class scatter, and in the Bayes rule")
        methods = list(core.PatternMethod)
        yield p.choice(
            "METHOD",
            "Method",
            "The training rule. They usually differ by a few points at most.",
            methods,
            methods.index(core.PatternMethod.PSEUDOINVERSE),
        )
        yield p.text(
            "DISTANCE_FEATURES",
            "Features for minimum distance",
            "Names or numbers. The report's five are mean, variance, skewness, autocorrelation, "
            "covariance. Leave empty for the first 13, or for all bands.",
            advanced=True,
        )
        yield p.switch(
            "EUCLIDEAN",
            "Plain Euclidean distance",
            "Minimum distance then takes the features in their own units, as the report does. "
            "Otherwise each counts in its deviations within the classes.",
            advanced=True,
        )
        yield p.switch(
            "COMPARE",
            "Compare all ten methods",
            "Adds their accuracies to the report. The model is still the chosen method's.",
        )
        yield o.model_output("The classifier, with its quantiser, window and spacings.")
        yield o.report_output(
            "Accuracy on training and held-out areas, decision boundaries and weights, and J1 by "
            "spacing."
        )

    def execute(self, call: Call) -> None:
        call.perform(core.train_classifier)
