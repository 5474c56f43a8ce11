"""Choosing how much the pretrained network counts, from the results of cross-validation."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

# The network's share of all the members' weight.
_SHARES = np.linspace(0, 0.8, 9)
# The prior over the share is normal. On photographs the network earns more than it shows on areas
# held out, which the other members often get right too. On other imagery it has to prove itself.
_ON_PHOTOGRAPHS = (0.65, 0.2)
_ON_OTHERS = (0.0, 0.12)
# A share that scores this many points less than another counts e times less.
_SCORE_NOISE = 1.5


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
