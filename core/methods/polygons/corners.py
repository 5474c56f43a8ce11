"""The points at which the borders between classes turn or meet."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import NODATA, Array

# The borders that can leave a point, clockwise. Each has the pixel of its number on its right.
NORTH, EAST, SOUTH, WEST = range(4)
# For each set of borders, as bits, and each of them: the next one clockwise.
_NEXT_BORDER = np.array(
    [
        [next((n % 4 for n in range(k + 1, k + 5) if bits >> n % 4 & 1), 0) for k in range(4)]
        for bits in range(16)
    ],
    np.uint8,
)


class Vertices(NamedTuple):
    """The points of the pixel grid at which a border turns or branches, in reading order.

    rows, columns: in the array that they were found in, of the pixel to their north-west.
    pixels: the (vertex, 4) decisions to their north-east, south-east, south-west and north-west.
    """

    rows: Array
    columns: Array
    pixels: Array

    @classmethod
    def of(cls, decisions: Array) -> Vertices:
        """Find the vertices between the pixels of an array, and so none on its outer edge.

        >>> Vertices.of(np.array([[1, 1, 1], [1, 2, 2]])).pixels.tolist()
        [[1, 2, 1, 1]]
        """
        upright = decisions[:, 1:] != decisions[:, :-1]
        level = decisions[1:] != decisions[:-1]
        turning = (upright[1:] | upright[:-1]) & (level[:, 1:] | level[:, :-1])
        rows, columns = np.divmod(np.flatnonzero(turning).astype(np.int64), turning.shape[1])
        places = pixels_around(rows, columns, decisions.shape[1])
        return cls(rows, columns, decisions.ravel().take(places))

    @property
    def on_the_left(self) -> Array:
        """The (vertex, 4) decisions to the left of each direction."""
        return np.roll(self.pixels, 1, axis=1)

    @property
    def borders(self) -> Array:
        """Whether a border leaves each vertex in each direction."""
        return self.pixels != self.on_the_left

    def corners(self) -> tuple[Array, Array, Array]:
        """Return a corner for each class that lies between two borders of a vertex.

        Its outline runs with the class on its right.

        Returns:
            Each corner's vertex, and the directions in which its outline arrives and leaves.
        """
        borders = self.borders
        vertices, leaving = np.divmod(np.flatnonzero(borders & (self.pixels != NODATA)), 4)
        bits = np.packbits(borders, axis=1, bitorder="little")[:, 0]
        arriving = _NEXT_BORDER[bits[vertices], leaving] ^ 2
        return vertices, arriving, leaving.astype(np.uint8)


def pixels_around(rows: Array, columns: Array, width: int) -> Array:
    """Return the (vertex, 4) flat indices of the pixels around some vertices."""
    return (rows * width + columns)[:, None] + np.array([1, width + 1, width, 0], np.int64)
