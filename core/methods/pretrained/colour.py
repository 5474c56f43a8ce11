"""Showing an image's bands to the network as the kind of photograph that it was trained on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ..models.stored import Key
from ..numerics.arrays import Array, expect
from .tiles import STEP, ZOOM

_PERCENTILES = (1, 99)
# Those of ImageNet's red, green and blue.
_MEANS = np.array([0.485, 0.456, 0.406])[:, None, None]
_DEVIATIONS = np.array([0.229, 0.224, 0.225])[:, None, None]


@dataclass(frozen=True)
class ColourStretch:
    """Which of a model's bands are shown as red, green and blue, and the range of each."""

    positions: Annotated[tuple[int, ...], Key("positions")]
    lows: Annotated[tuple[float, ...], Key("lows")]
    highs: Annotated[tuple[float, ...], Key("highs")]

    def __post_init__(self) -> None:
        expect(len(self.positions) == len(self.lows) == len(self.highs) == 3, "three colours")
        spans = np.subtract(self.highs, self.lows)
        expect(min(self.positions) >= 0 and (np.isfinite(spans) & (spans > 0)).all(), "a stretch")

    @classmethod
    def fit(cls, positions: list[int], pixels: Array) -> ColourStretch:
        """Stretch some bands of a (band, pixel) sample between their 1st and 99th percentiles."""
        lows, highs = np.percentile(pixels[positions].astype(float), _PERCENTILES, axis=1)
        highs = np.where(highs > lows, highs, lows + np.maximum(np.abs(lows), 1))
        return cls(tuple(positions), tuple(lows.tolist()), tuple(highs.tolist()))

    def __call__(self, colours: Array, valid: Array) -> Array:
        """Turn (3, row, column) colours into the network's input, in whole patches.

        Nodata becomes the mean colour, which says least.
        """
        lows, highs = np.array([self.lows, self.highs])[..., None, None]
        shown = (np.clip((colours - lows) / (highs - lows), 0, 1) - _MEANS) / _DEVIATIONS
        padding = [(0, 0), *((0, -side % STEP) for side in valid.shape)]
        whole = np.pad((shown * valid).astype(np.float32), padding, "symmetric")
        return whole.repeat(ZOOM, axis=1).repeat(ZOOM, axis=2)
