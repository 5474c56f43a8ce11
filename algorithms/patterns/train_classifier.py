"""The Processing algorithm of `core.train_classifier`."""

from __future__ import annotations

from ... import core
from ..common import labelling
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group
from ..common.call import Call
from ..common.priors import priors
from .parameters import texture_search, training_window


class TrainClassifier(Algorithm):
    """Trains one of ten classic classifiers on the texture of one band, as for radar terrain.

    Eight of the methods learn a rule for each pair of classes, at that pair's best spacing, and
    vote. Bayes and minimum distance decide among all classes at once. Apply the model with
    Classify with a saved model, which takes one pass for each spacing that the model uses.
    """

    title = "Train a pattern classifier"
    section = Group.RULES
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
