"""Held-out pixels with the neighbours that smoothing would draw on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from ..labels.samples import Samples
from ..numerics.arrays import Array
from .smoothing import LARGEST_RADIUS, affinity, disc, within

_STEPS = disc(LARGEST_RADIUS)
# Three pixels apart, 3 x 3 means share no pixel.
_REFERENCE_STEPS = np.flatnonzero(np.abs(_STEPS).prod(axis=1) == 3)


@dataclass(frozen=True)
class Surroundings:
    """positions: the (row, column) of every pixel near a sample, which may lie off the image.
    neighbours: (sample, step) indices into them.
    """

    positions: Array
    neighbours: Array

    @classmethod
    def of(cls, samples: Samples) -> Surroundings:
        width = int(samples.columns.max()) + 2 * LARGEST_RADIUS + 1
        centres = (samples.rows + LARGEST_RADIUS) * width + samples.columns + LARGEST_RADIUS
        places, neighbours = np.unique(
            (centres[:, None] + _STEPS @ [width, 1]).ravel(), return_inverse=True
        )
        positions = np.array(np.divmod(places, width)) - LARGEST_RADIUS
        return cls(positions, neighbours.reshape(len(centres), -1).astype(np.int32))

    @property
    def centres(self) -> Array:
        return self.neighbours[:, len(_STEPS) // 2]

    def nearest(self, values: Array, differences: Array) -> Array:
        """(..., position) values as (..., 3 x 3 neighbour, sample), and 0 at nodata."""
        near = within(_STEPS, 1)
        return values[..., self.neighbours[:, near].T] * np.isfinite(differences[:, near].T)

    def differences(self, guides: Array, valid: Array) -> Array:
        """(sample, step) squared differences of the guides, infinite toward nodata."""
        squared = np.zeros(self.neighbours.shape, np.float32)
        for guide in guides:
            squared += (guide.take(self.neighbours) - guide.take(self.centres)[:, None]) ** 2
        return np.where(valid.take(self.neighbours), squared, np.float32(np.inf))

    def smoother(self, differences: Array, gain: float, radius: int) -> csr_matrix:
        """The matrix that does what `smooth` does, from values at `positions` to the samples."""
        near = within(_STEPS, radius)
        weights = affinity(differences[:, near] * np.float32(gain**2))
        starts = np.arange(len(weights) + 1) * near.sum()
        shape = len(weights), self.positions.shape[1]
        return csr_matrix((weights.ravel(), self.neighbours[:, near].ravel(), starts), shape)


def reference_differences(differences: Array) -> Array:
    """Those between pixels that are near, but whose guides are independent."""
    chosen = differences[:, _REFERENCE_STEPS]
    return chosen[np.isfinite(chosen)]
