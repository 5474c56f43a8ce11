"""A small copy of a map, by which a model knows its own ground and what it found there."""

from __future__ import annotations

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ...errors import FieldwiseError
from ...methods.models.estimator import Key
from ...methods.numerics.arrays import NODATA, Array, Integers, expect
from ...methods.tiling.windows import Window
from ...run import Job
from ..gdal_calls import crs_code
from ..imagery.grid import Grid
from ..imagery.sampling import sparse_sample
from ..imagery.scene import Scene

# While a map is written, its overview has about so many pixels. A model keeps far fewer.
_MOST_PIXELS = 1 << 18
_MOST_STORED = 1600


@dataclass(frozen=True)
class Overview:
    """The decisions in every so many rows and columns of a map.

    transform: the geotransform of the map itself, whose pixels are `step` times as small.
    images: the `fingerprint` of each image that the model was trained on.
    """

    crs: Annotated[str, Key("crs")]
    transform: Annotated[tuple[float, ...], Key("transform")]
    step: Annotated[int, Key("step")]
    decisions: Annotated[Integers, Key("decisions")]
    images: Annotated[tuple[int, ...], Key("images")] = ()

    def __post_init__(self) -> None:
        expect(len(self.transform) == 6 and np.isfinite(self.transform).all(), "a geotransform")
        expect(0 < self.step < 1 << 31 and self.decisions.ndim == 2, "an overview")

    @classmethod
    def blank(cls, grid: Grid) -> Overview | None:
        """Return one for `write` to fill, or None for a grid whose place on Earth is unknown."""
        if not (grid.crs and grid.transform):
            return None
        step = math.ceil(math.sqrt(grid.window.size / _MOST_PIXELS))
        decisions = np.full(grid.window.coarsened(step).shape, NODATA, np.int64)
        # The WKT of one CRS differs between programs, and a model is to be the same from each.
        return cls(crs_code(grid.crs) or grid.crs, grid.transform, step, decisions)

    def write(self, window: Window, decisions: Array) -> None:
        taken = decisions[window.lattice(self.step)]
        top, left = (math.ceil(each / self.step) for each in (window.top, window.left))
        self.decisions[top : top + len(taken), left : left + taken.shape[1]] = taken

    def for_model(self, images: Sequence[Scene], job: Job) -> Overview:
        factor = math.ceil(math.sqrt(self.decisions.size / _MOST_STORED))
        decisions = self.decisions[::factor, ::factor]
        checksums = tuple(fingerprint(each, job) for each in images)
        return Overview(self.crs, self.transform, self.step * factor, decisions, checksums)

    def paired_with(self, other: Overview) -> Array:
        """Return the (2, pixel) decisions of this and another, where both have a class."""
        rows, columns = np.nonzero(self.decisions >= 0)
        points = self._grid.to_map(np.column_stack([columns, rows]) * self.step + 0.5)
        try:
            places = np.floor(other._grid.to_pixels(points, self.crs)[:, ::-1] / other.step)
        except FieldwiseError:  # No transformation joins their CRSs, so they share no ground.
            return np.empty((2, 0), np.int64)
        inside = ((places >= 0) & (places < other.decisions.shape)).all(axis=1)
        # A pixel of a far coarser map counts once.
        distinct, first = np.unique(places[inside].astype(np.int64), axis=0, return_index=True)
        theirs = other.decisions[tuple(distinct.T)]
        return np.array([self.decisions[rows, columns][inside][first], theirs])[:, theirs >= 0]

    @property
    def _grid(self) -> Grid:
        rows, columns = (side * self.step for side in self.decisions.shape)
        return Grid(rows, columns, self.transform, self.crs)


def fingerprint(scene: Scene, job: Job) -> int:
    """Return a checksum of a sample of the whole image, whatever part of it the scene is."""
    return zlib.crc32(sparse_sample(scene.part(scene.layout.bounds), job).astype("<f4").tobytes())
