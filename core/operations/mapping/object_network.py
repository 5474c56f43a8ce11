"""Showing windows of an image to SAM 2.1, and turning its masks into polygons."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...methods.numerics.arrays import DECISION_DTYPE, NODATA, Array, int_range
from ...methods.objects.contours import smoothed
from ...methods.objects.masks import EncodedTile
from ...methods.objects.pyramid import reduction
from ...methods.objects.selection import ScoredMask
from ...methods.objects.squaring import squared
from ...methods.pretrained.layers import resized
from ...methods.pretrained.probe import ColourStretch
from ...methods.pretrained.sam2 import CELLS_IN_PATCH, PATCH_SIDE, SAM2_TINY, Sam2
from ...methods.tiling.windows import Window
from ...run import Job, check_cancelled
from ...storage.formats.objects import Outline
from ...storage.imagery.ground import ground_axes
from ...storage.imagery.sampling import sparse_sample
from ...storage.imagery.scene import Scene
from ...storage.weights import network_in
from ..common.colour_bands import colour_bands

# A coarse tile covers much ground, and is read in blocks of this side.
_BLOCK_SIDE = 1024
# How far a smooth outline may be from its contour, in cells.
_TOLERANCE = 0.15


@dataclass(frozen=True)
class ObjectNetwork:
    """The network, with the colours of an image as it is shown them. It can go to any worker."""

    scene: Scene
    stretch: ColourStretch
    weights: Path

    @property
    def sam(self) -> Sam2:
        return network_in(self.weights, SAM2_TINY, Sam2)

    def suited_to(self, windows: list[Window]) -> ObjectNetwork:
        """Widen the stretch for ground that is unlike the rest, such as a village in a desert."""
        parts = (self.scene.read(each.clipped(self.scene.grid.window)) for each in windows)
        pixels = np.hstack([values[:, valid] for values, valid in parts])
        return replace(self, stretch=self.stretch.widened(pixels))

    def read(self, window: Window, step: int) -> tuple[Array, Array]:
        """Return a window as the network's input, and which of the masks' cells have data."""
        factor = reduction(step)
        means = np.zeros((3, *(side // factor for side in window.shape)), np.float32)
        known = np.zeros(means.shape[1:], bool)
        for block in blocks_of(window, self.scene.grid.window):
            values, valid = self.scene.read(block)
            self.scene.flush_cache()
            colours = self.stretch.normalised(values[list(self.stretch.positions)], valid)
            squares = block.moved(-window.top, -window.left).coarsened(factor)
            place = squares.within(Window(0, 0, *known.shape))
            counts = block_sums(valid.astype(np.float32), factor)
            means[(..., *place)] = block_sums(colours, factor) / np.maximum(counts, 1)
            known[place] = counts > 0
        shape = [side // step * PATCH_SIDE for side in window.shape]
        if shape != list(known.shape):
            means = resized(means.transpose(1, 2, 0), *shape).transpose(2, 0, 1)
        return means, known[np.ix_(*(_cell_centres(n, step) // factor for n in window.shape))]

    def encode(
        self, window: Window, step: int, progress: Callable[[float], None]
    ) -> EncodedTile | None:
        """Run the encoder on a window, unless it has no data. A patch is `step` pixels wide."""
        picture, valid = self.read(window, step)
        if not valid.any():
            return None
        embedding = self.sam.encode(picture, progress)
        side = PATCH_SIDE // CELLS_IN_PATCH
        colours = np.moveaxis(block_sums(picture, side), 0, -1) / side**2
        return EncodedTile(window, step, embedding, colours, valid, self.scene.grid.window)

    def outlines(self, tile: EncodedTile, masks: list[ScoredMask], square: bool) -> list[Outline]:
        """Return the polygons of masks. With `square`, buildings get straight walls."""
        grid = self.scene.grid
        axes = ground_axes(grid)
        to_pixels = np.linalg.inv([axes.real, axes.imag]).T
        outlines = []
        for each in masks:
            check_cancelled()
            rings = [ring @ axes for ring in tile.rings(each.mask)]
            walls = squared(rings, tile.cell_side) if square else None
            rings = walls or [smoothed(ring, _TOLERANCE * tile.cell_side) for ring in rings]
            in_pixels = [np.column_stack([ring.real, ring.imag]) @ to_pixels for ring in rings]
            outlines.append(Outline.of(in_pixels, grid, each.position, each.score))
        return [each for each in outlines if each]


def in_colour(scene: Scene) -> Scene:
    """Keep only the bands that the network is shown."""
    return scene.select([scene.numbers[position] for position in colour_bands(scene)])


def colour_stretch(scene: Scene, job: Job) -> ColourStretch:
    """Find the ranges of a scene that is `in_colour`."""
    return ColourStretch.fit(colour_bands(scene), sparse_sample(scene, job))


def at_cells(read: Callable[[Window], Array], window: Window, step: int, bounds: Window) -> Array:
    """Return the decisions under the centres of a tile's cells; NODATA beyond some bounds."""
    rows, columns = (_cell_centres(side, step) for side in window.shape)
    decisions = np.full((len(rows), len(columns)), NODATA, DECISION_DTYPE)
    for block in blocks_of(window, bounds):
        down = rows + window.top - block.top
        across = columns + window.left - block.left
        within = (down >= 0) & (down < block.shape[0]), (across >= 0) & (across < block.shape[1])
        decisions[np.ix_(*within)] = read(block)[np.ix_(down[within[0]], across[within[1]])]
    return decisions


def _cell_centres(pixels: int, step: int) -> Array:
    """Return the pixel under each cell's centre, along one side of a tile."""
    cells = int_range(pixels // step * CELLS_IN_PATCH)
    return (2 * cells + 1) * step // (2 * CELLS_IN_PATCH)


def blocks_of(window: Window, bounds: Window) -> Iterator[Window]:
    """Cut what lies within some bounds of a window into blocks that are small enough to read."""
    for block in window.clipped(bounds).split((_BLOCK_SIDE, _BLOCK_SIDE)):
        check_cancelled()
        yield block


def block_sums(values: Array, side: int) -> Array:
    """Add up (..., row, column) in squares. The last ones hold what is left."""
    for axis in (-2, -1) if side > 1 else ():
        values = np.add.reduceat(values, int_range(0, values.shape[axis], side), axis)
    return values
