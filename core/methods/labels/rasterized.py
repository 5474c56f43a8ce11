"""Training areas as runs of pixels, to find which of some pixels lie in which area."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array, int_range
from ..numerics.graphs import component_labels
from .run_length import expand_ranges, label_runs

# The pixels looked at in an area that the training's sample missed.
_PIXELS_PER_AREA = 9


@dataclass(frozen=True)
class RasterizedAreas:
    """The areas of a layer on one image, with an entry for each run.

    runs: (run, 3) rows, first columns and end columns.
    classes: positions in a legend.
    areas: the features' places in the layer.
    parts: numbers for each polygon or point of those features, which are the same on any image.
    """

    runs: Array
    classes: Array
    areas: Array
    parts: Array

    def without(self, parts: Array) -> RasterizedAreas:
        kept = ~np.isin(self.parts, parts)
        return RasterizedAreas(
            self.runs[kept], self.classes[kept], self.areas[kept], self.parts[kept]
        )

    def containing(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """Pair some pixels, which are in reading order, with the runs that hold them.

        Returns:
            The run and the pixel of each pair.
        """
        width = max(self.runs[:, 2].max(initial=0), columns.max(initial=0) + 1)
        ends = self.runs[:, 0] * width + self.runs[:, 1:].T
        return expand_ranges(*np.searchsorted(rows.astype(np.int64) * width + columns, ends))

    def spread_pixels(self, areas: Array) -> Array:
        """Return the (3, pixel) rows, columns and areas of a few pixels spread over each area."""
        found = [np.empty((3, 0), np.int64)]
        order = np.argsort(self.areas, kind="stable")
        for area, start, stop in zip(
            areas, *np.searchsorted(self.areas[order], [areas, areas + 1])
        ):
            rows, first, end = self.runs[order[start:stop]].T
            totals = np.cumsum(end - first)
            count = min(_PIXELS_PER_AREA, totals[-1])
            pixels = (2 * int_range(count) + 1) * totals[-1] // (2 * count)
            holding = np.searchsorted(totals, pixels, "right")
            columns = end[holding] - totals[holding] + pixels
            found.append(np.array([rows[holding], columns, np.full(count, area, np.int64)]))
        return np.hstack(found)


def groups_of_parts(on_images: Sequence[RasterizedAreas]) -> Array:
    """Number the parts, so that those of one class that touch on any image share a number."""
    part_count = max(each.parts.max(initial=0) for each in on_images) + 1
    count = part_count
    links = []
    for each in on_images:
        if len(each.runs):
            # Each class gets rows of its own, so that only runs of one class touch.
            apart = each.runs + np.outer(each.classes, [each.runs[:, 0].max() + 2, 0, 0])
            regions = label_runs(apart, diagonal=True)
            links.append([each.parts, count + regions])
            count += regions.max() + 1
    first, second = np.hstack(links)
    return component_labels(first, second, count)[:part_count]
