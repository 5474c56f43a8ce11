"""Saying which prior probabilities were used."""

from __future__ import annotations

from ..methods.labels.legend import Legend
from ..methods.numerics.arrays import Array
from .page import Page


def show_priors(page: Page, legend: Legend, priors: Array | None) -> None:
    if priors is not None:
        listing = "; ".join(f"{entry.label}: {prior:.1%}" for entry, prior in zip(legend, priors))
        page.text(f"The prior probabilities are {listing}.")
