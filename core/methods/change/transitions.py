"""What each class of one map has become in another."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from ...choices import MAX_CLASSES
from ...errors import FieldwiseError
from ..accuracy.areas import ClassSizes
from ..labels.colours import channels_of, colours_by_look, hex_of
from ..labels.legend import Legend
from ..numerics.arrays import Array

# Unchanged ground is drawn in its class's colour with this much white, so that change stands out.
_PALENESS = 0.65
# A change is drawn in the colour of what it became, with this much of what it was.
_TINT = 0.25


@dataclass(frozen=True)
class ClassChange(ClassSizes):
    """How much of each class of an earlier map (rows) is each class of a later one (columns).

    Only pixels that both maps classify are counted.

    hectares: ground area; None for maps with no CRS.
    """

    @property
    def changes(self) -> Array:
        """The `sizes`, without the ground that has kept its class."""
        return self.sizes - np.diag(np.diag(self.sizes))

    @property
    def gains(self) -> Array:
        """What each class has taken from the others."""
        return self.changes.sum(axis=0)

    @property
    def losses(self) -> Array:
        """What each class has lost to the others."""
        return self.changes.sum(axis=1)

    @property
    def changed_percent(self) -> float:
        """The share of the ground that has changed its class."""
        return float(100 * self.changes.sum() / self.sizes.sum())


def transitions(before: Array, after: Array, class_count: int) -> Array:
    """Number each pixel's pair of decisions. Nodata in either, or else unclassified, stays so.

    >>> transitions(np.array([0, 1, 1, -1]), np.array([0, 2, -1, -2]), 3).tolist()
    [0, 5, -1, -2]
    """
    lower = np.minimum(before, after)
    return np.where(lower < 0, lower, before.astype(np.int32) * class_count + after)


def transition_name(earlier: str, later: str) -> str:
    return f"stable {earlier}" if earlier == later else f"{earlier} to {later}"


def gains_and_losses(legend: Legend) -> dict[str, Array]:
    """Mark, for each class, the (2, entry) transitions by which it gains and by which it loses.

    It is empty for a legend that is not of transitions.

    >>> legend = Legend.of({101: "stable crop", 102: "crop to town", 302: "oak to town"})
    >>> gains_and_losses(legend)["town"].tolist()
    [[False, True, True], [False, False, False]]
    """
    stable = {entry.name: entry.name.removeprefix("stable ") for entry in legend}
    stable = {name: own for name, own in stable.items() if own != name}
    found: dict[str, Array] = {}
    for index, entry in enumerate(legend):
        cuts = [each.start() for each in re.finditer("(?= to )", entry.name)]
        pairs = [(entry.name[:cut], entry.name[cut + len(" to ") :]) for cut in cuts]
        # A class's own name may hold the word, or begin as a stable one's does.
        known = [sum(each in stable.values() for each in pair) for pair in pairs]
        if entry.name in stable and not any(known):
            continue
        if not (pairs and stable):
            return {}
        for side, name in enumerate(pairs[int(np.argmax(known))][::-1]):
            found.setdefault(name, np.zeros((2, len(legend)), bool))[side, index] = True
    return found


def transition_legend(change: ClassChange) -> tuple[Legend, Array]:
    """Return the legend of the transitions that occur, and each numbered pair's position in it.

    A code is the earlier class's followed by the later one's, so 203 is from 2 to 3.
    """
    legend = change.legend
    earlier, later = np.nonzero(change.pixels)
    if len(earlier) > MAX_CLASSES:
        raise FieldwiseError(
            f"The maps have {len(earlier):,} transitions, and the limit is {MAX_CLASSES:,}. "
            "Merge some classes first."
        )
    fit = legend.codes[0] > 0 and legend.codes[-1] < 10_000
    digits = legend.codes if fit else list(range(1, len(legend) + 1))
    base = 10 ** max(len(str(digits[-1])), 2)
    names = {}
    pale = {}
    looks = {}
    for first, second in zip(earlier.tolist(), later.tolist()):
        code = digits[first] * base + digits[second]
        was, became = (channels_of(legend[n].colour) for n in (first, second))
        names[code] = transition_name(legend[first].label, legend[second].label)
        if first == second:
            pale[code] = hex_of(was + _PALENESS * (1 - was))
        else:
            looks[code] = became + _TINT * (was - became)
    positions = np.cumsum(change.pixels.ravel() > 0, dtype=np.int64) - 1
    return Legend.of(names, pale | colours_by_look(looks, pale.values())), positions
