"""A pair of classes and their boundary, seen in the plane of the pair's two J1 features."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array, as_pixels
from .rules import linear_terms
from .training import Patterns, Trained, pair_plane


@dataclass(frozen=True)
class PairView:
    """The samples as (2, sample) points, and on a (2, row, column) mesh the first class's lead."""

    points: Array
    first: Array
    mesh: Array
    scores: Array


def view_pair(patterns: Patterns, trained: Trained, index: int) -> PairView:
    decider, pair = trained.decider, patterns.pairs[index]
    spacing = trained.spacing_of(index)
    features, members = (
        patterns.features_for(decider.method)[spacing],
        np.isin(patterns.classes, pair),
    )
    points = pair_plane(features, patterns.classes, pair)(features[:, members])[[0, -1]].astype(
        float
    )
    mesh = np.array(
        np.meshgrid(*(np.linspace(axis.min() - 0.1, axis.max() + 0.1, 80) for axis in points))
    )

    # Each place on the mesh stands for the features that samples there have on average.
    lift = np.linalg.lstsq(
        linear_terms(points).T, features[:, members].T.astype(float), rcond=None
    )[0]
    lifted = lift.T @ linear_terms(as_pixels(mesh))
    if decider.joint:
        likelihoods = decider.joint[0].log_likelihoods(lifted)
        scores = likelihoods[pair[0]] - likelihoods[pair[1]]
    else:
        scores = decider.pairs[index].scores(decider.method, lifted)
    return PairView(
        points, patterns.classes[members] == pair[0], mesh, scores.reshape(mesh.shape[1:])
    )
