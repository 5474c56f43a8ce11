"""Choosing the map's detail and the pretrained network's weight, from cross-validation's scores."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..numerics.arrays import Array

_CANDIDATES = np.linspace(0, 1, 11)
# The prior over the detail, which is normal. Most scenes are mapped best when fairly smooth.
USUAL_DETAIL = 0.2
_DEVIATION = 0.6
# A detail that scores this many points less than another counts e times less.
_NOISE = 3
# The scores count for nothing if the best is under the first of these, and in full from the second.
_TRUSTED = (35, 55)
# A class is not separable at all up to this F1 score of single pixels, and wholly at 1.
_INSEPARABLE = 0.95
# The network's share of all the members' weight.
_SHARES = np.linspace(0, 0.8, 9)
# The prior over the share is normal. On photographs the network earns more than it shows on areas
# held out, which the other members often get right too. On other imagery it has to prove itself.
_ON_PHOTOGRAPHS = (0.65, 0.2)
_ON_OTHERS = (0.0, 0.12)
# A share that scores this many points less than another counts e times less.
_SCORE_NOISE = 1.5


def choose_detail(score_at: Callable[[float], float]) -> float:
    """Average the candidates, weighed by their scores in percent and by the prior.

    The best score alone would be a poor guide. On a few areas it is often a matter of luck, and
    since training lies inside its classes, the scores of many details are often equal.

    Low scores are a worse guide still. They come when each area was drawn where the others' map
    was wrong, and speckle then scores best by hitting some pixels by chance.

    >>> [choose_detail(lambda detail: 80 + slope * detail) for slope in (-30, 0, 30)]
    [0.05, 0.45, 0.9]
    >>> choose_detail(lambda detail: 12 + 13 * detail)
    0.2
    """
    scores = np.array([score_at(each) for each in _CANDIDATES])
    logs = (scores - scores.max()) / _NOISE - ((_CANDIDATES - USUAL_DETAIL) / _DEVIATION) ** 2 / 2
    mean = np.average(_CANDIDATES, weights=np.exp(logs))
    return round(20 * float(np.interp(scores.max(), _TRUSTED, (USUAL_DETAIL, mean)))) / 20


def separabilities(table: Array) -> tuple[float, ...]:
    """Say how well single pixels tell each class from all others, from their confusion matrix.

    >>> separabilities(np.array([[50, 0, 0], [0, 39, 2], [0, 0, 10]]))
    (1.0, 0.5, 0.0)
    """
    f1 = 2 * np.diag(table) / np.maximum(table.sum(axis=0) + table.sum(axis=1), 1)
    return tuple(np.maximum((f1 - _INSEPARABLE) / (1 - _INSEPARABLE), 0).round(2).tolist())


def choose_weight(score_at: Callable[[float], float], photograph: bool) -> float:
    """Average the candidates, weighed by their scores in percent and by the prior.

    >>> [choose_weight(lambda weight: 90, photograph) for photograph in (True, False)]
    [1.46, 0.07]
    >>> choose_weight(lambda weight: 90 - 60 * weight / (1 + weight), photograph=True)
    0.01
    """
    usual, deviation = _ON_PHOTOGRAPHS if photograph else _ON_OTHERS
    scores = np.array([score_at(share / (1 - share)) for share in _SHARES])
    logs = (scores - scores.max()) / _SCORE_NOISE - ((_SHARES - usual) / deviation) ** 2 / 2
    share = float(np.average(_SHARES, weights=np.exp(logs)))
    return round(share / (1 - share), 2)
