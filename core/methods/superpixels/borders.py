"""Which fields touch, and along how many pixel sides."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array

# The element type of a field's number, and the number of a pixel in no field.
FIELD_DTYPE = np.int32
NO_FIELD = -1
# A border's key is one whole number, and the least is the best: the bits of a Float32 cost, and
# below them the neighbour's number, which breaks ties. This key means that there is no border.
NO_BORDER = np.iinfo(np.int64).max


class Borders(NamedTuple):
    """Pairs of touching fields, in no set order, and the Float32 length of each border."""

    first: Array
    second: Array
    lengths: Array

    @classmethod
    def between(cls, first: Array, second: Array) -> Borders:
        """Make a border of length 1 wherever two flat arrays of field numbers differ."""
        apart = np.flatnonzero((first != second) & ((first | second) >= 0))
        return cls(first.take(apart), second.take(apart), np.ones(len(apart), np.float32))

    @classmethod
    def within(cls, numbers: Array) -> Borders:
        """Make a border of every pixel side that parts two of (row, column) field numbers."""
        across = cls.between(numbers[:, :-1].ravel(), numbers[:, 1:].ravel())
        return cls.of_all([across, cls.between(numbers[:-1].ravel(), numbers[1:].ravel())])

    @classmethod
    def of_all(cls, parts: list[Borders]) -> Borders:
        return cls(*map(np.concatenate, zip(*parts)))

    def sides_of(self, chosen: Array) -> tuple[Array, Array, Array]:
        """Return, for each border of a mask's fields, that field, its neighbour and its place."""
        first, second, _ = self
        forward, backward = (np.flatnonzero(chosen.take(each)) for each in (first, second))
        return (
            np.concatenate([first.take(forward), second.take(backward)]),
            np.concatenate([second.take(forward), first.take(backward)]),
            np.concatenate([forward, backward]),
        )
