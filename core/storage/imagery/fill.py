"""Fill that a file does not declare, and that is known by its value wherever it lies.

It is looked for as each window is read, so that no image has to be read through for it.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ...methods.numerics.arrays import Array
from ...run import active_job

_REMEDY = "If they are data, turn off FIND_COLLAR, under the advanced parameters."


@dataclass(frozen=True)
class UndeclaredFill:
    """The stored values that are fill in an image, which `subject` names in messages.

    zero_bands: the numbers of the bands in all of which a pixel of fill is 0.
    sentinels: for a band's number, the values that are fill in it, such as -9999.
    """

    subject: str = ""
    zero_bands: tuple[int, ...] = ()
    sentinels: Mapping[int, tuple[float, ...]] = field(default_factory=dict)

    def warning(self, value: float) -> str:
        found = "0 in every band" if value == 0 else f"{value:.0f}"
        return (
            f"Some pixels of {self.subject} are {found}, which cannot be a measurement. They are "
            f"taken as nodata, though that is not declared. {_REMEDY}"
        )

    def without_zeros(self, zeros: Array, valid: Array | None) -> Array:
        """Take the pixels that are 0 in every band from the valid ones, where None means all."""
        return self._without(zeros, 0, valid)

    def without_sentinels(self, number: int, stored: Array, valid: Array | None) -> Array | None:
        """Take a band's sentinels from its valid pixels, where None means all."""
        sentinels = self.sentinels.get(number)
        if not sentinels:
            return valid
        low = np.fmin.reduce(stored, axis=None)
        high = np.fmax.reduce(stored, axis=None) if max(sentinels) > 0 else 0
        for value in sentinels:
            if low <= value <= high:
                valid = self._without(stored == value, value, valid)
        return valid

    def _without(self, filled: Array, value: float, valid: Array | None) -> Array:
        filled = filled if valid is None else filled & valid
        job = active_job()
        if job and filled.any():
            job.warn(self.warning(value))
        return ~filled if valid is None else valid & ~filled
