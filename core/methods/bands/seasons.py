"""Matching the dates of two time series by their seasons."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..numerics.arrays import Array
from .names import band_key, day_of_year

_YEAR = 365
# The order in which the bands come is kept, unless another is closer by so many days a band.
_LEAST_GAIN = 15


class SeasonMatch(NamedTuple):
    """The position of each wanted band among those offered, and how many days apart they are."""

    positions: list[int]
    days_apart: Array


def match_by_season(
    wanted: Sequence[str], offered: Sequence[str], in_order: Sequence[int] = ()
) -> SeasonMatch | None:
    """Pair each band with one of its name, so that their days of the year are closest in all.

    `in_order` are the positions that the bands would take by their numbers, if they can. The
    result is None unless the names are those of a series that has enough dates of every band.

    >>> match_by_season(["2022-04-15 red", "2022-08-15 red"], ["Aug red", "Apr red"]).positions
    [1, 0]
    """
    days = [np.array([day_of_year(name) for name in names], float) for names in (wanted, offered)]
    if all(len(set(each[np.isfinite(each)])) < 2 for each in days):
        return None
    apart = np.abs((days[0][:, None] - days[1] + _YEAR / 2) % _YEAR - _YEAR / 2)
    apart[np.isnan(days[0])[:, None] & np.isnan(days[1])] = 0  # As for a height beside the dates.
    keys = [np.array([band_key(name) for name in names]) for names in (wanted, offered)]
    costs = np.where((keys[0][:, None] == keys[1]) & np.isfinite(apart), apart**2, np.inf)
    try:
        rows, best = linear_sum_assignment(costs)
    except ValueError:  # Some band has no partner.
        return None
    if len(rows) < len(wanted):
        return None
    if len(in_order):
        given, least = (np.sqrt(costs[rows, each].mean()) for each in (list(in_order), best))
        best = np.array(in_order) if given <= least + _LEAST_GAIN else best
    return SeasonMatch(best.tolist(), apart[rows, best])
