"""Factorising stacks of covariance matrices on one thread.

LAPACK shares even small matrices among threads, and is then tens of times slower whenever another
task is using the processors.
"""

from __future__ import annotations

import numpy as np

from ...run import checkpoint
from ..numerics.arrays import Array


def whitening_matrices(covariances: Array) -> Array:
    """For each matrix C, the triangular W with W C W' = I; NaN unless C is positive definite.

    W is the inverse of Cholesky's factor, built a row at a time.
    """
    result = np.zeros(covariances.shape)
    for row in range(covariances.shape[-1]):
        checkpoint()
        above, new = result[..., :row, :row], result[..., row, : row + 1]
        factor = np.einsum("...ij,...j->...i", above, covariances[..., row, :row])
        unexplained = covariances[..., row, row] - (factor**2).sum(axis=-1)
        new[..., :row], new[..., row] = -np.einsum("...i,...ij->...j", factor, above), 1
        new /= np.sqrt(np.where(unexplained > 0, unexplained, np.nan))[..., None]
    return result


def log_heights(whitening: Array) -> Array:
    """-ln(det C) / 2: a normal distribution's log-density at its mean, up to a constant."""
    return np.log(np.einsum("...ii->...i", whitening)).sum(axis=-1)
