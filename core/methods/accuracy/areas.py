"""How much of a map each class takes."""

from __future__ import annotations

from dataclasses import dataclass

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
class ClassAreas(ClassSizes):
    """The mapped size of each class in the legend's order, and last that of unclassified pixels.

    hectares: ground area, on the ellipsoid; None for a map with no CRS.
    """

    @property
    def entries(self) -> list[MapClass]:
        """The classes, and one for unclassified pixels if there are any."""
        return [*self.legend, self.legend.reserved_class] if self.pixels[-1] else [*self.legend]

    @property
    def shares(self) -> Array:
        """Percentages of the area that is not nodata."""
        return 100 * self.sizes / self.sizes.sum()
