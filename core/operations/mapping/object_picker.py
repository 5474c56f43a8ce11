"""The objects at single points of an image, as they are clicked."""

from __future__ import annotations

import threading
from collections import deque
from typing import NamedTuple

from ...methods.numerics.arrays import Array
from ...methods.objects.masks import EncodedTile
from ...methods.objects.pyramid import Level
from ...methods.objects.selection import ScoredMask, objects_at
from ...methods.pretrained.sam2 import IMAGE_SIDE, SAM2_TINY
from ...methods.tiling.windows import Window
from ...run import Job
from ...storage.gdal_calls import PathLike
from ...storage.imagery.ground import GroundAreas
from ...storage.imagery.scene import Scene
from ...storage.labels.shapes import wkt_of
from ...storage.weights import weights_file
from .object_network import ObjectNetwork, colour_stretch

# Each takes up to 16 MB.
_KEPT_TILES = 8
# A view is read with this share of its side around it, so that a small pan needs no new reading.
_AROUND_VIEW = 0.08
# A tile serves a view that it shows at most so many times too coarsely.
_MOST_COARSER = 1.4
# Two outlines are the same unless their areas differ by this factor.
_LEAST_RATIO = 1.05


class OutlinedObject(NamedTuple):
    """One of the network's outlines at a point.

    outline: WKT, in the image's CRS.
    score: from 0 to 1, as `outline_objects` gives it.
    hectares: None if the image is not placed on the Earth.
    """

    outline: str
    score: float
    hectares: float | None


class ObjectPicker:
    """Keeps the last tiles that the network has seen, so that a point in one takes no time."""

    def __init__(self, scene: Scene, job: Job) -> None:
        self._stretch = colour_stretch(scene, job)
        self._ground = GroundAreas.of(scene.grid)
        self._tiles: deque[EncodedTile] = deque(maxlen=_KEPT_TILES)
        self._encoding = threading.Lock()

    def network(self, scene: Scene, weights: PathLike | None, job: Job) -> ObjectNetwork:
        """Return the network for one call, which closes the image again when it ends."""
        return ObjectNetwork(scene, self._stretch, weights_file(SAM2_TINY, weights, job))

    def view(self, network: ObjectNetwork, window: Window, job: Job) -> EncodedTile | None:
        """Return a tile that holds a window; None if it has no data."""
        around = window.expanded_by(round(_AROUND_VIEW * max(window.shape)))
        around = around.clipped(network.scene.grid.window)
        level = Level.for_view(around)
        for tile in reversed(self._tiles.copy()):
            if window.clipped(tile.window) == window and tile.step <= _MOST_COARSER * level.step:
                return tile
        return self._encoded(network, level.whole_squares(around), level.step, job)

    def in_view(
        self, network: ObjectNetwork, window: Window, pixel: Array, square: bool, job: Job
    ) -> list[OutlinedObject]:
        """Return the objects at a (row, column) as they look in a window, likeliest first."""
        tile = self.view(network, window, job)
        return self._outlined(network, tile, _ranked(network, tile, pixel, None), square)

    def anywhere(
        self, network: ObjectNetwork, pixel: Array, size: float | None, job: Job
    ) -> list[OutlinedObject]:
        """Return the objects at a (row, column), in the finest tile that shows the first whole."""
        whole = network.scene.grid.window
        # With no size to go by, a small image is enlarged to fill a tile, and no other is scaled.
        first_tile = Window(0, 0, IMAGE_SIDE, IMAGE_SIDE).clipped(whole)
        finest = Level.for_size(size) if size else Level.for_view(first_tile)
        for level in finest.pyramid(whole.shape):
            tiles = level.tiles(whole.shape)
            (squares,) = tiles.holding(*pixel[:, None])
            tile = self._encoded(network, tiles.pixels_of(squares), level.step, job)
            ranked = _ranked(network, tile, pixel, size)
            if not (ranked and ranked[0].mask.is_cut) or squares == tiles.patches:
                break
        return self._outlined(network, tile, ranked, square=False)

    def _encoded(
        self, network: ObjectNetwork, window: Window, step: int, job: Job
    ) -> EncodedTile | None:
        with self._encoding:
            for tile in self._tiles:
                if (tile.window, tile.step) == (window, step):
                    return tile
            spread = window.clipped(network.scene.grid.window).scattered_windows()
            if fresh := network.suited_to(spread).encode(window, step, job.progress):
                self._tiles.append(fresh)
            return fresh

    def _outlined(
        self,
        network: ObjectNetwork,
        tile: EncodedTile | None,
        masks: list[ScoredMask],
        square: bool,
    ) -> list[OutlinedObject]:
        found: dict[float, OutlinedObject] = {}
        for each in network.outlines(tile, masks, square) if tile else ():
            if all(max(each.pixels / other, other / each.pixels) > _LEAST_RATIO for other in found):
                wkt = wkt_of([each.rings], network.scene.grid)
                found[each.pixels] = OutlinedObject(wkt, each.score, each.hectares(self._ground))
        return list(found.values())


def _ranked(
    network: ObjectNetwork, tile: EncodedTile | None, pixel: Array, size: float | None
) -> list[ScoredMask]:
    return objects_at(network.sam, tile, tile.in_cells(pixel), size) if tile else []
