"""How much of a map each class takes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..labels.legend import Legend, MapClass
from ..numerics.arrays import Array


@dataclass(frozen=True)
class ClassSizes:
    """Counts of pixels by class, and the ground that they cover.

    hectares: ground area, on the ellipsoid; None for a map with no CRS.
    """

    legend: Legend
    pixels: Array
    hectares: Array | None

    @property
    def sizes(self) -> Array:
        """The hectares if they are known, and else the pixels."""
        return self.pixels if self.hectares is None else self.hectares

    @property
    def unit(self) -> str:
        """The unit of `sizes`."""
        return "pixels" if self.hectares is None else "ha"


@dataclass(frozen=True)
class ZoneAreas:
    """The mapped size of each class within each of some zones.

    sizes: by (zone, class), in the `unit`. That is ha of ground, or pixels for a map with no CRS.
    mapped_percent: the share of each zone's ground that the map classifies.
    """

    legend: Legend
    sizes: Array
    unit: str
    mapped_percent: Array

    @property
    def shares(self) -> Array:
        """Percentages of each zone's classified ground; NaN where it has none."""
        totals = self.sizes.sum(axis=1, keepdims=True)
        # Or the last bit of an area would decide how a share such as 61.25 is printed.
        return np.round(100 * self.sizes / np.where(totals > 0, totals, np.nan), 4)


@dataclass(frozen=True)
class ClassAreas(ClassSizes):
    """The mapped size of each class in the legend's order, and last that of unclassified pixels.

    hectares: ground area, on the ellipsoid; None for a map with no CRS.
    zones: the same within each zone, if any were given.
    """

    zones: ZoneAreas | None = None

    @property
    def entries(self) -> list[MapClass]:
        """The classes, and one for unclassified pixels if there are any."""
        return [*self.legend, self.legend.reserved_class] if self.pixels[-1] else [*self.legend]

    @property
    def shares(self) -> Array:
        """Percentages of the area that is not nodata."""
        return 100 * self.sizes / self.sizes.sum()
