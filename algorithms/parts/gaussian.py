"""The parameters of the algorithms that work with Gaussian classes."""

from __future__ import annotations

from ... import core
from . import parameters as p
from .base import Declarations


def gaussian_model() -> Declarations:
    yield p.model("A Gaussian model, from Class statistics or Cluster fields.")
    yield p.text(
        "CLASSES",
        "Classes to use",
        "Codes or names, such as 1, 2, water. Leave empty for all.",
        advanced=True,
    )
    yield p.text(
        "POOLS",
        "Pools",
        "Classes to merge as if they had been trained as one, such as pine = 1, 2; oak = 4.",
        advanced=True,
    )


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
