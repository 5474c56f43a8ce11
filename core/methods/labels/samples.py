"""Labelled training samples."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from ..numerics.arrays import Array
from ..sampling.systematic import systematic_sample
from .legend import Legend

AnySamples = TypeVar("AnySamples", bound="Samples")


@dataclass(frozen=True)
class Samples:
    """Training pixels, image by image and in reading order.

    values: (band, sample), with two more axes where a sample is a window.
    classes: each sample's position in the legend.
    images, rows, columns: where each lies. Images are numbered from 0.
    counts: how many pixels each class has, which may be more than were sampled.
    masked_parts: the `RasterizedAreas.parts` that lie wholly on nodata.
    """

    values: Array
    classes: Array
    images: Array
    rows: Array
    columns: Array
    legend: Legend
    counts: Array
    masked_parts: Array

    @property
    def sizes(self) -> Array:
        """How many samples each class has."""
        return np.bincount(self.classes, minlength=len(self.legend))

    @property
    def positions(self) -> Array:
        """The (3, sample) images, rows and columns."""
        return np.array([self.images, self.rows, self.columns])

    @property
    def class_ranks(self) -> Array:
        """Each class's place in the order in which they first appear among the samples.

        Unlike the legend's order, this does not depend on their names or codes.
        """
        return np.argsort(np.argsort(np.unique(self.classes, return_index=True)[1]))

    def take(self: AnySamples, chosen: Array) -> AnySamples:
        return replace(self, **self._per_sample(chosen))

    def subsampled(self: AnySamples, most: int) -> AnySamples:
        """Return at most this many samples of each class, evenly spaced."""
        members = [np.flatnonzero(self.classes == index) for index in range(len(self.legend))]
        return self.take(
            np.sort(np.concatenate([systematic_sample(each, most) for each in members]))
        )

    def _per_sample(self, chosen: Array) -> dict[str, Any]:
        return {
            "values": self.values[:, chosen],
            "classes": self.classes[chosen],
            "images": self.images[chosen],
            "rows": self.rows[chosen],
            "columns": self.columns[chosen],
        }


@dataclass(frozen=True)
class GroupedSamples(Samples):
    """Samples that know their training areas, as cross-validation needs.

    A group is what must be held out at once: a polygon or point on all the images, with any of its
    class that touch it. The groups come from all the labels, however thinly they were sampled.

    groups: (sample,) numbers that only the samples of one group share.
    places: (2, sample) rows and columns on the first image's grid, which they may lie beyond.
    area_counts: how many features of the layer, or patches of the raster, each class has in use.
    group_counts: how many groups each class has.
    """

    groups: Array
    places: Array
    area_counts: Array
    group_counts: Array

    def _per_sample(self, chosen: Array) -> dict[str, Any]:
        own = {"groups": self.groups[chosen], "places": self.places[:, chosen]}
        return super()._per_sample(chosen) | own
