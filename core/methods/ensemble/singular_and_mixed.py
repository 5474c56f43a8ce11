"""Finding the singular and the mixed superpixels, which the ensemble would get wrong.

A river differs from both its banks in the same direction, so its differences add up. It is
singular, as ECHO's cells can be, and is decided alone. The mixed pixels along a shore lie between
their neighbours, so their differences cancel. They would look like a third class.
"""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import Array, int_range
from ..superpixels.merging import RegionAdjacencyGraph

# The share of a singular field's differences that does not cancel. A mixed field has less.
_ONE_SIDED = 0.6
# A spectrum rules out a class of probability under min(_RULED_OUT d^2, _MOST_RULED_OUT), where the
# field is d times the noise away from its neighbours' mean. A starker field needs less proof.
_RULED_OUT = 0.005
_MOST_RULED_OUT = 0.1
# A spectrum favours a class that it finds likelier than all the others together.
_FAVOURED = 0.5
# The least mean distance of a mixed field from its neighbours.
_STEEP = 2


def find_singular(fields: RegionAdjacencyGraph, own: Array, classes: Array) -> Array:
    """Find the thin features, such as rivers, that the wider members have erased.

    Such a field differs from all its neighbours in the same direction, and its own spectrum both
    rules out the class that won and favours another.

    Args:
        own: (field, class) probabilities by the spectrum alone.
        classes: (field,) classes that the members favour.

    Returns:
        A (field,) mask.
    """
    support = own.ravel().take(int_range(0, own.size, own.shape[1]) + classes)
    tested, standing_out, contrast = fields.contrasts(support < _MOST_RULED_OUT)
    found = np.zeros(len(fields), bool)
    found[tested] = (
        (standing_out > np.maximum(_ONE_SIDED * contrast, 1))
        & (support[tested] < _RULED_OUT * standing_out**2)
        & (own[tested].max(axis=1) > _FAVOURED)
    )
    return found


def find_mixed(fields: RegionAdjacencyGraph, classes: Array) -> tuple[Array, Array]:
    """Find the fields on a steep edge of two classes, with values between their neighbours'.

    Args:
        classes: (field,) classes that the members favour.

    Returns:
        The numbers of those fields, and for each its most alike neighbour that is not mixed.
    """
    first, second, lengths = fields.borders
    steep = np.flatnonzero(fields.differences > _STEEP**2)
    steep = steep[classes.take(first.take(steep)) != classes.take(second.take(steep))]
    candidates, found = np.zeros((2, len(fields)), bool)
    candidates[first[steep]] = candidates[second[steep]] = True
    tested, standing_out, contrast = fields.contrasts(candidates)
    found[tested] = (contrast > _STEEP) & (standing_out < _ONE_SIDED * contrast)

    sides = fields.borders.sides_of(found)
    own, other, borders = (each[~found[sides[1]]] for each in sides)
    order = np.lexsort((other, fields.differences[borders] / lengths[borders], own))
    copying, best = np.unique(own[order], return_index=True)
    return copying, other[order][best]


def find_third_classes(
    fields: RegionAdjacencyGraph, mixed: Array, classes: Array, class_count: int
) -> Array:
    """Mark, as (class, field), the classes that a mixed field has no unmixed neighbour of.

    Args:
        mixed: the numbers of the mixed fields.
        classes: (field,) classes that the members favour.
    """
    is_mixed = np.zeros(len(fields), bool)
    is_mixed[mixed] = True
    own, other, _ = fields.borders.sides_of(is_mixed)
    pure = ~is_mixed[other]
    third_classes = np.tile(is_mixed, (class_count, 1))
    third_classes[classes[other[pure]], own[pure]] = False
    return third_classes
