"""Prompting the network with points in a tile, and what is kept of its masks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import astuple
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..numerics.arrays import Array, chunks
from ..pretrained.sam2 import CELLS_IN_PATCH, PATCH_SIDE, Embedding, Sam2
from ..tiling.windows import Window
from .contours import contours

# A mask that the network itself scores lower is never an object.
_LEAST_OVERLAP = 0.3
# A smaller hole, as a share of its object, is a chimney or a puddle and not a courtyard.
_LEAST_HOLE = 0.05
# The network may stop a mask up to a patch short of its picture's side.
_CUT_WITHIN = CELLS_IN_PATCH
# The decoder holds the picture once for each prompt of a batch.
_PATCHES_IN_BATCH = 1 << 14


class Mask(NamedTuple):
    """One connected object, in a window of a tile's cells.

    logits: over the window and one cell around it. They are NaN where there is no image.
    overlap: its intersection over union with the truth, as the network predicts it.
    is_cut: it reaches a side of what the decoder saw where the image goes on, or three of the
        image's own, as the ground between objects does.
    """

    cells: Window
    inside: Array
    logits: Array
    overlap: float
    is_cut: bool

    @property
    def compactness(self) -> float:
        """Its area over that of the ellipse with its moments: 1 for any ellipse, 0.95 for a box."""
        places = np.argwhere(self.inside)
        spread = np.cov(places.T, bias=True) + np.eye(2) / 12
        return float(len(places) / (4 * np.pi * np.sqrt(np.linalg.det(spread))))


class EncodedTile(NamedTuple):
    """A window of an image, as the network has seen it.

    step: the side of a patch, in the image's pixels.
    colours, valid: the (row, column, 3) of the masks' cells, and which have data.
    image: the window of the whole image.
    """

    window: Window
    step: int
    embedding: Embedding
    colours: Array
    valid: Array
    image: Window

    @property
    def cell_side(self) -> float:
        return self.step / CELLS_IN_PATCH

    @property
    def cells(self) -> Window:
        return Window(0, 0, *self.valid.shape)

    def in_cells(self, pixels: Array) -> Array:
        """Convert (..., 2) rows and columns of the image."""
        return (pixels - [self.window.top, self.window.left]) / self.cell_side

    def rings(self, mask: Mask) -> list[Array]:
        """Return a mask's outline and its holes, as (point, 2) columns and rows of the image."""
        corner = np.array([mask.cells.left - 1, mask.cells.top - 1], float)
        return [
            (ring + corner) * self.cell_side + [self.window.left, self.window.top]
            for ring in contours(np.pad(mask.inside, 1), mask.logits)
        ]

    def contrast(self, mask: Mask) -> float:
        """Return how far the mean colour of a mask is from that of the cells around it."""
        around = mask.cells.expanded_by(1)
        known = around.clipped(self.cells)
        inside = np.pad(mask.inside, 1)[known.within(around)]
        place = known.within(self.cells)
        beside = ndimage.binary_dilation(inside) & ~inside & self.valid[place]
        if not beside.any():
            return 0
        first, second = (self.colours[place][each].mean(axis=0) for each in (inside, beside))
        return float(np.abs(first - second).max())

    def features(self, mask: Mask) -> Array:
        """Return the mean of the encoder's features in a mask, with a length of 1."""
        cells = np.argwhere(mask.inside) + np.array([mask.cells.top, mask.cells.left], np.int64)
        total = self.embedding.tokens[tuple(cells.T // CELLS_IN_PATCH)].sum(axis=0)
        return total / np.linalg.norm(total)

    def masks(
        self, network: Sam2, points: Array, patches: Window, least_overlap: float = _LEAST_OVERLAP
    ) -> Iterator[Mask]:
        """Yield the masks at (row, column) points among the cells, seeing only some patches."""
        embedding = self.embedding.part(patches)
        seen = Window(*(CELLS_IN_PATCH * each for each in astuple(patches)))
        valid = self.valid[seen.within(self.cells)]
        points = points - [seen.top, seen.left]
        for batch in chunks(len(points), _PATCHES_IN_BATCH // patches.size):
            found = network.decode(embedding, points[batch] * (PATCH_SIDE / CELLS_IN_PATCH))
            for cell, (logits, overlaps) in zip(points[batch].astype(np.int64), found):
                for n in np.flatnonzero(overlaps >= least_overlap):
                    if part := _part_at(np.where(valid, logits[n], np.nan), tuple(cell)):
                        cells = part[0].moved(seen.top, seen.left)
                        yield Mask(cells, *part[1:], float(overlaps[n]), self._cuts(seen, cells))

    def _cuts(self, seen: Window, cells: Window) -> bool:
        image = self.in_cells(np.array(astuple(self.image), float).reshape(2, 2)).ravel()
        # These are how far each side lies within what was seen, and within the image.
        in_seen, in_image = (
            np.subtract(astuple(cells), each, dtype=float) * [1, 1, -1, -1]
            for each in (astuple(seen), image)
        )
        reaches_side = (in_seen < _CUT_WITHIN) & (in_seen < in_image)
        return bool(reaches_side.any() or np.count_nonzero(in_image < 2) > 2)


def _part_at(logits: Array, cell: tuple[int, ...]) -> tuple[Window, Array, Array] | None:
    """Return the `cells`, `inside` and `logits` of the part of a mask that holds a cell."""
    if not logits[cell] > 0:
        return None
    parts = ndimage.label(logits > 0)[0]
    part = parts == parts[cell]
    cells = Window.around(*np.nonzero(part))
    around = cells.expanded_by(1).within(Window(-1, -1, 0, 0))
    inside = np.pad(part, 1)[around]
    gaps = ndimage.label(~inside, np.ones((3, 3)))[0]
    sizes = np.bincount(gaps.ravel())
    inside |= (sizes[gaps] < _LEAST_HOLE * sizes[0]) & (gaps != gaps[0, 0])
    return cells, inside[1:-1, 1:-1], np.pad(logits, 1, constant_values=np.nan)[around].copy()
